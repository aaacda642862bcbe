"""The conformance check for kernels."""

from collections.abc import Callable
from itertools import product
from unittest import mock

import numpy as np

from banppa._base.component import definer
from banppa._base.errors import ConfigurationError
from banppa._base.hyperparameters import at_coordinates, hyperparameters_of
from banppa._base.types import Array
from banppa._numerics.grids import gauss_legendre
from banppa.constraints import Unconstrained
from banppa.priors._kernel import Kernel, batched, hyperparameter_names, log_bounds, log_start
from banppa.testing._common import derivative, instance, require, require_close, small_fit
from banppa.testing._problem import require_gradient, small_problem

_TIMES = np.union1d(np.linspace(0, 1, 33), np.random.default_rng(0).random(15))
_S, _T = _TIMES[:, None], _TIMES[None, :]


def check_kernel(kernel: Kernel | type[Kernel] | str) -> None:
    """Check a kernel as configured and at the corners of its hyperparameters' bounds.

    The covariance must broadcast, and be symmetric and positive definite on the line and on the circle. A kernel
    that has no form on a circle should raise :class:`~banppa.ConfigurationError` from ``on_circle``. Each
    hyperparameter must matter, closed forms must match finite differences and quadrature, and
    a small fit must work, save and load.
    """
    own: Kernel = instance("kernel", kernel)
    start = log_start(own)
    corners = np.array([start, *product(*zip(*log_bounds(own), strict=True))])
    _check_batches(own, corners)
    variance = np.mean(own.covariance(_TIMES, _TIMES))
    require(
        0.1 <= variance <= 10, own, f"k(t, t) is about {variance:.3g}. Scale it to 1: the engine sets the variance."
    )
    for hyper in corners:
        point = at_coordinates(own, hyper)
        _check_definite(point, point.covariance, "on the line", "Correct covariance, or tighten the bounds.")
    if _has_circle(own):
        for hyper in corners:
            point = at_coordinates(own, hyper)
            _check_definite(point, point.on_circle, "on the circle", "Write an on_circle method that is.")
        ends = own.on_circle(np.array([[0.0], [1.0]]), _T)
        require_close(ends[0], ends[1], 1e-6, own, "on_circle tells 0 from 1, which are the same moment.")
        _check_inherited_circle(own)
        require_gradient(*small_problem(own, Unconstrained(), periodic=True), own)
    for shift in (0.0, -0.5, 0.7):
        hyper = np.clip(start + shift, *log_bounds(own))
        _check_gradient(own, hyper)
        _check_psi(at_coordinates(own, hyper))
    _check_influence(own, corners)
    require_gradient(*small_problem(own, Unconstrained()), own)
    small_fit("kernel", own)


def _has_circle(kernel: Kernel) -> bool:
    try:
        kernel.on_circle(_S, _T)
    except ConfigurationError:
        return False
    return True


def _check_batches(kernel: Kernel, hypers: Array) -> None:
    fault = "covariance must work elementwise, with each hyperparameter an array of shape (K, 1, 1)."
    t = _T[:, ::3]
    one_by_one = np.array([at_coordinates(kernel, hyper).covariance(_S, t) for hyper in hypers])
    require(one_by_one.shape[1:] == (_S.size, t.size), kernel, f"{fault} It does not broadcast s against t.")
    require(np.isfinite(one_by_one).all(), kernel, "covariance is not finite within the bounds. Tighten them.")
    try:
        together = np.broadcast_to(batched(kernel, hypers).covariance(_S, t), one_by_one.shape)
    except (TypeError, ValueError) as error:
        raise AssertionError(f"{type(kernel).__name__}: {fault} Use NumPy, not math or if. ({error})") from error
    require_close(together, one_by_one, 1e-9, kernel, fault)


def _check_influence(kernel: Kernel, hypers: Array) -> None:
    for each, way in zip(hyperparameters_of(kernel), np.eye(hypers.shape[1], dtype=bool), strict=True):
        pairs = (
            [
                at_coordinates(kernel, np.where(way, end, hyper)).covariance(_S, _T)
                for end in (hyper, each.low, each.high)
            ]
            for hyper in hypers
        )
        matters = each.low == each.high or any(np.ptp(matrices, axis=0).any() for matrices in pairs)
        require(matters, kernel, f"the hyperparameter {each.name!r} has no effect on covariance. Use it, or remove it.")


def _check_inherited_circle(kernel: Kernel) -> None:
    """An ``on_circle`` that was written for another covariance is right only if it goes through this one."""
    cls = type(kernel)
    if getattr(definer(cls, "on_circle"), "covariance", cls.covariance) in (Kernel.covariance, cls.covariance):
        return
    with mock.patch.object(cls, "covariance", autospec=True, side_effect=cls.covariance) as covariance:
        kernel.on_circle(_S, _T)
    require(covariance.called, kernel, "its inherited on_circle ignores its own covariance. Write on_circle too.")


def _check_definite(kernel: Kernel, function: Callable[[Array, Array], Array], where: str, remedy: str) -> None:
    matrix = function(_S, _T)
    require_close(matrix, matrix.T, 1e-8, kernel, f"k(s, t) and k(t, s) differ {where}.")
    least = np.linalg.eigvalsh(matrix)[0]
    fault = f"it is not positive definite {where}: {kernel} has an eigenvalue of {least:.3g}. {remedy}"
    require(least > -1e-7, kernel, fault)


def _check_gradient(kernel: Kernel, hyper: Array) -> None:
    closed_form, names = batched(kernel, hyper[None]).gradient(_S, _T), hyperparameter_names(kernel)
    if closed_form is None:
        return
    require(len(closed_form) == len(names), kernel, f"gradient must give one array for each of {names}, in order.")
    differences = derivative(
        lambda h: np.array([at_coordinates(kernel, hyper + h * way).covariance(_S, _T) for way in np.eye(len(names))])
    )
    for each, found, expected in zip(hyperparameters_of(kernel), closed_form, differences, strict=True):
        fault = f"the gradient in {'' if each.signed else 'the log of '}{each.name} differs from finite differences."
        require_close(np.broadcast_to(found, (1, *expected.shape))[0], expected, 1e-5, kernel, fault)


def _check_psi(kernel: Kernel) -> None:
    z = np.linspace(0, 1, 9)
    x, weights = gauss_legendre(np.linspace(0, 1, 1025), 6)
    cross = kernel.covariance(x[:, None], z[None, :])
    require_close(kernel.psi(z), cross.T @ (weights[:, None] * cross), 1e-5, kernel, "psi differs from quadrature.")
