"""Conformance checks for the authors of components, one call for each slot.

Each takes a registered name, a class or a configured instance. It returns None, or raises :class:`AssertionError`
with what is wrong. The built-in components pass the same checks.
"""

from banppa.testing._allocation import check_allocation
from banppa.testing._bursts import check_bursts
from banppa.testing._constraint import check_constraint
from banppa.testing._kernel import check_kernel
from banppa.testing._likelihood import check_likelihood
from banppa.testing._optimizer import check_optimizer
from banppa.testing._shift_prior import check_shift_prior

__all__ = [
    "check_allocation",
    "check_bursts",
    "check_constraint",
    "check_kernel",
    "check_likelihood",
    "check_optimizer",
    "check_shift_prior",
]
