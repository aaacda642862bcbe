"""A time is the one that was meant, to its last digit, or it is refused."""

import datetime as dt
import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import polars as pl
import pytest

from banppa import BanppaWarning, DataError, Events

pytestmark = pytest.mark.filterwarnings("error")
MARCH = pd.date_range("2021-03-01", periods=12, freq="37h")


def one(values, **options):
    return Events.from_frame(pd.DataFrame({"id": "a", "t": values}), "id", "t", **options)


def shown(events):
    return [str(time).removeprefix("0 days ") for time in events.to_frame()["time"]]


@pytest.mark.parametrize(
    ("value", "time_format", "meant"),
    [
        ("2021-03-14 130", "%Y-%m-%d %H%M", "2021-03-14 01:30:00"),
        ("130 14/03/2021", "%H%M %d/%m/%Y", "2021-03-14 01:30:00"),
        ("20210314 1205", "%Y%m%d %H%M%S", "2021-03-14 00:12:05"),
        ("2021-03-14 2400", "%F %H%M", "2021-03-15 00:00:00"),
        (1122021, "%d%m%Y", "2021-12-01 00:00:00"),
        (11221, "%m%d%y", "2021-01-12 00:00:00"),
        (13000250, "%H%M%S%f", "01:30:00.250000"),
        (8.3, "%H.%M", "08:30:00"),
        (np.float32(8.3), "%H.%M", "08:30:00"),
        (2020.1, "%Y.%m", "2020-10-01 00:00:00"),
        (202001, "%Y%m", "2020-01-01 00:00:00"),
        ("3/14/2021 08:00 PM", "%m/%d/%Y %H:%M %p", "2021-03-14 20:00:00"),
        ("3/14/2021 20:00 PM", "%m/%d/%Y %H:%M %p", "2021-03-14 20:00:00"),
        ("12:05 am", "%H:%M %p", "00:05:00"),
        ("Wed 08:15", "%a %H:%M", "2 days 08:15:00"),
        ("Sun 14 Mar 2021", "%a %d %b %Y", "2021-03-14 00:00:00"),
        ("2021-W05", "%Y-W%V", "2021-02-01 00:00:00"),
        ("2021-05", "%Y-%U", "2021-01-31 00:00:00"),
        ("2021-05", "%Y-%W", "2021-02-01 00:00:00"),
        ("2020-366", "%Y-%j", "2020-12-31 00:00:00"),
        ("10/Oct/2020:13:55:36 -0700", "%d/%b/%Y:%H:%M:%S %z", "2020-10-10 13:55:36-07:00"),
        ("2021-07-14 10:00 CEST", "%Y-%m-%d %H:%M %Z", "2021-07-14 10:00:00+02:00"),
        ("10/Oct/2020:13:55:36 -0700", None, "2020-10-10 13:55:36-07:00"),
        ("Wed Jul 14 10:00:00 CEST 2021", None, "2021-07-14 10:00:00+02:00"),
        ("2021-07-14 10:00 America/Chicago", None, "2021-07-14 10:00:00-05:00"),
        ("2020-W53-7", None, "2021-01-03 00:00:00"),
        ("2021-005", None, "2021-01-05 00:00:00"),
        ("14/03/2021 10:00:00.123456789", None, "2021-03-14 10:00:00.123456789"),
        ("7d", None, "7 days 00:00:00"),
    ],
)
def test_every_field_is_used(value, time_format, meant):
    assert shown(one([value], time_format=time_format)) == [meant]


@pytest.mark.parametrize(
    ("value", "time_format", "message"),
    [
        ("2021-03-14 08:00", "%Y-%m-%d %I:%M", "%I needs %p"),
        ("2021-03-14", "%Y-%M-%d", "no month"),
        ("2021-03-14 10:05", "%Y-%m-%d %H:%m", "twice"),
        ("2021-03-14 20:00 AM", "%F %H:%M %p", "Could not read"),
        ("Mon 14 Mar 2021", "%a %d %b %Y", "Could not read"),
        ("2021-366", "%Y-%j", "Could not read"),
        ("2021-W53", "%G-W%V", "Could not read"),
        (2021111, "%Y%m%d", "Could not read"),
        (175, "%H%M", "Could not read"),
        ("P1M", None, "fixed length"),
        ("2021-03-14 10:00 CST", None, "timezone="),
        ("17/06/09", None, "%y"),
    ],
)
def test_a_time_that_would_be_made_up_is_refused(value, time_format, message):
    with pytest.raises(DataError, match=message):
        one([value], time_format=time_format)


def test_a_log_without_a_year_has_times_of_day_but_no_weekdays():
    log, form = ["Feb 29 15:16:01", "Jun  7 07:07:00"], {"time_format": "%b %d %H:%M:%S"}
    assert one(log, period="day", **form)._data.table.times == pytest.approx([7 + 7 / 60, 15 + 961 / 3600])
    with pytest.warns(BanppaWarning, match="no year"):
        one(log, **form)
    with pytest.raises(DataError, match="days of the week are unknown"):
        one(log, period="week", **form)


def test_abbreviations_tell_the_repeated_hour_apart():
    events = one(["2021-11-07 01:30 CDT", "2021-11-07 01:30 CST"], timezone="America/Chicago")
    assert shown(events) == ["2021-11-07 01:30:00-05:00", "2021-11-07 01:30:00-06:00"]


@pytest.mark.parametrize(
    ("day", "clock", "zone"),
    [
        ("2021-03-28T00:00:00.000", "17:30", ""),
        ("03/28/2021 12:00:00 AM", "5:30 PM", ""),
        ("2021-03-28T00:00:00Z", "17:30", "+00:00"),
        (pd.Timestamp("2021-03-28", tz="Europe/Paris"), dt.time(17, 30), "+02:00"),
        (dt.date(2021, 3, 28), pd.Timedelta("17h30min"), ""),
        ("2021-03-28", "1899-12-30 17:30:00", ""),
    ],
)
def test_a_date_at_midnight_takes_a_time_of_day(day, clock, zone):
    frame = pd.DataFrame({"id": ["a"], "day": [day], "at": [clock]})
    for source in (frame, pl.from_pandas(frame)):
        assert shown(Events.from_frame(source, "id", ["day", "at"])) == ["2021-03-28 17:30:00" + zone]


@pytest.mark.parametrize(
    ("values", "remedy"),
    [
        ([202010, 202011, 202012, 202101, 202102, 202103], "%Y%m"),
        ([202050, 202051, 202052, 202101, 202102, 202103], "%G%V"),
        (MARCH.strftime("%Y%m%d%H%M").astype(int), "%Y%m%d%H%M"),
        ([100 * (5 + n % 9) + n for n in range(60)], "%H%M"),
    ],
)
def test_dates_written_as_numbers_are_noticed(values, remedy):
    with pytest.warns(BanppaWarning, match=f"time_format='{remedy}'"):
        one(values)
    assert one(values, time_format=remedy).n_events == len(values)


@pytest.mark.parametrize(("first", "remedy"), [(44269.3, "excel"), (1.6e9, "unix"), (1.6e12, "unix_ms")])
def test_the_advised_epoch_suits_the_numbers(first, remedy):
    values = [first, first * 1.0001234]
    with pytest.raises(DataError, match=f"time_format='{remedy}'"):
        one(values, period="day")
    assert one(values, period="day", time_format=remedy).window[0].year in (2020, 2021)


def test_advice_names_only_options_that_the_caller_has():
    with pytest.raises(DataError, match=r"year first\.$"):
        one(MARCH).before("03/04/2021")
    with pytest.raises(DataError, match="numbers instead of text"):
        one(["1,234"])
    edges = ["01/03/2021", "02/03/2021", "03/03/2021"]
    assert Events.from_counts([[1, 2]], edges, dayfirst=True).window[1] == pd.Timestamp("2021-03-03")


@pytest.mark.parametrize(
    "never", ["9999-12-31", "9999-12-31T23:59:59.9999999", "0001-01-01 00:00:00", "0000-00-00", "infinity"]
)
@pytest.mark.parametrize("zone", [None, "America/New_York", "Asia/Tokyo"])
def test_a_placeholder_is_an_open_end_or_a_missing_time(never, zone):
    dates, expected = list(MARCH.astype(str)), one(MARCH, timezone=zone).window
    with pytest.warns(BanppaWarning, match="open end") if never[:4] in ("9999", "0001") else nullcontext():
        assert one(dates, exit=never, entry=[never], timezone=zone).window == expected
    with pytest.raises(DataError, match="row 0"):
        one([never, *dates], timezone=zone)
    with pytest.warns(BanppaWarning, match="Dropped 1 row"):
        assert one([never, *dates], timezone=zone, missing="drop").window == expected


@pytest.mark.parametrize(
    ("values", "options", "named"),
    [
        ([*MARCH, *[pd.Timestamp(0)] * 30], {}, "1970-01-01"),
        ([*MARCH[:3], pd.Timestamp("1899-12-30")], {}, "1899-12-30"),
        (MARCH, {"exit": "2099-12-31", "entry": "1900-01-01"}, "1900-01-01.* and 2099-12-31"),
        (MARCH, {"observed": [("2021-01-01", "2999-12-31")]}, "2999-12-31"),
        (np.arange(15.0) ** 1.5, {"exit": 9999}, "9999"),
        ([*np.arange(15.0) ** 1.5, -999], {}, "-999"),
    ],
)
def test_a_far_off_time_does_not_set_the_window_silently(values, options, named):
    with pytest.warns(BanppaWarning, match=f"reaches to {named}"):
        window = one(values, **options).window
    assert one(values, window=window, **options).window == window


@pytest.mark.parametrize("unit", [None, "ms"])
def test_nanoseconds_do_not_wrap(unit):
    times = np.array(["1700-01-01", "1850-06-01", "1990-03-05", "2200-01-01"], "M8[ns]")
    assert one(times, unit=unit).window == (pd.Timestamp("1700-01-01"), pd.Timestamp("2200-01-01"))
    assert one(times, unit=unit, window=("1500-01-01", "2500-01-01")).window[0].year == 1500
    later = np.array(["2300-01-01"], "M8[D]")
    assert Events.from_sequences([times, later]).sequence(1)[0] == later[0]
    with pytest.raises(DataError, match="Round those to microseconds"):
        Events.from_sequences([times + 1, later])


def test_digits_below_a_microsecond_are_kept():
    rng = np.random.default_rng(0)
    for span in (10**4, 10**10, 10**16):
        ages = np.sort(rng.integers(span, size=9)).astype("m8[ns]")
        start = np.datetime64("2021-03-01T10:00:00.000000123")
        for times in (ages, start + ages):
            assert one(times, window=one(times).window).n_events == 9
        np.testing.assert_array_equal(one(start + ages, origin=start).sequence("a"), ages)
    assert Events.from_sequences([np.array([1, 3], "m8[10ms]")]).window[1] == pd.Timedelta("30ms")


@pytest.mark.parametrize("held", [list, lambda x: pd.array(x, "Int64"), lambda x: [str(v or "") for v in x]])
def test_a_blank_does_not_round_large_integers(held):
    values = pd.Series(held([1_700_000_000_000_000_001, None, 1_700_000_000_000_000_004]), dtype=object)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Dropped 1 row")
        assert one(values, missing="drop")._data.table.times.tolist() == [0, 3]
        assert np.ptp(one(values, missing="drop", time_format="unix_ns").sequence("a")) == pd.Timedelta(3)


def test_the_limits_of_types_are_no_times():
    with pytest.warns(BanppaWarning, match="open end"):
        assert one(MARCH, entry=pd.Timestamp.min, exit=pd.Timestamp.max).window == one(MARCH).window
    with pytest.warns(BanppaWarning, match="multiples of 2048"):
        one(np.array([2**63 + 5, 2**63 + 9], np.uint64))
