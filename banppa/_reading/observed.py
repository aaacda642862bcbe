"""Reading the options that give each sequence a value: ``observed``, ``entry``, ``exit`` and ``origin``."""

from collections.abc import Hashable, Mapping
from typing import Any

import attrs
import numpy as np

from banppa._base.errors import DataError
from banppa._base.types import Array
from banppa._data.ids import Ids
from banppa._data.spans import Spans
from banppa._data.timeline import Timeline
from banppa._reading.columns import column, matches
from banppa._reading.settings import Settings
from banppa._times.conversion import as_limits
from banppa._times.values import Spelling, Times


def _by_id(value: Any) -> Mapping[Hashable, Any] | None:
    if isinstance(value, Mapping):
        return value
    return value.to_dict() if hasattr(value, "iloc") else None


def per_sequence(value: Any, ids: Ids, option: str, spelling: Spelling) -> Times:
    """(D,) times from one for all sequences, a list in their order, or a mapping by id."""
    mapping = _by_id(value)
    if mapping is not None:
        for name in ids:
            if name not in mapping:
                raise DataError(f"{option} has no time for sequence {name!r}. Give one for every sequence.")
        value = [mapping[name] for name in ids]
    times = as_limits(value, spelling, lambda at: option)
    if not isinstance(value, Times) and np.ndim(value) == 0:
        return times.take(np.zeros(len(ids), np.int64))
    if len(times.values) != len(ids):
        raise DataError(
            f"{option} has {len(times.values)} times for {len(ids)} sequences. Give one for all, or one for each."
        )
    return times


def observed_by_id(observed: Any) -> Mapping[Hashable, Any]:
    """A mapping as it is, or a frame with a row for each interval as a mapping."""
    if not hasattr(observed, "columns"):
        return observed
    header = list(observed.columns)
    if len(header) < 3:
        raise DataError(f"observed= has the columns {header}. It needs the sequence's, 'start' and 'end'.")
    named = [header[at] for name in ("start", "end") for at in matches(name, header)]
    bounds = named if len(named) == 2 else header[-2:]
    keys = [column(observed, name).to_list() for name in header if name not in bounds]
    starts, ends = (column(observed, name).to_list() for name in bounds)
    intervals: dict[Hashable, list[Any]] = {}
    for key, start, end in zip(zip(*keys, strict=True), starts, ends, strict=True):
        intervals.setdefault(key if len(key) > 1 else key[0], []).append((start, end))
    return intervals


def watched_spans(timeline: Timeline, ids: Ids, settings: Settings, slack: float) -> Spans | None:
    """When each sequence was watched, on the timeline's axis. None if nothing was said."""

    def intervals(owners: Array, starts: Times, ends: Times, option: str) -> Spans:
        low, high = _locate(timeline, starts, owners, -np.inf), _locate(timeline, ends, owners, np.inf)
        backward = np.flatnonzero(high < low)
        if len(backward):
            at = backward[0]
            raise DataError(
                f"{option}: an interval of sequence {ids[owners[at]]!r} starts at {starts.item(at)}, "
                f"after its end at {ends.item(at)}. Give each as (start, end)."
            )
        return Spans.merged(len(ids), owners, low, high, slack).clip(-np.inf, np.inf)

    watched = None
    if settings.observed is not None:
        owners, *bounds = _flatten(settings.observed, ids)
        starts, ends = (
            as_limits(bound, settings.spelling, lambda at: f"observed= of sequence {ids[owners[at]]!r}")
            for bound in bounds
        )
        watched = intervals(owners, starts, ends, "observed=")
    if settings.entry is not None or settings.exit is not None:
        starts, ends = (
            Times(np.full(len(ids), np.nan)) if value is None else per_sequence(value, ids, name, settings.spelling)
            for name, value in [("entry=", settings.entry), ("exit=", settings.exit)]
        )
        watched = intervals(np.arange(len(ids)), starts, ends, "entry= and exit=").intersect(watched)
    return watched


def _locate(timeline: Timeline, times: Times, owners: Array, blank: float) -> Array:
    """Positions on the axis. Times of the events' own type are moved by the origins, as the events were."""
    numeric, origins = np.full(len(owners), blank), timeline.origins
    known = np.isfinite(times.values)
    times = attrs.evolve(times, values=times.values[known])
    if origins and times.kind == origins.clock.kind:
        numeric[known] = origins.ages(times, owners[known])
    else:
        numeric[known] = timeline.clock.unfolded(times)
    return numeric


def with_silent(ids: Ids, observed: Mapping[Hashable, Any]) -> Ids:
    """The ids, and then those that were watched but had no events. Only a complete mapping can add any."""
    known = set(ids)
    return ids + tuple(name for name in observed if name not in known) if known <= observed.keys() else ids


def observed_in_order(observed: Any, ids: Ids) -> Any:
    """The intervals of each sequence, or None for one that was watched throughout."""
    mapping = observed_by_id(observed) if hasattr(observed, "columns") else _by_id(observed)
    if mapping is not None:
        known = set(ids)
        for name in mapping:
            if name not in known:
                raise DataError(
                    f"observed= names the sequence {name!r}, which is not among the events, whose ids are "
                    f"like {ids[0]!r}. Check the ids, and whether they are text or numbers."
                )
        observed = [mapping.get(name) for name in ids]
    if isinstance(observed, str) or not hasattr(observed, "__len__") or len(observed) != len(ids):
        raise DataError(
            f"observed= needs a list of (start, end) pairs for each of the {len(ids)} sequences, "
            "as a list, a dict by id or a frame."
        )
    return observed


def _flatten(observed: Any, ids: Ids) -> tuple[Array, list[Any], list[Any]]:
    """The owner, the start and the end of every interval."""
    owners, starts, ends = [], [], []
    for owner, pairs in enumerate(observed_in_order(observed, ids)):
        try:
            pairs = [(None, None)] if pairs is None else list(pairs)
            for start, end in [pairs] if pairs and np.ndim(pairs[0]) == 0 else pairs:
                owners.append(owner)
                starts.append(start)
                ends.append(end)
        except (TypeError, ValueError):
            raise DataError(
                f"observed= has {pairs!r} for sequence {ids[owner]!r}. Give it a list of (start, end) pairs."
            ) from None
    return np.array(owners, dtype=np.int64), starts, ends
