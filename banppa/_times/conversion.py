"""Whatever holds times, turned into :class:`Times`."""

from typing import Any

import attrs
import numpy as np

from banppa._base.errors import DataError
from banppa._times.values import Spelling, Times, Where, plain_times


def as_times(values: Any, spelling: Spelling | None = None, where: Where | None = None) -> Times:
    """Flatten ``values`` into times. Missing ones become NaN or NaT."""
    if isinstance(values, Times):
        return values
    spelling = spelling or Spelling()
    if type(values).__module__.startswith("polars"):
        zone = getattr(values.dtype, "time_zone", None)
        if zone:
            return Times(values.to_numpy(), zone)
        values = values.to_numpy()
    if isinstance(values, np.ma.MaskedArray):
        values = np.array(values.reshape(-1).tolist(), dtype=object)
    if not spelling.time_format and (times := plain_times(values)):
        return times
    from banppa._times.parsing import parse_times  # it loads pandas, which plain numbers do without

    return parse_times(values, spelling, where or (lambda at: f"position {at}"))


def as_limits(values: Any, spelling: Spelling, where: Where) -> Times:
    """Like :func:`as_times`, for origins and ends, which need not be written in the events' format."""
    try:
        return as_times(values, spelling, where)
    except DataError:
        if not spelling.time_format:
            raise
    return as_times(values, attrs.evolve(spelling, time_format=None), where)
