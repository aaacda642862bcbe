"""Different components that must coincide in special cases."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import banppa
from banppa.constraints import Penalty
from banppa.priors import Dirichlet, Matern12, Matern32, Matern52, Periodic, SquaredExponential, StickBreaking
from banppa.testing._common import small_events

pytestmark = pytest.mark.filterwarnings("ignore:Every component is in use")

TIMES = np.linspace(10, 30, 41)


def fit(events=None, preset="banppa", **settings):
    settings = {"n_components": 2, "n_inducing": 12, "tolerance": 1e-7} | settings
    return banppa.fit(small_events() if events is None else events, preset, **settings)


def assert_same(first, second, slack):
    assert_allclose(first.weights, second.weights, atol=slack * first.weights.max())
    assert_allclose(first.shapes(TIMES), second.shapes(TIMES), atol=slack * first.shapes(TIMES).max())


@pytest.mark.parametrize(("kernel", "order"), [(Matern12, 0.5), (Matern32, 1.5), (Matern52, 2.5)])
def test_matern_kernels(kernel, order):
    """Each Matern kernel equals the general form in Bessel functions, at its order."""
    gaps = np.linspace(0.01, 1, 30)
    r = np.sqrt(2 * order) * gaps / 0.3
    expected = 2 ** (1 - order) / special.gamma(order) * r**order * special.kv(order, r)
    assert_allclose(kernel(0.3).covariance(0.0, gaps), expected, rtol=1e-12)


def test_periodic_kernel():
    """The periodic kernel is the squared exponential on a circle at one cycle, and on a line as cycles vanish."""
    t, plain = np.linspace(0, 1, 30), SquaredExponential(0.2)
    assert_allclose(Periodic(0.2).covariance(0.1, t), plain.on_circle(0.1, t), rtol=1e-12)
    assert_allclose(Periodic(0.2, cycles=1e-5).covariance(0.1, t), plain.covariance(0.1, t), rtol=1e-7)


def test_one_stick_is_a_dirichlet():
    """With two components, stick-breaking has the shares and the prior term of a Dirichlet(1, alpha)."""
    counts, exposure = np.array([[3.0, 9.0], [0.0, 0.0], [20.0, 0.5]]), np.full((3, 2), 7.0)
    pair = StickBreaking(alpha=1.7, shape=2.0, rate=1.0), Dirichlet((1.0, 1.7), shape=2.0, rate=1.0)
    (sticks, dirichlet), (a, b) = pair, (allocation.posterior(counts, exposure) for allocation in pair)
    assert_allclose(sticks.shares(a), dirichlet.shares(b), rtol=1e-12)
    assert_allclose(sticks.prior_terms(a)["shares"], dirichlet.prior_terms(b)["shares"], atol=1e-12)


def test_limits_of_the_penalty():
    """A stiff penalty and the augmented Lagrangian give the fit of exact projection; a vanishing penalty, BaNPPA-NC."""
    projected = fit(constraint="projection")
    assert_same(fit(constraint=Penalty(1e4)), projected, 0.005)
    assert_same(fit(constraint="augmented-lagrangian"), projected, 0.005)
    assert_same(fit(constraint=Penalty(1e-12), tolerance=1e-5), fit(preset="banppa-nc", tolerance=1e-5), 1e-4)


def test_one_fixed_weight():
    """LPPA with one component gives each sequence its own number of events as its weight."""
    assert_allclose(fit(preset="lppa", n_components=1).weights[:, 0], small_events().totals, rtol=1e-3, atol=1e-9)


def test_narrow_counts_are_events():
    """Counts in narrow intervals give the fit of the event times, and the Poisson probability of those counts."""
    events, edges = small_events(), np.linspace(10, 30, 401)
    counts = np.array([np.histogram(events.sequence(name), edges)[0] for name in events.ids])
    binned = banppa.Events.from_counts(counts, edges)
    found = fit(binned, constraint="projection")
    assert_same(found, fit(constraint="projection"), 0.02)
    means = found.intensity((edges[1:] + edges[:-1]) / 2) * np.diff(edges)
    assert found.score(binned) == pytest.approx(stats.poisson.logpmf(counts, means).sum(), abs=0.05)


def test_one_component_needs_no_sampling():
    """With one component there are no labels to sample, and Gibbs sampling gives the fit of mean field."""
    settings = {"allocation": "dirichlet", "constraint": "projection", "n_components": 1, "n_nodes": 512}
    assert_same(fit(local="gibbs", **settings), fit(**settings), 0.02)
