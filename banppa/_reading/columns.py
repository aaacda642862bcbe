"""Finding and reading the columns of a pandas or polars frame."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from banppa._base.errors import DataError


def names_of(option: Any) -> list[Any]:
    """The column names in an option that takes one or several."""
    return list(option) if isinstance(option, list | tuple) else [option]


def matches(name: Any, header: Sequence[Any]) -> list[int]:
    """Positions of the columns with this name: exactly, or else but for case, spaces and underscores."""
    exact = [at for at, column in enumerate(header) if column == name]
    return exact or [at for at, column in enumerate(header) if _plain(column) == _plain(name)]


def _plain(name: Any) -> str:
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", unicodedata.normalize("NFKC", str(name))).casefold()


def find(name: Any, header: Sequence[Any], source: str = "the frame") -> int:
    """The position of the one column with this name."""
    found = matches(name, header)
    if len(found) > 1:
        raise DataError(
            f"{len(found)} columns of {source} could be {name!r}: {_listed(header[at] for at in found)}. "
            "Rename all but one."
        )
    if not found:
        close = difflib.get_close_matches(str(name), [str(column) for column in header], 1)
        remedy = f"Did you mean {close[0]!r}?" if close else "Name one of those."
        raise DataError(f"There is no column {name!r} in {source}. It has: {_listed(header)}. {remedy}")
    return found[0]


def _listed(names: Iterable[Any]) -> str:
    shown = [repr(name[:40] if isinstance(name, str) else name) for name in names]
    return ", ".join(shown[:30]) + ", ..." * (len(shown) > 30)


def column(frame: Any, name: Any) -> Any:
    at = find(name, list(frame.columns))
    return frame.iloc[:, at] if hasattr(frame, "iloc") else frame.to_series(at)


def as_pandas(series: Any) -> Any:
    """A pandas series of either library's, made without pyarrow."""
    import pandas as pd

    if isinstance(series, pd.Series):
        return series
    array = series.to_list() if series.null_count() else series.to_numpy()
    return pd.Series(array, dtype=getattr(array, "dtype", object))
