"""Which rehearsals answer a question.

Rehearsals stand on a fixed lattice of cuts and horizons, and each is run when it is first needed. A sequence takes a
blend of those around its own cut and horizon, so its forecast changes smoothly with both, and never with the batch.
A question that runs further than the fitted sequences were watched is shrunk in time until it fits.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from banppa._base.types import Array
from banppa._data.spans import Spans
from banppa._numerics.tolerances import ROUNDING
from banppa._posterior.forecasting.past import Past, last_of
from banppa._posterior.forecasting.rehearsal import Lesson, rehearse
from banppa._posterior.forecasting.yardstick import Yardstick

_CUTS = 32  # what the early events say of the late ones changes little between neighbours
_STEP, _N_STEPS = 3.0, 8  # horizons are this factor apart, down to under a thousandth of the time that is left
_EARLIEST = 0.25  # of the reach: shrinking moves no cut before this, where it would see too little
_MILD = 0.85  # a question that is shrunk by less than this still heeds the model in part
_SLACK = 1e-6  # a place this near to a point of the lattice is on it


class Place(NamedTuple):
    cut: int
    step: int
    heed_model: bool  # not in a much shrunk question, as the shapes say other things at other times


@attrs.frozen(eq=False, slots=False)
class Lessons:
    yardstick: Yardstick
    learnt: dict[Place, Lesson | None] = attrs.Factory(dict)

    @cached_property
    def start(self) -> float:
        return float(self.yardstick.precedents.edges[0])

    @cached_property
    def reach(self) -> float:
        """How far rehearsals go: half of all the time watched belongs to sequences that got this far."""
        exits = np.sort(last_of(self.yardstick.past.watched, self.start))
        ages = np.cumsum(exits - self.start)
        return float(exits[np.searchsorted(ages, ages[-1] / 2)])

    @cached_property
    def cuts(self) -> Array:
        edges = self.yardstick.precedents.edges
        edges = edges[edges < self.reach - ROUNDING * (self.reach - self.start)]
        return edges[np.unique(np.linspace(0, len(edges) - 1, _CUTS).round().astype(np.int64))]

    def predict(self, past: Past, ahead: Spans, model: Array) -> Array:
        """(7, D) as :meth:`Lesson.predict`. Where no rehearsal could be run, all the trust is in the model."""
        sums, weights = np.zeros((7, len(model))), np.zeros(len(model))
        for place, rows, shares in self._around(last_of(past.watched, self.start), last_of(ahead, -np.inf)):
            if lesson := self._lesson(place):
                heeded = model[rows] if place.heed_model else None
                signs = self.yardstick.signs(past.take(rows), ahead.take(rows), heeded, lesson.stretches)
                sums[:, rows] += shares * lesson.predict(signs)
                weights[rows] += shares
        sums[4, weights == 0] = 1
        return sums / np.where(weights == 0, 1, weights)

    def _lesson(self, place: Place) -> Lesson | None:
        if place not in self.learnt:
            cut = self.cuts[place.cut]
            until = self.reach - (self.reach - cut) * (1 - _STEP**-place.step)
            self.learnt[place] = rehearse(self.yardstick, cut, until, place.heed_model)
        return self.learnt[place]

    def _around(self, stops: Array, ends: Array) -> Iterator[tuple[Place, Array, Array]]:
        """Each place that is next to some sequences' questions, with their rows and its share in each answer."""
        asked, reach = np.flatnonzero(ends > stops), self.reach - self.start
        stops, ends = stops[asked] - self.start, ends[asked] - self.start
        shrink = reach / np.maximum(ends, reach)
        cuts = self.start + np.maximum(stops * shrink, np.minimum(stops, _EARLIEST * reach))
        horizons = np.minimum((ends - stops) * shrink / (self.reach - np.minimum(cuts, self.cuts[-1])), 1)
        across = np.interp(cuts, self.cuts, np.arange(len(self.cuts)))
        down = np.minimum(-np.log(horizons) / np.log(_STEP), _N_STEPS)
        heed = np.ones(len(asked)) if self.yardstick.fit.domain.periodic else np.interp(shrink, [_MILD, 1], [0, 1])
        for heed_model, some, shares in _neighbours(heed, np.arange(len(asked)), np.ones(len(asked))):
            for cut, fewer, parts in _neighbours(across, some, shares):
                for step, rows, weights in _neighbours(down, fewer, parts):
                    yield Place(cut, step, bool(heed_model)), asked[rows], weights


def _neighbours(positions: Array, rows: Array, shares: Array) -> Iterator[tuple[int, Array, Array]]:
    """Each whole number next to these rows' positions, with the rows next to it and its part of their shares."""
    positions = positions[rows]
    for whole in np.union1d(np.floor(positions), np.ceil(positions)):
        weights = 1 - np.abs(positions - whole)
        if (near := weights > _SLACK).any():
            yield int(whole), rows[near], (shares * weights)[near]
