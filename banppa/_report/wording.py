"""A shape in plain words."""

import attrs
import numpy as np

from banppa._base.types import Array
from banppa.plots._time import TimeAxis

LEVEL = 0.9  # of every band and interval in a report or a summary
STEADY = "Steady"
_BULK = 0.8  # the share of a shape's events that its busy stretches hold
_MOST_NAMED = 4  # items that one sentence can list and still be read
_MOST_STRETCHES = 3
_LEAST_STRETCH = 0.04  # of the events: a spell with fewer is not worth naming
_EVEN = 0.6, 1.3  # times the average rate, between which a shape looks flat
_EARLY = 0.25  # of the time that half of the events take: a peak before this is at the start
_FALLEN = 0.75  # of a height: the eye sees a fall, or a dip, below this
_LEVEL_IF_BROAD, _LEVEL_IF_NARROW = 0.6, 0.93  # a stretch's median over its peak, above which it is a plateau

Stretch = tuple[int, int, float]  # the first and the last position in the grid, and the share of events between


@attrs.frozen
class Description:
    title: str
    detail: str
    peak: float  # the busiest time, on the fit's clock


def percent(share: float) -> str:
    """Rounded, but never to none or to all when it is neither."""
    return "<1%" if share < 0.005 else ">99%" if 0.995 <= share < 1 - 1e-9 else f"{share:.0%}"


def listed(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"


def some_of(items: list[str]) -> str:
    """A list in a sentence, cut short if it is long."""
    if len(items) <= _MOST_NAMED + 1:
        return listed(items)
    return listed([*items[:_MOST_NAMED], f"{len(items) - _MOST_NAMED:,} more"])


def uncapitalised(title: str) -> str:
    return title[:1].lower() + title[1:]


def describe(time: TimeAxis, density: Array) -> Description:
    """Say when the events of a shape happen, given its heights on the axis's grid."""
    grid, heights = time.grid, (density[1:] + density[:-1]) / 2
    masses = np.diff(grid) * heights / (np.diff(grid) @ heights)
    stretches = _busy_stretches(masses, heights, time.domain.periodic)
    within = np.concatenate([np.arange(a, b + 1 + len(grid) * (b < a)) % len(grid) for a, b, _ in stretches])
    peak = int(within[density[within].argmax()])  # a spike that holds next to no events is not the peak
    lift = density * time.domain.length
    words = (
        _steady(time, lift)
        or (len(stretches) == 1 and _fading(time, lift, masses, peak))
        or _spells(time, lift, stretches, peak, float(np.median(lift[within])))
    )
    return Description(*words, grid[peak])


def _steady(time: TimeAxis, lift: Array) -> tuple[str, str] | None:
    if lift.min() <= _EVEN[0] or lift.max() >= _EVEN[1]:
        return None
    whole = time.cycle or ("cycle" if time.domain.periodic else "window")
    return STEADY, f"Events come at a nearly even rate through the whole {whole}."


def _fading(time: TimeAxis, lift: Array, masses: Array, peak: int) -> tuple[str, str] | None:
    grid, domain, words = time.grid, time.domain, time.words
    half, most = np.interp([0.5, 0.9], np.concatenate([[0], masses.cumsum()]), grid)
    early = not domain.periodic and grid[peak] - domain.start < _EARLY * (half - domain.start)
    if not early or np.interp(half, grid, lift) >= _FALLEN * lift[peak]:
        return None
    detail = f"Half of its events come by {words(half)}, and nine in ten by {words(most)}."
    return f"Fades from the start, half over by {words(half)}", detail


def _spells(time: TimeAxis, lift: Array, stretches: list[Stretch], peak: int, usual: float) -> tuple[str, str]:
    grid, words = time.grid, time.words
    ends = {} if time.domain.periodic else {0: "at the very start", len(grid) - 1: "at the very end"}
    top = ends.get(peak, f"around {words(grid[peak])}")
    height = f"At its highest, the rate is {lift[peak]:,.{int(lift[peak] < 10)}f} times its average."
    if len(stretches) > _MOST_STRETCHES:
        return f"Comes and goes, highest {top}", f"It has {len(stretches)} busy spells. {height}"
    spans = [f"from {words(grid[first])} to {words(grid[last])}" for first, last, _ in stretches]
    detail = f"{percent(sum(mass for *_, mass in stretches))} of its events fall {listed(spans)}. {height}"
    if len(stretches) > 1:
        return f"{('Two', 'Three')[len(stretches) - 2]} busy spells, highest {top}", detail
    plateau = usual > lift[peak] * (_LEVEL_IF_BROAD if usual < 2 else _LEVEL_IF_NARROW)
    return f"Busy {spans[0]}" if plateau else f"Peaks {top}", detail


def _busy_stretches(masses: Array, heights: Array, periodic: bool) -> list[Stretch]:
    """Each run of the highest cells. One may wrap round a cycle."""
    order = np.argsort(-heights)
    level = heights[order[np.searchsorted(masses[order].cumsum(), _BULK)]]
    busy = heights >= level
    for first, last in _runs(~busy):  # a shallow dip does not end a stretch
        if first > 0 and last < len(busy) and heights[first:last].min() > _FALLEN * level:
            busy[first:last] = True
    runs = [(first, last, float(masses[first:last].sum())) for first, last in _runs(busy)]
    if periodic and len(runs) > 1 and busy[0] and busy[-1]:
        runs = [*runs[1:-1], (runs[-1][0], runs[0][1], runs[-1][2] + runs[0][2])]
    return [run for run in runs if run[2] >= _LEAST_STRETCH] or runs


def _runs(flags: Array) -> list[list[int]]:
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()
