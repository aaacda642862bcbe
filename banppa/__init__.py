"""Find the shapes in time that many event sequences share, how much of each they have, and how many there are."""

from banppa import constraints, datasets, likelihoods, optimizers, plots, priors, results, steps
from banppa._builder import build, fit
from banppa._data.events import Events
from banppa._data.reading import read_events
from banppa._engine.monitor import Sweep
from banppa._errors import (
    BanppaError,
    BanppaWarning,
    ConfigurationError,
    ConvergenceWarning,
    DataError,
    ModelFileError,
)
from banppa._fit import Fit, FitInterrupted
from banppa._model import Model
from banppa._registry import plugins, register
from banppa._storage import load
from banppa.hookspecs import hookimpl

__version__ = "0.1.0"

__all__ = [
    "BanppaError",
    "BanppaWarning",
    "ConfigurationError",
    "ConvergenceWarning",
    "DataError",
    "Events",
    "Fit",
    "FitInterrupted",
    "Model",
    "ModelFileError",
    "Sweep",
    "build",
    "constraints",
    "datasets",
    "fit",
    "hookimpl",
    "likelihoods",
    "load",
    "optimizers",
    "plots",
    "plugins",
    "priors",
    "read_events",
    "register",
    "results",
    "steps",
]
