"""A scikit-learn transformer from event sequences to their weights. It needs the extra ``banppa[sklearn]``."""

from numbers import Integral
from typing import Any

import numpy as np

from banppa._api.events import Events
from banppa._api.presets import build
from banppa._base.types import Array
from banppa._data.dataset import Dataset, dataset_of
from banppa._data.table import Table
from banppa._posterior.inference import held_out_log_likelihood
from banppa._posterior.posterior import posterior_of

try:
    from sklearn.base import BaseEstimator, TransformerMixin
    from sklearn.utils.validation import check_is_fitted
except ImportError as error:
    raise ImportError("banppa.sklearn needs scikit-learn. Install it with: pip install 'banppa[sklearn]'") from error

__all__ = ["ShapeTransformer"]


class ShapeTransformer(TransformerMixin, BaseEstimator):
    """Describe each sequence by its expected number of events from each shape.

    ``X`` is a list, an object array or a series of arrays of times, or :class:`banppa.Events`. Cross-validation
    must index ``X``, so it needs one of the first three. After fitting, ``fit_`` is the :class:`banppa.Fit`.

    :param preset: As in :func:`banppa.build`.
    :param n_components: The number of components, or for ``"auto"`` the most. None keeps the preset's.
    :param settings: Any other keywords of :func:`banppa.build`.
    :param window: As in :meth:`Events.from_sequences`. With None it is the span of the training events, and
        events of later sequences that fall outside it are ignored.
    :param period: Likewise.
    :param resolution: Likewise. These three do not apply to ``Events``, which carry their own.
    :param random_state: A seed, or a ``RandomState`` to draw one from. None means 0.
    """

    def __init__(
        self,
        preset: str = "auto",
        *,
        n_components: int | None = None,
        settings: dict[str, Any] | None = None,
        window: Any = None,
        period: Any = None,
        resolution: Any = None,
        random_state: Any = 0,
    ) -> None:
        self.preset = preset
        self.n_components = n_components
        self.settings = settings
        self.window = window
        self.period = period
        self.resolution = resolution
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> "ShapeTransformer":
        """Find the shapes. ``y`` is ignored."""
        size = {} if self.n_components is None else {"n_components": self.n_components}
        seed: Any = self.random_state or 0
        seed = int(seed if isinstance(seed, Integral) else seed.randint(2**31 - 1))
        model = build(self.preset, **(self.settings or {}) | size)
        self.fit_ = model.fit(self._events(X, window=self.window), seed=seed, progress=False)
        self.n_components_ = self.fit_.n_components
        return self

    def transform(self, X: Any) -> Array:
        """(D, K) weights."""
        events = self._later(X)
        return self.fit_.transform(events)

    def score(self, X: Any, y: Any = None) -> float:
        """The held-out log-likelihood per sequence. Higher is better.

        The events of each sequence are dealt into four folds, and each fold is scored at the weights that the
        other three give. So a component that only fits noise lowers the score.
        """
        events = self._later(X)
        return held_out_log_likelihood(
            posterior_of(self.fit_), posterior_of(self.fit_).aligned(dataset_of(events))
        ) / len(events)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """``shape_1``, ``shape_2``, ..."""
        check_is_fitted(self)
        return np.array(self.fit_.component_names, dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags

    def _later(self, X: Any) -> Events:
        check_is_fitted(self)
        if not isinstance(X, Events | dict) and len(X) and all(map(self._is_empty, X)):
            nothing = Table(posterior_of(self.fit_).domain, np.zeros(len(X) + 1, np.int64), np.zeros(0))
            return Events(Dataset.from_table(nothing, posterior_of(self.fit_).clock))
        if self.window is None and not posterior_of(self.fit_).clock.period:
            return self._events(X, window=self.fit_.window, outside="drop")
        return self._events(X, window=self.window)

    def _is_empty(self, times: Any) -> bool:
        """Whether a sequence has no event that would be kept. ``Events`` refuses a batch of nothing else."""
        if np.ndim(times) != 1 or self.window is not None:
            return np.shape(times) == (0,)
        numeric, domain = posterior_of(self.fit_).clock.to_numeric(times), posterior_of(self.fit_).domain
        return bool(((numeric < domain.start) | (numeric > domain.end)).all())

    def _events(self, X: Any, **options: Any) -> Events:
        if isinstance(X, Events):
            return X
        sequences = list(X) if hasattr(X, "iloc") and X.ndim == 1 else X  # a resampled series repeats its labels
        return Events.from_sequences(sequences, period=self.period, resolution=self.resolution, **options)
