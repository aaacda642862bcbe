"""Checks on the times themselves, before they are put on any axis."""

import attrs
import numpy as np

from banppa._base.errors import DataError, warn
from banppa._base.wording import count_of
from banppa._data.rows import Rows
from banppa._reading.settings import Settings
from banppa._times.units import CYCLES, unit_name
from banppa._times.values import Times, Where
from banppa._times.zones import from_wall, zone_name


def clean(records: Rows, settings: Settings, where: Where) -> tuple[Rows, float, dict[str, int]]:
    """Complete rows in their time zone, the floating-point error that the times may carry, and other rows dropped."""
    times, ends = records.times, records.ends
    if ends is not None and len(ends.values) and not ends.missing.all():
        if ends.kind != times.kind:
            raise DataError(f"The intervals start at {times.kind}s but end at {ends.kind}s. Use one type.")
        ends = _in_zone(ends, settings)
    if (settings.timezone is not None or times.mixed_offsets) and not times.missing.all():
        times = _in_zone(times, settings)
    records = attrs.evolve(records, times=times, ends=ends)
    if ends is not None and ends.kind == times.kind and bool(ends.timezone) == bool(times.timezone):
        backward = np.flatnonzero(ends.values <= times.values)
        if len(backward):
            at = backward[0]
            raise DataError(
                f"The interval at {where(at)} runs from {times.item(at)} to {ends.item(at)}. "
                "An interval must end after it starts, and does not include its end."
            )
    records = _complete(records, settings, where)
    if records.counts is not None:
        records = attrs.evolve(records, counts=records.counts.astype(np.int64))
    return *_in_full_precision(records), {}


def require_events(records: Rows) -> None:
    if not len(records.times.values) or (records.counts is not None and not records.counts.any()):
        place = f" in {count_of(records.n_sequences, 'sequence')}" if records.n_sequences else ""
        raise DataError(f"There are no events{place}. Check the source, and any filter or window.")


def _in_zone(times: Times, settings: Settings) -> Times:
    if settings.timezone is None:
        if times.mixed_offsets and unit_name(settings.period) in CYCLES:
            raise DataError(
                f"The times have several UTC offsets, and period={settings.period!r} follows local time. "
                "Say where with timezone=, such as timezone='Europe/Paris'."
            )
        return times
    if times.kind != "datetime":
        raise DataError(
            f"timezone= applies to datetimes, but the times are {times.kind}s. "
            "Leave it out, or pass time_format='unix' for seconds since 1970."
        )
    zone = zone_name(settings.timezone)
    return Times(times.values if times.timezone else from_wall(times.values, zone, strict=True), zone)


def _complete(records: Rows, settings: Settings, where: Where) -> Rows:
    """Refuse infinite times, and refuse or drop the rows that lack a value."""
    columns = {
        "time": records.times.values,
        "end": None if records.ends is None else records.ends.values,
        "count": records.counts,
    }
    flawed = {name: x for name, x in columns.items() if x is not None and not np.isfinite(x).all()}
    for name, values in flawed.items():
        infinite = np.flatnonzero(np.isinf(values))
        if len(infinite):
            raise DataError(
                f"Found {count_of(len(infinite), f'infinite {name}')}; the first is at {where(infinite[0])}. "
                "Correct or remove those rows."
            )
    if not flawed:
        return records
    missing = np.any([np.isnan(values) for values in flawed.values()], axis=0)
    found = (
        f"{count_of(missing.sum(), 'row')} with a missing (NaN) {' or '.join(flawed)}; "
        f"the first is at {where(int(np.argmax(missing)))}"
    )
    settings.report_missing(found)
    return records.keep(~missing)


def _in_full_precision(records: Rows) -> tuple[Rows, float]:
    values = records.times.values
    if records.times.kind != "number" or not len(values):
        return records, 0.0
    sample = values[:: len(values) // 1000 + 1]
    if sample.min() >= 1800_01_01 and sample.max() <= 2100_12_31 and np.ptp(sample) > 31:
        months, days = np.divmod(sample % 10000, 100)
        if len(np.unique(sample)) >= 10 and ((days % 1 == 0) & (abs(months - 6.5) < 6) & (abs(days - 16) < 16)).all():
            warn(
                f"Times such as {sample[0]:.0f} look like dates, but were read as plain numbers. "
                "If they are dates, pass time_format='%Y%m%d'."
            )
    if values.dtype != np.float32:
        return records, 0.0
    largest, spread = np.abs(values).max(), float(np.ptp(values))
    step = float(np.spacing(largest))
    if largest > 2**24 or step > 1e-4 * spread > 0:
        warn(
            f"The times are float32, which near {largest:.6g} holds only multiples of {step:g}: finer detail "
            "is already lost. Load them as float64 or as integers."
        )
    return attrs.evolve(records, times=Times(values.astype(np.float64))), step
