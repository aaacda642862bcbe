import shutil
import subprocess
import sysconfig

import numpy as np
import pytest
from banppa_log_volume import LogVolume

import banppa
from banppa.testing import check_constraint


def test_it_conforms():
    check_constraint("log-volume")


def test_it_is_listed_with_its_distribution():
    listed = {entry.cls: entry.distribution for entry in banppa.plugins().components}
    assert listed[LogVolume] == "banppa-log-volume"


def test_half_the_target_costs_as_much_as_twice():
    cost, _ = LogVolume(spread=np.log(2)).cost(np.array([5.0, 10.0, 20.0]), 10.0)
    np.testing.assert_allclose(cost, [0.5, 0.0, 0.5])


@pytest.mark.filterwarnings("ignore:Every component is in use")
@pytest.mark.parametrize("mean_events", [5, 500])
def test_one_spread_holds_the_volumes_at_any_size(mean_events):
    events = banppa.datasets.mixture(
        lambda t: [t**4, (1 - t) ** 4], (0, 1), [1.0, 1.0], n_sequences=40, mean_events=mean_events
    ).train
    fit = banppa.fit(events, "banppa", constraint="log-volume", n_components=2, n_inducing=12)
    np.testing.assert_allclose(fit.volumes, events.n_events / events.n_sequences, rtol=0.01)


def test_the_command_line_fits_with_it(tmp_path):
    rng = np.random.default_rng(0)
    rows = [f"s{d},{time}" for d in range(20) for time in rng.normal(10 + 8 * (d % 2), 1.5, 30)]
    (tmp_path / "events.csv").write_text("\n".join(["id,time", *rows]))
    command = "fit events.csv --sequence id --time time --out out --preset banppa --n-components 3"
    program = shutil.which("banppa", path=sysconfig.get_path("scripts"))
    subprocess.run([program, *command.split(), "--constraint", "log-volume"], cwd=tmp_path, check=True)
    assert banppa.load(tmp_path / "out" / "model.npz").model.constraint == LogVolume()
