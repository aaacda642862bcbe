"""From shards of data to a :class:`Fit`: checks, threads, checkpoints, interruption and warnings around the engine."""

from collections.abc import Callable, Hashable
from typing import Any

import attrs

from banppa import _registry
from banppa._assemble import assemble
from banppa._checkpoint import Checkpoint
from banppa._data.clock import Clock
from banppa._data.settings import warn
from banppa._data.table import Table
from banppa._engine import plan
from banppa._engine.monitor import Monitor, Sweep, progress_bar
from banppa._engine.shards import Shards
from banppa._engine.sweeps import Engine
from banppa._errors import ConvergenceWarning, is_interrupt
from banppa._fit import Fit, FitInterrupted, _whole
from banppa._model import Model
from banppa._threads import threads
from banppa.likelihoods import Likelihood


def _are_counts(records: Table) -> bool:
    return records.counts is not None


def _likelihood(model: Model, are_counts: bool) -> Likelihood:
    return model.likelihood or _registry.lookup("likelihood", "counts" if are_counts else "events")()


def likelihood_for(model: Model, records: Table) -> Likelihood:
    return _likelihood(model, _are_counts(records))


@attrs.frozen
class Run:
    """The options of :meth:`Model.fit`."""

    model: Model
    seed: int = attrs.field()
    progress: bool | None
    callback: Callable[[Sweep], object] | None
    n_threads: int | None
    checkpoint: Any

    @seed.validator
    def _check_seed(self, field: object, seed: Any) -> None:
        _whole("seed", seed, 0)

    def fit(self, shards: Shards, ids: tuple[Hashable, ...], clock: Clock) -> Fit:
        with threads(self.n_threads), progress_bar(self.progress) as bar:
            likelihood = _likelihood(self.model, any(shards.collect(_are_counts)))
            engine = Engine(self.model, likelihood, int(self.seed), Monitor(self.callback, bar))
            try:
                fit = assemble(engine, self._converge(engine, shards), ids, clock)
            except (KeyboardInterrupt, SystemError) as error:
                if engine.monitor.kept is None or not is_interrupt(error):
                    raise
                raise FitInterrupted(assemble(engine, plan.salvage(engine, shards), ids, clock)) from None
        for message in fit.warnings:
            warn(message, ConvergenceWarning)
        return fit

    def _converge(self, engine: Engine, shards: Shards) -> plan.Outcome:
        if self.checkpoint is None:
            return plan.finish(engine, shards, plan.begin(engine, shards), lambda now: None)
        checkpoint = Checkpoint(self.checkpoint, engine, shards)
        now = checkpoint.resume()
        if now is None:
            checkpoint.offer(now := plan.begin(engine, shards))
        return plan.finish(engine, shards, now, checkpoint.offer)
