"""Records as the user gave them, on a fit's axis but not folded onto its period."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np

from banppa._data.alignment import _rounding
from banppa._data.events import Events
from banppa._data.spans import Spans
from banppa._data.table import Exposure, Table
from banppa._types import Array

if TYPE_CHECKING:
    from banppa._fit import Fit


def batches(n_rows: int, n_columns: int) -> Iterator[slice]:
    """Slices of rows that each hold about a million numbers."""
    step = max(1, 2**20 // n_columns)
    return (slice(first, first + step) for first in range(0, n_rows, step))


def cells_of(fit: "Fit", events: Events) -> tuple[Array, Array]:
    """(N,) start and end of the time that each row of ``events.to_frame()`` stands for. They meet if it is exact."""
    timeline, clock = events._timeline, fit._clock
    numeric = clock.unfolded(timeline.records.times)
    if timeline.records.ends is not None:
        return numeric, clock.unfolded(timeline.records.ends)
    return _rounding(timeline, numeric, clock, fit._curves.timeline.domain).cells(numeric, clock)


def on_axis(fit: "Fit", events: Events, positions: Array) -> Array:
    """Finite positions on the events' own axis, moved to the fit's."""
    own = events._clock
    return positions if own == fit._clock else fit._clock.unfolded(own.instants(positions))


def has_cycles(events: Events) -> bool:
    """Whether the events know which turn of the period they fell in. Simulated ones do not."""
    return not events._clock.period or events._clock.span is not None


def unfolded(fit: "Fit", events: Events, records: Table) -> Table:
    """The aligned records with every cell written out, and with the turns of a period laid end to end."""
    domain, timeline = records.domain, events._timeline
    if not (domain.periodic and has_cycles(events)):
        if not domain.tick:
            return records
        starts, ends = domain.cells(records.times)
        return attrs.evolve(records, starts=starts, ends=ends)
    size, (starts, ends) = len(events), cells_of(fit, events)
    spans: Spans = timeline._calendar(timeline.window).take(np.zeros(size, np.int64)).intersect(timeline.watched)
    limits = on_axis(fit, events, spans.starts), on_axis(fit, events, spans.ends)
    exposure = Exposure(np.arange(size), spans.offsets, *limits, np.ones(len(spans.owners)))
    return Table(domain, timeline.records.offsets, starts, starts, ends, timeline.records.counts, exposure)
