"""The conformance checks catch the faults that authors make."""

import math

import attrs
import numpy as np
import pytest

import banppa
from banppa.constraints import Penalty
from banppa.likelihoods import EventTimes
from banppa.optimizers import NaturalGradient
from banppa.priors import Dirichlet, Matern32, SquaredExponential, StickBreaking, hyperparameter
from banppa.testing import check_allocation, check_constraint, check_kernel, check_likelihood, check_optimizer


def broken(parent, method, spoil):
    """A subclass whose method returns ``spoil(the right answer, self, *arguments)``."""

    def spoilt(self, *arguments):
        return spoil(getattr(parent, method)(self, *arguments), self, *arguments)

    return attrs.frozen(type("Broken", (parent,), {method: spoilt}))


def assert_caught(check, parent, method, spoil, message):
    with pytest.raises(AssertionError, match=f"^Broken: .*{message}"):
        check(broken(parent, method, spoil))


@pytest.mark.parametrize(
    ("parent", "method", "spoil", "message"),
    [
        (SquaredExponential, "gradient", lambda right, *_: [1.001 * right[0]], "gradient in the log of lengthscale"),
        (SquaredExponential, "gradient", lambda right, self, *_: [right[0] / self.lengthscale], "finite differences"),
        (SquaredExponential, "gradient", lambda right, *_: right * 2, "one array for each"),
        (SquaredExponential, "psi", lambda right, *_: 1.001 * right, "psi differs from quadrature"),
        (Matern32, "covariance", lambda right, *_: 1.0 * (right > 0.5), "not positive definite on the line"),
        (Matern32, "covariance", lambda right, self, s, t: right * (1 + s), r"k\(s, t\) and k\(t, s\) differ"),
        (Matern32, "covariance", lambda right, *_: 100 * right, "Scale it to 1"),
        (Matern32, "covariance", lambda right, *_: right * np.nan, "not finite"),
        (Matern32, "covariance", lambda right, self, *_: right * math.cos(self.lengthscale), "Use NumPy"),
        (Matern32, "covariance", lambda right, self, s, t: np.cos(9 * (s - t)), "not positive definite on the circle"),
        (Matern32, "on_circle", lambda right, self, s, t: self.covariance(s, t), "tells 0 from 1"),
    ],
)
def test_faults_of_a_kernel(parent, method, spoil, message):
    assert_caught(check_kernel, parent, method, spoil, message)


@pytest.mark.parametrize(
    ("method", "spoil", "message"),
    [
        ("cost", lambda right, *_: (right[0], 1.001 * right[1]), "slope of the cost differs"),
        ("cost", lambda right, *_: right[0], "must return a pair"),
        ("cost", lambda right, *_: (right[0].sum(), right[1]), "must return a pair"),
        ("cost", lambda right, *_: (right[0] + right[0].mean(), right[1]), "depends on another's volume"),
        ("next_round", lambda right, self, *_: self, "ever return None"),
        ("next_round", lambda *_: False, "must return a constraint"),
    ],
)
def test_faults_of_a_constraint(method, spoil, message):
    assert_caught(check_constraint, Penalty, method, spoil, message)


@pytest.mark.parametrize(
    ("parent", "method", "spoil", "message"),
    [
        (StickBreaking, "gradient", lambda right, *_: 1.001 * right, "gradient differs from finite differences"),
        (StickBreaking, "update", lambda right, *_: 1.05 * right, "update lowered|short of the optimum"),
        (StickBreaking, "posterior", lambda right, *_: right + right.mean(0), "depends on the other sequences"),
        (StickBreaking, "expectations", lambda right, *_: (right[0], right[1] + 1), "E ln w exceeds"),
        (StickBreaking, "statistics", lambda right, self, params: right / len(params), "must be sums"),
        (StickBreaking, "learn", lambda right, *_: attrs.evolve(right, alpha=50.0), "learn lowered"),
        (StickBreaking, "draw", lambda right, *_: 1.2 * right, "mean of the draws"),
        (Dirichlet, "regroup", lambda right, self, *_: self, "Write regroup"),
    ],
)
def test_faults_of_an_allocation(parent, method, spoil, message):
    assert_caught(check_allocation, parent, method, spoil, message)


def overshoot(right, self, objective, latent):
    return objective.unpack(objective.pack(latent) - 0.5, latent)


def ignore_bounds(right, self, objective, latent):
    return NaturalGradient().step(type(objective)(attrs.evolve(objective._problem, learn_kernel=True)), latent)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (overshoot, "lowered the objective"),
        (ignore_bounds, "outside objective.bounds"),
        (lambda right, self, objective, latent: latent, "left 100% of the way"),
        (lambda right, self, objective, latent: objective.pack(right), "must return a Latent"),
    ],
)
def test_faults_of_an_optimizer(spoil, message):
    assert_caught(check_optimizer, NaturalGradient, "step", spoil, message)


def at_points(times=lambda t: t, amounts=np.ones_like):
    return lambda right, self, records, grid: grid.at_points(records, times(records.times), amounts(records.times))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (at_points(times=lambda t: t - t.mean() + 20), "cut into shards"),
        (at_points(times=lambda t: np.maximum(t, 12, out=t)), "changed records.times"),
        (at_points(amounts=lambda t: t / 40), "fractional = True"),
        (lambda *_: None, "place must return"),
    ],
)
def test_faults_of_a_likelihood(spoil, message):
    assert_caught(check_likelihood, EventTimes, "place", spoil, message)


@pytest.mark.parametrize(
    "spoil",
    [
        at_points(times=lambda t: t * np.nan),
        at_points(times=lambda t: t[1:]),
        at_points(amounts=lambda t: -t),
        at_points(amounts=lambda t: 1.0),
        lambda right, self, records, grid: grid.within(records, records.times, records.times, records.times),
    ],
)
def test_a_likelihoods_bad_arrays_never_reach_the_compiled_loops(spoil):
    with pytest.raises(banppa.ConfigurationError, match="for each record"):
        check_likelihood(broken(EventTimes, "place", spoil))


def test_state_that_a_save_would_change_is_caught():
    @attrs.frozen
    class Doubling(Penalty):
        strength: float = attrs.field(default=1.0, converter=lambda value: 2 * value)

    with pytest.raises(AssertionError, match="changed in a save and a load"):
        check_constraint(Doubling)


def test_a_field_that_cannot_be_saved_is_caught():
    @attrs.frozen
    class WithFunction(Penalty):
        link: object = math.log

    with pytest.raises(AssertionError, match="could not be saved"):
        check_constraint(WithFunction)


def test_a_missing_decorator_is_caught():
    class Plain(Matern32):
        power: float = hyperparameter(1.0, bounds=(0.5, 2))

    with pytest.raises(AssertionError, match=r"@attrs\.frozen"):
        check_kernel(Plain)


def test_a_check_leaves_no_name_registered():
    before = banppa.plugins()
    check_constraint(broken(Penalty, "cost", lambda right, *_: right))
    assert banppa.plugins() == before


def test_bounds_of_a_hyperparameter_must_be_positive():
    with pytest.raises(banppa.ConfigurationError, match="finite and above 0"):
        hyperparameter(1.0, bounds=(0, 2))
