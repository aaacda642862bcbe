"""From the bytes of a file to its text: compression and encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path
from typing import Any

from banppa._base.errors import DataError

MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(0x80, 0x100)}
MEMORY_PER_BYTE = 10  # about what reading takes, as a multiple of the unpacked file


def load(path: Path) -> bytes:
    """The contents of a file, unpacked if it is compressed."""
    import psutil

    limit = psutil.virtual_memory().total // MEMORY_PER_BYTE
    try:
        with path.open("rb") as stream:
            data = _read(stream, limit, path.stat().st_size, path)
        for magic, opener in OPENERS.items():
            if data.startswith(magic):
                data = _read(opener(io.BytesIO(data)), limit, 0, path)
        if data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
            if len(names) == 1:
                data = _read(archive.open(names[0]), limit, 0, path)
    except FileNotFoundError:
        raise DataError(f"There is no file {str(path)!r}. Check the path.") from None
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise DataError(f"Could not read {str(path)!r}: {reason}.") from None
    return data


def _read(stream: Any, limit: int, size: int, path: Path) -> bytes:
    chunks, total = [], 0
    while max(size, total) <= limit:
        chunks.append(stream.read(1 << 24))
        total += len(chunks[-1])
        if not chunks[-1]:
            return b"".join(chunks)
    raise DataError(
        f"{path.name} holds over {limit / 1e9:.1f} GB, too much to read in this machine's memory. "
        "Keep only the columns and the sequences that you need."
    )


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
            raise DataError(f"Line {line} of {name} is not valid {chosen}. Pass the right encoding=.") from None
        text, guessed = data.decode("utf-8", "surrogateescape").translate(STRAY_BYTES), True
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(
            f"Line {line} of {name} holds a NUL byte: the file is damaged, or is not a text, Parquet or xlsx "
            "file. Save it again as one of those."
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed
