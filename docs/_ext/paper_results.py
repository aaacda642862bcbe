"""The figures and tables of paper.rst, from the results that benchmarks/paper.py wrote."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from generated import ROOT, table
from scipy import stats

MODELS = {"lppa": "LPPA", "banppa-nc": "BaNPPA-NC", "banppa": "BaNPPA"}
COLOURS = {"lppa": "C0", "banppa-nc": "C1", "banppa": "C2"}
TRUE_COUNTS = {"A": 4, "B": 6, "C": 6, "D": 8, "E": 10, "flights": None}
LEARNT = 0.0


def _load():
    """A row for each fit. Its ``gain`` is its test likelihood less that of one shape, on the same draw."""
    fits = pd.DataFrame(json.loads((ROOT / "docs" / "paper.json").read_text())).fillna({"alpha": LEARNT})
    baseline = fits[fits["K"] == 1].set_index(["set", "seed"])["test"].rename("baseline")
    return fits.join(baseline, on=["set", "seed"]).eval("gain = test - baseline")


FITS = _load()


def select(name, model, size=14, start="random", alpha=LEARNT):
    """The fits of one variant, by seed."""
    chosen = (FITS[["set", "model", "K", "start", "alpha"]] == (name, model, size, start, alpha)).all(axis=1)
    return FITS[chosen].set_index("seed")


def interval(values):
    """The mean over seeds, and the half-width of its 95% interval."""
    return values.mean(), stats.t.ppf(0.975, len(values) - 1) * values.sem()


def best_size(name):
    """The K at which LPPA's mean test likelihood is highest."""
    fits = FITS[(FITS["set"] == name) & (FITS["model"] == "lppa") & (FITS["start"] == "random")]
    return fits.groupby("K")["gain"].mean().idxmax()


def _panels(xlabel, ylabel):
    figure, axes = plt.subplots(2, 3, figsize=(7.5, 4.8), sharex=True)
    figure.supxlabel(xlabel, size="medium")
    figure.supylabel(ylabel, size="medium")
    for ax, (name, count) in zip(axes.flat, TRUE_COUNTS.items(), strict=True):
        ax.set_title(f"{name}: {count} shapes" if count else name)
        yield name, ax
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)


def _errorbar(ax, at, samples, model):
    means, reaches = np.transpose([interval(sample) for sample in samples])
    ax.errorbar(at, means, reaches, color=COLOURS[model], marker="o", markersize=3, label=MODELS[model])


def against_size():
    sizes = sorted(set(FITS["K"]) - {1})
    for name, ax in _panels("K", "test likelihood above one shape, nats per event"):
        _errorbar(ax, sizes, [select(name, "lppa", size)["gain"] for size in sizes], "lppa")
        for model in ("banppa-nc", "banppa"):
            mean, reach = interval(select(name, model)["gain"])
            ax.axhspan(mean - reach, mean + reach, color=COLOURS[model], alpha=0.12, linewidth=0)
            ax.axhline(mean, color=COLOURS[model], label=f"{MODELS[model]}, K = 14")
        ax.set_xticks(sizes)


def against_alpha():
    alphas = np.array(sorted(set(FITS["alpha"]) - {LEARNT}))
    for name, ax in _panels(r"$\alpha$", "test likelihood above LPPA's best K, nats per event"):
        best = select(name, "lppa", best_size(name))["test"]
        ax.axhline(0, color=COLOURS["lppa"], linewidth=0.8)
        for shift, model in ((-0.1, "banppa-nc"), (0.1, "banppa")):
            _errorbar(ax, alphas + shift, [select(name, model, alpha=a)["test"] - best for a in alphas], model)
        ax.set_xticks(alphas, [f"{alpha:g}" for alpha in alphas])


def responsibilities():
    for name, ax in _panels("components, largest first", "NER"):
        for model, label in MODELS.items():
            ranked = -np.sort(-np.stack(select(name, model)["ner"]), axis=1)
            ax.plot(np.arange(1, 15), ranked.mean(0), color=COLOURS[model], marker="o", markersize=3, label=label)
        ax.set(ylim=0, xticks=[1, 4, 7, 10, 14])


def volumes(name="B", alpha=8.0, seed=0):
    _, axes = plt.subplots(1, 3)
    index = np.arange(1, 15)
    titles = {"uner": "UNER", "volumes": "volume / A", "ner": "NER"}
    for ax, (key, title) in zip(axes, titles.items(), strict=True):
        for shift, model in ((-0.2, "banppa-nc"), (0.2, "banppa")):
            heights = select(name, model, alpha=alpha).loc[seed, key]
            ax.bar(index + shift, heights, 0.4, color=COLOURS[model], label=MODELS[model])
        ax.set(title=title, xlabel="component", xticks=[1, 4, 7, 10, 14])
    ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)


def differences():
    def difference(first, second):
        return "{:+.3f} ± {:.3f}".format(*interval(first["test"] - second["test"]))

    def row(name):
        size, held = best_size(name), select(name, "banppa")
        rivals = select(name, "lppa", size), select(name, "lppa"), select(name, "banppa-nc")
        return [name, size, *(difference(held, rival) for rival in rivals)]

    header = ["Set", "LPPA's best K", "BaNPPA less LPPA at best K", "less LPPA at 14", "less BaNPPA-NC"]
    return table(header, map(row, TRUE_COUNTS))


def starts():
    def both(name, model, key, form):
        means = [select(name, model, start=start)[key].astype(float).mean() for start in ("random", "spectral")]
        return "" if np.isnan(means).any() else " → ".join(format(mean, form) for mean in means)

    columns = {"gain": ".3f", "used": ".1f", "error": ".2f"}
    rows = (
        [f"{name} ({count})" if count else name, label, *(both(name, model, *column) for column in columns.items())]
        for name, count in TRUE_COUNTS.items()
        for model, label in MODELS.items()
    )
    return table(["Set (true count)", "Model", "Test likelihood", "Components in use", "Shape error"], rows)
