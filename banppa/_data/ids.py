"""The ids of sequences."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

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
