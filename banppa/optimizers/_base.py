"""The optimizer interface."""

from abc import ABC, abstractmethod

import attrs

from banppa._component import Component
from banppa.optimizers._latent import Latent
from banppa.optimizers._objective import Objective


@attrs.frozen
class Optimizer(Component, ABC):
    """The global half of a sweep. Its cost does not depend on the number of events."""

    @abstractmethod
    def step(self, objective: Objective, latent: Latent) -> Latent:
        """Latent functions whose objective is no lower. The engine calls this every sweep, so it may stop early."""
