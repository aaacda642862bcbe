"""Plots for judging a fit: the use of its components, its convergence and its residuals."""

from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from banppa._base.types import Array
from banppa._posterior.posterior import posterior_of
from banppa.plots._style import GREY, INK, PALE, axes, colour, legend, name_components

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from banppa._api.events import Events
    from banppa._api.fit import Fit


def responsibility(fit: "Fit", *, unnormalized: bool = False, ax: "Axes | None" = None) -> "Axes":
    """Plot each component's mean share of a sequence: the paper's NER.

    :param unnormalized: Put the paper's UNER beside it. The two differ when the volumes do.
    """
    ax, at = axes(ax), np.arange(fit.n_components)
    if unnormalized:
        ax.bar(at - 0.2, fit.responsibility, 0.4, color=INK, label="NER")
        ax.bar(at + 0.2, fit.unnormalized_responsibility, 0.4, color=PALE, edgecolor=GREY, label="UNER")
        legend(ax)
    else:
        ax.bar(at, fit.responsibility, color=[colour(k) for k in at.tolist()])
    _over_components(ax, fit, "responsibility" if unnormalized else "mean share of a sequence (NER)")
    return ax


def volumes(fit: "Fit", *, ax: "Axes | None" = None) -> "Axes":
    """Plot each component's volume, and the target that a constraint holds them to."""
    ax, at = axes(ax), np.arange(fit.n_components)
    ax.bar(at, fit.volumes, color=[colour(k) for k in at.tolist()])
    ax.axhline(posterior_of(fit).curves.prior.target, color=INK, linestyle="--", linewidth=1, label="target")
    _over_components(ax, fit, "volume")
    legend(ax)
    return ax


def _over_components(ax: "Axes", fit: "Fit", label: str) -> None:
    name_components(ax.xaxis, fit.component_names)
    margin = 0.7 + max(0, 4 - fit.n_components) / 2
    ax.set_xlim(-margin, fit.n_components - 1 + margin)
    ax.set_ylabel(label)


def convergence(fit: "Fit", *, ax: "Axes | None" = None) -> "Axes":
    """Plot the objective at each sweep. The line breaks between rounds, where the objective itself changes.

    A search for the number of components is shaded. It may run on a sample, whose objective is on another scale,
    so the vertical axis follows the sweeps after it.
    """
    ax = axes(ax)
    for stage, label, shade in [("search", "search", GREY), ("fit", "fit", colour(0))]:
        sweeps = [sweep for sweep in fit.history if sweep.stage == stage]
        points: list[tuple[float, float]] = []
        for _, same_round in groupby(sweeps, lambda sweep: sweep.round):
            points += [*((sweep.index + 1, sweep.objective) for sweep in same_round), (np.nan, np.nan)]
        if not sweeps:
            continue
        ax.plot(*np.transpose(points), color=shade, linewidth=1.2, marker=".", markersize=2, label=label)
        if stage == "search":
            ax.axvspan(sweeps[0].index + 0.5, sweeps[-1].index + 1.5, color=PALE, alpha=0.4, linewidth=0)
            continue
        if len(sweeps) < len(fit.history):
            legend(ax)
            values = np.array([sweep.objective for sweep in sweeps])
            margin = max(np.ptp(values), 1e-3 * abs(values[-1]), 1.0)
            ax.set_ylim(values.min() - 2 * margin, values.max() + margin)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.set(xlabel="sweep", ylabel="objective (nats)", title="converged" if fit.converged else "not converged")
    return ax


def residuals(fit: "Fit", events: "Events", *, ax: "Axes | None" = None) -> "Axes":
    """Plot the time-rescaled gaps of ``fit.check(events)`` against the uniform distribution that they should follow.

    A curve above the diagonal at the left means more short gaps than the model expects: events come in bursts.
    """
    uniforms = fit.check(events).uniforms
    ax = axes(ax)
    draw_residuals(ax, uniforms)
    return ax


def draw_residuals(ax: "Axes", uniforms: Array) -> None:
    at, n = np.linspace(0, 1, 401), max(len(uniforms), 1)
    reach = 1.358 / np.sqrt(n)  # Kolmogorov's 95% point
    ax.fill_between(at, at - reach, at + reach, color=PALE, linewidth=0, label="95% range of chance")
    ax.plot([0, 1], [0, 1], color=GREY, linewidth=1, linestyle="--", label="perfect fit")
    ax.plot(at, np.searchsorted(np.sort(uniforms), at, side="right") / n, color=colour(0), label="observed")
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="expected share of smaller residuals", ylabel="observed share")
    ax.legend(loc="lower right", frameon=False, fontsize="small")
