"""The ids of sequences, and how those of two sources are matched."""

import datetime
import math
import re
import unicodedata
from collections.abc import Hashable, Iterable
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from banppa._base.errors import warn
from banppa._base.remedies import setting
from banppa._base.types import Array

if TYPE_CHECKING:
    import pandas as pd

Ids = tuple[Hashable, ...]


def id_index(ids: tuple[Hashable, ...]) -> "pd.Index":
    """An index of sequences, with a level for each column if several keyed them."""
    import pandas as pd

    if len({len(name) if isinstance(name, tuple) else 0 for name in ids}) == 1 and isinstance(ids[0], tuple) and ids[0]:
        return pd.MultiIndex.from_tuples(ids, names=[f"sequence_{n + 1}" for n in range(len(ids[0]))])
    mixed = len(set(map(type, ids))) > 1
    return pd.Index(list(ids), name="sequence", tupleize_cols=False, dtype=object if mixed else None)


INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\ufeff\u00ad\u200e\u200f"))  # joiners stay: they change some scripts
ODD_SPACES = dict.fromkeys(map(ord, "\u00a0\u2002\u2003\u2007\u2008\u2009\u200a\u202f\u3000"), " ")


def as_label(value: Any) -> str:
    """A value as a file would hold it: 7.0 is "7", and a date at midnight has no time of day."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    if isinstance(value, float | np.floating | Decimal) and math.isfinite(value) and value == int(value):
        return str(int(value))
    if isinstance(value, np.datetime64):
        value = value.astype("M8[us]").item() if value == value.astype("M8[us]") else value
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime.datetime) else str(value)


def tidy(text: str) -> str:
    """Text without the differences that nobody can see: outer and odd spaces, and how accents are encoded."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(INVISIBLE | ODD_SPACES))
    return text.strip()


def id_text(name: Any) -> Hashable:
    """The id that :func:`banppa.read_events` would give to this one."""
    return tuple(map(id_text, name)) if isinstance(name, tuple) else tidy(as_label(name))


def positions_in(known: Ids, wanted: Iterable[Any]) -> Array:
    """Where each wanted id is among the known ones, or -1.

    An id matches an equal one or, failing that, the only one that is written the same: so 7 matches "7" from a file.
    """
    wanted, rows = list(wanted), {name: row for row, name in enumerate(known)}
    found = np.array([rows.get(name, -1) if isinstance(name, Hashable) else -1 for name in wanted], np.int64)
    if (found < 0).any():
        written: dict[Hashable, int] = {}
        taken = set(found.tolist())
        for row, text in enumerate(map(id_text, known)):
            written[text] = -1 if text in written or row in taken else row
        for at in np.flatnonzero(found < 0):
            found[at] = written.get(id_text(wanted[at]), -1)
    return found


def typed_like(name: Any, example: Hashable) -> Hashable:
    """An id from a file, such as "7", as an integer if the others are integers."""
    if isinstance(name, tuple) and isinstance(example, tuple) and len(name) == len(example):
        return tuple(map(typed_like, name, example))
    whole = isinstance(example, int) and isinstance(name, str) and re.fullmatch(r"0|-?[1-9][0-9]{0,30}", name)
    return int(name) if whole else name


def are_fitted(fitted: Ids, ids: Ids) -> bool:
    """Whether to score these sequences as the fitted ones, which they are if the fit knows them all.

    Positions in a shorter list are no ids. Any other mix of known and unknown ids is announced.
    """
    if len(ids) != len(fitted) and ids == tuple(range(len(ids))):
        return False
    known = positions_in(fitted, ids) >= 0
    if known.all():
        return True
    alike = {_loosely(name): name for name in fitted}
    stranger = ids[int(np.argmin(known))]
    if known.any() or _loosely(stranger) in alike:
        hint = f" (it has {alike[_loosely(stranger)]!r})" if _loosely(stranger) in alike else ""
        warn(
            f"The fit knows {known.sum():,} of these {len(ids):,} ids, but not {stranger!r}{hint}. So all are "
            "scored as new sequences, at weights inferred from these same events, which is optimistic. Pass "
            + setting("unseen", True)
            + " to confirm that, or give only the fitted sequences, with their ids."
        )
    return False


def _loosely(name: Any) -> str:
    """An id without its case, punctuation or leading zeros."""
    return re.sub(r"(?<!\d)0+(?=\d)|\.0+\b|[\W_]", "", str(id_text(name))).casefold()
