"""Components as a third party would write them, with public names alone."""

import attrs
import numpy as np
from scipy.special import digamma, gammaln

from banppa.likelihoods import Likelihood
from banppa.priors import Allocation


@attrs.frozen
class IndependentGamma(Allocation):
    """Every weight has its own Gamma prior, which is conjugate under any exposure. It has only the required methods."""

    shape: float = 0.5
    rate: float = 1.0

    def posterior(self, counts, exposure):
        return np.hstack([self.shape + counts, self.rate + exposure])

    def expectations(self, params):
        a, b = np.hsplit(params, 2)
        return a / b, digamma(a) - np.log(b)

    def prior_terms(self, params):
        (a, b), (means, logs) = np.hsplit(params, 2), self.expectations(params)
        constant = self.shape * np.log(self.rate) - gammaln(self.shape) - a * np.log(b) + gammaln(a)
        return {"weights": (constant + (self.shape - a) * logs - (self.rate - b) * means).sum(1)}


@attrs.frozen
class Released(Likelihood):
    """Each event was logged up to ``delay`` after it happened. It is written as for 0.1, and so declares no lags."""

    delay: float = 4.0

    def place(self, records, grid):
        starts = np.maximum(records.times - self.delay, records.domain.start)
        return grid.within(records, starts, records.times, np.ones(len(starts)))


@attrs.frozen
class Delayed(Released):
    def lag_quantiles(self, levels):
        return self.delay * levels
