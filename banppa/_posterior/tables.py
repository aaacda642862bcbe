"""A fit as labelled tables and as text."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from banppa._data.records import count_of

if TYPE_CHECKING:
    import pandas as pd

    from banppa._fit import Fit


def id_index(ids: tuple[Hashable, ...]) -> "pd.Index":
    """An index of sequences, with a level for each column if several keyed them."""
    import pandas as pd

    if len({len(name) if isinstance(name, tuple) else 0 for name in ids}) == 1 and isinstance(ids[0], tuple) and ids[0]:
        return pd.MultiIndex.from_tuples(ids, names=[f"sequence_{n + 1}" for n in range(len(ids[0]))])
    mixed = len(set(map(type, ids))) > 1
    return pd.Index(list(ids), name="sequence", tupleize_cols=False, dtype=object if mixed else None)


def weights_frame(fit: "Fit") -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(fit.weights.copy(), id_index(fit.ids), list(fit.component_names))


def shapes_frame(fit: "Fit", times: Any) -> "pd.DataFrame":
    import pandas as pd

    shapes = fit.shapes(times).T
    return pd.DataFrame(shapes, pd.Index(times if np.ndim(times) else [times], name="time"), list(fit.component_names))


def summary(fit: "Fit") -> str:
    from banppa.plots._time import TimeAxis

    curves, expected = fit._curves, (fit.weights * fit._watched).sum(0)
    grid = curves.timeline.times(np.linspace(0, 1, 2049))
    peaks = grid[curves.shapes(grid).argmax(1)]
    leads = np.bincount(fit.weights.argmax(1)[fit._totals > 0], minlength=fit.n_components)
    words = TimeAxis(fit).words
    rows = [("", "share of events", "sequences led", "peak")]
    for name, share, led, peak in zip(fit.component_names, expected / expected.sum(), leads, peaks, strict=True):
        rows.append((name, f"{share:.1%}", f"{led:,}", words(peak)))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    domain = curves.timeline.domain
    lines = [
        f"{count_of(fit.n_components, 'shape')} in {count_of(len(fit.ids), 'sequence')} "
        f"with {count_of(int(fit._totals.sum()), 'event')}{'' if fit.converged else ' (not converged)'}",
        f"{fit._clock.label}: {_show(fit, domain.start)} to {_show(fit, domain.end)}",
        "",
        *("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows),
    ]
    return "\n".join(lines + [""] * bool(fit.warnings) + [f"Warning: {message}" for message in fit.warnings])


def _show(fit: "Fit", numeric: float) -> str:
    """A time, to about a thousandth of the window."""
    from banppa._data.clock import SECONDS

    clock, length = fit._clock, fit._curves.timeline.domain.length
    if clock.kind == "datetime" and not clock.period:
        seconds = length * SECONDS[clock.unit]
        digits = 10 if seconds > 100 * 86400 else 16 if seconds > 6 * 3600 else 19 if seconds > 100 else 26
        return str(clock.instants(np.array([numeric])).item(0))[:digits]
    if clock.origin and clock.kind == "number":
        return str(clock.to_user([numeric])[0])
    return np.format_float_positional(numeric, max(0, 3 - int(np.floor(np.log10(length)))), trim="-")
