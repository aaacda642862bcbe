"""The likelihood interface and its built-in members."""

from abc import ABC, abstractmethod
from typing import ClassVar

import attrs
import numpy as np

from banppa._base.component import Component
from banppa._base.errors import DataError
from banppa._data.table import Table
from banppa.likelihoods._grid import Grid, NodeCounts, tally_of
from banppa.likelihoods._nodes import Nodes, Tally


@attrs.frozen
class Likelihood(Component, ABC):
    """What a record says about the intensity. The engine adds the integral over the time watched."""

    fractional: ClassVar[bool] = False
    """Whether a record may count for a fraction of an event. Gibbs sampling labels whole events, and refuses that."""

    @abstractmethod
    def place(self, records: Table, grid: Grid) -> NodeCounts:
        """Count one shard's records on the grid, with :meth:`Grid.at_points` or :meth:`Grid.within`."""


@attrs.frozen
class EventTimes(Likelihood):
    """Each record is one event. A rounded time stands for the interval that rounds to it."""

    def place(self, records: Table, grid: Grid) -> NodeCounts:
        if records.counts is not None:
            raise DataError("These are counts per interval, not event times. Use likelihood='counts'.")
        ones = np.ones(len(records.times))
        if records.starts is not None and records.ends is not None:
            return grid.within(records, records.starts, records.ends, ones)
        if records.domain.tick and not (nodes := grid._nodes).exact:
            return NodeCounts(nodes.in_ticks(records, ones))
        return grid.at_points(records, records.times, ones)


@attrs.frozen
class IntervalCounts(Likelihood):
    """Each record is a Poisson count, whose mean is the integral of the intensity over its interval."""

    def place(self, records: Table, grid: Grid) -> NodeCounts:
        from scipy.special import gammaln

        counts, starts, ends = records.counts, records.starts, records.ends
        if counts is None or starts is None or ends is None:
            raise DataError("These are event times, not counts per interval. Use likelihood='events'.")
        placed = grid.within(records, starts, ends, counts)
        normaliser = float((counts * np.log(ends - starts) - gammaln(counts + 1)).sum())
        return attrs.evolve(placed, constant=placed.constant + normaliser)


def count_on(nodes: Nodes, likelihood: Likelihood, records: Table) -> Tally:
    """:meth:`Likelihood.place`, on the plain values."""
    return tally_of(likelihood.place(records, Grid(nodes)))
