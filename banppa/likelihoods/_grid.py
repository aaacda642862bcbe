"""Time nodes that all sequences share, and the sparse counts on them."""

import attrs
import numpy as np

from banppa._data.table import Table, row_sums
from banppa._errors import ConfigurationError
from banppa._types import Array
from banppa.likelihoods._spans import Spans
from banppa.likelihoods._timeline import Timeline
from banppa.priors._kernel import gauss_legendre


@attrs.frozen(eq=False)
class NodeCounts:
    """A sparse sequences x cells matrix of counts. A cell is a node, or an interval over which rates average."""

    _indptr: Array
    _cells: Array
    _values: Array
    _spans: Spans | None  # None when the cells are the nodes
    constant: float
    """The part of the log-likelihood that no parameter affects, which puts it in the user's unit of time."""

    @property
    def _csr(self) -> tuple[Array, Array, Array]:
        return self._indptr, self._cells, self._values

    def _totals(self) -> Array:
        return row_sums(self._indptr, self._values)

    def _in_cells(self, rates: Array) -> Array:
        """(cells, K) from (K, G)."""
        if self._spans is None:
            return np.ascontiguousarray(rates.T)
        return np.maximum(self._spans.integrate(rates), 1e-14 * rates.max(1))

    def _on_nodes(self, by_cell: Array, in_cells: Array, rates: Array) -> Array:
        """(K, G): each cell's counts, placed on its nodes in proportion to the rate there."""
        return by_cell.T if self._spans is None else rates * self._spans.spread(by_cell / in_cells)


def _require(holds: Array, records: Table, what: str) -> None:
    """Guard the compiled loops, which do not check their indices, against a likelihood's mistakes."""
    if np.shape(holds) != records.times.shape or not holds.all():
        raise ConfigurationError(f"The likelihood must give {what} for each record. Correct its place method.")


@attrs.frozen(eq=False)
class Grid:
    """The nodes of a fit. A likelihood asks it to count records at points or within intervals.

    Times given to it are in the records' own numeric unit.
    """

    _timeline: Timeline
    _positions: Array  # (G,) in [0, 1]
    _widths: Array  # (G,) quadrature weights
    _whole: bool = False  # keep counts whole, for a sampler, by using the nearest node
    _exact: bool = False  # every event time is a node

    @classmethod
    def _even(cls, timeline: Timeline, n_nodes: int, whole: bool = False) -> "Grid":
        return cls(timeline, (np.arange(n_nodes) + 0.5) / n_nodes, np.full(n_nodes, 1 / n_nodes), whole)

    @classmethod
    def _through(cls, timeline: Timeline, times: Array, edges: Array) -> "Grid":
        """Weightless nodes at the event times, among Gauss-Legendre nodes on panels between ``edges``."""
        points, weights = gauss_legendre(edges, 8)
        positions = np.union1d(points, timeline.position(times))
        widths = np.zeros(len(positions))
        widths[np.searchsorted(positions, points)] = weights
        return cls(timeline, positions, widths, exact=True)

    def _spans(self, rows: Array, starts: Array, ends: Array, weights: Array, n_rows: int) -> Spans:
        position = self._timeline.position
        return Spans.between(self._widths, rows, position(starts), position(ends), weights, n_rows)

    def _tally(self, records: Table, cells: Array, amounts: Array, n_cells: int) -> tuple[Array, Array, Array]:
        from banppa._loops.placement import tally

        _require(np.isfinite(amounts) & (amounts >= 0), records, "one finite amount, 0 or more,")
        return tally(np.array(records.offsets, np.int64), cells.astype(float), np.array(amounts, float), n_cells)

    def at_points(self, records: Table, times: Array, amounts: Array) -> NodeCounts:
        r"""Each record adds ``amount`` times :math:`\ln\lambda(t)` to the log-likelihood."""
        _require(np.isfinite(times), records, "one finite time")
        positions, n_nodes = self._timeline.position(times), len(self._positions)
        if self._exact:
            cells = np.interp(positions, self._positions, np.arange(n_nodes))
        else:
            cells = np.clip(positions * n_nodes - 0.5, 0, n_nodes - 1)
        if self._whole:
            cells = np.floor(cells + 0.5 + 1e-7)  # the nudge keeps a time on a bin's edge from flipping
        slopes = self._timeline.slope(times if self._timeline.blend else times[:1])
        counts = self._tally(records, cells, amounts, n_nodes)
        return NodeCounts(*counts, None, float((amounts * np.log(slopes)).sum()))

    def within(self, records: Table, starts: Array, ends: Array, amounts: Array) -> NodeCounts:
        r"""Each record adds ``amount`` times the log of the mean of :math:`\lambda` over its interval.

        Intervals lie inside the window, except that on a circle one may run past the end.
        """
        _require(ends > starts, records, "one interval that ends after it starts")
        distinct, cells = np.unique(starts + 1j * ends, return_inverse=True)
        return self._in_intervals(records, distinct.real, distinct.imag, cells, amounts)

    def _in_ticks(self, records: Table, amounts: Array) -> NodeCounts:
        """Like :meth:`within` for regular ticks. Ticks that share a node are pooled, whole, so none alias."""
        domain, ticks = self._timeline.domain, records.domain
        wanted = self._timeline.times(self._widths.cumsum()[:-1])
        inner = ticks.tick_edge + ticks.tick * np.unique(np.floor((wanted - ticks.tick_edge) / ticks.tick + 0.5003))
        inner = inner[(inner > domain.start + 1e-3 * ticks.tick) & (inner < domain.end - 1e-3 * ticks.tick)]
        edges = np.concatenate([[domain.start], inner, [domain.end]])
        return self._in_intervals(records, edges[:-1], edges[1:], np.searchsorted(inner, records.times), amounts)

    def _in_intervals(self, records: Table, starts: Array, ends: Array, cells: Array, amounts: Array) -> NodeCounts:
        lengths = self._timeline.position(ends) - self._timeline.position(starts)
        spans = self._spans(np.arange(len(starts)), starts, ends, 1 / lengths, len(starts))
        counts = self._tally(records, cells, amounts, len(starts))
        return NodeCounts(*counts, spans, float(amounts @ np.log(lengths / (ends - starts))[cells]))
