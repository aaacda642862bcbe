"""A fit that is stopped keeps its best state, and resumes to the result that it would have had."""

import errno
import json
import os
import subprocess
import sys

import attrs
import numpy as np
import pytest
import scipy.sparse

import banppa
from banppa._base.remedies import in_python, reworded, setting
from banppa._storage.archive import read_archive, write_archive
from banppa._storage.packing import digest, pack, unpack

EVENTS = banppa.datasets.synthetic("A", n_sequences=400).train


def stop_at(index):
    def callback(sweep):
        if sweep.index == index:
            raise KeyboardInterrupt

    return callback


@pytest.mark.parametrize("preset", ["banppa", "auto"])
def test_resuming_gives_the_same_fit(preset, tmp_path, monkeypatch):
    model = banppa.build(preset, n_components=8, n_inducing=18)
    whole, seen = model.fit(EVENTS), []
    monkeypatch.setattr("banppa._storage.checkpoints._PAUSE", 0)
    with pytest.raises(banppa.FitInterrupted):
        model.fit(EVENTS, checkpoint=tmp_path / "c", callback=stop_at(len(whole.history) - 5))
    resumed = model.fit(EVENTS, checkpoint=tmp_path / "c", callback=seen.append)
    assert 5 <= len(seen) < sum(sweep.stage == "fit" for sweep in whole.history)
    np.testing.assert_allclose(resumed.weights, whole.weights, rtol=1e-9)
    assert [sweep.round for sweep in resumed.history] == [sweep.round for sweep in whole.history]


@pytest.mark.filterwarnings("ignore::banppa.ConvergenceWarning")
def test_effects_bursts_and_shifts_resume_too(tmp_path, monkeypatch):
    rng, arms = np.random.default_rng(0), np.arange(40) % 2
    visits = [rng.normal(rng.normal(50, 4), 5, 8 + 12 * arm) for arm in arms]
    times = [np.repeat(starts, 3) + rng.exponential(0.01, 3 * len(starts)) for starts in visits]
    events = banppa.Events.from_sequences(times, window=(0, 100), covariates={"arm": arms})
    model = banppa.build(n_components=1, n_inducing=16, search=False, shift=True)
    whole, seen = model.fit(events), []
    monkeypatch.setattr("banppa._storage.checkpoints._PAUSE", 0)
    with pytest.raises(banppa.FitInterrupted):
        model.fit(events, checkpoint=tmp_path / "c", callback=stop_at(len(whole.history) - 2))
    resumed = model.fit(events, checkpoint=tmp_path / "c", callback=seen.append)
    assert 0 < len(seen) < sum(sweep.stage == "fit" for sweep in whole.history)
    assert whole.burstiness is not None
    assert whole.shifts.std() > 1
    for ask in (lambda f: f.weights, lambda f: f.shifts, lambda f: f.effects().high, lambda f: f.transform(events)):
        np.testing.assert_allclose(ask(resumed), ask(whole), rtol=1e-9)
    assert (repr(resumed.burstiness), resumed.warnings) == (repr(whole.burstiness), whole.warnings)


def test_a_killed_process_resumes(tmp_path):
    script = """if True:
        import os, sys, banppa
        events = banppa.datasets.synthetic("A", n_sequences=400).train
        die = lambda sweep: sweep.index < 15 or os._exit(9)
        banppa.fit(events, "lppa", n_components=4, checkpoint=sys.argv[1], callback=die)
    """
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "c"], check=False).returncode == 9
    seen = []
    resumed = banppa.fit(EVENTS, "lppa", n_components=4, checkpoint=tmp_path / "c", callback=seen.append)
    assert seen[0].index > 0
    np.testing.assert_allclose(resumed.weights, banppa.fit(EVENTS, "lppa", n_components=4).weights, rtol=1e-9)


def test_a_checkpoint_of_another_fit_is_refused_and_kept(tmp_path):
    path, model = tmp_path / "c", banppa.build("lppa", n_components=1)
    model.fit(EVENTS, checkpoint=path)
    saved = path.read_bytes()
    for what, call in {
        "seed": lambda: model.fit(EVENTS, seed=1, checkpoint=path),
        "data": lambda: model.fit(EVENTS.thin(0.9)[0], checkpoint=path),
        "model": lambda: banppa.fit(EVENTS, checkpoint=path),
    }.items():
        with pytest.raises(banppa.ModelFileError, match=f"whose {what} differs"):
            call()
    assert path.read_bytes() == saved
    with pytest.raises(banppa.ConfigurationError, match="Create it"):
        model.fit(EVENTS, checkpoint=tmp_path / "missing" / "c")


def test_an_interrupted_search_on_a_sample_still_gives_every_sequence_its_weights():
    events = banppa.datasets.synthetic("A", n_sequences=4000).train
    with pytest.raises(banppa.FitInterrupted) as stopped:
        banppa.fit(events, callback=stop_at(40))
    fit = stopped.value.fit
    assert not fit.converged
    assert "interrupted" in fit.warnings[-1]
    assert np.corrcoef(fit.weights.sum(1), events.totals)[0, 1] > 0.99


def test_a_full_disk_costs_the_checkpoint_but_not_the_fit(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill_the_disk(sweep):
        if sweep.index == 5:
            monkeypatch.setattr(os, "fsync", full)

    model = banppa.build("lppa", n_components=2, n_inducing=8, tolerance=1e-2)
    monkeypatch.setattr("banppa._storage.checkpoints._PAUSE", 0)
    with pytest.warns(banppa.BanppaWarning, match="No space left on device.*goes on") as caught:
        fit = model.fit(EVENTS, checkpoint=tmp_path / "c", callback=fill_the_disk)
    assert (len(caught), fit.converged, os.listdir(tmp_path)) == (1, True, ["c"])
    monkeypatch.undo()
    np.testing.assert_array_equal(model.fit(EVENTS, checkpoint=tmp_path / "c").weights, fit.weights)


@pytest.mark.parametrize(
    ("version", "change", "message"),
    [
        (2, lambda header: header.pop("banppa"), r"written by banppa 0\.1\.0.*start afresh"),
        (3, lambda header: header.update(banppa="9.0"), r"written by banppa 9\.0"),
        (3, lambda header: header.pop("saved"), "corrupt"),
        (
            3,
            lambda header: header["saved"][1][0][1].__setitem__(slice(2), [["leaf", "os"], ["leaf", "getcwd"]]),
            "getcwd",
        ),
    ],
)
def test_a_checkpoint_that_cannot_be_resumed_says_why(tmp_path, version, change, message):
    path, model = tmp_path / "c", banppa.build("lppa", n_components=1, n_inducing=6, tolerance=1e-2)
    model.fit(EVENTS, checkpoint=path)
    header, arrays = read_archive(path, "banppa checkpoint", 3)
    change(header)
    write_archive(path, "banppa checkpoint", version, header | {"version": version}, arrays)
    with pytest.raises(banppa.ModelFileError, match=message):
        model.fit(EVENTS, checkpoint=path)


def test_packing_keeps_every_kind_of_value():
    advice = "Raise " + setting("tolerance") + in_python(" here", otherwise=" or " + setting("window", (0, 1)))
    value = {
        "numbers": [np.eye(2), np.zeros((0, 3), np.uint8), -np.inf, None, np.array(["a", 1], object)],
        "others": (scipy.sparse.csr_array(np.eye(3)), banppa.priors.Matern32(), banppa.Sweep(0, "fit", 1, 2, 0.5)),
        "advice": advice,
    }
    arrays = {}
    back = unpack(json.loads(json.dumps(pack(value, arrays), allow_nan=False)), arrays)
    assert (repr(back), digest(back)) == (repr(value), digest(value))
    assert reworded(back["advice"], repr) == reworded(advice, repr)
    back["others"] = (*back["others"][:2], attrs.evolve(back["others"][2], index=1))
    assert digest(back) != digest(value)
