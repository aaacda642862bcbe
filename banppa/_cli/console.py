"""What reaches the terminal: exit statuses, one-line messages, and remedies spelt as flags."""

import contextlib
import io
import os
import re
import shlex
import sys
import warnings
from collections.abc import Iterator
from typing import Any, TextIO

from banppa._base.errors import BanppaWarning
from banppa._cli import advice
from banppa._cli.options import INPUT, MODEL


class Status:
    DONE = 0
    FAILED = 1
    USAGE = 2
    INTERRUPTED = 130
    CLOSED_PIPE = 141


_FLAGS = {option.name: option.flag for option in (*INPUT, *MODEL)} | {"n_threads": "--threads"}
_QUOTED = r"""(?:'[^']*'|"[^"]*")"""
_PYTHON = re.compile(
    rf"(?<![\w=]){_QUOTED}"  # the user's own text, which stays as it is
    rf"|(?<![\w/\\.-])(?P<name>{'|'.join(_FLAGS)})=(?P<value>{_QUOTED}|\([^()]*\)|-?\w+(?:\.\d+)?)?"
    rf"|(?<![\w/\\.-])(?:Model's )?(?P<bare>{'|'.join(name for name in _FLAGS if '_' in name)})\b(?!\.\w)"
)
_PHRASES = {
    " to read_events": "",
    ", or pass the lists to Events.from_sequences": "",
    ", or None.": ".",
    ", n_inducing or n_nodes": " or n_inducing",
    "Model's tolerance": "--tolerance",
    "given as None": "given as none",
    'or build these events with that one and outside="drop"': 'or pass outside="drop"',
    "For new sequences, use transform.": "For new sequences, pass --unseen.",
}


def with_flags(message: str) -> str:
    """The library's message with ``missing="drop"`` spelt as ``--missing drop``, and so on."""
    message = advice.with_flags(message)
    for python, plain in _PHRASES.items():
        message = message.replace(python, plain)
    return _PYTHON.sub(_as_flag, message)


def _as_flag(match: re.Match[str]) -> str:
    name, value = match["name"] or match["bare"], match["value"]
    if name is None:
        return match[0]
    if value == "False":
        return "--monthfirst" if name == "dayfirst" else f"--no-{name}"
    if value in (None, "True"):
        return _FLAGS[name]
    parts = value[1:-1].split(", ") if value.startswith("(") else [value]
    return " ".join([_FLAGS[name], *(shlex.quote(part.strip("'\"")) for part in parts)])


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
        text = with_flags(str(message))
        if text not in own:
            tell(f"warning: {text}")
            own.extend([text] * issubclass(category, BanppaWarning))

    with warnings.catch_warnings():
        warnings.simplefilter("always", BanppaWarning)
        warnings.showwarning = showwarning  # type: ignore[assignment]
        yield own
