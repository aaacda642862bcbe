"""The wanted columns of a Parquet file or an xlsx workbook. Each needs an extra."""

import importlib
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import islice
from typing import Any

import pandas as pd

from banppa._base.errors import DataError
from banppa._base.remedies import setting
from banppa._reading.delimited import body_of
from banppa._reading.headers import HEADER_ROWS, Cells, Wanted
from banppa._reading.limits import MOST_SHEET_ROWS, PER_NUMBER, PER_ROW, PER_TEXT, require_memory
from banppa._times.values import fits_nanoseconds

FARTHEST_GAP = 256  # empty columns that end a sheet's table


def _require(module: str, extra: str, file: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise DataError(f"Reading {file} needs {package}. Install it with: pip install 'banppa[{extra}]'") from None


def read_parquet(source: Any, wanted: Wanted) -> Cells:
    parquet = _require("pyarrow.parquet", "parquet", wanted.file)
    try:
        dataset = parquet.ParquetDataset(source)
        columns = {name: dataset.schema.names[at] for name, at in wanted.positions(dataset.schema.names).items()}
        names = list(dict.fromkeys(columns.values()))
        texts = [
            name for name in names if re.fullmatch(r"(large_)?(string|binary)", str(dataset.schema.field(name).type))
        ]
        files = [fragment.metadata for fragment in dataset.fragments]
        _require_room(files, names, wanted.file)

        def read(unit: str) -> pd.DataFrame:
            """Integers stay exact beside a null, and text that repeats is held once."""
            options = {"read_dictionary": texts, "coerce_int96_timestamp_unit": unit}
            frame = pd.read_parquet(source, columns=names, dtype_backend="numpy_nullable", **options)
            return frame.reset_index(drop=not set(frame.index.names) & set(names))

        frame = read("us")  # Spark's INT96 dates would wrap in nanoseconds, but may have them
        old = {column.path for file in files[:1] for column in file.schema if column.physical_type == "INT96"}
        fine = [name for name in names if name in old and fits_nanoseconds(frame[name].to_numpy("M8[us]")).all()]
        if fine:
            frame[fine] = read("ns")[fine]
    except DataError:
        raise
    except (ValueError, OSError, NotImplementedError) as error:
        raise DataError(f"{wanted.file} is not readable as Parquet: {error}") from None
    frame = frame.astype(dict.fromkeys(texts, object))
    return Cells(
        pd.DataFrame({name: frame[column] for name, column in columns.items()}), lambda at: f"row {at + 1}", typed=True
    )


def _require_room(files: list[Any], names: list[str], name: str) -> None:
    groups = [file.row_group(at) for file in files for at in range(file.num_row_groups)]
    chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
    used = [chunk for chunk in chunks if chunk.path_in_schema in names or chunk.path_in_schema.split(".")[0] in names]
    cells = sum(PER_NUMBER * chunk.num_values + 3 * chunk.total_uncompressed_size for chunk in used)
    require_memory(name, cells + PER_ROW * sum(group.num_rows for group in groups))


@contextmanager
def _without_style_warnings() -> Iterator[None]:
    """Styles do not matter here. ``catch_warnings`` would undo what other threads do to the filters meanwhile."""
    filters: Any = warnings.filters
    filters.insert(0, entry := ("ignore", None, UserWarning, re.compile(r"openpyxl\."), 0))
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(entry)


def read_excel(data: bytes, wanted: Wanted, sheet: str | None) -> Cells:
    """The one sheet that has the columns. Of the others, only the top rows are read."""
    openpyxl = _require("openpyxl", "excel", wanted.file)
    try:
        with (
            _without_style_warnings(),
            closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)) as book,
        ):
            return _read_sheet(*_choose_sheet(book, wanted, sheet), wanted)
    except DataError:
        raise
    except Exception as error:  # openpyxl lets the errors of its zip and XML readers through
        raise DataError(f"{wanted.file} is not an xlsx workbook ({error}). Save it as xlsx or CSV.") from None


def _trimmed(row: tuple[Any, ...]) -> list[Any]:
    """A row up to its last value. A cell far off on its own, such as a note, is no part of the table."""
    cells = list(row[:FARTHEST_GAP])
    while len(cells) < len(row) and any(cell is not None for cell in cells[-FARTHEST_GAP:]):
        cells += row[len(cells) : len(cells) + FARTHEST_GAP]
    while cells and cells[-1] is None:
        cells.pop()
    return ["" if cell is None else cell for cell in cells]


def _choose_sheet(book: Any, wanted: Wanted, sheet: str | None) -> tuple[Any, list[list[Any]]]:
    """The sheet, and its top rows."""
    sheets = {one.title: one for one in book.worksheets}
    if sheet is not None and sheet not in sheets:
        raise DataError(f"There is no sheet {sheet!r} in {wanted.file}. It has: {', '.join(map(repr, sheets))}.")
    tops = {}
    for name in sheets if sheet is None else [sheet]:
        sheets[name].reset_dimensions()  # or every row is filled out to the farthest cell
        if any(top := list(map(_trimmed, islice(sheets[name].iter_rows(values_only=True), HEADER_ROWS)))):
            tops[name] = top
    if not tops:
        raise DataError(f"There are no events in {wanted.file}: it is empty.")
    scores = {name: wanted.score(top[wanted.best(top)]) for name, top in tops.items()}
    full = [name for name, score in scores.items() if score == len(wanted.required) or wanted.numbered]
    if len(full) > 1:
        raise DataError(
            f"The sheets {', '.join(map(repr, full))} of {wanted.file} all have these columns. Choose one with "
            + setting("sheet")
            + "."
        )
    name = max(scores, key=scores.__getitem__)
    return sheets[name], tops[name]


def _read_sheet(sheet: Any, top: list[list[Any]], wanted: Wanted) -> Cells:
    from openpyxl.cell.cell import ERROR_CODES

    at, by_position = wanted.start(top)
    positions = wanted.positions(max(top[at:], key=len) if by_position else top[at], by_position)
    places, rows = sorted(set(positions.values())), {}
    for number, row in enumerate(sheet.iter_rows(min_row=at + 1, max_col=places[-1] + 1, values_only=True), at + 1):
        if number > MOST_SHEET_ROWS:
            raise DataError(f"{wanted.file} has a row beyond {MOST_SHEET_ROWS:,}, a sheet's limit. Save it as CSV.")
        cells = [row[place] for place in places]
        if cells.count(None) < len(cells):
            rows[number] = ["" if cell is None else None if cell in ERROR_CODES else cell for cell in cells]
            if len(rows) % 10_000 == 0:
                require_memory(wanted.file, len(rows) * (PER_ROW + PER_TEXT * len(places)))
    frame = pd.DataFrame(list(rows.values()), list(rows), places, dtype=object)
    header = None if by_position else frame.iloc[0]
    return Cells(body_of(frame, {name: places.index(at) for name, at in positions.items()}, header), "row {}".format)
