import numpy as np
import pytest
from scipy.stats import kstest

import banppa
from banppa import ConfigurationError, DataError, Events
from banppa._posterior.rescaling import gap_uniforms
from banppa._posterior.stability import matched_overlap


def test_simulations_are_like_the_data(case):
    fit, events = case
    simulated = fit.simulate(1)
    assert simulated.ids == events.ids
    assert simulated.n_events == pytest.approx(events.n_events, rel=0.06)
    assert (simulated._data.table.domain, simulated._data.clock.kind) == (
        events._data.table.domain,
        events._data.clock.kind,
    )
    assert (simulated._data.table.counts is None) == (events._data.table.counts is None)
    assert (simulated._data.table.starts is None) == (events._data.table.starts is None)
    np.testing.assert_allclose(fit.transform(simulated).sum(0), fit.weights.sum(0), rtol=0.12)
    assert simulated.to_frame().equals(fit.simulate(1).to_frame())


def test_simulated_times_follow_the_shapes(cases):
    fit = cases("warped")[0]
    simulated = fit.simulate(n_sequences=3000)
    shares = fit.weights.sum(0) / fit.weights.sum()
    assert simulated.ids == tuple(range(3000))
    assert kstest(simulated.to_frame().time, lambda t: shares @ fit._posterior.curves.cumulative(t)).statistic < 0.02


def test_the_check_passes_on_simulations(case):
    fit = case[0]
    checks = [fit.check(fit.simulate(seed), seed=seed) for seed in range(8)]
    assert sum(check.passed for check in checks) >= 7
    assert np.median([check.p_value for check in checks]) > 0.1
    assert checks[0].statistic == pytest.approx(kstest(checks[0].uniforms, "uniform").statistic)
    assert checks[0].p_value == pytest.approx(kstest(checks[0].uniforms, "uniform").pvalue, abs=0.02)


@pytest.mark.parametrize("name", ["exact", "gaps", "ticks", "counts", "visits", "cycle", "daily", "dates", "months"])
def test_the_check_passes_on_the_fitted_events(cases, name):
    fit, events = cases(name)
    assert fit.check(events).passed


@pytest.mark.filterwarnings("ignore:Every component is in use")
def test_the_check_passes_on_very_short_sequences(data):
    events = data(n_sequences=2000).train.thin(0.06)[0]
    assert banppa.fit(events, n_components=3, search=False).check(events).p_value > 0.01


def hawkes(times, rng, lag, end):
    """Every event has half a child on average."""
    generations = [times]
    while len(parents := generations[-1]):
        parents = parents.repeat(rng.poisson(0.5, len(parents)))
        generations.append(parents + rng.exponential(lag, len(parents)))
    return (times := np.concatenate(generations))[times < end]


@pytest.mark.parametrize("kind", ["exact", "gaps", "ticks", "counts", "cycle"])
@pytest.mark.filterwarnings("ignore:Every component is in use")
def test_the_check_fails_on_bursts_unless_they_are_modelled(cases, record, kind):
    rng, calm = np.random.default_rng(0), cases("cycle" if kind == "cycle" else "exact")[1].thin(0.5)[0]
    end = calm.window[1]
    bursts = [hawkes(calm.sequence(name), rng, 0.2, end) for name in calm.ids]
    events = Events.from_sequences(bursts, window=(0, end), period=calm.period)
    events = events if kind == "cycle" else record(kind, events)
    assert banppa.fit(events, n_components=3, search=False).check(events).passed
    check = banppa.fit(events, n_components=3, search=False, bursts=False).check(events)
    assert not check.passed
    assert check.p_value < 1e-4
    assert "bursts" in check.verdict


def test_the_check_tells_regular_events_from_bursts(cases):
    fit = cases("exact")[0]
    times = np.linspace(0, 60, 2001)
    regular = [np.interp(np.arange(0.5, total[-1]), total, times) for total in fit.intensity(times).cumsum(1) * 0.03]
    assert "schedule" in fit.check(Events.from_sequences(regular, window=(0, 60))).verdict
    with pytest.raises(DataError, match="no events to check"):
        fit.check(cases("exact")[1].thin(0)[0])


def test_gaps_match_a_plain_loop(cases):
    fit, times = cases("exact")[0], [[3.1, 9.2, 30.4, 51.3], [], [12.5, 44.1]]
    events = Events.from_sequences(times, window=(0, 60), observed=[[(2, 14), (28, 55)]] * 3, resolution=0)
    grid, expected = np.linspace(0, 60, 60_001), []
    for weights, own in zip(fit.weights, times, strict=False):
        total = (weights @ fit.shapes(grid) * ((abs(grid - 8) < 6) | (abs(grid - 41.5) < 13.5))).cumsum()
        left = 1 - np.interp([0, *own], grid, total / total[-1])
        expected += [1 - (left[i + 1] / left[i]) ** (len(own) - i) for i in range(len(own))]
    np.testing.assert_allclose(
        gap_uniforms(fit._posterior.curves, events._data.table, fit.weights[:3], None), expected, atol=1e-3
    )


def test_true_shapes_repeat_and_a_spare_one_does_not(data):
    events = data().train
    fit = banppa.fit(events, "lppa", n_components=5, n_inducing=18, start="random", tolerance=1e-4)
    assert fit.stability(events, n_refits=2).similarity.min() < 0.8
    stability = banppa.fit(events, n_components=6).stability(events, n_refits=2)
    assert stability.n_components.tolist() == [3, 3]
    assert 0.9 < stability.similarity.min() < 0.999
    assert stability.to_frame().loc["shape_3", "repeated"] == 1
    assert "shape_1  repeats in 2 of 2" in repr(stability)
    with pytest.raises(ConfigurationError, match="thin is 0"):
        fit.stability(events, thin=0)


def test_matching_is_one_to_one():
    masses = np.array([[1, 0, 0], [0.6, 0.4, 0], [0, 0, 1]])
    np.testing.assert_allclose(matched_overlap(masses, np.array([[0, 0.1, 0.9], [1, 0, 0]])), [1, 0, 0.9])
