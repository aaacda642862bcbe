"""The hooks through which components register. A hook only registers; behaviour lives on the classes."""

from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from banppa.bursts import Bursts
    from banppa.constraints import Constraint
    from banppa.likelihoods import Likelihood
    from banppa.optimizers import Optimizer
    from banppa.priors import Allocation, Kernel, ShiftPrior

__all__ = ["hookimpl"]

hookimpl = pluggy.HookimplMarker("banppa")
"""Marks a plugin's function as one of these hooks."""

_hookspec = pluggy.HookspecMarker("banppa")


@_hookspec
def banppa_kernels() -> "dict[str, type[Kernel]]":
    """Kernel classes, by the names that ``kernel=`` accepts."""
    raise NotImplementedError


@_hookspec
def banppa_allocations() -> "dict[str, type[Allocation]]":
    """Allocation classes, by the names that ``allocation=`` accepts."""
    raise NotImplementedError


@_hookspec
def banppa_constraints() -> "dict[str, type[Constraint]]":
    """Constraint classes, by the names that ``constraint=`` accepts."""
    raise NotImplementedError


@_hookspec
def banppa_optimizers() -> "dict[str, type[Optimizer]]":
    """Optimizer classes, by the names that ``optimizer=`` accepts."""
    raise NotImplementedError


@_hookspec
def banppa_likelihoods() -> "dict[str, type[Likelihood]]":
    """Likelihood classes, by the names that ``likelihood=`` accepts."""
    raise NotImplementedError


@_hookspec
def banppa_bursts() -> "dict[str, type[Bursts]]":
    """Models of bursts, by the names that ``bursts=`` accepts."""
    raise NotImplementedError


@_hookspec
def banppa_shift_priors() -> "dict[str, type[ShiftPrior]]":
    """Priors on shifts, by the names that ``shift_prior=`` accepts."""
    raise NotImplementedError
