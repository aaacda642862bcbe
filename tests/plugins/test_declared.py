"""Whatever a component declares is used, or else is reported."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import banppa
from banppa.constraints import Penalty
from banppa.optimizers import NaturalGradient
from banppa.priors import Dirichlet, Kernel, Matern32, Periodic, SquaredExponential, hyperparameter
from banppa.testing import check_allocation, check_constraint, check_kernel, check_optimizer

pytestmark = pytest.mark.filterwarnings("ignore::banppa.ConvergenceWarning")

S, T = np.linspace(0, 1, 7)[:, None], np.linspace(0, 1, 5)
SMALL = {"n_components": 2, "n_inducing": 12, "search": False, "warp": False, "max_sweeps": 8, "bursts": False}
EVENTS = banppa.datasets.mixture(lambda t: [t**4, (1 - t) ** 4], (0, 1), [1.0, 1.0], n_sequences=30).train


@pytest.mark.parametrize("method", ["posterior", "update", "expectations", "statistics", "learn", "draw"])
def test_the_sampler_calls_whatever_a_dirichlet_overrides(method, monkeypatch):
    calls, sweeps = [], []
    monkeypatch.setattr("banppa._engine.local.MOST_PASSES", 4)

    def counted(self, *arguments):
        calls.append(method)
        return getattr(Dirichlet, method)(self, *arguments)

    allocation = attrs.frozen(type("Own", (Dirichlet,), {method: counted}))()
    banppa.fit(EVENTS, allocation=allocation, **SMALL, callback=lambda _: sweeps.append(len(calls)))
    assert sweeps[-1] - sweeps[-6] >= 5


def test_draws_with_no_spread_are_refused_by_the_sampler():
    @attrs.frozen
    class Still(Dirichlet):
        def draw(self, params, rng):
            return self.expectations(params)[0]

    with pytest.raises(banppa.ConfigurationError, match=r"Still gives each weight one value.*local='mean-field'"):
        banppa.build(allocation=Still())


@pytest.mark.parametrize(
    ("slot", "parent", "check"),
    [
        ("constraint", Penalty, check_constraint),
        ("optimizer", NaturalGradient, check_optimizer),
        ("allocation", Dirichlet, check_allocation),
    ],
)
def test_a_hyperparameter_that_nothing_learns_is_reported(slot, parent, check):
    @attrs.frozen
    class Own(parent):
        knob: float = hyperparameter(1.0, bounds=(0.1, 10))

    with pytest.warns(banppa.BanppaWarning, match="'knob', which nothing learns"):
        banppa.build(**{slot: Own()})
    with pytest.raises(AssertionError, match="'knob', which nothing learns"):
        check(Own)


def test_a_learn_method_that_leaves_a_hyperparameter_alone_is_caught():
    @attrs.frozen
    class Own(Dirichlet):
        knob: float = hyperparameter(1.0, bounds=(0.1, 10))

        def learn(self, statistics):
            return super().learn(statistics)

    with pytest.raises(AssertionError, match="never moves the hyperparameter 'knob'"):
        check_allocation(Own)


def test_the_cost_of_an_exact_constraint_is_reported():
    class Exact(Penalty):
        exact = True

    with pytest.warns(banppa.BanppaWarning, match="cost has no effect"):
        banppa.build(constraint=Exact())


def test_closed_forms_are_not_inherited_by_another_covariance():
    @attrs.frozen
    class Wider(SquaredExponential):
        def covariance(self, s, t):
            return super().covariance(s / 2, t / 2)

    assert Wider().gradient(S, T) is None
    assert_allclose(Wider(0.1).psi(T), SquaredExponential(0.2).psi(T), atol=1e-9)


def test_an_inherited_circle_and_an_idle_hyperparameter_are_caught():
    @attrs.frozen
    class Closed(Matern32):
        def on_circle(self, s, t):
            return Matern32.covariance(self, np.abs(np.sin(np.pi * (s - t))), 0)

    @attrs.frozen
    class Changed(Closed):
        def covariance(self, s, t):
            return super().covariance(s, t) ** 2

    @attrs.frozen
    class Idle(Matern32):
        knob: float = hyperparameter(1.0, bounds=(0.1, 10))

    with pytest.raises(AssertionError, match="ignores its own covariance"):
        check_kernel(Changed)
    with pytest.raises(AssertionError, match="'knob' has no effect"):
        check_kernel(Idle)


def test_kernels_add_and_multiply():
    a, b = Matern32(0.3), Periodic(cycles=2)
    for method in ("covariance", "on_circle"):
        first, second = (getattr(kernel, method)(S, T) for kernel in (a, b))
        assert_allclose(getattr(a + 0.5 * a * b, method)(S, T), first + 0.5 * first * second)
    with pytest.raises(banppa.ConfigurationError, match="2 cycles unequal"):
        banppa.build(kernel=a + b)
    with pytest.raises(banppa.ConfigurationError, match="above 0"):
        -1 * a


@attrs.frozen
class Stretching(Kernel):
    """The squared exponential of a time that speeds up or slows down."""

    bend: float = hyperparameter(0.0, bounds=(-0.9, 0.9), signed=True)

    def covariance(self, s, t):
        return np.exp(-20 * ((s - t) * (1 + self.bend * (s + t - 1))) ** 2)

    def on_circle(self, s, t):
        raise banppa.ConfigurationError("Stretching has no periodic form.")


def test_a_signed_hyperparameter_takes_either_sign_and_a_fixed_part_stays():
    check_kernel(Stretching)
    events = banppa.datasets.mixture(lambda t: [np.exp(-12 * t), np.exp(12 * t - 12)], (0, 1), [1.0, 1.0]).train
    kernel = Stretching() * Matern32(3.0, learn=False)
    fit = banppa.fit(events, "banppa", kernel=kernel, n_components=2, n_inducing=14, constraint="projection")
    early_first = fit.shapes([0.0, 1.0]).argmax(0)
    assert np.sign(fit.hyperparameters["first.bend"][early_first]).tolist() == [-1, 1]
    assert_allclose(fit.hyperparameters["second.lengthscale"], 3.0)
