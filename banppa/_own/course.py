"""A fit from end to end: choose the lens, run the engine on what it shows, and say what the data still departs in."""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np

from banppa._base.remedies import in_python, named, setting
from banppa._base.types import Array
from banppa._data.table import Table
from banppa._engine import ascent, plan
from banppa._engine.ascent import Ascent
from banppa._engine.learning import learnt_likelihood
from banppa._engine.sample import sample_for_search
from banppa._engine.shards import Shards
from banppa._engine.sweeps import Engine
from banppa._own import focusing
from banppa._own.lens import Lens, Traits, viewed
from banppa._own.registration import with_shifts
from banppa.bursts._bins import amounts_of, are_too_coarse
from banppa.bursts._wander import Wander
from banppa.likelihoods._recording import excludes_bursts

_OUTLINE_SWEEPS = 48  # after which a fit with no search has shapes good enough to judge its noise by


def _itself(records: Table) -> Table:
    return records


def _unexplained(records: Table, lens: Lens, noise: Wander) -> Array:
    return noise.unexplained(*lens.aligned(records)[:2])


@attrs.define(eq=False, slots=False)
class Course:
    engine: Engine
    shards: Shards  # of tables, as they were given
    lens: Lens = attrs.Factory(Lens)
    _view: tuple[Lens, int, Shards, list[Traits]] | None = None

    @cached_property
    def totals(self) -> Array:
        return np.concatenate(self.shards.collect(Table.totals))

    @cached_property
    def sample(self) -> Table:
        drawn = sample_for_search(self.shards, self.totals, self.engine.seed)
        return Table.joined((drawn or self.shards).collect(_itself))

    def view(self, n_copies: int | None = None) -> tuple[Shards, list[Traits]]:
        """The shards through the lens, and the traits of their sequences."""
        n_copies = n_copies or self.lens.n_copies
        if self._view is None or self._view[:2] != (self.lens, n_copies):
            self._view = self.lens, n_copies, *self.shards.update(viewed, self.lens, n_copies)
        return self._view[2:]

    def begin(self) -> Ascent:
        """Everything before the last ascent."""
        model, monitor, n_events = self.engine.model, self.engine.monitor, float(self.totals.sum())
        engine = self.engine
        if model.bursts and (reason := excludes_bursts(engine.likelihood)):
            monitor.warnings.append(
                f"{reason}, so no bursts were modelled. Pass " + setting("bursts", False) + " to confirm."
            )
            engine = attrs.evolve(engine, model=attrs.evolve(model, bursts=None))
        elif model.bursts and n_events and are_too_coarse(self.sample):
            monitor.warnings.append(
                "Bursts cannot be told from shapes in long intervals that differ between sequences, so none were "
                "modelled. If the counts are bursty, the number of shapes may be too high. Pass "
                + setting("bursts", False)
                + " to confirm."
            )
            engine = attrs.evolve(engine, model=attrs.evolve(model, bursts=None))
        if engine.model.bursts and n_events:
            self.lens = focusing.lens_for(model.bursts, self.sample)
        before = list(monitor.warnings)
        if model.shift and n_events:
            self.lens = with_shifts(engine, self.lens, self.sample, self.shards)
        if engine.model.bursts and n_events:
            self.lens = focusing.with_wander(self.lens, self.sample, n_events)
        learnt = learnt_likelihood(focusing.limited(self.engine, self.lens), self.view()[0])
        self.engine = attrs.evolve(self.engine, likelihood=learnt)
        now = self._search(before)
        if self.lens.discounts:
            now = now if engine.search else Ascent(ascent.relax(engine, now.state, _OUTLINE_SWEEPS))
            if milder := focusing.reconsidered(self.lens, self.sample, n_events, now.state):
                self.lens = milder
                now = self._search(before)
        return now

    def _search(self, warnings: list[str]) -> Ascent:
        """Afresh: the work and the warnings of an earlier try do not count."""
        self.engine.monitor.work, self.engine.monitor.warnings = 0.0, list(warnings)
        return plan.begin(focusing.limited(self.engine, self.lens), self.view()[0])

    def finish(self, now: Ascent, on_step: Callable[[Ascent], None]) -> plan.Outcome:
        """Converge from a point that :meth:`begin` or ``on_step`` gave."""
        now = plan.converge(self.engine, now, on_step)
        self.engine.monitor.warnings += self._departures(plan.is_full(self.engine, now.state))
        if self.lens.n_copies == 1:
            return plan.outcome(self.engine, now.state, now.converged)
        return plan.outcome(self.engine, plan.moved_to(self.engine, now.state, self.view(1)[0]), now.converged)

    def salvage(self) -> plan.Outcome:
        """The outcome of a fit that was stopped early."""
        monitor = self.engine.monitor
        monitor.warnings.append("The fit was interrupted before it converged.")
        return plan.outcome(self.engine, plan.moved_to(self.engine, monitor.kept, self.view(1)[0]), converged=False)

    def unexplained(self) -> Array:
        """(D,) whether no shared shape explains each sequence, bursts and all."""
        plain = Lens(aligner=self.lens.aligner)
        noise = Wander.of(*plain.aligned(self.sample)[:2]) if self.lens.discounts else None
        return (
            np.concatenate(self.shards.collect(_unexplained, plain, noise))
            if noise
            else np.zeros(len(self.totals), bool)
        )

    def _departures(self, is_full: bool) -> list[str]:
        """More room would only be spent on noise, so it is advised for none but data that the model fits."""
        model, wander = self.engine.model, self.lens.wander
        if wander and wander.drifts:
            return [
                "Sequences also vary in ways of their own that are slower than bursts, as with drift or shifts in "
                "time. Their events were counted for less to allow for that, but the number of shapes is approximate "
                "and may be too high."
                + in_python(' See which shapes repeat with fit.stability(events, split="sequences").')
            ]
        if not is_full:
            return []
        full = f"Every component is in use ({model.n_components} of {model.n_components})"
        noise = (
            None
            if model.bursts or excludes_bursts(self.engine.likelihood)
            else Wander.of(self.sample, amounts_of(self.sample))
        )
        if noise and noise.overdispersed:
            advice = (
                ", but the events are burstier than the model allows, so the number of shapes may be too high. Pass "
            )
            return [full + advice + setting("bursts", True) + "."]
        return [f"{full}, so the data may hold more shapes. Raise " + named("n_components") + "."]
