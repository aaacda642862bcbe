"""Numbers that carry their unit, from quantities (and so neo), pint, astropy and pynapple. None is imported."""

from typing import Any

import numpy as np

from banppa._base.errors import DataError
from banppa._times.values import Times, rescaled


def from_library(value: Any, name: str) -> bool:
    """Whether this object, or this class, belongs to that package or derives from it."""
    kind = value if isinstance(value, type) else type(value)
    return any(base.__module__.partition(".")[0] == name for base in kind.__mro__)


def has_unit(kind: type) -> bool:
    return any(from_library(kind, name) for name in ("quantities", "pint", "pynapple")) or hasattr(kind, "to_value")


def measured(values: Any) -> Times | None:
    """The values with their unit, if they have one. A list takes the unit of its first."""
    if isinstance(values, list | tuple):
        if not any(kind is Times or has_unit(kind) for kind in set(map(type, values))):
            return None
        each = [Times(np.array([np.nan])) if value is None else measured(value) for value in values]
        return in_first_measure([times or Times(np.zeros(1)) for times in each])
    if isinstance(values, Times):
        return values
    if not has_unit(type(values)):
        return None
    if from_library(values, "pynapple"):
        if not hasattr(values, "t"):
            raise DataError(f"Expected times, but found a pynapple {type(values).__name__}. Give its start or end.")
        return Times(np.asarray(values.t, np.float64), measure=1.0)
    unit = values.unit if hasattr(values, "to_value") else values.units
    try:
        one = 1.0 * unit
        second = one.rescale("s") if hasattr(one, "rescale") else one.to("s")
    except (ValueError, TypeError):
        raise DataError(f"Expected times, but found values in {unit}, which is not a unit of time.") from None
    numbers, measure = (x.value if hasattr(x, "to_value") else x.magnitude for x in (values, second))
    return Times(np.array(numbers, np.float64).reshape(-1), measure=float(f"{float(measure):.12g}"))


def in_first_measure(parts: list[Times]) -> Times:
    """Numbers with various units, one part after another."""
    if not all(part.measure or part.missing.all() for part in parts):
        raise DataError("Some of the times have a unit, and others are plain. Give them all a unit, or none.")
    measure = next(part.measure for part in parts if part.measure)
    values = [rescaled(part.values, (part.measure or measure) / measure) for part in parts]
    return Times(np.concatenate(values), measure=measure)
