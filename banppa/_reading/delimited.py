"""The wanted columns of delimited text. It is parsed a block at a time, so that the other columns cost nothing."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from banppa._base.errors import DataError
from banppa._base.remedies import setting
from banppa._reading.headers import HEADER_ROWS, Cells, Wanted
from banppa._reading.limits import PER_BYTE, PER_ROW, PER_TEXT, require_memory, require_narrow

SEPARATORS = ",\t;|"  # and, failing these, spaces: titles have many words
BLOCK = 1 << 20  # cells, or bytes
MOST_PADDING = 30  # cells for each byte of the file, once short rows are filled out to the header's width


def read_delimited(text: str, wanted: Wanted, separator: str | None) -> Cells:
    if separator is not None and len(separator := separator.replace("\\t", "\t")) != 1:
        raise DataError(setting("separator", separator) + " must be one character; ' ' stands for any run of spaces.")
    lines = text[:BLOCK].split("\n", HEADER_ROWS)[:HEADER_ROWS]
    mark = separator or _separator(lines, wanted)
    rows = [_fields(line, mark, wanted) for line in lines]
    at, by_position = wanted.start(rows)
    width = max(map(len, rows[at:])) if by_position else len(rows[at])
    positions = wanted.positions([""] * width if by_position else rows[at], by_position)
    body = text[sum(len(line) + 1 for line in lines[:at]) :].encode()
    _require_room(body, width, len(positions), wanted.file)

    def line_of(record: int) -> int:
        return at + _line_of(body, mark, record)

    def too_long(line: int) -> DataError:
        return DataError(
            f"Line {line} of {wanted.file} has more than the {'top row' if by_position else 'header'}'s {width} "
            f"fields. Put quotes around values that contain {mark!r}."
        )

    kept, header = [], None
    try:
        for block in _blocks(body, mark, width):
            spare = block[width][block[width].to_numpy() != ""].dropna().str.strip()
            if (spare != "").any():
                raise too_long(line_of((spare != "").idxmax()))
            header = block.iloc[0] if header is None and not by_position else header
            kept.append(body_of(block, positions, header))
    except pd.errors.ParserError as error:
        long, unclosed = re.search(r"in line (\d+)", str(error)), re.search(r"at row (\d+)", str(error))
        if long:
            raise too_long(int(long[1]) + at) from None
        place = f"Line {int(unclosed[1]) + at + 1} of {wanted.file}" if unclosed else wanted.file
        raise DataError(f"{place} opens a quote that never closes. Close it, or remove it.") from None
    return Cells(pd.concat(kept), lambda record: f"line {line_of(record)}", mark)


def _separator(lines: list[str], wanted: Wanted) -> str:
    """The mark that splits some line into the wanted names or, with columns by position, most lines alike."""
    trials = [(line, mark) for marks in (SEPARATORS, " ") for line in lines for mark in marks]
    line, mark = trials[wanted.best(_fields(*trial, wanted) for trial in trials)]
    if wanted.numbered:
        last = [line for line in lines[:-1] if line.strip()][-5:] or lines
        fits = (mark for mark in "\t;|, " if all(len(_fields(line, mark, wanted)) > 1 for line in last[-1:] + last[1:]))
        return next(fits, mark)
    if mark == " " and wanted.score(_fields(line, mark, wanted)) < len(wanted.required):
        line, other = trials[wanted.best(_fields(*trial, wanted) for trial in trials[: -len(lines)])]
        return other if len(_fields(line, other, wanted)) > 1 else mark
    return mark


def _fields(line: str, separator: str, wanted: Wanted) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "), [])
    except csv.Error:
        return []
    require_narrow(wanted.file, len(cells) * (separator != " "))
    first = [cell.strip() if wanted.numbered else cell.strip().removeprefix("#").strip() for cell in cells[:1]]
    return first + [cell.strip() for cell in cells[1:]]


def _require_room(body: bytes, width: int, n_wanted: int, name: str) -> None:
    n_rows, codes = 1, np.frombuffer(body, np.uint8)
    for first in range(0, len(codes), BLOCK):
        ends = codes[first : first + BLOCK + 1] == ord("\n")
        n_rows += int(np.count_nonzero(ends[1:] & ~ends[:-1]))  # blank lines cost nothing
    if n_rows * width > MOST_PADDING * len(body) + BLOCK:
        raise DataError(f"The header of {name} has {width:,} fields, but its rows have few. Remove the empty columns.")
    require_memory(name, PER_BYTE * len(body) + n_rows * (PER_ROW + PER_TEXT * n_wanted))


def _blocks(body: bytes, mark: str, width: int) -> Iterator[pd.DataFrame]:
    """Frames of text, indexed by record. A spare column catches rows that are too long."""
    options: dict[str, Any] = {"sep": r"\s+" if mark == " " else mark, "skipinitialspace": mark != "\t"}
    names, size = range(width + 1), BLOCK // (width + 1)
    with pd.read_csv(io.BytesIO(body), names=names, dtype=object, na_filter=False, chunksize=size, **options) as blocks:
        yield from blocks


def _line_of(body: bytes, mark: str, record: int) -> int:
    """The line on which a record begins. Blank lines and line breaks in quotes make it later than its number."""
    spaces, starts = " \t" if mark == " " else " \t".replace(mark, ""), []

    def filled() -> Iterator[str]:
        for number, line in enumerate(io.TextIOWrapper(io.BytesIO(body), "utf-8", newline="\n"), 1):
            if line.strip(spaces + "\n"):
                starts.append(number)
                yield line

    records = csv.reader(filled(), delimiter=mark, skipinitialspace=mark != "\t")
    try:
        for _ in islice(records, record):
            starts.clear()
        next(records, None)
    except csv.Error:
        starts.clear()
    return starts[0] if starts else record + 1


def body_of(frame: pd.DataFrame, positions: dict[Any, int], header: pd.Series | None) -> pd.DataFrame:
    """The wanted columns, less blank rows, the header and repeats of it."""
    probe = frame.iloc[:, first := next(iter(positions.values()))]
    marks = [cell for cell in probe.unique() if not str(cell).strip() or cell != cell]
    suspects = frame[probe.isin(marks if header is None else [*marks, header.iloc[first]]).to_numpy()]
    blank, repeat = np.ones(len(suspects), bool), np.full(len(suspects), header is not None)
    for at in range(frame.shape[1] if len(suspects) else 0):
        codes, cells = pd.factorize(suspects.iloc[:, at].to_numpy())
        texts = np.array([*(str(cell).strip() for cell in cells), ""], dtype=object)
        blank &= (texts == "")[codes]
        repeat &= (texts == ("" if header is None or pd.isna(header.iloc[at]) else str(header.iloc[at]).strip()))[codes]
    return pd.DataFrame({name: frame.iloc[:, at] for name, at in positions.items()}).drop(
        suspects.index[blank | repeat]
    )
