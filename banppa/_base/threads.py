"""One pool of threads for all the work. BLAS is held to one thread meanwhile, so the two never compete.

Work is always cut into the same pieces and gathered in the same order, so no result depends on the thread count.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from banppa._base.errors import ConfigurationError

T = TypeVar("T")
R = TypeVar("R")

_POOL: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("pool", default=None)


def default_threads() -> int:
    """``BANPPA_NUM_THREADS`` if it is set, and otherwise the cores that this process may use."""
    chosen = os.environ.get("BANPPA_NUM_THREADS")
    if not chosen:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not chosen.isdecimal() or int(chosen) < 1:
        raise ConfigurationError(f"BANPPA_NUM_THREADS is {chosen!r}. Set it to a whole number, 1 or more.")
    return int(chosen)


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (loads the BLAS that Numba calls, so that the controller sees it)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def threads(n_threads: int | None = None) -> Iterator[None]:
    """Let :func:`each` use this many threads inside the block."""
    if n_threads is None:
        n_threads = default_threads()
    if n_threads != int(n_threads) or n_threads < 1:
        raise ConfigurationError(f"n_threads is {n_threads!r}. Give a whole number, 1 or more, or None.")
    with _blas().limit(limits=1, user_api="blas"), ThreadPoolExecutor(int(n_threads)) as pool:
        token = _POOL.set((pool, int(n_threads)))
        try:
            yield
        finally:
            _POOL.reset(token)


def each(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """``[function(item) for item in items]``, shared between the calling thread and the pool."""
    pool, n_threads = _POOL.get() or (None, 1)
    if pool is None or min(n_threads, len(items)) < 2:
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    queue = iter(range(len(items)))

    def drain() -> None:
        for index in queue:
            results[index] = function(items[index])

    helpers = [pool.submit(drain) for _ in range(min(n_threads, len(items)) - 1)]
    token = _POOL.set(None)
    try:
        drain()
    finally:
        _POOL.reset(token)
    for helper in helpers:
        helper.result()
    return results


def in_slices(function: Callable[[slice], R], n_rows: int, flops_per_row: float) -> list[R]:
    """Call a function on slices that cover the rows, each slice big enough to repay waking a thread."""
    n_slices = int(min(n_rows, max(1, n_rows * flops_per_row // 2e6)))
    return each(function, [slice(n_rows * i // n_slices, n_rows * (i + 1) // n_slices) for i in range(n_slices)])
