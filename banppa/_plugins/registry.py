"""Finding components by name: the built-ins, those of installed plugins, and those registered by hand."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import attrs

from banppa._base.component import Component
from banppa._base.errors import BanppaWarning, ConfigurationError
from banppa._plugins.discovery import OWN, SLOTS, Plugins, Registered, builtin, discover, flaw

__all__ = ["SLOTS", "classes", "flaw", "lookup", "named", "plugins", "register"]

BY_HAND = "banppa.register"


@attrs.define
class _Registry:
    installed: Plugins | None = None
    by_hand: dict[tuple[str, str], Registered] = attrs.Factory(dict)


_registry = _Registry()
_lock = threading.RLock()


def _installed(*, warn: bool) -> Plugins:
    with _lock:
        if _registry.installed is None:
            _registry.installed = builtin()  # what a plugin sees if it builds a model while it is imported
            try:
                _registry.installed = discover()
            except KeyboardInterrupt:
                _registry.installed = None
                raise
            for problem in _registry.installed.problems if warn else ():
                warnings.warn(problem, BanppaWarning, stacklevel=2)
        return _registry.installed


def plugins() -> Plugins:
    """Every component that a name can select, where each came from, and what went wrong with any plugin.

    The report has ``components``, each with a ``slot``, ``name``, ``cls`` and ``distribution``, and ``problems``,
    which are sentences. Print it for a table.
    """
    installed = _installed(warn=False)
    merged = {(entry.slot, entry.name): entry for entry in installed.components} | _registry.by_hand
    ordered = sorted(merged.values(), key=lambda entry: list(SLOTS).index(entry.slot))
    return Plugins(tuple(ordered), installed.problems)


def classes(slot: str) -> dict[str, Any]:
    """Every usable class of a slot, by name."""
    _installed(warn=True)
    return {entry.name: entry.cls for entry in plugins().components if entry.slot == slot}


def lookup(slot: str, name: str) -> Any:
    """The class registered under a name."""
    known = classes(slot)
    if name not in known:
        message = f"There is no {slot} named {name!r}. Choose one of: {', '.join(sorted(known))}."
        if problems := plugins().problems:
            message += "\nIf a plugin should supply it, one of these is the cause:\n" + "\n".join(problems)
        raise ConfigurationError(message)
    return known[name]


def register(name: str, cls: type[Component]) -> None:
    """Let ``name`` select a component class in this process, with no packaging.

    The slot follows from the base class. Registering a name again replaces its class, so a notebook cell can be
    run twice. A saved fit that uses the class can be loaded wherever the same name is registered.

    :raises ConfigurationError: If the class is not a complete component, or the name is a built-in's.
    """
    slot = next((slot for slot, base in SLOTS.items() if isinstance(cls, type) and issubclass(cls, base)), None)
    if slot is None:
        bases = ", ".join(base.__name__ for base in SLOTS.values())
        raise ConfigurationError(f"Cannot register {cls!r}. Give a name, then a class derived from one of: {bases}.")
    if reason := flaw(slot, name, cls):
        raise ConfigurationError(f"Cannot register this {slot}: {reason}")
    for entry in _installed(warn=True).components:
        if (entry.slot, entry.name) != (slot, name):
            continue
        if entry.cls is cls:
            _registry.by_hand.pop((slot, name), None)
            return
        if entry.distribution == OWN:
            raise ConfigurationError(f"{name!r} is a built-in {slot}, which cannot be replaced. Choose another name.")
        message = f"{cls.__name__} replaces the {slot} {name!r} of {entry.distribution} in this process."
        warnings.warn(message, BanppaWarning, stacklevel=2)
    _registry.by_hand[slot, name] = Registered(slot, name, cls, BY_HAND)


@contextmanager
def named(slot: str, cls: type[Component]) -> Iterator[None]:
    """Give a class a name for a while, if it has none, so that a fit that uses it can be saved and loaded."""
    key = slot, f"{cls.__module__}.{cls.__qualname__}"
    if cls not in classes(slot).values():
        _registry.by_hand[key] = Registered(*key, cls, BY_HAND)
    try:
        yield
    finally:
        _registry.by_hand.pop(key, None)
