"""Collapsed Gibbs sampling of which component each event came from, under a Dirichlet prior on the shares.

``prior`` is the pair (shape, rate) of the Gamma prior on a sequence's total. See :func:`scales` for how
unequal exposure is handled.
"""

import math

import numpy as np

from banppa._base.types import Array
from banppa._numerics.loops import compiled
from banppa._numerics.loops.special import digamma, scramble, uniform


@compiled
def scales(filled: Array, exposure: Array, surplus: float, rate: float, out: Array) -> float:
    """Write the factors that turn ``filled`` = concentration + counts into mean weights. Returns their total.

    Weights w with a Gamma total S and Dirichlet shares have density prod(w^(alpha-1)) S^surplus exp(-rate S),
    where surplus = shape - sum(alpha). Taking the tangent of ln S at the posterior mean leaves independent Gamma
    posteriors with rates b + exposure, where b = rate - surplus / S. It is exact when exposures are equal.
    """
    least, most, mass = np.inf, 0.0, 0.0
    for k in range(len(filled)):
        least, most, mass = min(least, exposure[k]), max(most, exposure[k]), mass + filled[k]
    # The unknown is x = b + least, in (x - least - rate) * S(x) + surplus = 0, which rises with x.
    x = mass * (rate + least) / (mass + surplus)
    low, high = 0.0, np.inf
    for _ in range(60):
        total, steepness = 0.0, 0.0
        for k in range(len(filled)):
            out[k] = 1 / (x + exposure[k] - least)
            total += filled[k] * out[k]
            steepness += filled[k] * out[k] ** 2
        miss = (x - least - rate) * total + surplus
        if most - least <= 1e-9 * most or abs(miss) < 1e-9 * mass:
            break
        low, high = (low, x) if miss > 0 else (x, high)
        x -= miss / (total - (x - least - rate) * steepness)
        if not low < x < high:
            x = 2 * low if high == np.inf else (low + high) / 2
    return total


@compiled
def mean_weights(alpha: Array, prior: Array, counts: Array, exposure: Array) -> Array:
    """(D, K) posterior mean weights, given the counts."""
    out = np.empty(counts.shape)
    filled, surplus = np.empty(len(alpha)), prior[0] - alpha.sum()
    for d in range(len(counts)):
        for k in range(len(alpha)):
            filled[k] = alpha[k] + counts[d, k]
        scales(filled, exposure[d], surplus, prior[1], out[d])
        for k in range(len(alpha)):
            out[d, k] *= filled[k]
    return out


@compiled
def first_labels(
    indptr: Array, cells: Array, values: Array, rates: Array, alpha: Array, prior: Array, exposure: Array,
    counts: Array, keys: Array, salt: int,
) -> Array:  # fmt: skip
    """A label for every event, drawn after EM from ``counts`` has brought each sequence near its mode."""
    size, surplus = len(alpha), prior[0] - alpha.sum()
    labels = np.empty(int(values.sum()), np.uint8)
    filled, weight, fresh = np.empty(size), np.empty(size), np.empty(size)
    event = 0
    for d in range(len(counts)):
        for k in range(size):
            filled[k] = alpha[k] + counts[d, k]
        for _ in range(100):
            scales(filled, exposure[d], surplus, prior[1], weight)
            for k in range(size):
                weight[k] *= filled[k]
                fresh[k] = 0.0
            for n in range(indptr[d], indptr[d + 1]):
                cell, total = cells[n], 1e-300
                for k in range(size):
                    total += weight[k] * rates[cell, k]
                share = values[n] / total
                for k in range(size):
                    fresh[k] += share * rates[cell, k]
            moved = 0.0
            for k in range(size):
                new = alpha[k] + fresh[k] * weight[k]
                moved += (new - filled[k]) ** 2 / (new + 1)
                filled[k] = new
            if moved < 0.003:
                break
        key, first = scramble(keys[d], ~salt), event
        for n in range(indptr[d], indptr[d + 1]):
            total = 0.0
            for k in range(size):
                total += weight[k] * rates[cells[n], k]
                fresh[k] = total
            for _ in range(int(values[n])):
                point, label = uniform(key, event - first) * total, 0
                for k in range(size - 1):
                    label += fresh[k] < point
                labels[event] = label
                event += 1
    return labels


@compiled
def sample(
    indptr: Array, cells: Array, values: Array, rates: Array, alpha: Array, prior: Array, exposure: Array,
    labels: Array, keys: Array, salt: int, n_passes: int,
) -> tuple[Array, Array, Array, float]:  # fmt: skip
    """Redraw every label ``n_passes`` times, in place.

    Returns each event's conditional probabilities, averaged over passes and summed by sequence (D, K) and by cell
    (cells, K); the (D, K) tallies of the last labels; and the sum of each event's log rate given the others.
    """
    size, surplus = len(alpha), prior[0] - alpha.sum()
    by_sequence, tallies = np.zeros((len(keys), size)), np.zeros((len(keys), size))
    by_cell = np.zeros(rates.shape)
    filled, scale, chance = np.empty(size), np.empty(size), np.empty(size)
    first, log_rate, product, per_pass = 0, 0.0, 1.0, 1 / n_passes
    for d in range(len(keys)):
        n_events = 0
        for n in range(indptr[d], indptr[d + 1]):
            n_events += int(values[n])
        tally, mine, key = tallies[d], by_sequence[d], scramble(keys[d], salt)
        for event in range(first, first + n_events):
            tally[labels[event]] += 1
        for turn in range(n_passes):
            for k in range(size):
                filled[k] = alpha[k] + tally[k]
            scales(filled, exposure[d], surplus, prior[1], scale)
            event, new = first, -1
            for n in range(indptr[d], indptr[d + 1]):
                cell = np.uint32(cells[n])
                for _ in range(int(values[n])):
                    # The last event's new label is tallied here, as this one's is taken out. Touching every tally is
                    # quicker than touching two, since a store at an address that was just drawn stalls the loads.
                    old, total = labels[event], 0.0
                    for k in range(size):
                        tally[k] += (1.0 if k == new else 0.0) - (1.0 if k == old else 0.0)
                        chance[k] = (alpha[k] + tally[k]) * scale[k] * rates[cell, k]
                        total += chance[k]
                    point, share = uniform(key, turn * n_events + event - first) * total, per_pass / total
                    new, below = 0, 0.0
                    for k in range(size):
                        below += chance[k]
                        new += below < point
                    labels[event] = new = min(new, size - 1)
                    for k in range(size):
                        mine[k] += chance[k] * share
                        by_cell[cell, k] += chance[k] * share
                    product *= total
                    if not 1e-200 < product < 1e200:
                        log_rate, product = log_rate + math.log(product), 1.0
                    event += 1
            if n_events:
                tally[new] += 1
        first += n_events
    return by_sequence, by_cell, tallies, (log_rate + math.log(product)) * per_pass


@compiled
def prior_statistics(alpha: Array, prior: Array, tallies: Array, exposure: Array) -> Array:
    """Sums over sequences of: the two sides of the fixed point for each concentration, 1, and E S."""
    size, whole = len(alpha), alpha.sum()
    sums = np.zeros(2 * size + 2)
    filled, scale = np.empty(size), np.empty(size)
    gains = np.zeros((size, 64))  # digamma(alpha + n) - digamma(alpha) for small n
    for k in range(size):
        for n in range(1, 64):
            gains[k, n] = gains[k, n - 1] + 1 / (alpha[k] + n - 1)
    at_whole = digamma(whole)
    for d in range(len(tallies)):
        n_events = 0.0
        for k in range(size):
            count = tallies[d, k]
            filled[k] = alpha[k] + count
            n_events += count
            sums[k] += gains[k, int(count)] if count < 64 else digamma(filled[k]) - digamma(alpha[k])
        total = scales(filled, exposure[d], prior[0] - whole, prior[1], scale)
        common = digamma(whole + n_events) - at_whole
        for k in range(size):
            tilt = total / (scale[k] * (whole + n_events))
            sums[size + k] += common + (math.log(tilt) if abs(tilt - 1) > 1e-8 else 0.0)
        sums[-2] += 1
        sums[-1] += total
    return sums
