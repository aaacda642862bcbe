"""Numbers written as text, with a decimal point or a decimal comma."""

import re

import numpy as np

from banppa._base.errors import DataError
from banppa._base.remedies import setting
from banppa._base.types import Array
from banppa._times.values import Spelling, Where

PLAIN = str.maketrans({"\u2212": "-", "\u2019": "'"})


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}})"
    return re.compile(rf"[+-]?(({whole}([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?|inf|infinity)", re.IGNORECASE)


GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def looks_numeric(text: str) -> bool:
    return any(grammar.fullmatch(text.translate(PLAIN)) for grammar in GRAMMARS.values())


def parse_numbers(texts: list[str], spelling: Spelling, where: Where) -> Array:
    """Integers if all are, so that large ones stay exact, and otherwise floats."""
    mark = spelling.decimal
    if mark == "." or (mark is None and not spelling.continental):
        try:
            return _convert(texts)
        except ValueError:
            pass
    plain = [text.translate(PLAIN) for text in texts]
    misfits = {
        mark: next((at for at, text in enumerate(plain) if not GRAMMARS[mark].fullmatch(text)), None)
        for mark in ([mark] if mark else GRAMMARS)
    }
    marks = [mark for mark, at in misfits.items() if at is None]
    if not marks:
        at = max(at for at in misfits.values() if at is not None)
        raise DataError(
            f"Could not read {texts[at]!r} at {where(at)} as a number like the others. "
            "Correct it, and use one decimal mark throughout."
        )
    unclear = next((at for at, text in enumerate(plain) if "," in text or "." in text), None)
    if len(marks) > 1 and unclear is not None:
        text = texts[unclear]
        remedy = (
            ("Pass " + setting("decimal", ",") + " or " + setting("decimal", ".") + ".")
            if spelling.in_file
            else "Give numbers instead of text."
        )
        raise DataError(
            f"{text!r} at {where(unclear)} is ambiguous: it could be {text.replace(',', '.')} or "
            f"{re.sub('[.,]', '', text)}. " + remedy
        )
    table = str.maketrans({" ": None, "'": None, ",": None, ".": None, marks[0]: "."})
    return _convert([text.translate(table) for text in plain])


def _convert(texts: list[str]) -> Array:
    try:
        return np.fromiter(map(int, texts), np.int64, len(texts))
    except (ValueError, OverflowError):
        return np.fromiter(map(float, texts), np.float64, len(texts))
