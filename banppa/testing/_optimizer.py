"""The conformance check for optimizers."""

import attrs
import numpy as np

from banppa.constraints import Constraint, Penalty, Projection, Unconstrained
from banppa.optimizers import LBFGS, Latent, Objective, Optimizer
from banppa.priors import SquaredExponential
from banppa.testing._common import instance, require, require_close, small_fit
from banppa.testing._problem import small_problem

_STEPS = 100
_SHORTFALL = 0.05  # the share of the possible gain that may be left


def check_optimizer(optimizer: Optimizer | type[Optimizer] | str) -> None:
    """Check an optimizer with no constraint, with a penalty and with exact projection.

    No step may lower the objective, leave its bounds or change its input. A hundred steps must win 95% of what
    can be won. A small fit must work, save and load.
    """
    own: Optimizer = instance("optimizer", optimizer)
    for constraint in (Unconstrained(), Penalty(0.1), Projection()):
        _check_ascent(own, constraint)
    small_fit("optimizer", own)


def _check_ascent(optimizer: Optimizer, constraint: Constraint) -> None:
    problem, functions = small_problem(SquaredExponential(), constraint)
    objective, latent = Objective(problem), Latent(functions)
    first, best = objective.value(latent), objective.value(LBFGS(300).step(objective, latent))
    for turn in range(_STEPS):
        latent = _checked_step(optimizer, Objective(attrs.evolve(problem, learn_kernel=turn % 4 > 0)), latent)
        left = (best - objective.value(latent)).sum() / (best - first).sum()
        if turn >= 4 and left < _SHORTFALL:
            return
    require(False, optimizer, f"under {constraint}, {_STEPS} steps left {left:.0%} of the way to the optimum.")


def _checked_step(optimizer: Optimizer, objective: Objective, latent: Latent) -> Latent:
    before, value, (low, high) = objective.pack(latent), objective.value(latent), objective.bounds(latent)
    moved = optimizer.step(objective, latent)
    require(isinstance(moved, Latent), optimizer, "step must return a Latent. Make one with objective.unpack.")
    require_close(objective.pack(latent), before, 0, optimizer, "step changed the latent that it was given.")
    fault = f"a step lowered the objective from {value} to {objective.value(moved)}. Keep only what helps."
    require((objective.value(moved) >= value - 1e-7).all(), optimizer, fault)
    after = objective.pack(moved)
    inside = np.allclose(np.clip(after, low, high), after, rtol=0, atol=1e-8)
    require(inside, optimizer, "a step went outside objective.bounds. Clip to them: they change between steps.")
    return moved
