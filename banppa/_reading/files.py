"""The columns of a file, whatever its format."""

import io
import os
import re
import unicodedata
from pathlib import Path
from typing import TYPE_CHECKING

import attrs
import numpy as np

from banppa._base.errors import DataError, warn
from banppa._reading.decoding import decode, load

if TYPE_CHECKING:
    import pandas as pd


def read_observed(path: str | os.PathLike[str], keys: list[str], encoding: str | None = None) -> "pd.DataFrame":
    return File(Path(path).expanduser(), None, encoding).read(keys, ["start", "end"], [])[0]


@attrs.frozen
class File:
    path: Path
    separator: str | None
    encoding: str | None
    sheet: str | None = None

    def read(self, keys: list[str], values: list[str], optional: list[str]) -> tuple["pd.DataFrame", str, bool]:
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
        for key in keys:
            frame[key] = _as_ids(frame[key])
            foreign = next((id for id in frame[key].dropna().unique() if not id.isascii()), "") if guessed else ""
            if foreign:
                warn(
                    f"{name} is not UTF-8, so it was read as Windows-1252, which gives ids such as "
                    f"{foreign!r}. Pass encoding= to confirm that or to name another."
                )
        return frame, noun, separator == ";"


def _as_ids(column: "pd.Series") -> "pd.Series":
    """Text without surrounding spaces and with accents composed, or missing where that leaves nothing."""
    import pandas as pd

    from banppa._times.parsing import as_text

    codes, texts = pd.factorize(as_text(column))
    ids = [unicodedata.normalize("NFC", text.strip()) or None for text in texts]
    return pd.Series(np.array([*ids, None], dtype=object)[codes], index=column.index, dtype=object)
