"""The fused loop of the local half. The N x K responsibilities are summed as they are made, and never stored."""

import math

import numpy as np

from banppa._base.types import Array
from banppa._numerics.loops import compiled


@compiled
def allocate(indptr: Array, cells: Array, values: Array, weights: Array, rates: Array) -> tuple[Array, Array, Array]:
    """Share each count among components in proportion to ``weights[d] * rates[cell]``.

    Returns the shares summed by sequence (D, K) and by cell (cells, K), and each sequence's sum of
    ``count * ln(weights[d] @ rates[cell])``.
    """
    n_components = rates.shape[1]
    by_sequence, by_cell = np.zeros(weights.shape), np.zeros(rates.shape)
    log_rate = np.zeros(len(weights))
    for d in range(len(weights)):
        for n in range(indptr[d], indptr[d + 1]):
            cell, total = cells[n], 1e-300
            for k in range(n_components):
                total += weights[d, k] * rates[cell, k]
            log_rate[d] += values[n] * math.log(total)
            scale = values[n] / total
            for k in range(n_components):
                share = weights[d, k] * rates[cell, k] * scale
                by_sequence[d, k] += share
                by_cell[cell, k] += share
    return by_sequence, by_cell, log_rate


@compiled
def mixtures(indptr: Array, cells: Array, weights: Array, rates: Array) -> Array:
    """``weights[d] @ rates[cell]`` for every stored count."""
    out = np.empty(len(cells))
    for d in range(len(weights)):
        for n in range(indptr[d], indptr[d + 1]):
            total = 1e-100
            for k in range(rates.shape[1]):
                total += weights[d, k] * rates[cells[n], k]
            out[n] = total
    return out


@compiled
def curvatures(indptr: Array, cells: Array, values: Array, weights: Array, rates: Array, sizes: Array) -> Array:
    """(K + 1, K, K) sums of each sequence's Fisher information F in its weights w.

    Row k sums ``w[k]^2 F``. The last row holds, for each pair, the log-likelihood that is lost to second order
    when every sequence must use the two in the proportion of their ``sizes``.
    """
    size = rates.shape[1]
    out, fisher, scaled = np.zeros((size + 1, size, size)), np.empty((size, size)), np.empty(size)
    for d in range(len(weights)):
        fisher[:] = 0.0
        w = weights[d]
        for n in range(indptr[d], indptr[d + 1]):
            total = 1e-100
            for k in range(size):
                total += w[k] * rates[cells[n], k]
            for k in range(size):
                scaled[k] = rates[cells[n], k] / total
            for k in range(size):
                times = values[n] * scaled[k]
                for j in range(size):
                    fisher[k, j] += times * scaled[j]
        for k in range(size):
            for i in range(size):
                for j in range(size):
                    out[k, i, j] += w[k] * w[k] * fisher[i, j]
                moved = (w[k] * sizes[i] - w[i] * sizes[k]) / (sizes[k] + sizes[i])
                gap = fisher[k, k] + fisher[i, i] - 2 * fisher[k, i]
                # The second order overstates the loss where a weight is near zero, so the events at stake cap it.
                out[size, k, i] += min(moved * moved * gap / 2, 2 * abs(moved))
    return out
