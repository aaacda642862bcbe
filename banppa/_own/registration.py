"""Learning the shifts, by turns with rough shapes.

Given room, a search tiles a peak that moves with shifted copies of it, and then no sequence seems shifted. So the
first turn allows one shape, and more are allowed only as the sequences come into line.
"""

import attrs
import numpy as np

from banppa._base.types import Array
from banppa._data.table import Table
from banppa._engine import ascent, plan
from banppa._engine.shards import LocalShards, Shard, Shards
from banppa._engine.sweeps import Engine, State
from banppa._numerics.tolerances import SMALL
from banppa._own.aligner import N_BINS, Aligner, groups_of
from banppa._own.focusing import limited, masses_of, with_wander
from banppa._own.lens import Lens

_GROWTH = 1.5  # of the shapes allowed, at each stage
_MOST_TURNS = 6  # at one stage
_SWEEPS = 16  # in which shapes follow the sequences that have moved
_SETTLED = 0.1  # a stage ends when the shifts move by less than this share of their spread
_FIRMNESS = (0.2, 20.0)  # limits on the Gamma shape of the weights, which a few sequences estimate poorly


def with_shifts(engine: Engine, lens: Lens, sample: Table, shards: Shards) -> Lens:
    """The lens with an aligner, learnt on the sample. The shifts of groups are then found from all the shards."""
    by = engine.model.shift if isinstance(engine.model.shift, str) else None
    groups, amounts = groups_of(sample, by)[1], lens.amounts(sample)
    shifts, spread, n_events = np.zeros(sample.n_sequences), np.inf, float(sample.totals().sum())
    most = 1 if engine.search else engine.model.n_components
    while True:
        now = attrs.evolve(with_wander(lens, sample, n_events) if engine.model.bursts else lens, n_copies=1)
        staged = limited(engine, now, most)
        staged.monitor.work = 0.0
        state = plan.begin(staged, LocalShards.of(now.view(sample, 1, shifts)[0])).state
        for _ in range(_MOST_TURNS):
            state = ascent.relax(staged, state, _SWEEPS)
            aligner = _aligner(by, state, Aligner.reach_for(sample, spread))
            evidence = aligner.evidence(sample, amounts)[1]
            aligner = aligner.learnt(evidence)
            before, shifts, spread = shifts, aligner.estimates(evidence)[groups], aligner.spread
            if np.std(shifts - before) <= _SETTLED * spread:
                break
            state = plan.moved_to(staged, state, LocalShards.of(now.view(sample, 1, shifts)[0]))
        lens = attrs.evolve(lens, aligner=aligner)
        if state.n_components < most or most >= engine.model.n_components:
            return attrs.evolve(lens, aligner=_with_groups(lens, aligner, shards) if by else aligner)
        most = min(max(most + 1, round(_GROWTH * most)), engine.model.n_components)


def _credits(shard: Shard, state: State) -> Array:
    """(2, D, K) the events credited to each shape, and the exposure to it times the gains."""
    shapes = state.latent.square / state.volumes[:, None]
    return np.array([shard.credited, shard.exposure(shapes) * state.gains.of(shard)])


def _aligner(by: str | None, state: State, reach: float) -> Aligner:
    domain = state.grid.warp.domain
    seen, exposure = np.concatenate(state.shards.collect(_credits, state), axis=1)
    means = (seen.sum(0) + SMALL) / (exposure.sum(0) + SMALL)
    expected = exposure * means
    excess = np.maximum(((seen - expected) ** 2 - expected).sum(0), SMALL)  # by the method of moments
    firmness = np.clip((expected**2).sum(0) / excess, *_FIRMNESS)
    shapes = masses_of(state, np.linspace(domain.start, domain.end, N_BINS + 1))
    return Aligner(by, shapes, firmness, means, state.gains, reach)


def _evidence(records: Table, lens: Lens, aligner: Aligner) -> tuple[Array, Array]:
    return aligner.evidence(records, lens.amounts(records))


def _with_groups(lens: Lens, aligner: Aligner, shards: Shards) -> Aligner:
    """A group may have sequences in every shard. Its evidence adds."""
    names, parts = map(np.concatenate, zip(*shards.collect(_evidence, lens, aligner), strict=True))
    groups, at = np.unique(names, return_inverse=True)
    evidence = np.zeros((len(groups), parts.shape[1]))
    np.add.at(evidence, at, parts)
    aligner = aligner.learnt(evidence)
    return attrs.evolve(aligner, groups=tuple(groups.tolist()), known=aligner.estimates(evidence))
