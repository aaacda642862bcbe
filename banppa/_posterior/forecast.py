"""How many events each sequence has still to come."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from banppa._base.errors import DataError
from banppa._base.types import Array
from banppa._data.dataset import Dataset
from banppa._data.spans import Spans
from banppa._data.table import Exposure, Table
from banppa._data.timeline import OPEN, Timeline
from banppa._numerics.tolerances import ROUNDING, TINY
from banppa._posterior.bands import tail_of
from banppa._posterior.cells import has_cycles, on_axis
from banppa._posterior.population import sample_weights
from banppa._posterior.watch import watched_mass
from banppa._reading.observed import per_sequence
from banppa._times.values import Spelling
from banppa.results import Forecast

if TYPE_CHECKING:
    from banppa._posterior.posterior import Posterior

_SWEEPS = 230  # 30 of burn-in, and 200 that leave the mean's sampling error far under the interval's width


def forecast(fit: "Posterior", events: Dataset, until: Any, level: float, seed: int) -> Forecast:
    tail_of(level)
    records = fit.aligned(events)
    if records.domain.periodic:
        records, starts, end = _cycles_so_far(fit, events)
    else:
        exposure = records.watched()
        last = np.full(exposure.n_patterns, records.domain.start, float)
        np.maximum.at(last, exposure.owners(), exposure.ends)
        starts, end = last[exposure.pattern], records.domain.end
    ends = np.full(len(events), end) if until is None else _limits(fit, events, until)
    if not (ends - starts > ROUNDING * records.domain.length).any():
        raise DataError(
            "There is nothing to forecast: every sequence was watched to the end of the forecast. "
            "Say when watching stopped, with events.before(time), exit= or observed=, or give a later until=."
        )
    ahead = watched_mass(fit.curves, _exposure(fit, events, starts, ends), len(events))
    weights, moments = sample_weights(fit, records, ahead, _SWEEPS, seed)
    mean, variance = moments.T
    # The shapes' own error: the mass ahead was learnt from the fitted events that fell there.
    variance = variance + (weights**2 * ahead) @ (1 / (1 + (fit.weights * fit.watched).sum(0)))
    return Forecast(events.ids, mean.copy(), *count_interval(mean, variance, level), level)


def _cycles_so_far(fit: "Posterior", events: Dataset) -> tuple[Table, Array, float]:
    """On a period: the records, when watching each sequence stopped, and the default end. Times are unfolded."""
    timeline, span = events.timeline, fit.clock.span
    if span is None or not has_cycles(events):
        raise DataError("Events simulated on a cycle have no first or last turn, so nothing lies ahead of them.")
    if not np.isfinite(timeline.stated).all():  # an open end is the fit's, unless the events lie beyond that
        window = on_axis(fit, events, np.array(timeline.window))
        if window[0] < span[0] or window[1] > span[1]:
            events = Dataset(events.ids, timeline := attrs.evolve(timeline, stated=timeline.window))
    spans = Spans.each(len(events), *timeline.stated).intersect(timeline.watched)
    last = np.full(len(events), timeline.window[0], float)
    np.maximum.at(last, spans.owners, spans.ends)
    starts = np.full(len(events), span[1], float)
    starts[np.isfinite(last)] = on_axis(fit, events, last[np.isfinite(last)])
    return fit.aligned(events), starts, max(span[1], on_axis(fit, events, np.array(timeline.window))[1])


def _limits(fit: "Posterior", events: Dataset, until: Any) -> Array:
    """(D,) ``until`` on the fit's axis."""
    times = per_sequence(until, events.ids, "until=", Spelling())
    origins, domain = events.timeline.origins, fit.domain
    if origins and times.kind == "datetime":
        ends = on_axis(fit, events, origins.ages(times, np.arange(len(events))))
    else:
        ends = fit.clock.unfolded(times)
    if not np.isfinite(ends).all():
        raise DataError("until= is missing or infinite for some sequence. Give a time for every one.")
    if not domain.periodic and ends.max() > domain.end + 1e-7 * domain.length:
        raise DataError(
            f"until= lies beyond {fit.window[1]}, where the fitted shapes end. "
            "Forecast inside the window, or refit with a wider one or with period=."
        )
    return ends


def _exposure(fit: "Posterior", events: Dataset, starts: Array, ends: Array) -> Exposure | None:
    """The exposure of sequences that are watched from ``starts`` to ``ends``."""
    domain, records = fit.domain, events.timeline.records
    window = (starts.min(), ends.max()) if domain.periodic else (domain.start, domain.end)
    return Timeline(fit.clock, records, window, OPEN, watched=Spans.each(len(events), starts, ends)).exposure(domain)


def count_interval(mean: Array, variance: Array, level: float) -> tuple[Array, Array, Array]:
    """Inclusive limits on a Poisson count whose mean has these moments, and the probability between them.

    The count is taken as negative binomial. Whole numbers cannot hold exactly the level, and the usual quantiles
    always hold more. So the lower limit is the usual quantile, and the upper is the one that comes nearest.
    """
    from scipy.stats import nbinom

    mean = np.maximum(mean, 1e-12)
    shape = np.clip(mean**2 / np.maximum(variance, TINY), 1e-6, 1e7 * mean)
    law = nbinom(shape, shape / (shape + mean))
    low = law.ppf(tail_of(level))
    below = law.cdf(low - 1)
    high = law.ppf(below + level)
    overshoots = law.cdf(high) + law.cdf(high - 1) > 2 * (below + level)
    high = np.maximum(high - overshoots, low)
    return low.astype(np.int64), high.astype(np.int64), law.cdf(high) - below
