"""A shape in plain words."""

import attrs
import numpy as np

from banppa._base.types import Array
from banppa.plots._time import TimeAxis

STEADY = "Steady"
_BULK = 0.8  # the share of a shape's events that its busy stretches hold
_MOST_STRETCHES = 3


@attrs.frozen
class Description:
    title: str
    detail: str


def percent(share: float) -> str:
    """Rounded, but never to none or to all when it is neither."""
    return "<1%" if share < 0.005 else ">99%" if 0.995 <= share < 1 - 1e-9 else f"{share:.0%}"


def listed(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"


def uncapitalised(title: str) -> str:
    return title[:1].lower() + title[1:]


def describe(time: TimeAxis, density: Array) -> Description:
    """Say when the events of a shape happen, given its heights on the axis's grid."""
    grid, domain, words = time.grid, time.domain, time.words
    lift, heights = density * domain.length, (density[1:] + density[:-1]) / 2
    if lift.max() < 1.3 and lift.min() > 0.6:
        whole = time.cycle or ("cycle" if domain.periodic else "window")
        return Description(STEADY, f"Events come at a nearly even rate through the whole {whole}.")

    masses = np.diff(grid) * heights / (np.diff(grid) @ heights)
    stretches = _busy_stretches(masses, heights, domain.periodic)
    within = np.concatenate([np.arange(a, b + 1 + len(grid) * (b < a)) % len(grid) for a, b, _ in stretches])
    peak = within[density[within].argmax()]  # a spike that holds next to no events is not the peak
    half, most = np.interp([0.5, 0.9], np.concatenate([[0], masses.cumsum()]), grid)
    early = not domain.periodic and grid[peak] - domain.start < 0.25 * (half - domain.start)
    if early and len(stretches) == 1 and np.interp(half, grid, density) < 0.75 * density[peak]:
        detail = f"Half of its events come by {words(half)}, and nine in ten by {words(most)}."
        return Description(f"Fades from the start, half over by {words(half)}", detail)

    ends = {} if domain.periodic else {0: "at the very start", len(grid) - 1: "at the very end"}
    top = ends.get(int(peak), f"around {words(grid[peak])}")
    height = f"At its highest, the rate is {lift[peak]:,.{int(lift[peak] < 10)}f} times its average."
    if len(stretches) > _MOST_STRETCHES:
        return Description(f"Comes and goes, highest {top}", f"It has {len(stretches)} busy spells. {height}")
    spans = [f"from {words(grid[first])} to {words(grid[last])}" for first, last, _ in stretches]
    detail = f"{percent(sum(mass for *_, mass in stretches))} of its events fall {listed(spans)}. {height}"
    if len(stretches) > 1:
        return Description(f"{('Two', 'Three')[len(stretches) - 2]} busy spells, highest {top}", detail)
    usual = np.median(lift[within])
    if usual > lift[peak] * (0.6 if usual < 2 else 0.93):
        return Description(f"Busy {spans[0]}", detail)
    return Description(f"Peaks {top}", detail)


def _busy_stretches(masses: Array, heights: Array, periodic: bool) -> list[tuple[int, int, float]]:
    """(first, last, mass) for each run of the highest cells, by positions in the grid. One may wrap round a cycle."""
    order = np.argsort(-heights)
    level = heights[order[np.searchsorted(masses[order].cumsum(), _BULK)]]
    busy = heights >= level
    for first, last in _runs(~busy):  # a shallow dip does not end a stretch
        if first > 0 and last < len(busy) and heights[first:last].min() > 0.75 * level:
            busy[first:last] = True
    runs = [(first, last, float(masses[first:last].sum())) for first, last in _runs(busy)]
    if periodic and len(runs) > 1 and busy[0] and busy[-1]:
        runs = [*runs[1:-1], (runs[-1][0], runs[0][1], runs[-1][2] + runs[0][2])]
    return [run for run in runs if run[2] >= 0.04] or runs


def _runs(flags: Array) -> list[list[int]]:
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()
