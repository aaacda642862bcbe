"""A constraint for banppa that penalises the log of each volume."""

import attrs
import numpy as np

import banppa
from banppa.constraints import Constraint


@attrs.frozen
class LogVolume(Constraint):
    r"""A cost of :math:`\tfrac12 (\ln(V_k / A) / \sigma)^2` on each volume :math:`V_k`, for the target :math:`A`.

    Half the target costs as much as twice the target, and no volume can collapse to zero. Unlike the strength of
    a quadratic penalty, ``spread`` means the same however many events a sequence has.
    """

    spread: float = attrs.field(default=0.01, validator=attrs.validators.gt(0))
    """The relative error in volume that costs half a nat."""

    def cost(self, volumes: np.ndarray, target: float) -> tuple[np.ndarray, np.ndarray]:
        error = np.log(volumes / target) / self.spread
        return error**2 / 2, error / (self.spread * volumes)


@banppa.hookimpl
def banppa_constraints() -> dict[str, type[Constraint]]:
    return {"log-volume": LogVolume}
