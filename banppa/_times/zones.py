"""Time zones, and the moves between UTC and the clock on the wall."""

import re
from datetime import datetime, timedelta, tzinfo
from datetime import timezone as fixed
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from banppa._base.errors import DataError, warn
from banppa._base.remedies import setting
from banppa._base.types import Array
from banppa._times.values import Times

OFFSET = re.compile(r"Z|UTC?|GMT|(?:UTC|GMT)?([+-])([01]?\d|2[0-3])(?::?([0-5]\d))?", re.IGNORECASE)
ABBREVIATIONS = {  # minutes ahead of UTC, for those with one meaning; BST, CST, EST, IST and PST have several
    **{"WET": 0, "WEST": 60, "CET": 60, "CEST": 120, "EET": 120, "EEST": 180, "SAST": 120, "HKT": 480, "JST": 540},
    **{"AWST": 480, "ACST": 570, "ACDT": 630, "AEST": 600, "AEDT": 660, "NZST": 720, "NZDT": 780},
}


def zone_name(zone: str | tzinfo) -> str:
    """A name for the zone that pandas reads back."""
    import pandas as pd

    if isinstance(zone, str):
        try:
            pd.Timestamp(0, tz=zone)
        except (KeyError, ValueError, OSError):
            raise DataError(f"Unknown time zone {zone!r}. Use a name such as 'Europe/Paris'.") from None
        return zone
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or getattr(zone, "_filename", None)
    if name:
        return str(name).split("zoneinfo/")[-1]
    offset = zone.utcoffset(None)
    if offset is None:
        raise DataError(f"The time zone {zone!r} has no name. Convert to a zone such as 'Europe/Paris'.")
    minutes = round(offset.total_seconds() / 60)
    return f"UTC{'-+'[minutes > 0]}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}" if minutes else "UTC"


def to_wall(values: Array, zone: str | None) -> Array:
    """What the clock on the wall showed at these UTC times."""
    return values if zone is None else Times(values, zone).export().tz_localize(None).to_numpy()


def from_wall(values: Array, zone: str | None, *, strict: bool = False) -> Array:
    """UTC times of wall-clock readings. Skipped or repeated ones move forward, or are refused if strict."""
    if zone is None:
        return values
    import pandas as pd

    index = pd.DatetimeIndex(values)
    if not strict:
        local = index.tz_localize(zone, ambiguous=np.ones(len(index), bool), nonexistent="shift_forward")
        return local.tz_convert(None).to_numpy()
    local = index.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    unclear = local.isna() & ~index.isna()
    if unclear.any():
        raise DataError(
            f"{index[unclear][0]} happened twice or never in {zone}, because the clocks changed. Write the "
            "times with their UTC offset, or leave out " + setting("timezone") + " to use them as they stand."
        )
    return local.tz_convert(None).to_numpy()


def minutes_ahead(zone: str, wall: datetime, timezone: Any) -> int | None:
    """How far ahead of UTC a zone as written was at this local time; None if that is unknown.

    It may be an offset, a name such as Europe/Paris, an abbreviation that ``timezone`` uses, or a unique one.
    """
    offset = OFFSET.fullmatch(zone)
    if offset:
        return int(offset[1] + "1") * (int(offset[2]) * 60 + int(offset[3] or 0)) if offset[1] else 0
    for name in filter(None, [zone if "/" in zone else timezone]):
        for fold in (0, 1):  # the hour that is repeated has two abbreviations
            local = wall.replace(tzinfo=_rules(name), fold=fold)
            if name == zone or local.tzname() == zone.upper():
                return round((local.utcoffset() or timedelta()).total_seconds() / 60)
    return ABBREVIATIONS.get(zone.upper())


@lru_cache(maxsize=64)
def _rules(zone: str | tzinfo) -> tzinfo | None:
    try:
        return ZoneInfo(zone_name(zone))
    except (KeyError, OSError):  # a fixed offset, which has no abbreviation
        return None


def zoned(wall: Array, minutes: list[int], timezone: Any) -> Times:
    """Times from local readings and their offsets from UTC."""
    mixed = len(set(minutes)) > 1
    if mixed and timezone is None and (wall == wall.astype("M8[D]")).all():
        warn(
            "The times are local midnights with several UTC offsets, so in UTC they are not whole dates. Name "
            "their zone with " + setting("timezone") + ", such as " + setting("timezone", "Europe/Paris") + "."
        )
    zone = zone_name(fixed(timedelta(minutes=0 if mixed else minutes[0])))
    return Times(wall - np.array(minutes, "m8[m]"), zone, mixed)
