"""Events as the user gave them, grouped by sequence."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from banppa._base.types import Array
from banppa._data.table import offsets_of, owners_in, ragged_take
from banppa._times.values import Times, in_one_unit


@attrs.frozen(eq=False)
class Rows:
    """N rows of D sequences. With ``ends`` a row is an interval, and with ``counts`` it holds 0 or more."""

    offsets: Array  # (D + 1,)
    times: Times
    ends: Times | None = None
    counts: Array | None = None

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        """The sequences of several parts, one part after another. A part without rows need not have their type."""
        filled = [part for part in parts if part.offsets[-1]] or parts[:1]

        def times(each: list[Any]) -> Times:
            return attrs.evolve(each[0], values=np.concatenate(in_one_unit(*(one.values for one in each))), gaps=None)

        ends = filled[0].ends and times([part.ends for part in filled])
        counts = [part.counts for part in filled if part.counts is not None]
        offsets = offsets_of(*(np.diff(part.offsets) for part in parts))
        return cls(offsets, times([part.times for part in filled]), ends, np.concatenate(counts) if counts else None)

    @property
    def n_sequences(self) -> int:
        return len(self.offsets) - 1

    def owners(self) -> Array:
        return owners_in(self.offsets)

    def owner(self, at: int) -> int:
        return int(np.searchsorted(self.offsets, at, side="right")) - 1

    def pick(self, offsets: Array, at: Any) -> "Rows":
        counts = None if self.counts is None else self.counts[at]
        return Rows(offsets, self.times.take(at), self.ends and self.ends.take(at), counts)

    def keep(self, mask: Array) -> "Rows":
        """The rows where ``mask`` is true. Every sequence stays."""
        at = np.flatnonzero(mask)
        return self.pick(np.searchsorted(at, self.offsets), at)

    def take(self, rows: Array) -> "Rows":
        return self.pick(*ragged_take(self.offsets, rows))

    def sorted(self) -> "Rows":
        order = order_within(self.offsets, self.times.values)
        return self if order is None else self.pick(self.offsets, order)


def order_within(offsets: Array, values: Array) -> Array | None:
    """The permutation that sorts each sequence, or None if they are sorted already."""
    falls = np.zeros(len(values) + 1, bool)
    np.less(values[1:], values[:-1], out=falls[1:-1])
    falls[offsets] = False
    if not falls.any():
        return None
    order, lengths = np.arange(len(values)), np.diff(offsets)
    by_length = np.argsort(lengths)
    for rows in np.split(by_length, np.flatnonzero(np.diff(lengths[by_length])) + 1):
        firsts = offsets[rows, None]  # sequences of one length sort together, as the rows of a matrix
        at = firsts + np.arange(lengths[rows[0]])
        order[at] = firsts + np.argsort(values[at], axis=1)
    return order
