"""The events before and after each sequence's shift is taken out."""

from typing import TYPE_CHECKING

import numpy as np

from banppa._base.errors import ConfigurationError
from banppa._base.remedies import setting
from banppa._base.types import Array
from banppa._data.dataset import dataset_of
from banppa._data.table import Table
from banppa._posterior.posterior import posterior_of
from banppa.plots._binning import counts_by_group, even_edges
from banppa.plots._sequence import shifts_of
from banppa.plots._style import INK, axes
from banppa.plots._time import TimeAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from banppa._api.events import Events
    from banppa._api.fit import Fit

_MOST_ROWS = 100  # of each raster, which leaves a row two pixels or so
_BINS, _COLUMNS = 160, 640  # bins may be uneven as drawn, so they are laid on finer, even columns
_BLACK = 98  # the percentile of the occupied cells that is drawn black, so that one spike does not pale the rest


def alignment(fit: "Fit", events: "Events", *, ax: "Axes | None" = None) -> "Axes":
    """Plot a raster of the events as recorded, above one in which each sequence is moved back by its shift.

    Rows run from the earliest sequence to the latest, and each is scaled by its own number of events. Past 100, a row
    pools neighbouring sequences. Bands that slant above should be upright below.

    :param events: The fitted sequences, or new ones, whose shifts are then estimated.
    """
    if not fit.model.shift:
        raise ConfigurationError("This fit has no shifts. Fit again with " + setting("shift", True) + ".")
    before, after = rasters(time := TimeAxis(fit), events)
    ax = axes(ax, 5.5)
    draw_raster(ax, time, before, (0.51, 1))
    draw_raster(ax, time, after, (0, 0.49))
    ax.axhline(0.5, color=INK, linewidth=0.8)
    ax.set_yticks([0.25, 0.75], ["aligned", "as recorded"], rotation=90, verticalalignment="center")
    ax.tick_params(axis="y", length=0)
    ax.set_ylabel("sequences, earliest at the top")
    return ax


def rasters(time: TimeAxis, events: "Events") -> Array:
    """(2, rows, columns) how dark each cell is, from 0 to 1, before and after alignment."""
    fit = posterior_of(time.fit)
    records = fit.aligned(dataset_of(events))
    shifts = shifts_of(fit, events.ids, records)
    n_rows = min(len(shifts), _MOST_ROWS)
    rows = np.argsort(np.argsort(shifts, kind="stable")) * n_rows // len(shifts)
    both = np.array([_raster(time, table, rows, n_rows) for table in (records, fit.moved(records, shifts))])
    return np.minimum(both / np.percentile(both[both > 0], _BLACK), 1) if both.any() else both


def draw_raster(ax: "Axes", time: TimeAxis, raster: Array, between: tuple[float, float] = (0, 1)) -> None:
    """Fill this part of the height of the axes."""
    place = {"extent": (0, 1, *between), "transform": ax.transAxes, "aspect": "auto"}
    ax.imshow(raster, cmap="Greys", vmin=0, vmax=1, interpolation="nearest", **place)  # type: ignore[arg-type]
    time.dress(ax)
    ax.set_ylim(0, 1)


def _raster(time: TimeAxis, records: Table, rows: Array, n_rows: int) -> Array:
    edges = even_edges(time, _BINS)
    counts, places = counts_by_group(records, edges, rows[records.owners()], n_rows), time.place(edges)
    density = counts / np.maximum(counts.sum(1, keepdims=True), 1) / np.diff(places)
    return density[:, np.searchsorted(places[1:-1], (np.arange(_COLUMNS) + 0.5) / _COLUMNS)]
