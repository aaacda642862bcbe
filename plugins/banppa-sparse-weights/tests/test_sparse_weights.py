import numpy as np
import pytest
from banppa_sparse_weights import SparseWeights

import banppa
from banppa.testing import check_allocation


def test_it_conforms():
    check_allocation(SparseWeights)


def test_it_is_listed_with_its_distribution():
    listed = {entry.cls: entry.distribution for entry in banppa.plugins().components}
    assert listed[SparseWeights] == "banppa-sparse-weights"


def test_the_default_preset_learns_how_often_a_shape_is_used():
    rng = np.random.default_rng(0)
    used = rng.random((150, 2)) < 0.4
    sequences = [rng.normal(np.repeat([6, 14], row), 1.5) for row in rng.poisson(used * rng.gamma(8, 4, (150, 2)))]
    events = banppa.Events.from_sequences(sequences, window=(-2, 22))
    fit = banppa.fit(events, allocation=SparseWeights(), n_components=3, n_inducing=16)
    assert fit.n_components == 2
    assert fit.allocation.use == pytest.approx(used.mean(), abs=0.05)
