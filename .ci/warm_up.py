"""Fill Numba's cache, so that the tests and the docs do not each compile the same loops."""

import warnings
from pathlib import Path

import banppa

if Path(banppa.__file__).parents[1] == Path(__file__).resolve().parents[1]:
    raise SystemExit("banppa was imported from the checkout. The checks must run against the built wheel.")

warnings.simplefilter("ignore", banppa.ConvergenceWarning)
events = banppa.datasets.synthetic("A", n_sequences=30).train
for preset in ("auto", "banppa"):
    banppa.fit(events, preset, n_components=4, max_sweeps=10).score(events, unseen=True)
