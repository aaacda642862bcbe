"""The two values that a likelihood works with: the grid that it is given, and the counts that it returns."""

import attrs

from banppa._base.types import Array
from banppa._data.table import Table
from banppa.likelihoods._nodes import Nodes, Tally


@attrs.frozen(eq=False)
class NodeCounts:
    """A sparse sequences x cells matrix of counts. A cell is a node, or an interval over which rates average."""

    _tally: Tally
    constant: float = attrs.Factory(lambda self: self._tally.constant, takes_self=True)
    """The part of the log-likelihood that no parameter affects, which puts it in the user's unit of time."""


@attrs.frozen(eq=False)
class Grid:
    """The nodes of a fit. A likelihood asks it to count records at points or within intervals.

    Times given to it are in the records' own numeric unit.
    """

    _nodes: Nodes

    def at_points(self, records: Table, times: Array, amounts: Array) -> NodeCounts:
        r"""Each record adds ``amount`` times :math:`\ln\lambda(t)` to the log-likelihood."""
        return NodeCounts(self._nodes.at_points(records, times, amounts))

    def within(self, records: Table, starts: Array, ends: Array, amounts: Array) -> NodeCounts:
        r"""Each record adds ``amount`` times the log of the mean of :math:`\lambda` over its interval.

        Intervals lie inside the window, except that on a circle one may run past the end.
        """
        return NodeCounts(self._nodes.within(records, starts, ends, amounts))


def tally_of(counts: NodeCounts) -> Tally:
    return attrs.evolve(counts._tally, constant=counts.constant)


def nodes_of(grid: Grid) -> Nodes:
    return grid._nodes
