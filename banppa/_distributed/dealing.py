"""Giving each partition its part of the options that hold a value for each sequence."""

import os
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from banppa._base.errors import DataError
from banppa._base.types import Array
from banppa._data.ids import Ids
from banppa._reading.files import read_observed
from banppa._reading.observed import observed_by_id, observed_in_order, per_sequence, with_silent
from banppa._reading.settings import LIMITS, Settings


def is_collection(value: Any) -> bool:
    return isinstance(value, Sized) and not isinstance(value, str)


def with_observed_read(options: dict[str, Any], dtypes: Any) -> dict[str, Any]:
    """Read a file of intervals. Its ids are text, so they become numbers where those of the events are."""
    from pandas.api.types import is_numeric_dtype

    path, keys = options.get("observed"), options["sequence"]
    if not isinstance(path, str | os.PathLike):
        return options
    frame = read_observed(path, keys)
    try:
        return options | {"observed": frame.astype({key: dtypes[key] for key in keys if is_numeric_dtype(dtypes[key])})}
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"The events' ids are numbers, but those in {path} are not ({error}). Correct them.") from None


def deal(options: dict[str, Any], rolls: list[tuple[Ids, Array]]) -> list[dict[str, Any]]:
    """The options of each partition, from its ids and the rows of the whole frame at which they first appear."""
    names = [name for ids, _ in rolls for name in ids]
    if not names:
        return [{} for _ in rolls]
    order = np.argsort(np.concatenate([first_rows for _, first_rows in rolls]))
    ids, observed = tuple(names[at] for at in order), observed_by_id(options.get("observed"))
    if isinstance(observed, Mapping):
        ids = with_silent(ids, observed)
    rows = np.split(np.argsort(order), np.cumsum([len(part) for part, _ in rolls[:-1]], dtype=np.int64))
    host = next(at for at, part in enumerate(rows) if len(part))  # takes the sequences that have no events
    rows[host] = np.append(rows[host], np.arange(len(names), len(ids)))

    dealt: list[dict[str, Any]] = [{} for _ in rolls]
    if observed is not None:
        intervals = list(observed_in_order(observed, ids))
        for own, part in zip(dealt, rows, strict=True):
            own["observed"] = {ids[row]: intervals[row] for row in part}
    for name in LIMITS:
        if is_collection(options.get(name)):
            times = per_sequence(options[name], ids, f"{name}=", Settings.among(options).spelling)
            for own, part in zip(dealt, rows, strict=True):
                own[name] = times.take(part)
    return dealt
