"""A bounded sample of the data for the search to work on."""

import numpy as np

from banppa._data.table import Table
from banppa._engine.shards import LocalShards, Shards
from banppa._types import Array

SEQUENCES, FEWEST_EVENTS, MOST_EVENTS = 1500, 50_000, 400_000


def _draw(records: Table, share: float, longest: float, seed: int) -> Table:
    """Keep a share of the sequences. Thin any that is too long."""
    rng = np.random.default_rng([seed, len(records.times)])
    records = records.take(np.flatnonzero(rng.random(records.n_sequences) < share))
    if not np.isfinite(longest):
        return records
    chance, owners = longest / np.maximum(records.totals(), longest), records.owners()
    counts = rng.binomial(1 if records.counts is None else records.counts, chance[owners])
    return records.thinned(counts, chance)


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
    sample = Table.joined(shards.collect(_draw, share, longest, seed))
    return LocalShards.of(sample) if len(sample.times) else None
