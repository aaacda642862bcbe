"""Time zones, and the moves between UTC and the clock on the wall."""

from datetime import tzinfo

import numpy as np

from banppa._base.errors import DataError
from banppa._base.types import Array
from banppa._times.values import Times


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
            f"{index[unclear][0]} happened twice or never in {zone}, because the clocks changed. "
            "Write the times with their UTC offset, or leave out timezone= to use them as they stand."
        )
    return local.tz_convert(None).to_numpy()
