"""Repeat the paper's experiments, and write the results from which docs/paper.rst draws its figures and tables.

python benchmarks/paper.py
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
from families import count, shape_error

import banppa

INDUCING = {"A": 18, "B": 24, "C": 18, "D": 24, "E": 30, "flights": 30}
TRUNCATION = 14
LPPA_SIZES = (1, 2, 4, 6, 8, 10, TRUNCATION)
ALPHAS = (1.1, 4.0, 8.0)
N_DRAWS = 100


def variants():
    """(preset, components, start, alpha) of every fit to one draw of a set. An alpha of None is learnt."""
    for size in LPPA_SIZES:
        yield "lppa", size, "random", None
    yield "lppa", TRUNCATION, "spectral", None
    for preset in ("banppa-nc", "banppa"):
        yield preset, TRUNCATION, "spectral", None
        for alpha in (None, *ALPHAS):
            yield preset, TRUNCATION, "random", alpha


def draw(name, seed):
    """The two halves of a set, and its truth if that is known."""
    if name == "flights":
        return *banppa.datasets.flights().thin(0.5, seed=seed), None
    data = banppa.datasets.synthetic(name, seed=seed)
    return data.train, data.test, data


def rounded(values, digits):
    return np.round(values, digits).tolist()


def measure(fit, train, test, truth):
    n_draws = 1 if isinstance(fit.allocation, banppa.priors.FixedWeights) else N_DRAWS
    found = {
        "train": rounded(fit.expected_log_likelihood(train, n_draws=min(n_draws, 10)) / train.n_events, 4),
        "test": rounded(fit.expected_log_likelihood(test, n_draws=n_draws) / test.n_events, 4),
        "used": count(fit),
        "error": rounded(shape_error(fit, truth), 3) if truth else None,
        "converged": fit.converged,
    }
    if fit.n_components == TRUNCATION:
        found["ner"] = rounded(fit.responsibility, 3)
    if isinstance(fit.allocation, banppa.priors.StickBreaking):
        found["uner"] = rounded(fit.unnormalized_responsibility, 3)
        found["volumes"] = rounded(fit.volumes / (train.n_events / len(train)), 3)
        found["last_alpha"] = rounded(fit.allocation.alpha, 2)
    return found


def run(name, seed, tolerance):
    train, test, truth = draw(name, seed)
    for preset, size, start, alpha in variants():
        settings = {"n_components": size, "n_inducing": INDUCING[name], "start": start, "tolerance": tolerance}
        if alpha:
            settings["allocation"] = banppa.priors.StickBreaking(alpha=alpha, learn_alpha=False)
        began = time.process_time()
        fit = banppa.fit(train, preset, seed=seed, n_threads=1, progress=False, **settings)
        seconds = round(time.process_time() - began, 2)
        keys = {"set": name, "seed": seed, "model": preset, "K": size, "start": start, "alpha": alpha}
        yield keys | {"seconds": seconds} | measure(fit, train, test, truth)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", choices=INDUCING, default=list(INDUCING))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--tolerance", type=float, default=1e-4, help="nats per event gained in a sweep")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "paper.json")
    options = parser.parse_args()

    warnings.simplefilter("ignore", banppa.ConvergenceWarning)
    banppa.fit(draw("A", 0)[0], "banppa", max_sweeps=2)  # so that no timed fit pays for compiling
    rows = []
    for seed in range(options.seeds):
        for name in options.sets:
            rows += run(name, seed, options.tolerance)
            lines = ",\n".join(json.dumps(row, separators=(",", ":")) for row in rows)
            options.out.write_text(f"[\n{lines}\n]\n")
            print(f"set {name}, seed {seed}: {time.process_time():.0f} s of CPU so far", flush=True)


if __name__ == "__main__":
    main()
