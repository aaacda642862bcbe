"""Run the examples while the pages are read, so that one build both checks and publishes them."""

import contextlib
import io
import os
import traceback
import warnings
from pathlib import Path
from typing import ClassVar

import matplotlib.pyplot as plt
from docutils import nodes
from docutils.parsers.rst import directives
from sphinx.ext.doctest import DocTestBuilder
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

from banppa import BanppaWarning

LOG = logging.getLogger(__name__)


def fail(env, message, location):
    """Warn now, and again in every later build until the page is mended."""
    LOG.warning(message, location=location)
    env.note_reread()


@contextlib.contextmanager
def printing_warnings(printed):
    """Add the package's warnings to an example's output, unless it printed them itself."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BanppaWarning)
        yield
    for warning in caught:
        if not issubclass(warning.category, BanppaWarning):
            warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)
        elif " ".join(str(warning.message).split()) not in " ".join(printed.getvalue().split()):
            print(f"{warning.category.__name__}: {warning.message}", file=printed)


class Example(SphinxDirective):
    """Code, followed by what it printed and drew. The examples on a page share their variables.

    ``:hide:`` leaves the code off the page. ``:check:`` is an expression that must hold afterwards, which keeps
    the prose true.
    """

    has_content = True
    option_spec: ClassVar = {"hide": directives.flag, "caption": directives.unchanged, "check": directives.unchanged}

    def run(self):
        code, printed = "\n".join(self.content), io.StringIO()
        try:
            with plt.rc_context(self.config.plot_rcparams), contextlib.redirect_stdout(printed):
                with printing_warnings(printed):
                    self.execute(code)
                figures = [self.publish(plt.figure(number)) for number in plt.get_fignums()]
        except Exception:
            fail(self.env, f"The example failed.\n{printed.getvalue()}{traceback.format_exc()}", self.get_location())
            return []
        finally:
            plt.close("all")
        blocks = [] if "hide" in self.options else [nodes.literal_block(code, code, language="python")]
        if output := printed.getvalue().rstrip():
            blocks.append(nodes.literal_block(output, output, language="none", classes=["output"]))
        return blocks + figures

    def execute(self, code):
        variables = self.env.temp_data.setdefault("example_variables", {"__name__": "example"})
        plt.close("all")
        exec(compile(code, self.get_location(), "exec"), variables)
        check = self.options.get("check", "True")
        if not eval(f"({check})", variables):
            raise AssertionError(f"The text relies on {check}, which no longer holds.")

    def publish(self, figure):
        name = f"{self.env.docname.replace('/', '-')}-{self.env.new_serialno('example')}.svg"
        path = Path(self.env.doctreedir) / "figures" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path)
        caption = self.options.get("caption", "")
        uri = "/" + Path(os.path.relpath(path, self.env.srcdir)).as_posix()
        text = nodes.caption(caption, "", *self.parse_inline(caption)[0])
        return nodes.figure("", nodes.image(uri=uri, alt=text.astext()), text)


class PageTester(DocTestBuilder):
    """Sphinx's own runner of ``testcode`` blocks, with its report kept for a warning."""

    def init(self):
        super().init()
        self.outfile.close()
        Path(self.outfile.name).unlink()
        self.report = []

    def _out(self, text):
        self.report.append(text)

    _warn_out = _out


def run_testcode(app, doctree):
    if app.builder.name == "doctest":
        return
    tester = PageTester(app, app.env)
    tester.init()
    tester.test_doc(app.env.docname, doctree)
    if tester.total_failures or tester.setup_failures or tester.cleanup_failures:
        fail(app.env, "An example failed." + "".join(tester.report), app.env.docname)


def setup(app):
    plt.switch_backend("agg")
    app.add_directive("example", Example)
    app.connect("doctree-read", run_testcode)
    return {"parallel_read_safe": True}
