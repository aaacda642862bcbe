"""Every registered component against the checks of ``banppa.testing``."""

import pytest

import banppa
from banppa import testing
from banppa._plugins import registry
from banppa.constraints import AugmentedLagrangian
from banppa.priors import Dirichlet, Matern32, Periodic, StickBreaking

BUILT_IN = [entry for entry in banppa.plugins().components if entry.distribution == "banppa"]


@pytest.mark.parametrize("entry", BUILT_IN, ids=lambda entry: f"{entry.slot}-{entry.name}")
def test_every_registered_component_conforms(entry):
    """For every built-in component, each analytic gradient matches finite differences and a fit saves and loads."""
    getattr(testing, f"check_{entry.slot}")(entry.name)


@pytest.mark.parametrize(
    ("check", "component"),
    [
        (testing.check_kernel, Periodic(cycles=2)),
        (testing.check_kernel, Periodic(cycles=1.5)),
        (testing.check_kernel, Matern32(0.3, learn=False)),
        (testing.check_kernel, Matern32() + 0.3 * Periodic(cycles=2) * Matern32(1.0, learn=False)),
        (testing.check_allocation, StickBreaking(alpha=0.3, learn_alpha=False, shape=2.0, rate=1.0)),
        (testing.check_allocation, Dirichlet(concentration=2.0, learn_prior=False)),
        (testing.check_constraint, AugmentedLagrangian(strength=0.1, multipliers=(1.0, -1.0))),
    ],
    ids=lambda value: getattr(value, "__name__", None) or type(value).__name__,
)
def test_configured_components_conform(check, component):
    """The same checks hold away from the default settings."""
    check(component)


@pytest.mark.parametrize("slot", registry.SLOTS)
def test_no_component_is_left_out(slot):
    """Every concrete component class in the package is registered, and so cannot escape the checks.

    Operators make the sums and products of kernels, which are checked above.
    """

    def descendants(cls):
        return {cls}.union(*map(descendants, cls.__subclasses__()))

    # attrs replaces a slotted class with a copy, and the original may linger, so classes are compared by name.
    own = {cls for cls in descendants(registry.SLOTS[slot]) if cls.__module__.startswith("banppa.")}
    concrete = {cls.__name__ for cls in own if not cls.__abstractmethods__} - {"Sum", "Product", "Scaled"}
    assert concrete == {entry.cls.__name__ for entry in BUILT_IN if entry.slot == slot}
    assert f"check_{slot}" in testing.__all__
