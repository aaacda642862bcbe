"""The one expectation in the bound that has no elementary form."""

import numpy as np
from numpy.typing import ArrayLike

from banppa._base.types import Array


def expected_log_square(mean: ArrayLike, variance: ArrayLike) -> tuple[Array, Array, Array]:
    r""":math:`E \ln f^2` for :math:`f \sim N(m, v)`, with its derivatives in :math:`m` and in :math:`v`.

    With Dawson's function :math:`F` and :math:`x = m / \sqrt{2v}`, it is
    :math:`\ln(v/2) - \gamma + 4\int_0^{|x|} F`. Gauss-Hermite quadrature cannot replace this: the logarithm's
    pole defeats it near :math:`m = 0`.
    """
    from banppa._numerics.loops.log_square import log_square

    m, v = np.broadcast_arrays(np.asarray(mean, dtype=float), np.asarray(variance, dtype=float))
    value, by_mean, by_variance = log_square(m.flatten(), v.flatten()).reshape(3, *m.shape)
    return value, by_mean, by_variance
