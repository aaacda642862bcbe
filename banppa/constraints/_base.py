"""The constraint interface."""

from abc import ABC, abstractmethod
from typing import ClassVar

import attrs

from banppa._base.component import Component
from banppa._base.types import Array


@attrs.frozen
class Constraint(Component, ABC):
    r"""A cost on the K volumes :math:`V_k = \int E f_k^2`. The target is the mean events per sequence."""

    exact: ClassVar[bool] = False
    """Whether the optimizer must hold every volume at the target exactly."""

    @abstractmethod
    def cost(self, volumes: Array, target: float) -> tuple[Array, Array]:
        """The (K,) cost of each volume, which is taken off the bound, and its slope."""

    def next_round(self, volumes: Array, target: float) -> "Constraint | None":
        """Called when a round of ascent has settled: the constraint for another round, or None to stop."""
        return None
