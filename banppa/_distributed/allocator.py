"""Letting a worker reuse freed memory for as long as it holds shards.

Dask starts workers with ``MALLOC_TRIM_THRESHOLD_``. With that set, glibc takes every array over 128 kB from the kernel
and gives it straight back, so a sweep faults in each page of each temporary anew.
"""

import contextlib
import ctypes
import os
import threading
import weakref
from typing import Any

# For mallopt: the option, its variable, and the value that glibc itself would rise to if neither variable were set.
_OPTIONS = ((-1, "MALLOC_TRIM_THRESHOLD_", 64 * 2**20), (-3, "MALLOC_MMAP_THRESHOLD_", 32 * 2**20))
_UNSET = 128 * 2**10  # what either is while only the other's variable is set
_LOCK = threading.RLock()
_LEASES: "weakref.WeakSet[Lease]" = weakref.WeakSet()


def _mallopt(option: int, value: int) -> None:
    with contextlib.suppress(OSError, AttributeError, TypeError):  # another C library, which has no such setting
        ctypes.CDLL(None).mallopt(option, value)


def _adjust() -> None:
    """Raise the thresholds while any lease lives, and put them back when none does."""
    with _LOCK:
        is_leased = any(True for _ in _LEASES)
        for option, variable, raised in _OPTIONS:
            given = os.environ.get(variable, "")
            before = int(given) if given.isdecimal() else _UNSET
            _mallopt(option, max(before, raised) if is_leased else before)


class Lease:
    """Memory is reused while one of these lives. A copy that reaches another worker takes effect there."""

    def __init__(self) -> None:
        if os.environ.get(_OPTIONS[0][1], "").isdecimal():
            with _LOCK:
                _LEASES.add(self)
                _adjust()
            weakref.finalize(self, _adjust).atexit = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Lease, ()
