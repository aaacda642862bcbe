"""Plots as images that can be embedded in a page."""

import base64
import contextlib
import io
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from banppa._report.markup import Html, tag
from banppa.plots._style import GREY, INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "svg.fonttype": "none",  # the browser's fonts cover scripts that matplotlib's do not
    "svg.hashsalt": "banppa",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.titlesize": 10,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Draw alike whatever the user's matplotlib settings are, and leave those as they were."""
    import matplotlib.style

    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def image(draw: Callable[["Axes"], object], size: tuple[float, float], alt: str, *, bare: bool = False) -> Html:
    """An SVG of this size in inches. A bare one has no vertical axis, which spares working out its margins."""
    from matplotlib.figure import Figure

    figure, buffer = Figure(figsize=size, layout=None if bare else "constrained"), io.BytesIO()
    ax = figure.add_axes((0.045, 0.48 / size[1], 0.91, 1 - 0.52 / size[1])) if bare else figure.add_subplot()
    draw(ax)
    if bare:
        ax.yaxis.set_visible(False)
        ax.spines["left"].set_visible(False)
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
    return tag("img", src=f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}", alt=alt)
