"""The compiled loops against slow and obvious versions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.sparse import csr_array

from banppa._numerics.loops.gaussian import solve_sites, whiten
from banppa._numerics.loops.placement import tally
from banppa._numerics.loops.responsibilities import allocate, curvatures, mixtures


@pytest.fixture
def problem():
    """Dense (D, G) counts with an empty sequence, their sparse form, (D, K) weights and (G, K) rates."""
    rng = np.random.default_rng(0)
    dense = rng.gamma(1, 2, (6, 11)) * (rng.random((6, 11)) < 0.5)
    dense[2] = 0
    sparse = csr_array(dense)
    csr = sparse.indptr.astype(np.int64), sparse.indices.astype(np.int32), sparse.data
    return dense, csr, rng.gamma(1, 1, (6, 4)), rng.gamma(1, 1, (11, 4))


def positive_definite(rng, n_matrices, size):
    factors = rng.normal(size=(n_matrices, size, 2 * size))
    return factors @ factors.mT / size


def test_fused_loop(problem):
    """The fused loop equals a plain NumPy version that stores every responsibility."""
    dense, csr, weights, rates = problem
    joint = weights[:, None, :] * rates[None, :, :]
    shared = dense[:, :, None] * joint / joint.sum(2, keepdims=True)
    by_sequence, by_cell, log_rate = allocate(*csr, weights, rates)
    assert_allclose(by_sequence, shared.sum(1), rtol=1e-12)
    assert_allclose(by_cell, shared.sum(0), rtol=1e-12)
    assert_allclose(log_rate, (dense * np.log(joint.sum(2))).sum(1), rtol=1e-12)
    assert_allclose(mixtures(*csr[:2], weights, rates), joint.sum(2)[dense > 0], rtol=1e-12)


def test_curvatures(problem):
    """The Fisher information that ranks merges and splits equals its definition, summed in NumPy."""
    dense, csr, weights, rates = problem
    sizes = np.array([5.0, 3.0, 2.0, 0.5])
    fisher = np.einsum("dg,gi,gj->dij", dense / (weights @ rates.T) ** 2, rates, rates)
    found = curvatures(*csr, weights, rates, sizes)
    assert_allclose(found[:4], np.einsum("dk,dij->kij", weights**2, fisher), rtol=1e-12)
    for k, j in np.ndindex(4, 4):
        moved = weights[:, k] - (weights[:, k] + weights[:, j]) * sizes[k] / (sizes[k] + sizes[j])
        way = np.eye(4)[k] - np.eye(4)[j]
        lost = np.minimum(moved**2 * (way @ fisher @ way) / 2, 2 * np.abs(moved))
        assert found[4, k, j] == pytest.approx(lost.sum(), abs=1e-12)


def test_counts_on_nodes():
    """Counting on nodes equals a sum of hat functions, with ties, empty sequences and events on the end nodes."""
    rng = np.random.default_rng(0)
    offsets = np.array([0, 0, 5, 5, 45])
    positions, amounts = np.concatenate([[0, 2.5, 2.5, 3, 7], rng.uniform(0, 7, 40)]), rng.uniform(0.5, 2, 45)
    hats = amounts[:, None] * np.maximum(1 - np.abs(positions[:, None] - np.arange(8)), 0)
    indptr, cells, values = tally(offsets, positions, amounts, 8)
    expected = np.array([rows.sum(0) for rows in np.split(hats, offsets[1:-1])])
    assert_allclose(csr_array((values, cells, indptr), shape=(4, 8)).toarray(), expected, atol=1e-13)
    assert len(values) == np.count_nonzero(expected)


def test_whitening():
    """The whitener is the inverse of NumPy's Cholesky factor, and an indefinite or NaN matrix is reported."""
    matrices, out = positive_definite(np.random.default_rng(0), 3, 7), np.empty((3, 7, 7))
    assert whiten(matrices, out)
    assert_allclose(out, np.linalg.inv(np.linalg.cholesky(matrices)).mT, atol=1e-12)
    for bad in (-1.0, np.nan):
        matrices[1, 4, 4] = bad
        assert not whiten(matrices, out)


@pytest.mark.parametrize(
    "line",
    [(1.0, 0.0, 0.4), (0.0, 1.0, 3.0), (0.0, 1.0, 60.0), (1.0, -4.0, -12.0)],
    ids=["free", "low", "high", "penalty"],
)
def test_solving_sites(line):
    """Newton's method on the price of volume finds the Gaussian that a dense inverse and bisection find."""
    rng, (a, b, c) = np.random.default_rng(0), line
    precision, psi = np.eye(5) + positive_definite(rng, 1, 5), positive_definite(rng, 1, 5)
    shift = rng.normal(size=(1, 5))

    def dense(multiplier):
        covariance = np.linalg.inv(precision[0] + 2 * multiplier * psi[0])
        mean = covariance @ shift[0]
        return mean, covariance, np.trace(psi[0] @ covariance) + mean @ psi[0] @ mean

    pole = -0.5 / np.linalg.eigvals(np.linalg.solve(precision[0], psi[0])).real.max()
    best = brentq(lambda multiplier: a * multiplier + b * dense(multiplier)[2] - c, pole + 1e-9, 1e3)
    multiplier, mean, root = np.zeros(1), np.empty((1, 5)), np.empty((1, 5, 5))
    assert solve_sites(precision, shift, psi, np.array([line]), multiplier, mean, root).all()
    volume = np.trace(psi[0] @ root[0] @ root[0].T) + mean[0] @ psi[0] @ mean[0]
    assert a * multiplier[0] + b * volume == pytest.approx(c, abs=1e-10)
    assert multiplier[0] == pytest.approx(best, abs=1e-5)
    assert_allclose(mean[0], dense(best)[0], atol=2e-3)
    assert_allclose(root[0] @ root[0].T, dense(best)[1], atol=2e-3)
