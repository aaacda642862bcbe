import shlex

import attrs
import pytest

import banppa
from banppa._cli import fields, options
from banppa._cli.parser import build_parser
from banppa._plugins import registry
from banppa.priors import Dirichlet, Matern52
from banppa.steps import Gibbs, Search


def model_of(words):
    args = build_parser().parse_args(["fit", "--out", "unused", *shlex.split(words)])
    return fields.model_from(options.given(args, options.MODEL), args.set)


@pytest.mark.parametrize(
    ("words", "settings"),
    [
        ("--set search.effort=4 local.n-particles=8", {"search": Search(effort=4.0), "local": Gibbs(n_particles=8)}),
        (
            "--set kernel.lengthscale=2e-1 --kernel matern52 --set kernel.learn=False",
            {"kernel": Matern52(0.2, learn=False)},
        ),
        ("--no-bursts --shift", {"bursts": False, "shift": True}),
        ("--preset lppa --bursts --shift 007", {"preset": "lppa", "bursts": True, "shift": "007"}),
        ("--bursts echoes --no-shift", {}),
        ("--set kernel=matern52 kernel.lengthscale=0.2", {"kernel": Matern52(0.2)}),
        ("--set warp=false n_nodes=300 start=random", {"warp": False, "n_nodes": 300, "start": "random"}),
        (
            "--set allocation.concentration=1,2 allocation.shape=none search=false --n-components 2",
            {"allocation": Dirichlet((1, 2)), "search": False, "n_components": 2},
        ),
    ],
)
def test_fields_are_set_as_in_python(words, settings):
    assert model_of(words) == banppa.build(**settings)


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("--set kernel.length=1", "no field named 'length'. Its fields are: .*lengthscale"),
        ("--set colour=red", "no field named 'colour'. Its fields are: .*warp"),
        ("--set kernel.learn=no", "Give true or false"),
        ("--set search.effort=2*2", "Give a number"),
        ("--set search.n_trials=1.5", "Give a whole number"),
        ("--set search.effort=-1", "above 0"),
        ("--set search.min_gain=-1", "min_gain.* must be >= 0"),
        ("--set search.effort=2 --no-search", "with --search"),
        ("--set search.effort=2 search=true", "Leave out one"),
        ("--set warp.on=1", "warp has no fields"),
    ],
)
def test_a_field_that_cannot_be_set_says_why(words, remedy):
    with pytest.raises(banppa.ConfigurationError, match=remedy):
        model_of(words)


def test_a_plugins_field_needs_no_default_and_text_stays_text(monkeypatch):
    @attrs.frozen(kw_only=True)
    class Labelled(Matern52):
        label: str

    monkeypatch.setattr(registry, "_registry", registry._Registry())
    banppa.register("labelled", Labelled)
    assert model_of("--kernel labelled --set kernel.label=007").kernel == Labelled(label="007")
    with pytest.raises(banppa.ConfigurationError, match=r"label.*--set kernel\.FIELD"):
        model_of("--kernel labelled")
