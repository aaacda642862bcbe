"""Turning sorted event times into sparse counts on nodes."""

import numpy as np

from banppa._base.types import Array
from banppa._numerics.loops import compiled
from banppa._numerics.loops.special import scramble, uniform


@compiled
def tally(offsets: Array, positions: Array, amounts: Array, n_cells: int) -> tuple[Array, Array, Array]:
    """CSR counts from positions in units of cells. A position between two cells is shared linearly."""
    indptr = np.zeros(len(offsets), np.int64)
    cells, values = np.empty(2 * len(positions), np.int32), np.empty(2 * len(positions))
    slot = np.full(n_cells + 1, -1, np.int64)
    used = 0
    for d in range(len(offsets) - 1):
        for n in range(offsets[d], offsets[d + 1]):
            left = int(positions[n])
            part = positions[n] - left
            for cell in range(left, left + 1 + (part > 0)):
                if slot[cell] < indptr[d]:
                    slot[cell], cells[used], values[used] = used, cell, 0.0
                    used += 1
                values[slot[cell]] += amounts[n] * (1 - part if cell == left else part)
        indptr[d + 1] = used
    return indptr, cells[:used].copy(), values[:used].copy()


@compiled
def fingerprints(offsets: Array, times: Array, start: float, length: float) -> Array:
    """A random stream for each sequence that depends on its own events alone, and not on the unit of time."""
    keys = np.empty(len(offsets) - 1, np.uint64)
    for d in range(len(keys)):
        total = 0.0
        for n in range(offsets[d], offsets[d + 1]):
            total += (times[n] - start) / length
        size = offsets[d + 1] - offsets[d]
        # The odd constants keep regularly spaced times away from the points where int() jumps.
        keys[d] = scramble(np.uint64(size), int(total / max(size, 1) * 1000.618 + 0.318))
    return keys


@compiled
def uniforms(keys: Array, salt: int, n_columns: int) -> Array:
    """(D, n_columns) uniform numbers, each row from its own stream."""
    out = np.empty((len(keys), n_columns))
    for d in range(len(keys)):
        key = scramble(keys[d], salt)
        for k in range(n_columns):
            out[d, k] = uniform(key, k)
    return out
