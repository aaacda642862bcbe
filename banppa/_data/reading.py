"""Events from a file."""

import inspect
import io
import os
import re
import unicodedata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from banppa._data.assemble import assemble
from banppa._data.columns import names_of
from banppa._data.decoding import decode, load
from banppa._data.events import Events
from banppa._data.frames import Layout, gather_frame
from banppa._data.settings import Settings, warn
from banppa._errors import DataError

if TYPE_CHECKING:
    import pandas as pd


def read_events(
    path: str | os.PathLike[str],
    sequence: str | list[str],
    time: str | list[str],
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    **options: Any,
) -> Events:
    """Events from a CSV, TSV, JSON, JSON Lines, Parquet or xlsx file, which may be compressed.

    The format, the encoding, the separator, the header row and the way that numbers and dates are written
    are found from the contents. What stays ambiguous is an error that names the option to settle it.
    Ids are always text.

    :param sequence: The column that says whose each event is, or a list of columns.
    :param time: The column of times, or a list of columns to join.
    :param separator: The character between fields; ``" "`` stands for any run of spaces.
    :param decimal: ``"."`` or ``","``.
    :param encoding: The name of a text encoding, such as ``"cp1250"``.
    :param sheet: The name of a workbook's sheet.
    :param options: Any option of :meth:`Events.from_frame`. ``observed`` may also be the path of a file with
        the sequence's columns, ``start`` and ``end``.
    """
    unknown = options.keys() - inspect.signature(Events.from_frame).parameters.keys()
    if unknown:
        raise TypeError(f"read_events() got an unexpected keyword argument {min(unknown)!r}")
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal={decimal!r} is not known. Use '.' or ','.")
    if not isinstance(path, str | os.PathLike):
        raise DataError(
            f"Expected a file's path, but found a {type(path).__name__}. For a frame, use Events.from_frame."
        )
    layout = Layout(sequence, time, options.get("end"), options.get("count"))
    keys = names_of(sequence)
    values = [name for option in attrs.astuple(layout)[1:] if option is not None for name in names_of(option)]
    named = [options[option] for option in ("origin", "entry", "exit") if isinstance(options.get(option), str)]
    values += [name for name in named if name != "first" and not any(c.isdigit() for c in name)]
    file = _File(Path(path).expanduser(), separator, encoding, sheet)
    frame, noun, continental = file.read(keys, values, [name for name in named if name != "first"])
    if isinstance(options.get("observed"), str | os.PathLike):
        options["observed"] = read_observed(options["observed"], keys, encoding)
    settings = Settings.among({**options, "decimal": decimal, "continental": continental})
    places = frame.index
    ids, records, settings, where = gather_frame(
        frame, layout, settings, lambda at: f"{noun} {places[at]} of {file.path.name}"
    )
    return Events(ids, assemble(ids, records, settings, where))


def read_observed(path: str | os.PathLike[str], keys: list[str], encoding: str | None = None) -> "pd.DataFrame":
    return _File(Path(path).expanduser(), None, encoding).read(keys, ["start", "end"], [])[0]


@attrs.frozen
class _File:
    path: Path
    separator: str | None
    encoding: str | None
    sheet: str | None = None

    def read(self, keys: list[str], values: list[str], optional: list[str]) -> tuple["pd.DataFrame", str, bool]:
        """The columns, the word for a row, and whether the file is of the kind that has decimal commas."""
        from banppa._data import formats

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

    from banppa._data.parsing import as_text

    codes, texts = pd.factorize(as_text(column))
    ids = [unicodedata.normalize("NFC", text.strip()) or None for text in texts]
    return pd.Series(np.array([*ids, None], dtype=object)[codes], index=column.index, dtype=object)
