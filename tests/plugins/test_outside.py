"""An allocation, a likelihood and an optimizer written with public names alone."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from support.components import Delayed, IndependentGamma

import banppa
from banppa.likelihoods import Likelihood
from banppa.optimizers import Optimizer
from banppa.testing import check_allocation, check_likelihood, check_optimizer

pytestmark = pytest.mark.filterwarnings("ignore:Every component is in use")

TIMES = np.linspace(0, 20, 401)


@attrs.frozen
class Duplicated(Likelihood):
    """Each event was logged twice on average, so a record counts for half."""

    fractional = True

    def place(self, records, grid):
        return grid.at_points(records, records.times, np.full(len(records.times), 0.5))


@attrs.frozen
class TruncatedNewton(Optimizer):
    evaluations: int = 15

    def step(self, objective, latent):
        start, (low, high) = objective.pack(latent), objective.bounds(latent)

        def loss(x):
            value, gradient = objective.value_and_gradient(x.reshape(start.shape), latent)
            return -value.sum(), -gradient.ravel()

        bounds, options = np.column_stack([low.ravel(), high.ravel()]), {"maxfun": self.evaluations}
        found = minimize(loss, start.ravel(), jac=True, method="TNC", bounds=bounds, options=options).x
        found = found.reshape(start.shape)
        helps = objective.value(objective.unpack(found, latent)) >= objective.value(latent)
        return objective.unpack(np.where(helps[:, None], found, start), latent)


@pytest.fixture(scope="module")
def data():
    return banppa.datasets.mixture(lambda t: np.exp(-((t - [[5], [12]]) ** 2) / 4), (0, 20), (0.5, 0.5), n_sequences=40)


def fit(events, **settings):
    small = {"constraint": "projection", "n_components": 2, "n_inducing": 14, "tolerance": 1e-4}
    return banppa.fit(events, "banppa", **small | settings)


def shape_error(found, data):
    """The worst true shape's total variation from its nearest fitted shape."""
    return (np.trapezoid(np.abs(data.shapes(TIMES)[:, None] - found.shapes(TIMES)), TIMES) / 2).min(1).max()


def test_an_allocation_can_come_from_outside(data):
    check_allocation(IndependentGamma)
    banppa.register("gamma", IndependentGamma)
    found = fit(data.train, allocation="gamma", search=True, n_components=6)
    assert found.n_components == 2
    assert shape_error(found, data) < 0.08
    assert "weights" in found.bound_terms


def test_a_likelihood_can_come_from_outside(data):
    check_likelihood(Delayed)
    rng, sequences = np.random.default_rng(0), [data.train.sequence(name) for name in data.train.ids]
    late = banppa.Events.from_sequences([times + rng.uniform(0, 2, len(times)) for times in sequences], (0, 20))
    assert shape_error(fit(late, likelihood=Delayed(2.0)), data) < 0.1
    assert shape_error(fit(late), data) > 0.2


def test_a_fractional_likelihood_works_with_mean_field_and_is_refused_by_the_sampler(data):
    check_likelihood(Duplicated)
    found = fit(data.train, likelihood=Duplicated(), allocation="fixed")
    assert_allclose(found.weights.sum(1), data.train.totals / 2, atol=0.01)
    with pytest.raises(banppa.ConfigurationError, match=r"Duplicated counts fractions.*local='mean-field'"):
        banppa.build("auto", likelihood=Duplicated())


def test_an_optimizer_can_come_from_outside(data):
    check_optimizer(TruncatedNewton)
    banppa.register("newton", TruncatedNewton)
    assert_allclose(fit(data.train, optimizer="newton").weights, fit(data.train).weights, atol=0.2, rtol=0.01)


def test_a_fit_saved_with_a_registered_class_loads_only_where_it_is_registered(data, tmp_path, monkeypatch):
    banppa.register("gamma", IndependentGamma)
    found = fit(data.train, allocation=IndependentGamma(shape=0.8))
    found.save(tmp_path / "fit.npz")
    assert banppa.load(tmp_path / "fit.npz").model == found.model
    monkeypatch.undo()
    with pytest.raises(banppa.ModelFileError, match="allocation 'gamma'"):
        banppa.load(tmp_path / "fit.npz")
