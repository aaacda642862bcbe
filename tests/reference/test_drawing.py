"""The sampler for any allocation, against sums over every labelling of a six-event sequence."""

from itertools import product

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import digamma, gammaln, logsumexp
from support.components import IndependentGamma

import banppa
from banppa._data.dataset import dataset_of
from banppa._data.warp import Warp
from banppa._engine.local import Broadcast, even_start
from banppa._engine.shards import place
from banppa.likelihoods import EventTimes
from banppa.likelihoods._nodes import Nodes
from banppa.priors import hyperparameter
from banppa.priors._allocation import gamma_shapes
from banppa.steps import Gibbs, _drawing

RATES = np.array([[3.0, 1.5, 0.2, 1.0], [0.4, 1.0, 2.5, 4.0]])
CELLS, COPIES = np.array([0, 0, 1, 2, 2, 3]), 3000


@attrs.frozen
class Gammas(IndependentGamma):
    """Independent weights, with no ``draw``. Given a covariate ``scale``, each sequence has its own rate."""

    shape: float = hyperparameter(0.6, bounds=(0.05, 50))
    rate: float = 0.4

    def given(self, covariates):
        return attrs.evolve(self, rate=self.rate / covariates["scale"][:, None])


def exact(shape=0.6, rate=0.4):
    """ln p(events), and each component's expected events."""
    labels = np.array(list(product(range(2), repeat=6)))
    tallies, price = np.column_stack([6 - labels.sum(1), labels.sum(1)]), rate + RATES.mean(1)
    logs = (gammaln(shape + tallies) - gammaln(shape) + shape * np.log(rate) - (shape + tallies) * np.log(price)).sum(1)
    logs += np.log(RATES[labels, CELLS]).sum(1)
    return logsumexp(logs), np.exp(logs - logsumexp(logs)) @ tallies


def copies(**options):
    times = (CELLS + np.random.default_rng(0).uniform(0.1, 0.9, (COPIES, 6))) / 4
    table = dataset_of(banppa.Events.from_sequences(list(times), window=(0, 1), **options)).table
    return even_start(place(table, EventTimes(), Nodes.even(Warp(table.domain), 4, whole=True))[0], np.full(2, 0.5))[0]


def swept(shard, allocation):
    step = _drawing.DrawingStep(Gibbs())
    return (
        step,
        step.sweep(shard, Broadcast(allocation, RATES, RATES, 1), 30)[0],
        Broadcast(allocation, RATES, RATES, 2),
    )


def test_sweeps_and_settling():
    """Sampled responsibilities equal the exact ones, and a settled row depends on no other."""
    step, shard, given = swept(copies(), Gammas())
    assert_allclose(shard.credited.mean(0), exact()[1], atol=0.1)
    settled = step.settle(copies(), given, 20)[0]
    assert_allclose(settled.credited.mean(0), exact()[1], atol=0.06)
    part = even_start(
        place(shard.records.between(5, 9), EventTimes(), Nodes.even(Warp(shard.records.domain), 4, True))[0],
        np.full(2, 0.5),
    )[0]
    assert_allclose(step.settle(part, given, 20)[0].params, settled.params[5:9])


@pytest.mark.parametrize("rate", [0.4, 20.0])
def test_evidence(rate):
    """The bridged evidence is within 0.03 nats a sequence of the exact one, in the unit that suits the prior."""
    step, shard, given = swept(copies(), Gammas(rate=rate))
    best = max(exact(rate=other)[0] for other in np.geomspace(0.05, 5, 200))
    assert step.own_evidence(shard, given)[0].mean() == pytest.approx(best, abs=0.03)


def test_an_unsuitable_prior_does_not_set_the_evidence():
    """Where a Dirichlet allocation explains the sequences better, the search is given its evidence."""
    step, shard, given = swept(copies(), Gammas(shape=0.05))
    assert step.evidence(shard, given)[0].mean() > exact()[0] > step.own_evidence(shard, given)[0].mean()


def test_an_allocation_sees_covariates():
    """An allocation that reads a covariate samples under the prior that it gives for it."""
    shard = swept(copies(covariates={"scale": np.full(COPIES, 0.02)}), Gammas())[1]
    assert_allclose(shard.credited.mean(0), exact(rate=20.0)[1], atol=0.1)


def test_hyperparameters_are_learnt_by_default():
    """With no learn method of its own, an allocation finds the Gamma shape that made the weights."""
    rng, exposure, learnt = np.random.default_rng(0), np.full((1000, 2), 5.0), Gammas()
    counts = rng.poisson(rng.gamma(3.0, 1 / 0.4, (1000, 2)) * exposure)
    for _ in range(20):
        learnt = learnt.learn(learnt.statistics(learnt.posterior(counts, exposure)))
    assert learnt.shape == pytest.approx(3.0, rel=0.05)


def test_matching_a_gamma():
    """A Gamma's shape is recovered from its mean and its mean log within 2% down to 0.1, and 5% below."""
    shapes = np.geomspace(1e-3, 1e6, 91)
    errors = np.abs(gamma_shapes(shapes, digamma(shapes)) / shapes - 1)
    assert errors[shapes > 0.1].max() < 0.02
    assert errors.max() < 0.05
