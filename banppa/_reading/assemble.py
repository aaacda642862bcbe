"""From records and settings to a timeline: the steps that every constructor shares."""

import attrs
import numpy as np

from banppa._base.errors import DataError, warn
from banppa._data.ids import Ids
from banppa._data.rows import Rows
from banppa._data.spans import Spans
from banppa._data.timeline import OPEN, Origins, Timeline, Window
from banppa._reading.cleaning import clean, require_events
from banppa._reading.coverage import confine, counted_spans, extent
from banppa._reading.observed import per_sequence, watched_spans
from banppa._reading.settings import Settings
from banppa._times.clock import Clock
from banppa._times.conversion import as_limits
from banppa._times.lattice import FEWEST_EVENTS, detect_tick, heaped_tick
from banppa._times.rounding import Rounding, choose_side, detect_months, stated_rounding
from banppa._times.units import choose_unit, mean_months, straight_clock, with_period
from banppa._times.values import Times, Where


def assemble(ids: Ids, records: Rows, settings: Settings, where: Where) -> Timeline:
    records, noise = clean(records, settings, where)
    records = given = records.sorted()
    aged = settings.origin is not None
    ends = _window_ends(settings, aged)
    unit = choose_unit(records.times.kind, settings.unit, settings.period)
    straight = straight_clock(
        records.times, unit, None if aged else ends[0], None if aged else settings.period, settings.resolution
    )
    clock, origins, started = straight, None, None
    if aged:
        records, origins, started = _from_origins(records, ids, straight, settings)
        clock = Clock("duration" if unit else "number", unit, aged=True)
        noise += 4 * float(np.spacing(np.abs(origins.numeric).max()))
    clock = with_period(clock, settings.period)
    timeline = Timeline(clock, records, OPEN, origins=origins, covariates=settings.covariates)
    stated = _stated_window(timeline, ends)
    numeric = clock.unfolded(records.times)
    low, high = float(numeric.min()), float(numeric.max())
    slack = noise + 4 * float(np.spacing(max(abs(np.clip([low, high], *stated)))))

    watched = watched_spans(timeline, ids, settings, slack)
    bounds = _bounds(timeline, stated, watched, low, high)
    if started is not None:
        watched = started.intersect(watched)
    timeline = attrs.evolve(timeline, window=bounds, stated=stated, watched=watched)
    if records.ends is None:
        inside = records
        if low < bounds[0] - slack or high > bounds[1] + slack:
            inside = records.keep((numeric >= bounds[0] - slack) & (numeric <= bounds[1] + slack))
        raw = (given if aged else inside).times
        timeline = attrs.evolve(timeline, rounding=_rounding(timeline, inside, raw, straight, settings))
    timeline = confine(timeline, ids, settings, slack)
    require_events(timeline.records)
    timeline = attrs.evolve(timeline, window=extent(timeline))
    _check_cells_fit_period(timeline)
    if records.counts is not None:
        timeline = attrs.evolve(timeline, watched=counted_spans(timeline, ids, settings, slack))
    if origins and timeline.watched is None:
        _warn_of_censoring(timeline, origins, float(straight.unfolded(given.times).max()))
    rounding, span = timeline.rounding, timeline.window if clock.period else None
    clock = attrs.evolve(clock, span=span, rounding=rounding.side, months=rounding.months)
    return attrs.evolve(timeline, clock=clock)


def _window_ends(settings: Settings, aged: bool) -> list[Times | None]:
    spelling = attrs.evolve(settings.spelling, time_format=None) if aged else settings.spelling
    window = (None, None) if settings.window is None else settings.window
    ends = [None if end is None else as_limits(end, spelling, lambda at: "window=") for end in window]
    if any(end and (len(end.values) != 1 or not np.isfinite(end.values).all()) for end in ends):
        raise DataError(
            f"window={settings.window!r} must be two finite times; an end given as None is inferred. "
            "To give each sequence its own intervals, use observed=."
        )
    return ends


def _stated_window(timeline: Timeline, ends: list[Times | None]) -> Window:
    clock = timeline.clock
    if clock.kind == "datetime" and any(end and end.kind != "datetime" for end in ends):
        raise DataError(
            "The times are datetimes, so window= must be two datetimes: when observation began and ended. "
            "For time since a start, pass origin= as well."
        )
    blanks = (0.0 if clock.aged else -np.inf, np.inf)
    start, end = (blank if t is None else clock.unfolded(t).item() for t, blank in zip(ends, blanks, strict=True))
    if start >= end:
        raise DataError(f"The window from {timeline.show(start)} to {timeline.show(end)} must end after it starts.")
    return start, end


def _bounds(timeline: Timeline, stated: Window, watched: Spans | None, low: float, high: float) -> Window:
    """The ends of the window that are known without looking at where the first and last events fell."""
    start, end = stated
    clock = timeline.clock
    if watched is not None and len(watched.owners):
        start = start if np.isfinite(start) else float(watched.starts.min())
        end = end if np.isfinite(end) else float(watched.ends.max())
    if clock.period and clock.kind != "datetime" and (start, end) == OPEN and 0 <= low <= high <= clock.period:
        return 0.0, clock.period  # the times are positions in the cycle already
    return start, end


def _from_origins(records: Rows, ids: Ids, clock: Clock, settings: Settings) -> tuple[Rows, Origins, Spans | None]:
    """The records as ages, their origins, and spans that leave out sequences whose time never began."""
    started = None
    if isinstance(settings.origin, str) and settings.origin == "first":
        empty = np.diff(records.offsets) == 0
        firsts = records.times.take(np.where(empty, 0, records.offsets[:-1]))
        if empty.any():
            started = Spans.each(len(ids), -np.inf, np.where(empty, -np.inf, np.inf))
        if records.counts is None and records.ends is None:
            later = np.ones(len(records.times.values), bool)
            later[records.offsets[:-1][~empty]] = False
            if not later.any():
                raise DataError('No sequence has a second event, so origin="first" leaves no events.')
            records = records.keep(later)
    else:
        firsts = per_sequence(settings.origin, ids, "origin=", settings.spelling)
        unknown = np.flatnonzero(~np.isfinite(firsts.values))
        if len(unknown):
            raise DataError(f"Sequence {ids[unknown[0]]!r} has no origin. Give it one, or leave it out.")
    origins, owners = Origins(clock, clock.unfolded(firsts)), records.owners()
    ages = Clock("duration" if clock.unit else "number", clock.unit)
    times = ages.instants(origins.ages(records.times, owners))
    ends = records.ends and ages.instants(origins.ages(records.ends, owners))
    return attrs.evolve(records, times=times, ends=ends), origins, started


def _rounding(timeline: Timeline, inside: Rows, raw: Times, straight: Clock, settings: Settings) -> Rounding:
    """How the times were rounded, judged from those in the window and, for ages, from the times as given."""
    clock, counted = timeline.clock, inside.counts is not None
    numeric = clock.unfolded(inside.times)
    if settings.resolution is not None:
        rounding = stated_rounding(settings.resolution, clock)
    else:
        fewest = 2 if counted else FEWEST_EVENTS
        months = detect_months(raw, fewest)
        if months:
            tick = mean_months(months, clock.unit)
        else:
            tick = detect_tick(straight.unfolded(raw) if clock.aged or clock.period else numeric, fewest)
            tick = max(tick, detect_tick(numeric, fewest)) if clock.aged else tick
        if counted and not tick:
            raise DataError(
                "The counts' times are not evenly spaced, so their intervals are unknown. Pass end= or "
                "resolution=; resolution=0 means that all the events of a row happened at its exact time."
            )
        if not months and (heaped := heaped_tick(numeric)) > 1.5 * tick:
            warn(
                f"Nearly all the times are rounded to {clock.length(heaped)}, but a few are not, so shapes may "
                "show false spikes. Pass resolution= with that value, or resolution=0 if the times are exact."
            )
        rounding = Rounding(tick, months=0 if clock.aged else months)
    side = settings.rounding or choose_side(numeric, rounding.tick, timeline.window, clock)
    if rounding.months and side != "down":
        raise DataError("Calendar months and years can only be rounded down. Leave out rounding=.")
    rounding = attrs.evolve(rounding, side=side, side_stated=settings.rounding is not None)
    return rounding.anchored(numeric, timeline.window[0])


def _check_cells_fit_period(timeline: Timeline) -> None:
    period, widest = timeline.clock.period, timeline.rounding.tick
    if period and timeline.records.ends is not None:
        starts, ends = timeline.cells()
        widest = float((ends - starts).max()) * (1 - 1e-6)
    if period and widest >= period * (1 - 1e-9):
        unit = f" {timeline.clock.unit}s" if timeline.clock.unit else ""
        raise DataError(
            f"The times are known only to within {widest:.5g}{unit}, which says nothing of their place in a "
            f"period of {period:g}{unit}. Use a longer period, or pass resolution=0 if the times are exact."
        )


def _warn_of_censoring(timeline: Timeline, origins: Origins, last: float) -> None:
    start, end = timeline.window
    beyond = np.clip((origins.numeric + end - last) / (end - start), 0, 1)
    if beyond.mean() - beyond.min() > 0.2:
        warn(
            f"Every sequence is taken as watched up to the age {timeline.show(end)}, but {beyond.mean():.0%} "
            "of that time falls after the last event in the data, which will look like a fall in the rate. "
            "Pass exit=, the time at which observation ended."
        )
