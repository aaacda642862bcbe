"""Compiling needs no writable folder."""

import numba

from banppa._numerics.loops import compiled


def test_loops_compile_where_no_cache_can_be_kept():
    """Numba has nowhere to cache a function without a file, just as in a read-only install with no home."""
    scope = {}
    exec("def double(x): return 2 * x", scope)
    double = compiled(scope["double"])
    assert isinstance(double, numba.core.dispatcher.Dispatcher)
    assert double(4) == 8
