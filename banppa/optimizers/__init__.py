"""Optimizers, which improve the latent functions while the allocation of events stands still."""

from banppa.optimizers._base import Latent, Objective, Optimizer
from banppa.optimizers._lbfgs import LBFGS
from banppa.optimizers._natural import NaturalGradient

__all__ = ["LBFGS", "Latent", "NaturalGradient", "Objective", "Optimizer"]
