"""The report's sections on what was found."""

from banppa._base.types import Array
from banppa._base.wording import count_of
from banppa._posterior.posterior import posterior_of
from banppa._report.figures import image
from banppa._report.findings import Finding, extent
from banppa._report.markup import Html, join, table, tag
from banppa._report.notebook import sparkline
from banppa._report.wording import percent
from banppa.plots import weights
from banppa.plots._shapes import draw_overlaid
from banppa.plots._style import colour, id_text
from banppa.plots._time import TimeAxis


def overview(time: TimeAxis, found: list[Finding], curves: Array) -> Html:
    used, spare = [f for f in found if not f.spare], [f for f in found if f.spare]
    if len(time.fit.ids) == 1:
        opening = "A shape is a pattern of when events happen. There is only one sequence here to find shapes in."
    elif len(used) == 1:
        opening = (
            "A shape is a pattern of when events happen. One shape describes these sequences: in this fit they "
            "differ in how many events they have, but not in when they have them."
        )
    else:
        opening = (
            "A shape is a pattern of when events happen. Each sequence is a mixture of the shapes below, "
            "in amounts of its own."
        )
    rows = [
        [
            tag("a", f.name, href=f"#shape-{f.component}"),
            sparkline(time, curves[0, f.component], f.component),
            f.description.title,
            percent(f.share),
            count_of(f.n_led, "sequence"),
        ]
        for f in used
    ]
    header = ["Shape", "Over time", "In words", "Share of events", "Main shape of"]
    notes = [f"Each small curve runs {extent(time)}{', stretched near the start' * bool(time.knee)}."] * (len(used) > 1)
    if spare:
        notes.append(
            f"The model had room for {len(spare)} more, left nearly empty with "
            f"{percent(sum(f.share for f in spare))} of the events in all, and not described here."
        )
    return join(
        tag("h2", "What was found"),
        tag("p", opening),
        table(header, rows, class_="overview") if len(used) > 1 else "",
        tag("p", " ".join(notes), class_="quiet") if notes else "",
    )


def cards(time: TimeAxis, found: list[Finding], curves: Array) -> Html:
    used = [finding for finding in found if not finding.spare]
    guide = "The line shows when events come most often. The band around it is a 90% range of uncertainty."
    if time.knee:
        guide += " The start of the time axis is stretched, to show a sharp early peak."
    return join(
        tag("h2", "Each shape") if len(used) > 1 else "",
        tag("p", guide, class_="quiet"),
        *(_card(time, finding, curves, len(used) == 1) for finding in used),
    )


def _card(time: TimeAxis, finding: Finding, curves: Array, alone: bool) -> Html:
    fit, k = time.fit, finding.component
    plot = image(lambda ax: draw_overlaid(ax, time, curves, [k]), (5.6, 1.9), finding.description.title, bare=True)
    rows = [
        [tag("bdi", id_text(fit.ids[row], 80)), *[percent(share)] * (not alone), f"{posterior_of(fit).totals[row]:,}"]
        for row, share in finding.typical
    ]
    header = ["Busiest sequences", "Events"] if alone else ["Most typical", "This shape", "Events"]
    share = "" if alone else f"It accounts for {percent(finding.share)} of all events. "
    return tag(
        "section",
        tag("h3", tag("span", finding.name, style=f"color:{colour(k)}"), f" · {finding.description.title}"),
        tag("p", share, finding.description.detail),
        tag("div", plot, table(header, rows, class_="typical"), class_="pair"),
        class_="shape",
        id=f"shape-{k}",
        style=f"border-left-color:{colour(k)}",
    )


def mixing(time: TimeAxis, found: list[Finding]) -> Html:
    fit = time.fit
    if sum(not finding.spare for finding in found) < 2:
        return Html()
    pure = (fit.weights.max(1) >= 0.8 * fit.weights.sum(1)).mean()
    how_many = percent(pure) if pure else "None"
    height = 4.2 if len(fit.ids) > 40 else 1.6 + 0.2 * len(fit.ids)
    return join(
        tag("h2", "How the sequences mix the shapes"),
        tag("p", f"{how_many} of the sequences take at least four fifths of their events from one shape."),
        tag(
            "figure",
            image(lambda ax: weights(fit, ax=ax), (9.2, height), "Each sequence's share of each shape"),
            tag("figcaption", "Sequences run down the page. A darker cell means more of that shape."),
        ),
    )
