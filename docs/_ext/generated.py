"""Text that the build derives from the repository."""

import ast
import inspect
import pkgutil
from pathlib import Path

import attrs
from sphinx.util.docutils import SphinxDirective

import banppa

ROOT = Path(__file__).parents[2]
MODULES = (
    "results", "plots", "datasets", "priors", "constraints", "likelihoods", "optimizers", "steps", "testing",
    "sklearn", "dask",
)  # fmt: skip


class Generated(SphinxDirective):
    """``.. generated:: module:function`` inserts the lines of reStructuredText that the function yields."""

    required_arguments = 1

    def run(self):
        self.env.note_reread()
        text = "\n".join(pkgutil.resolve_name(self.arguments[0])())
        return self.parse_text_to_nodes(text, allow_section_headings=True)


def table(header, rows):
    yield from (".. list-table::", "   :header-rows: 1", "")
    for row in (header, *rows):
        yield from (f"   {' ' if column else '*'} - {cell}" for column, cell in enumerate(row))
    yield ""


def _heading(name):
    return f"``{name}``", "-" * (len(name) + 4), ""


def _kind(value):
    if inspect.isclass(value):
        return "exception" if issubclass(value, BaseException) else "class"
    return "function" if inspect.isfunction(value) else None


def api():
    """A section for each public module, with every name in its ``__all__``."""
    members = ("   :members:", "   :undoc-members:")
    yield from (*_heading("banppa"), ".. module:: banppa", "")
    for kind in ("function", "class", "exception"):
        for name in banppa.__all__:
            if _kind(getattr(banppa, name)) == kind:
                yield from (f".. auto{kind}:: {name}", *(members if kind == "class" else ()), "")
    yield from (".. decorator:: hookimpl", "", "   Mark a function as one of the :doc:`hooks <hooks>`.", "")
    for name in MODULES:
        yield from (*_heading(f"banppa.{name}"), f".. automodule:: banppa.{name}", *members)
        yield from ("   :exclude-members: Records", "")


def describe_records(app, what, name, value, options, lines):
    """Autodoc would only call this class an alias of a private one."""
    if name == "banppa.likelihoods":
        lines += ["", ".. class:: Records", "", *(f"   {line}" for line in inspect.getdoc(value.Records).splitlines())]


def hide_private_constructor(app, what, name, value, options, signature, returns):
    """A class with private fields is made by the package, so its arguments are no use to a reader."""
    if what == "class" and attrs.has(value) and any(field.name.startswith("_") for field in attrs.fields(value)):
        return "", None
    return None


def reference_tests():
    """A section for each file of reference tests, and an entry for each test, from their docstrings."""
    for path in sorted((ROOT / "tests" / "reference").glob("test_*.py")):
        module = ast.parse(path.read_text(encoding="utf-8"))
        yield from (*_heading(path.name), _docstring(module, path), "")
        for node in module.body:
            if isinstance(node, ast.FunctionDef) and node.name.startswith("test_"):
                yield from (f"``{node.name}``", "   " + " ".join(_docstring(node, path).split()), "")


def _docstring(node, path):
    if text := ast.get_docstring(node):
        return text
    raise ValueError(f"{getattr(node, 'name', 'The module')} in {path.name} needs a docstring: what does it prove?")


def setup(app):
    app.add_directive("generated", Generated)
    app.connect("autodoc-process-docstring", describe_records)
    app.connect("autodoc-process-signature", hide_private_constructor)
    return {"parallel_read_safe": True}
