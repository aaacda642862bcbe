"""Dates and clock times written as text. Where the order of day and month is open, it is asked for."""

import datetime
import re
import warnings

import numpy as np
import pandas as pd

from banppa._base.errors import DataError
from banppa._base.types import Array
from banppa._times.values import Times, Where
from banppa._times.zones import zone_name

TIME = r"(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
CLOCK = re.compile(TIME, re.IGNORECASE)
STAMP = re.compile(
    rf"(.+?)(?:(?:\s+at\s+|[\s,]+|T|_){TIME}\s*(Z|(?:UTC|GMT)?(?:[+-]\d\d?(?::?\d\d)?)?)(\s\d{{4}})?)?", re.I
)
ZONED = re.compile(r":.*[Z+-]")
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
MONTHS = "january february march april may june july august september october november december"
ORDERS = {"ymd": "year first", "dmy": "day first", "mdy": "month first"}


def unreadable(text: str, place: str, expected: str = "a number, a date or a time") -> DataError:
    return DataError(
        f"Could not read {text[:60]!r} at {place} as {expected}. "
        "Correct it, or say how the times are written with time_format=, such as '%d/%m/%Y %H:%M'."
    )


def parse_clock_times(texts: list[str], where: Where) -> Array:
    """Durations from texts such as 8:30, 25:10:05 or 8:30 pm."""
    nanoseconds = []
    for at, text in enumerate(texts):
        match = CLOCK.fullmatch(text)
        since = match and _nanoseconds(*match.groups())
        if since is None:
            raise unreadable(text, where(at), "a clock time like the others")
        nanoseconds.append(since)
    return np.array(nanoseconds, "m8[ns]")


def parse_dates(texts: list[str], dayfirst: bool | None, where: Where) -> Times:
    quick = _iso(texts)
    if quick is not None:
        return quick
    days: dict[str, int] = {}  # each distinct date, and the first text that has it
    firsts, since, offsets = [], [], []
    for at, text in enumerate(texts):
        match = STAMP.fullmatch(" ".join(text.split()))
        clock = match and (_nanoseconds(*match.groups()[1:5]) if match[2] else 0)
        if match is None or clock is None or clock > 86400 * 10**9:
            raise unreadable(text, where(at))
        firsts.append(days.setdefault(match[1] + (match[7] or ""), at))
        since.append(clock // 1000)
        offsets.append(_offset(match[6]))
    dates = np.empty(len(texts), "M8[D]")
    dates[list(days.values())] = _calendar_dates(days, texts, dayfirst, where)
    values = dates[firsts] + np.array(since, "m8[us]")
    distinct = set(offsets)
    if distinct == {None}:
        return Times(values)
    if None in distinct:
        bare, zoned = offsets.index(None), next(at for at, offset in enumerate(offsets) if offset is not None)
        raise DataError(
            f"{texts[bare]!r} at {where(bare)} has no time zone, but {texts[zoned]!r} at {where(zoned)} "
            "has one. Write all with a zone, or none."
        )
    minutes = (offsets[0] or 0) if len(distinct) == 1 else 0
    zone = zone_name(datetime.timezone(datetime.timedelta(minutes=minutes)))
    return Times(values - np.array(offsets, "m8[m]"), zone, len(distinct) > 1)


def _iso(texts: list[str]) -> Times | None:
    """The common case at C speed: full ISO 8601 dates, all in one zone or none."""
    if not re.match(r"\d{4}[-/]\d\d[-/]\d\d|\d{8}T", texts[0]) or min(map(len, texts)) < 10:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # pandas 2 only warns of mixed offsets
            index = pd.to_datetime(texts, format="ISO8601")
    except (ValueError, Warning):
        return None
    if index.tz is not None and not all(map(ZONED.search, texts)):
        return None  # pandas 2 lends the first one's zone to those without
    return from_index(index)


def from_index(index: pd.DatetimeIndex) -> Times:
    if index.tz is None:
        return Times(index.to_numpy())
    return Times(index.tz_convert(None).to_numpy(), zone_name(index.tz))


def _nanoseconds(hours: str, minutes: str, seconds: str | None, half: str | None) -> int | None:
    hour, second = int(hours), float((seconds or "0").replace(",", "."))
    if int(minutes) > 59 or second >= 61 or hour > (12 if half else 10**6):
        return None
    if half:
        hour = hour % 12 + 12 * (half.lower() == "p")
    return (hour * 60 + int(minutes)) * 60 * 10**9 + round(second * 1e9)


def _offset(zone: str | None) -> int | None:
    """Minutes ahead of UTC."""
    if not zone:
        return None
    match = re.search(r"([+-])(\d\d?):?(\d\d)?$", zone)
    return int(match[1] + "1") * (int(match[2]) % 24 * 60 + int(match[3] or 0)) if match else 0


def _calendar_dates(days: dict[str, int], texts: list[str], dayfirst: bool | None, where: Where) -> Array:
    """The dates under the one order of day, month and year that reads them all."""
    orders = list(ORDERS) if dayfirst is None else ["dmy" if dayfirst else "mdy"]
    readings = {order: [_date(day, order) for day in days] for order in orders}
    complete = {order: dates for order, dates in readings.items() if None not in dates}
    rows = list(days.values())
    if not complete:
        order = max(readings, key=lambda order: readings[order].index(None))
        at = readings[order].index(None)
        if not any(_date(list(days)[at], other) for other in ORDERS):
            raise unreadable(texts[rows[at]], where(rows[at]))
        cause = "as the dates before it do" if dayfirst is None else f"as dayfirst={dayfirst} says"
        raise DataError(
            f"{texts[rows[at]]!r} at {where(rows[at])} cannot have the {ORDERS[order]}, {cause}. "
            "Write all the dates in one order, or check dayfirst=."
        )
    if all(re.fullmatch(r"\d+\. ?\d+\. ?\d{4}", day) for day in days) and "dmy" in complete:
        complete = {"dmy": complete["dmy"]}  # with dots, nobody puts the month first
    first, *others = complete.values()
    for other in others:
        at = next((at for at in range(len(first)) if first[at] != other[at]), -1)
        if at >= 0:
            raise DataError(
                f"The date {texts[rows[at]]!r} at {where(rows[at])} is ambiguous: it could be {first[at]} or "
                f"{other[at]}. Pass dayfirst=True for day/month/year, dayfirst=False for month/day/year, "
                "or time_format=."
            )
    return np.array(first, "M8[D]")


def _date(text: str, order: str) -> datetime.date | None:
    """The date that the text spells. ``order`` settles only what a full year or a month's name leave open."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", WEEKDAY.sub("", text).lower())
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", re.sub("[年月日]", "-", text))
    text = re.sub(r"^(\d{4})[- ]?q([1-4])$", lambda m: f"{m[1]}-{3 * int(m[2]) - 2}", text)
    if not re.fullmatch(r"[a-z\d\s,./-]+", text):
        return None
    parts = re.findall(r"[a-z]+|\d+", text)
    words = [at for at, part in enumerate(parts) if part.isalpha()]
    if words:
        names = [n for n, name in enumerate(MONTHS.split(), 1) if name.startswith(parts[words[0]])]
        if len(words) > 1 or len(parts[words[0]]) < 3 or not names:
            return None
        parts[words[0]] = str(names[0])
        order = "mdy" if words[0] == 0 else "dmy"
    if len(parts) == 2 and sorted(map(len, parts))[1] == 4:  # a month
        parts = [*sorted(parts, key=len, reverse=True), "1"]
    if len(parts) != 3:
        return None
    fields = dict(zip("ymd" if len(parts[0]) == 4 else order, parts, strict=True))
    year = int(fields["y"])
    if len(fields["y"]) == 2:
        year += 1900 if year >= 69 else 2000
    elif len(fields["y"]) != 4:
        return None
    try:
        return datetime.date(year, int(fields["m"]), int(fields["d"]))
    except (ValueError, OverflowError):
        return None
