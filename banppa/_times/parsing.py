"""Times held as text, as Python objects or in pandas' own types."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from banppa._base.errors import DataError
from banppa._times.dates import CLOCK, from_index, parse_clock_times, parse_dates, unreadable
from banppa._times.numerals import looks_numeric, parse_numbers
from banppa._times.values import Spelling, Times, Where, plain_times
from banppa._times.zones import zone_name

BLANKS = {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", "-", "."}
EPOCHS = {"unix": 10**9, "unix_ms": 10**6, "unix_us": 10**3, "unix_ns": 1, "excel": 86400 * 10**9}  # in ns
EXCEL_1970 = 25569  # a spreadsheet's serial number for 1 January 1970
DURATION = re.compile(r"-?P[\dT].*|-?[\d.]+\s*(w|d|days?|h|hours?|min(ute)?s?|s|sec(ond)?s?|[mun]s)(?![a-z]).*", re.I)


def parse_times(values: Any, spelling: Spelling, where: Where) -> Times:
    series = _as_series(values)
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.start_time
    if spelling.time_format in EPOCHS:
        numbers = plain_times(series) or parse_times(series, attrs.evolve(spelling, time_format=None), where)
        return _since_epoch(numbers, spelling, where)
    held = pd.api.types.infer_dtype(series, skipna=True)
    if series.isna().all():
        return Times(np.full(len(series), np.nan))
    if held in ("integer", "floating", "mixed-integer-float", "decimal") and not spelling.time_format:
        if held == "integer" and not series.hasnans and series.abs().max() < 2**63:
            return Times(series.to_numpy(np.int64))
        narrow = str(series.dtype) in ("Float32", "float[pyarrow]")
        return Times(series.mask(series.isna()).to_numpy(np.float32 if narrow else np.float64, na_value=np.nan))
    if held in ("timedelta", "timedelta64"):
        return Times(pd.to_timedelta(series.astype(object)).to_numpy())
    if held in ("datetime", "datetime64") and (series.dtype != object or _one_zone(series)):
        try:
            return from_index(pd.DatetimeIndex(series))
        except ValueError:  # too early for pandas, or in several zones: the text still says it all
            pass
    if held in ("datetime", "datetime64", "date", "time"):
        spelling = Spelling()
    return _from_text(series if held == "string" else as_text(series), spelling, where)


def as_text(series: pd.Series) -> pd.Series:
    """Values as text, with whole numbers free of a decimal point. Missing values stay missing."""
    try:
        codes, distinct = pd.factorize(series)
    except TypeError:
        raise DataError(
            f"Column {series.name!r} holds lists or dicts. Give each event a row of its own, "
            "or pass the lists to Events.from_sequences."
        ) from None
    texts = [str(int(v)) if isinstance(v, float) and v.is_integer() else str(v) for v in distinct.tolist()]
    return pd.Series(np.array([*texts, None], dtype=object)[codes], index=series.index, dtype=object)


def _as_series(values: Any) -> pd.Series:
    if isinstance(values, np.ndarray):
        values = values.reshape(-1)
        values = values.astype(str) if values.dtype.kind == "S" else values
    elif isinstance(values, str | bytes) or not isinstance(values, Iterable):
        values = [values]
    if not hasattr(values, "dtype"):
        values = list(values)
        if any(isinstance(value, list | tuple | dict | np.ndarray) for value in values):
            raise DataError("Expected a flat list of times, but found lists nested inside it.")
        return pd.Series(values, dtype=object)
    series = pd.Series(values)
    return series.astype(object) if isinstance(series.dtype, pd.CategoricalDtype) else series


def _one_zone(series: pd.Series) -> bool:
    zones = {id(zone): zone for zone in (getattr(time, "tzinfo", None) for time in series.dropna())}
    return len({zone and zone_name(zone) for zone in zones.values()}) == 1


def _since_epoch(times: Times, spelling: Spelling, where: Where) -> Times:
    if times.kind != "number":
        return times
    values, scale = times.values, EPOCHS[spelling.time_format or ""]
    if spelling.time_format == "excel":
        values = values - EXCEL_1970
    large = np.flatnonzero(np.abs(values.astype(np.float64)) * scale > 9e18)
    if len(large):
        raise DataError(
            f"Found {times.values[large[0]]} at {where(large[0])}, which is too large for time_format="
            f"{spelling.time_format!r}. Choose the right one of: {', '.join(EPOCHS)}."
        )
    if spelling.time_format == "excel":
        return Times(np.rint(values * 86_400_000.0).astype("M8[ms]"))
    if values.dtype.kind == "i":
        return Times((values * scale).astype("M8[ns]"), "UTC")
    return Times(np.rint(values.astype(np.float64) * (scale / 1000)).astype("M8[us]"), "UTC")


def _from_text(series: pd.Series, spelling: Spelling, where: Where) -> Times:
    """Parse each distinct text once. The first decides whether they are numbers, durations or dates."""
    codes, distinct = pd.factorize(series)
    stripped = [(text if text.isascii() else unicodedata.normalize("NFKC", text)).strip() for text in distinct.tolist()]
    filled = np.flatnonzero([len(text) > 4 or text.lower() not in BLANKS for text in stripped])
    if not len(filled):
        return Times(np.full(len(series), np.nan))
    texts = stripped if len(filled) == len(stripped) else [stripped[at] for at in filled]

    def first_use(at: int) -> str:
        return where(int(np.argmax(codes == filled[at])))

    if spelling.time_format:
        times = _with_format(texts, spelling.time_format, first_use)
    elif looks_numeric(texts[0]):
        times = Times(parse_numbers(texts, spelling, first_use))
    elif CLOCK.fullmatch(texts[0]):
        times = Times(parse_clock_times(texts, first_use))
    elif DURATION.fullmatch(texts[0]):
        durations = pd.to_timedelta([t if DURATION.fullmatch(t) else "NaT" for t in texts], errors="coerce")
        times = Times(_all_read(durations, texts, first_use, "a duration").to_numpy())
    else:
        times = parse_dates(texts, spelling.dayfirst, first_use)
    positions = np.full(len(stripped) + 1, -1)
    positions[filled] = np.arange(len(filled))
    return times.spread(positions[codes])


def _all_read(parsed: Any, texts: list[str], where: Where, expected: str) -> Any:
    if parsed.hasnans:
        at = int(np.argmax(parsed.isna()))
        raise unreadable(texts[at], where(at), expected)
    return parsed


def _with_format(texts: list[str], time_format: str, where: Where) -> Times:
    """Datetimes, or times of day if the format holds no date."""
    expected = f"a time of the form {time_format!r}"
    if "%" not in time_format:
        raise DataError(
            f"time_format={time_format!r} is not known. Use one such as '%d/%m/%Y %H:%M', "
            f"or one of: {', '.join(EPOCHS)}."
        )
    dated, zoned = re.search("%[YyGmbBdjcx]", time_format), re.search("%[zZ]", time_format)
    midnight = np.zeros(len(texts), bool)
    if time_format in ("%H%M", "%H%M%S"):  # stored as integers, these lose their leading zeros
        texts = [text.zfill(len(time_format)) for text in texts]
        midnight = np.array([text.rstrip("0") == "24" for text in texts])
        texts = np.where(midnight, "0" * len(time_format), texts).tolist()
    try:
        parsed = pd.to_datetime(texts, format=time_format, errors="coerce", utc=bool(zoned))
    except (ValueError, re.error) as error:
        raise DataError(f"time_format={time_format!r} cannot be used: {error}.") from None
    parsed = _all_read(parsed, texts, where, expected)
    if not dated:
        return Times((parsed - parsed.normalize()).to_numpy() + midnight * np.timedelta64(1, "D"))
    return attrs.evolve(from_index(parsed), mixed_offsets=bool(zoned))
