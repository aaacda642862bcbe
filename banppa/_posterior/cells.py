"""Records as the user gave them, on a fit's axis but not folded onto its period."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from banppa._base.types import Array
from banppa._data.alignment import rounding_on
from banppa._data.dataset import Dataset
from banppa._data.spans import Spans
from banppa._data.table import Exposure, Table

if TYPE_CHECKING:
    from banppa._posterior.posterior import Posterior


def cells_of(fit: "Posterior", events: Dataset) -> tuple[Array, Array]:
    """(N,) start and end of the time that each row of ``events.to_frame()`` stands for. They meet if it is exact."""
    timeline, clock = events.timeline, fit.clock
    numeric = clock.unfolded(timeline.records.times)
    if timeline.records.ends is not None:
        return numeric, clock.unfolded(timeline.records.ends)
    return rounding_on(timeline, numeric, clock, fit.domain).cells(numeric, clock)


def on_axis(fit: "Posterior", events: Dataset, positions: Array) -> Array:
    """Finite positions on the events' own axis, moved to the fit's."""
    own = events.clock
    return positions if own == fit.clock else fit.clock.unfolded(own.instants(positions))


def has_cycles(events: Dataset) -> bool:
    """Whether the events know which turn of the period they fell in. Simulated ones do not."""
    return not events.clock.period or events.clock.span is not None


def unfolded(fit: "Posterior", events: Dataset, records: Table) -> Table:
    """The aligned records with every cell written out, and with the turns of a period laid end to end."""
    domain, timeline = records.domain, events.timeline
    if not (domain.periodic and has_cycles(events)):
        if not domain.tick:
            return records
        starts, ends = domain.cells(records.times)
        return attrs.evolve(records, starts=starts, ends=ends)
    size, (starts, ends) = len(events), cells_of(fit, events)
    spans: Spans = timeline.calendar(timeline.window).take(np.zeros(size, np.int64)).intersect(timeline.watched)
    limits = on_axis(fit, events, spans.starts), on_axis(fit, events, spans.ends)
    exposure = Exposure(np.arange(size), spans.offsets, *limits, np.ones(len(spans.owners)))
    return Table(domain, timeline.records.offsets, starts, starts, ends, timeline.records.counts, exposure)
