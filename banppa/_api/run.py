"""From shards of data to a :class:`Fit`: checks, threads, checkpoints, interruption and warnings around the engine."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import attrs

from banppa._api.fit import Fit, FitInterrupted
from banppa._base.component import require_whole
from banppa._base.errors import ConvergenceWarning, is_interrupt, warn
from banppa._base.threads import threads
from banppa._engine import plan
from banppa._engine.monitor import Monitor, Sweep, progress_bar
from banppa._engine.shards import Shards
from banppa._engine.sweeps import Engine
from banppa._plugins.parts import engine_for
from banppa._posterior.forecasting.precedents import precedents_of
from banppa._posterior.outcome import posterior_from
from banppa._storage.checkpoints import Checkpoint
from banppa._times.clock import Clock

if TYPE_CHECKING:
    from banppa._api.model import Model


@attrs.frozen
class Run:
    """The options of :meth:`Model.fit`."""

    model: "Model"
    seed: int = attrs.field()
    progress: bool | None
    callback: Callable[[Sweep], object] | None
    n_threads: int | None
    checkpoint: Any

    @seed.validator
    def _check_seed(self, field: object, seed: Any) -> None:
        require_whole("seed", seed, 0)

    def fit(self, shards: Shards, ids: tuple[Hashable, ...], clock: Clock) -> Fit:
        with threads(self.n_threads), progress_bar(self.progress) as bar:
            engine = engine_for(self.model, shards, int(self.seed), Monitor(self.callback, bar))

            def fit_of(outcome: plan.Outcome) -> Fit:
                precedents = precedents_of(shards, clock, outcome.totals)
                return Fit(attrs.evolve(posterior_from(engine, outcome, ids, clock), precedents=precedents))

            try:
                fit = fit_of(self._converge(engine, shards))
            except (KeyboardInterrupt, SystemError) as error:
                if engine.monitor.kept is None or not is_interrupt(error):
                    raise
                raise FitInterrupted(fit_of(plan.salvage(engine, shards))) from None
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
