"""Learning the shifts, by turns with rough shapes.

Given room, a search tiles a peak that moves with shifted copies of it, and then no sequence seems shifted. So
shapes are allowed a few at a time, as the sequences come into line.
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

_NEAR = 1 / 8  # of the window. While shapes are too few, a longer shift would pass one off as another
_GROWTH = 1.5  # of the shapes allowed, at each stage
_MOST_TURNS = 6  # at one stage
_HASTE = 0.05  # of the search's effort, at each stage. Rough shapes are enough to align by
_TETHER = 0.05  # of the window. Shapes may refine a group's first shift, but are too few to be trusted further
_SWEEPS = 16  # in which shapes follow the sequences that have moved
# A stage ends when the shifts move by less than this share of their spread: the last stage, and one before it.
_SETTLED, _ROUGHLY_SETTLED = 0.02, 0.1
_FIRMNESS = (0.2, 20.0)  # limits on the Gamma shape of the weights, which a few sequences estimate poorly


def aligner_for(engine: Engine, sample: Table, shards: Shards) -> Aligner:
    """It is learnt on the sample. The shifts of groups are then found from all the shards."""
    by, limit = engine.model.shift if isinstance(engine.model.shift, str) else None, engine.model.n_components
    engine, length = _hasty(_blind_to(engine, by, sample)), sample.domain.length
    if by:
        (names, groups), shifts = groups_of(sample, by), annealed(sample, by)
        first = dict(zip(names[groups].tolist(), shifts, strict=True))
        return _with_groups(_stage(engine, sample, limit, shifts, np.inf, first)[0], shards, first, length)
    shifts, most = np.zeros(sample.n_sequences), 1 if engine.search else limit
    while True:
        aligner, shifts = _stage(engine, sample, most, shifts, _NEAR * length, {})
        if len(aligner.shapes) < most or most >= limit:
            break
        most = min(max(most + 1, round(_GROWTH * most)), limit)
    return _stage(engine, sample, len(aligner.shapes), shifts, np.inf, {})[0]


def _stage(
    engine: Engine, sample: Table, most: int, shifts: Array, reach: float, first: dict[str, float]
) -> tuple[Aligner, Array]:
    """Find at most so many shapes afresh, and then take turns at shifts and shapes until they settle."""
    by, spread = engine.model.shift if isinstance(engine.model.shift, str) else None, np.inf
    lens = with_wander(Lens(), sample, sample.totals().sum(), shifts=shifts) if engine.model.bursts else Lens()
    engine, groups, worth = (
        limited(engine, lens, most),
        groups_of(sample, by)[1],
        1 / lens.wander.floor if lens.wander else 1.0,
    )
    engine.monitor.work = 0.0
    state = plan.begin(engine, LocalShards.of(lens.view(sample, 1, shifts)[0])).state
    for _ in range(_MOST_TURNS):
        state = ascent.relax(engine, state, _SWEEPS)
        aligner = _aligner(engine, by, state, worth, min(Aligner.reach_for(sample, spread), reach))
        evidence = _tethered(aligner, *aligner.evidence(sample), first, sample.domain.length)
        aligner = aligner.learnt(evidence)
        before, shifts, spread = shifts, aligner.estimates(evidence)[groups], aligner.spread
        if np.std(shifts - before) <= (_ROUGHLY_SETTLED if np.isfinite(reach) else _SETTLED) * spread:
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


def _aligner(engine: Engine, by: str | None, state: State, worth: float, reach: float) -> Aligner:
    domain = state.grid.warp.domain
    seen, exposure = np.concatenate(state.shards.collect(_credits, state), axis=1)
    means = (seen.sum(0) + SMALL) / (exposure.sum(0) + SMALL)
    expected = exposure * means
    excess = np.maximum(((seen - expected) ** 2 - expected).sum(0), SMALL)  # by the method of moments
    firmness = np.clip((expected**2).sum(0) / excess, *_FIRMNESS)
    shapes = masses_of(state, np.linspace(domain.start, domain.end, N_BINS + 1), engine.likelihood)
    return Aligner(by, shapes, firmness, means, state.gains, reach, worth)


def _with_groups(aligner: Aligner, shards: Shards, first: dict[str, float], length: float) -> Aligner:
    """A group may have sequences in every shard. Its evidence adds."""
    names, parts = map(np.concatenate, zip(*shards.collect(aligner.evidence), strict=True))
    groups, at = np.unique(names, return_inverse=True)
    evidence = np.zeros((len(groups), parts.shape[1]))
    np.add.at(evidence, at, parts)
    evidence = _tethered(aligner, groups, evidence, first, length)
    aligner = aligner.learnt(evidence)
    return attrs.evolve(aligner, groups=tuple(groups.tolist()), known=aligner.estimates(evidence))
