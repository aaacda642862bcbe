"""How often the 90% intervals hold the truth, and how often the check passes, on simulated data.

python benchmarks/calibration.py [--draws 5] [--preset auto] [SET ...]
"""

import argparse
import warnings

import numpy as np
from noise import NOISY
from scipy.optimize import linear_sum_assignment
from scipy.stats import norm

import banppa
from banppa.datasets import mixture, synthetic


def bumps(t):
    """Four wide bumps. Neighbours share half their area."""
    return np.exp(-0.5 * ((t - np.array([[12], [24], [36], [48]])) / 9) ** 2)


def decays(t):
    """A quick decay, a slow rise and fall, and a constant."""
    return [np.exp(-t / 6), t * np.exp(-t / 12) * np.exp(-((t / 45) ** 4)), np.ones_like(t)]


SETS = {
    "A": lambda seed: synthetic("A", seed=seed),
    "C": lambda seed: synthetic("C", seed=seed),
    "bumps": lambda seed: mixture(bumps, (0, 60), [0.3] * 4, n_sequences=300, mean_events=50, seed=seed),
    "decays": lambda seed: mixture(decays, (0, 60), [0.5] * 3, n_sequences=300, mean_events=50, seed=seed),
    "short": lambda seed: mixture(bumps, (0, 60), [0.3] * 4, n_sequences=2000, mean_events=6, seed=seed),
    **{name: NOISY[name] for name in ("visits", "repeats", "cascades", "drift")},
}
COLUMNS = ["matched", "shapes", "shapes_q", "weights", "weights_q", "intensity", "forecast", "check"]


def covers(interval, truth, where=True):
    low, high = interval
    return np.mean((low <= truth) & (truth <= high), where=where)


def variational_bands(fit, times):
    """The bands that q(f) alone would give."""
    curves = fit._posterior.curves
    mean, variance = curves.marginals(curves.warp.position(times))
    reach, scale = norm.ppf(0.95) * np.sqrt(variance), curves.warp.slope(times) / fit.volumes[:, None]
    return np.maximum(abs(mean) - reach, 0) ** 2 * scale, (abs(mean) + reach) ** 2 * scale


def variational_intervals(fit):
    """The intervals that the allocation's own posterior would give."""
    rng = np.random.default_rng(0)
    return np.quantile(
        [fit.allocation.draw(fit._posterior.params, rng) * fit.volumes for _ in range(400)], [0.05, 0.95], axis=0
    )


def measure(fit, data, fresh):
    """Curves count where the truth is above a twentieth of its peak, since bands that hold zero cover easily."""
    times = np.linspace(*fit.window, 121)
    shapes, cut = data.shapes(times), fit.window[1] * 0.4
    intensity = data.weights @ shapes
    so_far = fresh.before(cut)
    forecast = fit.forecast(so_far)
    row = {
        "matched": fit.n_components == len(shapes),
        "intensity": covers(fit.intensity_bands(times), intensity, intensity > intensity.max(1, keepdims=True) / 20),
        "forecast": covers((forecast.low, forecast.high), fresh.totals - so_far.totals),
        "check": fit.check(data.train).passed,
    }
    if row["matched"]:
        order = linear_sum_assignment(abs(fit.shapes(times)[:, None] - shapes).sum(2))[1]
        shapes, weights = shapes[order], data.weights[:, order]
        live = shapes > shapes.max(1, keepdims=True) / 20
        row["shapes"] = covers(fit.shape_bands(times), shapes, live)
        row["shapes_q"] = covers(variational_bands(fit, times), shapes, live)
        row["weights"] = covers(fit.weight_intervals(), weights)
        row["weights_q"] = covers(variational_intervals(fit), weights)
    return [row.get(name, np.nan) for name in COLUMNS]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sets", nargs="*", default=list(SETS), help=f"any of: {', '.join(SETS)}")
    parser.add_argument("--draws", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--preset", default="auto", help="the paper's presets are told the true number of shapes")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(f"{'':8}", *(f"{name:>10}" for name in COLUMNS))
    for name in options.sets:
        rows = []
        for seed in range(options.first_seed, options.first_seed + options.draws):
            data = SETS[name](seed)
            settings = {} if options.preset == "auto" else {"n_components": data.weights.shape[1]}
            fit = banppa.fit(data.train, options.preset, progress=False, **settings)
            rows.append(measure(fit, data, SETS[name](seed + 1000).train))
        print(f"{name:8}", *(f"{value:10.1%}" for value in np.nanmean(rows, axis=0)), flush=True)


if __name__ == "__main__":
    main()
