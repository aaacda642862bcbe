"""The engine knows only interfaces, and plugins need only public names."""

import ast
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import banppa
from banppa._api.presets import PRESETS

ENGINE = sorted((Path(banppa.__file__).parent / "_engine").glob("*.py"))
OUTSIDE = [*Path(__file__).parents[1].glob("plugins/*/*.py"), Path(__file__).parent / "plugins" / "test_outside.py"]


def nodes(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def identifiers(path):
    """Every variable, attribute and part of an import in a file."""
    found = (getattr(node, field, None) for node in nodes(path) for field in ("id", "attr", "name", "module"))
    return {part for name in found if isinstance(name, str) for part in name.split(".")}


def imported(path):
    """Every module that a file imports, or imports from."""
    found = [
        f"{node.module}.{name.name}" for node in nodes(path) if isinstance(node, ast.ImportFrom) for name in node.names
    ]
    return found + [name.name for node in nodes(path) if isinstance(node, ast.Import) for name in node.names]


def test_importing_and_holding_numbers_load_no_heavy_library():
    heavy = {"numba", "pandas", "matplotlib", "scipy", "sklearn", "dask"}
    script = "import sys, banppa; banppa.Events.from_sequences([[1.0, 2.0], []], (0, 3))"
    script += f"; print(*{heavy} & set(sys.modules))"
    assert not subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip()


def test_internals_seldom_read_the_private_names_of_other_objects():
    reads = [
        f"{path.name}: {ast.unparse(node)}"
        for path in Path(banppa.__file__).parent.rglob("*.py")
        for node in nodes(path)
        if isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[1] and ast.unparse(node.value) != "self"
    ]
    assert len(reads) < 20, reads


@pytest.mark.parametrize("path", ENGINE, ids=lambda path: path.name)
def test_the_engine_names_no_concrete_component_or_preset(path):
    components = banppa.plugins().components
    classes = {entry.cls.__name__ for entry in components} | {"Gibbs", "MeanField", "PRESETS"}
    assert not identifiers(path) & classes
    assert not any(name.startswith("banppa.steps") for name in imported(path))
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
