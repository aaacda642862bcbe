"""Weights and likelihoods of sequences under fixed, fitted shapes. The work goes shard by shard, to bound memory."""

from collections.abc import Callable

import numpy as np

from banppa._data.events import Events
from banppa._data.table import Table
from banppa._engine.shards import LocalShards, place
from banppa._engine.sweeps import nodes_for
from banppa._fit import Fit
from banppa._fitting import likelihood_for
from banppa._posterior.cells import batches, cells_of
from banppa._posterior.population import with_rows
from banppa._posterior.watch import watched_mass
from banppa._threads import threads
from banppa._types import Array
from banppa.likelihoods import Grid
from banppa.steps._local import Broadcast, even_start

SETTLE_PASSES = 200
_FINE = 8192
_FOLDS = 4


def infer(fit: Fit, records: Table) -> tuple[Array, Array]:
    """The allocation's (D, P) posterior for these sequences, and the (D, K) events credited to each component."""
    curves, model, local = fit._curves, fit.model, fit.model.local
    n_nodes = _FINE if model.n_nodes == "exact" else nodes_for(model, fit.n_inducing)
    grid = Grid._even(curves.timeline, n_nodes, local._sampled)
    likelihood, shares = likelihood_for(model, records), fit.responsibility
    # The passes follow the size of the fit and never of the batch, on which no row may depend.
    n_passes = int(np.clip(4e7 / fit._totals.sum(), 16, SETTLE_PASSES)) if local._sampled else SETTLE_PASSES
    given = Broadcast(fit.allocation, curves.rates(grid._positions), curves.squares(grid._positions), fit.seed % 2**62)

    def settle(part: Table) -> tuple[Array | None, Array]:
        shard = local._settle(even_start(place(part, likelihood, grid)[0], shares)[0], given, n_passes)[0]
        return shard.params, shard.credited

    with threads():
        params, credited = zip(*LocalShards.of(records).collect(settle), strict=True)
    return np.concatenate(params), np.concatenate(credited)


def transform(fit: Fit, records: Table) -> Array:
    return fit.allocation.expectations(infer(fit, records)[0])[0] * fit.volumes


def _scorer(fit: Fit, records: Table, at_events: Callable[[Array], Array]) -> Callable[[Array], float]:
    """The log-likelihood as a function of (D, K) weights, with the functions ``at_events`` inside the log."""
    from banppa._loops.responsibilities import allocate

    curves = fit._curves
    if records.starts is None and not records.domain.tick:
        grid = Grid._through(curves.timeline, records.times, np.array([0.0, 1.0]))
    else:
        grid = Grid._even(curves.timeline, _FINE)
    counts = likelihood_for(fit.model, records).place(records, grid)
    rates = np.hstack([at_events(grid._positions[at]) for at in batches(len(grid._positions), 8 * fit.n_components)])
    in_cells = counts._in_cells(rates / curves.volumes[:, None])
    watched = watched_mass(curves, records.exposure, records.n_sequences)

    def score(weights: Array) -> float:
        events = allocate(*counts._csr, np.array(weights, order="C"), in_cells)[2].sum()
        return float(events - (weights * watched).sum() + counts.constant)

    return score


def log_likelihood(fit: Fit, records: Table, weights: Array) -> float:
    """The Poisson log-likelihood of ``weights @ shapes``."""
    return sum(_scorer(fit, part, fit._curves.squares)(rows) for part, rows in with_rows(records, weights).parts)


def expected_log_likelihood(fit: Fit, records: Table, params: Array, n_draws: int, seed: int) -> float:
    rng, total = np.random.default_rng(seed), 0.0
    for part, rows in with_rows(records, params).parts:
        score = _scorer(fit, part, fit._curves.rates)
        total += sum(score(fit.allocation.draw(rows, rng) * fit.volumes) for _ in range(n_draws))
    return total / n_draws


def held_out_log_likelihood(fit: Fit, records: Table) -> float:
    """The log-likelihood of new sequences, with each event scored at weights inferred without its fold."""
    rng = np.random.default_rng(0)
    counts = np.ones(len(records.times), np.int64) if records.counts is None else records.counts
    left, total = counts.copy(), 0.0
    for fold in range(_FOLDS):
        held = rng.binomial(left, 1 / (_FOLDS - fold))
        left -= held
        weights = transform(fit, records.thinned(counts - held, 1 - 1 / _FOLDS))
        total += log_likelihood(fit, records.thinned(held, 1 / _FOLDS), weights)
    return total


def event_probabilities(fit: Fit, events: Events) -> Array:
    curves, sampled = fit._curves, fit.model.local._sampled
    params, credited = infer(fit, fit._records(events))
    weights, logs = fit.allocation.expectations(params)
    if not sampled:
        weights = np.exp(np.maximum(logs - logs.max(1, keepdims=True), -200))
    owners, (starts, ends) = events._timeline.records.owners(), cells_of(fit, events)
    counts, out = events._timeline.records.counts, np.empty((len(owners), fit.n_components))
    for at in batches(len(owners), 4 * fit.n_components):
        if ends is starts:
            positions = curves.timeline.position(starts[at])
            rates = curves.rates(positions % 1 if curves.timeline.domain.periodic else positions)
        else:
            rates = curves.integrated_rates(starts[at], ends[at])
        odds = weights[owners[at]] * (rates.T + 1e-100)
        odds /= odds.sum(1, keepdims=True)
        if sampled:
            held = slice(None) if counts is None else counts[at] > 0
            odds[held] = _without_itself(odds[held], fit._population.concentration + credited[owners[at][held]])
        out[at] = odds
    return out


def _without_itself(odds: Array, filled: Array) -> Array:
    """Take each event's own vote out of the mean weights, which are proportional to ``filled``.

    Solves p = c * odds * (1 - p / filled) for the c that makes p sum to 1, by Newton's method from below.
    """
    scale, ratio = np.ones((len(odds), 1)), odds / filled
    for _ in range(12):
        damping = 1 / (1 + scale * ratio)
        chance = odds * damping
        miss = 1 - scale * chance.sum(1, keepdims=True)
        if (miss < 1e-6).all():
            break
        scale += miss / (chance * damping).sum(1, keepdims=True)
    return chance / chance.sum(1, keepdims=True)
