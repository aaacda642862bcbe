"""``report.html``: one file that needs no network and runs no script."""

import os
from collections.abc import Iterable, Mapping
from importlib import resources
from typing import TYPE_CHECKING

import attrs

from banppa._base import version
from banppa._base.atomic import draft_of
from banppa._data.dataset import dataset_of
from banppa._report import shapes
from banppa._report.figures import house_style
from banppa._report.findings import extent, findings, headline
from banppa._report.markup import Html, join, table, tag
from banppa._report.quality import quality
from banppa.plots._shapes import shape_curves
from banppa.plots._time import TimeAxis

if TYPE_CHECKING:
    from banppa._api.events import Events
    from banppa._api.fit import Fit

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(
    fit: "Fit",
    path: str | os.PathLike[str],
    events: "Events | None" = None,
    *,
    source: str = "",
    warnings: Iterable[str] | None = None,
    inputs: Mapping[str, str] | None = None,
) -> None:
    """Write the report, all at once or not at all.

    :param events: Without them, the report cannot say how well the model fits.
    :param source: Where the events came from.
    :param warnings: In place of the fit's own.
    :param inputs: The options that the events were read with.
    """
    if events is not None:
        dataset_of(events)
    time = TimeAxis(fit)
    found, curves = findings(time), shape_curves(time, 0.9)
    title = headline(fit, found)
    with house_style():
        body = tag(
            "main",
            tag("h1", title),
            tag("p", f"The events of {source}, " if source else "The events ", extent(time), ".", class_="quiet"),
            _warnings(fit.warnings if warnings is None else warnings),
            shapes.overview(time, found, curves),
            shapes.cards(time, found, curves),
            shapes.mixing(time, found),
            quality(time, events),
            _settings(fit, inputs or {}),
            tag("footer", f"Made with banppa {version.VERSION}.", class_="quiet"),
        )
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Html((resources.files(__package__) / "report.css").read_text("utf-8"))),
    )
    page = f"<!doctype html>\n{tag('html', head, tag('body', body), lang='en')}\n"
    with draft_of(path) as draft:
        draft.write_bytes(page.encode(errors="backslashreplace"))


def _warnings(messages: Iterable[str]) -> Html:
    items = [tag("li", message) for message in dict.fromkeys(messages)]
    return tag("section", tag("h2", "Warnings"), tag("ul", *items), class_="warnings") if items else Html()


def _settings(fit: "Fit", inputs: Mapping[str, str]) -> Html:
    model = {name: value for name, value in attrs.asdict(fit.model, recurse=False).items() if value is not None}
    read = [join(tag("code", f"{flag} {value}".strip()), " ") for flag, value in inputs.items()]
    chosen = "searched for, up to" if fit.model.search else "room for"
    rows = [
        *[("Input options", join(*read))] * bool(read),
        ("Number of shapes", f"{chosen} {fit.model.n_components}"),
        ("Detail of each shape", f"{fit.n_inducing} inducing points"),
        ("Random seed", fit.seed),
    ]
    details = table([], ((name, tag("code", value)) for name, value in model.items()), class_="settings")
    return join(
        tag("h2", "Settings"),
        table([], rows, class_="settings"),
        tag("details", tag("summary", "Show every setting of the model"), details),
    )
