"""The API reference has every public name once, and no empty entry."""

import re
from collections import Counter
from pathlib import Path

import pytest

import banppa

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def public(monkeypatch):
    for needed in ("sphinx", "sklearn", "distributed"):
        pytest.importorskip(needed)
    monkeypatch.syspath_prepend(DOCS / "_ext")
    import public

    yield public
    for function in (public.top_names, public.members, public.entries):
        function.cache_clear()


def listed(public):
    entries = [name for section in public.SECTIONS for name in public.entries(section)]
    inside = [f"{name}.{member}" for name in entries if name in public.top_names() for member in public.nested(name)]
    return Counter(entries + inside)


def test_every_public_name_has_a_docstring(public):
    assert public.undocumented() == []


def test_every_public_name_is_listed_once(public):
    names = public.top_names()
    members = [f"{name}.{member}" for name in names for member, text in public.members(name).items() if text]
    assert listed(public) == Counter(names + members), "Mend SECTIONS in docs/_ext/public.py."
    assert {"Fit.weights", "Events.totals", "priors.Kernel.objection", "results.Forecast.low"} <= set(members)


def test_every_section_is_on_one_page_and_in_the_index(public):
    def sections(*paths):
        lines = (line for path in paths for line in re.findall(r"^\.\. api:: (.+)", path.read_text("utf-8"), re.M))
        return sorted(" ".join(lines).split())

    assert sections(*(DOCS / "reference" / "api").glob("*.rst")) == sorted(public.SECTIONS)
    assert sections(DOCS / "reference" / "api.rst") == sorted(public.SECTIONS)


def test_a_new_name_is_picked_up_and_must_be_documented(public, monkeypatch):
    monkeypatch.setattr(banppa.plots, "novel", lambda fit: None, raising=False)
    monkeypatch.setattr(banppa.plots, "__all__", [*banppa.plots.__all__, "novel"])
    assert listed(public)["plots.novel"] == 1
    assert "plots.novel" in public.undocumented()
