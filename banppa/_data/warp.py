"""The map from the user's numeric time to the engine's [0, 1]."""

import attrs
import numpy as np

from banppa._base.storable import storable
from banppa._base.types import Array
from banppa._data.table import Domain


@storable("timeline")
@attrs.frozen
class Warp:
    r"""Rescale the window to x in [0, 1], then stretch it around one peak.

    The stretch blends x with :math:`\operatorname{asinh}((x - c) / \epsilon)`, which is linear within
    :math:`\epsilon` of the peak and logarithmic beyond. It is smooth, so it leaves no wiggles in the shapes.
    """

    domain: Domain
    blend: float = 0.0
    centre: float = 0.0
    width: float = 1.0

    def _ends(self) -> tuple[float, float]:
        return np.arcsinh(-self.centre / self.width), np.arcsinh((1 - self.centre) / self.width)

    def position(self, times: Array) -> Array:
        x = (times - self.domain.start) / self.domain.length
        if not self.blend:
            return x
        low, high = self._ends()
        return (1 - self.blend) * x + self.blend * (np.arcsinh((x - self.centre) / self.width) - low) / (high - low)

    def slope(self, times: Array) -> Array:
        """The derivative of :meth:`position`."""
        low, high = self._ends()
        x = (times - self.domain.start) / self.domain.length
        stretch = 1 / (np.hypot(x - self.centre, self.width) * (high - low))
        return (1 - self.blend + self.blend * stretch) / self.domain.length

    def times(self, positions: Array) -> Array:
        """The inverse of :meth:`position`."""
        start, length = self.domain.start, self.domain.length
        if not self.blend:
            return start + length * positions
        near = self.centre + self.width * np.sinh(np.linspace(*self._ends(), 8193))
        knots = start + length * np.union1d(near[1:-1], np.linspace(0, 1, 8193))
        return np.interp(positions, self.position(knots), knots)
