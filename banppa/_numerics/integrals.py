"""Integrals over many intervals of functions that are known at nodes."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from banppa._base.types import Array

_ON_EDGE = 1e-11  # of a bin. An end so near an edge misses it only by the rounding of the widths' sum


@attrs.frozen(eq=False, slots=False)
class Integrals:
    """A linear map from values at G nodes to n weighted sums of integrals over intervals.

    A value holds across its node's bin. Working on running totals makes an interval cost the same at any length.
    """

    matrix: Any  # sparse (n, G + 1), applied to the running integral at the bins' edges
    widths: Array  # (G,)

    @classmethod
    def between(
        cls, widths: Array, rows: Array, starts: Array, ends: Array, weights: Array, n_rows: int
    ) -> "Integrals":
        """Row r adds up ``weights * integral`` over its intervals. An end beyond 1 wraps around to 0."""
        from scipy.sparse import csr_array

        turns = np.maximum(np.ceil(ends - 1), 0)
        edges = np.concatenate([[0], widths.cumsum()])
        at = np.interp(np.concatenate([starts, ends - turns]), edges, np.arange(len(edges)))
        at = np.where(np.abs(at - np.rint(at)) < _ON_EDGE, np.rint(at), at)
        left = np.minimum(at.astype(np.int64), len(widths) - 1)
        signed = np.concatenate([-weights, weights])
        entries = np.concatenate([signed * (1 - (at - left)), signed * (at - left), weights * turns])
        columns = np.concatenate([left, left + 1, np.full(len(rows), len(widths))])
        matrix = csr_array((entries * (columns > 0), (np.tile(rows, 5), columns)), shape=(n_rows, len(edges)))
        matrix.eliminate_zeros()  # the running integral starts at 0, so the whole window takes one entry
        return cls(matrix, widths)

    def integrate(self, values: Array) -> Array:
        """(n, K) from (K, G)."""
        running = np.zeros((len(values), len(self.widths) + 1))
        np.add.accumulate(values * self.widths, axis=1, out=running[:, 1:])
        integrals = self.matrix @ running.T
        return np.maximum(integrals, 0.0, out=integrals)

    @cached_property
    def _transposed(self) -> Any:
        return self.matrix.T  # shares the matrix's arrays, but making it takes longer than using it

    def spread(self, amounts: Array) -> Array:
        """The transpose of :meth:`integrate`: (K, G) from (n, K)."""
        from_the_end = np.ascontiguousarray((self._transposed @ amounts)[:0:-1].T)
        return np.maximum(np.add.accumulate(from_the_end, axis=1)[:, ::-1] * self.widths, 0.0)
