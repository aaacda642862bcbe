"""A bounded sample of the data for the search to work on."""

import attrs
import numpy as np

from banppa._data.table import Exposure, Table
from banppa._engine.shards import LocalShards, Shards
from banppa._types import Array

SEQUENCES, FEWEST_EVENTS, MOST_EVENTS = 1500, 50_000, 400_000


def _explicit_exposure(records: Table) -> Exposure:
    """One pattern for each sequence."""
    if records.exposure is not None:
        return records.exposure.of_patterns(records.exposure.pattern)
    size, domain = records.n_sequences, records.domain
    starts, ends = np.full(size, domain.start), np.full(size, domain.end)
    return Exposure(np.arange(size), np.arange(size + 1), starts, ends, np.ones(size))


def _draw(records: Table, share: float, longest: float, seed: int) -> Table:
    """Keep a share of the sequences. Thin any that is too long, which amounts to watching it less."""
    rng = np.random.default_rng([seed, len(records.times)])
    records = records.take(np.flatnonzero(rng.random(records.n_sequences) < share))
    if not np.isfinite(longest):
        return records
    chance, owners = longest / np.maximum(records.totals(), longest), records.owners()
    counts = rng.binomial(1 if records.counts is None else records.counts, chance[owners])
    exposure, kept = _explicit_exposure(records), counts > 0
    exposure = attrs.evolve(exposure, weights=exposure.weights * np.repeat(chance, np.diff(exposure.offsets)))
    starts, ends = (None if x is None else x[kept] for x in (records.starts, records.ends))
    offsets = _offsets([np.bincount(owners[kept], minlength=records.n_sequences)])
    amounts = None if records.counts is None else counts[kept]
    return Table(records.domain, offsets, records.times[kept], starts, ends, amounts, exposure)


def _offsets(lengths: list[Array]) -> Array:
    return np.concatenate([[0], *lengths]).cumsum().astype(np.int64)


def _concatenate(tables: list[Table]) -> Table:
    def column(parts: list, name: str) -> Array:
        return np.concatenate([getattr(part, name) for part in parts])

    exposure = None
    if any(table.exposure is not None for table in tables):
        parts = [_explicit_exposure(table) for table in tables]
        offsets = _offsets([np.diff(part.offsets) for part in parts])
        intervals = (column(parts, name) for name in ("starts", "ends", "weights"))
        exposure = Exposure(np.arange(len(offsets) - 1), offsets, *intervals)
    starts, ends, counts = (
        None if getattr(tables[0], name) is None else column(tables, name) for name in ("starts", "ends", "counts")
    )
    offsets = _offsets([np.diff(table.offsets) for table in tables])
    return Table(tables[0].domain, offsets, column(tables, "times"), starts, ends, counts, exposure)


def sample_for_search(shards: Shards, totals: Array, seed: int) -> LocalShards | None:
    """A sample of the tables, or None when it would save little."""
    share = max(SEQUENCES / len(totals), FEWEST_EVENTS / totals.sum())
    share = 1.0 if share > 0.6 else share
    longest = float(totals.max())
    while longest > 1 and share * np.minimum(totals, longest).sum() > MOST_EVENTS:
        longest *= 0.9
    longest = longest if longest < totals.max() else np.inf
    if share == 1 and longest == np.inf:
        return None
    sample = _concatenate(shards.collect(_draw, share, longest, seed))
    return LocalShards.of(sample) if len(sample.times) else None
