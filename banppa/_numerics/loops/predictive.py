r"""The exact posterior of one sequence's weights under any exposure, by Gibbs sampling.

A Gamma(a, b) total S with Dirichlet shares has density :math:`\prod w_k^{\alpha_k - 1} e^{-bS} S^{a - A}`, where
A is the sum of the concentrations. Write the last factor as :math:`S^m S^{-c}` with m whole and c at least 0.
Then :math:`S^m` is m imaginary events that every component explains equally, and :math:`S^{-c}` is a Gamma(c, S)
variable u that adds to every exposure. Given labels and u, the weights are independent Gammas.
"""

import math

import numpy as np

from banppa._base.types import Array
from banppa._numerics.loops import compiled
from banppa._numerics.loops.special import scramble, uniform


@compiled
def _gamma(shape: float, key: np.uint64) -> float:
    """A Gamma(shape, 1) number, by the method of Marsaglia and Tsang."""
    boost = math.exp(math.log(uniform(key, np.int64(0))) / shape) if shape < 1 else 1.0
    d = shape + (shape < 1) - 1 / 3
    for turn in range(1, 300, 3):
        normal = math.sqrt(-2 * math.log(uniform(key, turn))) * math.cos(2 * math.pi * uniform(key, turn + 1))
        v = (1 + normal / math.sqrt(9 * d)) ** 3
        if v > 0 and math.log(uniform(key, turn + 2)) < normal**2 / 2 + d * (1 - v + math.log(v)):
            return max(d * v * boost, 1e-300)
    return d * boost


@compiled
def _approach_mode(cells: Array, values: Array, rates: Array, alpha: Array, scale: Array, weights: Array) -> None:
    """Some steps of EM, in place. The scale is one over the exposure plus the prior's rate."""
    counts = np.zeros(len(alpha))
    for _ in range(20):
        for k in range(len(alpha)):
            weights[k], counts[k] = (alpha[k] + counts[k]) * scale[k], 0.0
        for n in range(len(cells)):
            total = 1e-300
            for k in range(len(alpha)):
                total += weights[k] * rates[cells[n], k]
            for k in range(len(alpha)):
                counts[k] += values[n] / total * weights[k] * rates[cells[n], k]


@compiled
def _pick(weights: Array, rates: Array, point: float) -> int:
    total = 0.0
    for k in range(len(weights)):
        total += weights[k] * rates[k]
    label, below = 0, 0.0
    for k in range(len(weights) - 1):
        below += weights[k] * rates[k]
        label += below < point * total
    return label


@compiled
def _chains(
    indptr: Array, cells: Array, values: Array, rates: Array, prices: Array, extras: Array, alpha: Array,
    deficit: float, target: Array, keys: Array, salt: int, n_sweeps: int, labels: Array, draws: Array, moments: Array,
) -> None:  # fmt: skip
    size, burn_in = len(alpha), min(n_sweeps // 2, 30)
    filled, scale, weights = np.zeros(size), np.zeros(size), np.zeros(size)
    for d in range(len(keys)):
        first, last, key, extra = indptr[d], indptr[d + 1], scramble(keys[d], salt), extras[d]
        for k in range(size):
            filled[k], scale[k] = alpha[k], 1 / (prices[d, k] + extra)
        _approach_mode(cells[first:last], values[first:last], rates, alpha, scale, weights)
        for sweep in range(n_sweeps + 1):
            stream, event, mean, variance, total = scramble(key, sweep), np.int64(0), 0.0, 0.0, 0.0
            for n in range(first, last):
                here = rates[cells[n]]
                for _ in range(values[n]):
                    if sweep:  # the first sweep only deals out labels, from the weights near the mode
                        old = labels[event]
                        filled[old] = max(filled[old] - 1, alpha[old])
                        weights[old] = filled[old] * scale[old]
                    new = labels[event] = _pick(weights, here, uniform(stream, event))
                    filled[new] += 1
                    if sweep:
                        weights[new] = filled[new] * scale[new]
                    event += 1
            for k in range(size):
                mean += target[d, k] * filled[k] * scale[k]
                variance += filled[k] * (target[d, k] * scale[k]) ** 2
                draws[d, k] = _gamma(filled[k], scramble(stream, event + k)) * scale[k]
                total += draws[d, k]
            extra = _gamma(deficit, scramble(stream, event + size)) / total if deficit > 1e-9 else 0.0
            for k in range(size):
                scale[k] = 1 / (prices[d, k] + extra)
                weights[k] = filled[k] * scale[k]
            if sweep > burn_in:
                moments[d, 0] += mean / (n_sweeps - burn_in)
                moments[d, 1] += (variance + mean * mean) / (n_sweeps - burn_in)


def sample(
    indptr: Array, cells: Array, values: Array, rates: Array, exposure: Array,
    alpha: Array, shape: float, rate: float, target: Array, keys: Array, salt: int, n_sweeps: int,
) -> tuple[Array, Array]:  # fmt: skip
    """The last (D, K) weights, and the (D, 2) mean and variance of ``target[d] @ weights`` after a burn-in."""
    surplus = shape - alpha.sum()
    n_imaginary = max(math.ceil(surplus), 0)
    deficit = float(n_imaginary - surplus)
    # Each sequence gains one count: its imaginary events, in a cell of their own.
    cells = np.insert(cells, indptr[1:], len(rates))
    values = np.insert(np.rint(values).astype(np.int64), indptr[1:], n_imaginary)
    indptr, rates = indptr + np.arange(len(indptr)), np.vstack([rates, np.ones(len(alpha))])
    totals, prices = np.add.reduceat(values, indptr[:-1]), np.ascontiguousarray(rate + exposure)
    extras = deficit * prices.mean(1) / (shape + totals)
    labels, draws, moments = np.empty(totals.max(), np.int32), np.empty(prices.shape), np.zeros((len(keys), 2))
    data = indptr, cells, values, np.ascontiguousarray(rates), prices, extras
    _chains(*data, alpha, deficit, target, keys, salt, n_sweeps, labels, draws, moments)
    moments[:, 1] = np.maximum(moments[:, 1] - moments[:, 0] ** 2, 0)
    return draws, moments
