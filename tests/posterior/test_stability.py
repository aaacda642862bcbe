"""The split by sequence."""

from itertools import islice

import numpy as np
import pytest

import banppa
from banppa._posterior.stability import disjoint_rows


@pytest.mark.parametrize(("share", "size"), [(0.5, 50), (0.1, 10), (1e-6, 1)])
def test_parts_come_in_disjoint_pairs_that_divide_the_largest_sequences(share, size):
    totals = np.r_[10_000, 9000, np.arange(99)]
    parts = [set(rows) for rows in islice(disjoint_rows(totals, share, np.random.default_rng(0)), 4)]
    assert {len(part) for part in parts} == {size}
    assert not parts[0] & parts[1]
    assert not parts[2] & parts[3]
    assert all(len(part & {0, 1}) == 1 for part in parts)
    assert size == 1 or parts[0] not in parts[2:]


def test_a_shape_of_one_sequence_survives_thinning_but_not_the_split_by_sequence(quick_fit):
    rng = np.random.default_rng(0)
    fit, events = quick_fit([*rng.normal(25, 5, (7, 100)), rng.normal(75, 5, 200)], window=(0, 100))
    odd = fit.weights[-1].argmax()
    assert fit.stability(events, 2).repeated[odd] == 1
    assert fit.stability(events, 2, split="sequences").repeated[[odd, 1 - odd]].tolist() == [0.5, 1]


def test_a_split_that_cannot_be_made_is_refused(bumps):
    fit, events = bumps
    with pytest.raises(banppa.ConfigurationError, match="Choose 'events' or 'sequences'"):
        fit.stability(events, split="halves")
    with pytest.raises(banppa.ConfigurationError, match=r"at most 0\.5"):
        fit.stability(events, thin=0.8, split="sequences")
    with pytest.raises(banppa.DataError, match="at least two sequences"):
        fit.stability(events.select(["NA"]), split="sequences")


def test_an_interrupted_refit_does_not_pass_for_the_users_fit(bumps, monkeypatch):
    fit, events = bumps

    def interrupted(*args, **options):
        raise banppa.FitInterrupted(fit)

    monkeypatch.setattr(banppa.Model, "fit", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        fit.stability(events)
    assert caught.type is KeyboardInterrupt
