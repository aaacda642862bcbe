"""Forecasts of sequences that are not Poisson: the correction, going past the window, and backtests."""

from functools import cache

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import approx_fprime
from support.fits import altered

import banppa
from banppa import BanppaWarning, ConfigurationError, DataError, Events
from banppa._data.dataset import dataset_of
from banppa._engine.shards import LocalShards
from banppa._posterior.forecasting import laws
from banppa._posterior.forecasting.precedents import precedents_of
from banppa._posterior.forecasting.tails import Tail
from banppa._posterior.posterior import posterior_of

pytestmark = pytest.mark.filterwarnings("ignore::banppa.ConvergenceWarning")


@cache
def customers(seed, size=300):
    """Each buys at a steady rate of their own, until they leave for good. Times run up to 100."""
    rng = np.random.default_rng(seed)
    lives, rates = np.minimum(30 * rng.pareto(1.0, size), 100), rng.lognormal(-0.7, 0.7, size)
    return [np.sort(rng.uniform(0, life, rng.poisson(rate * life))) for life, rate in zip(lives, rates, strict=True)]


def shop(seed, end, **options):
    return Events.from_sequences(customers(seed), window=(0, end), outside="drop", **options)


def quick_fit(events, **settings):
    return banppa.fit(events, **{"n_components": 1, "n_inducing": 12, "search": False, "max_sweeps": 30} | settings)


@pytest.fixture(scope="module")
def fit():
    return quick_fit(shop(0, 50))


def assert_sound(result, total=0.2):
    ours, baseline = (row for _, row in result.to_frame().iterrows())
    assert 0.85 < ours.coverage < 0.97
    assert ours.total == pytest.approx(result.actual.sum(), rel=total)
    assert ours.absolute_error < 0.9 * baseline.absolute_error


@pytest.mark.parametrize("until", [None, 27])
def test_the_correction_mends_what_the_model_gets_wrong(fit, until):
    result, plain = (one.backtest(shop(1, 50), 22, until) for one in (fit, altered(fit, precedents=None)))
    assert_sound(result)
    assert result.to_frame().interval_score["forecast"] < 0.8 * plain.to_frame().interval_score["forecast"]


def test_of_two_sequences_of_one_size_the_lately_active_gets_more(fit):
    events = Events.from_sequences([np.linspace(0.1, 11.3, 12), np.linspace(0.1, 24.9, 12)], window=(0, 50), exit=25)
    lapsed, active = fit.forecast(events).mean
    assert active > 3 * lapsed


def test_each_sequence_has_its_own_cut_and_end_whatever_the_batch(fit, tmp_path):
    rng, events = np.random.default_rng(0), shop(1, 50)
    cuts = rng.uniform(18, 22, len(events))
    ends = cuts + rng.uniform(15, 25, len(events))
    result = fit.backtest(events, cuts, ends)
    assert_sound(result)
    fit.save(tmp_path / "model")
    alone = banppa.load(tmp_path / "model").forecast(events.before(cuts).select([7]), ends[7])
    np.testing.assert_allclose(alone.to_frame(median=True), result.forecast.to_frame(median=True).loc[[7]])


def test_a_fit_to_sequences_that_left_at_different_times_goes_past_its_window():
    ages = np.random.default_rng(0).uniform(35, 50, 300)
    fit = quick_fit(shop(0, 50, exit=ages))
    assert_sound(fit.backtest(shop(1, 100), ages, ages + 40, extrapolate=True), total=0.3)


def test_events_past_the_window_count(fit):
    assert_sound(fit.backtest(shop(1, 100), 70, extrapolate=True), total=0.3)
    two = Events.from_sequences([[10.3, 20.7], [10.3, 20.7, *np.linspace(51, 69, 9)]], window=(0, 70), resolution=0)
    quiet, busy = altered(fit, precedents=None).forecast(two, 90, extrapolate=True).mean
    assert busy > 2 * quiet
    with pytest.raises(DataError, match="fitted window"):
        fit.forecast(shop(1, 100).before(70), 50)


def test_a_period_learns_from_the_turns_in_which_sequences_were_watched():
    fit = quick_fit(shop(0, 100, period=2).before(60))
    assert_sound(fit.backtest(shop(1, 100, period=2), 60, 70), total=0.3)


@pytest.mark.parametrize("precedents", [True, False])
def test_past_the_window_a_level_rate_stays_and_intervals_widen(precedents):
    rng = np.random.default_rng(0)
    times = [rng.uniform(0, 10, count) for count in rng.poisson(rng.gamma(4, 25, 40))]
    events = Events.from_sequences(times, window=(0, 10))
    fit = quick_fit(events) if precedents else altered(quick_fit(events), precedents=None)
    with pytest.raises(DataError, match="extrapolate=True"):
        fit.forecast(events, 20)
    near, far = (fit.forecast(events, until, extrapolate=True) for until in (20, 80))
    assert near.mean.sum() == pytest.approx(events.n_events, rel=0.08)
    assert far.mean.sum() == pytest.approx(7 * events.n_events, rel=0.15)
    assert np.mean((far.high - far.low) / far.mean) > 1.3 * np.mean((near.high - near.low) / near.mean)


def test_covariates_tell_apart_sequences_that_were_never_watched():
    large = np.arange(300) % 2
    times = [np.r_[own, own + 0.01, own + 0.02] if big else own for own, big in zip(customers(0), large, strict=True)]
    events = Events.from_sequences(times, (0, 50), outside="drop", covariates=pd.DataFrame({"large": large}))
    small, big = quick_fit(events, bursts=False).forecast(events.before(0).select([0, 1])).mean
    assert 2 < big / small < 4.5


def test_a_backtest_counts_only_time_that_was_watched(fit):
    events = shop(1, 50, observed=[[(0, 10)], *[[(0, 30), (40, 50)]] * 299])
    result = fit.backtest(events, 20)
    assert result.forecast.ids == events.ids[1:]
    np.testing.assert_array_equal(result.actual, (events.totals - events.before(20).totals)[1:])
    assert_sound(result)
    assert f"{result.actual.sum():,} more events" in repr(result)


def test_a_backtest_objects(fit):
    with pytest.warns(BanppaWarning, match="already seen"):
        fit.backtest(shop(0, 50), 22)
    with pytest.raises(DataError, match="at least 5 sequences"):
        fit.backtest(shop(1, 50), 50)
    with pytest.raises(ConfigurationError, match="True or False"):
        fit.backtest(shop(1, 50), 22, extrapolate="no")


def test_the_plot_marks_every_miss(fit):
    from matplotlib.figure import Figure

    result = fit.backtest(shop(1, 50), 22)
    ax = banppa.plots.backtest(result, ax=Figure().add_subplot())
    missed = result.actual[(result.actual < result.forecast.low) | (result.actual > result.forecast.high)]
    assert sorted(ax.lines[-1].get_ydata()) == sorted(missed)
    with pytest.raises(ConfigurationError, match="Expected a Backtest"):
        banppa.plots.backtest(fit)


@pytest.mark.parametrize("kind", ["exact", "ticks", "counts", "cycle", "months"])
def test_precedents_hold_the_counts_of_their_rows(data, record, kind):
    events = record(kind, data().train)
    table, clock = dataset_of(events).table, dataset_of(events).clock
    found = precedents_of(LocalShards((table.between(0, 60), table.between(60, 150))), clock, events.totals)
    order = np.random.default_rng(0).permutation(150)
    moved = found.take(order)
    np.testing.assert_array_equal(moved.counts.sum(1), events.totals[order][moved.rows])
    middle = len(found.edges) // 2
    cut = clock.instants(found.edges[[middle]]).item(0)
    np.testing.assert_array_equal(found.counts[:, :middle].sum(1), events.before(cut).totals)


@pytest.mark.parametrize("n_intervals", [8, 100])
def test_intervals_that_cross_are_spread_unless_they_are_long(n_intervals):
    edges = np.sort(np.random.default_rng(0).random((20, n_intervals + 1)))
    edges[:, [0, -1]] = 0, 1
    starts, ends = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    rows = pd.DataFrame(
        {"s": np.arange(20).repeat(n_intervals), "a": starts, "b": ends, "n": 1 + (1e6 * (ends - starts)).astype(int)}
    )
    events = dataset_of(Events.from_frame(rows, "s", "a", end="b", count="n"))
    found = precedents_of(LocalShards.of(events.table), events.clock, events.table.totals())
    assert (found is None) == (n_intervals == 8)
    if found:
        np.testing.assert_array_equal(found.counts.sum(1), events.table.totals())
        np.testing.assert_allclose(found.counts.mean(0), 1e6 * np.diff(found.edges), rtol=0.05, atol=20)


def test_precedents_are_bounded_and_checked(fit):
    events = dataset_of(Events.from_counts(np.ones((20_000, 2), int), [0, 1, 2]))
    assert len(precedents_of(LocalShards.of(events.table), events.clock, events.table.totals()).rows) < 2700
    with pytest.raises(ValueError, match="rising edges"):
        attrs.evolve(posterior_of(fit).precedents, edges=posterior_of(fit).precedents.edges[::-1])


@pytest.mark.parametrize("power", [0, 0.4, 1, 2.5])
def test_a_tail_recovers_a_power_law(power):
    edges = np.linspace(0, 8, 101)
    tail = Tail.of(edges, 1e4 * ((edges[1:] - 0.04) / 8) ** -power, np.full(100, 2e3))
    assert (tail.level, tail.power) == pytest.approx((5, power), rel=0.03, abs=0.01)
    assert tail.integral(np.array(20.0)) == pytest.approx(quad(tail.rates, 8, 20)[0])


def test_a_tail_never_grows_and_passes_over_a_bump_that_is_done():
    edges = np.linspace(0, 1, 101)
    assert Tail.of(edges, 1e3 * edges[1:], np.ones(100)).power == 0
    tail = Tail.of(edges, 50 + 2e3 * np.exp(-(((edges[1:] - 0.65) / 0.05) ** 2)), np.ones(100))
    assert tail.rates(np.array([1, 2])) == pytest.approx(50, rel=0.3)


def test_the_learnt_law_and_its_gradient():
    counts, point = np.array([0.0, 1, 4, 250]), np.array([0.3, 1.2, 0.5, 5, -1, -0.5, 0, -2, 0.4])

    def value(point):
        return laws.rounded_log_likelihood(counts, point[:4], point[4:8], point[8])

    total, slopes = value(point)
    law = laws.RoundedLogistic(np.full(4, 1e9), point[:4], np.exp(point[4:8]), point[8])
    assert total == pytest.approx(np.log(law.cdf(counts) - law.cdf(np.maximum(counts - 1, 0)) * (counts > 0)).sum())
    numerical = approx_fprime(point, lambda point: value(point)[0], 1e-7)
    np.testing.assert_allclose([*slopes[:2].ravel(), slopes[2].sum()], numerical, rtol=1e-4, atol=1e-5)


def test_quantiles_match_a_walk_through_the_counts():
    mean = np.array([0, 0.2, 3, 40.0])
    plain = laws.NegativeBinomial(mean, mean**2)
    learnt = laws.RoundedLogistic(mean, np.log1p(mean) - 0.3, np.full(4, 0.4), np.full(4, 0.2))
    pool, counts = laws.Pool((plain, learnt), np.full((2, 4), 0.5)), np.outer(np.arange(1000.0), np.ones(4))
    np.testing.assert_allclose(np.exp(plain.log_chance(counts)).cumsum(0), plain.cdf(counts), atol=1e-6)
    for chance in (0.05, 0.5, 0.99):
        np.testing.assert_array_equal(laws.quantile(pool, chance), (pool.cdf(counts) < chance).sum(0))
