"""Distributions of a count, one for each of D sequences, and intervals from them."""

from typing import Protocol

import attrs
import numpy as np

from banppa._base.types import Array
from banppa._data.ids import Ids
from banppa._numerics.tolerances import SMALL, TINY
from banppa._posterior.bands import tail_of
from banppa.results import Forecast

LOGISTIC_VARIANCE = np.pi**2 / 3
_LOG_SCALES = (-12, 5)  # outside these, a trial step of the optimizer would overflow
_LEAST_MEAN = 1e-12  # stands for none, where a law needs more than zero
_LEEWAY = 0.04  # that a tail may hold over its share. More makes the intervals of rare events lopsided
_LARGEST = 2.0**52  # floats hold every whole number up to here


class Law(Protocol):
    @property
    def mean(self) -> Array:
        """(D,) the expected count."""

    def cdf(self, counts: Array) -> Array:
        """The chance of at most so many events, for (..., D) counts of 0 or more."""


@attrs.frozen(eq=False)
class NegativeBinomial:
    """A Poisson count whose own mean is uncertain, with these two moments."""

    mean: Array
    variance: Array

    def moved_to(self, mean: Array) -> "NegativeBinomial":
        """The law with another mean, which is relatively as uncertain."""
        return NegativeBinomial(mean, self.variance * (mean / np.maximum(self.mean, _LEAST_MEAN)) ** 2)

    def _parameters(self) -> tuple[Array, Array]:
        mean = np.maximum(self.mean, _LEAST_MEAN)
        shape = np.clip(mean**2 / np.maximum(self.variance, TINY), 1e-6, 1e7 * mean)  # Poisson, to rounding error
        return shape, shape / (shape + mean)

    def cdf(self, counts: Array) -> Array:
        from scipy.special import betainc

        shape, chance = self._parameters()
        return betainc(shape, counts + 1, chance)

    def log_chance(self, counts: Array) -> Array:
        from scipy.special import betaln, xlog1py

        shape, chance = self._parameters()
        return shape * np.log(chance) + xlog1py(counts, -chance) - betaln(shape, counts + 1) - np.log(shape + counts)


def _unskewed(residuals: Array, skew: Array | float) -> Array:
    r"""The map :math:`u \mapsto 2\sinh(\operatorname{arsinh}(u / 2) - \epsilon)`, which draws in one tail."""
    return 2 * np.sinh(np.arcsinh(residuals / 2) - skew)


@attrs.frozen(eq=False)
class RoundedLogistic:
    """A count y for which ln(1 + y), before rounding, is a skewed logistic. All that falls below a half is 0.

    Unlike a mixture of Poisson laws, it can be narrower than Poisson, as counts are that were kept for their size.
    """

    mean: Array  # estimated apart, since the far tail would decide that of the law itself
    location: Array
    scale: Array
    skew: Array

    def cdf(self, counts: Array) -> Array:
        from scipy.special import expit

        chance = expit(_unskewed((np.log1p(counts + 0.5) - self.location) / self.scale, self.skew))
        return np.maximum(chance, 1 - self.mean / (counts + 1))  # Markov's inequality ties the law to its mean


def rounded_log_likelihood(counts: Array, location: Array, log_scale: Array, skew: float) -> tuple[float, Array]:
    r"""Of :class:`RoundedLogistic` without its mean, and the (3, D) slopes of each count's part in the parameters.

    A count between the unskewed residuals a and b has the chance :math:`\sigma(b) \sigma(-a) (1 - e^{a - b})`.
    The map from a residual u to v has the slope :math:`\sqrt{(4 + v^2) / (4 + u^2)}`, and in the skew,
    :math:`-\sqrt{4 + v^2}`.
    """
    from scipy.special import expit, log_expit

    scale = np.exp(np.clip(log_scale, *_LOG_SCALES))
    residuals = (np.log1p([counts - 0.5, counts + 0.5]) - location) / scale
    values = _unskewed(residuals, skew)
    low, high = np.where(counts > 0, values[0], -np.inf), values[1]
    inside = -np.expm1(-np.maximum(high - low, SMALL))
    by_skew = np.array([expit(low) + 1 / inside - 1, 1 - 1 / inside - expit(-high)]) * np.sqrt(4 + values**2)
    by_shift = by_skew / np.sqrt(4 + residuals**2)
    total = (log_expit(high) + log_expit(-low) + np.log(inside)).sum()
    return float(total), np.array([by_shift / scale, by_shift * residuals, by_skew]).sum(1)


@attrs.frozen(eq=False)
class Pool:
    """A mixture of laws."""

    laws: tuple[Law, ...]
    shares: Array  # (L, D)

    @property
    def mean(self) -> Array:
        return (self.shares * [law.mean for law in self.laws]).sum(0)

    def cdf(self, counts: Array) -> Array:
        parts = (share * law.cdf(counts) for share, law in zip(self.shares, self.laws, strict=True) if share.any())
        return sum(parts, np.zeros(counts.shape))


def quantile(law: Law, chances: Array | float) -> Array:
    """(D,) the least count whose cdf reaches the chance. Markov's inequality bounds the search."""
    high = np.minimum(np.floor(law.mean / np.maximum(1 - chances, SMALL)), _LARGEST)
    low = np.zeros_like(high)
    while (low < high).any():
        middle = np.clip(np.floor(np.sqrt((low + 1) * (high + 1))) - 1, low, np.maximum(high - 1, low))
        enough = (law.cdf(middle) >= chances) | (low == high)
        low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
    return high


def summarised(law: Law, ids: Ids, level: float) -> Forecast:
    """The mean, the median, inclusive limits around that, and the probability between them.

    Whole numbers cannot hold exactly the level, and the usual quantiles always hold more. So one limit moves in by
    one if that comes nearer to the level, unless it would leave too much in its own tail.
    """

    def up_to(counts: Array) -> Array:
        return np.where(counts < 0, 0, law.cdf(np.maximum(counts, 0)))

    tail = tail_of(level)
    low, median, high = (quantile(law, chance) for chance in (tail, 0.5, 1 - tail))
    lows, highs = np.array([low, low + 1, low]), np.array([high, high, high - 1])  # the three candidates
    below, above = up_to(lows - 1), 1 - up_to(highs)
    allowed = (lows <= median) & (median <= highs) & (np.maximum(below, above) <= tail + min(tail, _LEEWAY))
    held = 1 - below - above
    best = np.where(allowed, np.abs(held - level), np.inf).argmin(0), np.arange(len(low))
    low, median, high = np.array([lows[best], median, highs[best]], np.int64)
    return Forecast(ids, law.mean, low, high, held[best], level, median)
