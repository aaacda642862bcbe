"""Dense linear algebra on a batch of small matrices, with failure reported instead of raised."""

import math

import numpy as np

from banppa._base.types import Array
from banppa._numerics.loops import compiled


@compiled
def _inverse_cholesky(matrix: Array, out: Array) -> bool:
    """Write the upper triangular U with ``U @ U.T == inv(matrix)``. False if it is not positive definite."""
    size = len(matrix)
    lower = np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for n in range(j):
                rest -= lower[i, n] * lower[j, n]
            if j < i:
                lower[i, j] = rest / lower[j, j]
            elif rest > 0:
                lower[i, i] = math.sqrt(rest)
            else:
                return False
    for j in range(size):
        for i in range(j):
            out[j, i] = 0.0
        out[j, j] = 1 / lower[j, j]
        for i in range(j + 1, size):
            left, right, rest = lower[i, j:i], out[j, j:i], 0.0
            for n in range(i - j):
                rest -= left[n] * right[n]
            out[j, i] = rest / lower[i, i]
    return True


@compiled
def whiten(covariance: Array, out: Array) -> bool:
    """:func:`_inverse_cholesky` for each matrix of a batch."""
    ok = True
    for k in range(len(covariance)):
        ok &= _inverse_cholesky(covariance[k], out[k])
    return ok


@compiled
def _volume(psi: Array, mean: Array, root: Array) -> tuple[float, float]:
    """tr(psi (S + mean mean')), and how fast it falls as ``2 * multiplier * psi`` joins the precision."""
    spread = np.dot(root.T, np.dot(psi, root))
    volume, fall = 0.0, 0.0
    pull = np.zeros(len(mean))
    for i in range(len(mean)):
        along = 0.0
        for j in range(len(mean)):
            along += psi[i, j] * mean[j]
            fall += 2 * spread[i, j] ** 2
        volume += spread[i, i] + mean[i] * along
        for j in range(len(mean)):
            pull[j] += root[i, j] * along
    for j in range(len(mean)):
        fall += 4 * pull[j] ** 2
    return volume, fall


@compiled
def solve_sites(
    precision: Array, shift: Array, psi: Array, line: Array, multiplier: Array, mean: Array, root: Array
) -> Array:
    """Solve q = N(mean, root root') of precision ``precision + 2 * multiplier * psi``, for each component.

    Newton's method moves the multiplier until it and the volume V meet ``a * multiplier + b * V = c``, where
    ``a, b, c = line[k]``. The last, tiny Newton step is taken by scaling q. Returns which components worked.
    """
    n_components, size = shift.shape
    ok = np.zeros(n_components, np.bool_)
    matrix = np.empty((size, size))
    for k in range(n_components):
        a, b, c = line[k, 0], line[k, 1], line[k, 2]
        trial = multiplier[k] if b else c / a
        safe, known = 0.0, False
        for _ in range(20):
            for i in range(size):
                for j in range(i + 1):
                    matrix[i, j] = precision[k, i, j] + 2 * trial * psi[k, i, j]
            if not _inverse_cholesky(matrix, root[k]):
                if not b or (not known and trial >= 0):
                    break
                trial = (trial + safe) / 2 if known else 0.0
                continue
            safe, known = trial, True
            mean[k] = np.dot(root[k], np.dot(shift[k], root[k]))
            if not b:
                multiplier[k], ok[k] = trial, True
                break
            volume, fall = _volume(psi[k], mean[k], root[k])
            step = (c - a * trial - b * volume) / (a - b * fall)
            ratio = 1 - fall * step / volume
            if abs(ratio - 1) < 1e-3:
                scale = math.sqrt(ratio)
                for i in range(size):
                    mean[k, i] *= scale
                    for j in range(i, size):
                        root[k, i, j] *= scale
                multiplier[k], ok[k] = trial + step, True
                break
            # V behaves like 1 / multiplier^2, so the step is taken on V^(-1/2), which is nearly linear.
            trial += step if a else 2 * volume / fall * (max(ratio, 1e-4) ** -0.5 - 1)
    return ok
