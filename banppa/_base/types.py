"""Aliases shared by the whole package."""

import os
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
FilePath = str | os.PathLike[str]


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array
