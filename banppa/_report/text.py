"""A fit in a few lines of text."""

from typing import TYPE_CHECKING

import numpy as np

from banppa._base.wording import count_of
from banppa._posterior.posterior import Posterior, posterior_of
from banppa._times.clock import SECONDS
from banppa.plots._time import TimeAxis

if TYPE_CHECKING:
    from banppa._api.fit import Fit


def summary_text(face: "Fit") -> str:
    fit = posterior_of(face)
    curves, expected = fit.curves, (fit.weights * fit.watched).sum(0)
    grid = curves.warp.times(np.linspace(0, 1, 2049))
    peaks = grid[curves.shapes(grid).argmax(1)]
    leads = np.bincount(fit.weights.argmax(1)[fit.totals > 0], minlength=fit.n_components)
    words = TimeAxis(face).words
    rows = [("", "share of events", "sequences led", "peak")]
    for name, share, led, peak in zip(fit.component_names, expected / expected.sum(), leads, peaks, strict=True):
        rows.append((name, f"{share:.1%}", f"{led:,}", words(peak)))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    domain = curves.warp.domain
    lines = [
        f"{count_of(fit.n_components, 'shape')} in {count_of(len(fit.ids), 'sequence')} "
        f"with {count_of(int(fit.totals.sum()), 'event')}{'' if fit.converged else ' (not converged)'}",
        f"{fit.clock.label}: {_show(fit, domain.start)} to {_show(fit, domain.end)}",
        "",
        *("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows),
    ]
    return "\n".join(lines + [""] * bool(fit.warnings) + [f"Warning: {message}" for message in fit.warnings])


def _show(fit: Posterior, numeric: float) -> str:
    """A time, to about a thousandth of the window."""
    clock, length = fit.clock, fit.domain.length
    if clock.kind == "datetime" and not clock.period:
        seconds = length * SECONDS[clock.unit]
        digits = 10 if seconds > 100 * 86400 else 16 if seconds > 6 * 3600 else 19 if seconds > 100 else 26
        return str(clock.instants(np.array([numeric])).item(0))[:digits]
    if clock.origin and clock.kind == "number":
        return str(clock.to_user([numeric])[0])
    return np.format_float_positional(numeric, max(0, 3 - int(np.floor(np.log10(length)))), trim="-")
