"""How bursty some events are, in a few numbers."""

from collections.abc import Hashable
from typing import Any

import attrs


@attrs.frozen
class Burstiness:
    """What a fit found of the noise that is each sequence's own. :attr:`banppa.Fit.burstiness` has it."""

    following: float
    """The share of the events that follow another in a burst, repeats included."""
    delay: Any
    """The median time between one event of a burst and the next, repeats aside. None if it is unknown."""
    repeats: float
    """The share of the events that repeat the recorded time of another, beyond what chance gives."""
    exact: bool
    """Whether times are exact, so that repeats are exact too. If not, they share a tick or an interval."""
    effective_events: float
    """The number of independent events that would say as much about the shapes."""
    drifts: bool
    """Whether sequences also vary slowly in ways of their own."""
    unexplained: tuple[Hashable, ...] = attrs.field(repr=lambda ids: f"<{len(ids)} ids>")
    """The sequences that no shared shape explains: each strays eight times as far as is usual, or more."""
