"""Choosing from the data how finely to resolve time: a warp, and the number of inducing points."""

import numpy as np

from banppa._data.table import Domain
from banppa._engine.shards import Shard, Shards, place
from banppa._engine.sweeps import Engine, State
from banppa._types import Array
from banppa.likelihoods import Grid
from banppa.likelihoods._timeline import Timeline

FIRST_INDUCING, MOST_INDUCING = 24, 183
_PILOT_NODES, _PILOT_BINS = 8192, 64
_BLEND = 0.6  # the share of the warped window that the peak may take


def pooled(shard: Shard) -> Array:
    """(2, G) the events at each node of an even grid, and the sequences that watched it."""
    flat = np.ones((1, len(shard.widths)))
    _, cells, values = shard.counts._csr
    in_cells = shard.counts._in_cells(flat)
    counts = shard.counts._on_nodes(np.bincount(cells, values, len(in_cells))[:, None], in_cells, flat)
    return np.vstack([counts, shard.load(np.ones((len(shard.keys), 1))) / shard.widths])


def choose_timeline(engine: Engine, shards: Shards, domain: Domain) -> Timeline:
    """Stretch time around the pooled rate's peak, if that peak is too sharp for even inducing points."""
    from scipy.special import xlogy

    plain = Timeline(domain)
    if not engine.model.warp or domain.periodic:
        return plain
    grid = Grid._even(plain, _PILOT_NODES, whole=True)
    counts, watchers = np.sum(shards.update(place, engine.likelihood, grid)[0].collect(pooled), axis=0)
    watchers = np.maximum(watchers, 1e-3 * watchers.max())

    times = plain.times(grid._positions)

    def merit(timeline: Timeline) -> float:
        """The log-likelihood of a rate that is constant, in warped time, within each of a few even bins."""
        bins = (timeline.position(times) * _PILOT_BINS).astype(int)
        slope = timeline.slope(times) * domain.length
        seen, watched = np.bincount(bins, counts), np.bincount(bins, watchers * slope)
        return float(counts @ np.log(slope) + xlogy(seen, seen / np.maximum(watched, 1e-100)).sum())

    centres = set()
    for span in 4 ** np.arange(4):
        seen, watched = (np.convolve(x, np.ones(span), "same") for x in (counts, watchers))
        peak = float(grid._positions[(seen / watched).argmax()])
        centres.add(float(round(peak)) if min(peak, 1 - peak) < 0.01 else peak)
    widths = np.unique(np.maximum(np.geomspace(1 / _PILOT_NODES, 0.03, 6), domain.tick / domain.length))
    best = max((Timeline(domain, _BLEND, c, float(w)) for c in sorted(centres) for w in widths), key=merit)
    # Every shape is drawn toward the warp's peak. At an end of the window that is natural; inside, the peak is
    # more often one sequence's burst, so it must dominate the data.
    worthwhile = 0.01 if best.centre in (0, 1) else 0.5  # nats per event
    return best if merit(best) - merit(plain) > worthwhile * counts.sum() + _PILOT_BINS / 2 else plain


def most_inducing(engine: Engine, timeline: Timeline) -> int:
    """Detail finer than a tick, or than the nodes that the user fixed, cannot be seen."""
    domain, n_nodes = timeline.domain, engine.model.n_nodes
    most = min(MOST_INDUCING, max(n_nodes // 2, 2)) if isinstance(n_nodes, int) else MOST_INDUCING
    return min(most, max(FIRST_INDUCING, int(1.5 * domain.length / domain.tick))) if domain.tick else most


def unresolved(state: State) -> Array:
    """(K,) the nats that each component loses to the variance that its inducing points cannot explain."""
    objective = state.problem()
    by_variance = objective._node_slopes(state.latent, objective._price(state.latent))[1]
    return -(by_variance * state.latent._basis.residual).sum(1)


def sharpen(engine: Engine, state: State) -> State | None:
    """The state with more inducing points, if the model leaves their number open and the shapes need them."""
    now, most = state.prior.n_inducing, most_inducing(engine, state.grid._timeline)
    if engine.model.n_inducing is not None or now >= most or (unresolved(state) < 2 + 3e-4 * state.sizes).all():
        return None
    return engine.refine(state, min(most, round(1.5 * now)))
