"""What a fit shows, in the sentences that the text summary, the notebook's view and the report share."""

from collections.abc import Sequence

from banppa._base.wording import count_of
from banppa._report.covariates import effect_sentences
from banppa._report.findings import ALIKE, MAJORITY, Finding, in_use, likeness
from banppa._report.timing import burst_sentence, shift_sentence, unexplained_sentence
from banppa._report.wording import STEADY, percent, some_of, uncapitalised
from banppa.plots._style import id_text
from banppa.plots._time import TimeAxis

_FEW_EVENTS = 20  # with fewer, a share is known to no better than 0.2, and the prior makes sequences look alike


def observations(time: TimeAxis, found: list[Finding], shapes: Sequence[str] = ()) -> list[str]:
    """What holds across the sequences.

    :param shapes: Sentences on the shapes. They follow any that says how little the sequences differ.
    """
    own = burst_sentence(time), shift_sentence(time)
    return [text for text in [_alike(time, found), *shapes, *own, *effect_sentences(time.fit, found)] if text]


def cautions(time: TimeAxis, found: list[Finding]) -> list[str]:
    """Reasons for doubt that need no events to see."""
    used, ids, said = in_use(found), time.fit.ids, []
    order = {finding.name: finding.component for finding in used}
    pairs = [
        f"{f.name} and {name} ({percent(area)})" for f in used for name, area in f.twins if order[name] > f.component
    ]
    if pairs:
        said.append(
            f"Near-duplicates, with the area that they share: {some_of(pairs)}. "
            "Read such shapes as one, since the split between them is poorly determined and a refit may merge them."
        )
    owned = [f"{f.name} ({id_text(ids[f.owner])})" for f in used if f.owner is not None]
    if owned:
        said.append(f"One sequence supplies over half of the events of {some_of(owned)}, so others may not share it.")
    return [text for text in [*said, unexplained_sentence(time)] if text]


def _alike(time: TimeAxis, found: list[Finding]) -> str:
    if len(in_use(found)) < 2 or len(time.fit.ids) < 2:
        return ""
    alike = likeness(time)
    if max(alike.of_sequences, alike.of_events) <= MAJORITY:
        return ""
    who = "Most sequences" if alike.of_sequences > MAJORITY else "The busier sequences"
    title, but = alike.pattern.title, " but for their shifts" if time.fit.shifts.any() else ""
    pattern = ", which is nearly flat" if title == STEADY else f" ({uncapitalised(title)})"
    text = (
        f"{who} look alike{but}: {alike.n_sequences:,} of them, with {percent(alike.of_events)} of the events, "
        f"are a {ALIKE:.0%} match or better to the overall pattern{pattern}."
    )
    if alike.median_events < _FEW_EVENTS:
        return (
            f"{text} With a median of {count_of(round(alike.median_events), 'event')}, they may be too short to differ."
        )
    return text + " The shapes mostly describe how the others differ." * (alike.of_sequences < 1)
