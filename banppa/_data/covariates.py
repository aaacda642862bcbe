"""What is known of each sequence besides its events."""

from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from banppa._base.errors import DataError
from banppa._base.remedies import setting
from banppa._base.types import Array
from banppa._data.ids import as_label


@attrs.frozen(eq=False)
class Covariates(Mapping[str, Array]):
    """A read-only (D,) array for each name: float64 for a number, and text for a category.

    ``levels`` has the values of each category in order, with the reference first. A part of the sequences keeps the
    levels of the whole, so a level may have no sequence.
    """

    columns: dict[str, Array]
    levels: dict[str, tuple[str, ...]] = attrs.Factory(dict)

    __eq__, __hash__ = object.__eq__, object.__hash__  # a Mapping's own would compare arrays

    def __attrs_post_init__(self) -> None:
        for values in self.columns.values():
            values.setflags(write=False)

    @classmethod
    def joined(cls, parts: Sequence["Covariates"]) -> "Covariates":
        """The sequences of several parts, one part after another."""
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        levels = {name: tuple(dict.fromkeys(x for p in parts for x in p.levels[name])) for name in parts[0].levels}
        return cls(columns, levels)

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def n_sequences(self) -> int:
        return len(next(iter(self.columns.values())))

    def labels(self, name: str) -> Array:
        """(D,) a covariate as text, whichever kind it is. The number 3.0 gives the level "3"."""
        if name in self.levels:
            return self[name]
        distinct, at = np.unique(self[name], return_inverse=True)
        return np.array([as_label(value) for value in distinct.tolist()], dtype=str)[at]

    def take(self, rows: Array | slice) -> "Covariates":
        """The covariates of the chosen sequences."""
        return Covariates({name: values[rows] for name, values in self.items()}, self.levels)

    def compact(self) -> "Covariates":
        """The same values, without the levels that no sequence has."""
        used = {name: set(self[name].tolist()) for name in self.levels}
        return Covariates(self.columns, {name: tuple(x for x in self.levels[name] if x in used[name]) for name in used})


def having(covariates: Covariates | None, names: list[str]) -> Covariates:
    """The covariates of new sequences, which must include these that a fit used."""
    if covariates is None or not covariates.keys() >= set(names):
        absent = [name for name in names if name not in (covariates or ())]
        raise DataError(
            f"The fit used the covariates {names}, and these sequences lack {absent}. "
            "Give them with " + setting("covariates") + "."
        )
    return covariates
