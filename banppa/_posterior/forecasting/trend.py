"""The rate of a typical fitted sequence through time, from the recorded counts. It is what others are measured by."""

from collections.abc import Callable

import attrs
import numpy as np

from banppa._base.types import Array
from banppa._data.spans import Spans
from banppa._numerics.tolerances import SMALL
from banppa._posterior.forecasting.past import integral
from banppa._posterior.forecasting.tails import Tail

_ROUNDS = 20  # of proportional fitting, which is exact after one where all were watched alike
_PRIOR_EVENTS = 2.0  # that draw a cell toward its neighbours, so that no rate is zero or rests on one event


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
        exposure = np.diff([integral(lambda t, edge=edge: np.minimum(t, edge), spans) for edge in edges], axis=0).T  # type: ignore[misc]
        events, totals, sizes = counts.sum(0, float), counts.sum(1, float), np.ones(len(counts))
        for _ in range(_ROUNDS):
            expected = exposure @ (events / (sizes @ exposure + SMALL))
            sizes = (totals + _PRIOR_EVENTS) / (expected + _PRIOR_EVENTS)
            sizes /= sizes.mean()
        load = sizes @ exposure
        tail = Tail.of(edges - edges[0], events, load)
        # Where a cell was hardly watched, take the rate at the window's end, or early on, the mean rate.
        middles = (edges[:-1] + edges[1:]) / 2 - edges[0]
        guess = np.where(
            middles > tail.length / 2, tail.rates(np.maximum(middles, tail.length / 2)), events.sum() / load.sum()
        )
        rates = guess * (events + _PRIOR_EVENTS) / (guess * load + _PRIOR_EVENTS)
        return cls(pace, edges, np.r_[0, np.cumsum(rates * np.diff(edges))], tail)

    def cumulative(self, times: Array) -> Array:
        """Expected events since the window began. Before that, as only a period allows, the mean rate holds."""
        paced, first = self.pace(times), self.edges[0]
        earlier = np.minimum(paced - first, 0) * self.sums[-1] / self.tail.length
        return earlier + np.interp(paced, self.edges, self.sums) + self.tail.beyond(paced - first)
