"""Worker processes on this machine, run by loky.

Workers are started for one list of jobs and ended after it, so none holds code from before a user's edit. A pool fails
all its jobs when one of its processes dies, so each worker is a pool of its own and has one job at a time.
"""

import contextlib
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

import cloudpickle
import psutil
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from experiments.support.jobs import WORKER_DIED, Failure, attempt, reason

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_POLL_SECONDS = 0.2  # on Windows, a wait with no time limit ignores Ctrl-C


def serve(parent: int | None = None) -> None:
    """Make this process a worker: it leaves Ctrl-C to its parent, prints to standard error, and ends with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)
    threading.Thread(target=_end_with, args=(parent or os.getppid(),), daemon=True).start()


def _end_with(parent: int) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_SECONDS)
    os._exit(0)  # even in the middle of a job


def _answer(request: bytes) -> bytes:
    """Jobs travel as bytes, so that one that cannot be unpickled fails alone and does not break the pool."""
    work, job = pickle.loads(request)
    try:
        return cloudpickle.dumps(work(job))
    finally:
        sys.stdout.flush()


class _Worker:
    def __init__(self) -> None:
        # With a safe path, a user's random.py in the current folder cannot shadow Python's while the worker starts.
        environment = {**dict.fromkeys(_THREAD_LIMITS, "1"), **os.environ, "PYTHONSAFEPATH": "1"}
        self.pool = ProcessPoolExecutor(1, initializer=serve, initargs=(os.getpid(),), env=environment)
        self._started = self.pool.submit(bool)

    def give(self, work: Callable[[Any], Any], job: Any) -> Future[Any]:
        try:
            request = cloudpickle.dumps((work, job))
        except Exception as error:
            raise ValueError(f"a job cannot be sent to a worker process ({reason(error)}); use jobs=0") from error
        return self.pool.submit(attempt, _answer, request)

    def result(self, future: Future[Any]) -> Any:
        if self._started.exception():
            raise OSError("a worker process could not start; jobs=0 (--jobs 0) works without one")
        try:
            answer = future.result()
        except BrokenProcessPool:
            return Failure(WORKER_DIED)
        return answer if isinstance(answer, Failure) else pickle.loads(answer)


def in_processes(work: Callable[[Any], Any], jobs: Sequence[Any], count: int) -> Generator[tuple[int, Any], None, None]:
    """Each job's index with its result or Failure, as they finish on at most ``count`` new processes."""
    waiting = list(reversed(range(len(jobs))))
    workers: list[_Worker] = []
    running: dict[Future[Any], tuple[_Worker, int]] = {}

    def start_next(worker: _Worker | None) -> None:
        if worker is None:
            workers.append(worker := _Worker())
        index = waiting.pop()
        running[worker.give(work, jobs[index])] = worker, index

    try:
        for _ in range(min(count, len(jobs))):
            start_next(None)
        while running:
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                worker, index = running.pop(future)
                result = worker.result(future)
                if waiting:
                    start_next(None if future.exception() else worker)
                yield index, result
    finally:
        for worker in workers:
            worker.pool.shutdown(kill_workers=True)
