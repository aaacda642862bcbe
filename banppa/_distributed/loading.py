"""From a Dask DataFrame to tables on the workers, all on one axis of time."""

import threading
import warnings
from collections.abc import Hashable
from typing import Any

import attrs
import numpy as np

from banppa._api.events import Events
from banppa._base.errors import BanppaWarning, DataError, warn
from banppa._base.types import Array
from banppa._data.dataset import dataset_of
from banppa._data.table import Domain
from banppa._distributed.dealing import LIMITS, deal, is_collection, with_observed_read
from banppa._distributed.shards import Held, RemoteShards, results_of
from banppa._reading.columns import find, names_of, owners_of
from banppa._times.clock import Clock
from banppa._times.lattice import FEWEST_EVENTS

_ROW = "__banppa_row__"
_NO_ROW = 2**62  # sequences without events come last
_WARNINGS = threading.Lock()  # catching warnings changes the state of the whole process


@attrs.frozen
class _Request:
    """The arguments of :meth:`Events.from_frame`."""

    options: dict[str, Any]


@attrs.frozen(eq=False)
class _Survey:
    """What the client learns of a partition: everything but its events."""

    ids: tuple[Hashable, ...]
    first_rows: Array  # where each sequence first appears in the whole frame
    n_records: int
    window: tuple[Any, Any]
    resolution: Any
    clock: Clock
    domain: Domain
    warnings: tuple[str, ...]


def _numbered(frame: Any, partition_info: dict[str, int] | None = None) -> Any:
    first = partition_info["number"] << 40 if partition_info else 0
    return frame.reset_index(drop=True).assign(**{_ROW: first + np.arange(len(frame), dtype=np.int64)})


def _first_rows(rows: Array, keys: Any) -> Array:
    return rows[(~keys.duplicated() & keys.notna().all(axis=1)).to_numpy()]


def _roll(frame: Any, request: _Request) -> tuple[tuple[Hashable, ...], Array]:
    """A partition's ids, and where each first appears in the whole frame."""
    frame, keys = frame.sort_values(_ROW), request.options["sequence"]
    return owners_of(frame, keys)[0], _first_rows(frame[_ROW].to_numpy(), frame[keys])


def _load(frame: Any, request: _Request) -> Held:
    if not len(frame):
        return Held(None, None)
    frame = frame.sort_values(_ROW)  # a shuffle leaves rows in any order
    rows = frame[_ROW].to_numpy()
    frame = frame.drop(columns=_ROW).set_axis(rows & (2**40 - 1))
    with _WARNINGS, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BanppaWarning)
        events = Events.from_frame(frame, **request.options)
    first_rows = _first_rows(rows, frame[request.options["sequence"]])
    first_rows = np.append(first_rows, _NO_ROW + np.arange(len(events) - len(first_rows)))
    notes = tuple(str(note.message) for note in caught if issubclass(note.category, BanppaWarning))
    table = dataset_of(events).table
    axis = events.window, events.resolution, dataset_of(events).clock, table.domain
    return Held(table, _Survey(events.ids, first_rows, len(table.times), *axis, notes))


def _release_memory() -> None:
    """Arrow keeps the shuffle's buffers for reuse, which Dask would count against the worker's limit."""
    import pyarrow

    pyarrow.default_memory_pool().release_unused()


def _by_sequence(source: Any, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The needed columns, shuffled so that each sequence lies in one partition, and options that name them."""
    import dask.dataframe as dd

    frame = source if isinstance(source, dd.DataFrame) else dd.read_parquet(source)
    header = list(frame.columns)
    if frame.index.name is not None and frame.index.name not in header:
        frame, header = frame.reset_index(), [frame.index.name, *header]
    keys = [header[find(name, header)] for name in names_of(options["sequence"])]
    named = [
        name for key in ("time", "end", "count") if options.get(key) is not None for name in names_of(options[key])
    ]
    extras = {options[key].casefold() for key in LIMITS if isinstance(options.get(key), str)}
    used = {*keys, *(header[find(name, header)] for name in named)}
    frame = frame[[name for name in header if name in used or str(name).casefold() in extras]]
    options = with_observed_read(options | {"sequence": keys}, frame.dtypes)
    return frame.map_partitions(_numbered).shuffle(on=keys, ignore_index=True), options


def _common_axis(surveys: list[_Survey], options: dict[str, Any]) -> dict[str, Any]:
    """The window and rounding that the whole frame would have given."""
    telling = [survey for survey in surveys if survey.n_records >= FEWEST_EVENTS] or surveys
    finest = min(telling, key=lambda survey: (bool(survey.resolution), survey.clock.months, survey.domain.tick))
    sides = {survey.clock.rounding for survey in telling}
    window = min(survey.window[0] for survey in surveys), max(survey.window[1] for survey in surveys)
    found = {"resolution": finest.resolution, "rounding": finest.clock.rounding if len(sides) == 1 else None}
    if found["rounding"] is None:  # partitions differ in which of the window's ends they touch
        touched = sides - {"nearest"}
        found["rounding"] = touched.pop() if len(touched) == 1 else "nearest"
    return found | {name: value for name, value in options.items() if value is not None} | {"window": window}


def load(source: Any, client: Any, options: dict[str, Any]) -> tuple[RemoteShards, tuple[Hashable, ...], Array, Clock]:
    """The shards, the ids in the shards' order, the rows that restore the frame's order, and the clock."""
    from distributed import futures_of

    frame, options = _by_sequence(source, options)
    partitions = futures_of(client.persist(frame))
    partitions.sort(key=lambda future: future.key[1:])
    own: list[dict[str, Any]] = [{}] * len(partitions)
    if any(is_collection(options.get(name)) for name in ("observed", *LIMITS)):
        asked = _Request({"sequence": options["sequence"]})
        own = deal(options, client.gather(client.map(_roll, partitions, request=asked, pure=False)))

    def read(chosen: dict[str, Any]) -> tuple[list[Any], list[_Survey]]:
        loaded = client.map(_load, partitions, [_Request(chosen | part) for part in own], pure=False)
        surveys = results_of(client, loaded)
        return [future for future, survey in zip(loaded, surveys, strict=True) if survey], list(filter(None, surveys))

    loaded, surveys = read(options)
    if not surveys:
        raise DataError("The frame has no rows. Check its path and any filter on it.")
    if len({(survey.clock, survey.domain) for survey in surveys}) > 1:
        del loaded
        loaded, surveys = read(_common_axis(surveys, options))
    if len({(survey.clock, survey.domain) for survey in surveys}) > 1:
        raise DataError("Partitions put their times on different axes. Pass window=, resolution= and timezone=.")
    client.run(_release_memory, on_error="ignore")
    for note in dict.fromkeys(note for survey in surveys for note in survey.warnings):
        warn(f"In one partition: {note}")
    ids = tuple(name for survey in surveys for name in survey.ids)
    order = np.argsort(np.concatenate([survey.first_rows for survey in surveys]))
    return RemoteShards(client, tuple(loaded)), ids, order, surveys[0].clock
