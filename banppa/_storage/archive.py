"""Files of named arrays with a JSON header: written atomically, and read without running anything."""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from banppa._base.atomic import draft_of
from banppa._base.errors import ModelFileError
from banppa._base.types import Array, FilePath

_HEADER = "header"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError, MemoryError)


def write_archive(path: FilePath, kind: str, version: int, header: dict[str, Any], arrays: Mapping[str, Array]) -> None:
    """Write an ``.npz`` at exactly this path. A reader sees the old file or the new one, never a part."""
    text = json.dumps({"format": kind, "version": version} | header, allow_nan=False)
    entries = {_HEADER: np.frombuffer(text.encode(), np.uint8), **arrays}
    with draft_of(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, array in entries.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, np.asarray(array), allow_pickle=False)


def read_archive(path: FilePath, kind: str, version: int) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header and the arrays of a file of this kind, in this version of its format or an older one."""
    foreign = f"{os.fspath(path)} is not a {kind} file. Give a file that banppa wrote."
    with open(path, "rb") as file:
        signature = file.read(4)
        if not b"PK\x03\x04".startswith(signature):
            raise ModelFileError(foreign)
        file.seek(0)
        try:
            with zipfile.ZipFile(file) as archive:
                names = archive.namelist()
                header = json.loads(_entry(archive, f"{_HEADER}.npy").tobytes()) if f"{_HEADER}.npy" in names else None
                found = header.get("version") if isinstance(header, dict) and header.get("format") == kind else None
                readable = isinstance(found, int) and found <= version
                arrays = {name.removesuffix(".npy"): _entry(archive, name) for name in names if readable}
        except _DAMAGE as error:
            raise ModelFileError(
                f"{os.fspath(path)} is truncated or corrupt ({error}). Copy it again, or save it again."
            ) from error
    if header is None or not isinstance(found, int):
        raise ModelFileError(foreign)
    if found > version:
        raise ModelFileError(
            f"{os.fspath(path)} is in format {found}, which is newer than the format {version} that this version "
            "of banppa reads. Upgrade banppa."
        )
    del arrays[_HEADER]
    return header, arrays


def _entry(archive: zipfile.ZipFile, name: str) -> Array:
    from tokenize import TokenError

    with archive.open(name) as entry:
        try:
            array = np.lib.format.read_array(entry, allow_pickle=False)
        except (TokenError, SyntaxError, TypeError) as error:
            raise ValueError(f"{name} has an unreadable description") from error
        if entry.read(1):  # reaching the end is also what verifies the checksum
            raise ValueError(f"{name} is longer than its array")
    return array
