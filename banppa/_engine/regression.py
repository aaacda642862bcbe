"""Gains from covariates: a log-linear regression of the weights, learnt along with the shapes."""

import attrs
import numpy as np

from banppa._base.errors import ConfigurationError
from banppa._base.memory import machine_bytes
from banppa._base.remedies import named
from banppa._base.storable import storable
from banppa._base.types import Array
from banppa._data.covariates import Covariates
from banppa._data.table import Table
from banppa._engine.design import Design, design_for
from banppa._engine.effects import Effects
from banppa._engine.gains import Gains, Scene
from banppa._engine.newton import Tangent
from banppa._engine.shards import Shard, Shards, records_of
from banppa._numerics.tolerances import NO_EVENTS, SMALL

_MOST_STEPS = 30  # toward the effects for fixed shapes. Each may multiply a mean weight by e
_ROUGH, _FINE = 0.05, 0.002  # changes in a log weight that end the steps: at the start of a fit, and at its end
_COPIES = 6  # of the largest sums that are alive at once in a step
_PER_STEP, _PER_SEQUENCE, _PER_PAIR = 2e-3, 2e-6, 5e-8  # rough seconds, the last for a sequence and a pair of shapes


def _exposure(shard: Shard, shapes: Array) -> Array:
    return shard.exposure(shapes).sum(0)


def _census(shard: Shard, gains: Gains, shapes: Array, shares: Array) -> Array:
    return np.array([shard.counts.totals(), (gains.of(shard) * shard.exposure(shapes)) @ shares])


def _require_memory(design: Design, size: int) -> None:
    n_levels, n_columns = sum(len(term.levels) for term in design.pooled), 1 + len(design.owners)
    needed = 8 * _COPIES * size**2 * n_columns * (n_levels + n_columns)
    if needed > machine_bytes():
        raise ConfigurationError(
            f"The effects of {n_levels:,} pooled levels and {n_columns - 1:,} other terms on {size} components need "
            f"about {needed / 1e9:,.0f} GB of memory, and the machine has {machine_bytes() / 1e9:,.0f} GB. "
            "Give fewer covariates or coarser levels, or lower " + named("n_components") + "."
        )


@storable("regression")
@attrs.frozen(eq=False)
class Regression(Gains):
    """The effects answer only to the mean of the weights, so they hold under any allocation.

    Pooled categories that cross each other take turns: each step solves for one chain of nested ones at a time.
    """

    design: Design
    effects: Effects
    owed: float = 0.0
    n_sequences: int = 0  # that the last step saw
    variances: tuple[Array, ...] = ()  # once settled: of the fixed effects, then of each pooled category's contrasts

    def given(self, covariates: Covariates | None) -> Array:
        return self.effects.gains(self.design, self.design.rows(covariates))

    def of(self, shard: Shard) -> Array:
        return self.effects.gains(self.design, shard.rows) if shard.rows else super().of(shard)

    def started(self, scene: Scene) -> tuple["Regression", Shards]:
        mean = (scene.sizes + NO_EVENTS) / (sum(scene.shards.collect(_exposure, scene.shapes)) + SMALL)
        return _solved(attrs.evolve(self, effects=Effects.none(self.design, mean)), scene, _ROUGH)[:2]

    def learnt(self, scene: Scene) -> tuple["Regression", Shards]:
        return _stepped(self, scene)[:2]

    def settled(self, scene: Scene) -> tuple["Regression", Shards]:
        solved, shards, tangents = _solved(self, scene, _FINE)
        return attrs.evolve(solved, variances=_variances(tangents)), shards

    def regroup(self, transfer: Array, sizes: Array) -> "Regression":
        return attrs.evolve(self, effects=self.effects.regroup(transfer, sizes), variances=())

    def census(self, scene: Scene, totals: Array, exposure: Array) -> tuple[Array, Array]:
        """Of the scene's own sequences, which may be a sample: the gains know no other levels yet."""
        seen, expected = np.hstack(scene.shards.collect(_census, self, scene.shapes, scene.sizes / scene.sizes.sum()))
        return seen.round(), expected * seen.sum() / expected.sum()

    def penalty(self) -> float:
        return self.owed

    def cost(self) -> float:
        each = _PER_SEQUENCE + _PER_PAIR * len(self.effects.log_mean) ** 2
        return len(self.design.chains()) * (_PER_STEP + self.n_sequences * each)


def _stepped(now: Regression, scene: Scene) -> tuple[Regression, Shards, list[Tangent]]:
    effects, tangents = now.effects, []
    _require_memory(now.design, len(scene.sizes))
    log_ratios: dict[int, float] = {}
    for chain in now.design.chains():
        tangent, shards = Tangent.of(now.design, effects, chain, scene)
        effects, scene = tangent.stepped(), attrs.evolve(scene, shards=shards)
        log_ratios |= dict(zip(chain, tangent.posterior.log_ratios, strict=True))
        tangents.append(tangent)
    # Laplace's approximation: half of b' inv(T) b, and half the log of how far the data have narrowed the prior.
    distances = (
        float(np.sum(b.T * np.linalg.solve(t, b.T))) for b, t in zip(effects.levels, effects.spreads, strict=True)
    )
    owed = (sum(distances) + sum(log_ratios.values()) + tangent.log_ratio(now.design)) / 2
    return Regression(now.design, effects, owed, int(tangent.sums["n"])), shards, tangents


def _solved(now: Regression, scene: Scene, tolerance: float) -> tuple[Regression, Shards, list[Tangent]]:
    for _ in range(_MOST_STEPS):
        old, (now, shards, tangents) = now.effects, _stepped(now, scene)
        scene, new = attrs.evolve(scene, shards=shards), now.effects
        pairs = zip((old.fixed, *old.levels), (new.fixed, *new.levels), strict=True)
        if max(np.sqrt(np.mean((after - before) ** 2)) for before, after in pairs) < tolerance:
            break
    return now, shards, tangents


def _variances(tangents: list[Tangent]) -> tuple[Array, ...]:
    """The sandwich, or the model's own variance where that is more, and then what each chain's levels add to it."""
    last = tangents[-1]
    plain = np.linalg.inv(last.sums["precision"] + last.prior)
    fixed = np.maximum(plain, plain @ last.sums["products"] @ plain).diagonal()
    fixed = fixed + sum(np.maximum((tangent.posterior.covariance - plain).diagonal(), 0) for tangent in tangents)
    levels = {term: table for t in tangents for term, table in zip(t.chain, t.contrasts(), strict=True)}
    return fixed.reshape(last.effects.fixed.shape), *(levels[term] for term in sorted(levels))


def _covariates(part: Table | Shard) -> Covariates | None:
    return records_of(part).covariates


def covariates_of(shards: Shards) -> Covariates | None:
    parts = [part for part in shards.collect(_covariates) if part]
    return Covariates.joined(parts) if parts else None


def gains_for(shards: Shards) -> Gains:
    """The gains that these tables call for, with nothing learnt yet."""
    covariates = covariates_of(shards)
    design = covariates and design_for(covariates)
    return Regression(design, Effects.none(design, np.ones(1))) if design and design.names else Gains()
