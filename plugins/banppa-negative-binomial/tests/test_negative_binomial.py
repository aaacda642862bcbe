import numpy as np
import pytest
from banppa_negative_binomial import NegativeBinomial

import banppa
from banppa.testing import check_likelihood

EDGES = np.linspace(0, 20, 41)


def counts_with(excess):
    rng, middles = np.random.default_rng(0), (EDGES[1:] + EDGES[:-1]) / 2
    means = rng.gamma(0.7, 12, (120, 2)) @ np.exp(-((middles - [[5], [12]]) ** 2) / 4)
    return banppa.Events.from_counts(rng.poisson(rng.gamma(means / excess, excess)), EDGES)


def test_it_conforms():
    check_likelihood("negative-binomial")


def test_it_is_listed_with_its_distribution():
    listed = {entry.cls: entry.distribution for entry in banppa.plugins().components}
    assert listed[NegativeBinomial] == "banppa-negative-binomial"


@pytest.mark.parametrize("excess", [0.3, 6.0])
def test_the_default_preset_recovers_the_excess_and_the_count_of_shapes(excess):
    events = counts_with(excess)
    fit = banppa.fit(events, likelihood="negative-binomial")
    assert 1 + fit.likelihood.excess == pytest.approx(1 + excess, rel=0.1)
    assert fit.n_components == 2
    assert fit.check(events).passed
