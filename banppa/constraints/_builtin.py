"""The built-in constraints."""

from typing import TYPE_CHECKING, ClassVar

import attrs
import numpy as np

from banppa._base.component import above, floats
from banppa._base.remedies import setting
from banppa._base.types import Array
from banppa.constraints._base import Constraint

if TYPE_CHECKING:
    from banppa._api.model import Model


@attrs.frozen
class Unconstrained(Constraint):
    """Leave the volumes free, as LPPA and BaNPPA-NC do."""

    def cost(self, volumes: Array, target: float) -> tuple[Array, Array]:
        return np.zeros_like(volumes), np.zeros_like(volumes)


@attrs.frozen
class Projection(Unconstrained):
    """Hold every volume at the target exactly, at each step and at no cost."""

    exact: ClassVar[bool] = True


@attrs.frozen
class Penalty(Constraint):
    r"""Pull each volume toward the target :math:`A` at a cost of :math:`\tfrac{v}{2}(V_k - A)^2`."""

    strength: float = attrs.field(default=4.0, validator=above(0))
    """:math:`v`. A greater one holds the volumes closer."""

    def cost(self, volumes: Array, target: float) -> tuple[Array, Array]:
        excess = volumes - target
        return 0.5 * self.strength * excess**2, self.strength * excess


@attrs.frozen
class AugmentedLagrangian(Constraint):
    r"""The paper's method: a cost of :math:`w_k h_k + \tfrac{v}{2} h_k^2` on :math:`h_k = V_k - A`.

    Between rounds :math:`w_k` gains :math:`v h_k` and :math:`v` grows, until every volume is near the target.
    """

    strength: float = attrs.field(default=4.0, validator=above(0))
    """:math:`v` in the first round."""
    multipliers: tuple[float, ...] = attrs.field(default=(1.0,), converter=floats)
    """:math:`w_k`: one for all components, or one each."""
    growth: float = attrs.field(default=4.0, validator=above(1))
    """The factor by which :math:`v` grows between rounds."""
    tolerance: float = attrs.field(default=0.002, validator=above(0))
    """The relative error in volume at which rounds stop."""

    def objection(self, model: "Model") -> str | None:
        if not np.isfinite(self.multipliers).all():
            return f"AugmentedLagrangian's multipliers are {self.multipliers}. Give finite numbers."
        if len(self.multipliers) != 1 and (model.search or len(self.multipliers) != model.n_components):
            return (
                f"AugmentedLagrangian has {len(self.multipliers)} multipliers. Give one, or pass "
                + setting("search", False)
                + f" and give one for each of the {model.n_components} components."
            )
        return None

    def cost(self, volumes: Array, target: float) -> tuple[Array, Array]:
        excess, multipliers = volumes - target, np.array(self.multipliers)
        return multipliers * excess + 0.5 * self.strength * excess**2, multipliers + self.strength * excess

    def next_round(self, volumes: Array, target: float) -> "AugmentedLagrangian | None":
        if np.abs(volumes / target - 1).max() <= self.tolerance:
            return None
        return attrs.evolve(self, strength=self.growth * self.strength, multipliers=self.cost(volumes, target)[1])
