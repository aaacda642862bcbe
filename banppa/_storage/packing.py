"""The engine's working values as JSON and arrays, by their structure, so that no field can be left out.

Where a model file has a fixed format, this form follows the code, and only the same version can read it back.
"""

import hashlib
import json
import sys
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from banppa._base.component import Component
from banppa._base.remedies import Aside, Message, Setting
from banppa._base.types import Array
from banppa._storage.codec import decode, encode

_SEQUENCES: dict[str, Any] = {
    "message": (Message, lambda items: Message(*items)),
    "setting": (Setting, Setting._make),
    "aside": (Aside, Aside._make),
    "tuple": (tuple, tuple),
    "list": (list, list),
}


def pack(value: Any, arrays: dict[str, Array], leaf: Callable[[Any], Any] = encode) -> list[Any]:
    """A kind and its contents, fit for JSON. Arrays are moved into ``arrays``, and components go to ``leaf``."""

    def packed(*items: Any) -> list[Any]:
        return [pack(item, arrays, leaf) for item in items]

    cls = type(value)
    if isinstance(value, np.ndarray) and value.dtype.hasobject:
        return ["objects", packed(value.shape, *value.flat)]
    if isinstance(value, np.ndarray):
        arrays[name := str(len(arrays))] = value
        return ["array", name]
    if cls.__module__.startswith("scipy.sparse"):
        rows = value.tocsr()
        return ["sparse", packed(value.format, rows.shape, rows.data, rows.indices, rows.indptr)]
    if attrs.has(cls) and not isinstance(value, Component) and cls.__module__.startswith("banppa."):
        fields = {field.alias: getattr(value, field.name) for field in attrs.fields(cls) if field.init}
        return ["record", packed(cls.__module__, cls.__name__, fields)]
    if isinstance(value, dict):
        return ["dict", packed(*value.items())]
    for kind, (base, _) in _SEQUENCES.items():
        if isinstance(value, base):
            return [kind, packed(*(value.parts if isinstance(value, Message) else value))]
    return ["...", []] if value is ... else ["leaf", leaf(value)]


def unpack(data: list[Any], arrays: dict[str, Array]) -> Any:
    """The inverse of :func:`pack`. It imports nothing that the data names, and builds only the package's values."""
    kind, contents = data
    if kind in ("leaf", "array"):
        return decode(contents) if kind == "leaf" else arrays[contents]
    items = [unpack(item, arrays) for item in contents]
    if kind == "objects":
        return np.fromiter(items[1:], object).reshape(items[0])
    if kind == "sparse":
        from scipy.sparse import csr_array

        return csr_array(tuple(items[2:]), shape=items[1]).asformat(items[0])
    if kind == "record":
        module, name, fields = items
        cls = vars(sys.modules[module])[name]
        if not (attrs.has(cls) and isinstance(cls, type) and cls.__module__.startswith("banppa.")):
            raise ValueError(f"{name} is not one of the engine's values")
        return cls(**fields)
    return ... if kind == "..." else dict(items) if kind == "dict" else _SEQUENCES[kind][1](items)


def digest(value: Any) -> str:
    """Equal for values that pack alike."""
    arrays: dict[str, Array] = {}
    hashed = hashlib.sha256(json.dumps(pack(value, arrays, repr)).encode())
    for array in arrays.values():
        hashed.update(f"{array.dtype}{array.shape}".encode())
        hashed.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return hashed.hexdigest()
