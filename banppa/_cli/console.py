"""What reaches the terminal: exit statuses and one-line messages."""

import contextlib
import io
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any, TextIO

from banppa._base.errors import BanppaWarning
from banppa._base.remedies import message_of
from banppa._cli.advice import with_flags


class Status:
    DONE = 0
    FAILED = 1
    USAGE = 2
    INTERRUPTED = 130
    CLOSED_PIPE = 141


def _printable(line: str) -> str:
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in line)


def show(text: str) -> None:
    """Write a result to stdout, without any control characters that ids may have brought."""
    print("\n".join(map(_printable, text.splitlines())))


def tell(message: str) -> None:
    """Write one line to stderr. A closed stderr does not stop the work."""
    try:
        print("banppa:", _printable(" ".join(message.splitlines())), file=sys.stderr, flush=True)
    except OSError:
        abandon(sys.stderr)


def abandon(stream: TextIO) -> None:
    """Point a broken stream at nothing, so that Python's last flush of it cannot fail."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "w") as nothing:
        os.dup2(nothing.fileno(), stream.fileno())


def tolerate_any_encoding() -> None:
    if sys.stdout is None:
        sys.stdout = io.TextIOWrapper(io.BytesIO())
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


@contextlib.contextmanager
def warnings_as_lines() -> Iterator[list[str]]:
    """Tell each distinct warning once, and collect the package's own."""
    own: list[str] = []

    def showwarning(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        text = with_flags(message_of(message))
        if text not in own:
            tell(f"warning: {text}")
            own.extend([text] * issubclass(category, BanppaWarning))

    with warnings.catch_warnings():
        warnings.simplefilter("always", BanppaWarning)
        warnings.showwarning = showwarning  # type: ignore[assignment]
        yield own
