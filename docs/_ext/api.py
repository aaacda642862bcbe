"""The API reference: for each section in :mod:`public`, a summary table and the entries."""

import inspect
import re
from functools import cached_property

import attrs
import public
from sphinx.domains.python import PyAttribute, PyProperty
from sphinx.util.docutils import SphinxDirective

_PLAINER = {  # annotations as autodoc writes them, and as the source does
    r"[~\w.]*_Buffer \|.*?_NestedSequence\[(bool \| int \| float \| )?complex \| \w+ \| \w+\]": "ArrayLike",
    r"[~\w.]*ndarray\[.*?dtype\[[^\]]*\]\]": "ndarray",
    r"[~\w.]*NDArray\[[^\]]*\]|\bArray\b": "ndarray",
    r"~?banppa\.[\w.]*\.(\w+)": r"\1",
}


class Api(SphinxDirective):
    """``.. api:: SECTION`` is a table and the entries. With ``:table:``, only a table, of several sections."""

    required_arguments = 1
    final_argument_whitespace = True
    option_spec = {"table": bool}  # noqa: RUF012  (docutils declares it)

    def run(self):
        self.env.note_reread()
        names = [name for section in self.arguments[0].split() for name in public.entries(section)]
        lines = [".. currentmodule:: banppa", "", ".. autosummary::", "   :nosignatures:", ""]
        lines += [*(f"   {name}" for name in names), ""]
        if "table" not in self.options:
            lines += [line for name in names for line in _entry(name)]
        return self.parse_text_to_nodes("\n".join(lines) if names else "")


def _entry(name):
    parent, _, last = name.rpartition(".")
    if parent in public.top_names():
        value = inspect.getattr_static(public.resolve(parent), last, None)
        method = inspect.isfunction(value) or isinstance(value, classmethod | staticmethod)
        kind = "method" if method else "property" if isinstance(value, property | cached_property) else "attribute"
        return [f".. auto{kind}:: banppa.{name}", ""]
    value = public.resolve(name)
    if name in public.OPAQUE:  # autodoc would only call it an alias
        return [f".. class:: {name}", "", *(f"   {line}" for line in inspect.getdoc(value).splitlines()), ""]
    if inspect.isfunction(value):
        return [f".. autofunction:: banppa.{name}", ""]
    if not inspect.isclass(value):
        return [f".. decorator:: {name}", "", f"   {_MARKER}", ""]
    inside = ", ".join(public.nested(name))
    bases = any(public.resolve(other) in value.__bases__ for other in public.top_names())
    options = [f"   :members: {inside}"] * bool(inside) + ["   :show-inheritance:"] * bases
    return [f".. auto{'exception' if issubclass(value, BaseException) else 'class'}:: banppa.{name}", *options, ""]


_MARKER = "Mark a function as one of the :doc:`hooks </reference/hooks>`."


def describe_marker(app, what, name, value, options, lines):
    """``hookimpl`` is an object of pluggy's, whose docstring is about its class."""
    if name == "banppa.hookimpl":
        lines[:] = [_MARKER]


def plain_signature(app, what, name, value, options, signature, returns):
    """Shorten the types. A class with private fields is made by the package, so its arguments are left out."""
    if what == "class" and attrs.has(value) and any(field.name.startswith("_") for field in attrs.fields(value)):
        return "", None
    return _plain(signature), None if what in ("class", "exception") else _plain(returns)


def _plain(text):
    for pattern, replacement in _PLAINER.items():
        text = text and re.sub(pattern, replacement, text)
    return text


class PlainType:
    """Shortens the type of an attribute or a property, which has no signature."""

    def run(self):
        if "type" in self.options:
            self.options["type"] = _plain(self.options["type"])
        return super().run()


def link_short_name(app, env, node, text):
    """Let ``Fit`` or ``Kernel`` link from any module, as docstrings and annotations write them."""
    if node.get("refdomain") != "py":
        return None
    domain, target = env.get_domain("py"), node["reftarget"]
    for prefix in ["banppa", *(f"banppa.{module}" for module in public.modules())]:
        if (name := f"{prefix}.{target}") in domain.objects:
            return domain.resolve_xref(env, node["refdoc"], app.builder, "obj", name, node, text)
    return None


def setup(app):
    app.add_directive("api", Api)
    for name, directive in [("attribute", PyAttribute), ("property", PyProperty)]:
        app.add_directive_to_domain("py", name, type(directive.__name__, (PlainType, directive), {}), override=True)
    app.connect("autodoc-process-docstring", describe_marker)
    app.connect("autodoc-process-signature", plain_signature)
    app.connect("missing-reference", link_short_name)
    return {"parallel_read_safe": True}
