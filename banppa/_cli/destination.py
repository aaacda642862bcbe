"""Refusing, before any work, to write where it would fail or destroy something."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from banppa._base.errors import BanppaError


def require_free(paths: Sequence[Path], force: bool, sources: Sequence[Path | None] = ()) -> None:
    """The files, all in one folder, can be written. The folder need not exist yet, and is not made."""
    taken = [path for path in paths if os.path.lexists(path)]
    for path in taken:
        if path.is_dir():
            raise BanppaError(f"{path} is a folder, so it cannot be written as a file. Choose another place.")
        if path.exists() and any(source and source.exists() and path.samefile(source) for source in sources):
            raise BanppaError(f"{path} is an input, and would be replaced by a result. Choose another place.")
    if taken and not force:
        raise BanppaError(f"{taken[0]} already exists. Choose another --out, or pass --force to replace it.")
    folder = paths[0].parent
    nearest = next(place for place in (folder, *folder.absolute().parents) if os.path.lexists(place))
    if not nearest.is_dir():
        raise BanppaError(f"Cannot write in {folder}, because {nearest} is not a folder. Choose another place.")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise BanppaError(f"Cannot write in {folder}: {error.strerror}. Choose another place.") from None
