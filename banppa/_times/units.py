"""Reading ``unit=``, ``period=`` and ``resolution=``, and choosing the clock that they call for."""

from fractions import Fraction
from numbers import Real
from typing import Any

import attrs
import numpy as np

from banppa._base.errors import DataError
from banppa._base.remedies import setting
from banppa._times.clock import SECONDS, Clock
from banppa._times.conversion import as_times
from banppa._times.values import EXACT_IN_FLOAT, Times
from banppa._times.zones import from_wall, to_wall

SHORT = dict(zip(["ns", "us", "ms", "s", "min", "h", "d", "w", "y"], SECONDS, strict=True))
MONTHS = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}
CYCLES = {"day": 86400.0, "week": 604800.0, "year": 366 * 86400.0}
EPOCH_SIZES = {  # what numbers below each size are likely to be, if they are dates
    2401: ("%H%M", "clock times such as 1830"),
    1e6: ("excel", "a spreadsheet's serial dates"),
    1e11: ("unix", "seconds since 1970"),
    1e14: ("unix_ms", "milliseconds since 1970"),
    1e17: ("unix_us", "microseconds since 1970"),
    np.inf: ("unix_ns", "nanoseconds since 1970"),
}
MONDAY = 4 * 86400 * 10**6  # 5 January 1970, in microseconds


def unit_name(text: Any) -> str:
    """The singular, spelt-out name of a unit; '' for what is not text."""
    word = text.strip().lower() if isinstance(text, str) else ""
    return SHORT.get(word, word.removesuffix("s"))


def mean_months(months: int, unit: str) -> float:
    """The mean length of so many calendar months, on an axis that counts ``unit``."""
    return months * SECONDS["year"] / 12 / SECONDS[unit]


def length(value: Any, clock: Clock, option: str, remedy: str = "") -> float:
    """A number, a duration or the name of one, on the clock's axis."""
    if isinstance(value, Real) and not isinstance(value, bool | np.timedelta64):
        size = float(value)
    elif not clock.seconds:
        raise DataError(
            setting(option, value)
            + " needs datetimes or durations, but the times are plain numbers. Give "
            + setting(option)
            + " as a number in their unit"
            + remedy
            + "."
        )
    elif unit_name(value) in SECONDS:
        size = SECONDS[unit_name(value)] / clock.seconds
    elif option == "resolution" and unit_name(value) in MONTHS and clock.unit:
        size = mean_months(MONTHS[unit_name(value)], clock.unit)
    else:
        try:
            size = float(Clock("duration", clock.unit, measure=clock.measure).unfolded(value).item())
        except ValueError:
            raise DataError(
                setting(option, value)
                + " is not a length of time. Use a number, 'day', 'week', 'year' or a duration such as '15min'."
            ) from None
    if not 0 <= size < np.inf or (size == 0 and option == "period"):
        raise DataError(setting(option, value) + " must be a positive, finite length of time.")
    return size


def as_dates(times: Times) -> str:
    """The end of a sentence on how to read these numbers as datetimes, judged from their size."""
    size = float(np.abs(times.values).max(initial=0))
    name, meaning = next(found for limit, found in EPOCH_SIZES.items() if size < limit)
    return ", or pass " + setting("time_format", name) + f" if they are {meaning}"


def choose_unit(kind: str, unit: Any, period: Any) -> str:
    """Days, or hours for a period of a day or less, unless the user chose."""
    if kind == "number":
        if unit is not None:
            raise DataError(setting("unit") + " applies to datetimes and durations; plain numbers keep their own unit.")
        return ""
    if unit is None:
        named = period is not None and (isinstance(period, np.timedelta64) or not isinstance(period, Real))
        return "hour" if named and length(period, Clock("duration", "day"), "period") <= 1 else "day"
    if unit_name(unit) not in SECONDS:
        raise DataError(f"Unknown unit {unit!r}. Choose from: {', '.join(SECONDS)}.")
    return unit_name(unit)


def straight_clock(times: Times, unit: str, start: Any, period: Any, resolution: Any) -> Clock:
    """The clock of the times as given, before origins and periods. ``start`` is the window's, if known."""
    values = times.values
    if times.kind == "duration":
        return Clock("duration", unit)
    first = None if start is None else as_times(start)
    if first is None or first.kind != times.kind:
        first = attrs.evolve(times, values=values.min(keepdims=True) if values.dtype.kind != "f" else values)
    if times.kind == "number":
        large = values.dtype.kind == "i" and EXACT_IN_FLOAT < abs(first.item(0)) < 2**63
        clock = Clock(origin=int(first.item(0)) if large else 0, measure=times.measure)
        for option, value in (("period", period), ("resolution", resolution)):
            if isinstance(value, str):  # here, the message can say what the numbers look like
                length(value, clock, option, as_dates(times))
        return clock
    zone = times.timezone
    if unit_name(period) in CYCLES:
        wall = True
    elif zone is None:
        wall = False
    elif resolution is not None:
        wall = length(resolution, Clock("duration", unit), "resolution") * SECONDS[unit] >= 86400
    else:  # local dates are evenly spaced only on the wall clock
        parts = (to_wall(part, zone) for part in (values[:100], values))
        wall = all((part == part.astype("M8[D]")).all() for part in parts)
    midnight = to_wall(first.values, zone if first.timezone else None).astype("M8[D]").astype("M8[us]")
    origin = midnight if wall else from_wall(midnight, zone).astype("M8[us]")
    return Clock("datetime", unit, int(origin.astype(np.int64)[0]), zone, wall)


def with_period(clock: Clock, period: Any) -> Clock:
    """The clock folded onto a cycle whose start does not depend on the data."""
    if period is None:
        return clock
    cycle = unit_name(period)
    if clock.kind == "datetime" and cycle in CYCLES:
        size = CYCLES[cycle] / SECONDS[clock.unit]
        return attrs.evolve(clock, period=size, cycle=cycle, origin=MONDAY * (cycle == "week"))
    size = length(period, clock, "period")
    origin = clock.origin - round(clock.origin % Fraction(size)) if clock.kind == "number" else 0
    return attrs.evolve(clock, period=size, origin=origin)
