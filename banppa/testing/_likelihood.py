"""The conformance check for likelihoods."""

import copy

import numpy as np

from banppa._api.events import Events
from banppa._base.component import definer
from banppa._base.errors import ConfigurationError, DataError
from banppa._base.hyperparameters import hyperparameters_of
from banppa._base.types import Array
from banppa._data.dataset import dataset_of
from banppa._data.table import Table, row_sums
from banppa._data.warp import Warp
from banppa.likelihoods import EventTimes, IntervalCounts, Likelihood, NodeCounts
from banppa.likelihoods._builtin import count_on, lags_of
from banppa.likelihoods._grid import Grid, tally_of
from banppa.likelihoods._lags import LEVELS, Lags, lagged_tally
from banppa.likelihoods._nodes import Nodes, Tally
from banppa.likelihoods._recording import nudged, ratio_of, unsaid, variance_setters
from banppa.testing._common import derivative, instance, require, require_close, small_events, small_fit

_NODES = 40
_FINE_NODES = 1000  # on which two ways of placing the same lags differ by well under _DISAGREEMENT
_DISAGREEMENT = 0.003  # nats for each record. Lags that are a twentieth too long give more
_REACH = 0.1  # of the window, for nearly all the lags in the example


def check_likelihood(likelihood: Likelihood | type[Likelihood] | str, events: Events | None = None) -> None:
    """Check a likelihood on a few sequences.

    It must leave the records alone, treat each sequence by itself, and give whole counts unless it is declared
    ``fractional``. The gradient in the log rates must match finite differences. Any lags that it declares must agree
    with ``place``, and each hyperparameter must be one that can be learnt. A small fit must work, save and load.

    One that declares no lags passes, as its fits refuse whatever would need them.

    :param events: Data of the kind that it reads. By default event times, or counts per interval if it refuses
        those with a :class:`~banppa.DataError`.
    """
    own: Likelihood = instance("likelihood", likelihood)
    try:
        lags_of(own), ratio_of(own)
    except ConfigurationError as error:
        raise AssertionError(str(error)) from None
    events = _example(own) if events is None else events
    records = copy.deepcopy(dataset_of(events).table)
    grid = Nodes.even(Warp(records.domain), _NODES)
    given = own.place(records, Grid(grid))
    require(isinstance(given, NodeCounts), own, "place must return what grid.at_points or grid.within gives.")
    placed = tally_of(given)
    for name in ("times", "starts", "ends", "counts"):
        same = np.array_equal(getattr(records, name), getattr(dataset_of(events).table, name))
        require(same, own, f"place changed records.{name}. Work on a copy.")
    require(np.isfinite(placed.constant), own, "the constant of the log-likelihood is not finite.")
    rates = np.exp(np.random.default_rng(0).normal(size=(1, _NODES)))
    _check_shards(own, records, grid, rates)
    _check_gradient(own, placed, rates)
    amounts = count_on(Nodes.even(grid.warp, _NODES, whole=True), own, records).values
    fault = "its amounts are not whole numbers, which Gibbs sampling needs. Set `fractional = True` on the class."
    require(own.fractional or (amounts == amounts.round()).all(), own, fault)
    _check_lags(own, records)
    _check_hyperparameters(own, records)
    small_fit("likelihood", own, events)


def _lagged(events: Events, lags: Lags) -> Events:
    """The events as they would be recorded, in a unit of time in which the lags show."""
    table, rng, quantiles = dataset_of(events).table, np.random.default_rng(0), np.array(lags.quantiles)
    reach = np.abs(np.interp([0.05, 0.95], LEVELS, quantiles)).max() or np.abs(quantiles).max()
    scale = reach / (_REACH * table.domain.length)
    start, end = scale * table.domain.start, scale * table.domain.end
    times = scale * table.times + np.interp(rng.random(len(table.times)), LEVELS, quantiles)
    sequences = np.split(times, table.offsets[1:-1])
    return Events.from_sequences([np.sort(own[(own > start) & (own < end)]) for own in sequences], (start, end))


def _example(likelihood: Likelihood) -> Events:
    lags = lags_of(likelihood)
    events = _lagged(small_events(), lags) if lags else small_events()
    records = copy.deepcopy(dataset_of(events).table)
    try:
        likelihood.place(records, Grid(Nodes.even(Warp(records.domain), _NODES)))
    except DataError:
        edges = np.linspace(records.domain.start, records.domain.end, 17)
        sequences = np.split(records.times, records.offsets[1:-1])
        return Events.from_counts([np.histogram(times, edges)[0] for times in sequences], edges)
    return events


def _log_likelihood(placed: Tally, rates: Array) -> float:
    return float(placed.values @ np.log(placed.in_cells(rates)[placed.cells, 0])) + placed.constant


def _check_shards(likelihood: Likelihood, records: Table, grid: Nodes, rates: Array) -> None:
    cut = records.n_sequences // 3
    parts = records, records.between(0, cut), records.between(cut, records.n_sequences)
    whole, first, second = (_log_likelihood(count_on(grid, likelihood, part), rates) for part in parts)
    fault = "the log-likelihood depends on how sequences are cut into shards. Treat each sequence by itself."
    require_close(first + second, whole, 1e-9, likelihood, fault)


def _check_gradient(likelihood: Likelihood, placed: Tally, rates: Array) -> None:
    in_cells = placed.in_cells(rates)
    on_nodes = placed.on_nodes(np.bincount(placed.cells, placed.values, len(in_cells))[:, None], in_cells, rates)
    differences = derivative(
        lambda h: np.array([_log_likelihood(placed, rates * np.exp(h * way)) for way in np.eye(_NODES)]), 1e-3
    )
    require_close(on_nodes[0], differences, 1e-5, likelihood, "the counts on nodes differ from finite differences.")


def _responses(placed: Tally, grid: Nodes) -> Array:
    """(D, n) how each sequence's log-likelihood moves when a flat rate is given one of a few waves."""
    angles = np.outer([1, 2, 4], np.pi * grid.positions)
    logs = np.log(placed.in_cells(np.exp(np.vstack([0 * angles[0], np.sin(angles), np.cos(angles)]))))
    moves = (logs[:, 1:] - logs[:, :1])[placed.cells] * placed.values[:, None]
    return np.column_stack([row_sums(placed.indptr, move) for move in moves.T])


def _check_lags(likelihood: Likelihood, records: Table) -> None:
    if reason := unsaid(likelihood):
        declarer = definer(type(likelihood), "lag_quantiles")
        require(declarer in (EventTimes, IntervalCounts) or lags_of(likelihood) is None, likelihood, reason)
        return
    grid = Nodes.even(Warp(records.domain), _FINE_NODES)
    direct = count_on(grid, EventTimes() if records.counts is None else IntervalCounts(), records)
    found, declared = count_on(grid, likelihood, records), lagged_tally(direct, lags_of(likelihood), grid)
    fault = "it has lag_quantiles, so place must count each record in full. To discount them, use variance_to_mean."
    require_close(found.totals(), declared.totals(), 1e-9, likelihood, fault)
    gap = np.abs(_responses(found, grid) - _responses(declared, grid)).sum(0).max() / declared.values.sum()
    fault = (
        f"place and lag_quantiles disagree, by {gap:.2g} nats a record. A lag is the time of a record less that of "
        "its event. Correct one, or subclass EventTimes or IntervalCounts and leave place out."
    )
    require(gap < _DISAGREEMENT, likelihood, fault)


def _check_hyperparameters(likelihood: Likelihood, records: Table) -> None:
    grid, spreads = Nodes.even(Warp(records.domain), _FINE_NODES), variance_setters(likelihood)
    before = count_on(grid, likelihood, records)
    for index, each in enumerate(hyperparameters_of(likelihood)):
        if each.low == each.high:
            continue
        after = count_on(grid, moved := nudged(likelihood, index), records)
        fault = f"{each.name} changes what a record counts for, so it cannot be learnt. Use variance_to_mean for that."
        require_close(after.totals(), before.totals(), 1e-9, likelihood, fault)
        _check_lags(moved, records)
        places = after.constant != before.constant or (_responses(after, grid) != _responses(before, grid)).any()
        fault = f"its hyperparameter {each.name} changes nothing. Use it in place, lag_quantiles or variance_to_mean."
        require(places or spreads[index], likelihood, fault)
