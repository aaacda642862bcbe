"""Observed rates in bins, comparable with fitted intensities however the events were rounded or watched."""

import numpy as np

from banppa._base.types import Array
from banppa._data.table import Domain, Table
from banppa._posterior.posterior import posterior_of
from banppa.plots._time import TimeAxis


def bin_edges(time: TimeAxis, n_events: int) -> Array:
    """Edges that look even as drawn, and split no cell of rounded times."""
    domain = time.domain
    edges = time.spaced(1 + int(np.clip(2 * np.sqrt(n_events), 10, 120)))
    if not domain.tick:
        return edges
    if not time.knee:
        edges = np.arange(domain.start, domain.end, domain.tick * np.ceil((edges[1] - edges[0]) / domain.tick))
    inner = np.unique(domain.tick_edge + domain.tick * np.round((edges - domain.tick_edge) / domain.tick))
    inside = (inner > domain.start + domain.tick / 4) & (inner < domain.end - domain.tick / 4)
    return np.concatenate([[domain.start], inner[inside], [domain.end]])


def observed_rates(time: TimeAxis, records: Table, weights: Array, edges: Array) -> Array:
    """The events of all these sequences per unit of time, had they been watched throughout. NaN where none was.

    :param weights: (D, K), which say how much each sequence's absence from a bin matters.
    """
    if records.starts is None or records.ends is None:
        counts = np.histogram(records.times, edges, weights=records.counts)[0]
    else:
        heights = (1 if records.counts is None else records.counts) / (records.ends - records.starts)
        counts = _areas(records.starts, records.ends, heights, edges, time.domain)
    watched = _watched(time, records, weights, edges)
    return counts / np.diff(edges) / np.where(watched > 1e-6, watched, np.nan)


def _watched(time: TimeAxis, records: Table, weights: Array, edges: Array) -> Array:
    """The share of each bin's expected events that could have been seen."""
    exposure = records.exposure
    if exposure is None:
        return np.ones(len(edges) - 1)
    masses, lengths = np.diff(posterior_of(time.fit).curves.cumulative(edges)), np.diff(exposure.offsets)
    seen = np.zeros(len(edges) - 1)
    for mass, weight in zip(masses, weights.T, strict=True):
        heights = np.repeat(np.bincount(exposure.pattern, weight, len(lengths)), lengths) * exposure.weights
        seen += mass * _areas(exposure.starts, exposure.ends, heights, edges, time.domain)
    return seen / np.diff(edges) / np.maximum(weights.sum(0) @ masses, 1e-300)


def _areas(starts: Array, ends: Array, heights: Array, edges: Array, domain: Domain) -> Array:
    """The area in each bin under a sum of boxes. On a cycle, a box that runs past the end wraps."""

    def ramps(corners: Array, at: Array) -> Array:
        corners, at = corners - domain.start, at - domain.start
        slot = np.searchsorted(at, corners)
        slope, moment = (np.bincount(slot, w, len(at) + 1)[:-1].cumsum() for w in (heights, heights * corners))
        return slope * at - moment

    laps = [edges, edges + domain.length] if domain.periodic else [edges]
    return np.maximum(sum(np.diff(ramps(starts, at) - ramps(ends, at)) for at in laps), 0)
