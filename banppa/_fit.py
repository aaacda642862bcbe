"""The result of fitting a model."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from banppa._archive import FilePath
from banppa._curves import Curves
from banppa._data.clock import Clock
from banppa._data.events import Events
from banppa._data.table import Table
from banppa._engine.monitor import Sweep
from banppa._errors import ConfigurationError, DataError
from banppa._posterior import bands, forecast, rescaling, simulation, stability, tables
from banppa._posterior.information import Information
from banppa._posterior.population import Population
from banppa._posterior.watch import Watch, watched_mass
from banppa._types import Array
from banppa.priors import Allocation
from banppa.priors._kernel import hyperparameter_names
from banppa.results import Forecast, GoodnessOfFit, Stability, _read_only

if TYPE_CHECKING:
    import pandas as pd

    from banppa._model import Model


def require_events(events: object) -> None:
    if not isinstance(events, Events):
        raise DataError(
            f"Expected banppa.Events, not {type(events).__name__}. "
            "Make them with Events.from_sequences, Events.from_frame or read_events."
        )


def _whole(name: str, value: Any, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise ConfigurationError(f"{name} is {value!r}. Give a whole number, {least} or more.")
    return int(value)


@attrs.frozen(eq=False, repr=False, slots=False, kw_only=True)
class Fit:
    """K shapes and the weights of D sequences. It is read-only, and rows keep the order of the input."""

    model: "Model"
    seed: int
    ids: tuple[Hashable, ...]
    """The sequence of each row."""
    allocation: Allocation
    """The model's allocation, with what it learnt."""
    converged: bool
    warnings: tuple[str, ...]
    """What the fit warned of."""
    history: tuple[Sweep, ...]
    _terms: dict[str, float]
    _clock: Clock
    _curves: Curves
    _watch: Watch
    _params: Array = attrs.field(converter=_read_only)  # (D, P) the allocation's posterior
    _totals: Array = attrs.field(converter=_read_only)  # (D,) events fitted

    @property
    def n_components(self) -> int:
        return len(self._curves.mean)

    @property
    def component_names(self) -> tuple[str, ...]:
        """``shape_1``, ``shape_2``, ...: the labels of the components in every table and plot."""
        return tuple(f"shape_{k + 1}" for k in range(self.n_components))

    @property
    def n_inducing(self) -> int:
        return self._curves.prior.n_inducing

    @property
    def window(self) -> tuple[Any, Any]:
        """The stretch of time that the shapes cover, in the user's time type."""
        domain = self._curves.timeline.domain
        start, end = self._clock.to_user(np.array([domain.start, domain.end]))
        return start, end

    @cached_property
    def weights(self) -> Array:
        """(D, K) the expected events of each sequence from each component, over the whole window."""
        return _read_only(self.allocation.expectations(self._params)[0] * self.volumes)

    @property
    def volumes(self) -> Array:
        r"""(K,) :math:`V_k = \int E f_k^2`."""
        return _read_only(self._curves.volumes)

    @property
    def responsibility(self) -> Array:
        """(K,) each component's mean share of a sequence: the paper's NER."""
        return (self.weights / self.weights.sum(1, keepdims=True)).mean(0)

    @property
    def unnormalized_responsibility(self) -> Array:
        r"""(K,) the mean of :math:`E\theta_{dk}`, which ignores the volumes: the paper's UNER."""
        return self.allocation.shares(self._params).mean(0)

    @property
    def hyperparameters(self) -> dict[str, Array]:
        """Each of the kernel's hyperparameters, as (K,) learnt values on the rescaled, perhaps warped, window."""
        return dict(zip(hyperparameter_names(self.model.kernel), np.exp(self._curves.hyper).T, strict=True))

    @property
    def bound_terms(self) -> dict[str, float]:
        """The variational bound by term: events, integral, the allocation's priors, functions and constraint."""
        return dict(self._terms)

    @property
    def bound(self) -> float:
        """The paper's lower bound on the log evidence, without the constraint's cost."""
        return sum(value for name, value in self._terms.items() if name != "constraint")

    def times(self, n: int = 400) -> Any:
        """n times across the window, in the user's time type. They are denser where the fit stretched time."""
        return self._clock.to_user(self._curves.timeline.times(np.linspace(0, 1, _whole("n", n, 2))))

    def shapes(self, times: Any) -> Array:
        """(K, n) the shapes at these times. Each integrates to 1 over the window, in the user's unit."""
        return self._curves.shapes(self._numeric(times))

    def intensity(self, times: Any) -> Array:
        """(D, n) the expected events per unit of time: ``weights @ shapes(times)``."""
        return self.weights @ self.shapes(times)

    def shape_bands(self, times: Any, level: float = 0.9) -> tuple[Array, Array]:
        """``(low, high)``, each (K, n): pointwise credible bands for the shapes, given their number."""
        return bands.shape_bands(self, self._numeric(times), level)

    def intensity_bands(
        self, times: Any, level: float = 0.9, ids: Iterable[Hashable] | None = None
    ) -> tuple[Array, Array]:
        """``(low, high)``, each (D, n): pointwise credible bands for the intensities of all sequences, or of these."""
        rows = np.arange(len(self.ids)) if ids is None else self._rows(ids)
        return bands.intensity_bands(self, self._numeric(times), level, rows)

    def weight_intervals(self, level: float = 0.9) -> tuple[Array, Array]:
        """``(low, high)``, each (D, K): credible intervals for the weights."""
        return bands.weight_intervals(self, level)

    def transform(self, events: Events) -> Array:
        """(D_new, K) the weights of any sequences, with the shapes held fixed. Each row depends on no other."""
        from banppa._inference import transform

        return transform(self, self._records(events))

    def event_probabilities(self, events: Events) -> Array:
        """(N, K) the chance that each component made each event, in the order of ``events.to_frame()``.

        For a row of counts, it is the chance for any one event in the row's interval.
        """
        from banppa._inference import event_probabilities

        return event_probabilities(self, events)

    def score(self, events: Events, *, unseen: bool | None = None) -> float:
        """The Poisson log-likelihood of the mean intensity, in the user's unit of time.

        :param unseen: False scores more events of the fitted sequences, matched by id, at their fitted weights.
            True scores new sequences at the weights that :meth:`transform` gives them, which is optimistic.
            By default, sequences are the fitted ones if the fit knows all their ids, unless those ids are just
            the positions 0, 1, 2, ... in a shorter list.
        """
        from banppa._inference import log_likelihood, transform

        records = self._records(events)
        if unseen is None:
            numbered = len(events) != len(self.ids) and events.ids == tuple(range(len(events)))
            unseen = numbered or any(name not in self._row_of for name in events.ids)
        weights = transform(self, records) if unseen else self.weights[self._rows(events.ids)]
        return log_likelihood(self, records, weights)

    def expected_log_likelihood(self, events: Events, *, n_draws: int = 500, seed: int = 0) -> float:
        r"""The paper's train or test likelihood, for events of the fitted sequences.

        It puts :math:`\exp E\ln f^2` at the events and averages over draws of the weights, so it lies below
        :meth:`score`.
        """
        from banppa._inference import expected_log_likelihood

        records, params = self._records(events), self._params[self._rows(events.ids)]
        return expected_log_likelihood(self, records, params, _whole("n_draws", n_draws, 1), _whole("seed", seed, 0))

    def forecast(self, events: Events, until: Any = None, level: float = 0.9, *, seed: int = 0) -> Forecast:
        """How many events each sequence will have after it was last watched, with a predictive interval.

        :param events: The sequences so far, fitted or new, such as ``events.before(time)``.
        :param until: One time, a list or a dict by id. By default, the end of the window.
        """
        return forecast.forecast(self, events, until, level, _whole("seed", seed, 0))

    def check(self, events: Events, *, seed: int = 0) -> GoodnessOfFit:
        """Test by time rescaling whether these sequences, fitted or new, could have come from the model."""
        return rescaling.check(self, events, _whole("seed", seed, 0))

    def simulate(self, seed: int = 0, n_sequences: int | None = None) -> Events:
        """New events, watched and rounded as the fitted ones were, with weights drawn from the posterior.

        :param n_sequences: By default, the fitted sequences again, under their ids. A number gives that many
            sequences, each like a fitted one picked at random.
        """
        size = None if n_sequences is None else _whole("n_sequences", n_sequences, 1)
        return simulation.simulate(self, _whole("seed", seed, 0), size)

    def stability(self, events: Events, n_refits: int = 5, thin: float = 0.5, seed: int = 0) -> Stability:
        """Refit the model to random parts of the events, and report how well each shape repeats.

        :param thin: The chance that a refit keeps each event. A fit to half the events differs from the full
            fit about as much as that differs from the truth. With 1, only the seed changes, which says little.
        """
        return stability.stability(self, events, _whole("n_refits", n_refits, 1), thin, _whole("seed", seed, 0))

    def weights_frame(self) -> "pd.DataFrame":
        """:attr:`weights`, with a row for each sequence and a column for each shape."""
        return tables.weights_frame(self)

    def shapes_frame(self, times: Any = None) -> "pd.DataFrame":
        """The shapes, with a column for each and a row for each time. By default, at :meth:`times`."""
        return tables.shapes_frame(self, self.times() if times is None else times)

    def summary(self) -> str:
        """A few lines of text: each shape's share and peak, and any warnings."""
        return tables.summary(self)

    def report(self, path: FilePath, events: Events | None = None) -> None:
        """Write a self-contained HTML report. With the events, it also shows how well the model fits them."""
        from banppa._report import write_report

        write_report(self, path, events)

    def save(self, path: FilePath) -> None:
        """Write the fit, atomically and at exactly this path, for :func:`banppa.load`.

        :raises ModelFileError: If a component is not registered, or an id is of a type that cannot be stored.
        """
        from banppa._storage import save

        save(self, path)

    def _repr_html_(self) -> str:
        from banppa._report import summary_html

        return summary_html(self)

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        return (
            f"<Fit: {self.n_components} components, {len(self.ids):,} sequences, {self._totals.sum():,} events{state}>"
        )

    def _records(self, events: Events) -> Table:
        require_events(events)
        return events._aligned(self._clock, self._curves.timeline.domain)

    @cached_property
    def _watched(self) -> Array:
        return watched_mass(self._curves, self._watch.exposure, len(self.ids))

    @cached_property
    def _population(self) -> Population:
        return Population.of(self)

    @cached_property
    def _information(self) -> Information:
        return Information(self)

    @cached_property
    def _row_of(self) -> dict[Hashable, int]:
        return {name: row for row, name in enumerate(self.ids)}

    def _rows(self, ids: Iterable[Hashable]) -> Array:
        if isinstance(ids, str) or not isinstance(ids, Iterable):
            raise DataError(f"Expected a list of ids. For one sequence, pass [{ids!r}].")
        try:
            return np.array([self._row_of[name] for name in ids], dtype=np.int64)
        except KeyError as error:
            raise DataError(f"The fit has no sequence {error.args[0]!r}. For new sequences, use transform.") from None

    def _numeric(self, times: Any) -> Array:
        numeric, domain = np.atleast_1d(self._clock.to_numeric(times)), self._curves.timeline.domain
        if numeric.ndim != 1:
            raise DataError(f"Times must be one-dimensional, not of shape {numeric.shape}. Flatten them.")
        slack = 1e-9 * domain.length + 4 * np.spacing(max(abs(domain.start), abs(domain.end)))
        outside = ~((numeric >= domain.start - slack) & (numeric <= domain.end + slack))
        if outside.any():
            first = self._clock.to_user(numeric[outside][:1])[0]
            raise DataError(
                f"{outside.sum()} times lie outside the fitted window [{self.window[0]}, {self.window[1]}]; the first "
                f"is {first}. Ask inside the window, or refit with a wider one or with period=."
            )
        return numeric


class FitInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped a fit. The best fit so far is ``error.fit``."""

    def __init__(self, fit: Fit) -> None:
        super().__init__("The fit was interrupted. The best fit so far is this exception's `fit`.")
        self.fit = fit
