"""Finding the regular grid that times were rounded to."""

from collections.abc import Iterable

import numpy as np

from banppa._base.types import Array

FEWEST_EVENTS = 20
MOST_TICKS = 1.1e6
NOISE = 0.025  # how far from its tick, in ticks, a time written with few decimals may lie
SAMPLE = 10_000
CHUNK = 1 << 16


def detect_tick(times: Array, fewest: int = FEWEST_EVENTS) -> float:
    """The spacing of the coarsest lattice that holds all the times, or 0."""
    if len(times) < fewest:
        return 0.0
    sample = times[:: len(times) // SAMPLE + 1]
    for _ in range(4):
        points = _distinct(sample)
        tick, anchor = _fit(points) if len(points) > 1 else (1.0, points[0])
        if not tick:
            break
        extremes = np.array([times.min(), times.max()])
        strays = _strays(times, tick, anchor)
        if not len(strays) and np.ptp(extremes) <= np.ptp(sample):
            return tick if len(points) > 1 else 0.0
        sample = np.concatenate([sample, strays, extremes])
    return 0.0


def heaped_tick(times: Array) -> float:
    """The spacing of a coarse lattice that holds nearly all the times, or 0."""
    values, counts = np.unique(times[:: len(times) // SAMPLE + 1], return_counts=True)
    heaps = counts >= 3
    if heaps.sum() < 5 or counts[heaps].sum() < 0.9 * counts.sum():
        return 0.0
    tick = detect_tick(values[heaps], fewest=2)
    return tick if np.ptp(values) < 200 * tick else 0.0


def find_anchor(times: Array, tick: float, round_numbers: Iterable[float]) -> float | None:
    """A point of the lattice of this spacing that holds all the times, or None if there is none.

    One of ``round_numbers`` is preferred, so that noise in the times does not move the lattice.
    """
    sample = times[:: len(times) // SAMPLE + 1]
    anchor = float(times[0] + _residuals(sample, tick, times[0]).mean() * tick)
    noise = 2 * np.abs(_residuals(sample, tick, anchor)).max() + 4 * np.spacing(abs(anchor)) / tick + 1e-9
    for point in round_numbers:
        if np.isfinite(point) and abs(_residuals(np.array(point), tick, anchor)) <= min(noise, NOISE):
            anchor = point
            break
    return anchor if on_lattice(times, tick, anchor) else None


def on_lattice(times: Array, tick: float, anchor: float) -> bool:
    return not len(_strays(times, tick, anchor))


def _residuals(times: Array, tick: float, anchor: float) -> Array:
    steps = (times - anchor) / tick
    return steps - np.rint(steps)


def _strays(times: Array, tick: float, anchor: float) -> Array:
    """Some of the times that are off the lattice; none only if all are on it."""
    for first in range(0, len(times), CHUNK):
        chunk = times[first : first + CHUNK]
        off = np.abs(_residuals(chunk, tick, anchor)) > NOISE
        if off.any():
            return chunk[off][:SAMPLE]
    return times[:0]


def _distinct(sample: Array) -> Array:
    """Sorted values, less those that differ from a neighbour only by floating-point error."""
    points = np.unique(sample)
    error = 1e-10 * (points[-1] - points[0]) + 4 * np.spacing(np.abs(points).max())
    return points[np.concatenate([[True], np.diff(points) > error])]


def _fit(points: Array) -> tuple[float, float]:
    """Spacing and anchor of a lattice through the points. The smallest gap may span several ticks."""
    gaps, span = np.diff(points), points[-1] - points[0]
    allowed = NOISE if len(points) >= 12 else 1e-4  # a few points fit some lattice by chance
    for parts in range(1, 13):
        tick = gaps.min() / parts
        if span / tick > MOST_TICKS or tick < 64 * np.spacing(np.abs(points).max()):
            break
        reach = 2.0 * parts
        while reach < 4 * gaps.max() / tick:  # short gaps sharpen the tick enough to count the longer ones
            short = gaps[gaps <= reach * tick]
            tick = short.sum() / np.rint(short / tick).sum()
            reach *= 2
        steps = np.concatenate([[0], np.cumsum(np.rint(gaps / tick))])
        centred = steps - steps.mean()
        tick = float((centred * (points - points[0])).sum() / (centred**2).sum())
        error = np.ptp(points - points[0] - steps * tick)
        if error > 2 * allowed * tick:
            continue
        for neat in (float(f"{tick:.2g}"), float(round(tick)), 1 / max(round(1 / tick), 1), tick):
            offsets = points - points[0] - steps * neat
            if np.ptp(offsets) <= 1.5 * error + 4 * np.spacing(np.abs(points).max()):
                return neat, float(points[0] + (offsets.max() + offsets.min()) / 2)
    return 0.0, 0.0
