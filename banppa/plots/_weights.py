"""How each sequence divides among the shapes."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from banppa._base.errors import DataError
from banppa._base.types import Array
from banppa._posterior.posterior import posterior_of
from banppa.plots._style import LITERAL, axes, colour, id_text, name_components

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from banppa._api.fit import Fit

_MOST_NAMED = 40
_MOST_ROWS = 400


def weights(fit: "Fit", ids: Iterable[Hashable] | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Plot each sequence's share of events from each shape, as a row of a heat map.

    Up to 40 rows are named. Past 400, each row is the mean of neighbouring sequences. With one component every
    share is 1, so the plot shows the expected events instead.

    :param ids: The sequences to show, in order. By default all, grouped by the shape that they have most of.
    """
    if ids is None:
        rows = _grouped(fit.weights)
    elif isinstance(ids, str) or not len(rows := posterior_of(fit).rows(tuple(ids))):
        raise DataError(f"ids is {ids!r}. Give a list of at least one id, such as [{fit.ids[0]!r}].")
    named = len(rows) <= _MOST_NAMED
    ax = axes(ax, max(3, 1.5 + 0.2 * len(rows)) if named else 5)
    values = fit.weights[rows] if fit.n_components == 1 else shares_of(fit.weights[rows])
    bounds, values = _merged(values)
    if fit.n_components == 1:
        ax.barh(bounds[:-1] + 0.1 * named, values[:, 0], np.diff(bounds) - 0.2 * named, align="edge", color=colour(0))
        ax.set_xlabel("expected events")
    else:
        extent = (-0.5, fit.n_components - 0.5, len(rows), 0)
        image = ax.imshow(values, cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="nearest", extent=extent)
        ax.figure.colorbar(image, ax=ax, label="share of the sequence's events", format=lambda share, _: f"{share:.0%}")
        name_components(ax.xaxis, fit.component_names)
    ax.set_ylim(len(rows), 0)
    if named:
        ax.set_yticks(np.arange(len(rows)) + 0.5, [id_text(fit.ids[row]) for row in rows], fontsize="small", **LITERAL)
    else:
        ax.yaxis.set_major_formatter("{x:,.0f}")
        order = "largest first" if fit.n_components == 1 else "grouped by largest share"
        ax.set_ylabel(f"sequences, {order}" if ids is None else "sequences")
    return ax


def draw_mixtures(ax: "Axes", weights: Array) -> None:
    """The shares of sequences with these (D, K) weights, stacked in columns."""
    bounds, shares = _merged(shares_of(weights[_grouped(weights)]))
    for k, tops in reversed(list(enumerate(shares.cumsum(1).T))):
        ax.stairs(tops, bounds, fill=True, color=colour(k))
    ax.set(xlim=(0, len(weights)), ylim=(0, 1), xlabel="sequences, grouped by largest share", ylabel="share of events")
    ax.locator_params(axis="x", integer=True)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.yaxis.set_major_formatter("{x:.0%}")


def _merged(values: Array) -> tuple[Array, Array]:
    """The bounds of as many runs of rows as can be told apart, and the mean of each run."""
    bounds = np.linspace(0, len(values), min(len(values), _MOST_ROWS) + 1).round().astype(int)
    return bounds, np.add.reduceat(values, bounds[:-1]) / np.diff(bounds)[:, None]


def shares_of(weights: Array) -> Array:
    """(D, K) weights as shares of each sequence."""
    return weights / np.maximum(weights.sum(1, keepdims=True), 1e-300)


def _grouped(weights: Array) -> Array:
    strength = weights[:, 0] if weights.shape[1] == 1 else shares_of(weights).max(1)
    return np.lexsort((-strength, weights.argmax(1)))
