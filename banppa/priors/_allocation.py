"""The allocation interface, and its simplest member."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import attrs
import numpy as np

from banppa._base.component import Component
from banppa._base.types import Array
from banppa._numerics.tolerances import SMALL


@attrs.frozen
class Allocation(Component, ABC):
    r"""The prior on the weights :math:`w_{dk}` in :math:`\lambda_d = \sum_k w_{dk} f_k^2`, and their posterior.

    The posterior of D sequences is one array, ``params`` (D, P), laid out as the subclass likes. Rows must not
    depend on each other, since the engine works on shards of sequences. Two (D, K) arrays carry the data:
    ``counts``, the events credited to each component, and ``exposure``, the integral of :math:`E f_k^2` over
    the time that the sequence was watched. Where there are covariates, the weights here are what is left once
    their effects are divided out, and the exposure includes those effects.
    """

    @abstractmethod
    def posterior(self, counts: Array, exposure: Array) -> Array:
        """The params that maximise ``counts * E ln w - exposure * E w`` plus the prior terms, or a fair start."""

    @abstractmethod
    def expectations(self, params: Array) -> tuple[Array, Array]:
        """E w and E ln w, each (D, K)."""

    @abstractmethod
    def prior_terms(self, params: Array) -> dict[str, Array]:
        """Named (D,) terms of the bound that add up to E ln p(w) - E ln q(w)."""

    def update(self, params: Array, counts: Array, exposure: Array) -> Array:
        """Params that are no worse than these. Override it where :meth:`posterior` is only a start."""
        return self.posterior(counts, exposure)

    def gradient(self, params: Array, counts: Array, exposure: Array) -> Array | None:
        """(D, P) gradient of the bound, which vanishes where :meth:`update` stops. Optional: only checks use it."""
        return None

    def prepare(self, totals: Array, exposure: Array, n_components: int) -> "Allocation":
        """A copy with any data-dependent settings filled in, from each sequence's (D,) events and exposure."""
        return self

    def given(self, covariates: Mapping[str, Array]) -> "Allocation":
        """The allocation for D sequences with these covariates, each (D,) numbers or text, if they have any.

        The engine gives those sequences' counts and params to the result, and never keeps or saves it, so it may
        hold arrays. :meth:`expectations` and :meth:`draw` must need only the params.
        """
        return self

    def statistics(self, params: Array) -> Array:
        """The sums over sequences that :meth:`learn` needs."""
        return np.zeros(0)

    def learn(self, statistics: Array) -> "Allocation":
        """A copy with better hyperparameters, from the statistics of all shards added up."""
        return self

    def regroup(self, transfer: Array) -> "Allocation":
        """A copy for new components, when share ``transfer[k, j]`` of old component k goes to new component j."""
        return self

    def shares(self, params: Array) -> Array:
        r"""(D, K) :math:`E\theta_{dk}`, whose mean over sequences is the paper's UNER."""
        weights = self.expectations(params)[0]
        return weights / weights.sum(1, keepdims=True)

    def draw(self, params: Array, rng: np.random.Generator) -> Array:
        """(D, K) weights drawn from the posterior. By default, the mean."""
        return self.expectations(params)[0]


@attrs.frozen
class FixedWeights(Allocation):
    """LPPA: every weight is a free parameter, with no prior and no rate. Params are the weights."""

    def posterior(self, counts: Array, exposure: Array) -> Array:
        return np.maximum(counts / np.maximum(exposure, SMALL), 1e-30)

    def expectations(self, params: Array) -> tuple[Array, Array]:
        return params, np.log(params)

    def prior_terms(self, params: Array) -> dict[str, Array]:
        return {}

    def gradient(self, params: Array, counts: Array, exposure: Array) -> Array:
        return counts / params - exposure

    def shares(self, params: Array) -> Array:
        return params
