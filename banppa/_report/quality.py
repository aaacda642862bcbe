"""The report's section on how well the model fits."""

from typing import TYPE_CHECKING

import numpy as np

from banppa._base.errors import BanppaError
from banppa._base.wording import count_of
from banppa._data.dataset import dataset_of
from banppa._posterior.posterior import posterior_of
from banppa._report.figures import image
from banppa._report.markup import Html, join, tag
from banppa.plots import convergence
from banppa.plots._diagnostics import draw_residuals
from banppa.plots._sequence import draw_rates
from banppa.plots._time import TimeAxis

if TYPE_CHECKING:
    from banppa._api.events import Events
    from banppa._api.fit import Fit

_MOST_CHECKED = 500_000  # events


def quality(time: TimeAxis, events: "Events | None") -> Html:
    fit = time.fit
    if events is None:
        against = tag("p", "This report was made without the events, so it cannot compare the fit with them.")
    else:
        against = join(_pooled(time, events), _timing(fit, events))
    sweeps = f"{count_of(len(fit.history), 'sweep')} over the data"
    settled = f"Yes. It settled after {sweeps}."
    if not fit.converged:
        settled = f"No. It stopped after {sweeps}, before it had settled, so a longer run may change the shapes."
    progress = tag("figure", image(lambda ax: convergence(fit, ax=ax), (9.2, 2.8), "The objective at each sweep"))
    return join(
        tag("h2", "How well it fits"),
        against,
        tag("h3", "Did the calculation finish?"),
        tag("p", settled),
        tag("details", tag("summary", "Show its progress"), progress) if fit.history else "",
    )


def _pooled(time: TimeAxis, events: "Events") -> Html:
    fit = time.fit
    known = set(events.ids) <= set(fit.ids)
    weights, records = (
        fit.weights[posterior_of(fit).rows(events.ids)] if known else fit.transform(events),
        posterior_of(fit).aligned(dataset_of(events)),
    )
    caption = "All sequences together. The line is the fit, and should follow the tops of the grey bars: the events."
    if records.exposure is not None:
        caption += " The bars allow for times that were watched less than others."
    plot = image(lambda ax: draw_rates(ax, time, weights, records, False), (9.2, 3), "Observed and fitted rates")
    return join(tag("h3", "Does it follow the events?"), tag("figure", plot, tag("figcaption", caption)))


def _timing(fit: "Fit", events: "Events") -> Html:
    heading, checked = tag("h3", "Do the shapes explain the timing within each sequence?"), _sample(events)
    try:
        check = fit.check(checked)
    except BanppaError as error:
        return join(heading, tag("p", f"This could not be checked. {error}"))
    guide = (
        "The check compares how each sequence's events are spaced with what its shapes predict. If the shapes explain "
        "everything, the blue line follows the diagonal. Above it on the left, events come in bursts; below it, they "
        f"are more even than chance. Here it strays by at most {check.statistic:.2g}, on a scale from 0 to 1."
    )
    if len(checked) < len(events):
        guide += f" The check used {len(checked):,} of the sequences, picked at random."
    answer = tag("p", tag("strong", "Yes. " if check.passed else "Not fully. "), check.verdict, class_="verdict")
    plot = image(lambda ax: draw_residuals(ax, check.uniforms), (3.7, 3.2), "Residuals against the diagonal")
    return join(heading, tag("div", tag("div", answer, tag("p", guide, class_="quiet")), plot, class_="pair"))


def _sample(events: "Events") -> "Events":
    """Enough sequences to show any misfit that matters, so that the report never costs more than the fit."""
    if events.n_events <= _MOST_CHECKED:
        return events
    order = np.random.default_rng(0).permutation(len(events))
    rows = order[: 1 + np.searchsorted(events.totals[order].cumsum(), _MOST_CHECKED)]
    return events.select([events.ids[row] for row in np.sort(rows)])
