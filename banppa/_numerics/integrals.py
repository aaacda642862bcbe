"""Integrals over many intervals of functions that are known at nodes."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from banppa._base.types import Array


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
        left = np.minimum(at.astype(np.int64), len(widths) - 1)
        signed = np.concatenate([-weights, weights])
        entries = np.concatenate([signed * (1 - (at - left)), signed * (at - left), weights * turns])
        columns = np.concatenate([left, left + 1, np.full(len(rows), len(widths))])
        return cls(csr_array((entries, (np.tile(rows, 5), columns)), shape=(n_rows, len(edges))), widths)

    def integrate(self, values: Array) -> Array:
        """(n, K) from (K, G)."""
        running = np.zeros((len(self.widths) + 1, len(values)))
        np.cumsum((values * self.widths).T, axis=0, out=running[1:])
        return np.maximum(self.matrix @ running, 0.0)

    @cached_property
    def _transposed(self) -> Any:
        return self.matrix.T  # shares the matrix's arrays, but making it takes longer than using it

    def spread(self, amounts: Array) -> Array:
        """The transpose of :meth:`integrate`: (K, G) from (n, K)."""
        at_edges = self._transposed @ amounts
        return np.maximum(at_edges[:0:-1].cumsum(0)[::-1].T * self.widths, 0.0)
