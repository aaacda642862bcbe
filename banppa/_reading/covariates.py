"""Covariates from tables, whose rows are matched to the sequences by id or by order."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from banppa._base.errors import DataError
from banppa._base.types import Array
from banppa._base.wording import count_of
from banppa._data.covariates import Covariates
from banppa._data.ids import Ids, as_label, positions_in
from banppa._reading.columns import as_frame, column, matches, owners_of
from banppa._reading.grid import parts_of
from banppa._times.conversion import as_pandas
from banppa._times.values import NUMBERS

if TYPE_CHECKING:
    import pandas as pd

TIMES = ("datetime", "datetime64", "date", "time", "timedelta", "timedelta64", "period")


@attrs.frozen(eq=False)
class Coded:
    """A covariate as its distinct values, in order, and a position among them for each row; -1 where it is missing."""

    name: str
    codes: Array
    values: Array  # float64 or text

    @classmethod
    def of(cls, name: Any, series: Any, category: bool = False) -> "Coded":
        import pandas as pd

        name, series = as_label(name), as_pandas(series)
        try:
            codes, distinct = pd.factorize(series)
        except TypeError:
            raise DataError(f"The covariate {name!r} holds lists or dicts. Give a number or a label.") from None
        held = "categorical" if category else pd.api.types.infer_dtype(distinct)
        if held in TIMES:
            raise DataError(
                f"The covariate {name!r} holds times, such as {distinct[0]}. Turn them into numbers, or into text."
            )
        if held.startswith("mixed") and held not in NUMBERS and {isinstance(x, str) for x in distinct} == {True, False}:
            word = next(x for x in distinct if isinstance(x, str))
            raise DataError(f"The covariate {name!r} has text, such as {word!r}, among other values. Use one type.")
        if held in NUMBERS:
            values = np.array(distinct.tolist(), np.float64)
            return cls(name, np.where(np.append(np.isfinite(values), False)[codes], codes, -1), values)
        try:
            order = distinct.argsort()  # a Categorical sorts in its own order
        except TypeError:
            order = np.argsort([as_label(value) for value in distinct])
        labels = [label if label.strip() else None for label in map(as_label, distinct[order].tolist())]
        merged, levels = pd.factorize(np.array(labels, dtype=object))
        return cls(name, np.append(merged[np.argsort(order)], -1)[codes], levels.astype(str))

    def take(self, rows: Array) -> "Coded":
        """The chosen rows, of which -1 gives a missing value."""
        return attrs.evolve(self, codes=np.append(self.codes, -1)[rows])

    def one_each(self, owners: Array, names: Ids) -> "Coded":
        """The value that all the rows of each owner share; missing if any of them lacks it, or there is none."""
        owned = owners >= 0
        owners, codes, each = owners[owned], self.codes[owned], np.full(len(names), -1)
        np.maximum.at(each, owners, codes)
        clash = np.flatnonzero((each[owners] != codes) & (codes >= 0))
        if len(clash):
            owner, values = owners[clash[0]], self.values.tolist()
            raise DataError(
                f"The covariate {self.name!r} varies within sequence {names[owner]!r}: it is both "
                f"{values[codes[clash[0]]]!r} and {values[each[owner]]!r}. Give each sequence one value, such as "
                "its first or its mean, or make that column a part of the id."
            )
        each[owners[codes < 0]] = -1
        return attrs.evolve(self, codes=each)


def collected(coded: list[Coded], place: Callable[[int], str]) -> Covariates | None:
    """The covariates, which must be complete."""
    columns: dict[str, Array] = {}
    for one in coded:
        blank = np.flatnonzero(one.codes < 0)
        if one.name in columns:
            raise DataError(f"The covariate {one.name!r} is given twice. Rename one, or leave it out.")
        if len(blank):
            raise DataError(
                f"The covariate {one.name!r} is missing or not finite for {count_of(len(blank), 'sequence')}; the "
                f"first is {place(int(blank[0]))}. Fill it in (a category can take a level such as 'unknown'), "
                "or leave out those sequences or that covariate."
            )
        columns[one.name] = one.values[one.codes]
    levels = {one.name: tuple(one.values.tolist()) for one in coded if one.values.dtype.kind == "U"}
    return Covariates(columns, levels).compact() if columns else None


def covariates_from(frame: Any, names: Collection[str] | None = None) -> Covariates:
    """The covariates of sequences known by nothing else: a row for each. ``names`` limits the columns that are read."""
    table = as_table(frame)
    coded = [Coded.of(name, values) for name, values in table.items() if names is None or as_label(name) in names]
    for name in names or ():
        if name not in [one.name for one in coded]:
            raise DataError(f"The covariate {name!r} is not among the columns {list(table.columns)}. Add it.")
    covariates = collected(coded, lambda at: f"row {table.index[at]}")
    if covariates is None or not len(table):
        raise DataError("The table of covariates is empty. Give a row for each sequence, and a column for each.")
    return covariates


def as_table(table: Any) -> "pd.DataFrame":
    """A pandas frame from either library's, a named series, a dict of columns, or a dict or list of rows."""
    import pandas as pd

    if isinstance(table, pd.Series) and table.name is not None:
        return table.to_frame()
    if isinstance(table, pd.DataFrame):
        return table
    if hasattr(table, "columns"):
        frame = as_frame(table)
        return pd.DataFrame({name: as_pandas(column(frame, name)) for name in frame.columns})
    if isinstance(table, Mapping) or (isinstance(table, list) and all(isinstance(row, Mapping) for row in table)):
        single = isinstance(table, Mapping) and all(map(pd.api.types.is_scalar, table.values()))
        try:
            return pd.DataFrame([table] if single else table)
        except (ValueError, TypeError) as error:
            raise DataError(f"The covariates do not form a table ({error}). Give each a value per sequence.") from None
    raise DataError(
        f"Expected the covariates as a frame, or a dict of columns by name, but found a {type(table).__name__}. "
        "Give them so, with a row for each sequence."
    )


@attrs.frozen(eq=False)
class Lookup:
    """A table of covariates, and which of the id's columns say whose each row is."""

    table: Any  # without those columns
    keyed_by: list[int]  # empty if the rows are simply in order
    names: Ids = ()  # the distinct keys
    owners: Any = None  # the key of each row

    @classmethod
    def of(cls, source: Any, keys: list[Any], ids: Ids, ordered: bool = False) -> "Lookup":
        """Rows are matched by columns named as the id's are, or else by the index unless ``ordered``."""
        table = as_table(source)
        if isinstance(source, Mapping) and source and all(isinstance(row, Mapping) for row in source.values()):
            by_id = (positions_in(ids, table.columns) >= 0).sum() > (positions_in(ids, table.index) >= 0).sum()
            table = as_table(list(source.values())).set_axis(table.columns) if by_id else table
        named = table if ordered else as_frame(table)
        keyed_by = [at for at, key in enumerate(keys) if matches(key, list(named.columns))]
        if keyed_by:
            columns = [named.columns[matches(keys[at], list(named.columns))[0]] for at in keyed_by]
            return cls(named.drop(columns=columns), keyed_by, *owners_of(named, columns))
        if ordered or not _indexed_by_id(table, keys, ids):
            return cls(table, [])
        codes, names = table.index.to_flat_index().factorize()
        return cls(table, list(range(len(keys))), tuple(names.tolist()), codes)

    def listed(self, at: int) -> Iterable[Hashable]:
        """The values that the table has for one of the id's columns."""
        if at not in self.keyed_by or not self.names:
            return ()
        return parts_of(self.names, len(self.keyed_by))[self.keyed_by.index(at)]

    def coded(self, ids: Ids, width: int, categories: list[Any]) -> list[Coded]:
        """The table's covariates for these sequences, whose ids have ``width`` columns."""
        coded = [Coded.of(name, values, bool(matches(name, categories))) for name, values in self.table.items()]
        if not self.keyed_by:
            if len(self.table) != len(ids):
                raise DataError(
                    f"The covariates have {count_of(len(self.table), 'row')} for {count_of(len(ids), 'sequence')}. "
                    "Give a row for each in order, or add the id's columns to join them by."
                )
            return coded
        parts = [parts_of(ids, width)[at] for at in self.keyed_by]
        rows = positions_in(self.names, parts[0] if len(parts) == 1 else zip(*parts, strict=True))
        if (rows < 0).any():
            raise DataError(
                f"The covariates {[one.name for one in coded]} are missing for "
                f"{count_of((rows < 0).sum(), 'sequence')}; the first is {ids[np.argmin(rows)]!r}, and the table's "
                f"ids are like {list(self.names[:3])}. Add their rows, or leave out those sequences."
            )
        used = np.isin(self.owners, rows)
        return [one.one_each(np.where(used, self.owners, -1), self.names).take(rows) for one in coded]


def _indexed_by_id(table: Any, keys: list[Any], ids: Ids) -> bool:
    """Whether the index holds ids. One that only numbers the rows must not be taken for ids that are numbers too."""
    index = table.index
    if index.name is not None or index.dtype.kind != "i":
        return True
    rows = positions_in(ids, index.tolist())
    in_order = np.array_equal(rows, np.arange(len(rows)))
    if np.array_equal(index, np.arange(len(ids))) and (rows >= 0).all() and not in_order:
        raise DataError(
            f"The covariates' rows are numbered 0, 1, 2, ..., but the sequences come in the order {list(ids[:3])}, "
            f"..., so it is unclear whose each row is. Add the column {keys[0]!r}, with each row's id."
        )
    return len(set(rows[rows >= 0].tolist())) == len(ids)


def covariates_for(source: Any, ids: Ids, ordered: bool) -> Covariates | None:
    """The covariates of sequences that did not come in a frame. With ``ordered``, their ids are only positions."""
    if source is None or isinstance(source, Covariates) or not ids:
        return source if ids else None
    widths = {len(name) if isinstance(name, tuple) else 1 for name in ids}
    width = widths.pop() if len(widths) == 1 else 1
    keys = ["sequence"] if width == 1 else [f"sequence_{n + 1}" for n in range(width)]
    return collected(Lookup.of(source, keys, ids, ordered).coded(ids, width, []), lambda at: repr(ids[at]))
