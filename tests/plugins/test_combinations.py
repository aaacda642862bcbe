"""Every combination of slots either works or is refused when it is built."""

from itertools import combinations, product

import numpy as np
import pytest

import banppa
from banppa.constraints import AugmentedLagrangian
from banppa.optimizers import LBFGS
from banppa.priors import Dirichlet, Periodic

pytestmark = pytest.mark.filterwarnings("ignore::banppa.ConvergenceWarning")

CHOICES = {"local": ["mean-field", "gibbs"], "search": [False, True], "n_nodes": [None, "exact"], "warp": [False, True]}
for entry in banppa.plugins().components:
    if entry.distribution == "banppa" and entry.slot != "shift_prior":  # it needs shift=, and has tests of its own
        CHOICES.setdefault(entry.slot, []).append(entry.name)
ALL = [dict(zip(CHOICES, values, strict=True)) for values in product(*CHOICES.values())]
SMALL = {"n_components": 3, "n_inducing": 8, "max_sweeps": 12}


def refusal(settings):
    """A word of the reason that these settings must be refused with, or None."""
    if settings["n_nodes"] == "exact" and settings["search"]:
        return "search=False"
    if settings["local"] == "gibbs" and settings["allocation"] == "fixed":
        return "allocation='dirichlet'"
    return None


def pairwise_cover(candidates):
    """A few of the candidates, which between them hold every pair of choices that any of them does."""
    pairs = [set(combinations(settings.items(), 2)) for settings in candidates]
    missing = set().union(*pairs)
    while missing:
        best = max(range(len(pairs)), key=lambda at: len(pairs[at] & missing))
        missing -= pairs[best]
        yield candidates[best]


def test_a_combination_is_built_or_refused_with_its_remedy():
    for settings in ALL:
        if remedy := refusal(settings):
            with pytest.raises(banppa.ConfigurationError, match=remedy):
                banppa.build("banppa", **settings, **SMALL)
        else:
            assert banppa.build("banppa", **settings, **SMALL).warp == settings["warp"]


@pytest.mark.parametrize(
    "settings",
    list(pairwise_cover([settings for settings in ALL if not refusal(settings)])),
    ids=lambda settings: "/".join(map(str, settings.values())),
)
def test_every_pair_of_choices_fits(settings):
    data = banppa.datasets.mixture(
        lambda t: np.exp(-((t - [[3], [7]]) ** 2) / 2), (0, 10), (0.3, 0.3), n_sequences=12, mean_events=20
    )
    events = data.train
    if settings["likelihood"] == "counts":
        edges = np.linspace(0, 10, 21)
        events = banppa.Events.from_counts([np.histogram(events.sequence(d), edges)[0] for d in events.ids], edges)
    quick = {"optimizer": LBFGS(iterations=2)} if settings["optimizer"] == "lbfgs" else {}
    fit = banppa.fit(events, "banppa", **settings | quick, **SMALL)
    times = np.linspace(0, 10, 201)
    truth = data.weights @ data.shapes(times)
    assert np.abs(fit.intensity(times) - truth).sum() < 0.5 * truth.sum()  # one shared shape would miss by 0.7
    assert fit.weights.sum() == pytest.approx(events.n_events, rel=0.1)
    assert np.isfinite(fit.score(events))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"allocation": Dirichlet((1, 2))}, "2 concentrations.*each of the 3 components"),
        ({"allocation": Dirichlet((1, 2, 3)), "search": True}, "3 concentrations.*search=False"),
        ({"constraint": AugmentedLagrangian(multipliers=(1, 2))}, "2 multipliers.*each of the 3 components"),
        ({"constraint": AugmentedLagrangian(multipliers=(1, 2, 3)), "search": True}, "3 multipliers.*search=False"),
        ({"constraint": AugmentedLagrangian(multipliers=np.nan)}, "Give finite numbers"),
        ({"kernel": Periodic(cycles=7), "warp": True}, "7 cycles unequal.*warp=False"),
    ],
)
def test_a_component_objects_to_settings_that_it_cannot_work_with(settings, message):
    with pytest.raises(banppa.ConfigurationError, match=message):
        banppa.build("banppa", **settings, **SMALL)
