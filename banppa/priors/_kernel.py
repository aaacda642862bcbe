"""The kernel interface."""

import copy
from abc import ABC, abstractmethod
from typing import Any

import attrs
import numpy as np

from banppa._base.component import Component, above
from banppa._base.errors import ConfigurationError
from banppa._base.types import Array
from banppa._numerics.grids import gauss_legendre


def hyperparameter(default: float, bounds: tuple[float, float]) -> Any:
    """Declare a positive field of a kernel that each component learns, starting from the field's value."""
    if not (len(bounds) == 2 and 0 < bounds[0] <= bounds[1] < np.inf):
        raise ConfigurationError(f"A hyperparameter's bounds are {bounds}. Give (lowest, highest), finite and above 0.")
    return attrs.field(default=default, validator=above(0), metadata={"bounds": bounds})


@attrs.frozen
class Kernel(Component, ABC):
    """The prior covariance of a latent function, on a window rescaled to [0, 1].

    A subclass declares its fields with :func:`hyperparameter` and writes :meth:`covariance`. The engine evaluates
    all K components at once, so in every method a hyperparameter may be an array of shape (K, 1, 1).
    """

    learn: bool = attrs.field(default=True, kw_only=True)
    """Whether the hyperparameters are learnt or stay as given."""

    @abstractmethod
    def covariance(self, s: Array, t: Array) -> Array:
        """k(s, t), elementwise with broadcasting. The engine sets the variance, so k(t, t) should be near 1."""

    def on_circle(self, s: Array, t: Array) -> Array:
        """k(s, t) when 0 and 1 are the same moment. By default, the covariance across the chord."""
        chord = np.abs(np.sin(np.pi * (s - t))) / np.pi
        return self.covariance(np.zeros_like(chord), chord)

    def gradient(self, s: Array, t: Array) -> list[Array] | None:
        """The derivative of k(s, t) in the log of each hyperparameter, or None to use differences."""
        return None

    def psi(self, z: Array) -> Array:
        r""":math:`\Psi_{ij} = \int_0^1 k(z_i, x)\,k(x, z_j)\,dx`. By default, by quadrature."""
        x, weights = gauss_legendre(np.unique(np.concatenate([z, np.linspace(0, 1, 65)])), 8)
        cross = self.covariance(x[:, None], z[None, :])
        return np.swapaxes(cross, -1, -2) @ (weights[:, None] * cross)


def hyperparameter_names(kernel: Kernel) -> list[str]:
    return [field.name for field in attrs.fields(type(kernel)) if "bounds" in field.metadata]


def log_start(kernel: Kernel) -> Array:
    """(H,) logs of the hyperparameters as configured."""
    return np.log([getattr(kernel, name) for name in hyperparameter_names(kernel)])


def log_bounds(kernel: Kernel) -> tuple[Array, Array]:
    """(H,) lowest and highest logs. They always include the configured value, and close on it if it is fixed."""
    start = log_start(kernel)
    if not kernel.learn:
        return start, start
    fields = attrs.fields_dict(type(kernel))
    bounds = np.log([fields[name].metadata["bounds"] for name in hyperparameter_names(kernel)]).reshape(-1, 2)
    return np.minimum(bounds[:, 0], start), np.maximum(bounds[:, 1], start)


def batched(kernel: Kernel, hyper: Array) -> Kernel:
    """A copy whose hyperparameters are (K, 1, 1) arrays, from their (K, H) logs."""
    batch = copy.copy(kernel)
    for name, values in zip(hyperparameter_names(kernel), np.exp(hyper).T, strict=True):
        object.__setattr__(batch, name, values[:, None, None])
    return batch
