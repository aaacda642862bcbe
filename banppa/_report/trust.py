"""How far to trust a fit: whether its shapes come back in other sequences, and whether it passes its check."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from banppa._base.errors import BanppaError
from banppa._base.wording import count_of
from banppa._posterior.posterior import posterior_of
from banppa._report.findings import Finding, in_use
from banppa._report.wording import percent, some_of
from banppa.results import GoodnessOfFit, Stability

if TYPE_CHECKING:
    from banppa._api.events import Events
    from banppa._api.fit import Fit

MOST_CHECKED = 500_000  # events: enough to show any misfit that matters, at less than the cost of the fit
MOST_REFITTED = 1_000_000  # events in each refit: more than a search looks at


@attrs.frozen
class Verdict:
    good: bool | None  # None if it was not tested
    lead: str
    text: str = ""


@attrs.frozen
class Trust:
    """The result of each test, or why there is none."""

    check: GoodnessOfFit | str
    n_checked: int  # sequences
    halves: Stability | str
    share: float  # of the sequences, in each refit

    def repeats(self, component: int) -> Verdict:
        """Only a shape that both refits find counts, since each shares its sequences with the fit itself."""
        if isinstance(self.halves, str):
            return Verdict(None, "Not tested")
        share, (low, high) = self.halves.repeated[component], np.sort(self.halves.similarity[:, component])
        other = f"one of {_area(low)}" if low else "none"
        matches = f"One refit has a match of {_area(high)} for it, and the other {other}."
        matches = matches if high else "Neither refit has a match for it."
        return Verdict(bool(share == 1), ("Does not repeat", "In one half only", "Repeats")[round(2 * share)], matches)

    def verdicts(self, fit: "Fit", found: list[Finding]) -> list[Verdict]:
        unsettled = Verdict(False, "The calculation did not finish.", "A longer run may change the shapes.")
        return [
            self._repetition(in_use(found), bool(fit.model.search)),
            self._timing(),
            *[unsettled] * (not fit.converged),
        ]

    def _repetition(self, used: list[Finding], searched: bool) -> Verdict:
        if isinstance(self.halves, str):
            return Verdict(None, "Whether the shapes repeat was not tested.", self.halves)
        lost = [finding for finding in used if not self.repeats(finding.component).good]
        parts = "halves of the sequences" if self.share == 0.5 else f"samples of {percent(self.share)} of the sequences"
        first, second = self.halves.n_components.tolist()
        gave = "each gave" if first == second else f"gave {first} and"
        counts = f", and {gave} {count_of(second, 'shape')}" if searched else ", with the same number of shapes"
        text = f"Two disjoint {parts} were fitted afresh{counts}."
        if not lost:
            return Verdict(True, "The shape repeats." if len(used) == 1 else "Every shape repeats.", text)
        if len(lost) == len(used):
            return Verdict(False, "No shape repeats.", f"{text} Other sequences may well give other shapes.")
        kept = len(used) - len(lost)
        return Verdict(
            False,
            f"{kept} of {len(used)} shapes repeat{'s' * (kept == 1)}.",
            f"{text} Do not rely on {some_of([f.name for f in lost])} "
            f"({percent(sum(f.share for f in lost))} of the events), which did not come back in both.",
        )

    def _timing(self) -> Verdict:
        if isinstance(self.check, str):
            return Verdict(None, "The timing of events was not checked.", self.check)
        lead = f"The check on the timing of events {'passed' if self.check.passed else 'failed'}."
        return Verdict(bool(self.check.passed), lead, self.check.verdict)


def trust_in(fit: "Fit", events: "Events | None", stability: bool) -> Trust:
    if events is None:
        reason = "This report was made without the events."
        return Trust(reason, 0, reason, 0.0)
    checked = sample_of(events, MOST_CHECKED)
    try:
        check: GoodnessOfFit | str = fit.check(checked)
    except BanppaError as error:
        check = str(error)
    share = refitted_share(int(posterior_of(fit).totals.sum()), events.n_events)
    halves = _halves(fit, events, share) if stability else "The refits were turned off."
    return Trust(check, len(checked), halves, share)


def refitted_share(n_fitted: int, n_given: int) -> float:
    """Half, unless the two refits would then see far more events than the fit did, or more than they need."""
    return min(0.5, min(n_fitted, MOST_REFITTED) / max(n_given, 1))


def _halves(fit: "Fit", events: "Events", share: float) -> Stability | str:
    if np.count_nonzero(events.totals) < 2:
        return "That takes at least two sequences with events."
    try:
        return fit.stability(events, n_refits=2, thin=share, seed=fit.seed, split="sequences")
    except BanppaError as error:
        return f"Half of the sequences could not be fitted. {error}"


def sample_of(events: "Events", n_events: int) -> "Events":
    """Whole sequences, picked at random until they hold this many events."""
    if events.n_events <= n_events:
        return events
    order = np.random.default_rng(0).permutation(len(events))
    rows = order[: 1 + np.searchsorted(events.totals[order].cumsum(), n_events)]
    return events.select([events.ids[row] for row in np.sort(rows)])


def _area(similarity: float) -> str:
    """Rounded down, so that a near miss does not read as a pass."""
    return f"{int(100 * similarity)}%"
