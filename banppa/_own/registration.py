"""Learning the shifts, by turns with rough shapes.

Given room, a search tiles a peak that moves with shifted copies of it, and then no sequence seems shifted. So the
first turn allows one shape, and more are allowed only as the sequences come into line.
"""

import attrs
import numpy as np

from banppa._base.types import Array
from banppa._data.covariates import Covariates
from banppa._data.table import Table
from banppa._engine import ascent, plan
from banppa._engine.regression import gains_for
from banppa._engine.shards import LocalShards, Shard, Shards
from banppa._engine.sweeps import Engine, State
from banppa._numerics.tolerances import SMALL
from banppa._own.aligner import N_BINS, Aligner, groups_of
from banppa._own.annealing import annealed
from banppa._own.focusing import limited, masses_of, with_wander
from banppa._own.lens import Lens

_GROWTH = 1.5  # of the shapes allowed, at each stage
_MOST_TURNS = 6  # at one stage
_HASTE = 0.05  # of the search's effort, at each stage. Rough shapes are enough to align by
_TETHER = 0.05  # of the window. Shapes may refine a group's first shift, but are too few to be trusted further
_SWEEPS = 16  # in which shapes follow the sequences that have moved
_SETTLED = 0.07  # a stage ends when the shifts move by less than this share of their spread
_FIRMNESS = (0.2, 20.0)  # limits on the Gamma shape of the weights, which a few sequences estimate poorly


def with_shifts(engine: Engine, lens: Lens, sample: Table, shards: Shards) -> Lens:
    """The lens with an aligner, learnt on the sample. The shifts of groups are then found from all the shards."""
    by, limit = engine.model.shift if isinstance(engine.model.shift, str) else None, engine.model.n_components
    engine = _hasty(_blind_to(engine, by, sample))
    (names, groups), first = groups_of(sample, by), {}
    shifts = annealed(sample, lens.amounts(sample), by) if by else np.zeros(sample.n_sequences)
    if by:
        first = dict(zip(names[groups].tolist(), shifts, strict=True))
    most = 1 if engine.search and not by else limit  # groups are in line already
    while True:
        seen = with_wander(lens, sample, sample.totals().sum(), shifts=shifts) if engine.model.bursts else lens
        aligner, shifts = _stage(limited(engine, seen, most), seen, sample, by, shifts, first)
        if len(aligner.shapes) < most or most >= limit:
            return attrs.evolve(
                lens, aligner=_with_groups(lens, aligner, shards, first, sample.domain.length) if by else aligner
            )
        most = min(max(most + 1, round(_GROWTH * most)), limit)


def _stage(
    engine: Engine, lens: Lens, sample: Table, by: str | None, shifts: Array, first: dict[str, float]
) -> tuple[Aligner, Array]:
    """Find shapes afresh, and then take turns at shifts and shapes until they settle."""
    groups, amounts, spread = groups_of(sample, by)[1], lens.amounts(sample), np.inf
    engine.monitor.work = 0.0
    state = plan.begin(engine, LocalShards.of(lens.view(sample, 1, shifts)[0])).state
    for _ in range(_MOST_TURNS):
        state = ascent.relax(engine, state, _SWEEPS)
        aligner = _aligner(by, state, Aligner.reach_for(sample, spread))
        evidence = _tethered(aligner, *aligner.evidence(sample, amounts), first, sample.domain.length)
        aligner = aligner.learnt(evidence)
        before, shifts, spread = shifts, aligner.estimates(evidence)[groups], aligner.spread
        if np.std(shifts - before) <= _SETTLED * spread:
            break
        state = plan.moved_to(engine, state, LocalShards.of(lens.view(sample, 1, shifts)[0]))
    return aligner, shifts


def _tethered(aligner: Aligner, names: Array, evidence: Array, first: dict[str, float], length: float) -> Array:
    """The evidence, with each group that has a first shift kept near it."""
    gaps = aligner.tried - np.array([first.get(name, np.nan) for name in names.tolist()])[:, None]
    return evidence - np.nan_to_num(gaps / (_TETHER * length)) ** 2 / 2


def _blind_to(engine: Engine, by: str | None, sample: Table) -> Engine:
    """The engine without the groups' own effects, which would explain a shift as more of a later shape."""
    if by is None or sample.covariates is None:
        return engine
    others = {name: values for name, values in sample.covariates.items() if name != by}
    levels = {name: values for name, values in sample.covariates.levels.items() if name != by}
    rest = attrs.evolve(sample, covariates=Covariates(others, levels) if others else None)
    return attrs.evolve(engine, gains=gains_for(LocalShards((rest,))))


def _hasty(engine: Engine) -> Engine:
    if (search := engine.model.search) is None:
        return engine
    search = attrs.evolve(search, n_trials=1, effort=_HASTE * search.effort)
    return attrs.evolve(engine, model=attrs.evolve(engine.model, search=search))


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


def _with_groups(lens: Lens, aligner: Aligner, shards: Shards, first: dict[str, float], length: float) -> Aligner:
    """A group may have sequences in every shard. Its evidence adds."""
    names, parts = map(np.concatenate, zip(*shards.collect(_evidence, lens, aligner), strict=True))
    groups, at = np.unique(names, return_inverse=True)
    evidence = np.zeros((len(groups), parts.shape[1]))
    np.add.at(evidence, at, parts)
    evidence = _tethered(aligner, groups, evidence, first, length)
    aligner = aligner.learnt(evidence)
    return attrs.evolve(aligner, groups=tuple(groups.tolist()), known=aligner.estimates(evidence))
