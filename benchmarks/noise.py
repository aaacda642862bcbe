"""Families with a known answer in which each sequence also has noise of its own."""

from types import SimpleNamespace

import numpy as np
from families import FAMILIES, bump, family, three_bumps

import banppa
from banppa.datasets import synthetic

# Each kind of noise maps one sequence's times, on a window of length 1, to new ones.


def clustered(sizes, delay):
    def noise(times, rng):
        repeated = times.repeat(sizes(rng, len(times)))
        return repeated + delay * rng.standard_exponential(len(repeated))

    return noise


def cascading(offspring, delay):
    def noise(times, rng):
        parents = times.repeat(rng.poisson(offspring, len(times)))
        return np.append(times, noise(parents + rng.exponential(delay, len(parents)), rng)) if len(times) else times

    return noise


def drifting(spread, scale):
    """Keep a quarter of the events, times a log-normal rate that is smooth over ``scale``."""

    def noise(times, rng):
        waves = np.cos(times[:, None] * rng.normal(0, 1 / scale, 32) + rng.uniform(0, 2 * np.pi, 32)).sum(1) / 4
        return times[rng.random(len(times)) < np.exp(spread * waves) / 4]

    return noise


def stormy(chance, width):
    def noise(times, rng):
        return np.append(times, rng.normal(rng.random(), width, rng.integers(300, 1000) * (rng.random() < chance)))

    return noise


def in_some(share, noise):
    return lambda times, rng: noise(times, rng) if rng.random() < share else times


def with_noise(make, noise, **options):
    """Like ``make``. The weights keep their shares, and are scaled by the mean size of a burst."""

    def draw(seed=0):
        data, rng = make(seed=seed), np.random.default_rng([seed, 7])
        start, end = data.train.window
        clean = ((data.train.sequence(name) - start) / (end - start) for name in data.train.ids)
        noisy = [start + (end - start) * noise(times, rng) for times in clean]
        events = banppa.Events.from_sequences(noisy, (start, end), outside="drop", **options)
        weights = data.weights * sum(map(len, noisy)) / data.train.n_events
        return SimpleNamespace(train=events, shapes=data.shapes, weights=weights)

    return draw


visits = clustered(lambda rng, n: 1 + rng.poisson(3, n), 0.002)
three, long_three = family(three_bumps, [0.5] * 3, 300, 40), family(three_bumps, [0.5] * 3, 300, 800)

NOISY = {
    "visits": with_noise(three, visits),
    "repeats": with_noise(three, clustered(lambda rng, n: rng.integers(1, 6, n), 0)),
    "heavy-tailed visits": with_noise(three, clustered(lambda rng, n: np.minimum(rng.zipf(2.0, n), 500), 0.002)),
    "cascades": with_noise(three, cascading(0.6, 0.003)),
    "slow cascades": with_noise(three, cascading(0.5, 0.015)),
    "some bursty": with_noise(three, in_some(0.3, clustered(lambda rng, n: rng.geometric(0.1, n), 0.001))),
    "wide storms": with_noise(three, stormy(0.06, 0.03)),
    "many storms": with_noise(three, stormy(0.12, 0.015)),
    "drift": with_noise(long_three, drifting(0.5, 0.04)),
    "one shape, drift": with_noise(family(lambda t: [1.2 + np.sin(8 * t)], [1], 300, 600), drifting(0.5, 0.04)),
    "two shapes, drift": with_noise(family(lambda t: three_bumps(t)[::2], [0.5] * 2, 300, 600), drifting(0.5, 0.03)),
    "six shapes, drift": with_noise(
        family(lambda t: [bump(t, c, 0.05) for c in np.linspace(0.1, 0.9, 6)], [0.5] * 6, 300, 600), drifting(0.5, 0.03)
    ),
    "E, visits": with_noise(lambda seed: synthetic("E", seed=seed), visits),
    "overlap, visits": with_noise(FAMILIES["overlap"], visits),
    "sharp, visits": with_noise(FAMILIES["sharp beside broad"], clustered(lambda rng, n: rng.geometric(0.3, n), 3e-4)),
    "heavy tails, repeats": with_noise(FAMILIES["heavy tails"], clustered(lambda rng, n: rng.geometric(0.4, n), 0)),
    "rounded visits": with_noise(three, lambda t, rng: np.floor(60 * visits(t, rng)) / 60, rounding="down"),
}
