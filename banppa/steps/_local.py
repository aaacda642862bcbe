"""The interface of the local half of a sweep, which shares each sequence's events among the components."""

from abc import ABC, abstractmethod
from typing import ClassVar

import attrs
import numpy as np

from banppa._component import Component
from banppa._engine.shards import Shard
from banppa._types import Array
from banppa.priors import Allocation


@attrs.frozen(eq=False)
class Broadcast:
    """All that a shard needs from the global half."""

    allocation: Allocation
    rates: Array  # (K, G) exp E ln f^2
    squares: Array  # (K, G) E f^2
    salt: int  # selects the random numbers


@attrs.frozen(eq=False)
class Summary:
    """All that the global half needs from the shards. Summaries add."""

    counts: Array  # (K, G) R, the events credited to each component at each node
    load: Array  # (K, G) c, the price of E f^2 at each node
    statistics: Array  # for learning the allocation's prior
    terms: dict[str, float]  # of the objective, before the sweep

    def __add__(self, other: "Summary") -> "Summary":
        terms = {name: value + other.terms[name] for name, value in self.terms.items()}
        return Summary(self.counts + other.counts, self.load + other.load, self.statistics + other.statistics, terms)


def params_of(shard: Shard, allocation: Allocation, exposure: Array) -> Array:
    return allocation.posterior(shard.credited, exposure) if shard.params is None else shard.params


def even_start(shard: Shard, shares: Array) -> tuple[Shard, None]:
    """Credit every sequence's events in the same (K,) shares."""
    return shard.restarted(np.outer(shard.counts._totals(), shares)), None


@attrs.frozen
class LocalStep(Component, ABC):
    _sampled: ClassVar[bool]  # whether sweeps are random, so that results must be averaged

    @abstractmethod
    def _sweep(self, shard: Shard, given: Broadcast, n_passes: int) -> tuple[Shard, Summary]:
        """Update the shard's posterior. With no passes, only measure."""

    @abstractmethod
    def _settle(self, shard: Shard, given: Broadcast, n_passes: int) -> tuple[Shard, None]:
        """Final params for fixed shapes. A sequence's result does not depend on the others."""

    @abstractmethod
    def _evidence(self, shard: Shard, given: Broadcast) -> tuple[float, float]:
        """ln p(events | shapes), or a bound on it, and the variance of the estimate."""

    def _tilt(self, counts: Array) -> Array | float:
        """A factor on the (K, G) rates while shapes are being learnt, from the last sweep's counts."""
        return 1.0

    def _learn(self, allocation: Allocation, statistics: Array) -> Allocation:
        return allocation.learn(statistics)
