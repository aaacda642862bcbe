"""One step of Newton's method on the effects of covariates: sums over each shard, and a solve on their total."""

from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from banppa._base.types import Array
from banppa._engine.design import Design
from banppa._engine.effects import Effects
from banppa._engine.gains import Scene
from banppa._engine.scores import scores
from banppa._engine.shards import Shard, Shards
from banppa._numerics.nested import Nested, better_covariance, matrix_power, sums_by
from banppa._numerics.tolerances import NO_EVENTS, SMALL

_SLOPE_PRECISION = 1 / 9  # a prior deviation of 3 on a log ratio, which matters only where a shape is absent
_ANCHOR = 10.0  # events' worth of pull toward each shape's credited events, for shapes too alike to be told apart
_LONGEST_STEP = 1.0  # in a log weight. Beyond it the exponential is far from its tangent
_VARIANCES = 1e-4, 50.0  # limits on those of log weights. One that reached zero could never come back


def _sums(
    shard: Shard, design: Design, effects: Effects, positions: Array, shapes: Array, finest: int | None
) -> tuple[Shard, Any]:
    """The shard with its rows; sums over its sequences by name; and its levels of one category, with their sums."""
    rows = shard.rows or design.rows(shard.records.covariates)
    means, exposure = effects.gains(design, rows) * np.exp(effects.log_mean), shard.exposure(shapes)
    sums = {"expected": (means * exposure).sum(0), "exposure": exposure.sum(0), "n": len(means)}
    used, codes = np.unique(np.zeros(len(means), int) if finest is None else rows.pooled[finest], return_inverse=True)
    n_columns, size = effects.fixed.shape
    for batch in scores(shard, positions, shapes, means, effects.dispersion, n_columns * size**2):
        columns = design.columns(rows, batch.at)
        slopes = (columns[:, :, None] * batch.score[:, None]).reshape(len(columns), -1)
        cross = (columns[:, None, :, None] * batch.curvature[:, :, None]).reshape(len(columns), size, -1)
        parts = {
            "slope": slopes.sum(0),
            "products": slopes.T @ slopes,
            "precision": np.tensordot(columns, cross, (0, 0)).reshape(n_columns * size, -1),
            "information": batch.information.sum(0),
            "level slope": sums_by(codes[batch.at], batch.score, len(used)),
            "level cross": sums_by(codes[batch.at], cross, len(used)),
        }
        sums |= {name: sums.get(name, 0) + part for name, part in parts.items()}
    return attrs.evolve(shard, rows=rows), (sums, used)


def _relearnt(covariance: Array, seen: Array, expected: Array, n_units: int) -> Array:
    """Where there are few units to learn it from, a covariance is drawn toward one that treats all shapes alike."""
    size, new = len(covariance), better_covariance(covariance, seen, expected)
    own, shared = new.trace() / size, (new.sum() - new.trace()) / max(size * (size - 1), 1)
    doubt = size / (size + n_units)
    return matrix_power((1 - doubt) * new + doubt * (shared + (own - shared) * np.eye(size)), 1, *_VARIANCES)


def _shortened(steps: Array, axis: int | None) -> Array:
    return steps / np.maximum(np.abs(steps).max(axis, keepdims=True) / _LONGEST_STEP, 1)


@attrs.frozen(eq=False)
class Tangent:
    """The quadratic that approximates the log posterior of the coefficients and of one chain of pooled categories."""

    effects: Effects
    chain: tuple[int, ...]
    sums: dict[str, Any]
    prior: Array  # (Q,) the precision of each coefficient
    parents: list[Array]
    posterior: Nested

    @classmethod
    def of(cls, design: Design, effects: Effects, chain: tuple[int, ...], scene: Scene) -> tuple["Tangent", Shards]:
        finest = chain[0] if chain else None
        shards, parts = scene.shards.update(_sums, design, effects, scene.grid.positions, scene.shapes, finest)
        sums: dict[str, Any] = {
            name: sum(part[name] for part, _ in parts) for name in parts[0][0] if not name.startswith("level")
        }
        for name in ("level slope", "level cross"):
            sums[name] = np.zeros((len(effects.levels[chain[0]]) if chain else 1, *parts[0][0][name].shape[1:]))
            for part, used in parts:
                sums[name][used] += part[name]
        prior = np.full(effects.fixed.size, _SLOPE_PRECISION)
        prior[: len(scene.sizes)] = _ANCHOR
        parents = [design.parents(*pair) for pair in pairwise(chain)]
        parents += [np.zeros(len(effects.levels[term]), int) for term in chain[-1:]]
        spreads = [effects.spreads[term] for term in chain]
        posterior = Nested.of(sums["precision"] + np.diag(prior), sums["level cross"], spreads, parents)
        return cls(effects, chain, sums, prior, parents, posterior), shards

    def stepped(self, sizes: Array) -> Effects:
        """Better effects and covariances, given the (K,) events credited to each shape."""
        old, sums, size = self.effects, self.sums, len(sizes)
        offsets = np.vstack([np.log((sums["expected"] + NO_EVENTS) / (sizes + NO_EVENTS)), old.fixed[1:]])
        by_level, slope = [], sums["level slope"]
        for term, parents in zip(self.chain, self.parents, strict=True):
            by_level.append((slope - old.levels[term] @ np.linalg.inv(old.spreads[term]))[:, :, None])
            slope = sums_by(parents, slope, parents.max() + 1)
        step, steps = self.posterior.solve((sums["slope"] - self.prior * offsets.ravel())[:, None], by_level)
        levels, spreads, n_fitted = list(old.levels), list(old.spreads), float(old.fixed.size)
        for term, own, variances in zip(self.chain, steps, self.posterior.variances(), strict=True):
            levels[term] = levels[term] + _shortened(own[:, :, 0], 1)
            precision, n_levels = np.linalg.inv(spreads[term]), len(own)
            learnt = n_levels * np.eye(size) - variances.sum(0) @ precision
            seen = precision @ levels[term].T @ levels[term] @ precision
            spreads[term] = _relearnt(spreads[term], seen, precision @ learnt, n_levels)
            n_fitted += learnt.trace()
        # Fitted effects take up some of the sequences' own spread, as in any estimate of a residual variance.
        left = max(1 - n_fitted / (sums["n"] * size), 1 / sums["n"])
        dispersion = _relearnt(old.dispersion, sums["products"][:size, :size], left * sums["information"], sums["n"])
        fixed = old.fixed + _shortened(step.reshape(-1, size), None)
        log_mean = np.log((sums["expected"] + SMALL) / (sums["exposure"] + SMALL))
        return Effects(fixed, tuple(levels), tuple(spreads), dispersion, log_mean)

    def log_ratio(self) -> float:
        """ln det of the slopes' prior covariance over their posterior one."""
        size = len(self.effects.log_mean)
        return float(-np.linalg.slogdet(_SLOPE_PRECISION * self.posterior.covariance[size:, size:])[1])

    def contrasts(self) -> list[Array]:
        """For each category of the chain, the (L, K) variance of a level's effect less the first level's."""
        out, size = [], len(self.effects.log_mean)
        for at, variances in enumerate(self.posterior.variances()):
            units = [np.zeros((len(parents), size, size)) for parents in self.parents]
            units[at][0] = np.eye(size)
            with_first = self.posterior.solve(np.zeros((len(self.prior), size)), units)[1][at]
            out.append(np.maximum(np.einsum("lkk->lk", variances + variances[0] - 2 * with_first), 0))
        return out
