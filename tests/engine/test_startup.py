"""Importing is light, and compiling needs no writable folder."""

import subprocess
import sys

import numba

from banppa._loops import compiled


def test_importing_loads_no_heavy_library():
    script = "import sys, banppa; print(*{'numba', 'pandas', 'matplotlib', 'scipy', 'dask'} & set(sys.modules))"
    assert not subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip()


def test_loops_compile_where_no_cache_can_be_kept():
    """Numba has nowhere to cache a function without a file, just as in a read-only install with no home."""
    scope = {}
    exec("def double(x): return 2 * x", scope)
    double = compiled(scope["double"])
    assert isinstance(double, numba.core.dispatcher.Dispatcher)
    assert double(4) == 8
