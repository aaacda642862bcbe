"""``--set PART.FIELD=VALUE``. A value is read as the type that its field declares, and is never evaluated."""

import argparse
import contextlib
import re
from collections.abc import Callable
from typing import Any

import attrs

from banppa._api.model import Model
from banppa._api.presets import PRESETS, build
from banppa._base.errors import BanppaError, ConfigurationError
from banppa._plugins import registry

_FORM = re.compile(r"([\w-]+(?:\.[\w-]+)*)=(.*)", re.DOTALL)
# In the order in which they are tried: what to call each type, and how to read it.
_TYPES: dict[str, tuple[str, Callable[[str], Any]]] = {
    "None": ("none", lambda text: {"none": None}[text.lower()]),
    "bool": ("true or false", lambda text: {"true": True, "false": False}[text.lower()]),
    "int": ("a whole number", int),
    "float": ("a number", float),
    "str": ("text", str),
}


def assignment(text: str) -> tuple[str, str]:
    if not (found := _FORM.fullmatch(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not like kernel.lengthscale=0.2")
    return found[1].replace("-", "_"), found[2]


def model_from(settings: dict[str, Any], assignments: list[tuple[str, str]]) -> Model:
    """The model of these keywords of ``build``. Only the finished one is judged, so the order of flags is free."""
    chosen = PRESETS[settings.get("preset", "auto")] | settings
    fields, changed = attrs.fields_dict(Model), {}
    named: dict[str, dict[str, str]] = {slot: {} for slot in registry.SLOTS if isinstance(settings.get(slot), str)}
    for name, wanted in (named | _by_first_name(dict(assignments))).items():
        field = _field(fields, name, "The model")
        value = chosen.get(name, field.default)
        if field.converter and "" in wanted and wanted[""].lower() not in ("true", "false", "none"):
            value = wanted.pop("")  # the name of a part
        if "" in wanted:
            changed[name] = _value(name, field, wanted)
        elif name in registry.SLOTS and isinstance(value, str):
            changed[name] = _configured(name, registry.lookup(name, value), wanted)  # it may have no defaults
        else:
            changed[name] = _configured(name, field.converter(value) if field.converter else value, wanted)  # type: ignore[operator]
    return build(**settings | changed)


def _by_first_name(wanted: dict[str, str]) -> dict[str, dict[str, str]]:
    groups: dict[str, dict[str, str]] = {}
    for path, text in wanted.items():
        first, _, rest = path.partition(".")
        groups.setdefault(first, {})[rest] = text
    return groups


def _field(fields: dict[str, Any], name: str, owner: str) -> Any:
    if name not in fields:
        known = f"Its fields are: {', '.join(fields)}." if fields else "It has none to set."
        raise ConfigurationError(f"{owner} has no field named {name!r}. {known}")
    return fields[name]


def _configured(path: str, part: Any, wanted: dict[str, str]) -> Any:
    """A component or a step, given as a class or an instance, with the wanted fields."""
    cls = part if isinstance(part, type) else type(part)
    if not attrs.has(cls):
        remedy = f"Choose one with --{path}, or leave out" if part is None and "." not in path else "Leave out"
        raise ConfigurationError(f"This model's {path} has no fields. {remedy} --set {path}.{next(iter(wanted))}.")
    fields, values = {field.alias: field for field in attrs.fields(cls) if field.init}, {}
    for name, inner in _by_first_name(wanted).items():
        field = _field(fields, name, f"The {path} {cls.__name__}")
        if "" in inner:
            values[name] = _value(f"{path}.{name}", field, inner)
        else:
            values[name] = _configured(
                f"{path}.{name}", field.default if part is cls else getattr(part, field.name), inner
            )
    try:
        return cls(**values) if part is cls else attrs.evolve(part, **values)
    except BanppaError:
        raise
    except (TypeError, ValueError) as error:
        cause = str(error.args[0] if error.args else error).rstrip(".")
        raise ConfigurationError(
            f"The {path} {cls.__name__} cannot be built ({cause}). Mend that with --set {path}.FIELD=VALUE."
        ) from None


def _value(path: str, field: Any, wanted: dict[str, str]) -> Any:
    if len(wanted) > 1:
        raise ConfigurationError(f"--set gives both {path} and a field of it. Leave out one.")
    text = wanted[""]
    declared = str(field.type or (type(field.default) if field.default is not None else ""))
    names = set(re.findall(r"\w+", declared.replace("Optional", "None").replace("NoneType", "None")))
    names |= {"bool", "None"} if field.converter and "." not in path else set()  # such as search=false
    types = [_TYPES[name] for name in _TYPES if name in names or not names & _TYPES.keys() - {"None"}]

    def read(word: str) -> Any:
        for _, reader in types:
            with contextlib.suppress(KeyError, ValueError):
                return reader(word.strip())
        raise ConfigurationError(f"{path} is {text!r}. Give {' or '.join(label for label, _ in reversed(types))}.")

    is_tuple = names & {"tuple", "Tuple", "Sequence"} and not ("None" in names and text.lower() == "none")
    return tuple(read(word) for word in text.split(",") if text) if is_tuple else read(text)
