"""A rational quadratic kernel for banppa."""

import attrs
import numpy as np

import banppa
from banppa.priors import Kernel, hyperparameter


@attrs.frozen
class RationalQuadratic(Kernel):
    r""":math:`k = (1 + r^2 / 2\alpha)^{-\alpha}`, where :math:`r = |s - t| / \ell`.

    It is a blend of squared exponentials of many length scales, so one shape can hold a narrow peak and a
    broad swell. As ``alpha`` grows, the blend narrows to the single length scale.
    """

    lengthscale: float = hyperparameter(0.12, bounds=(1e-3, 10.0))
    alpha: float = hyperparameter(1.0, bounds=(0.05, 100.0))

    def covariance(self, s: np.ndarray, t: np.ndarray) -> np.ndarray:
        r = (s - t) / self.lengthscale
        return (1 + r**2 / (2 * self.alpha)) ** -self.alpha


@banppa.hookimpl
def banppa_kernels() -> dict[str, type[Kernel]]:
    return {"rational-quadratic": RationalQuadratic}
