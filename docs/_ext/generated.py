"""Text that the build derives from the repository."""

import ast
import pkgutil
from pathlib import Path

from sphinx.util.docutils import SphinxDirective

ROOT = Path(__file__).parents[2]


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
    return {"parallel_read_safe": True}
