import inspect
import warnings
from pathlib import Path

import attrs
import pytest

import banppa
from banppa import hookspecs
from banppa._plugins import registry
from banppa.priors import Kernel, Matern12, SquaredExponential, hyperparameter

HOOKS = sorted(name for name in vars(hookspecs) if name.startswith("banppa_"))
PARENTS = {
    "banppa_allocations": "priors.FixedWeights",
    "banppa_bursts": "bursts.Echoes",
    "banppa_constraints": "constraints.Penalty",
    "banppa_kernels": "priors.Matern12",
    "banppa_likelihoods": "likelihoods.EventTimes",
    "banppa_optimizers": "optimizers.LBFGS",
    "banppa_shift_priors": "priors.NormalShifts",
}


def source(body='return {"mine": Mine}', hook="banppa_kernels", parent="priors.Matern12", mark="@banppa.hookimpl"):
    return f"import banppa\nclass Mine(banppa.{parent}): pass\n{mark}\ndef {hook}():\n    {body}\n"


def origins():
    return {(entry.slot, entry.name): entry.distribution for entry in banppa.plugins().components}


@pytest.mark.parametrize("hook", HOOKS)
def test_every_hook_registers_from_an_entry_point(install, hook):
    slot = next(slot for slot in registry.SLOTS if hook.startswith(f"banppa_{slot}"))
    install("acme-parts", source(hook=hook, parent=PARENTS[hook]))
    assert type(getattr(banppa.build("banppa", shift=True, **{slot: "mine"}), slot)).__module__ == "acme_parts"
    assert origins()[slot, "mine"] == "acme-parts"
    assert banppa.plugins().problems == ()


@pytest.mark.parametrize("hook", HOOKS)
def test_every_hook_is_documented(hook):
    assert inspect.getdoc(getattr(hookspecs, hook))
    page = Path(__file__).parents[2] / "docs" / "reference" / "hooks.rst"
    assert f".. autofunction:: banppa.hookspecs.{hook}\n" in page.read_text()


@pytest.mark.parametrize("function", ["banppa_more_kernels", "anything", "banppa_allocations"])
def test_a_function_of_any_name_may_say_which_hook_it_answers(install, function):
    install("acme-parts", source(hook=function, mark="@banppa.hookimpl(specname='banppa_kernels')"))
    assert (origins()["kernel", "mine"], banppa.plugins().problems) == ("acme-parts", ())


FAULTS = {
    "import": ("import no_such_module", "ModuleNotFoundError: No module named 'no_such_module'"),
    "syntax": ("def (", "SyntaxError"),
    "exit": ("raise SystemExit(3)", "SystemExit: 3"),
    "raises": (source("raise RuntimeError('boom')"), "failed in banppa_kernels (RuntimeError: boom)"),
    "list": (source("return [Mine]"), "Return a dict of classes by name"),
    "nothing": (source("pass"), "returned None from banppa_kernels"),
    "instance": (source("return {'mine': Mine()}"), "Give a class derived from Kernel"),
    "slot": (source(parent="constraints.Penalty"), "Give a class derived from Kernel"),
    "abstract": (source(parent="priors.Kernel"), "Write its covariance method"),
    "name": (source("return {3: Mine}"), "its name is 3"),
    "misspelt": (source(hook="banppa_kernel"), "unknown hook banppa_kernel. Rename it to one of: banppa_kernels"),
    "prefix": (source(hook="kernels"), "unknown hook kernels"),
    "specname": (source(mark="@banppa.hookimpl(specname='kernals')"), "unknown hook kernals"),
    "unmarked": (source(mark=""), "Decorate it with @banppa.hookimpl"),
    "arguments": (source().replace("kernels()", "kernels(extra)"), "extra"),
    "empty": ("", "has no hooks"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_plugin_is_reported_and_stops_nothing_else(install, fault):
    text, cause = FAULTS[fault]
    install("acme-broken", text)
    install("acme-sound", source("return {'sound': Mine}"))
    with pytest.warns(banppa.BanppaWarning, match="acme-broken") as caught:
        model = banppa.build(kernel="sound")
    assert type(model.kernel).__module__ == "acme_sound"
    (problem,) = banppa.plugins().problems
    assert cause in problem
    assert [str(warning.message) for warning in caught] == [problem]
    assert problem in str(banppa.plugins())
    with pytest.raises(banppa.ConfigurationError, match=r"(?s)no kernel named 'mine'.*matern52.*acme-broken"):
        banppa.build(kernel="mine")


def test_the_sound_parts_of_a_faulty_plugin_still_work(install):
    install("acme-mixed", source("return {'mine': Mine, 'bad': 3}") + "@banppa.hookimpl\ndef banppa_kernals(): pass")
    assert origins()["kernel", "mine"] == "acme-mixed"
    assert len(banppa.plugins().problems) == 2


def test_a_fault_stops_nothing_after_its_warning_was_made_an_error(install):
    install("acme-broken", "1 / 0")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(banppa.BanppaWarning):
            banppa.build()
        assert banppa.build().kernel == SquaredExponential()


def test_a_plugin_may_build_a_model_while_it_is_imported(install):
    install("acme-eager", "import banppa\nMODEL = banppa.build()\n" + source())
    assert origins()["kernel", "mine"] == "acme-eager"
    assert banppa.plugins().problems == ()


def test_a_name_that_two_plugins_claim_selects_neither_until_one_is_chosen(install):
    install("acme-one", source())
    install("acme-two", source("return {'mine': Mine, 'other': Mine}"))
    assert origins()["kernel", "other"] == "acme-two"
    with pytest.raises(banppa.ConfigurationError, match="acme-one and acme-two each have a kernel named 'mine'"):
        banppa.build(kernel="mine")
    chosen = registry.lookup("kernel", "other")
    banppa.register("mine", chosen)
    assert banppa.build(kernel="mine").kernel == chosen()


def test_a_plugin_cannot_take_a_built_in_name(install):
    install("acme-bold", source("return {'matern12': Mine}"))
    with pytest.warns(banppa.BanppaWarning, match="'matern12' of acme-bold is ignored"):
        assert banppa.build(kernel="matern12").kernel == Matern12()


def test_the_report_is_a_frozen_table():
    report = banppa.plugins()
    header, *rows = (line.split() for line in str(report).splitlines())
    assert header == ["slot", "name", "class", "from"]
    assert ["kernel", "matern52", "Matern52", "banppa"] in rows
    assert len(rows) == len(report.components)
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        report.problems = ()


def test_a_notebook_cell_can_be_run_twice():
    for default in (0.2, 0.3):

        @attrs.frozen
        class Mine(Matern12):
            lengthscale: float = hyperparameter(default, bounds=(0.1, 1))

        banppa.register("mine", Mine)
        assert banppa.build(kernel="mine").kernel.lengthscale == default
    assert origins()["kernel", "mine"] == "banppa.register"


def test_registering_over_a_plugin_warns(install):
    install("acme-parts", source())
    with pytest.warns(banppa.BanppaWarning, match="Matern12 replaces the kernel 'mine' of acme-parts"):
        banppa.register("mine", Matern12)
    assert banppa.build(kernel="mine").kernel == Matern12()


class Undecorated(Matern12):
    power: float = hyperparameter(1.0, bounds=(0.1, 2))


@pytest.mark.parametrize(
    ("name", "cls", "message"),
    [
        ("matern52", Matern12, "built-in kernel, which cannot be replaced"),
        ("mine", Matern12(), "a class derived from one of: Kernel, Allocation"),
        ("mine", dict, "a class derived from one of"),
        (Matern12, "mine", "Give a name, then a class"),
        ("", Matern12, "its name is ''"),
        ("mine", Kernel, "Write its covariance method"),
        ("mine", Undecorated, "Decorate the class with @attrs.frozen"),
    ],
)
def test_register_refuses_with_a_remedy(name, cls, message):
    before = banppa.plugins()
    with pytest.raises(banppa.ConfigurationError, match=message):
        banppa.register(name, cls)
    assert banppa.plugins() == before
