"""Ways to hold each latent function's volume at a target, so that weights can be compared."""

from banppa.constraints._base import Constraint
from banppa.constraints._builtin import AugmentedLagrangian, Penalty, Projection, Unconstrained

__all__ = ["AugmentedLagrangian", "Constraint", "Penalty", "Projection", "Unconstrained"]
