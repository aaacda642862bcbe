"""The pool, and the BLAS setting that it borrows from the process."""

import contextvars
import threading

import pytest
import scipy.linalg  # noqa: F401  (its BLAS is loaded before the limits are set)
from threadpoolctl import threadpool_info, threadpool_limits

from banppa._base import threads as module
from banppa._base.errors import ConfigurationError
from banppa._base.threads import default_threads, each, threads


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_overlapping_fits_leave_blas_as_they_found_it():
    """The first to begin is the first to end. Each has its own context, as a thread would."""
    with threadpool_limits(2, "blas"):
        before, fits = blas_threads(), [(contextvars.Context(), threads(1)) for _ in range(2)]
        if not before:
            pytest.skip("this BLAS has no setting for threads")
        for context, block in fits:
            context.run(block.__enter__)
        for context, block in fits:
            assert blas_threads() == {1}
            context.run(block.__exit__, None, None, None)
        assert blas_threads() == before == {2}


def test_the_default_is_the_variable_and_then_the_usable_cores(monkeypatch):
    monkeypatch.setattr(module, "usable_cores", lambda: 3)
    monkeypatch.setenv("BANPPA_NUM_THREADS", "5")
    assert default_threads() == 5
    monkeypatch.delenv("BANPPA_NUM_THREADS")
    assert default_threads() == 3


def test_an_inner_block_keeps_the_count_of_the_outer_one(monkeypatch):
    monkeypatch.setenv("BANPPA_NUM_THREADS", "1")
    both = threading.Barrier(2, timeout=30)
    with threads(2), threads():
        assert sorted(each(lambda _: both.wait(), range(2))) == [0, 1]


@pytest.mark.parametrize("count", [0, 1.5, "2", float("nan"), float("inf")])
def test_a_count_that_is_no_count_is_refused(count):
    with pytest.raises(ConfigurationError, match="whole number"), threads(count):
        pass


def test_an_interrupt_stops_the_helpers():
    stopped, started = threading.Event(), []

    def work(item):
        started.append(item)
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        stopped.wait(30)

    with threads(2):
        with pytest.raises(KeyboardInterrupt):
            each(work, range(50))
        stopped.set()
    assert len(started) <= 2
