"""One pool of threads for all the work. BLAS is held to one thread meanwhile, so the two never compete.

Work is always cut into the same pieces and gathered in the same order, so no result depends on the thread count.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from typing import Any, TypeVar

from banppa._base.cgroups import usable_cores
from banppa._base.errors import ConfigurationError
from banppa._base.remedies import in_python, named

T = TypeVar("T")
R = TypeVar("R")

_FLOPS_TO_SHARE = 2e6  # the least work that repays waking a thread
_POOL: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("pool", default=None)


def default_threads() -> int:
    """``BANPPA_NUM_THREADS`` if it is set, and otherwise the cores that this process may use."""
    chosen = os.environ.get("BANPPA_NUM_THREADS")
    if not chosen:
        return usable_cores()
    if not chosen.isdecimal() or int(chosen) < 1:
        raise ConfigurationError(f"BANPPA_NUM_THREADS is {chosen!r}. Set it to a whole number, 1 or more.")
    return int(chosen)


class _SingleBlas:
    """Holds BLAS to one thread. That setting belongs to the process, so the last block to end restores it."""

    def __init__(self) -> None:
        self._lock, self._n_holders = threading.Lock(), 0
        self._controller: Any = None
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._controller is None:
                import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller sees it)
                from threadpoolctl import ThreadpoolController

                self._controller = ThreadpoolController().select(user_api="blas")
            if not self._n_holders:
                self._limit = self._controller.limit(limits=1)
            self._n_holders += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._n_holders -= 1
            if not self._n_holders:
                self._limit.restore_original_limits()


_SINGLE_BLAS = _SingleBlas()


@contextmanager
def threads(n_threads: int | None = None) -> Iterator[None]:
    """Let :func:`each` use this many threads inside the block. By default, as many as any block around it."""
    if n_threads is None:
        n_threads = outer[1] if (outer := _POOL.get()) else default_threads()
    if not (isinstance(n_threads, Real) and n_threads >= 1 and n_threads % 1 == 0):
        advice = f" is {n_threads!r}. Give a whole number, 1 or more" + in_python(", or None") + "."
        raise ConfigurationError(named("n_threads") + advice)
    with _SINGLE_BLAS, ThreadPoolExecutor(int(n_threads)) as pool:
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
        list(queue)  # after an error or Ctrl-C, the helpers start nothing more
    for helper in helpers:
        helper.result()
    return results


def in_slices(function: Callable[[slice], R], n_rows: int, flops_per_row: float) -> list[R]:
    """Call a function on slices that cover the rows, each slice big enough to repay waking a thread."""
    n_slices = int(min(n_rows, max(1, n_rows * flops_per_row // _FLOPS_TO_SHARE)))
    return each(function, [slice(n_rows * i // n_slices, n_rows * (i + 1) // n_slices) for i in range(n_slices)])
