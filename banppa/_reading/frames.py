"""Rows from a data frame with a row for each event, or for each count."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from banppa._base.errors import DataError
from banppa._base.types import Array
from banppa._base.wording import count_of
from banppa._data.ids import Ids
from banppa._data.rows import Rows
from banppa._data.table import offsets_of
from banppa._reading.columns import as_pandas, column, find, matches, names_of
from banppa._reading.observed import observed_by_id, with_silent
from banppa._reading.sequences import as_counts
from banppa._reading.settings import Settings
from banppa._times.conversion import as_limits, as_times
from banppa._times.values import Times, Where


@attrs.frozen
class Layout:
    """Which columns hold what."""

    sequence: Any
    time: Any
    end: Any = None
    count: Any = None


def gather_frame(
    frame: Any, layout: Layout, settings: Settings, row_name: Where | None = None
) -> tuple[Ids, Rows, Settings, Where]:
    """Rows grouped by sequence, and the settings with their columns replaced by a value for each sequence."""
    frame = _as_frame(frame)
    name_row = row_name or _row_namer(frame)
    spelling = settings.spelling

    def in_column(name: Any) -> Where:
        return lambda at: f"{name_row(at)}, column {name!r}"

    for name in [*names_of(layout.sequence), *names_of(layout.time)]:
        find(name, list(frame.columns))
    ids, owners = owners_of(frame, names_of(layout.sequence))
    nameless = np.flatnonzero(owners < 0)
    if len(nameless):
        found = f"{count_of(len(nameless), 'row')} with no sequence id; the first is {name_row(nameless[0])}"
        settings.report_missing(found)
    if isinstance(settings.observed, Mapping) or hasattr(settings.observed, "columns"):
        observed = observed_by_id(settings.observed)
        ids, settings = with_silent(ids, observed), attrs.evolve(settings, observed=observed)

    times = as_times(_joined(frame, names_of(layout.time)), spelling, in_column(layout.time))
    ends = counts = None
    if layout.end is not None:
        ends = as_times(_joined(frame, names_of(layout.end)), spelling, in_column(layout.end))
    if layout.count is not None:
        counts = as_counts(column(frame, layout.count), spelling, in_column(layout.count))
    small = np.min_scalar_type(len(ids))  # NumPy sorts narrow integers by radix
    order = np.argsort((owners + 1).astype(small), kind="stable")[len(nameless) :]
    offsets = offsets_of(np.bincount(owners + 1, minlength=len(ids) + 1)[1:])
    records = Rows(offsets, times, ends, counts).pick(offsets, order)

    replaced: dict[str, Any] = {}
    for option in ("origin", "entry", "exit"):
        name = getattr(settings, option)
        if isinstance(name, str) and _is_column(option, name, list(frame.columns), settings):
            values = as_limits(column(frame, name), spelling, in_column(name)).take(order)
            replaced[option] = _one_each(values, records, ids, name)
    settings = attrs.evolve(settings, **replaced)
    return ids, records, settings, lambda at: f"{name_row(order[at])} (sequence {ids[records.owner(at)]!r})"


def _as_frame(frame: Any) -> Any:
    import pandas as pd

    if type(frame).__module__.startswith("polars") and hasattr(frame, "lazy"):
        return frame.lazy().collect()
    if not isinstance(frame, pd.DataFrame):
        raise DataError(
            f"Expected a pandas or polars data frame, but found a {type(frame).__name__}. "
            "For lists of times use Events.from_sequences, and for a file, read_events."
        )
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def _row_namer(frame: Any) -> Callable[[int], str]:
    index = getattr(frame, "index", None)
    return lambda at: f"row {at if index is None else index[at]}"


def owners_of(frame: Any, names: list[Any]) -> tuple[Ids, Array]:
    """Ids in order of first appearance, and each row's position among them; -1 where a key is missing."""
    import pandas as pd

    keys = [as_pandas(column(frame, name)) for name in names]
    if not keys:
        raise DataError("sequence= names no column. Name the column that says whose each event is.")
    try:
        coded = [pd.factorize(key) for key in keys]
    except TypeError:
        raise DataError("The sequence column holds lists or dicts. Use text or numbers as ids.") from None
    if len(keys) == 1:
        return tuple(coded[0][1].tolist()), coded[0][0].astype(np.int64, copy=False)
    rows = np.flatnonzero(np.all([codes >= 0 for codes, _ in coded], axis=0))
    joint = np.zeros(len(rows), np.int64)
    for codes, levels in coded:
        joint = pd.factorize(joint * len(levels) + codes[rows])[0]
    owners = np.full(len(keys[0]), -1)
    owners[rows] = joint
    firsts = rows[np.flatnonzero(np.diff(np.maximum.accumulate(joint), prepend=-1))]
    return tuple(zip(*(levels[codes[firsts]].tolist() for codes, levels in coded), strict=True)), owners


def _joined(frame: Any, names: list[Any]) -> Any:
    """One column as it is, or several (a date and a time of day, say) as text with spaces between."""
    if len(names) == 1:
        return column(frame, names[0])
    from banppa._times.parsing import as_text

    first, *rest = (as_text(as_pandas(column(frame, name))) for name in names)
    first = first.str.removesuffix(" 00:00:00")
    return first.str.cat([part.to_numpy() for part in rest], sep=" ")


def _is_column(option: str, name: str, header: list[Any], settings: Settings) -> bool:
    """Text names a column, unless it is a time or the word "first"."""
    if (option, name) == ("origin", "first"):
        return name in header
    if matches(name, header):
        return True
    try:
        return bool(as_limits(name, settings.spelling, str).missing.any())
    except DataError:
        return not name[:1].isdigit()


def _one_each(values: Times, records: Rows, ids: Ids, name: str) -> Times:
    """The value that all the rows of a sequence share. Rows may leave it blank."""
    filled = ~values.missing
    owners, array = records.owners()[filled], values.values[filled]
    each = np.zeros(len(ids), array.dtype)
    each[owners] = array
    clash = np.flatnonzero(each[owners] != array)
    if len(clash):
        raise DataError(
            f"Column {name!r} must hold one value for each sequence, but varies within "
            f"{ids[owners[clash[0]]]!r}. For several spells of observation, use observed=."
        )
    blank = np.bincount(owners, minlength=len(ids)) == 0
    if blank.any():
        each = each.astype(np.float64) if values.kind == "number" else each
        each[blank] = np.nan if values.kind == "number" else "NaT"
    return attrs.evolve(values, values=each)
