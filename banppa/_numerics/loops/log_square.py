"""E[ln f^2] for a Gaussian f, from a table of Dawson's function and its integral."""

import math

import numpy as np
from scipy.special import dawsn

from banppa._base.types import Array
from banppa._numerics.loops import compiled

_REACH, _PER_UNIT = 8.0, 128


def _tabulate() -> Array:
    """Rows of (integral of F, F, F') at evenly spaced x. F is Dawson's function."""
    x = np.arange(int(_REACH * _PER_UNIT) + 1) / _PER_UNIT
    points, weights = np.polynomial.legendre.leggauss(5)
    steps = dawsn(x[:-1, None] + (points + 1) / (2 * _PER_UNIT)) @ weights / (2 * _PER_UNIT)
    return np.column_stack([np.concatenate([[0], steps.cumsum()]), dawsn(x), 1 - 2 * x * dawsn(x)])


_TABLE = _tabulate()


@compiled
def _hermite(column: int, row: int, s: float) -> float:
    low, high = _TABLE[row, column], _TABLE[row + 1, column]
    bend = (1 - s) * _TABLE[row, column + 1] - s * _TABLE[row + 1, column + 1]
    return low + s * s * (3 - 2 * s) * (high - low) + s * (1 - s) * bend / _PER_UNIT


@compiled
def log_square(mean: Array, variance: Array, out: Array) -> None:
    """Write (K, 3, G): the expectation, and its derivatives in the mean and in the variance."""
    for k in range(len(out)):
        for i in range(out.shape[2]):
            m, v = mean[k, i], variance[k, i]
            width = math.sqrt(2 * v)
            x = abs(m) / width
            if x < _REACH:
                row = np.int64(x * _PER_UNIT)
                s = x * _PER_UNIT - row
                dawson = _hermite(1, row, s)
                out[k, 0, i] = math.log(v / 2) - np.euler_gamma + 4 * _hermite(0, row, s)
                out[k, 1, i] = math.copysign(4 * dawson / width, m)
                out[k, 2, i] = (1 - 2 * x * dawson) / v
            else:
                q = v / (m * m)
                slope = 1 + q * (3 + q * (15 + q * (105 + q * (945 + q * 10395))))
                loss = q * (1 + q * (1.5 + q * (5 + q * (26.25 + q * (189 + q * 1732.5)))))
                out[k, 0, i] = math.log(m * m) - loss
                out[k, 1, i] = 2 * (1 + q * slope) / m
                out[k, 2, i] = -slope / (m * m)
