"""The effects of covariates, as sentences and as a table."""

from typing import TYPE_CHECKING

import numpy as np

from banppa._base.wording import count_of
from banppa._posterior.effects import has_effects
from banppa._posterior.posterior import posterior_of
from banppa._report.findings import Finding, in_use
from banppa._report.markup import Html, join, swatch, table, tag
from banppa._report.wording import LEVEL, listed
from banppa.plots._effects import FARTHEST, MOST_LEVELS, Contrast, clearest, contrasts

if TYPE_CHECKING:
    from banppa._api.fit import Fit

_MOST_TOLD = 3  # covariates that get a sentence, and shapes in each; the table has the rest
_CAVEAT = "Effects are associations, with the other covariates held fixed, and need not be causes."


def effect_sentences(fit: "Fit", found: list[Finding]) -> list[str]:
    """The clearest term of each of the covariates that move the most events."""
    if not has_effects(posterior_of(fit)):
        return []
    used = in_use(found)
    shares, best = np.array([finding.share * (not finding.spare) for finding in found]), dict[str, Contrast]()
    for contrast in sorted(contrasts(fit, LEVEL), key=lambda c: -np.maximum(c.margins, 0) @ shares):
        if any(contrast.margins[finding.component] > 0 for finding in used):
            best.setdefault(contrast.covariate, contrast)
    if not best:
        return [f"No covariate clearly goes with any shape: every {LEVEL:.0%} interval includes no effect."]
    return [*(_sentence(contrast, used) for contrast in list(best.values())[:_MOST_TOLD]), _CAVEAT]


def effects_section(fit: "Fit", found: list[Finding]) -> Html:
    if not has_effects(posterior_of(fit)):
        return Html()
    used, every = in_use(found), contrasts(fit, LEVEL)
    shown = clearest(every)
    header = ["", *(join(swatch(f.component), f.name) for f in used)]
    rows = ([tag("bdi", c.label), *(_cell(c, f.component) for f in used)] for c in shown)
    guide = (
        f"Each figure is a ratio of the mean number of events from a shape, so 1 is no effect. Below it is its "
        f"{LEVEL:.0%} interval. It is coloured if that leaves out 1, as chance alone will do for {1 - LEVEL:.0%} of "
        f"them. {_CAVEAT}"
    )
    if len(shown) < len(every):
        guide += (
            f" These are the {len(shown)} clearest of {len(every):,} terms, with at most {MOST_LEVELS} for a "
            "covariate, so they are larger than is usual. fit.effects() gives them all."
        )
    return join(
        tag("h2", "What goes with the shapes", id="effects"),
        tag("div", table(header, rows, class_="effects"), class_="scrolling"),
        tag("p", guide, class_="quiet"),
    )


def _sentence(contrast: Contrast, used: list[Finding]) -> str:
    clear = sorted((f for f in used if contrast.margins[f.component] > 0), key=lambda f: -f.share)
    (ratio, name), *others = [(_ratio(contrast.ratios[0, f.component]), f.name) for f in clear[:_MOST_TOLD]]
    parts = [f"{ratio} times the events of {name}", *(f"{ratio} times those of {name}" for ratio, name in others)]
    rest = [f"a change in {count_of(len(clear) - _MOST_TOLD, 'smaller shape')}"] * (len(clear) > _MOST_TOLD)
    return f"“{contrast.label}” goes with {listed(parts + rest)}."


def _cell(contrast: Contrast, component: int) -> Html:
    estimate, low, high = contrast.ratios[:, component]
    side = "up" if low > 1 else "down" if high < 1 else ""
    return tag("div", _ratio(estimate), tag("small", f"{_ratio(low)} to {_ratio(high)}"), class_=side)


def _ratio(value: float) -> str:
    """Two figures, and three just above 1, where the third is the effect."""
    if not 1 / FARTHEST < value < FARTHEST:
        return f"{'over' if value > 1 else 'under'} {value:g}"
    return f"{value:.{2 if value < 2 else 1 if value < 10 else 0}f}"
