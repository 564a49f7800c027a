"""Timing, and a row of the benchmark table."""

import math
import os
import platform
import statistics
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

Work = Callable[[], object]


class Row(NamedTuple):
    work: str
    beside: str = ""
    ours: float = math.nan  # in ``unit``
    theirs: float = math.nan
    ratio: float = math.nan
    target: str = ""
    met: bool | None = None
    answer: str = ""
    unit: str = "s"


def ratio_row(work: str, beside: str, ours: float, theirs: float, limit: float | None = None, **fields: Any) -> Row:
    """Ours over theirs, which meets its target if it is at most ``limit``. ``fields`` sets any others of the row."""
    target, met = ("", None) if limit is None else (f"at most {limit:g}×", ours <= limit * theirs)
    return Row(work, beside, ours, theirs, ours / theirs, target, met)._replace(**fields)


def seconds(*works: Work, budget: float = 1.5, turns: int = 5) -> list[float]:
    """Each one's median time, after a call that warms it up. They take turns, so that all meet the same machine."""
    samples: list[list[float]] = [[] for _ in works]
    for work in works:
        work()
    for _ in range(turns):
        for work, times in zip(works, samples):
            if sum(times) < 5 * budget:
                deadline = time.perf_counter() + budget / turns / len(works)
                while True:
                    times.append(once(work))
                    if time.perf_counter() > deadline:
                        break
    return [statistics.median(times) for times in samples]


def once(work: Work) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def peak_bytes(work: Work) -> int:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    models = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    processor = models[0].partition(":")[2].strip() if models else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"
