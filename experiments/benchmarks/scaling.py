"""How time and memory grow with the problem, and shrink with threads."""

import copy
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import continuum
import finite
from experiments.benchmarks.peers import exact_draws
from experiments.benchmarks.timing import Row, Work, peak_bytes, ratio_row, seconds
from finite.core.threads import thread_count

_ABOUT_TEN = 15


def _draw(n_tasks: int, n_actions: int, constraint: finite.Constraint) -> Work:
    space, rng = finite.ActionSpace(n_tasks, n_actions, constraint), np.random.default_rng(0)
    losses = rng.random((n_tasks, n_actions))
    return lambda: space.gibbs(losses, 3).sample(rng=rng)


def growth() -> Iterator[Row]:
    def shifts(n_tasks: int = 1000, n_actions: int = 32, m: int = 8) -> Callable[[], Work]:
        return partial(_draw, n_tasks, n_actions, finite.MaxShifts(m))

    def rising(n_tasks: int = 1000, n_actions: int = 256) -> Callable[[], Work]:
        return partial(_draw, n_tasks, n_actions, finite.Escalation())

    for work, beside, large, small in (
        ("MaxShifts, M=10,000", "M=1000, N=32, m=8", shifts(n_tasks=10_000), shifts()),
        ("MaxShifts, M=1000", "M=100, N=32, m=8", shifts(), shifts(n_tasks=100)),
        ("MaxShifts, N=320", "M=1000, N=32, m=8", shifts(n_actions=320), shifts()),
        ("MaxShifts, m=80", "M=1000, N=32, m=8", shifts(m=80), shifts()),
        ("Escalation, N=2560", "M=1000, N=256", rising(n_actions=2560), rising()),
        ("Escalation, M=10,000", "M=1000, N=256", rising(n_tasks=10_000), rising()),
        ("Exact, n=10⁶", "n=10⁴", lambda: exact_draws(10**6)[1], lambda: exact_draws(10**4)[1]),
    ):
        times = seconds(large(), small())
        sizes = peak_bytes(large()), peak_bytes(small())  # of new spaces, which have no memory to reuse
        for unit, (big, little) in (("s", times), ("B", sizes)):
            yield ratio_row(work, beside, big, little, _ABOUT_TEN, target=f"about 10× (≤ {_ABOUT_TEN})", unit=unit)


def _with_threads(count: int, work: Callable[[], Any]) -> Any:
    with finite.threads(count):
        return work()


def threads() -> Iterator[Row]:
    space, rng = finite.ActionSpace(100, 8, finite.MaxShifts(3)), np.random.default_rng(0)
    law, ideal = space.gibbs(rng.random((100, 8)), 1), exact_draws(10**4)[0]
    tracker, losses = finite.FixedShare(space, horizon=500, switches=3), rng.random((500, 100, 8))
    for table in losses:
        tracker.update(table)

    def track() -> Any:
        f = copy.copy(tracker)
        f.update(losses[0])
        return f.marginals()

    for name, work in (
        ("100,000 finite draws", lambda: law.sample(100_000, rng=0)),
        ("100,000 Exact draws", lambda: continuum.Exact().sample(ideal, 100_000, rng=0).shifts),
        ("FixedShare, round 500", track),
    ):
        parallel, serial = (partial(_with_threads, count, work) for count in (thread_count(), 1))
        answer = "same" if np.array_equal(parallel(), serial()) else "DIFFERENT"
        fast, slow = seconds(parallel, serial)
        yield Row(f"{name}, {thread_count()} threads", "1 thread", fast, slow, slow / fast, answer=answer)
