"""The paper's local step."""

from typing import ClassVar

import attrs
import numpy as np

from banppa._engine.shards import Shard
from banppa._types import Array
from banppa.steps._local import Broadcast, LocalStep, Summary, params_of


def _allocate(shard: Shard, logs: Array, in_cells: Array) -> tuple[Array, Array, float]:
    from banppa._loops.responsibilities import allocate

    peak = logs.max(1)
    weights = np.exp(np.maximum(logs - peak[:, None], -200.0), order="C")
    credited, by_cell, log_rate = allocate(*shard.counts._csr, weights, in_cells)
    return credited, by_cell, float(log_rate.sum() + peak @ credited.sum(1))


def measure(shard: Shard, given: Broadcast) -> dict[str, float]:
    """The shard's terms of the variational bound."""
    return MeanField()._sweep(shard, given, 0)[1].terms


@attrs.frozen
class MeanField(LocalStep):
    """Treat weights and labels as independent. Deterministic and quick, but it pulls overlapping shapes apart."""

    _sampled: ClassVar[bool] = False

    def _sweep(self, shard: Shard, given: Broadcast, n_passes: int) -> tuple[Shard, Summary]:
        allocation, exposure = given.allocation, shard.exposure(given.squares)
        params, in_cells = params_of(shard, allocation, exposure), shard.counts._in_cells(given.rates)
        weights, logs = allocation.expectations(params)
        credited, by_cell, log_rate = _allocate(shard, logs, in_cells)
        terms = {"events": log_rate + shard.counts.constant, "integral": -float((weights * exposure).sum())}
        terms |= {name: float(values.sum()) for name, values in allocation.prior_terms(params).items()}
        for turn in range(n_passes):
            if turn:
                credited, by_cell, _ = _allocate(shard, logs, in_cells)
            params = allocation.update(params, credited, exposure)
            weights, logs = allocation.expectations(params)
        on_nodes = shard.counts._on_nodes(by_cell, in_cells, given.rates)
        summary = Summary(on_nodes, shard.load(weights), allocation.statistics(params), terms)
        return attrs.evolve(shard, credited=credited, params=params), summary

    def _settle(self, shard: Shard, given: Broadcast, n_passes: int) -> tuple[Shard, None]:
        allocation, exposure = given.allocation, shard.exposure(given.squares)
        params, in_cells = params_of(shard, allocation, exposure), shard.counts._in_cells(given.rates)
        moving, expected = np.ones((len(params), 1), bool), np.zeros_like(exposure)
        for _ in range(n_passes):
            weights, logs = allocation.expectations(params)
            moving &= (np.abs(weights * exposure - expected) > 1e-4).any(1, keepdims=True)
            expected, credited = weights * exposure, _allocate(shard, logs, in_cells)[0]
            if not moving.any():
                break
            params = np.where(moving, allocation.update(params, credited, exposure), params)
        return attrs.evolve(shard, credited=credited, params=params), None

    def _evidence(self, shard: Shard, given: Broadcast) -> tuple[float, float]:
        return sum(measure(shard, given).values()), 0.0
