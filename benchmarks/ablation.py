"""Switch off each ingredient of the auto preset in turn, on families of shapes with a known answer.

python benchmarks/ablation.py
"""

import argparse
import time
import warnings

import numpy as np
from families import FAMILIES as CLEAN
from families import count, shape_error
from noise import NOISY

import banppa
from banppa.steps import Gibbs

FAMILIES = CLEAN | NOISY
VARIANTS = {
    "auto": {},
    "no bursts": {"bursts": False},
    "mean field": {"local": "mean-field"},
    "mean field, sticks": {"local": "mean-field", "allocation": "stick-breaking"},
    "no search": {"search": False, "n_components": 20},
    "no separation": {"local": Gibbs(separation=0)},
    "no warp": {"warp": False},
    "24 inducing points": {"n_inducing": 24},
    "random start": {"start": "random"},
    "paper's prior mean": {"prior_mean": 1.0},
    "free volumes": {"constraint": "none"},
}


def measure(settings, family, seed):
    """Whether the count is right, the shape error, and CPU seconds."""
    data = FAMILIES[family](seed=seed)
    began = time.process_time()
    fit = banppa.fit(data.train, seed=seed, n_threads=1, progress=False, **settings)
    seconds = time.process_time() - began
    return count(fit) == data.weights.shape[1], shape_error(fit, data), seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--seeds", type=int, default=2)
    options = parser.parse_args()
    warnings.simplefilter("ignore", banppa.ConvergenceWarning)
    measure({}, "A", 0)  # so that no timed fit pays for compiling
    for name in options.variants:
        draws = [
            [measure(VARIANTS[name], family, seed) for seed in range(options.seeds)] for family in options.families
        ]
        right, error, seconds = np.moveaxis(np.array(draws), 2, 0)
        print(
            f"{name}: right count {right.sum():.0f}/{right.size}, shape error {error.mean():.3f}, "
            f"{seconds.mean():.1f} s a fit"
        )
        by_family = zip(options.families, right.sum(1), error.mean(1), strict=True)
        print("   ", ", ".join(f"{family} {n:.0f} {value:.3f}" for family, n, value in by_family), flush=True)


if __name__ == "__main__":
    main()
