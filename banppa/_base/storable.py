"""The closed table of classes, other than components, that a model file may name."""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T", bound=type)

RECORDS: dict[str, Any] = {}


def storable(name: str) -> Callable[[T], T]:
    """Let model files hold this attrs class. The name is part of the file format, and never changes."""

    def enter(cls: T) -> T:
        RECORDS[name] = cls
        return cls

    return enter
