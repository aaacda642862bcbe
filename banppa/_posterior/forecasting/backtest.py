"""Forecasts for sequences whose future is known, beside a baseline that needs no model."""

from typing import TYPE_CHECKING, Any

import numpy as np

from banppa._base.errors import DataError, warn
from banppa._base.remedies import named, setting
from banppa._base.types import Array
from banppa._base.wording import count_of
from banppa._data.dataset import Dataset
from banppa._data.ids import Ids, positions_in
from banppa._data.spans import Spans
from banppa._numerics.tolerances import ROUNDING, SMALL
from banppa._posterior.bands import tail_of
from banppa._posterior.forecasting.laws import summarised
from banppa._posterior.forecasting.past import integral
from banppa._posterior.forecasting.question import ends_of, past_of, records_inside
from banppa._reading.observed import per_sequence
from banppa._times.values import Spelling
from banppa.results import Backtest, Forecast

if TYPE_CHECKING:
    from banppa._posterior.posterior import Posterior

_FEWEST = 5  # sequences: the baseline has up to four coefficients
_MOSTLY = 0.75  # a share of matching totals that chance does not reach, even among sequences of one or two events
_RIDGE = 1e-3  # so that a regressor that does not vary drops out


def backtest(
    fit: "Posterior", events: Dataset, at: Any, until: Any, level: float, seed: int, extrapolate: bool
) -> Backtest:
    tail_of(level)
    if until is not None:
        ends_of(fit, events, until, extrapolate)
        events = _before(events, until, "until")
    whole, last, _ = past_of(fit, events, extrapolate)
    records_inside(fit, events, last)  # which refuses events that the fit does not cover
    so_far = _before(events, at, "at")
    stops = past_of(fit, so_far, extrapolate)[1]
    ahead = whole.watched.clip(stops[whole.watched.owners], np.inf)
    rows = np.flatnonzero(integral(np.asarray, ahead) > ROUNDING * fit.domain.length)
    if len(rows) < _FEWEST:
        raise DataError(
            f"A backtest needs at least {_FEWEST} sequences that were watched after the cut, and found {len(rows)}. "
            "Give more sequences, or an earlier time as " + named("at") + "."
        )
    _warn_if_fitted(fit, events)
    so_far, ahead = so_far.take(rows), ahead.take(rows)
    past, stops, _ = past_of(fit, so_far, extrapolate)
    law = fit.forecaster.law(records_inside(fit, so_far, stops), past, ahead, seed)
    actual = np.rint(whole.totals()[rows] - past.totals()).astype(np.int64)
    baseline = _baseline(so_far.ids, past.totals(), past.watched, ahead, actual, level)
    return Backtest(actual, summarised(law, so_far.ids, level), baseline)


def _before(events: Dataset, times: Any, name: str) -> Dataset:
    return Dataset(events.ids, events.timeline.before(per_sequence(times, events.ids, setting(name), Spelling())))


def _warn_if_fitted(fit: "Posterior", events: Dataset) -> None:
    """An id alone may be a mere position in a list, so the number of events must match too."""
    totals = events.table.totals()
    rows = positions_in(fit.ids, events.ids)
    same = (rows >= 0) & (fit.totals[rows] == totals)
    if same[totals > 0].sum() > _MOSTLY * np.count_nonzero(totals):
        warn(
            f"The fit has already seen {count_of(int(same.sum()), 'sequence')} of these whole, so the backtest will "
            "flatter it. Fit to some of the sequences, and backtest on the others."
        )


def _baseline(ids: Ids, so_far: Array, behind: Spans, ahead: Spans, actual: Array, level: float) -> Forecast:
    """Least squares on logs, with each sequence left out of its own forecast, and intervals from the residuals.

    Where sequences differ in the time watched before or after the cut, the logs of those times are regressors too.
    """
    before, after = integral(np.asarray, behind), integral(np.asarray, ahead)
    x = np.column_stack([np.log1p(so_far), np.log(before + _RIDGE * after.mean()), np.log(after)])
    x, target = np.column_stack([np.ones(len(x)), x - x.mean(0)]), np.log1p(actual)
    solved = np.linalg.solve(x.T @ x + _RIDGE * np.eye(x.shape[1]), x.T)
    residuals = (target - x @ (solved @ target)) / (1 - (x * solved.T).sum(1) + SMALL)
    centre = np.minimum(target - residuals, target.max())  # no sequence is expected to beat them all
    residuals = np.sort(target - centre)
    shifts = np.quantile(residuals, [tail_of(level), 0.5, 1 - tail_of(level)])
    low, median, high = np.rint(np.maximum(np.expm1(centre + shifts[:, None]), 0)).astype(np.int64)
    below, within = np.searchsorted(residuals, np.log1p([low - 0.5, high + 0.5]) - centre) / len(residuals)
    mean = np.maximum(np.exp(centre) * (1 + actual).sum() / np.exp(centre).sum() - 1, 0)
    return Forecast(ids, mean, low, high, within - below * (low > 0), level, median)
