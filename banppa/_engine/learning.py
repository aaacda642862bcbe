"""Learning a likelihood's hyperparameters from pilot fits to a sample, before the fit itself.

One that moves records in time trades against the shapes, so each value is judged by the evidence after the shapes
have been refitted under it. One that sets the variance of counts leaves their means alone, and is found from the
negative binomial likelihood at those means.
"""

from collections.abc import Callable

import attrs
import numpy as np

from banppa._base.errors import DataError
from banppa._base.hyperparameters import at_coordinates, hyperparameters_of
from banppa._base.types import Array
from banppa._data.table import Table
from banppa._engine import ascent, plan
from banppa._engine.local import params_of
from banppa._engine.monitor import Monitor
from banppa._engine.shards import LocalShards, Shards, place
from banppa._engine.sweeps import Engine, State
from banppa._process.curves import Curves
from banppa._process.recorded import as_recorded
from banppa.likelihoods import Likelihood, _batches
from banppa.likelihoods._builtin import lags_of
from banppa.likelihoods._recording import ratio_of, variance_setters

_EVENTS, _FEWEST_SEQUENCES = 60_000, 50  # in the sample, which then gives a variance to about 2%
_MOST_PILOTS = 4  # the count of shapes and the hyperparameters depend on each other, but seldom for more than two
_SAME = 0.2  # a smaller move of a coordinate would not change the next pilot's shapes
_FIRST_STEP, _LAST_STEP = 0.5, 0.03  # in a coordinate
_MOST_TRIALS = 30  # for each hyperparameter, in one pilot
_REFIT = 48  # sweeps, in which the shapes take up a step


def _draw(records: Table, share: float, seed: int) -> Table:
    """Whole sequences, since thinning would change the variance of counts."""
    rng = np.random.default_rng([seed, len(records.times)])
    return records.take(np.flatnonzero(rng.random(records.n_sequences) < share))


def _sample(shards: Shards, seed: int) -> Shards:
    totals = np.concatenate(shards.collect(Table.totals))
    share = max(_EVENTS / max(int(totals.sum()), 1), _FEWEST_SEQUENCES / max(int(np.count_nonzero(totals)), 1))
    return LocalShards.of(Table.joined(shards.collect(_draw, share, seed)))


def _one_shape(engine: Engine, shards: Shards) -> State:
    """It overstates the variance. A search that began from too little would spend itself on shapes made of noise."""
    state = plan.begin(attrs.evolve(engine, search=None), shards).state
    return ascent.relax(engine, engine.regroup(state, np.ones((state.n_components, 1))), _REFIT // 4)


def _by_evidence(
    engine_at: Callable[[Array], Engine], state: State, point: Array, bounds: Array, free: Array
) -> tuple[Array, State]:
    """A compass search over the free coordinates. The best point is refitted too, so that no trial wins by its age."""

    def refit(at: Array, state: State) -> tuple[float, Array, State]:
        engine = engine_at(at)
        try:
            state = attrs.evolve(state, shards=state.shards.update(place, engine.likelihood, state.grid)[0])
        except DataError:  # these lags cannot have given some record
            return -np.inf, at, state
        state = ascent.relax(engine, state, _REFIT)
        return engine.evidence(state)[0], at, state

    ways = [sign * way for way in np.eye(len(point))[free] for sign in (1, -1)]
    step, n_left = _FIRST_STEP, _MOST_TRIALS * free.sum()
    while step > _LAST_STEP and n_left > 0:
        held = refit(point, state)
        for turn, way in enumerate(ways):
            trial, n_left = np.clip(point + step * way, *bounds.T), n_left - 1
            if (trial != point).any() and (found := refit(trial, state))[0] > held[0]:
                (_, point, state), ways = found, ways[turn:] + ways[:turn]
                break
        else:
            state, step = held[2], step / 2
    return point, state


def _by_variance(engine: Engine, state: State, point: Array, bounds: Array, free: Array) -> Array:
    """The weights are drawn from their posterior, since means would fit the counts too well."""
    from scipy.optimize import minimize

    latent, given, rng = state.latent, engine.broadcast(state), np.random.default_rng(engine.seed)
    curves = Curves(state.prior, state.grid.warp, latent.basis.hyper, latent.mean, latent.root)
    cumulative, cells, expected = as_recorded(curves, lags_of(engine.likelihood)).cumulative, [], 0.0
    for shard in state.shards.collect(lambda shard: shard):
        view = given.on(shard)
        weights = view.allocation.draw(params_of(shard, view), rng)
        cells.append(_batches.cells_with_means(shard.records, cumulative, weights * view.gains * curves.volumes))
        expected += (weights * view.exposure).sum() * ratio_of(engine.likelihood)
    counts, means = np.hstack(cells)

    def loss(at: Array) -> float:
        return -_batches.log_likelihood(ratio_of(at_coordinates(engine.likelihood, at)), counts, means, expected)

    return minimize(loss, point, method="Powell", bounds=np.where(free[:, None], bounds, point[:, None])).x


def learnt_likelihood(engine: Engine, shards: Shards) -> Likelihood:
    """The engine's likelihood, with its hyperparameters at their best. The shards are of tables."""
    declared = hyperparameters_of(engine.likelihood)
    if all(each.low == each.high for each in declared):
        return engine.likelihood
    point, bounds = np.array([each.start for each in declared]), np.array([(each.low, each.high) for each in declared])
    sample, spreads = _sample(shards, engine.seed), variance_setters(engine.likelihood)
    moves = ~spreads & (bounds[:, 0] < bounds[:, 1])

    def engine_at(at: Array) -> Engine:
        monitor = Monitor(bar=engine.monitor.bar)
        return attrs.evolve(engine, likelihood=at_coordinates(engine.likelihood, at), monitor=monitor)

    if spreads.any():
        point = _by_variance(engine_at(point), _one_shape(engine_at(point), sample), point, bounds, spreads)
    for _ in range(_MOST_PILOTS):
        pilot, before = engine_at(point), point
        state = plan.converge(pilot, plan.begin(pilot, sample), lambda now: None).state
        if moves.any():
            point, state = _by_evidence(engine_at, state, point, bounds, moves)
        if spreads.any():
            point = _by_variance(engine_at(point), state, point, bounds, spreads)
        # A ratio near 1 hardly moves, however far the log of its excess does.
        ratios = [ratio_of(at_coordinates(engine.likelihood, at)) for at in (before, point)]
        if np.abs([*(point - before)[moves], np.log(ratios[1] / ratios[0])]).max() < _SAME:
            break
    return at_coordinates(engine.likelihood, point)
