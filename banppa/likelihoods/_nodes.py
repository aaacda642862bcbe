"""Time nodes that all sequences share, and the sparse counts on them."""

import attrs
import numpy as np

from banppa._base.errors import ConfigurationError
from banppa._base.types import Array
from banppa._data.table import Table, row_sums
from banppa._data.warp import Warp
from banppa._numerics.grids import gauss_legendre
from banppa._numerics.integrals import Integrals

_HALF = 0.5003  # just over a half, so that rounding error cannot flip a node's edge that falls in mid-tick
_NUDGE = 1e-7  # of a node, which likewise keeps a time on a bin's edge from flipping


@attrs.frozen(eq=False)
class Tally:
    """A sparse sequences x cells matrix of counts. A cell is a node, or an interval over which rates average."""

    indptr: Array
    cells: Array
    values: Array
    spans: Integrals | None  # None when the cells are the nodes
    constant: float  # the part of the log-likelihood that no parameter affects

    @property
    def csr(self) -> tuple[Array, Array, Array]:
        return self.indptr, self.cells, self.values

    def totals(self) -> Array:
        return row_sums(self.indptr, self.values)

    def in_cells(self, rates: Array) -> Array:
        """(cells, K) from (K, G)."""
        if self.spans is None:
            return np.ascontiguousarray(rates.T)
        return np.maximum(self.spans.integrate(rates), 1e-14 * rates.max(1))

    def on_nodes(self, by_cell: Array, in_cells: Array, rates: Array) -> Array:
        """(K, G): each cell's counts, placed on its nodes in proportion to the rate there."""
        return by_cell.T if self.spans is None else rates * self.spans.spread(by_cell / in_cells)


def _require(holds: Array, records: Table, what: str) -> None:
    """Guard the compiled loops, which do not check their indices, against a likelihood's mistakes."""
    if np.shape(holds) != records.times.shape or not holds.all():
        raise ConfigurationError(f"The likelihood must give {what} for each record. Correct its place method.")


@attrs.frozen(eq=False)
class Nodes:
    """The nodes of a fit. :class:`banppa.likelihoods.Grid` is their public face."""

    warp: Warp
    positions: Array  # (G,) in [0, 1]
    widths: Array  # (G,) quadrature weights
    whole: bool = False  # keep counts whole, for a sampler, by using the nearest node
    exact: bool = False  # every event time is a node

    @classmethod
    def even(cls, warp: Warp, n_nodes: int, whole: bool = False) -> "Nodes":
        return cls(warp, (np.arange(n_nodes) + 0.5) / n_nodes, np.full(n_nodes, 1 / n_nodes), whole)

    @classmethod
    def through(cls, warp: Warp, times: Array, edges: Array) -> "Nodes":
        """Weightless nodes at the event times, among Gauss-Legendre nodes on panels between ``edges``."""
        points, weights = gauss_legendre(edges, 8)
        positions = np.union1d(points, warp.position(times))
        widths = np.zeros(len(positions))
        widths[np.searchsorted(positions, points)] = weights
        return cls(warp, positions, widths, exact=True)

    def spans(self, rows: Array, starts: Array, ends: Array, weights: Array, n_rows: int) -> Integrals:
        position = self.warp.position
        return Integrals.between(self.widths, rows, position(starts), position(ends), weights, n_rows)

    def _tally(self, records: Table, cells: Array, amounts: Array, n_cells: int) -> tuple[Array, Array, Array]:
        from banppa._numerics.loops.placement import tally

        _require(np.isfinite(amounts) & (amounts >= 0), records, "one finite amount, 0 or more,")
        return tally(np.array(records.offsets, np.int64), cells.astype(float), np.array(amounts, float), n_cells)

    def at_points(self, records: Table, times: Array, amounts: Array) -> Tally:
        _require(np.isfinite(times), records, "one finite time")
        positions, n_nodes = self.warp.position(times), len(self.positions)
        if self.exact:
            cells = np.interp(positions, self.positions, np.arange(n_nodes))
        else:
            cells = np.clip(positions * n_nodes - 0.5, 0, n_nodes - 1)
        if self.whole:
            cells = np.floor(cells + 0.5 + _NUDGE)
        slopes = self.warp.slope(times if self.warp.blend else times[:1])
        counts = self._tally(records, cells, amounts, n_nodes)
        return Tally(*counts, None, float((amounts * np.log(slopes)).sum()))

    def within(self, records: Table, starts: Array, ends: Array, amounts: Array) -> Tally:
        _require(ends > starts, records, "one interval that ends after it starts")
        distinct, cells = np.unique(starts + 1j * ends, return_inverse=True)
        return self._in_intervals(records, distinct.real, distinct.imag, cells, amounts)

    def in_ticks(self, records: Table, amounts: Array) -> Tally:
        """Like :meth:`within` for regular ticks. Ticks that share a node are pooled, whole, so none alias."""
        domain, ticks = self.warp.domain, records.domain
        wanted = self.warp.times(self.widths.cumsum()[:-1])
        inner = ticks.tick_edge + ticks.tick * np.unique(np.floor((wanted - ticks.tick_edge) / ticks.tick + _HALF))
        inner = inner[(inner > domain.start + 1e-3 * ticks.tick) & (inner < domain.end - 1e-3 * ticks.tick)]
        edges = np.concatenate([[domain.start], inner, [domain.end]])
        return self._in_intervals(records, edges[:-1], edges[1:], np.searchsorted(inner, records.times), amounts)

    def _in_intervals(self, records: Table, starts: Array, ends: Array, cells: Array, amounts: Array) -> Tally:
        lengths = self.warp.position(ends) - self.warp.position(starts)
        spans = self.spans(np.arange(len(starts)), starts, ends, 1 / lengths, len(starts))
        counts = self._tally(records, cells, amounts, len(starts))
        return Tally(*counts, spans, float(amounts @ np.log(lengths / (ends - starts))[cells]))
