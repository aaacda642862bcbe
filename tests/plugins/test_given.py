"""An allocation learns an effect of its own from covariates, and whatever follows from the fit honours it."""

from functools import cache

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.components import IndependentGamma

import banppa
from banppa.priors import hyperparameter
from banppa.testing import check_allocation

pytestmark = pytest.mark.filterwarnings("ignore:Every component is in use")

BEND, DOSES = -0.5, np.array([-2.0, 0.0, 2.0])


@attrs.frozen
class Bent(IndependentGamma):
    """The log of the mean weights is quadratic in the dose. The engine's own regression is linear in it."""

    shape: float = hyperparameter(1.0, bounds=(0.05, 100))
    rate: float = hyperparameter(1.0, bounds=(0.01, 1000))
    bend: float = hyperparameter(0.0, bounds=(-3, 3), signed=True)

    def given(self, covariates):
        return IndependentGamma(self.shape, self.rate * np.exp(-self.bend * covariates["dose"][:, None] ** 2))


def mean_weight(dose):
    return 15 * np.exp(0.2 * dose + BEND * dose**2)


def dosed(dose, seed=0):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.gamma(3, mean_weight(dose)[:, None] / 3, (len(dose), 2)))
    times = [rng.normal(np.repeat([7, 17], row), 1.2) for row in counts]
    return banppa.Events.from_sequences(times, (0, 24), covariates={"dose": dose})


@cache
def fitted(local):
    events = dosed(np.linspace(-2, 2, 300))
    return banppa.fit(events, allocation=Bent(), local=local, n_components=2, search=False, bursts=False), events


@pytest.mark.parametrize("local", ["gibbs", "mean-field"])
def test_a_hyperparameter_that_only_given_reads_is_learnt(local):
    fit, events = fitted(local)
    assert fit.allocation.bend == pytest.approx(BEND, abs=0.07)
    assert_allclose(fit.weights.sum(), events.n_events, rtol=0.02)
    assert_allclose(fit.transform(events), fit.weights, rtol=0.02)
    assert_allclose(fit.predict({"dose": DOSES}).mean(1), mean_weight(DOSES), rtol=0.2)


def test_forecasts_start_from_its_prior():
    fit, dose = fitted("gibbs")[0], DOSES.repeat(50)
    ahead = fit.forecast(dosed(dose, seed=1).before(12)).mean
    assert_allclose(ahead.reshape(3, -1).mean(1), mean_weight(DOSES), rtol=0.35)


def test_the_check_needs_the_covariates_to_see_it_learnt():
    check_allocation(Bent, dosed(np.linspace(-2, 2, 30)))
    with pytest.raises(AssertionError, match=r"never moves the hyperparameter 'bend'.*events with covariates"):
        check_allocation(Bent)
