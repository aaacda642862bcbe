"""What there is to say about each shape."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from banppa._base.types import Array
from banppa._base.wording import count_of
from banppa._posterior.posterior import posterior_of
from banppa._report.wording import Description, describe
from banppa.plots._time import TimeAxis
from banppa.plots._weights import shares_of

if TYPE_CHECKING:
    from banppa._api.fit import Fit

_N_TYPICAL = 5
_SPARE = 0.005


@attrs.frozen
class Finding:
    component: int
    name: str
    description: Description
    share: float  # of all expected events
    n_led: int  # sequences that have more of this shape than of any other
    typical: tuple[tuple[int, float], ...]  # rows of the fit, and their shares of this shape
    spare: bool  # left nearly empty by a model that had no search to remove it


def findings(time: TimeAxis) -> list[Finding]:
    """One for each component, in the fit's order."""
    fit = time.fit
    shares, sizes, totals = (
        shares_of(fit.weights),
        (fit.weights * posterior_of(fit).watched).sum(0),
        posterior_of(fit).totals,
    )
    led = np.bincount(shares.argmax(1)[totals > 0], minlength=fit.n_components)
    sizes /= sizes.sum()
    spare = (sizes < _SPARE) & (led == 0) & (fit.model.search is None)
    return [
        Finding(k, name, describe(time, shape), sizes[k], int(led[k]), _typical(shares[:, k], totals), bool(spare[k]))
        for k, (name, shape) in enumerate(zip(fit.component_names, fit.shapes(time.user(time.grid)), strict=True))
    ]


def _typical(shares: Array, totals: Array) -> tuple[tuple[int, float], ...]:
    """The highest shares, by Wilson's lower limit, so that a sequence of two events does not lead the list."""
    n = np.maximum(totals, 1e-9)
    floors = (shares + 2 / n - 2 * np.sqrt(np.maximum(shares * (1 - shares), 0) / n + 1 / n**2)) / (1 + 4 / n)
    rows = [row for row in np.argsort(-floors, kind="stable")[:_N_TYPICAL].tolist() if totals[row]]
    rows = [row for row in rows if shares[row] >= 0.2 * shares[rows].max()]
    return tuple(sorted(((row, float(shares[row])) for row in rows), key=lambda pair: -round(pair[1], 2)))


def headline(fit: "Fit", found: list[Finding]) -> str:
    shapes = count_of(sum(not finding.spare for finding in found), "shape")
    events = count_of(int(posterior_of(fit).totals.sum()), "event")
    return f"{shapes} in {events} from {count_of(len(fit.ids), 'sequence')}"


def extent(time: TimeAxis) -> str:
    """What stretch of time the shapes cover, as the end of a sentence."""
    domain = time.domain
    if time.cycle:
        return f"over the time of {time.cycle}" + (f" in {time.clock.timezone}" if time.clock.timezone else "")
    if domain.periodic:
        return f"over a cycle of {time.words(domain.end)}"
    last = domain.end - domain.tick / 2 if time.dated else domain.end
    return f"from {time.words(domain.start)} to {time.words(last)}" + " after each sequence's origin" * time.clock.aged
