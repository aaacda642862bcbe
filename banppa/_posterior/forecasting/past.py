"""Sequences as far as they are known, with the turns of a period laid end to end."""

from collections.abc import Callable

import attrs
import numpy as np

from banppa._base.types import Array
from banppa._data.covariates import Covariates
from banppa._data.spans import Spans
from banppa._data.table import owners_in, ragged_take
from banppa._numerics.tolerances import TINY


@attrs.frozen(eq=False)
class Past:
    """N records of D sequences, each a number of events between two times, which meet if the time is exact."""

    offsets: Array  # (D + 1,)
    starts: Array
    ends: Array
    counts: Array
    watched: Spans  # finite
    covariates: Covariates | None

    def take(self, rows: Array) -> "Past":
        offsets, at = ragged_take(self.offsets, rows)
        covariates = self.covariates and self.covariates.take(rows)
        return Past(offsets, self.starts[at], self.ends[at], self.counts[at], self.watched.take(rows), covariates)

    def before(self, edge: float) -> "Past":
        """What was known at a time that no record runs over."""
        at = np.flatnonzero(self.starts < edge)
        known = self.starts[at], self.ends[at], self.counts[at]
        return Past(np.searchsorted(at, self.offsets), *known, self.watched.clip(-np.inf, edge), self.covariates)

    def since(self, times: Array) -> Array:
        """(D,) the events from each sequence's time on. A record that runs over it counts in proportion."""
        owners = owners_in(self.offsets)
        late = np.flatnonzero(self.ends >= times[owners])
        owners, starts, ends = owners[late], self.starts[late], self.ends[late]
        shares = (ends - np.maximum(starts, times[owners]) + TINY) / (ends - starts + TINY)
        return np.bincount(owners, shares * self.counts[late], len(times))

    def totals(self) -> Array:
        return np.bincount(owners_in(self.offsets), self.counts, self.watched.n_sequences)


def integral(cumulative: Callable[[Array], Array], spans: Spans) -> Array:
    """(D,) the rise of a function over each sequence's spans."""
    rises = np.maximum(cumulative(spans.ends) - cumulative(spans.starts), 0)
    return np.bincount(spans.owners, rises, spans.n_sequences).astype(float)


def last_of(spans: Spans, default: float) -> Array:
    """(D,) the end of each sequence's last span."""
    last = np.full(spans.n_sequences, -np.inf)
    np.maximum.at(last, spans.owners, spans.ends)
    return np.where(np.isfinite(last), last, default)
