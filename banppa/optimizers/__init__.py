"""Optimizers, which improve the latent functions while the allocation of events stands still."""

from banppa.optimizers._base import Optimizer
from banppa.optimizers._latent import Latent
from banppa.optimizers._lbfgs import LBFGS
from banppa.optimizers._natural import NaturalGradient
from banppa.optimizers._objective import Objective

__all__ = ["LBFGS", "Latent", "NaturalGradient", "Objective", "Optimizer"]
