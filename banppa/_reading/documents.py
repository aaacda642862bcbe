"""The wanted fields of JSON: an array of records, one on each line, an array under a key, or an object of columns."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from banppa._base.errors import DataError
from banppa._reading.columns import matches
from banppa._reading.headers import Cells, Wanted
from banppa._reading.limits import MOST_DEPTH, PER_BYTE, PER_ROW, PER_TEXT, require_memory, require_narrow

LONGEST_NAME = 200  # of a nested field, which repeats the names of all the objects around it
PER_MARK = {"{": 200, "[": 90, ",": 90}  # bytes in the Python objects that each mark brings


def read_json(text: str, wanted: Wanted) -> Cells:
    objects = sum(size * text.count(mark) for mark, size in PER_MARK.items())
    require_memory(wanted.file, PER_BYTE * len(text) + objects + (PER_ROW + PER_TEXT) * text.count("{"))
    documents = list(_documents(text, wanted.file))
    rows = _rows(documents[0], wanted) if len(documents) == 1 else documents
    if wanted.numbered and isinstance(rows, list):
        rows = [{f"#{at}": cell for at, cell in enumerate(row)} if isinstance(row, list) else row for row in rows]
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise DataError(f'{wanted.file} must hold one object for each event, such as {{"id": "a", "time": 1}}.')
    if not rows:
        raise DataError(f"There are no events in {wanted.file}. Check the export that made it.")
    header = _header(rows, wanted)
    if wanted.score(header) < len(wanted.required) or any(not matches(name, header) for name in wanted.optional or ()):
        rows = [dict(_flat(row, "", MOST_DEPTH)) for row in rows]
        header = _header(rows, wanted)
    positions = wanted.positions(header)
    require_memory(wanted.file, objects + 8 * len(rows) * len(positions))
    columns = {name: np.fromiter((row.get(header[at]) for row in rows), object) for name, at in positions.items()}
    return Cells(pd.DataFrame(columns, dtype=object), lambda at: f"record {at + 1}")


def _documents(text: str, name: str) -> Iterator[Any]:
    decoder, gap, at = json.JSONDecoder(), re.compile(r"[^\s\x1e]"), 0
    try:
        while start := gap.search(text, at):
            document, at = decoder.raw_decode(text, start.start())
            yield document
    except json.JSONDecodeError as error:
        raise DataError(
            f"{name} is not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}."
        ) from None
    except RecursionError:
        raise DataError(f"{name} is nested too deeply: the limit is about 1,000 levels. Flatten its records.") from None
    except ValueError:
        raise DataError(
            f"{name} holds an integer of over 4,300 digits, which is the limit. Put it in quotes."
        ) from None


def _header(rows: list[dict[str, Any]], wanted: Wanted) -> list[str]:
    header = list(dict.fromkeys(key for row in rows for key in row))
    require_narrow(wanted.file, len(header))
    return header


def _flat(record: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    """Nested objects give names such as "user.id"."""
    for key, value in record.items():
        if isinstance(value, dict) and depth and len(prefix) + len(key) < LONGEST_NAME:
            yield from _flat(value, f"{prefix}{key}.", depth - 1)
        else:
            yield prefix + key, value


def _rows(document: Any, wanted: Wanted) -> Any:
    if not isinstance(document, dict):
        return document
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        names = list(map(str, document["columns"]))
        return [dict(zip(names, row, strict=False)) if isinstance(row, list) else row for row in document["data"]]
    header = _header([document], wanted)
    if wanted.score(header) == len(wanted.required):
        columns = {header[at]: document[header[at]] for at in wanted.positions(header).values()}
        keyed = [dict(enumerate(cells)) if isinstance(cells, list) else cells for cells in columns.values()]
        if not any(isinstance(cells, dict) for cells in keyed):
            return [document]
        if len({len(cells) for cells in columns.values() if isinstance(cells, list)}) > 1:
            raise DataError(f"The columns of {wanted.file} differ in length. Give each a value for every event.")
        labels = dict.fromkeys(label for cells in keyed if isinstance(cells, dict) for label in cells)
        return [
            {
                name: cells.get(label) if isinstance(cells, dict) else cells
                for name, cells in zip(columns, keyed, strict=True)
            }
            for label in labels
        ]
    tables = [rows for rows in document.values() if isinstance(rows, list) and rows and isinstance(rows[0], dict)]
    return tables[wanted.best(list(rows[0]) for rows in tables)] if tables else [document]
