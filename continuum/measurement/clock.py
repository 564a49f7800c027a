"""Times that are a sampler's own, also in a process that has other threads.

Threads of one process wait for each other, at Python's own lock and at the one around the particles library. A wall
clock would charge that waiting to whoever is being timed. So measurements take turns, and a reading during which some
other thread was at work is given up.
"""

import math
import threading
import time
from contextlib import AbstractContextManager
from typing import Any, Self

_TURN = threading.RLock()
_DISTURBANCE = 0.25  # the share of a reading that may be lost to other threads


def alone() -> AbstractContextManager[Any]:
    """Inside this block, no other thread of the process is inside one. Blocks may be nested."""
    return _TURN


def _clocks() -> tuple[float, float, float]:
    return time.perf_counter(), time.thread_time(), time.process_time()


class Stopwatch:
    """Times a ``with`` block by the wall clock. ``seconds`` is NaN if the block had to wait for other threads' work."""

    seconds = math.nan

    def __enter__(self) -> Self:
        self._has_neighbours = threading.active_count() > 1  # threads that the block starts are its own
        self._began = _clocks()
        return self

    def __exit__(self, *error: object) -> None:
        wall, own, everyone = (now - then for now, then in zip(_clocks(), self._began))
        waited, others_worked = wall - own, everyone - own
        disturbed = self._has_neighbours and min(waited, others_worked) > _DISTURBANCE * wall
        self.seconds = math.nan if disturbed else wall
