"""HTML in which all text is escaped unless it was built here."""

from collections.abc import Iterable
from html import escape

from banppa.plots._style import colour


class Html(str):
    """Text that is already markup."""


def join(*children: object) -> Html:
    return Html("".join(child if isinstance(child, Html) else escape(str(child)) for child in children))


def tag(name: str, /, *children: object, **attributes: object) -> Html:
    """An element. A trailing underscore is dropped from an attribute's name, as in ``class_``."""
    written = "".join(f' {key.rstrip("_")}="{escape(str(value))}"' for key, value in attributes.items())
    if name in ("img", "input", "meta"):
        return Html(f"<{name}{written}>")
    return Html(f"<{name}{written}>{join(*children)}</{name}>")


def table(header: Iterable[object], rows: Iterable[Iterable[object]], **attributes: object) -> Html:
    names = [tag("th", name) for name in header]
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", tag("thead", tag("tr", *names)) if names else "", tag("tbody", *body), **attributes)


def swatch(component: int) -> Html:
    """A small square of a shape's colour."""
    return tag("i", class_="swatch", style=f"background:{colour(component)}")
