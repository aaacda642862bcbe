"""Families of shapes with a known answer, and the measures of a fit against it."""

from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from banppa.datasets import mixture, synthetic


def bump(t, centre, width):
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


def family(curves, concentration, n_sequences, mean_events):
    return partial(mixture, curves, (0, 1), concentration, n_sequences=n_sequences, mean_events=mean_events)


def three_bumps(t):
    return [bump(t, centre, 0.08) for centre in (0.2, 0.5, 0.8)]


FAMILIES = {
    **{name: partial(synthetic, name) for name in "ACE"},
    "no structure": family(lambda t: [np.ones_like(t)], [1], 300, 30),
    "overlap": family(lambda t: [np.exp(-8 * t), np.ones_like(t), bump(t, 0.55, 0.15)], [0.5] * 3, 600, 60),
    "nested": family(lambda t: [bump(t, 0.5, 0.05), bump(t, 0.5, 0.2), t**3], [0.6] * 3, 400, 60),
    "sharp beside broad": family(
        lambda t: [bump(t, 0.3, 0.004), bump(t, 0.7, 0.008), bump(t, 0.5, 0.25)], [0.4, 0.4, 1], 300, 50
    ),
    "heavy tails": family(
        lambda t: [(t + 5e-4) ** -1.2, (t + 0.03) ** -1, bump(t, 0.6, 0.1)], [0.7, 0.7, 0.3], 400, 60
    ),
    "steps": family(lambda t: [t < 0.3, (t > 0.2) & (t < 0.65), t > 0.6], [0.6] * 3, 300, 50),
    "waves": family(lambda t: [1 + np.sin(2 * np.pi * c * t) for c in (1, 3, 7)], [0.4] * 3, 400, 60),
    "very short": family(three_bumps, [0.3] * 3, 4000, 3),
    "few and long": family(three_bumps, [1] * 3, 25, 3000),
    "unequal shares": family(lambda t: [*three_bumps(t), bump(t, 0.65, 0.03)], [3, 1, 0.3, 0.08], 400, 50),
    "many": family(lambda t: [bump(t, c, 0.015) for c in np.linspace(0.03, 0.97, 16)], [0.2] * 16, 500, 60),
}


def shape_errors(fit, data, n_largest=None):
    """The total variation from each true shape to its match among the fitted ones; 1 if it has none."""
    start, end = (0, data.train.period) if data.train.period else data.train.window
    times = start + (end - start) * np.union1d(np.linspace(0, 1, 3001), np.geomspace(1e-6, 1, 500))
    true = data.shapes(times)
    found = fit.shapes(times)[np.argsort(-fit.weights.sum(0))[:n_largest]]
    distance = np.trapezoid(np.abs(found[:, None] - true), times) / 2
    rows, columns = linear_sum_assignment(distance)
    return np.append(distance[rows, columns], np.ones(len(true) - len(rows)))


def shape_error(fit, data):
    """The mean error when only the largest shapes may match: an unused one is flat, and could pass for a flat truth."""
    return shape_errors(fit, data, data.weights.shape[1]).mean()


def count(fit):
    """Components that explain at least 1% of the events."""
    return int((fit.weights.sum(0) >= 0.01 * fit.weights.sum()).sum())
