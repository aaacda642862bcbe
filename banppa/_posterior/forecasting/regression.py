"""Regressions of the events to come on what was known of a sequence: one for their mean, and one for their law.

Each coefficient has a normal prior, so with few sequences both fall back on the plain guess that a sequence keeps
its level.
"""

from typing import NamedTuple

import attrs
import numpy as np

from banppa._base.types import Array
from banppa._numerics.tolerances import SMALL
from banppa._posterior.forecasting.laws import LOGISTIC_VARIANCE, rounded_log_likelihood

_KNOTS = (0.05, 0.35, 0.65, 0.95)  # quantiles of the level, each with a bump that lets the level act in a curve
_BUMP_WIDTH = 0.8  # standard deviations of the level, at which neighbouring bumps merge smoothly
_NARROWEST = 0.05  # of a bump, for sequences that are all alike
_RARE = 0.01  # expected events, under which a sequence is no sparser
_FIXED = 1e-3  # the spread of a coefficient that is not learnt
_SKEW_SPREAD = 0.3  # which makes one tail about twice as long as the other
_LOCATION_FACTS, _SCALE_FACTS = 1 / 3, 1.43  # Fisher information of one logistic draw for its location and log scale
_NEWTON_STEPS, _SETTLED = 60, 1e-4  # at most so many, until no log mean moves by this much


class Terms(NamedTuple):
    """A number for each kind of regressor."""

    constant: float = 0.0
    sparseness: float = 0.0
    level: float = 0.0
    model: float = 0.0
    recent: float = 0.0
    bumps: float = 0.0

    def spelt_out(self, n_recent: int) -> Array:
        return np.repeat(self, [1, 1, 1, 1, n_recent, len(_KNOTS)]).astype(float)


# The priors' means and standard deviations. The model is trusted only in part, since it was fitted to the very
# sequences that it is tried on here.
_MEAN_PRIOR = Terms(model=0.2), Terms(3, _FIXED, 0.3, 0.2, 0.25, 0.3)
_LOCATION_PRIOR = Terms(sparseness=0.3, model=0.3), Terms(3, 0.5, 1, 0.3, 0.2, 0.5)
_SCALE_SPREADS = Terms(3, 0.2, 0.2, 0.15, 0.075, 0.3)


@attrs.frozen(eq=False)
class Signs:
    """What is known of D sequences. All but the first are logs of ratios, so they carry over to other times."""

    guess: Array  # (D,) the events ahead, if the sequence keeps its level against the trend
    level: Array  # (D,) its events over the trend's
    model: Array  # (D,) the model's forecast over what the model's mean shape gives
    recent: Array  # (D, J) its events in each of its last stretches, over those that its level implies

    def columns(self) -> Array:
        return np.column_stack([self.level, self.model, self.recent])


@attrs.frozen(eq=False)
class Basis:
    """Turns signs into regressors. Past the range that was seen, a sign has no further effect."""

    lows: Array
    highs: Array
    knots: Array
    width: float
    centre: Array | float = 0.0

    @classmethod
    def of(cls, signs: Signs) -> "Basis":
        columns, width = signs.columns(), _BUMP_WIDTH * signs.level.std() + _NARROWEST
        basis = cls(columns.min(0), columns.max(0), np.quantile(signs.level, _KNOTS), width)
        return attrs.evolve(basis, centre=np.r_[0, basis(signs).mean(0)[1:]])

    def __call__(self, signs: Signs) -> Array:
        """(D, P) in the order of :class:`Terms`."""
        columns = np.clip(signs.columns(), self.lows, self.highs)
        bumps = np.exp(-(((columns[:, :1] - self.knots) / self.width) ** 2) / 2)
        sparseness = np.log((signs.guess + _RARE) / (signs.guess + 1))
        return np.column_stack([np.ones(len(bumps)), sparseness, columns, bumps]) - self.centre


def _posterior(facts: Array, spreads: Array) -> tuple[Array, float]:
    """The coefficients' covariance, from the data's information, and the effective number that the data decide."""
    covariance = np.linalg.inv(facts + np.diag(spreads**-2.0))
    return covariance, float(np.sum(covariance * facts))


@attrs.frozen(eq=False)
class MeanRegression:
    r""":math:`E y = g \exp(x \cdot \beta)` for the guess g, by Poisson's equations with an estimated dispersion."""

    slopes: Array
    n_learnt: float

    @classmethod
    def of(cls, x: Array, signs: Signs, counts: Array) -> "MeanRegression":
        centre, spreads = (terms.spelt_out(signs.recent.shape[1]) for terms in _MEAN_PRIOR)
        slopes = centre.copy()
        slopes[0] = np.log((counts.sum() + 0.5) / (signs.guess @ np.exp(x @ centre) + 0.5))
        for _ in range(_NEWTON_STEPS):
            mean = signs.guess * np.exp(x @ slopes)
            dispersion = max(1.0, ((counts - mean) ** 2).sum() / (mean.sum() + SMALL))
            covariance, n_learnt = _posterior((x.T * mean) @ x / dispersion, spreads)
            step = covariance @ (x.T @ (counts - mean) / dispersion - (slopes - centre) / spreads**2)
            move = np.abs(x @ step).max()
            slopes += step / max(1.0, move)
            if move < _SETTLED:
                break
        return cls(slopes, n_learnt)


@attrs.frozen(eq=False)
class LawRegression:
    r"""A rounded logistic at :math:`\ln(1 + g) + x \cdot \beta`, with the scale :math:`\exp(x \cdot \gamma)`."""

    slopes: Array
    scale_slopes: Array
    skew: float
    covariance: Array  # of the slopes
    widening: float  # for having been fitted to the counts whose spread it measures
    score: float  # the log-likelihood less the coefficients learnt, which estimates that of new sequences

    @classmethod
    def of(cls, x: Array, signs: Signs, counts: Array) -> "LawRegression":
        from scipy.linalg import block_diag
        from scipy.optimize import minimize

        offset, (n, size) = np.log1p(signs.guess), x.shape
        centre, spreads, scale_spreads = (
            t.spelt_out(signs.recent.shape[1]) for t in (*_LOCATION_PRIOR, _SCALE_SPREADS)
        )
        prior, widths = np.r_[centre, np.zeros(size + 1)], np.r_[spreads, scale_spreads, _SKEW_SPREAD]

        # Start from least squares, and climb along axes on which the posterior is about round.
        start, target, least = prior.copy(), np.log1p(counts) - offset - x @ centre, _RARE / (1 + counts.mean())
        variance = target.var() + least
        start[:size] += _posterior(x.T @ x / variance, spreads)[0] @ (x.T @ target) / variance
        variance = np.var(np.log1p(counts) - offset - x @ start[:size]) + least
        start[size] = np.log(variance / LOGISTIC_VARIANCE) / 2
        scale_covariance, n_scales = _posterior(_SCALE_FACTS * x.T @ x, scale_spreads)
        axes = np.linalg.cholesky(block_diag(_posterior(x.T @ x / variance, spreads)[0], scale_covariance, 1 / n))

        def likelihood(point: Array) -> tuple[float, Array]:
            value, slopes = rounded_log_likelihood(counts, offset + x @ point[:size], x @ point[size:-1], point[-1])
            return value, np.r_[x.T @ slopes[0], x.T @ slopes[1], slopes[2].sum()]

        def loss(move: Array) -> tuple[float, Array]:
            point = start + axes @ move
            (value, slope), away = likelihood(point), (point - prior) / widths
            return away @ away / 2 - value, axes.T @ (away / widths - slope)

        best = start + axes @ minimize(loss, 0 * start, jac=True, method="L-BFGS-B", options={"ftol": 1e-8}).x
        scaled = x / np.exp(x @ best[size:-1])[:, None]
        covariance, n_slopes = _posterior(_LOCATION_FACTS * scaled.T @ scaled, spreads)
        n_learnt = n_slopes + n_scales + 1
        score = likelihood(best)[0] - n_learnt
        return cls(best[:size], best[size:-1], best[-1], covariance, 1 + n_learnt / n, score)

    def predict(self, x: Array, signs: Signs) -> tuple[Array, Array, Array]:
        """(D,) the location, the log of the scale, and the skew. The scale includes doubt about the location."""
        square = np.exp(2 * x @ self.scale_slopes) + ((x @ self.covariance) * x).sum(1) / LOGISTIC_VARIANCE
        log_scale = np.log(square) / 2 + np.log(self.widening)
        return np.log1p(signs.guess) + x @ self.slopes, log_scale, np.full(len(x), self.skew)
