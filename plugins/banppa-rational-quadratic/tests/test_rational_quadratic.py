import shutil
import subprocess
import sysconfig

import numpy as np
from banppa_rational_quadratic import RationalQuadratic

import banppa
from banppa.testing import check_kernel


def test_it_conforms():
    check_kernel("rational-quadratic")


def test_it_is_listed_with_its_distribution():
    listed = {entry.cls: entry.distribution for entry in banppa.plugins().components}
    assert listed[RationalQuadratic] == "banppa-rational-quadratic"


def test_a_large_alpha_gives_the_squared_exponential():
    t = np.linspace(0, 1, 50)
    expected = banppa.priors.SquaredExponential(0.2).covariance(0.3, t)
    np.testing.assert_allclose(RationalQuadratic(0.2, alpha=1e6).covariance(0.3, t), expected, atol=1e-6)


def test_it_learns_a_wide_blend_for_a_peak_on_a_swell():
    def curves(t):
        return [1 + np.sin(np.pi * t) + 4 * np.exp(-(((t - 0.3) / 0.03) ** 2))]

    data = banppa.datasets.mixture(curves, (0, 1), [1.0], n_sequences=100)
    fit = banppa.fit(data.train, "lppa", kernel="rational-quadratic", n_components=1, n_inducing=40)
    t = np.linspace(0, 1, 500)
    assert np.abs(fit.shapes(t) - data.shapes(t)).mean() / 2 < 0.05
    assert fit.hyperparameters["alpha"][0] < 0.5


def test_the_command_line_fits_with_it(tmp_path):
    rng = np.random.default_rng(0)
    rows = [f"s{d},{time}" for d in range(20) for time in rng.normal(10 + 8 * (d % 2), 1.5, 30)]
    (tmp_path / "events.csv").write_text("\n".join(["id,time", *rows]))
    command = "fit events.csv --sequence id --time time --out out --preset banppa --n-components 3"
    program = shutil.which("banppa", path=sysconfig.get_path("scripts"))
    subprocess.run([program, *command.split(), "--kernel", "rational-quadratic"], cwd=tmp_path, check=True)
    assert banppa.load(tmp_path / "out" / "model.npz").model.kernel == RationalQuadratic()
