"""A learnt proposal beside the guided one, at equal total time, on the laws with no table."""

import math
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import continuum
from experiments.benchmarks.timing import Row, ratio_row
from experiments.problems.named import problem
from finite import threads

_DRAWS = 1000  # that each training serves
_TUNINGS = 2  # turns that find how many guided particles take the same time
_TRAININGS = 5
_TWISTED_PARTICLES = 64
_THRESHOLD = 0.8  # of the ESS. Both filters do better here than at the default


def _batch(sampler: continuum.SMC, law: continuum.Gibbs, seed: int) -> tuple[float, float]:
    """The seconds for a batch, with its table and training; and the mean of ``(1 - W_hat / W)+``, by its own W."""
    began = time.process_time()
    with threads(1), warnings.catch_warnings(action="ignore", category=continuum.DegeneracyWarning):
        draws = sampler.sample(law.replace(), _DRAWS, rng=seed)
    elapsed, logs = time.process_time() - began, np.asarray(draws.log_normalizers)
    estimates = np.append(np.exp(logs - logs.max()), np.zeros(draws.diagnostics["dead_runs"].sum()))
    return elapsed, float(np.maximum(1 - estimates / estimates.mean(), 0).mean())


def _row(name: str) -> Row:
    law = problem(name).law()
    learnt: Any = continuum.Twisted()  # it has only prepare, which the type Proposal leaves out
    twisted = continuum.SMC(learnt, _TWISTED_PARTICLES, ess_threshold=_THRESHOLD)
    count, found = _TWISTED_PARTICLES, []
    for seed in range(_TUNINGS + _TRAININGS):
        guided = continuum.SMC(continuum.Guided(), count, ess_threshold=_THRESHOLD)
        if seed == 0:  # compile, off the clock
            for sampler in twisted, guided:
                sampler.sample(law, 2, rng=0)
        ours, theirs = _batch(twisted, law, seed), _batch(guided, law, seed)
        if seed < _TUNINGS:
            count = round(count * ours[0] / theirs[0])
        else:
            found.append((*ours, *theirs))
    (our_time, ours, their_time, theirs), errors = np.mean(found, axis=0), np.std(found, axis=0, ddof=1)
    errors *= 100 / math.sqrt(_TRAININGS)
    work = f"Twisted with {_TWISTED_PARTICLES} particles on {name}: bound on total variation"
    answer = f"± {errors[1]:.1f} and ± {errors[3]:.1f}; {our_time:.2f} s and {their_time:.2f} s for {_DRAWS:,} draws"
    return ratio_row(work, f"Guided with {count}", 100 * ours, 100 * theirs, answer=answer, unit="%")


def rows() -> Iterator[Row]:
    yield from map(_row, ("segment-cost", "least-length", "tight-budget"))
