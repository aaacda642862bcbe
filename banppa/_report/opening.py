"""The top of the report: what was found, how far to trust it, and what was read."""

from collections.abc import Iterable

from banppa._posterior.posterior import posterior_of
from banppa._report.findings import Finding, in_use
from banppa._report.markup import Html, join, tag
from banppa._report.statements import cautions, observations
from banppa._report.trust import Trust, Verdict
from banppa._report.wording import percent, uncapitalised
from banppa.plots._time import TimeAxis
from banppa.plots._weights import shares_of

_SECTIONS = {"shapes": "The shapes", "look-up": "Look up a sequence", "quality": "How well it fits"}
_PURE = 0.8  # a sequence with this share of one shape looks like that shape
_MARKS = {True: "good", False: "doubt", None: "untested"}


def opening(time: TimeAxis, found: list[Finding], trust: Trust, warnings: Iterable[str], read: list[str]) -> Html:
    verdicts = [
        *trust.verdicts(time.fit, found),
        *(Verdict(False, "", text) for text in cautions(time, found)),
        *(Verdict(False, "Warning:", message) for message in dict.fromkeys(warnings)),
    ]
    marked = (tag("li", tag("strong", v.lead, " "), v.text, class_=_MARKS[v.good]) for v in verdicts)
    said = observations(time, found, _largest(time, in_use(found)))
    return tag(
        "div",
        _panel("What was found", "found", (tag("li", text) for text in said)),
        _panel("How far to trust it", "trust", marked),
        _panel("What was read", "read", (tag("li", text) for text in read)),
        tag("nav", *(tag("a", text, href=f"#{name}") for name, text in _SECTIONS.items())),
        class_="opening",
    )


def badge(verdict: Verdict) -> Html:
    return tag("span", verdict.lead, class_=f"badge {_MARKS[verdict.good]}")


def _panel(title: str, name: str, items: Iterable[Html]) -> Html:
    return tag("section", tag("h2", title), tag("ul", *items), id=name)


def _largest(time: TimeAxis, used: list[Finding]) -> list[str]:
    first, *others = sorted(used, key=lambda finding: -finding.share)
    if not others:
        alone = " In this fit, sequences differ in how many events they have, but not in their shape."
        return [f"One shape: {uncapitalised(first.description.title)}." + alone * (len(time.fit.ids) > 1)]
    named = join(_named("The largest shape is ", first), " ", _named("Next is ", others[0]))
    fit = posterior_of(time.fit)
    pure = (shares_of(fit.weights[fit.totals > 0]).max(1) >= _PURE).mean()
    mixing = (
        f"{percent(pure) if pure else 'None'} of the sequences take {_PURE:.0%} or more of their events from one shape."
    )
    return [named, mixing + (" The rest are mixtures." if 0 < pure < 1 else "")]


def _named(lead: str, finding: Finding) -> Html:
    link = tag("a", finding.name, href=f"#shape-{finding.component}")
    return join(
        lead, link, f", with {percent(finding.share)} of the events: {uncapitalised(finding.description.title)}."
    )
