"""The input options of a fit, kept in its model file so that later files are read the same way."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from banppa._api.fit import Fit
from banppa._base.errors import ModelFileError
from banppa._cli.options import INPUT
from banppa._posterior.posterior import posterior_of

_MEMBER = "input_options.npy"
_OF_ONE_FILE = ("window", "observed", "separator", "decimal", "encoding", "sheet")


def lasting(inputs: dict[str, Any]) -> dict[str, Any]:
    """The options that say what a file means, less those that describe one file or one spell of observation."""

    def is_moment(name: str, value: Any) -> bool:
        return name in ("entry", "exit") and value[:1] in "+-.0123456789"

    return {name: value for name, value in inputs.items() if name not in _OF_ONE_FILE and not is_moment(name, value)}


def attach(model: Path, inputs: dict[str, Any]) -> None:
    """Add the options to a saved model, as one more array: the bytes of their JSON."""
    with zipfile.ZipFile(model, "a") as archive, archive.open(_MEMBER, "w") as member:
        np.save(member, np.frombuffer(json.dumps(lasting(inputs)).encode(), np.uint8))


def recall(model: Path, fit: Fit) -> dict[str, Any]:
    """The attached options. For a model saved from Python, those that its clock implies."""
    with np.load(model, allow_pickle=False) as archive:
        if _MEMBER.removesuffix(".npy") not in archive:
            return _implied(fit)
        try:
            inputs = lasting(json.loads(archive[_MEMBER].tobytes()))
        except (ValueError, TypeError, AttributeError, zipfile.BadZipFile):
            raise ModelFileError(f"The input options in {model} are damaged. Run the fit again.") from None
    return {option.name: inputs[option.name] for option in INPUT if option.name in inputs}


def _implied(fit: Fit) -> dict[str, Any]:
    clock = posterior_of(fit).clock
    implied = {"timezone": clock.timezone, "unit": clock.unit, "period": clock.cycle or clock.period}
    return {name: value for name, value in implied.items() if value}
