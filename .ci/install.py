"""Install what tox cannot list by itself: ``plugins``, or the ``lowest`` version that each requirement allows."""

import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path


def pip_install(*words: str) -> None:
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *words], check=True
    )


def plugins() -> None:
    folders = [str(path.parent) for path in sorted(Path(__file__).parents[1].glob("plugins/*/pyproject.toml"))]
    pip_install("--no-deps", "--force-reinstall", *folders)


def lowest() -> None:
    """The bounds are read from the installed wheel, so there is no second list to keep in step."""
    bounds = [
        line.partition(";")[0] for line in metadata.requires("banppa") or () if not re.search("extra == .docs", line)
    ]
    pip_install(*sorted({bound.replace(">=", "==") for bound in bounds}))


if __name__ == "__main__":
    for name in sys.argv[1:]:
        {"plugins": plugins, "lowest": lowest}[name]()
