"""Times held as text, as Python objects or in pandas' own types."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from banppa._base.errors import DataError, warn
from banppa._base.remedies import in_python, setting
from banppa._times.dates import CLOCK, from_index, parse_clock_times, parse_dates, unreadable
from banppa._times.numerals import looks_numeric, parse_numbers
from banppa._times.patterns import parse_with_format
from banppa._times.values import NANOSECOND_REACH, NUMBERS, Spelling, Times, Where, plain_times
from banppa._times.zones import zone_name

BLANKS = {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", "-", "."}
NO_DATE = re.compile(r"0000([-/]00[-/]00|0000[T ]).*|00[./]00[./]0000.*|-?infinity")  # MySQL's and PostgreSQL's
LAST_SECOND = 253_402_387_200  # since 1970: a day after the year 9999 ends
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
    if spelling.time_format and "%" not in spelling.time_format:
        raise DataError(
            setting("time_format", spelling.time_format)
            + f" is not known. Use one such as '%d/%m/%Y %H:%M', or one of: {', '.join(EPOCHS)}."
        )
    held, blank = pd.api.types.infer_dtype(series, skipna=True), series.isna().to_numpy()
    if blank.all():
        return Times(np.full(len(series), np.nan))
    if held in NUMBERS and not spelling.time_format:
        if held == "integer" and series[~blank].abs().max() < 2**63:
            return Times(series[~blank].to_numpy(np.int64)).spread(np.where(blank, -1, np.cumsum(~blank) - 1))
        narrow = str(series.dtype) in ("Float32", "float[pyarrow]")
        return Times(series.mask(blank).to_numpy(np.float32 if narrow else np.float64, na_value=np.nan))
    if held in ("timedelta", "timedelta64"):
        return Times(pd.to_timedelta(series.astype(object)).to_numpy())
    if held in ("datetime", "datetime64") and (series.dtype != object or _one_zone(series)):
        try:
            return from_index(pd.DatetimeIndex(series))
        except ValueError:  # too early for pandas, or in several zones: the text still says it all
            pass
    if held in ("datetime", "datetime64", "date", "time"):
        spelling = attrs.evolve(spelling, time_format=None, dayfirst=None)
    return _from_text(series if held == "string" else as_text(series), spelling, where, held in NUMBERS)


def as_text(series: pd.Series) -> pd.Series:
    """Values as text, with whole numbers free of a decimal point. Missing values stay missing."""
    try:
        codes, distinct = pd.factorize(series)
    except TypeError:
        raise DataError(
            f"Column {series.name!r} holds lists or dicts. Give each event a row of its own"
            + in_python(", or pass the lists to Events.from_sequences")
            + "."
        ) from None
    values = list(distinct.to_numpy()) if distinct.dtype == np.float32 else distinct.tolist()  # 8.3, not 8.30000019
    texts = [str(int(v)) if isinstance(v, float | np.floating) and v.is_integer() else str(v) for v in values]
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
    excel, scale = spelling.time_format == "excel", EPOCHS[spelling.time_format or ""]
    values = times.values - EXCEL_1970 if excel else times.values
    seconds = np.abs(np.where(times.missing, 0, values) * (scale / 1e9))
    large = np.flatnonzero(seconds > LAST_SECOND)
    if len(large):
        raise DataError(
            f"Found {times.values[large[0]]} at {where(large[0])}, which is too large for "
            + setting("time_format", spelling.time_format)
            + f". Choose the right one of: {', '.join(EPOCHS)}."
        )
    if excel:
        return Times(np.rint(values * 86_400_000.0).astype("M8[ms]"))
    if values.dtype.kind == "f":
        if values.dtype == np.float32:
            warn("The times are float32, which holds dates only to minutes. Load them as float64 or as integers.")
        return Times(np.rint(values.astype(np.float64) * (scale / 1000)).astype("M8[us]"), "UTC")
    fine = scale == 1 or (seconds < NANOSECOND_REACH).all()
    dates = (values * scale).astype("M8[ns]") if fine else (values * (scale // 1000)).astype("M8[us]")
    return Times(dates, "UTC").blanked(times.missing)


def _from_text(series: pd.Series, spelling: Spelling, where: Where, from_numbers: bool) -> Times:
    """Parse each distinct text once. The first decides whether they are numbers, durations or dates."""
    codes, distinct = pd.factorize(series)
    stripped = [(text if text.isascii() else unicodedata.normalize("NFKC", text)).strip() for text in distinct.tolist()]
    filled = np.flatnonzero([len(text) > 4 or text.lower() not in BLANKS for text in stripped])
    unset = [
        at for at in filled.tolist() if stripped[at].startswith(("00", "i", "-i")) and NO_DATE.fullmatch(stripped[at])
    ]
    if spelling.time_format and "%Y%m" in spelling.time_format:
        unset += [at for at in filled.tolist() if not stripped[at].strip("0")]
    if unset:
        others = np.setdiff1d(filled, unset)
        filled = filled if len(others) and not spelling.time_format and looks_numeric(stripped[others[0]]) else others
    if not len(filled):
        return Times(np.full(len(series), np.nan))
    texts = stripped if len(filled) == len(stripped) else [stripped[at] for at in filled]

    def first_use(at: int) -> str:
        return where(int(np.argmax(codes == filled[at])))

    if spelling.time_format:
        times = parse_with_format(texts, spelling, first_use, from_numbers)
    elif looks_numeric(texts[0]):
        times = Times(parse_numbers(texts, spelling, first_use))
    elif CLOCK.fullmatch(texts[0]):
        times = Times(parse_clock_times(texts, spelling, first_use))
    elif DURATION.fullmatch(texts[0]):
        times = _durations(texts, spelling, first_use)
    else:
        times = parse_dates(texts, spelling, first_use)
    positions = np.full(len(stripped) + 1, -1)
    positions[filled] = np.arange(len(filled))
    return times.spread(positions[codes])


def _durations(texts: list[str], spelling: Spelling, where: Where) -> Times:
    """ISO 8601 durations in years or months have no fixed length, and pandas would take P1M for a minute."""
    fixed = [
        text if DURATION.fullmatch(text) and not re.match(r"-?P[^T]*[YM]", text, re.I) else "NaT" for text in texts
    ]
    durations = pd.to_timedelta(
        [re.sub(r"(?<=[\d ])([dw])(?![a-z])", lambda m: m[1].upper(), t) for t in fixed], errors="coerce"
    )
    if durations.hasnans:
        at = int(np.argmax(durations.isna()))
        raise unreadable(texts[at], where(at), spelling, "a duration of fixed length")
    return Times(durations.to_numpy())
