"""The kernel interface, and the sums and products of kernels."""

from abc import ABC, abstractmethod
from numbers import Real
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from banppa._base.component import Component, definer
from banppa._base.hyperparameters import at_coordinates, hyperparameter, hyperparameters_of
from banppa._base.storable import storable
from banppa._base.types import Array
from banppa._numerics.grids import gauss_legendre

if TYPE_CHECKING:
    from banppa._api.model import Model


@attrs.frozen
class Kernel(Component, ABC):
    """The prior covariance of a latent function, on a window rescaled to [0, 1] and perhaps warped.

    A subclass declares its fields with :func:`hyperparameter` and writes :meth:`covariance`. The engine evaluates
    all K components at once, so in every method a hyperparameter may be an array of shape (K, 1, 1).

    Kernels add and multiply. A positive number times a kernel gives it a variance, which is learnt from there.
    """

    learn: bool = attrs.field(default=True, kw_only=True)
    """Whether the hyperparameters are learnt or stay as given."""

    def __init_subclass__(cls, **options: Any) -> None:
        """A closed form belongs to the covariance that it was written for, and is not inherited by another."""
        super().__init_subclass__(**options)
        for name in ("gradient", "psi"):
            written_for = getattr(definer(cls, name), "covariance", Kernel.covariance)
            if written_for not in (Kernel.covariance, cls.covariance):
                setattr(cls, name, getattr(Kernel, name))

    def __add__(self, other: "Kernel") -> "Kernel":
        return Sum(self, other) if isinstance(other, Kernel) else NotImplemented

    def __mul__(self, other: "Kernel | float") -> "Kernel":
        if isinstance(other, Kernel):
            return Product(self, other)
        return Scaled(self, float(other)) if isinstance(other, Real) else NotImplemented

    __rmul__ = __mul__

    @abstractmethod
    def covariance(self, s: Array, t: Array) -> Array:
        """k(s, t), elementwise with broadcasting. The engine sets the variance, so k(t, t) should be near 1."""

    def on_circle(self, s: Array, t: Array) -> Array:
        """k(s, t) when 0 and 1 are the same moment. By default, the covariance across the chord."""
        a, b = np.pi * s, np.pi * t  # sin(a - b) is expanded, so that sines are taken before broadcasting
        chord = np.abs(np.sin(a) * np.cos(b) - np.cos(a) * np.sin(b)) / np.pi
        return self.covariance(np.zeros_like(chord), chord)

    def gradient(self, s: Array, t: Array) -> list[Array] | None:
        """The slope of k(s, t) in each hyperparameter's log, or in a signed one itself. None uses differences."""
        return None

    def psi(self, z: Array) -> Array:
        r""":math:`\Psi_{ij} = \int_0^1 k(z_i, x)\,k(x, z_j)\,dx`. By default, by quadrature."""
        x, weights = gauss_legendre(np.unique(np.concatenate([z, np.linspace(0, 1, 65)])), 8)
        cross = self.covariance(x[:, None], z[None, :])
        return np.swapaxes(cross, -1, -2) @ (weights[:, None] * cross)


_is_kernel = attrs.validators.instance_of(Kernel)  # type: ignore[type-abstract]


@attrs.frozen
class _Pair(Kernel):
    first: Kernel = attrs.field(validator=_is_kernel)
    second: Kernel = attrs.field(validator=_is_kernel)

    @abstractmethod
    def combine(self, first: Array, second: Array) -> Array:
        """The covariance, from those of the two parts."""

    def objection(self, model: "Model") -> str | None:
        return self.first.objection(model) or self.second.objection(model)

    def covariance(self, s: Array, t: Array) -> Array:
        return self.combine(self.first.covariance(s, t), self.second.covariance(s, t))

    def on_circle(self, s: Array, t: Array) -> Array:
        return self.combine(self.first.on_circle(s, t), self.second.on_circle(s, t))


@storable("kernel-sum")
@attrs.frozen
class Sum(_Pair):
    def combine(self, first: Array, second: Array) -> Array:
        return first + second


@storable("kernel-product")
@attrs.frozen
class Product(_Pair):
    def combine(self, first: Array, second: Array) -> Array:
        return first * second


@storable("kernel-scaled")
@attrs.frozen
class Scaled(Kernel):
    kernel: Kernel = attrs.field(validator=_is_kernel)
    variance: float = hyperparameter(1.0, bounds=(1e-4, 10.0))

    def objection(self, model: "Model") -> str | None:
        return self.kernel.objection(model)

    def covariance(self, s: Array, t: Array) -> Array:
        return self.variance * self.kernel.covariance(s, t)

    def on_circle(self, s: Array, t: Array) -> Array:
        return self.variance * self.kernel.on_circle(s, t)


def hyperparameter_names(kernel: Kernel) -> list[str]:
    return [each.name for each in hyperparameters_of(kernel)]


def hyperparameter_values(kernel: Kernel, hyper: Array) -> dict[str, Array]:
    """By name, from the (K, H) coordinates."""
    return {each.name: each.value(own) for each, own in zip(hyperparameters_of(kernel), hyper.T.copy(), strict=True)}


def log_start(kernel: Kernel) -> Array:
    """(H,) the coordinates of the hyperparameters as configured: their logs, unless they are signed."""
    return np.array([each.start for each in hyperparameters_of(kernel)])


def log_bounds(kernel: Kernel) -> tuple[Array, Array]:
    """(H,) lowest and highest coordinates."""
    found = hyperparameters_of(kernel)
    return np.array([each.low for each in found]), np.array([each.high for each in found])


def batched(kernel: Kernel, hyper: Array) -> Kernel:
    """A copy whose hyperparameters are (K, 1, 1) arrays, from their (K, H) coordinates."""
    return at_coordinates(kernel, hyper.T[:, :, None, None])
