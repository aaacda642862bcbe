"""An allocation for banppa under which each sequence uses only some of the shapes."""

import attrs
import numpy as np
from scipy.special import digamma, expit, gammaln, logit, rel_entr

import banppa
from banppa.priors import Allocation, hyperparameter


@attrs.frozen
class SparseWeights(Allocation):
    """Each weight is Gamma with this ``shape``: with chance ``use`` around ``mean``, and otherwise ``off`` times that.

    The posterior given counts is again a mixture of two Gammas. Params are its shape, the two rates, and the chance
    that the weight is in use.
    """

    use: float = hyperparameter(0.7, bounds=(0.01, 0.99))
    shape: float = hyperparameter(1.0, bounds=(0.1, 100))
    mean: float = hyperparameter(0.5, bounds=(1e-3, 100))
    off: float = 0.01

    def posterior(self, counts, exposure):
        rate, a = self.shape / self.mean, self.shape + counts
        on, off = rate + exposure, rate / self.off + exposure
        chance = expit(logit(self.use) + self.shape * np.log(self.off) + a * np.log(off / on))
        return np.hstack([a, on, off, chance])

    def expectations(self, params):
        a, on, off, chance = np.hsplit(params, 4)
        return a * (chance / on + (1 - chance) / off), digamma(a) - chance * np.log(on) - (1 - chance) * np.log(off)

    def prior_terms(self, params):
        a, on, off, chance = np.hsplit(params, 4)
        rate = self.shape / self.mean
        loss = (a - self.shape) * digamma(a) - gammaln(a) + gammaln(self.shape) - a
        for share, prior_share, ratio in (
            (chance, self.use, rate / on),
            (1 - chance, 1 - self.use, rate / self.off / off),
        ):
            loss += rel_entr(share, prior_share) + share * (a * ratio - self.shape * np.log(ratio))
        return {"weights": -loss.sum(1)}

    def draw(self, params, rng):
        a, on, off, chance = np.hsplit(params, 4)
        return rng.gamma(a) / np.where(rng.random(a.shape) < chance, on, off)


@banppa.hookimpl
def banppa_allocations() -> dict[str, type[Allocation]]:
    return {"sparse-weights": SparseWeights}
