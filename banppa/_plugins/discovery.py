"""Loading plugins one at a time, so that a fault in one is reported and stops nothing else."""

import inspect
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import pluggy

from banppa import hookspecs
from banppa._base.component import Component
from banppa._plugins import builtins
from banppa.bursts import Bursts
from banppa.constraints import Constraint
from banppa.likelihoods import Likelihood
from banppa.optimizers import Optimizer
from banppa.priors import Allocation, Kernel, ShiftPrior

OWN = "banppa"  # the entry-point group, and the distribution of the built-ins

SLOTS: dict[str, type[Component]] = {
    "kernel": Kernel,
    "allocation": Allocation,
    "constraint": Constraint,
    "optimizer": Optimizer,
    "likelihood": Likelihood,
    "bursts": Bursts,
    "shift_prior": ShiftPrior,
}
_HOOKS = {f"banppa_{slot.removesuffix('s')}s": slot for slot in SLOTS}
_FAULTS = (Exception, SystemExit)


@attrs.frozen
class Registered:
    """A class that a name selects."""

    slot: str
    name: str
    cls: type[Component]
    distribution: str


@attrs.frozen
class Plugins:
    """The components that names can select, and the faults of any plugin."""

    components: tuple[Registered, ...]
    problems: tuple[str, ...] = ()

    def __str__(self) -> str:
        rows = [("slot", "name", "class", "from")]
        rows += [(entry.slot, entry.name, entry.cls.__name__, entry.distribution) for entry in self.components]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        if self.problems:
            lines += ["", "Problems:", *(f"- {problem}" for problem in self.problems)]
        return "\n".join(lines)


def flaw(slot: str, name: Any, cls: Any) -> str | None:
    """Why a class cannot be registered under a name, with the remedy, or None if it can."""
    if not (isinstance(name, str) and name.strip()):
        return f"its name is {name!r}. Give it some text."
    if not (isinstance(cls, type) and issubclass(cls, SLOTS[slot])):
        return f"{name!r} is {cls!r}. Give a class derived from {SLOTS[slot].__name__}, not an instance or a function."
    if inspect.isabstract(cls):
        missing = " and ".join(sorted(vars(cls)["__abstractmethods__"]))
        return f"{cls.__name__} is incomplete. Write its {missing} method."
    if any(isinstance(value, type(attrs.field())) for value in vars(cls).values()):
        return f"the fields of {cls.__name__} are not set up. Decorate the class with @attrs.frozen."
    return None


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _offers(plugin: object, distribution: str) -> Iterator[Registered | str]:
    """What one plugin's hooks register, and what is wrong with it."""
    manager = pluggy.PluginManager(OWN)
    manager.add_hookspecs(hookspecs)
    manager.register(plugin)
    marked = {caller.name for caller in manager.get_hookcallers(plugin) or ()}
    # A marked function may have any name, since hookimpl(specname=...) says which hook it answers.
    named = {
        name
        for name in dir(plugin)
        if name.startswith("banppa_")
        and inspect.isroutine(getattr(plugin, name))
        and manager.parse_hookimpl_opts(plugin, name) is None
    }
    if not marked | named:
        yield f"has no hooks. Its entry point should name a module with one of: {', '.join(_HOOKS)}."
    for hook in sorted(marked | named):
        if hook not in _HOOKS:
            yield f"has the unknown hook {hook}. Rename it to one of: {', '.join(_HOOKS)}."
        elif hook not in marked:
            yield f"does not mark {hook} as a hook. Decorate it with @banppa.hookimpl."
        else:
            yield from _answers(getattr(manager.hook, hook), distribution)


def _answers(hook: pluggy.HookCaller, distribution: str) -> Iterator[Registered | str]:
    slot = _HOOKS[hook.name]
    try:
        answers = hook() or [None]
    except _FAULTS as error:
        yield f"failed in {hook.name} ({_describe(error)}). Upgrade or uninstall it."
        return
    for answer in answers:
        if not isinstance(answer, Mapping):
            yield f"returned {answer!r} from {hook.name}. Return a dict of classes by name."
            continue
        for name, cls in answer.items():
            reason = flaw(slot, name, cls)
            yield f"offers an unusable {slot}: {reason}" if reason else Registered(slot, name, cls, distribution)


def builtin() -> Plugins:
    """The package's own components."""
    return Plugins(tuple(offer for offer in _offers(builtins, OWN) if isinstance(offer, Registered)))


def discover() -> Plugins:
    """The built-ins and the components of every installed plugin."""
    from importlib.metadata import entry_points

    offered, problems = list(builtin().components), []
    for point in sorted(entry_points(group=OWN), key=lambda point: (point.name, point.value)):
        distribution = point.dist.name if point.dist else point.name
        try:
            offers = list(_offers(point.load(), distribution))
        except _FAULTS as error:
            offers = [f"could not be loaded ({_describe(error)}). Upgrade or uninstall it."]
        offered += [offer for offer in offers if isinstance(offer, Registered)]
        problems += [f"The plugin {distribution} {offer}" for offer in offers if isinstance(offer, str)]
    components, clashes = _without_clashes(offered)
    return Plugins(tuple(components), (*problems, *clashes))


def _without_clashes(offered: list[Registered]) -> tuple[list[Registered], list[str]]:
    """A built-in keeps its name. Two plugins both lose theirs, so that no fit depends on the order of loading."""
    claims: dict[tuple[str, str], dict[type, Registered]] = {}
    for entry in offered:
        claims.setdefault((entry.slot, entry.name), {}).setdefault(entry.cls, entry)
    kept, clashes = [], []
    for (slot, name), by_class in claims.items():
        first, *rivals = by_class.values()
        others = " and ".join(entry.distribution for entry in rivals)
        if not rivals or first.distribution == OWN:
            kept.append(first)
        if rivals and first.distribution == OWN:
            clashes.append(f"The {slot} {name!r} of {others} is ignored, since a built-in has that name. Rename it.")
        elif rivals:
            clashes.append(
                f"The plugins {first.distribution} and {others} each have a {slot} named {name!r}, so the name "
                "selects none. Uninstall one, or choose with banppa.register."
            )
    return kept, clashes
