"""Fields of a component that are learnt. Learning works on coordinates: a positive one's log, a signed one itself."""

import copy
from collections.abc import Sequence
from functools import reduce
from numbers import Real
from typing import Any, TypeVar

import attrs
import numpy as np

from banppa._base.component import Component, above
from banppa._base.errors import ConfigurationError
from banppa._base.types import Array

C = TypeVar("C", bound=Component)


def _finite(owner: Any, field: Any, value: Any) -> None:
    if not isinstance(value, Real) or isinstance(value, bool) or not np.isfinite(float(value)):
        raise ConfigurationError(f"{type(owner).__name__}'s {field.name} is {value!r}. Give a finite number.")


def hyperparameter(default: float, bounds: tuple[float, float], *, signed: bool = False) -> Any:
    """Declare a field that is learnt within its bounds, starting from the field's value.

    :param signed: Whether it may be zero or negative. It then moves in steps of 0.01 to 0.5, where a positive one
        moves by such steps in its log, so give it a unit in which those steps make sense.
    """
    if not (len(bounds) == 2 and (-np.inf if signed else 0) < bounds[0] <= bounds[1] < np.inf):
        wanted = "finite." if signed else "finite and above 0, or pass signed=True."
        raise ConfigurationError(f"A hyperparameter's bounds are {bounds}. Give (lowest, highest), {wanted}")
    metadata = {"bounds": bounds, "signed": signed}
    return attrs.field(default=default, validator=_finite if signed else above(0), metadata=metadata)


@attrs.frozen
class Hyperparameter:
    path: tuple[str, ...]  # of fields, through any components that this one is made of
    signed: bool
    start: float  # this and the bounds are coordinates
    low: float
    high: float

    @property
    def name(self) -> str:
        return ".".join(self.path)

    def value(self, coordinate: Any) -> Any:
        return coordinate if self.signed else np.exp(coordinate)


def hyperparameters_of(component: Component, path: tuple[str, ...] = (), learn: bool = True) -> list[Hyperparameter]:
    """In the order of the fields. Bounds include the start, and close on it under a kernel's ``learn=False``."""
    found, learn = [], learn and bool(getattr(component, "learn", True))
    for field in attrs.fields(type(component)):
        value, here = getattr(component, field.name), (*path, field.name)
        if isinstance(value, Component):
            found += hyperparameters_of(value, here, learn)
        elif "bounds" in field.metadata:
            signed, given = field.metadata.get("signed", False), [value, *field.metadata["bounds"][: 2 * learn]]
            ends = [float(x) for x in (given if signed else np.log(given))]
            found.append(Hyperparameter(here, signed, ends[0], min(ends), max(ends)))
    return found


def _with(component: C, path: tuple[str, ...], value: Any) -> C:
    changed = copy.copy(component)
    object.__setattr__(changed, path[0], _with(getattr(component, path[0]), path[1:], value) if path[1:] else value)
    return changed


def at_coordinates(component: C, coordinates: Sequence[Any] | Array) -> C:
    """A copy with these coordinates, one for each hyperparameter. Nothing is validated, so they may be arrays."""

    def put(changed: C, pair: tuple[Hyperparameter, Any]) -> C:
        value = pair[0].value(pair[1])
        return _with(changed, pair[0].path, value if np.ndim(value) else float(value))

    return reduce(put, zip(hyperparameters_of(component), coordinates, strict=True), component)
