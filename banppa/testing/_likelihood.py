"""The conformance check for likelihoods."""

import copy

import numpy as np

from banppa._api.events import Events
from banppa._base.errors import DataError
from banppa._base.types import Array
from banppa._data.dataset import dataset_of
from banppa._data.table import Table
from banppa._data.warp import Warp
from banppa.likelihoods import Likelihood, NodeCounts
from banppa.likelihoods._builtin import count_on
from banppa.likelihoods._grid import Grid, tally_of
from banppa.likelihoods._nodes import Nodes, Tally
from banppa.testing._common import derivative, instance, require, require_close, small_events, small_fit

_NODES = 40


def check_likelihood(likelihood: Likelihood | type[Likelihood] | str, events: Events | None = None) -> None:
    """Check a likelihood on a few sequences.

    It must leave the records alone, treat each sequence by itself, and give whole counts unless it is declared
    ``fractional``. The gradient in the log rates must match finite differences. A small fit must work, save and load.

    :param events: Data of the kind that it reads. By default event times, or counts per interval if it refuses
        those with a :class:`~banppa.DataError`.
    """
    own: Likelihood = instance("likelihood", likelihood)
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
    small_fit("likelihood", own, events)


def _example(likelihood: Likelihood) -> Events:
    events = small_events()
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
