"""Integrals over intervals, against the overlap of each interval with each bin."""

import numpy as np
from numpy.testing import assert_allclose

from banppa._numerics.integrals import Integrals


def test_both_directions_equal_the_dense_map():
    rng, widths = np.random.default_rng(0), np.full(48, 1 / 48)
    starts, ends = np.array([0, 0.25, 0.31, 0.9, 0.5]), np.array([1, 0.5, 0.312, 1.2, 0.5 + 1e-7])
    rows, weights, edges = np.array([0, 1, 1, 2, 4]), rng.uniform(1, 2, 5), np.arange(97) / 48
    overlaps = np.diff(np.clip(edges, starts[:, None], ends[:, None])).reshape(5, 2, 48).sum(1)
    dense = (np.arange(5)[:, None] == rows) * weights @ overlaps
    spans, values, amounts = (
        Integrals.between(widths, rows, starts, ends, weights, 5),
        rng.random((3, 48)),
        rng.random((5, 3)),
    )
    assert_allclose(spans.integrate(values), dense @ values.T, atol=1e-14)
    assert_allclose(spans.spread(amounts), amounts.T @ dense, atol=1e-14)
    assert spans.matrix[[0]].nnz == 1
