r"""The rule by which a rate goes on past the end of the window.

With u the time since the window began and U its length, the rate is :math:`\ell (u / U)^{-b}`, with b at least 0:
it fades as it was fading, or stays level, and never grows. Both numbers are fitted to the last three quarters of the
window, or to a shorter stretch where no such curve ends near the events.
"""

import attrs
import numpy as np

from banppa._base.types import Array

_STRETCHES = (3 / 4, 1 / 2, 1 / 4, 1 / 8, 1 / 16)  # of the time watched, longest first
_POWERS = np.r_[0, np.geomspace(0.01, 30, 200)]  # from level to as good as over
_POWER_SPREAD = 5.0  # a weak prior, which keeps the rate level where the events cannot tell
_END = 0.25  # the last part of a stretch, where the curve must agree with the events
_MISFIT = 0.3  # the relative error there, on top of three standard errors, that real rates show by wandering
_FEW_EVENTS = 0.5  # Jeffreys's prior, so that a quiet stretch still leaves a chance of events


@attrs.frozen
class Tail:
    length: float  # U
    level: float  # the rate at U
    power: float

    @classmethod
    def of(cls, edges: Array, events: Array, load: Array) -> "Tail":
        """From the (G,) events between edges that start at 0, and the exposure that makes a rate of them."""
        length, seen = float(edges[-1]), np.flatnonzero(load > 0)
        if not len(seen):
            return cls(length, 0.0, 0.0)
        middles, last = (edges[:-1] + edges[1:]) / 2, edges[seen[-1] + 1]
        for stretch in _STRETCHES:
            at = seen[middles[seen] >= min((1 - stretch) * last, middles[seen[-1]])]
            logs = np.log(middles[at] / length)
            curves = load[at] * np.exp(-_POWERS[:, None] * logs)
            gain = -_POWERS * (events[at] @ logs) - events[at].sum() * np.log(curves.sum(1))
            best = np.argmax(gain - (_POWERS / _POWER_SPREAD) ** 2 / 2)
            level = (events[at].sum() + _FEW_EVENTS) / curves[best].sum()
            end = middles[at] >= (1 - _END * stretch) * last
            expected = level * curves[best, end].sum()
            if abs(events[at][end].sum() - expected) <= _MISFIT * expected + 3 * np.sqrt(expected + 1):
                break
        return cls(length, float(level), float(_POWERS[best]))

    def integral(self, times: Array) -> Array:
        r"""Of the rate from U to each time, which is above 0: :math:`\ell U (x^{1-b} - 1) / (1 - b)` at x = u / U."""
        from scipy.special import exprel

        logs = np.log(times / self.length)
        return self.level * self.length * logs * exprel((1 - self.power) * logs)

    def rates(self, times: Array) -> Array:
        return self.level * (times / self.length) ** -self.power
