"""Time fits beside scikit-learn on the same data, and measure scaling, memory, threads and the inner loops.

python benchmarks/speed.py [scaling] [baselines] [threads] [loops] [startup]
"""

import json
import resource
import subprocess
import sys
import time
import warnings

import numpy as np

import banppa
from banppa.datasets import synthetic


def timed(call):
    began = time.perf_counter()
    result = call()
    return time.perf_counter() - began, result


def sequences(n_sequences):
    rows = synthetic("B", n_sequences=n_sequences).train
    return np.split(rows.to_frame().time.to_numpy(), rows.totals.cumsum()[:-1])


def fit(arrays, preset="auto", **settings):
    return banppa.fit(banppa.Events.from_sequences(arrays, window=(0, 80)), preset, progress=False, **settings)


def binned(arrays, n_bins):
    owners = np.repeat(np.arange(len(arrays)), [len(times) for times in arrays])
    cells = owners * n_bins + np.minimum(np.concatenate(arrays) * n_bins / 80, n_bins - 1).astype(int)
    return np.bincount(cells, minlength=len(arrays) * n_bins).reshape(-1, n_bins).astype(float)


def baselines():
    from sklearn.decomposition import NMF, LatentDirichletAllocation

    def nmf(arrays, size, n_bins):
        options = {"beta_loss": "kullback-leibler", "solver": "mu", "init": "nndsvda", "max_iter": 400}
        return NMF(size, random_state=0, **options).fit_transform(binned(arrays, n_bins))

    def lda(arrays):
        return LatentDirichletAllocation(14, max_iter=30, random_state=0).fit(binned(arrays, 40))

    def sweep(arrays):
        return [nmf(arrays, size, n_bins) for size in (2, 4, 8, 14) for n_bins in (24, 48, 96)]

    for size, name, rival, settings in [
        (250, "one LDA fit", lda, {"preset": "banppa", "n_inducing": 24}),
        (5_000, "12 NMF fits", sweep, {}),
        (200_000, "one NMF fit", lambda arrays: nmf(arrays, 6, 40), {}),
    ]:
        arrays = sequences(size)
        theirs, ours = timed(lambda: rival(arrays))[0], timed(lambda: fit(arrays, **settings))[0]  # noqa: B023
        print(
            f"{sum(map(len, arrays)):,} events: {ours:.2f} s, against {theirs:.2f} s for {name}: {ours / theirs:.2f}x"
        )


def one_process(n_sequences, mean_events):
    """Draw and fit in a process of its own, so that its peak memory is this fit's."""
    rng, size = np.random.default_rng(0), int(n_sequences)
    centres = 10.0 * np.arange(6) + 15
    arrays = [
        np.sort(rng.normal(np.repeat(centres, counts), np.sqrt(5)))
        for counts in rng.poisson(rng.gamma(2, int(mean_events) / 2, (size, 1)) * rng.dirichlet([0.7] * 6, size))
    ]
    seconds, found = timed(lambda: fit(arrays))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps([sum(map(len, arrays)), seconds, peak, found.n_components]))


def scaling():
    for size in [(28_600, 35), (286_000, 35), (28_600, 350)]:
        command = [sys.executable, __file__, "one_process", *map(str, size)]
        n_events, seconds, peak, found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        print(f"{size[0]:,} sequences, {n_events:,} events: {seconds:.1f} s, peak {peak / 1e9:.2f} GB, {found} shapes")


def threads():
    arrays = sequences(200_000)
    one, two = (timed(lambda: fit(arrays, n_threads=n))[0] for n in (1, 2))  # noqa: B023
    print(f"{sum(map(len, arrays)):,} events: {one:.1f} s on one thread, {two:.1f} s on two: {one / two:.2f}x")


def loops():
    """The two fused loops on one thread, on data far larger than the caches, beside a plain copy."""
    from banppa._numerics.loops.responsibilities import allocate
    from banppa._numerics.loops.urn import first_labels, sample

    rng, n_sequences, length, size = np.random.default_rng(0), 200_000, 35, 6
    cells = np.sort(rng.integers(0, 192, (n_sequences, length), np.int32)).ravel()
    csr, rates = (np.arange(n_sequences + 1) * length, cells, np.ones(len(cells))), rng.random((192, size)) ** 4
    weights, keys = np.ones((n_sequences, size)), np.arange(n_sequences, dtype=np.uint64)
    problem = *csr, rates, np.full(size, 0.5), np.ones(2), weights, np.ones((1, size))
    labels, source, copy = first_labels(*problem, weights, keys, 0), np.ones(50_000_000), np.ones(50_000_000)
    print(
        f"copy: {2 * source.nbytes / min(timed(lambda: np.copyto(copy, source))[0] for _ in range(3)) / 1e9:.1f} GB/s"
    )
    for name, call, n_bytes in [
        ("mean field", lambda: allocate(*csr, weights, rates), 12 * len(cells) + 2 * weights.nbytes),
        ("Gibbs", lambda: sample(*problem, labels, keys, 0, 1), 14 * len(cells) + 3 * weights.nbytes),
    ]:
        seconds = min(timed(call)[0] for _ in range(3))
        print(f"{name}: {len(cells) / seconds / 1e6:.0f} million counts/s, {n_bytes / seconds / 1e9:.2f} GB/s")


def startup():
    seconds = min(
        timed(lambda: subprocess.run([sys.executable, "-c", "import banppa"], check=True))[0] for _ in range(5)
    )
    print(f"python -c 'import banppa': {seconds:.2f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for preset in ("auto", "banppa"):  # load the compiled loops
        banppa.fit(synthetic("A").train, preset)
    if sys.argv[1:2] == ["one_process"]:
        one_process(*sys.argv[2:])
    else:
        # Scaling goes first, since a child process inherits its parent's record of peak memory.
        parts = {part.__name__: part for part in (scaling, baselines, threads, loops, startup)}
        for name in sys.argv[1:] or parts:
            parts[name]()
