"""Dates and clock times written as text. Where the order of day and month is open, it is asked for."""

import datetime
import re

import numpy as np
import pandas as pd

from banppa._base.errors import DataError, warn
from banppa._base.remedies import setting
from banppa._base.types import Array
from banppa._times.values import Spelling, Times, Where, fits_nanoseconds
from banppa._times.zones import minutes_ahead, zone_name, zoned

TIME = r"(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\b\.?)?"
CLOCK = re.compile(TIME, re.IGNORECASE)
ZONE = r"(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|[A-Z]+(?:/[\w+-]+)+|[A-Z]{1,5}"
STAMP = re.compile(rf"(.+?)(?:(?:\s+at\s+|[\s,]+|T|_|(?<=\d{{4}}):){TIME}\s*({ZONE})?(\s\d{{4}})?)?", re.I)
ISO_ZONE = re.compile(r"Z|\+|[T :][\d.,]+ ?-")
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
MONTHS = "january february march april may june july august september october november december"
LONGEST_DAY = 86401 * 10**9  # in nanoseconds, with a leap second
AS_ISO = "Write it like 2020-04-03 15:30, with the year first."
ORDERS = {"ymd": "year first", "dmy": "day first", "mdy": "month first"}


def unreadable(text: str, place: str, spelling: Spelling, expected: str = "a number, a date or a time") -> DataError:
    remedy = (
        "Correct it, or say how the times are written with " + setting("time_format") + ", such as '%d/%m/%Y %H:%M'."
    )
    return DataError(
        f"Could not read {text[:60]!r} at {place} as {expected}. " + (remedy if spelling.adjustable else AS_ISO)
    )


def parse_clock_times(texts: list[str], spelling: Spelling, where: Where) -> Array:
    """Durations from texts such as 8:30, 25:10:05 or 8:30 pm."""
    nanoseconds = []
    for at, text in enumerate(texts):
        match = CLOCK.fullmatch(text)
        since = match and since_midnight(*match.groups())
        if since is None:
            raise unreadable(text, where(at), spelling, "a clock time like the others")
        nanoseconds.append(since)
    return np.array(nanoseconds, "m8[ns]")


def parse_dates(texts: list[str], spelling: Spelling, where: Where) -> Times:
    quick = _iso(texts)
    if quick is not None:
        return quick
    days: dict[str, int] = {}  # each distinct date, and the first text that has it
    firsts, since, zones = [], [], []
    for at, text in enumerate(texts):
        match = STAMP.fullmatch(" ".join(text.split()))
        clock = match and (since_midnight(*match.groups()[1:5]) if match[2] else 0)
        if match is None or clock is None or clock > LONGEST_DAY:
            raise unreadable(text, where(at), spelling)
        firsts.append(days.setdefault(match[1] + (match[7] or ""), at))
        since.append(clock)
        zones.append(match[6])
    dates = np.empty(len(texts), "M8[D]")
    dates[list(days.values())] = _calendar_dates(days, texts, spelling, where)
    return from_fields(dates[firsts], since, zones, texts, spelling, where)


def from_fields(
    dates: Array, since: list[int], zones: list[str | None], texts: list[str], spelling: Spelling, where: Where
) -> Times:
    """Times from the date, the nanoseconds since its midnight and the zone, if any, of each text."""
    whole, rest = np.divmod(since, 1000)
    wall = dates + whole.astype("m8[us]")
    if rest[fits := fits_nanoseconds(wall)].any():
        if fits.all():
            wall = wall + rest.astype("m8[ns]")
        else:
            at = int(np.argmin(fits))
            warn(f"Times are cut to microseconds, since nanoseconds do not reach {texts[at]!r} at {where(at)}.")
    if not any(zones):
        return Times(wall)
    minutes: list[int] = []
    other = next(at for at, zone in enumerate(zones) if zone)
    for at, (zone, local) in enumerate(zip(zones, wall.astype("M8[s]").tolist(), strict=True)):
        if not isinstance(local, datetime.datetime) or local.year in (1, 9999):  # a placeholder, in no real zone
            zone, local = zones[other], wall[other].astype("M8[s]").item()
        if not zone:
            raise DataError(
                f"{texts[at]!r} at {where(at)} has no time zone, but {texts[other]!r} at {where(other)} "
                "has one. Write all with a zone, or none."
            )
        ahead = minutes_ahead(zone, local, spelling.timezone) if isinstance(local, datetime.datetime) else 0
        if ahead is None:
            remedy = (
                "Name a zone that uses it on that date with "
                + setting("timezone")
                + ", such as "
                + setting("timezone", "America/Chicago")
                + "."
            )
            raise DataError(
                f"Could not read {texts[at]!r} at {where(at)}: {zone!r} is not a time zone with one meaning. "
                + (remedy if spelling.adjustable else "Write the offset from UTC instead.")
            )
        minutes.append(ahead)
    return zoned(wall, minutes, spelling.timezone)


def _iso(texts: list[str]) -> Times | None:
    """The common case at C speed: full ISO 8601 dates, all with the same zone or none."""
    if not re.match(r"\d{4}[-/]\d\d[-/]\d\d|\d{8}T", texts[0]) or min(map(len, texts)) < 10:
        return None
    zone = ISO_ZONE.search(texts[0])  # pandas would warn of several offsets, or lend one to a time that has none
    ending = zone and texts[0][zone.end() - 1 :]
    if not all(text.endswith(ending) for text in texts) if ending else ISO_ZONE.search("\n".join(texts)):
        return None
    try:
        return from_index(pd.to_datetime(texts, format="ISO8601"))
    except ValueError:
        return None


def from_index(index: pd.DatetimeIndex) -> Times:
    if index.tz is None:
        return Times(index.to_numpy())
    return Times(index.tz_convert(None).to_numpy(), zone_name(index.tz))


def since_midnight(hours: str, minutes: str, seconds: str | None, half: str | None) -> int | None:
    """Nanoseconds, from the fields of a clock time. None if they are not one."""
    hour, second = int(hours), float((seconds or "0").replace(",", "."))
    if int(minutes) > 59 or second >= 61 or hour > (10**6 if not half else 23 if half.lower() == "p" else 12):
        return None
    if half:
        hour = hour % 12 + 12 * (half.lower() == "p")
    return (hour * 60 + int(minutes)) * 60 * 10**9 + round(second * 1e9)


def _calendar_dates(days: dict[str, int], texts: list[str], spelling: Spelling, where: Where) -> Array:
    """The dates under the one order of day, month and year that reads them all."""
    dayfirst = spelling.dayfirst
    orders = list(ORDERS) if dayfirst is None else ["dmy" if dayfirst else "mdy"]
    readings = {order: [_date(day, order) for day in days] for order in orders}
    complete = {order: dates for order, dates in readings.items() if None not in dates}
    rows = list(days.values())
    if not complete:
        order = max(readings, key=lambda order: readings[order].index(None))
        at = readings[order].index(None)
        if not any(_date(list(days)[at], other) for other in ORDERS):
            raise unreadable(texts[rows[at]], where(rows[at]), spelling)
        cause = "as the dates before it do" if dayfirst is None else ("as " + setting("dayfirst", dayfirst) + " says")
        remedy = "." if dayfirst is None else (", or check " + setting("dayfirst") + ".")
        raise DataError(
            f"{texts[rows[at]]!r} at {where(rows[at])} cannot have the {ORDERS[order]}, "
            + cause
            + ". Write all the dates in one order"
            + remedy
        )
    if all(re.fullmatch(r"\d+\. ?\d+\. ?\d{4}", day) for day in days) and "dmy" in complete:
        complete = {"dmy": complete["dmy"]}  # with dots, nobody puts the month first
    first, *others = complete.values()
    for other in others:
        at = next((at for at in range(len(first)) if first[at] != other[at]), -1)
        if at >= 0:
            remedy = (
                "Pass "
                + setting("dayfirst", True)
                + " for day/month/year, "
                + setting("dayfirst", False)
                + " for month/day/year, or "
                + setting("time_format")
                + " for any order, with %y for a year of two digits."
            )
            raise DataError(
                f"The date {texts[rows[at]]!r} at {where(rows[at])} is ambiguous: it could be {first[at]} or "
                f"{other[at]}. " + (remedy if spelling.adjustable else AS_ISO)
            )
    return np.array(first, "M8[D]")


def _date(text: str, order: str) -> datetime.date | None:
    """The date that the text spells. ``order`` settles only what a full year or a month's name leave open."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", WEEKDAY.sub("", text).lower())
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", re.sub("[年月日]", "-", text))
    text = re.sub(r"^(\d{4})[- ]?q([1-4])$", lambda m: f"{m[1]}-{3 * int(m[2]) - 2}", text)
    if numbered := re.fullmatch(r"(\d{4})(?:-?w(\d\d?)(?:-?(\d))?|-(\d{3}))", text):
        return _numbered_day(int(numbered[1]), int(numbered[2] or 1), int(numbered[3] or 1), numbered[4])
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


def _numbered_day(year: int, week: int, weekday: int, ordinal: str | None) -> datetime.date | None:
    """An ISO week date, 2021-W05-3, or an ordinal one, 2021-034."""
    try:
        if ordinal is None:
            return datetime.date.fromisocalendar(year, week, weekday)
        date = datetime.date(year, 1, 1) + datetime.timedelta(int(ordinal) - 1)
    except (ValueError, OverflowError):
        return None
    return date if date.year == year else None
