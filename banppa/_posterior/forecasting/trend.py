"""The rate of a typical fitted sequence through time, from the recorded counts. It is what others are measured by."""

from collections.abc import Callable

import attrs
import numpy as np

from banppa._base.types import Array
from banppa._data.spans import Spans
from banppa._numerics.tolerances import SMALL
from banppa._posterior.forecasting.tails import Tail

_ROUNDS = 20  # of proportional fitting, which is exact after one where all were watched alike
_PRIOR_EVENTS = 2.0  # that draw a sequence's size toward the mean
_HARDLY = 0.005  # of the fullest watch: imagined in every cell, so that no rate is zero or rests on one sequence


@attrs.frozen(eq=False)
class Trend:
    pace: Callable[[Array], Array]  # time as it runs within a cell: on a period, faster at the busy hours
    edges: Array  # (G + 1,) in that time
    sums: Array  # (G + 1,) expected events before each edge
    tail: Tail

    @classmethod
    def of(cls, counts: Array, edges: Array, watched: Spans, pace: Callable[[Array], Array]) -> "Trend":
        """Fit count = size of the sequence * rate in the cell * time watched, so that who left early does not count."""
        edges, spans = pace(edges), attrs.evolve(watched, starts=pace(watched.starts), ends=pace(watched.ends))
        so_far = [np.bincount(spans.owners, np.clip(e, spans.starts, spans.ends), len(counts)) for e in edges]
        exposure = np.diff(so_far, axis=0).T
        events, totals, sizes = counts.sum(0, float), counts.sum(1, float), np.ones(len(counts))
        for _ in range(_ROUNDS):
            expected = exposure @ (events / (sizes @ exposure + SMALL))
            sizes = (totals + _PRIOR_EVENTS) / (expected + _PRIOR_EVENTS)
            sizes /= sizes.mean()
        load = sizes @ exposure
        tail = Tail.of(edges - edges[0], events, load)
        # A cell that was hardly watched takes the late trend, and early on, the mean rate.
        widths, mean = np.diff(edges), events.sum() / load.sum()
        ages = edges[:-1] + widths / 2 - edges[0]
        late = np.minimum(tail.rates(np.maximum(ages, _HARDLY * tail.length)), max(mean, tail.level))
        guess, imagined = np.where(ages > ages[load > 0][-1] / 2, late, mean), _HARDLY * (load / widths).max() * widths
        rates = (events + guess * imagined) / (load + imagined)
        return cls(pace, edges, np.r_[0, np.cumsum(rates * widths)], tail)

    def cumulative(self, times: Array) -> Array:
        """Expected events since the window began. Before that, as only a period allows, the mean rate holds."""
        paced, first = self.pace(times), self.edges[0]
        earlier = np.minimum(paced - first, 0) * self.sums[-1] / self.tail.length
        later = self.tail.integral(np.maximum(paced - first, self.tail.length))
        return earlier + np.interp(paced, self.edges, self.sums) + later
