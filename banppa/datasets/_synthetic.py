"""The paper's synthetic sets, with the truth behind them."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from banppa._api.events import Events
from banppa._base.errors import ConfigurationError
from banppa._base.types import Array

_SETS = {  # end of the window, sequences, shift to each shape's second bump, Dirichlet concentration
    "A": (60, 200, 40, (1.2, 1, 0.8, 0.6)),
    "B": (80, 250, 60, (1.2, 1, 0.8, 0.6, 0.5, 0.5)),
    "C": (60, 200, None, (0.8, 0.4, 0.2, 0.2, 0.2, 0.2)),
    "D": (80, 200, None, (0.8, 0.4, 0.4, 0.2, 0.2, 0.2, 0.1, 0.1)),
    "E": (100, 200, None, (0.8, 0.6, 0.4, 0.4, 0.4, 0.2, 0.2, 0.2, 0.1, 0.1)),
}


@attrs.frozen(eq=False)
class Synthetic:
    """Two independent halves of the same sequences, and the intensities that both were drawn from."""

    train: Events
    """The half to fit."""
    test: Events
    """The half to score."""
    weights: Array
    """(D, K) the expected events of each sequence from each shape, in one half."""
    _times: Array
    _densities: Array

    def shapes(self, times: Any) -> Array:
        """(K, n) the true shapes, each of which integrates to 1."""
        return np.array([np.interp(times, self._times, density) for density in self._densities])


def mixture(
    curves: Callable[[Array], Any],
    window: tuple[float, float],
    concentration: Any,
    *,
    n_sequences: int = 200,
    mean_events: float = 30.0,
    min_events: int = 0,
    seed: int = 0,
) -> Synthetic:
    """Sequences that mix any shapes, with Gamma(2) totals and Dirichlet shares.

    :param curves: Maps n times to (K, n) heights, at any scale.
    :param concentration: The K parameters of the Dirichlet distribution.
    :param mean_events: The mean events of a sequence, in each half.
    :param min_events: A sequence with fewer in its two halves together is drawn again.
    """
    rng, times = np.random.default_rng(seed), np.linspace(*window, 20_001)
    heights = np.atleast_2d(np.asarray(curves(times), dtype=float))
    if heights.shape != (len(concentration), len(times)) or not ((heights >= 0).all() and heights.any(1).all()):
        raise ConfigurationError(f"curves must give {len(concentration)} rows of heights, none negative or all zero.")
    areas = np.pad(((heights[:, 1:] + heights[:, :-1]) / 2 * np.diff(times)).cumsum(1), ((0, 0), (1, 0)))
    weights, counts = np.zeros((n_sequences, len(heights))), np.zeros((2, n_sequences, len(heights)), np.int64)
    redraw = np.ones(n_sequences, bool)
    for _ in range(1000):
        weights[redraw] = rng.gamma(2, mean_events / 2, (redraw.sum(), 1)) * rng.dirichlet(concentration, redraw.sum())
        counts[:, redraw] = rng.poisson(weights[redraw], (2, *weights[redraw].shape))
        if not (redraw := counts.sum((0, 2)) < min_events).any():
            break
    else:
        raise ConfigurationError(f"Sequences hardly ever reach {min_events} events. Raise mean_events.")

    def half(count: Array) -> Events:
        component = np.repeat(np.tile(np.arange(len(heights)), n_sequences), count.ravel())
        drawn = rng.random(len(component))
        for k, area in enumerate(areas):
            drawn[component == k] = np.interp(drawn[component == k] * area[-1], area, times)
        return Events.from_sequences(np.split(drawn, count.sum(1).cumsum()[:-1]), window=window)

    return Synthetic(half(counts[0]), half(counts[1]), weights, times, heights / areas[:, -1:])


def synthetic(name: str, *, seed: int = 0, n_sequences: int | None = None) -> Synthetic:
    """One of the paper's sets, ``"A"`` to ``"E"``: four to ten Gaussian bumps, ten units apart.

    In A and B the first two shapes have a second bump. The paper's Gamma(2, 3) has scale 3, not rate 3.
    """
    if name not in _SETS:
        raise ConfigurationError(f"There is no synthetic set named {name!r}. Choose one of: {', '.join(_SETS)}.")
    end, size, shift, concentration = _SETS[name]
    first = 10.0 * np.arange(len(concentration))[:, None] + 5
    centres = [first] if shift is None else [first, first + shift]
    return mixture(
        lambda t: sum(np.exp(-((t - centre) ** 2) / 10) for centre in centres),
        (0, end),
        concentration,
        n_sequences=n_sequences or size,
        mean_events=3 * np.sqrt(10 * np.pi) * len(centres),
        min_events=10,
        seed=seed,
    )
