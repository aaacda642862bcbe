"""The wanted columns of a delimited, JSON, Parquet or xlsx file, as a frame indexed by place in the file."""

import csv
import importlib
import io
import json
import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import pandas as pd

from banppa._base.errors import DataError
from banppa._reading.columns import find, matches

SEPARATORS = ",\t;| "
HEADER_ROWS = 200  # how far down the header may be


@attrs.frozen
class Wanted:
    """The columns to read from one file."""

    file: str
    required: list[Any]
    optional: list[Any] | None  # None asks for every column, and for only some of the required ones

    def score(self, header: Sequence[Any]) -> int:
        found = sum(bool(matches(name, header)) for name in self.required)
        return len(self.required) if found and self.optional is None else found

    def positions(self, header: Sequence[Any]) -> dict[Any, int]:
        if self.optional is None:
            keys = [name for name in self.required if matches(name, header)] or self.required
            taken = {find(name, header, self.file) for name in keys}
            names = keys + [name for at, name in enumerate(header) if at not in taken and name != ""]
        else:
            names = self.required + [name for name in self.optional if matches(name, header)]
        return {name: find(name, header, self.file) for name in names}

    def best(self, headers: Iterable[Sequence[Any]]) -> int:
        """The first row that names every column or, for the sake of the message, the likeliest header."""
        ranks: list[tuple[int, int]] = []
        for header in headers:
            found = self.score(header)
            if found == len(self.required):
                return len(ranks)
            ranks.append((found, sum(cell != "" for cell in header)))
        return ranks.index(max(ranks))

    def cut(self, frame: pd.DataFrame, header: Sequence[Any]) -> pd.DataFrame:
        return pd.DataFrame({name: frame.iloc[:, at] for name, at in self.positions(header).items()})


def read_delimited(text: str, wanted: Wanted, separator: str | None) -> tuple[pd.DataFrame, str]:
    """The frame, indexed by line, and the separator. The header is the first line that names the columns."""
    if separator is not None and len(separator := separator.replace("\\t", "\t")) != 1:
        raise DataError(f"separator={separator!r} must be one character; ' ' stands for any run of spaces.")
    lines = text[: 1 << 20].split("\n")[:HEADER_ROWS]
    trials = [
        (at, mark)
        for marks in (separator or SEPARATORS[:-1], separator or " ")
        for at in range(len(lines))
        for mark in marks
    ]
    at, mark = trials[wanted.best(_fields(lines[at], mark) for at, mark in trials)]
    if mark == " " and not separator and wanted.score(_fields(lines[at], mark)) < len(wanted.required):
        marked = trials[: -len(lines)]  # titles have many words, so spaces are the last guess
        line, other = marked[wanted.best(_fields(lines[n], m) for n, m in marked)]
        at, mark = (line, other) if len(_fields(lines[line], other)) > 1 else (at, mark)
    header = _fields(lines[at], mark)
    positions = wanted.positions(header)
    body = text[sum(len(line) + 1 for line in lines[:at]) :]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                io.BytesIO(body.encode()),
                sep=r"\s+" if mark == " " else mark,
                names=range(len(header) + 1),  # the spare column catches rows that are too long
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=mark != "\t",
            )
    except pd.errors.ParserError as error:
        long, unclosed = re.search(r"in line (\d+)", str(error)), re.search(r"at row (\d+)", str(error))
        if long:
            raise _too_long(int(long[1]) + at, wanted, len(header), mark) from None
        place = f"Line {int(unclosed[1]) + at + 1} of {wanted.file}" if unclosed else wanted.file
        raise DataError(f"{place} opens a quote that never closes. Close it, or remove it.") from None
    frame.index += at + 1
    spare = frame.iloc[:, -1]
    spare = spare[spare != ""].dropna().str.strip()
    if (spare != "").any():
        raise _too_long((spare != "").idxmax(), wanted, len(header), mark)
    return _body(frame, positions), mark


def _fields(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "), [])
    except csv.Error:
        return []
    return [cell.strip().removeprefix("#").strip() if at == 0 else cell.strip() for at, cell in enumerate(cells)]


def _too_long(line: int, wanted: Wanted, width: int, separator: str) -> DataError:
    return DataError(
        f"Line {line} of {wanted.file} has more than the header's {width} fields. "
        f"Put quotes around values that contain {separator!r}."
    )


def _body(frame: pd.DataFrame, positions: dict[Any, int]) -> pd.DataFrame:
    """The wanted columns below the header in the first row, less blank rows and repeats of the header."""
    probe = frame.iloc[:, next(iter(positions.values()))]
    blanks = [cell for cell in probe.unique() if not str(cell).strip() or cell != cell]
    suspects = frame[probe.isin([*blanks, probe.iloc[0]])].fillna("").map(lambda cell: str(cell).strip())
    skipped = (suspects == "").all(axis=1) | (suspects == suspects.iloc[0]).all(axis=1)
    return pd.DataFrame({name: frame.iloc[:, at] for name, at in positions.items()}).drop(skipped.index[skipped])


def read_json(text: str, wanted: Wanted) -> pd.DataFrame:
    """Records, indexed from 1: an array, one on each line, an array under a key, or an object of columns."""
    decoder, documents, at = json.JSONDecoder(), [], 0
    gap = re.compile(r"[^\s\x1e]")
    try:
        while start := gap.search(text, at):
            document, at = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise DataError(
            f"{wanted.file} is not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}."
        ) from None
    rows = _json_rows(documents[0], wanted) if len(documents) == 1 else documents
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise DataError(f'{wanted.file} must hold one object for each event, such as {{"id": "a", "time": 1}}.')
    if not rows:
        raise DataError(f"There are no events in {wanted.file}. Check the export that made it.")
    frame = pd.DataFrame(rows, dtype=object)
    if wanted.score(list(frame.columns)) < len(wanted.required):
        frame = pd.json_normalize(rows)  # nested objects give columns such as "user.id"
    frame.index += 1
    return wanted.cut(frame, list(frame.columns))


def _json_rows(document: Any, wanted: Wanted) -> Any:
    if not isinstance(document, dict):
        return document
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return [
            dict(zip(document["columns"], row, strict=False)) if isinstance(row, list) else row
            for row in document["data"]
        ]
    if wanted.score(list(document)) == len(wanted.required):
        columns = {name: document[list(document)[at]] for name, at in wanted.positions(list(document)).items()}
        try:
            return pd.DataFrame(columns, dtype=object).to_dict("records")
        except ValueError:
            return [document]
    tables = [rows for rows in document.values() if isinstance(rows, list) and rows and isinstance(rows[0], dict)]
    return tables[wanted.best(list(rows[0]) for rows in tables)] if tables else [document]


def _require(module: str, extra: str, file: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise DataError(f"Reading {file} needs {package}. Install it with: pip install 'banppa[{extra}]'") from None


def read_parquet(source: Any, wanted: Wanted) -> pd.DataFrame:
    parquet = _require("pyarrow.parquet", "parquet", wanted.file)
    try:
        header = parquet.ParquetDataset(source).schema.names
        columns = {name: header[at] for name, at in wanted.positions(header).items()}
        frame = pd.read_parquet(source, columns=list(dict.fromkeys(columns.values())))
    except DataError:
        raise
    except (ValueError, OSError) as error:
        raise DataError(f"{wanted.file} is not readable as Parquet: {error}") from None
    frame = frame.reset_index(drop=not set(frame.index.names) & set(columns.values()))
    frame.index += 1
    return pd.DataFrame({name: frame[column] for name, column in columns.items()})


def read_excel(data: bytes, wanted: Wanted, sheet: str | None) -> pd.DataFrame:
    """The one sheet that has the columns, indexed by row."""
    _require("openpyxl", "excel", wanted.file)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which do not matter here
            sheets = pd.read_excel(
                io.BytesIO(data), None, header=None, dtype=object, na_filter=False, engine="openpyxl"
            )
    except Exception as error:  # openpyxl lets the errors of its zip and XML readers through
        raise DataError(f"{wanted.file} is not an xlsx workbook ({error}). Save it as xlsx or CSV.") from None
    if sheet is not None and sheet not in sheets:
        raise DataError(f"There is no sheet {sheet!r} in {wanted.file}. It has: {', '.join(map(repr, sheets))}.")
    tables = {}
    for name, frame in sheets.items():
        if len(frame) and sheet in (None, name):
            frame.index += 1
            tables[name] = frame.iloc[wanted.best(frame.head(HEADER_ROWS).to_numpy().tolist()) :]
    if not tables:
        raise DataError(f"There are no events in {wanted.file}: it is empty.")
    scores = {name: wanted.score(table.iloc[0].tolist()) for name, table in tables.items()}
    full = [name for name, score in scores.items() if score == len(wanted.required)]
    if len(full) > 1:
        raise DataError(
            f"The sheets {', '.join(map(repr, full))} of {wanted.file} all have these columns. Choose one with sheet=."
        )
    table = tables[max(scores, key=scores.__getitem__)]
    return _body(table, wanted.positions(table.iloc[0].tolist()))
