"""Rows from a data frame with a row for each event, or for each count."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from banppa._data.ids import Ids
from banppa._data.rows import Rows
from banppa._data.table import offsets_of
from banppa._reading.columns import as_frame, as_pandas, column, find, names_of
from banppa._reading.roster import roster_of
from banppa._reading.sequences import as_counts
from banppa._reading.settings import Settings
from banppa._times.conversion import as_times
from banppa._times.values import Where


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
    frame = as_frame(frame)
    name_row = row_name or _row_namer(frame)
    spelling = settings.spelling

    def in_column(name: Any) -> Where:
        return lambda at: f"{name_row(at)}, column {name!r}"

    for name in [*names_of(layout.sequence), *names_of(layout.time)]:
        find(name, list(frame.columns))
    ids, owners, settings = roster_of(frame, names_of(layout.sequence), settings, name_row)
    times = as_times(_joined(frame, names_of(layout.time)), spelling, in_column(layout.time))
    ends = counts = None
    if layout.end is not None:
        ends = as_times(_joined(frame, names_of(layout.end)), spelling, in_column(layout.end))
    if layout.count is not None:
        counts = as_counts(column(frame, layout.count), spelling, in_column(layout.count))
    small = np.min_scalar_type(len(ids))  # NumPy sorts narrow integers by radix
    order = np.argsort((owners + 1).astype(small), kind="stable")[np.count_nonzero(owners < 0) :]
    offsets = offsets_of(np.bincount(owners + 1, minlength=len(ids) + 1)[1:])
    records = Rows(offsets, times, ends, counts).pick(offsets, order)

    return ids, records, settings, lambda at: f"{name_row(order[at])} (sequence {ids[records.owner(at)]!r})"


def _row_namer(frame: Any) -> Callable[[int], str]:
    index = getattr(frame, "index", None)
    return lambda at: f"row {at if index is None else index[at]}"


def _joined(frame: Any, names: list[Any]) -> Any:
    """One column as it is, or several (a date and a time of day, say) as text with spaces between."""
    if len(names) == 1:
        return column(frame, names[0])
    from banppa._times.parsing import as_text

    first, *rest = (as_text(as_pandas(column(frame, name))) for name in names)
    first = first.str.removesuffix(" 00:00:00")
    return first.str.cat([part.to_numpy() for part in rest], sep=" ")
