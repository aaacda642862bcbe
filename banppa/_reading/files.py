"""The columns of a file, whatever its format."""

import io
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from banppa._base.errors import DataError, warn
from banppa._data.ids import tidy
from banppa._reading.columns import matches, names_of
from banppa._reading.covariates import as_table
from banppa._reading.decoding import decode, load
from banppa._reading.roster import covariate_sources
from banppa._times.conversion import as_times
from banppa._times.values import Spelling

if TYPE_CHECKING:
    import pandas as pd


def read_observed(path: str | os.PathLike[str], keys: list[str], encoding: str | None = None) -> "pd.DataFrame":
    return File(Path(path).expanduser(), None, encoding).read(keys, ["start", "end"], [])[0]


def read_covariates(option: Any, keys: list[str], **how: Any) -> list[Any]:
    """``covariates=`` as a list, with a table in place of each path. Text is a path if there is such a file."""
    names, tables = covariate_sources(option)
    paths = [name for name in names if isinstance(name, str) and "." in name and Path(name).expanduser().is_file()]
    tables = [
        File(Path(table).expanduser(), None, how.get("encoding")).covariates(
            keys, how.get("categories"), how.get("decimal")
        )
        if isinstance(table, str | os.PathLike)
        else table
        for table in paths + tables
    ]
    return [name for name in names if name not in paths] + [as_table(table) for table in tables]


@attrs.frozen
class File:
    path: Path
    separator: str | None
    encoding: str | None
    sheet: str | None = None

    def read(self, keys: list[str], values: list[str], optional: list[str] | None) -> tuple["pd.DataFrame", str, bool]:
        """The columns, the word for a row, and whether the file is of the kind that has decimal commas."""
        from banppa._reading import formats

        name = self.path.name
        wanted = formats.Wanted(name, list(dict.fromkeys(keys + values)), optional)
        noun, separator, guessed = "row", "", False
        data = b"" if self.path.suffix == ".parquet" and self.path.exists() else load(self.path)
        if data.startswith(b"PAR1") or self.path.suffix == ".parquet":
            frame = formats.read_parquet(io.BytesIO(data) if data else self.path, wanted)
        elif data.startswith(b"PK\x03\x04"):
            frame = formats.read_excel(data, wanted, self.sheet)
        elif data.startswith(b"\xd0\xcf\x11\xe0"):
            raise DataError(f"{name} is an old or password-protected Excel workbook. Save it as xlsx or CSV.")
        else:
            text, guessed = decode(data, self.encoding, name)
            if not text or text.isspace():
                raise DataError(f"There are no events in {name}: it is empty.")
            if re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text) or {".json", ".jsonl"} & set(self.path.suffixes):
                frame, noun = formats.read_json(text, wanted), "record"
            else:
                (frame, separator), noun = formats.read_delimited(text, wanted, self.separator), "line"
        for key in (key for key in keys if key in frame):
            frame[key] = _as_ids(frame[key])
            foreign = next((id for id in frame[key].dropna().unique() if not id.isascii()), "") if guessed else ""
            if foreign:
                warn(
                    f"{name} is not UTF-8, so it was read as Windows-1252, which gives ids such as "
                    f"{foreign!r}. Pass encoding= to confirm that or to name another."
                )
        return frame, noun, separator == ";"

    def covariates(self, keys: list[str], categories: Any, decimal: str | None) -> "pd.DataFrame":
        """Every column of a file that has some of the id's."""
        frame, noun, continental = self.read(keys, [], None)
        if noun == "line":
            with_numbers(
                frame, list(frame.columns), [*keys, *names_of(categories)], Spelling(None, None, decimal, continental)
            )
        return frame


def with_numbers(frame: "pd.DataFrame", names: list[Any], labels: list[Any], spelling: Spelling) -> None:
    """Turn these columns of text into numbers, except for labels and for codes such as 007."""
    import pandas as pd

    from banppa._times.numerals import looks_numeric
    from banppa._times.parsing import BLANKS

    for name in names:
        if matches(name, labels):
            frame[name] = _as_ids(frame[name])
            continue
        texts = [text for text in _as_ids(pd.Series(frame[name].unique())).dropna() if text.lower() not in BLANKS]
        words = [text for text in texts if not looks_numeric(text)]
        if words or any(re.match(r"0\d", text) for text in texts):
            if 0 < len(words) < len(texts) / 2:
                warn(
                    f"The covariate {name!r} is taken as a category, since {words[0]!r} is not a number like most "
                    f"of its values. Correct that, or confirm it with categories=[{name!r}]."
                )
            frame[name] = _as_ids(frame[name])
        else:
            frame[name] = as_times(frame[name], spelling, lambda at: f"line {frame.index[at]}, column {name!r}").values  # noqa: B023


def _as_ids(column: "pd.Series") -> "pd.Series":
    """Text without surrounding spaces and with accents composed, or missing where that leaves nothing."""
    import pandas as pd

    from banppa._times.parsing import as_text

    codes, texts = pd.factorize(as_text(column))
    ids = [tidy(text) or None for text in texts]
    return pd.Series(np.array([*ids, None], dtype=object)[codes], index=column.index, dtype=object)
