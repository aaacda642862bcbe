"""From the bytes of a file to its text: compression and encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from banppa._base.errors import DataError
from banppa._base.remedies import setting
from banppa._reading.limits import PER_BYTE, require_memory, require_unpackable

MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
OPENERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9](1AY|\x17rE)": bz2.open, rb"\xfd7zXZ": lzma.open}
STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(0x80, 0x100)}
CHUNK = 1 << 22


def load(path: Path) -> bytes:
    """The contents of a file, unpacked if it is compressed."""
    try:
        require_memory(path.name, PER_BYTE * path.stat().st_size)
        with path.open("rb") as stream:
            data = _read(stream, path.name, lambda total: total)
        size = len(data)
        for magic, opener in OPENERS.items():
            if re.match(magic, data):
                data = _unpack(data, opener, path.name, size)
        if data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            members = [one for one in archive.infolist() if not one.is_dir() and "__MACOSX" not in one.filename]
            if len(members) == 1:
                require_unpackable(path.name, members[0].file_size, size)
                data = _read(archive.open(members[0]), path.name, lambda total: size)
            else:  # a workbook, whose pictures are never opened; zipfile holds each member to its stated size
                require_unpackable(
                    path.name, sum(one.file_size for one in members if "/media/" not in one.filename), size
                )
    except FileNotFoundError:
        raise DataError(f"There is no file {str(path)!r}. Check the path.") from None
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise DataError(f"Could not read {str(path)!r}: {reason}.") from None
    return data


def _unpack(data: bytes, opener: Any, name: str, size: int) -> bytes:
    packed = io.BytesIO(data)
    return _read(opener(packed), name, lambda total: size * packed.tell() // len(data))


def _read(stream: Any, name: str, packed_size: Callable[[int], int]) -> bytes:
    """All of a stream, unless it outgrows the part of the file that it has come from so far."""
    chunks, total = [], 0
    while chunk := stream.read(CHUNK):
        chunks.append(chunk)
        total += len(chunk)
        require_unpackable(name, total, packed_size(total))
    return b"".join(chunks)


def decode(data: bytes, encoding: str | None, name: str) -> tuple[str, bool]:
    """The text, and whether its encoding had to be guessed."""
    chosen = encoding or next((codec for mark, codec in MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if chosen is None and head.count(0) > len(head) / 5:  # UTF-16 with no mark
        chosen = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    guessed = False
    try:
        text = data.decode(chosen or "utf-8")
    except LookupError:
        raise DataError(f"Unknown encoding {encoding!r}. Use a name such as 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        if chosen:
            line = data.count(b"\n", 0, error.start) + 1
            raise DataError(
                f"Line {line} of {name} is not valid {chosen}. Pass the right " + setting("encoding") + "."
            ) from None
        text, guessed = data.decode("utf-8", "surrogateescape").translate(STRAY_BYTES), True
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(
            f"Line {line} of {name} holds a NUL byte: the file is damaged, or is not a text, Parquet or xlsx "
            "file. Save it again as one of those."
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed
