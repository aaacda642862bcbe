"""Closed forms, tables and integrals against adaptive quadrature and SciPy."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from scipy.integrate import quad

from banppa._data.table import Domain
from banppa._data.warp import Warp
from banppa._numerics.integrals import Integrals
from banppa._numerics.loops.special import digamma, trigamma, uniform
from banppa._plugins import registry
from banppa.likelihoods import expected_log_square
from banppa.testing._common import derivative

# The table hands over to the tail's series at m / sqrt(v) = 8 sqrt(2) = 11.31.
RATIOS = [0.0, 1e-9, 1e-3, 0.1, -0.7, 1.0, 3.0, -6.0, 11.3, 11.32, -30.0, 1e4]
WARPS = [(0.0, 0.0, 1.0), (0.6, 0.0, 1e-3), (0.6, 0.4, 0.02), (0.6, 1.0, 1e-4)]


@pytest.mark.parametrize("lengthscale", [0.02, 0.2, 5.0])
@pytest.mark.parametrize("name", ["squared-exponential", "matern12", "matern32", "matern52", "periodic"])
def test_psi(name, lengthscale):
    """Psi matches adaptive quadrature for every kernel, from short length scales to five times the window."""
    kernel, z = registry.lookup("kernel", name)(lengthscale), np.array([0.0, 0.03, 0.47, 1.0])

    def entry(a, b):
        return quad(lambda x: kernel.covariance(a, x) * kernel.covariance(x, b), 0, 1, points=z, epsabs=1e-12)[0]

    assert_allclose(kernel.psi(z), [[entry(a, b) for a in z] for b in z], atol=1e-10)


@pytest.mark.parametrize("variance", [1e-8, 1.0, 1e6])
def test_expected_log_square(variance):
    """E ln f^2 matches quadrature, including at and near m = 0 and far into the tail."""

    def slow(ratio):
        edges = np.unique([-12, 12, np.clip(-ratio, -12, 12)])
        pieces = pairwise(edges)
        total = sum(quad(lambda z: np.log((ratio + z) ** 2) * np.exp(-z * z / 2), *p, epsabs=1e-11)[0] for p in pieces)
        return np.log(variance) + total / np.sqrt(2 * np.pi)

    found = expected_log_square(np.array(RATIOS) * np.sqrt(variance), variance)[0]
    assert_allclose(found, [slow(ratio) for ratio in RATIOS], atol=1e-8, rtol=0)


def test_derivatives_of_expected_log_square():
    """The derivatives of E ln f^2 in the mean and in the variance match finite differences."""
    mean, variance = np.array(RATIOS) * np.sqrt(0.3), 0.3
    _, by_mean, by_variance = expected_log_square(mean, variance)
    assert_allclose(by_mean, derivative(lambda h: expected_log_square(mean + h, variance)[0]), atol=2e-6)
    assert_allclose(by_variance, derivative(lambda h: expected_log_square(mean, variance + h)[0]), atol=2e-6)


def test_polygamma_functions():
    """The compiled digamma and trigamma functions match SciPy's over twelve orders of magnitude."""
    x = np.concatenate([np.geomspace(1e-5, 1e7, 200), [7.999, 8.0, 8.001]])
    assert_allclose([digamma(value) for value in x], special.digamma(x), rtol=1e-11, atol=1e-12)
    assert_allclose([trigamma(value) for value in x], special.polygamma(1, x), rtol=1e-10)


def test_random_streams():
    """The counter-based random numbers are uniform, and uncorrelated along a stream and between streams."""
    draws = np.array([[uniform(np.uint64(key), n) for n in range(5000)] for key in (0, 1)])
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.01
    assert abs(np.corrcoef(draws)[0, 1]) < 0.05
    assert abs(np.corrcoef(draws[0, 1:], draws[0, :-1])[0, 1]) < 0.05


def test_integrals_over_intervals():
    """Integrals by running totals, and their transpose, equal sums over the overlap of each interval with each bin."""
    rng = np.random.default_rng(0)
    widths = rng.dirichlet(np.ones(9))
    rows, weights = np.array([0, 0, 1, 2, 2, 4]), rng.uniform(0.5, 2, 6)
    starts, ends = np.array([0.0, 0.5, 0.0, 0.3, 0.31, 0.8]), np.array([0.2, 1.0, 1.0, 0.3001, 0.9, 1.25])
    edges, dense = np.concatenate([[0], widths.cumsum()]), np.zeros((5, 9))
    for row, start, end, weight in zip(rows, starts, ends, weights, strict=True):
        for turn in (0, 1):
            overlap = np.minimum(end, edges[1:] + turn) - np.maximum(start, edges[:-1] + turn)
            dense[row] += weight * np.maximum(overlap, 0)
    spans, values, amounts = (
        Integrals.between(widths, rows, starts, ends, weights, 5),
        rng.random((3, 9)),
        rng.random((5, 3)),
    )
    assert_allclose(spans.integrate(values), dense @ values.T, atol=1e-13)
    assert_allclose(spans.spread(amounts), amounts.T @ dense, atol=1e-13)


@pytest.mark.parametrize("warp", WARPS)
def test_warp_of_time(warp):
    """The warp maps the window onto [0, 1], with the slope that differences give and an inverse that undoes it."""
    warp, times = Warp(Domain(-3.0, 17.0), *warp), np.linspace(-3, 17, 101)
    assert_allclose(warp.position(times[[0, -1]]), [0, 1], atol=1e-14)
    assert_allclose(warp.slope(times), derivative(lambda h: warp.position(times + h), 1e-5), rtol=1e-6)
    assert_allclose(warp.times(warp.position(times)), times, atol=1e-5)
