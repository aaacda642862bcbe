"""What the checks of all slots share: comparisons, finite differences, and a small fit."""

import tempfile
import warnings
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from banppa._api.events import Events
from banppa._api.fit import Fit, load
from banppa._api.model import slot_converter
from banppa._api.presets import build
from banppa._base.component import Component
from banppa._base.errors import ConvergenceWarning, ModelFileError
from banppa._base.types import Array
from banppa._plugins import registry
from banppa._plugins.declared import bypassed
from banppa._posterior.effects import has_effects
from banppa._posterior.posterior import posterior_of
from banppa.datasets._synthetic import mixture
from banppa.steps import Gibbs

_SMALL = {
    "allocation": "dirichlet",
    "constraint": "projection",
    "n_components": 2,
    "n_inducing": 12,
    "tolerance": 1e-4,
    "max_sweeps": 300,
}


def require(holds: Any, component: object, fault: str) -> None:
    """Raise explicitly, since ``python -O`` strips assert statements."""
    if not holds:
        raise AssertionError(f"{type(component).__name__}: {fault}")


def require_close(found: Any, expected: Any, tolerance: float, component: object, fault: str) -> None:
    """The tolerance is relative to each expected entry, or to a hundredth of the largest if that is more."""
    found, expected = np.asarray(found, dtype=float), np.asarray(expected, dtype=float)
    require(found.shape == expected.shape, component, f"{fault} Found shape {found.shape}, not {expected.shape}.")
    if expected.size:
        size = np.abs(expected)
        error = np.abs(found - expected) / (np.maximum(size, size.max() / 100) + 1e-12)
        worst = int(error.argmax())
        detail = f"Found {found.flat[worst]:.8g} where {expected.flat[worst]:.8g} was expected."
        require(error.flat[worst] <= tolerance, component, f"{fault} {detail}")


def derivative(function: Callable[[float], Any], step: float = 1e-4) -> Array:
    """The derivative at zero, by central differences of fourth order."""
    return (8 * (function(step) - function(-step)) - (function(2 * step) - function(-2 * step))) / (12 * step)


def instance(slot: str, given: Any) -> Any:
    """The component that a model would make of this, once it is known to be a proper value."""
    if not isinstance(given, str):
        cls = given if isinstance(given, type) else type(given)
        if reason := registry.flaw(slot, cls.__name__, cls):
            raise AssertionError(f"This is not a usable {slot}: {reason}")
    component = slot_converter(slot)(given)
    try:
        hash(component)
    except TypeError as error:
        raise AssertionError(
            f"{type(component).__name__}: it cannot be hashed ({error}). Decorate the class with @attrs.frozen, "
            "and keep to fields that are numbers, strings, tuples of them, or None."
        ) from None
    if reason := bypassed(component):
        raise AssertionError(reason)
    return component


def small_events() -> Events:
    """Thirty sequences that mix two bumps on the window (10, 30)."""
    return mixture(lambda t: np.exp(-((t - [[15], [24]]) ** 2) / 8), (10, 30), (0.6, 0.6), n_sequences=30).train


def small_fit(slot: str, component: Component, events: Events | None = None, **settings: Any) -> Fit:
    """Fit with the component, and require a sound result that survives a save and a load."""
    events = small_events() if events is None else events
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        fit = build("banppa", **_SMALL | settings | {slot: component}).fit(events, progress=False)
    finite = np.isfinite(fit.weights).all() and np.isfinite([fit.bound, fit.score(events)]).all()
    require(finite, component, "a small fit has weights, a bound or a score that is not finite.")
    # Neither a sampler nor the regression on covariates climbs the bound.
    climbs = not isinstance(fit.model.local, Gibbs) and not has_effects(posterior_of(fit))
    for before, after in pairwise(fit.history if climbs else ()):
        falls = after.round == before.round and after.objective < before.objective - 1e-7 * abs(before.objective)
        require(not falls, component, f"in a small fit, the bound fell from {before.objective} to {after.objective}.")
    with registry.named(slot, type(component)), tempfile.TemporaryDirectory() as folder:
        try:
            fit.save(Path(folder, "fit.npz"))
            loaded = load(Path(folder, "fit.npz"))
        except ModelFileError as error:
            raise AssertionError(f"{type(component).__name__}: a fit could not be saved and loaded. {error}") from error
    fault = "it changed in a save and a load. Keep all its state in fields, with converters that can run twice."
    require(loaded.model == fit.model, component, fault)
    require_close(loaded.transform(events), fit.transform(events), 1e-9, component, fault)
    return fit
