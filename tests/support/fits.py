"""Small fits that the tests share: one for each kind of data, and one for each preset."""

import warnings
from functools import cache

import attrs
import numpy as np
import pandas as pd
import pytest
from support.components import IndependentGamma

import banppa
from banppa import Events
from banppa.datasets import mixture


def bumps(centres, width):
    return lambda t: np.exp(-0.5 * ((t - np.array(centres)[:, None]) / width) ** 2)


@cache
def draw(kind="separated", seed=0, n_sequences=150):
    curves = {"separated": bumps([10, 30, 50], 4), "overlapping": bumps([15, 30, 45], 10)}[kind]
    return mixture(curves, (0, 60), [0.5] * 3, n_sequences=n_sequences, mean_events=40, seed=seed)


def recorded(kind, events):
    """The same events on (0, 60), recorded in another way."""
    rng, times = np.random.default_rng(1), [events.sequence(name) for name in events.ids]
    if kind == "gaps":
        starts = rng.uniform(5, 40, len(times))
        observed = [[(0, start), (start + 12, 60 - row % 3)] for row, start in enumerate(starts)]
        return Events.from_sequences(times, window=(0, 60), observed=observed, outside="drop")
    if kind == "ticks":
        return Events.from_sequences([t // 3 * 3 for t in times], window=(0, 60), resolution=3, rounding="down")
    if kind == "counts":
        edges = np.array([0, 4, 10, 15, 20, 28, 33, 40, 45, 52, 60])
        counts = np.array([np.histogram(t, edges)[0] for t in times], float)
        counts[::5, 3] = np.nan
        return Events.from_counts(counts, edges)
    if kind == "visits":
        rows = []
        for name, t in enumerate(times):
            edges = np.r_[0, np.sort(rng.uniform(0, 60, 11)), 60]
            rows += zip([name] * 12, edges[:-1], edges[1:], np.histogram(t, edges)[0], strict=True)
        return Events.from_frame(pd.DataFrame(rows, columns=list("sabn")), "s", "a", end="b", count="n")
    if kind == "cycle":
        turns = [t + 60 * rng.integers(4, size=len(t)) for t in times]
        return Events.from_sequences(turns, window=(0, 240), period=60, exit=[240, 200] * 75, outside="drop")
    start = np.datetime64("2024-01-01", "us")
    if kind == "daily":
        days = [start + ((t / 60 + rng.integers(7, size=len(t))) * 864e8).astype("m8[us]") for t in times]
        window = ("2024-01-01", "2024-01-08")
        return Events.from_sequences(days, window=window, period="day", timezone="Europe/Zurich")
    if kind == "dates":
        dates = {f"id {row}": start + (t * 864e8).astype("m8[us]") for row, t in enumerate(times)}
        return Events.from_sequences(dates, window=("2024-01-01", "2024-03-01"), timezone="Europe/Zurich")
    if kind == "months":
        return Events.from_sequences([(np.datetime64("2019-01") + t.astype(int)).astype("M8[D]") for t in times])
    if kind == "warped":
        return Events.from_sequences([60 * (t / 60) ** 4 for t in times], window=(0, 60))
    return events


KINDS = ["exact", "gaps", "ticks", "counts", "visits", "cycle", "daily", "dates", "months", "warped"]
MODELS = ["lppa", "banppa-nc", "banppa", "third-party"]


@cache
def fitted(name):
    """``(fit, events)`` for a kind of data, a model, or ``"overlapping"``."""
    events = recorded(name, draw("overlapping" if name == "overlapping" else "separated").train)
    if name == "third-party":
        banppa.register("test-gamma-weights", IndependentGamma)
        model = banppa.build("banppa", allocation=IndependentGamma(), n_components=3, n_inducing=18)
    elif name in MODELS:
        model = banppa.build(name, n_components=3, n_inducing=18)
    else:
        model = banppa.build("auto", n_components=3, search=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", banppa.ConvergenceWarning)
        return model.fit(events), events


@pytest.fixture(params=KINDS + MODELS)
def case(request):
    return fitted(request.param)


@pytest.fixture
def cases():
    return fitted


@pytest.fixture
def data():
    return draw


@pytest.fixture
def record():
    return recorded


def altered(fit, **fields):
    """The fit with some fields of its posterior replaced."""
    return banppa.Fit(attrs.evolve(fit._posterior, **fields))
