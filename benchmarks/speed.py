"""Time fits beside scikit-learn on the same data, and print the tables of docs/performance.rst.

Name tables, or rows as table:row, to run only those. Run nothing else on the machine meanwhile.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np

import banppa
from banppa import datasets
from banppa._data.dataset import dataset_of

SCALES = {"1m": (28_600, 35), "10m": (286_000, 35), "10m-long": (28_600, 350)}  # sequences, and mean events in each
BURST = 3  # the mean number of events in a simulated burst
PAUSE = 0.02  # the mean delay of a burst's later events, in a window of 80


def timed(call):
    began = time.perf_counter()
    result = call()
    return time.perf_counter() - began, result


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def print_table(header, rows):
    """In reStructuredText."""
    lines = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    rule = ["=" * width for width in widths]
    for line in (rule, lines[0], rule, *lines[1:], rule):
        print(" ".join(map(str.ljust, line, widths)).rstrip())
    print(flush=True)


def bumps(n_sequences, mean_events, burst=1):
    """Sequences on (0, 80) from six bumps. Each arrival starts a burst of geometric size, with mean ``burst``."""
    rng, centres = np.random.default_rng(0), 10.0 * np.arange(6) + 15
    weights = rng.gamma(2, mean_events / burst / 2, (n_sequences, 1)) * rng.dirichlet([0.7] * 6, n_sequences)
    arrays = []
    for counts in rng.poisson(weights):
        starts = rng.normal(np.repeat(centres, counts), np.sqrt(5))
        later = np.repeat(starts, rng.geometric(1 / burst, len(starts)) - 1)
        times = np.sort(np.concatenate([starts, later + rng.exponential(PAUSE, len(later))]))
        arrays.append(times[(times > 0) & (times < 80)])
    return arrays


def fit(events, preset="auto", **settings):
    return banppa.fit(events, preset, progress=False, **settings)


@cache
def warm_up():
    """Compile or load every loop, so that no timed fit does."""
    for preset in ("auto", "banppa"):
        fit(datasets.synthetic("A").train, preset)
    fit(banppa.Events.from_sequences(bumps(200, 35, BURST), window=(0, 80)))


def binned(events, n_bins):
    table = dataset_of(events).table
    bins = np.minimum((table.times - table.domain.start) * n_bins / table.domain.length, n_bins - 1).astype(int)
    return np.bincount(table.owners() * n_bins + bins, table.counts, len(events) * n_bins).reshape(-1, n_bins) * 1.0


def nmf(events, size=6, n_bins=40):
    from sklearn.decomposition import NMF

    options = {"beta_loss": "kullback-leibler", "solver": "mu", "init": "nndsvda", "max_iter": 400}
    return NMF(size, random_state=0, **options).fit_transform(binned(events, n_bins))


def nmf_sweep(events):
    return [nmf(events, size, n_bins) for size in (2, 4, 8, 14) for n_bins in (24, 48, 96)]


def lda(events):
    from sklearn.decomposition import LatentDirichletAllocation

    return LatentDirichletAllocation(14, max_iter=30, random_state=0).fit(binned(events, 40))


RIVALS = {lda: "One LDA fit, 14 topics", nmf_sweep: "NMF at 12 settings", nmf: "One NMF fit, told the count"}


def set_b(n_sequences):
    return datasets.synthetic("B", n_sequences=n_sequences).train


def compare(label, load, rival=nmf_sweep, preset="auto", **settings):
    import sklearn.decomposition  # noqa: F401  (so that the rival is not timed importing it)

    warm_up()
    events = load()
    theirs, (ours, found) = timed(lambda: rival(events))[0], timed(lambda: fit(events, preset, **settings))
    ours_cells = label, f"{events.totals.sum():,.0f}", f"``{preset}``", found.n_components, f"{ours:.1f} s"
    return *ours_cells, RIVALS[rival], f"{theirs:.1f} s", f"{ours / theirs:.2f}"


def in_new_process(call, **environment):
    """The seconds that a new Python takes over this call of a function here, and its result."""
    code = f"import json, speed; speed.warnings.simplefilter('ignore'); print(json.dumps(speed.{call}))"
    path = os.pathsep.join(filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")]))
    options = {"env": os.environ | {"PYTHONPATH": path} | environment, "stdout": subprocess.PIPE, "check": True}
    seconds, done = timed(lambda: subprocess.run([sys.executable, "-c", code], **options))
    return seconds, json.loads(done.stdout)


def fit_at_scale(n_sequences, mean_events):
    warm_up()
    arrays = bumps(n_sequences, mean_events, BURST)
    seconds, found = timed(lambda: fit(banppa.Events.from_sequences(arrays, window=(0, 80))))
    sizes = f"{n_sequences:,}", f"{sum(map(len, arrays)) / 1e6:.1f} M"
    return *sizes, found.n_components, f"{seconds:.1f} s", f"{peak_bytes() / 1e9:.2f} GB"


def scaling(name):
    """In a process of its own, so that the peak memory is this fit's."""
    return in_new_process(f"fit_at_scale{SCALES[name]}")[1]


def first_run(label, data):
    ours = f"fit(speed.datasets.{data}).n_components"
    with tempfile.TemporaryDirectory() as folder:
        cold, warm = (in_new_process(ours, NUMBA_CACHE_DIR=folder)[0] for _ in range(2))
    theirs = in_new_process(f"nmf_sweep(speed.datasets.{data}) is None")[0]
    return label, f"{cold:.1f} s", f"{warm:.1f} s", f"{theirs:.1f} s", f"{cold / theirs:.1f}"


def threads():
    warm_up()
    events = set_b(200_000)
    one, two = (timed(partial(fit, events, n_threads=n))[0] for n in (1, 2))
    return f"{events.totals.sum():,.0f}", f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}"


def loop(name):
    """A fused loop on one thread, on data far larger than the caches."""
    from banppa._numerics.loops.responsibilities import allocate
    from banppa._numerics.loops.urn import first_labels, sample

    rng, n_sequences, length, size = np.random.default_rng(0), 200_000, 35, 6
    cells = np.sort(rng.integers(0, 192, (n_sequences, length), np.int32)).ravel()
    csr, rates = (np.arange(n_sequences + 1) * length, cells, np.ones(len(cells))), rng.random((192, size)) ** 4
    weights, keys = np.ones((n_sequences, size)), np.arange(n_sequences, dtype=np.uint64)
    if name == "Gibbs":
        problem = *csr, rates, np.full(size, 0.5), np.ones(2), weights, np.ones((1, size))
        labels = first_labels(*problem, weights, keys, 0)
        call, n_bytes = partial(sample, *problem, labels, keys, 0, 1), 14 * len(cells) + 3 * weights.nbytes
    else:
        call, n_bytes = partial(allocate, *csr, weights, rates), 12 * len(cells) + 2 * weights.nbytes
    seconds = min(timed(call)[0] for _ in range(3))
    return name, f"{len(cells) / seconds / 1e6:.0f} million", f"{n_bytes / seconds / 1e9:.2f} GB/s"


def plain_copy():
    source, copy = np.ones((2, 50_000_000))
    seconds = min(timed(lambda: np.copyto(copy, source))[0] for _ in range(3))
    return "A plain copy", "", f"{2 * source.nbytes / seconds / 1e9:.1f} GB/s"


def real_rows(folder):
    if folder is None:
        return {}
    import real

    return {name: partial(compare, name, partial(real.load, folder, name)) for name in real.NAMES}


def tables(folder):
    """Each table's header and rows. Scaling is first, since a child inherits its parent's record of peak memory."""
    versus = "Data", "Events", "Preset", "Shapes", "Time", "Against", "Time", "Ratio"
    return {
        "scaling": (
            ("Sequences", "Events", "Shapes", "Time", "Peak memory"),
            {name: partial(scaling, name) for name in SCALES},
        ),
        "first": (
            ("Data", "First run", "Later runs", "NMF at 12 settings", "Ratio"),
            {
                "a": partial(first_run, "Set A", "synthetic('A').train"),
                "flights": partial(first_run, "Flights", "flights()"),
            },
        ),
        "clean": (
            versus,
            {
                "small": partial(compare, "Set B", partial(set_b, 250), lda, "banppa", n_inducing=24),
                "medium": partial(compare, "Set B", partial(set_b, 5_000)),
                "large": partial(compare, "Set B", partial(set_b, 200_000), nmf),
            },
        ),
        "bursty": (
            versus,
            {
                "simulated": partial(
                    compare, "Simulated", lambda: banppa.Events.from_sequences(bumps(5_000, 35, BURST), window=(0, 80))
                ),
                "flights": partial(compare, "Flights", datasets.flights),
                "delays": partial(compare, "Delays", datasets.delays),
            },
        ),
        "real": (versus, real_rows(folder)),
        "threads": (("Events", "One thread", "Two threads", "Gain"), {"large": threads}),
        "loops": (
            ("Loop", "Events a second", "Memory traffic"),
            {"mean-field": partial(loop, "Mean field"), "gibbs": partial(loop, "Gibbs"), "copy": plain_copy},
        ),
    }


def main():
    listing = "\n".join(f"  {name}: {' '.join(rows) or 'needs --real'}" for name, (_, rows) in tables(None).items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"tables and rows:\n{listing}", formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="table[:row]")
    parser.add_argument("--real", type=Path, metavar="FOLDER", help="the sets that real.py reads")
    options = parser.parse_args()
    known = tables(options.real)
    offered = {name for table, (_, rows) in known.items() for row in rows for name in (table, f"{table}:{row}")}
    if unknown := set(options.names) - offered:
        parser.error(f"there is no {', '.join(sorted(unknown))}. The tables and rows are:\n{listing}")
    warnings.simplefilter("ignore")
    wanted = set(options.names or known)
    for table, (header, rows) in known.items():
        if found := [measure() for row, measure in rows.items() if {table, f"{table}:{row}"} & wanted]:
            print_table(header, found)
            if table == "real":
                print(f"Geometric mean of the ratios: {np.exp(np.log([float(row[-1]) for row in found]).mean()):.2f}\n")


if __name__ == "__main__":
    main()
