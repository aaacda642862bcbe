"""The engine knows only interfaces, and plugins need only public names."""

import ast
import os
import sysconfig
from pathlib import Path

import pytest

import banppa
from banppa._builder import PRESETS

ENGINE = sorted((Path(banppa.__file__).parent / "_engine").glob("*.py"))
OUTSIDE = [*Path(__file__).parents[2].glob("plugins/*/*.py"), Path(__file__).with_name("test_outside.py")]


def nodes(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def identifiers(path):
    """Every variable, attribute and part of an import in a file."""
    found = (getattr(node, field, None) for node in nodes(path) for field in ("id", "attr", "name", "module"))
    return {part for name in found if isinstance(name, str) for part in name.split(".")}


@pytest.mark.parametrize("path", ENGINE, ids=lambda path: path.name)
def test_the_engine_names_no_concrete_component_or_preset(path):
    components = banppa.plugins().components
    classes = {entry.cls.__name__ for entry in components} | {"Gibbs", "MeanField", "PRESETS"}
    assert not identifiers(path) & classes
    texts = {node.value for node in nodes(path) if isinstance(node, ast.Constant)}
    texts -= {"counts", "events"}  # also the names of a column and of a term of the bound
    assert not texts & {*PRESETS, *(entry.name for entry in components), "gibbs", "mean-field"}


@pytest.mark.parametrize("path", OUTSIDE, ids=lambda path: path.name)
def test_outside_components_use_public_names_only(path):
    assert not {name for name in identifiers(path) if name.startswith("_")}


def test_the_testing_package_needs_no_test_runner():
    for path in (Path(banppa.__file__).parent / "testing").glob("*.py"):
        assert "pytest" not in identifiers(path)


@pytest.mark.skipif("TOX_ENV_NAME" not in os.environ, reason="only tox installs the wheel")
def test_tox_tests_the_installed_wheel():
    assert Path(banppa.__file__).resolve().is_relative_to(Path(sysconfig.get_path("purelib")).resolve())
