"""What the ideal law's tables cost: under a window beside the plain law, and in memory on a very large law."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import continuum
from experiments.benchmarks.timing import Row, peak_bytes, ratio_row, seconds

_TARGET = 2
_GIB = 2**30
_JOBS: dict[str, Callable[[continuum.Gibbs], object]] = {
    "ln W": lambda law: law.log_normalizer,
    "an expected loss": lambda law: law.expected_loss(law.loss),
    "a table and 1,000 exact draws": lambda law: continuum.Exact().sample(law, 1000, 0),
}


def _random_law(n_actions: int, max_shifts: int, eta: float) -> continuum.Gibbs:
    values = np.random.default_rng(0).random((100, n_actions))
    return continuum.Gibbs(continuum.PiecewiseConstant(np.linspace(0, 1, 101), values), max_shifts, eta)


def _on_a_copy(job: Callable[[continuum.Gibbs], object], law: continuum.Gibbs) -> object:
    return job(law.replace())  # which has nothing cached


def rows() -> Iterator[Row]:
    windows = continuum.Escalation(), continuum.Coherence(2)
    for n_actions in (8, 32, 100):
        plain = _random_law(n_actions, 8, 1000)
        laws = [plain, *(plain.replace(constraint=window) for window in windows)]
        for name, job in _JOBS.items():
            theirs, *ours = seconds(*(partial(_on_a_copy, job, law) for law in laws), budget=1)
            work = f"{name}, N={n_actions}, m=8: the slower of escalation and coherence"
            yield ratio_row(work, "the plain law", max(ours), theirs, _TARGET, target=f"≤ {_TARGET}×")
    used = peak_bytes(partial(continuum.Exact().sample, _random_law(100, 200, 600), 100, 0))
    yield Row("100 exact draws at m=200, N=100, ηR=600", ours=used, unit="B", target="≤ 1 GiB", met=used <= _GIB)
