"""Rounded times are recognised, and stand for whole cells."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from banppa import DataError, Events
from banppa._times.lattice import detect_tick


@pytest.mark.parametrize("n", [40, 300, 30_000])
@pytest.mark.parametrize(("tick", "decimals"), [(1 / 60, 4), (1 / 60, 6), (1 / 3600, 6), (np.pi / 7, 12), (250, 0)])
@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (1.7e9, 86400), (-0.37, 1e-6)])
def test_a_lattice_is_found_at_any_offset_and_scale(rng, n, tick, decimals, shift, scale):
    times = np.round(tick * rng.integers(0, 1440, n), decimals)
    assert detect_tick(shift + scale * times) == pytest.approx(tick * scale, rel=1e-4)


def test_exact_times_are_never_taken_for_rounded(rng):
    for n in [20, 21, 30, 100, 50_000] * 10:
        assert detect_tick(rng.random(n)) == 0
    assert detect_tick(rng.integers(0, 5, 1000) + rng.normal(0, 1e-3, 1000)) == 0


def test_a_handful_or_a_very_fine_lattice_shows_nothing(rng):
    assert detect_tick(np.arange(10.0)) == 0
    assert detect_tick(np.r_[0.0, 1, rng.integers(0, 10**7, 1000)]) == 0


def test_one_time_outside_the_sample_is_heard(rng):
    times = 1.0 * rng.integers(0, 100, 50_000)
    times[1] = 3.5
    assert detect_tick(times) == 0.5
    times[1:4] = np.pi, np.e, 2**0.5
    assert detect_tick(times) == 0


@pytest.mark.parametrize(
    ("first", "last", "window", "expected", "lowest", "highest"),
    [
        (0, 39, (0, 40), (0, 40), 0.5, 39.5),  # rounded down
        (1, 40, (0, 40), (0, 40), 0.5, 39.5),  # rounded up
        (0, 40, (0, 40), (0, 40), 0.25, 39.75),  # half cells at both ends
        (5, 30, (0, 40), (0, 40), 5, 30),
        (0, 39, None, (-0.5, 39.5), 0, 39),
        (0.5, 39.5, (0, 40), (0, 40), 0.5, 39.5),
    ],
)
def test_the_window_shows_which_way_numbers_were_rounded(first, last, window, expected, lowest, highest):
    given = np.arange(first, last + 1)
    events = Events.from_sequences([given], window)
    table = events._data.table
    assert (events.window, events.resolution) == (expected, 1)
    assert (table.times[0], table.times[-1]) == (lowest, highest)
    assert_array_equal(np.diff(np.floor(table.times - table.domain.tick_edge)), 1)
    assert_array_equal(events.sequence(0), given)


def test_a_change_of_unit_and_origin_moves_the_cells_with_it(rng):
    hours = np.r_[3, np.round(3 + rng.integers(0, 1440, 500) / 60, 4)]
    plain = Events.from_sequences([hours], (3, 27))._data.table
    moved = Events.from_sequences([1.7e9 + 86400 * hours], 1.7e9 + 86400 * np.array([3, 27]))._data.table
    assert (plain.domain.tick, plain.domain.tick_edge) == (1 / 60, 3)
    assert_allclose((moved.times - 1.7e9) / 86400, plain.times, atol=1e-9)


def test_resolution_overrides_detection():
    assert Events.from_sequences([np.arange(40)], resolution=0)._data.table.domain.tick == 0
    assert Events.from_sequences([[2, 4]], resolution=2, rounding="down").window == (2, 6)


def test_times_off_the_stated_lattice_become_intervals():
    table = Events.from_sequences([[0.2, 3.7]], (0, 10), resolution=1)._data.table
    assert table.domain.tick == 0
    assert_allclose([table.starts, table.ends, table.times], [[0, 3.2], [0.7, 4.2], [0.35, 3.7]])


def test_rounded_times_with_a_few_exact_ones_warn(rng):
    with pytest.warns(UserWarning, match="Nearly all the times are rounded to 1.0"):
        Events.from_sequences([np.r_[rng.integers(0, 40, 1000), 40 * rng.random(10)]])


def test_an_outlier_that_is_dropped_does_not_hide_the_lattice():
    assert Events.from_sequences([np.r_[np.arange(40), 1e12]], (0, 40), outside="drop").resolution == 1


def test_a_window_that_ends_on_an_events_date_includes_that_day():
    days = pd.date_range("2021-01-01", "2021-01-31")
    events = Events.from_sequences([days], ("2021-01-01", "2021-01-31"))
    assert events.window[1] == pd.Timestamp("2021-02-01")
    assert_array_equal(events._data.table.times, np.arange(31) + 0.5)


@pytest.mark.parametrize(("step", "name"), [("MS", "month"), ("ME", "month"), ("QS", "quarter"), ("YS", "year")])
def test_calendar_months_become_intervals(step, name):
    events = Events.from_sequences([pd.date_range("2001-01-01", periods=24, freq=step)])
    table = events._data.table
    assert (events.resolution, events.window[0]) == (name, pd.Timestamp("2001-01-01"))
    assert (table.ends - table.starts)[:2].tolist() == {"month": [31, 28], "quarter": [90, 91], "year": [365] * 2}[name]
    assert_array_equal(table.starts[1:], table.ends[:-1])
    assert events.before("2002-01-15").n_events == {"month": 12, "quarter": 4, "year": 1}[name]


def test_local_dates_stay_a_day_apart_when_the_clocks_change():
    events = Events.from_sequences([pd.date_range("2021-03-01", periods=60, tz="Europe/Paris")])
    assert_array_equal(events._data.table.times, np.arange(60) + 0.5)


def test_dates_cannot_be_folded_onto_a_day():
    with pytest.raises(DataError, match="only to within 24 hours"):
        Events.from_sequences([pd.date_range("2021-01-01", periods=30)], period="day")


def test_dates_that_look_like_numbers_warn():
    numbers = pd.date_range("2021-01-01", periods=60).strftime("%Y%m%d").astype(int)
    with pytest.warns(UserWarning, match="look like dates"):
        Events.from_sequences([numbers])
    assert Events.from_sequences([numbers], time_format="%Y%m%d").window[1] == pd.Timestamp("2021-03-02")
