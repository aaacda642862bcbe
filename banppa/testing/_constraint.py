"""The conformance check for constraints."""

import numpy as np

from banppa._base.types import Array
from banppa.constraints import Constraint
from banppa.priors import SquaredExponential
from banppa.testing._common import derivative, instance, require, require_close, small_fit
from banppa.testing._problem import require_gradient, small_problem


def check_constraint(constraint: Constraint | type[Constraint] | str) -> None:
    """Check a constraint on two components, for small and large targets and volumes on both sides of them.

    Each cost must depend on its own volume alone, and its slope must match finite differences, in the first round
    and the next. A small fit must converge, save and load.
    """
    own: Constraint = instance("constraint", constraint)
    for target in (0.4, 30.0, 5000.0):
        for volumes in target * np.array([[0.053, 1.013], [0.47, 1.31], [0.83, 2.7], [0.991, 19.0]]):
            _check_cost(own, volumes, target)
            following = own.next_round(volumes, target)
            if following is not None:
                require(isinstance(following, Constraint), own, "next_round must return a constraint, or None.")
                _check_cost(following, volumes, target)
    require_gradient(*small_problem(SquaredExponential(), own), own)
    fit = small_fit("constraint", own)
    require(fit.converged, own, "a small fit did not converge. Does next_round ever return None?")


def _check_cost(constraint: Constraint, volumes: Array, target: float) -> None:
    given = volumes.copy()
    answer = constraint.cost(given, target)
    require((given == volumes).all(), constraint, "cost changed its argument. Work on a copy.")
    is_pair = isinstance(answer, tuple) and [np.shape(part) for part in answer] == [volumes.shape] * 2
    require(is_pair, constraint, "cost must return a pair of (K,) arrays: the cost of each volume, and its slope.")
    require(np.isfinite(answer).all(), constraint, f"cost is not finite at volumes {volumes} and target {target}.")
    nudges = np.diag(volumes)
    jacobian = derivative(lambda h: np.array([constraint.cost(volumes + h * way, target)[0] for way in nudges]), 1e-5)
    own_effect = np.diag(jacobian)
    fault = "one component's cost depends on another's volume. The optimizers treat components separately."
    require_close(jacobian, np.diag(own_effect), 1e-6, constraint, fault)
    fault = f"the slope of the cost differs from finite differences, at volumes {volumes} and target {target}."
    require_close(answer[1], own_effect / volumes, 1e-5, constraint, fault)
