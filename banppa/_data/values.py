"""Whatever holds times, turned into one NumPy array of numbers, datetimes or durations."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from banppa._errors import DataError
from banppa._types import Array

Where = Callable[[int], str]  # words for the place of the n-th value, such as "row 7 of column 'time'"
KINDS = {"f": "number", "i": "number", "M": "datetime", "m": "duration"}


@attrs.frozen
class Spelling:
    """How times held as text are written."""

    dayfirst: bool | None = None
    time_format: str | None = None
    decimal: str | None = None
    continental: bool = False  # the file suggests that 1.234 could be a thousand and more


@attrs.frozen(eq=False)
class Times:
    """Times of one kind. With a time zone, the values are in UTC."""

    values: Array
    timezone: str | None = None
    mixed_offsets: bool = False  # written with several UTC offsets, so local time is unknown

    @property
    def kind(self) -> str:
        return KINDS[self.values.dtype.kind]

    @property
    def missing(self) -> Array:
        return np.isnan(self.values)

    def take(self, at: Any) -> "Times":
        return attrs.evolve(self, values=self.values[at])

    def export(self) -> Any:
        """An array, or a pandas ``DatetimeIndex`` where there is a time zone to keep."""
        if self.timezone is None:
            return self.values
        import pandas as pd

        return pd.DatetimeIndex(self.values).tz_localize("UTC").tz_convert(self.timezone)

    def item(self, at: int) -> Any:
        """One time, as a Python number or a pandas scalar."""
        if self.kind == "number":
            return self.values[at].item()
        import pandas as pd

        return pd.Index(self.take([at]).export())[0]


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
    if isinstance(getattr(values, "dtype", np.dtype(float)), np.dtype) and not spelling.time_format:
        try:
            array = np.asarray(values).reshape(-1)
        except ValueError:
            raise DataError("Expected a flat list of times, but found lists nested inside it.") from None
        if array.dtype.kind in "fiuMm":
            return Times(_widen(array))
    from banppa._data.parsing import parse_times

    return parse_times(values, spelling, where or (lambda at: f"position {at}"))


def as_limits(values: Any, spelling: Spelling, where: Where) -> Times:
    """Like :func:`as_times`, for origins and ends, which need not be written in the events' format."""
    try:
        return as_times(values, spelling, where)
    except DataError:
        if not spelling.time_format:
            raise
    return as_times(values, attrs.evolve(spelling, time_format=None), where)


def _widen(array: Array) -> Array:
    """The same values in a type that arithmetic and pandas can rely on."""
    kind = array.dtype.kind
    if kind in "iu":
        return array.astype(np.float64 if array.size and array.max() >= 2**63 else np.int64, copy=False)
    if kind == "f":
        return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)
    fine = np.datetime_data(array.dtype) in [("s", 1), ("ms", 1), ("us", 1), ("ns", 1)]
    return array if fine else array.astype(f"{kind}8[s]")
