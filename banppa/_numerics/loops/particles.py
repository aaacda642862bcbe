"""Each sequence's likelihood with its weights integrated out, by a particle filter over the labels."""

import math

import numpy as np

from banppa._base.types import Array
from banppa._numerics.loops import compiled
from banppa._numerics.loops.special import scramble, uniform
from banppa._numerics.loops.urn import scales


@compiled
def _resample(urns: Array, spare: Array, weight: Array, total: float, offset: float) -> None:
    """Systematic resampling of the columns of ``urns``."""
    n_particles = len(weight)
    spare[:] = urns
    source, reached = 0, float(weight[0])
    for p in range(n_particles):
        while reached < (p + offset) / n_particles * total and source < n_particles - 1:
            source += 1
            reached += weight[source]
        for k in range(len(urns)):
            urns[k, p] = spare[k, source]
    weight[:] = total / n_particles


@compiled
def _filter(order: Array, rates: Array, scale: Array, alpha: Array, noise: Array, key: np.uint64, work: Array) -> float:
    """ln of the mean over label paths of the product, over events, of (alpha + tally) * scale * rate."""
    size, n_particles = len(alpha), work.shape[1]
    urns, spare, weight, total, below = work[:size], work[size : 2 * size], work[-1], work[-2], work[-3]
    rate = np.empty(size, np.float32)
    for k in range(size):
        urns[k] = alpha[k]
    weight[:] = 1.0
    log_mean, mean = 0.0, 1.0
    for i in range(len(order)):
        peak = 0.0
        for k in range(size):
            peak = max(peak, rates[order[i], k] * scale[k])
        total[:] = 0.0
        for k in range(size):
            rate[k] = max(rates[order[i], k] * scale[k] / peak, 1e-12)
            urn, r = urns[k], rate[k]
            for p in range(n_particles):
                total[p] += urn[p] * r
        shrink, first, second = np.float32(1 / mean), np.float32(0), np.float32(0)
        points = noise[int(uniform(key, 2 * i) * (len(noise) - n_particles)) :]
        for p in range(n_particles):
            weight[p] = max(weight[p] * shrink * total[p], np.float32(1e-18))
            first += weight[p]
            second += weight[p] * weight[p]
            below[p] = -points[p] * total[p]
        mean = first / n_particles
        log_mean += math.log(mean * peak)
        for k in range(size):
            urn, r = urns[k], rate[k]
            for p in range(n_particles):
                above = below[p] + urn[p] * r
                urn[p] += np.float32((below[p] < 0) & (above >= 0))
                below[p] = above
        if first * first < 0.6 * n_particles * second:
            _resample(urns, spare, weight, first, uniform(key, 2 * i + 1))
    return log_mean


@compiled
def log_evidence(
    indptr: Array, cells: Array, values: Array, rates: Array, alpha: Array, prior: Array, exposure: Array,
    counts: Array, keys: Array, salt: int, noise: Array, n_particles: int,
) -> Array:  # fmt: skip
    """(D,) estimates of ln p(events | shapes). ``noise`` is a shuffled, even float32 grid on (0, 1).

    Events are taken in random order, so that early ones already tell the filter what the sequence is made of.
    """
    size, whole, (shape, rate) = len(alpha), alpha.sum(), (prior[0], prior[1])
    work = np.empty((2 * size + 3, n_particles), np.float32)
    out, scale = np.empty(len(keys)), np.empty(size)
    for d in range(len(keys)):
        key, n_events = scramble(keys[d], salt), int(values[indptr[d] : indptr[d + 1]].sum())
        order, placed = np.empty(n_events, np.int32), 0
        for n in range(indptr[d], indptr[d + 1]):
            for _ in range(int(values[n])):
                other = int(uniform(key, ~placed - 1) * (placed + 1))
                order[placed] = order[other]
                order[other] = cells[n]
                placed += 1
        total = scales(alpha + counts[d], exposure[d], shape - whole, rate, scale)
        out[d] = _filter(order, rates, scale, alpha, noise, key, work) + (alpha * np.log(scale)).sum()
        # From the independent Gamma weights that the filter assumed to a Gamma total with Dirichlet shares.
        held, seen = whole + n_events, shape + n_events
        out[d] += math.lgamma(whole) - math.lgamma(held) + held * math.log(held / total)
        out[d] += shape * math.log(rate) - math.lgamma(shape) + math.lgamma(seen) - seen * math.log(seen / total)
    return out
