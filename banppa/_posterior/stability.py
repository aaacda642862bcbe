"""Whether the components come back when the model is fitted to part of the data."""

import warnings
from collections.abc import Callable
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from banppa._base.errors import ConfigurationError, ConvergenceWarning
from banppa._base.types import Array
from banppa._data.dataset import Dataset
from banppa.results import Stability

if TYPE_CHECKING:
    from banppa._posterior.posterior import Posterior

Refit = Callable[[Dataset, int], "Posterior"]  # fits the same model, with a seed
_BINS = 1024


def stability(fit: "Posterior", events: Dataset, refit: Refit, n_refits: int, thin: float, seed: int) -> Stability:
    if not isinstance(thin, Real) or not 0 < thin <= 1:
        raise ConfigurationError(f"thin is {thin!r}. Give the share of events to keep: above 0, and at most 1.")
    records = fit.aligned(events)
    if records is not events.table:
        events = Dataset.from_table(records, fit.clock, events.ids)
    edges = fit.curves.warp.times(np.linspace(0, 1, _BINS + 1))
    masses, similarity, found = np.diff(fit.curves.cumulative(edges)), [], []
    for own in np.random.default_rng([seed, 3]).integers(2**31, size=n_refits).tolist():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            again = refit(events.thin(thin, own)[0], own)
        similarity.append(matched_overlap(masses, np.diff(again.curves.cumulative(edges))))
        found.append(again.n_components)
    return Stability(fit.component_names, np.array(similarity), np.array(found))


def matched_overlap(masses: Array, others: Array) -> Array:
    """(K,) the area that each shape shares with its partner in the best one-to-one matching; 0 without one."""
    from scipy.optimize import linear_sum_assignment

    overlap = np.array([np.minimum(mass, others).sum(1) for mass in masses])
    rows, columns = linear_sum_assignment(overlap, maximize=True)
    return np.bincount(rows, np.minimum(overlap[rows, columns], 1), len(masses))
