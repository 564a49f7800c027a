"""Splitting a batch over threads. Kernels release the GIL, and no result depends on the split.

A kernel cannot be interrupted, so a batch is handed out in slices that take a few hundredths of a second each.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context

from finite.core.checks import whole
from finite.core.interrupts import Abandoned, abandoned_when, checkpoint

_limit: ContextVar[int | None] = ContextVar("threads", default=None)
_WORK_PER_THREAD = 300_000  # in nanoseconds, roughly: less than this does not pay for starting a thread
_SLICE_SECONDS = 0.05
_MOST_GROWTH = 16  # from one slice to the next, in case the first items were unusually quick


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Inside this block, batches of draws and passes use at most ``count`` threads.

    Outside it they use ``NUMBA_NUM_THREADS`` or ``OMP_NUM_THREADS`` where set (joblib and Dask set them in their
    workers), and otherwise every core.
    """
    token = _limit.set(whole("count", count, 1))
    try:
        yield
    finally:
        _limit.reset(token)


def thread_count() -> int:
    if limit := _limit.get():
        return limit
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if (text := os.environ.get(name, "")).isdigit():
            return max(1, int(text))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Batch:
    """The items that no thread has taken yet."""

    def __init__(self, work: Callable[[slice], object], size: int, first_length: int, n_threads: int) -> None:
        self.work = work
        self.size = size
        self.first_length = first_length
        self.n_threads = n_threads
        self.taken = 0
        self.stopped = False
        self.lock = threading.Lock()

    def take(self, length: int) -> slice | None:
        """The next items. Slices shrink towards the end, so that the threads finish together."""
        with self.lock:
            start = self.taken
            share = max(self.first_length, (self.size - start) // self.n_threads)
            self.taken = min(self.size, start + min(length, share))
            return slice(start, self.taken) if start < self.size else None

    def work_through(self) -> None:
        """Take slices until none is left. The time that one took sets the length of the next."""
        length = self.first_length
        try:
            with abandoned_when(lambda: self.stopped):
                while part := self.take(length):
                    checkpoint()
                    began = time.perf_counter()
                    self.work(part)
                    seconds = max(time.perf_counter() - began, _SLICE_SECONDS / _MOST_GROWTH)
                    length = max(1, int((part.stop - part.start) * _SLICE_SECONDS / seconds))
        except Abandoned:
            if not self.stopped:  # not by another thread of this batch, which has its own error to raise
                raise
        except BaseException:
            self.stopped = True
            raise


def spread(work: Callable[[slice], object], size: int, cost: float) -> None:
    """Call ``work`` on slices that cover ``range(size)`` once; one item takes about ``cost`` nanoseconds.

    After Ctrl-C or an error, no further slice is begun. Where a single item can take long, ``work`` should split it
    into several kernel calls, with a ``checkpoint()`` between them.
    """
    if size <= 1 or size * cost <= _WORK_PER_THREAD:
        work(slice(0, size))
        return
    n_threads = int(min(size, size * cost / _WORK_PER_THREAD, thread_count()))
    batch = _Batch(work, size, max(1, int(_WORK_PER_THREAD / cost)), n_threads)
    if n_threads == 1:
        batch.work_through()
        return
    with ThreadPoolExecutor(n_threads - 1) as pool:
        try:
            others = [pool.submit(copy_context().run, batch.work_through) for _ in range(n_threads - 1)]
            batch.work_through()
            while wait(others, _SLICE_SECONDS).not_done:  # on Windows, a wait with no timeout ignores Ctrl-C
                pass
            for other in others:
                other.result()
        finally:
            batch.stopped = True
