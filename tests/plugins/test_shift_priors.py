"""A prior on shifts that is written with public names alone is learnt, used, saved and checked."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import banppa
from banppa.priors import NormalShifts, ShiftPrior, hyperparameter
from banppa.testing import check_shift_prior

pytestmark = pytest.mark.filterwarnings("ignore:Every component is in use")

QUICK = {"n_components": 1, "search": False, "bursts": False}


@attrs.frozen
class TwoZones(ShiftPrior):
    """A share of the sequences runs late by a gap. Its mean is not zero."""

    gap: float = hyperparameter(0.05, bounds=(0.03, 0.3))
    late: float = hyperparameter(0.5, bounds=(0.05, 0.95))

    def log_density(self, shifts):
        first, second = (-(((shifts - zone) / 0.004) ** 2) / 2 for zone in (0, self.gap))
        return np.logaddexp(np.log1p(-self.late) + first, np.log(self.late) + second)


LATE = 3.0 * (np.arange(120) % 4 == 0)


def zoned(seed=0, size=8, **options):
    rng = np.random.default_rng(seed)
    return banppa.Events.from_sequences([rng.normal(11 + late, 1.5, size) % 24 for late in LATE], period=24, **options)


def test_it_is_learnt_and_beats_a_normal_where_it_is_true(tmp_path):
    banppa.register("zones", TwoZones)
    fit, normal = (banppa.fit(zoned(), shift=True, shift_prior=name, **QUICK) for name in ("zones", None))
    assert (24 * fit.shift_prior.gap, fit.shift_prior.late) == pytest.approx((3, 0.25), rel=0.15)
    assert 24 * normal.shift_prior.spread == pytest.approx(LATE.std(), rel=0.15)
    assert np.std(fit.shifts - LATE) < 0.6 * np.std(normal.shifts - LATE)
    assert abs(fit.shifts.mean()) < 0.05
    fit.save(tmp_path / "fit.npz")
    loaded, new = banppa.load(tmp_path / "fit.npz"), zoned(seed=1)
    assert loaded.shift_prior == fit.shift_prior
    assert loaded.score(new) == fit.score(new) > normal.score(new)


def test_groups_are_held_to_it_too():
    events = zoned(size=3, covariates={"trial": (np.arange(120) % 40).astype(str)})
    fit = banppa.fit(events, shift="trial", shift_prior=TwoZones(), **QUICK)
    assert_allclose(fit.shifts, LATE - LATE.mean(), atol=0.5)


def test_a_prior_without_shifts_is_refused():
    with pytest.raises(banppa.ConfigurationError, match=r"no effect without shifts. Pass shift=True"):
        banppa.build(shift_prior="normal")


def test_a_prior_with_edges_passes_the_check():
    @attrs.frozen
    class OnlyLate(ShiftPrior):
        mean: float = hyperparameter(0.05, bounds=(0.002, 0.2))

        def log_density(self, shifts):
            return np.where(shifts >= 0, -shifts / self.mean, -np.inf)

    assert check_shift_prior(OnlyLate) is None


@pytest.mark.parametrize(
    ("log_density", "message"),
    [
        (lambda self, shifts: np.full(len(shifts), np.nan), "a number or -inf for each"),
        (lambda self, shifts: 0.0, "a number or -inf for each"),
        (lambda self, shifts: np.where(shifts > 1, 0, -np.inf), "shares of the window"),
        (lambda self, shifts: -((shifts / shifts.std()) ** 2), "each shift by itself"),
        (lambda self, shifts: -(((shifts - self.spread) / 0.03) ** 2), "nothing can learn 'spread'"),
    ],
)
def test_the_check_catches_faults(log_density, message):
    with pytest.raises(AssertionError, match=message):
        check_shift_prior(attrs.frozen(type("Faulty", (NormalShifts,), {"log_density": log_density})))
