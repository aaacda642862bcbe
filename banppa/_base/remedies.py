"""Messages that keep the settings they advise as data, so that Python and the command line each word them.

    raise DataError(f"Found {found}. Remove such rows, or pass " + setting("missing", "drop") + ".")

reads ``missing="drop"`` in Python, and ``--missing drop`` on the command line. ``+`` keeps the parts, and
:func:`message_of` finds them in an error or a warning. ``str()``, an f-string, ``join`` or a slice gives plain text in
Python's words. Users get only that, since serializers refuse a subclass of ``str``.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

_KEYWORDS = ("drop", "zero", "unobserved", "first")  # in double quotes, as the manual writes them


class Setting(NamedTuple):
    """A keyword and its value, which is ``...`` if the user is to choose it. A field is ``"search.effort"``."""

    name: str
    value: Any
    python: str


class Aside(NamedTuple):
    """Words that hold only in Python, and the message that takes their place elsewhere."""

    python: str
    otherwise: str


class Message(str):
    """Text in Python's words, which remembers its ``parts``."""

    parts: tuple[str | Setting | Aside, ...]

    def __new__(cls, *pieces: str | Setting | Aside) -> "Message":
        parts = tuple(part for piece in pieces for part in (piece.parts if isinstance(piece, Message) else [piece]))
        message = super().__new__(cls, "".join(part if isinstance(part, str) else part.python for part in parts))
        message.parts = parts
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> "Message":
        return Message(other, self) if isinstance(other, str) else NotImplemented

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, self.parts


def setting(name: str, value: Any = ..., *, python: str | None = None) -> Message:
    """``name=value``, or ``name=`` with no value, unless ``python`` says how Python spells it."""
    if python is None:
        is_keyword = isinstance(value, str) and value in _KEYWORDS
        python = f"{name}=" + ("" if value is ... else f'"{value}"' if is_keyword else repr(value))
    return Message(Setting(name, value, python))


def named(name: str) -> Message:
    """A setting as the subject of a sentence, with no equals sign."""
    return setting(name, python=name)


def in_python(text: str, otherwise: str = "") -> Message:
    """Words for a Python user alone, such as the name of a method."""
    return Message(Aside(text, otherwise))


def message_of(raised: BaseException) -> Message:
    """What an error or a warning says, with any parts."""
    return next((arg for arg in raised.args if isinstance(arg, Message)), Message(str(raised)))


def reworded(message: str, spell: Callable[[Setting], str]) -> str:
    """The message for a user who is not in Python, with each setting as ``spell`` writes it."""

    def word(part: str | Setting | Aside) -> str:
        if isinstance(part, str):
            return part
        return spell(part) if isinstance(part, Setting) else reworded(part.otherwise, spell)

    return "".join(map(word, Message(message).parts))
