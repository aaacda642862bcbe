import importlib
import sys
import textwrap

import pytest

from banppa._plugins import registry


@pytest.fixture(autouse=True)
def _fresh_registry(monkeypatch):
    """Each test starts before any discovery, and leaves no names behind."""
    monkeypatch.setattr(registry, "_registry", registry._Registry())


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a distribution with one module on the path, as pip would."""
    modules = []

    def install(distribution, source):
        module = distribution.replace("-", "_")
        modules.append(module)
        (tmp_path / f"{module}.py").write_text(textwrap.dedent(source))
        record = tmp_path / f"{module}-1.0.dist-info"
        record.mkdir()
        (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {distribution}\nVersion: 1.0\n")
        (record / "entry_points.txt").write_text(f"[banppa]\nplugin = {module}\n")
        importlib.invalidate_caches()

    monkeypatch.syspath_prepend(tmp_path)
    yield install
    for module in modules:
        sys.modules.pop(module, None)
