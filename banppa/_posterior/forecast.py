"""How many events each sequence has still to come."""

from typing import TYPE_CHECKING, Any

import numpy as np

from banppa._base.errors import DataError
from banppa._base.remedies import in_python, setting
from banppa._data.dataset import Dataset
from banppa._data.spans import Spans
from banppa._numerics.tolerances import ROUNDING
from banppa._posterior.bands import tail_of
from banppa._posterior.forecasting.laws import summarised
from banppa._posterior.forecasting.question import ends_of, past_of, records_inside
from banppa.results import Forecast

if TYPE_CHECKING:
    from banppa._posterior.posterior import Posterior


def forecast(fit: "Posterior", events: Dataset, until: Any, level: float, seed: int, extrapolate: bool) -> Forecast:
    tail_of(level)
    past, stops, end = past_of(fit, events, extrapolate)
    records = records_inside(fit, events, stops)
    ends = np.full(len(events), end) if until is None else ends_of(fit, events, until, extrapolate)
    if not (ends - stops > ROUNDING * fit.domain.length).any():
        raise DataError(
            "There is nothing to forecast: every sequence was watched to the end of the forecast. "
            + "Say when watching stopped, with "
            + in_python("events.before(time)", otherwise=setting("before"))
            + ", "
            + setting("exit")
            + " or "
            + setting("observed")
            + ", or give a later "
            + setting("until")
            + "."
        )
    law = fit.forecaster.law(records, past, Spans.each(len(events), stops, ends), seed)
    return summarised(law, events.ids, level)
