"""Saving and loading fits. ``docs/reference/file-format.rst`` describes the file."""

import os
from typing import Any

import attrs
import numpy as np

from banppa._archive import FilePath, read_archive, write_archive
from banppa._codec import decode, encode
from banppa._curves import Curves
from banppa._data.clock import Clock
from banppa._data.table import Exposure
from banppa._engine.monitor import Sweep
from banppa._errors import ModelFileError
from banppa._fit import Fit
from banppa._model import Model
from banppa._posterior.watch import Watch
from banppa._types import Array
from banppa.likelihoods._timeline import Timeline
from banppa.priors import Allocation
from banppa.priors._kernel import hyperparameter_names

KIND, VERSION = "banppa fit", 1
_PLAIN = ("model", "seed", "ids", "allocation", "converged", "warnings")


def save(fit: Fit, path: FilePath) -> None:
    from banppa import __version__

    curves, watch = fit._curves, fit._watch
    header = {"banppa": __version__} | {name: encode(getattr(fit, name)) for name in _PLAIN}
    header |= {
        "clock": encode(fit._clock),
        "process": encode(curves.prior),
        "timeline": encode(curves.timeline),
        "counted": watch.counted,
        "uneven": watch.exposure is not None,
        "terms": {name: encode(value) for name, value in fit._terms.items()},
        "history": {name: [encode(getattr(s, name)) for s in fit.history] for name in attrs.fields_dict(Sweep)},
    }
    arrays = {"hyper": curves.hyper, "mean": curves.mean, "root": curves.root}
    arrays |= {"params": fit._params, "totals": fit._totals, "edges": watch.edges}
    if watch.exposure is not None:
        arrays |= {f"exposure_{name}": array for name, array in attrs.asdict(watch.exposure).items()}
    write_archive(path, KIND, VERSION, header, arrays)


def load(path: FilePath) -> Fit:
    """Open a fit that :meth:`Fit.save` wrote. Nothing in the file is run or imported.

    :raises ModelFileError: If the file is truncated, corrupt, foreign or newer, or needs a missing plugin.
    """
    header, arrays = read_archive(path, KIND, VERSION)
    try:
        fit = _restore(header, arrays)
        _verify(fit)
    except ModelFileError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ModelFileError(f"{os.fspath(path)} is corrupt ({cause}). Copy it again, or save it again.") from error
    return fit


def _restore(header: dict[str, Any], arrays: dict[str, Array]) -> Fit:
    exposure, history = None, header["history"]
    if header["uneven"]:
        exposure = Exposure(**{name: arrays[f"exposure_{name}"] for name in attrs.fields_dict(Exposure)})
    sweeps = zip(*map(decode, history.values()), strict=True)
    return Fit(
        **{name: decode(header[name]) for name in _PLAIN},
        history=tuple(Sweep(**dict(zip(history, sweep, strict=True))) for sweep in sweeps),
        terms={name: decode(value) for name, value in header["terms"].items()},
        clock=decode(header["clock"]),
        curves=Curves(
            decode(header["process"]), decode(header["timeline"]), arrays["hyper"], arrays["mean"], arrays["root"]
        ),
        watch=Watch(exposure, arrays["edges"], header["counted"]),
        params=arrays["params"],
        totals=arrays["totals"],
    )


def _verify(fit: Fit) -> None:
    """Raise ValueError unless the arrays agree with the header and with each other."""
    curves, exposure = fit._curves, fit._watch.exposure
    for part, cls in [
        (fit.model, Model),
        (fit.allocation, Allocation),
        (fit._clock, Clock),
        (curves.timeline, Timeline),
    ]:
        if not isinstance(part, cls):
            raise ValueError(f"{part!r} stands where a {cls.__name__} should")
    n_sequences, size, n_inducing = len(fit.ids), fit.n_components, fit.n_inducing
    expected = {
        "hyper": (curves.hyper, (size, len(hyperparameter_names(curves.prior.kernel)))),
        "mean": (curves.mean, (size, n_inducing)),
        "root": (curves.root, (size, n_inducing, n_inducing)),
        "totals": (fit._totals, (n_sequences,)),
        "params": (fit.allocation.expectations(fit._params)[0], (n_sequences, size)),
    }
    if exposure is not None:
        expected["exposure_pattern"] = (exposure.offsets[exposure.pattern + 1], (n_sequences,))
        for name in ("starts", "ends", "weights"):
            expected[f"exposure_{name}"] = (getattr(exposure, name), (exposure.offsets[-1],))
    for name, (array, shape) in expected.items():
        if array.shape != shape or not np.isfinite(array).all():
            raise ValueError(f"{name} should be finite and of shape {shape}")
