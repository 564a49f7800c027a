"""The cost of one draw from a law with no table: exactly by rejection, and by each sampler at a stated accuracy.

Every time is CPU time on one thread, for one draw from a new law, so that tables and pilot runs are on the clock.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

import continuum
import finite
from continuum.measurement import reference_for
from continuum.measurement.reference import Reference
from experiments.benchmarks.timing import Row
from experiments.problems import problem
from finite.core.streams import own_generator
from finite.core.warned import collected_warnings

ACCURACY = 0.15  # in total variation
_TARGET = 30  # times cheaper than an exact draw, at m = 32
_RUNS, _FEWER_RUNS = 2000, 500
_PILOT_RUNS = 100
_COUNTS = [round(2 ** (power / 2)) for power in range(2, 29)]
_MOST_TRIALS = 10**7
_GRID, _GRID_ERROR = 19_200, 1e-3  # cells, and an allowance for the error of ln W: at m = 32 it is under 1e-4
_FEWEST_TIMED, _MOST_TIMED = 5, 300


class ExactCost(NamedTuple):
    """The CPU seconds of an exact draw, NaN if it gave up; and what is known of the law, such as ln W."""

    seconds: continuum.Estimate
    known: Reference


class Cheapest(NamedTuple):
    """The least number of particles that reaches an accuracy, its 95% limit on total variation, and its CPU seconds."""

    count: int  # type: ignore[assignment]
    tv_at_most: float
    seconds: continuum.Estimate


def seconds_of_draw(
    sampler: Any, law: continuum.Gibbs, rng: np.random.Generator, budget: float = 1.0, new_law: bool = True
) -> continuum.Estimate:
    """The mean over as many single draws as fit in ``budget`` seconds. Without ``new_law``, tables are built once."""
    times: list[float] = []
    rng = own_generator(rng)  # how many draws fit depends on the clock, and the caller's stream must not
    with finite.threads(1), collected_warnings():
        sampler.sample(law, 1, rng)  # which compiles
        while len(times) < _FEWEST_TIMED or (len(times) < _MOST_TIMED and sum(times) < budget):
            began = time.process_time()
            sampler.sample(law.replace() if new_law else law, 1, rng)
            times.append(time.process_time() - began)
    return continuum.Estimate(float(np.mean(times)), float(np.std(times, ddof=1)) / math.sqrt(len(times)))


def log_normalizer_by_runs(law: continuum.Gibbs) -> float:
    """ln W under ``MinLength`` alone, by the trapezoid rule over the places of the changes. It uses no sampler.

    Under the prior, a step function with j changes has the density m! / ((m - j)! N^(m + 1)) in their places.
    """
    m, n, gap = law.max_shifts, law.n_actions, round(law.prior.min_length * _GRID)
    energy = law.eta * law.loss.piecewise().integral(np.linspace(0, 1, _GRID + 1))
    ended = -energy  # [g, k]: the log weight of the paths whose run of action k ends at grid point g
    totals = []
    for changes in range(min(m + 1, _GRID // gap)):
        totals.append(special.logsumexp(ended[-1]) + math.log(math.perm(m, changes)))
        first = gap * (changes + 1)  # no earlier place is legal for the next change
        others = [np.logaddexp.reduce(np.delete(ended[first:], k, axis=1), axis=1) for k in range(n)]
        begun = np.transpose(others) + energy[first:]
        so_far = np.logaddexp.accumulate(np.logaddexp(begun[:-1], begun[1:]), axis=0) - math.log(2 * _GRID)
        ended = np.full_like(energy, -np.inf)
        ended[first + gap + 1 :] = so_far[:-gap] - energy[first + gap + 1 :]
    return float(special.logsumexp(totals)) - (m + 1) * math.log(n)


def reference(law: continuum.Gibbs, rng: np.random.Generator, runs: int = _RUNS, budget: float = 10.0) -> ExactCost:
    """What the samplers of one law are held against. ``runs`` sets the effort for ln W, and ``budget`` for timing."""
    known, gap = reference_for(law, runs, rng), law.prior.min_length * _GRID
    if gap and math.isclose(gap, round(gap)) and law.constraint == continuum.MinLength(law.prior.min_length):
        found = continuum.Estimate(log_normalizer_by_runs(law), _GRID_ERROR)
        known = replace(known, log_normalizer=found, log_normalizer_at_most=sum(found), normalizer_note="")
    try:
        return ExactCost(seconds_of_draw(continuum.Exact(max_trials=_MOST_TRIALS), law, rng, budget), known)
    except continuum.SamplingError:
        return ExactCost(continuum.Estimate(math.nan, math.nan), known)


def _independent_draws(sampler: Any, law: continuum.Gibbs, size: int, rng: np.random.Generator) -> continuum.Draws:
    """A sampler that learns from a pilot run repeats it for each draw, as it does on the clock."""
    with collected_warnings():
        if not getattr(sampler, "learns", False):
            return sampler.sample(law, size, rng)
        parts = [sampler.sample(law.replace(), 1, rng) for _ in range(size)]
    names = "shifts", "actions", "log_normalizers"
    shifts, actions, estimates = (np.concatenate([getattr(part, name) for part in parts]) for name in names)
    dead_runs = np.concatenate([part.diagnostics.get("dead_runs", [0]) for part in parts])
    return continuum.Draws(shifts, actions, estimates, {"dead_runs": dead_runs})


def cheapest_within(
    law: continuum.Gibbs,
    build: Callable[[int], Any],
    counts: Iterable[int],
    accuracy: float,
    reference: ExactCost,
    runs: int,
    rng: np.random.Generator,
    most_seconds: float = math.inf,
) -> Cheapest | None:
    """The first of ``counts`` at which ``build(count)`` has a 95% limit on total variation within ``accuracy``.

    A short pilot skips the counts that are clearly too few. The search ends at a draw that takes ``most_seconds``.
    """

    def measured(sampler: Any, size: int) -> continuum.Measurement:
        draws = _independent_draws(sampler, law, size, rng)
        return continuum.measure(draws, law, rng=rng, reference=reference.known, made_by=sampler)

    for count in counts:
        sampler = build(count)
        try:
            if seconds_of_draw(sampler, law, rng, budget=0).value > most_seconds:
                return None
            pilot = measured(sampler, min(runs, _PILOT_RUNS)).tv_upper
            is_hopeful = pilot is not None and pilot.value - pilot.stderr <= accuracy
            limit = measured(sampler, runs).tv_at_most if is_hopeful else None
        except continuum.SamplingError:  # all its particles die
            continue
        if limit is not None and limit <= accuracy:
            return Cheapest(count, limit, seconds_of_draw(sampler, law, rng))
    return None


def least_length_law(max_shifts: int) -> continuum.Gibbs:
    """6 actions on 3m random pieces, at the rate 8m, with runs of at least 0.5 / m."""
    return problem("least-length", rounds=1, max_shifts=max_shifts, eta=8 * max_shifts).law()


_SAMPLERS: dict[str, Callable[[int], Any]] = {
    "guided filter": lambda count: continuum.SMC(continuum.Guided(0.1), count, ess_threshold=0.8),
    "tempering": lambda count: continuum.Tempered(count, ladder="pilot"),
}


def _rows_of(
    name: str, law: continuum.Gibbs, runs: int, has_target: bool = False, most_seconds: float = 0.06
) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    effort = runs if law.prior.min_length else 10 * runs  # elsewhere the error of ln W counts against each sampler
    exact = reference(law, rng, effort, budget=40 if has_target else 5)
    for kind, build in _SAMPLERS.items():
        found = cheapest_within(law, build, _COUNTS, ACCURACY, exact, runs, rng, most_seconds)
        row = Row(f"{name}: {kind}", "an exact draw", theirs=exact.seconds.value)
        if found is None:
            row = row._replace(answer=f"not within {ACCURACY} in {1000 * most_seconds:g} ms")
        else:
            answer = f"TV ≤ {math.ceil(1000 * found.tv_at_most) / 1000} with {found.count:,} particles"
            row = row._replace(ours=found.seconds.value, ratio=row.theirs / found.seconds.value, answer=answer)
        if has_target and kind == "guided filter":
            row = row._replace(target=f"≥ {_TARGET}×", met=row.ratio >= _TARGET)
        yield row


def rows() -> Iterator[Row]:
    """A ratio is the cost of an exact draw over the sampler's, so rejection wins wherever it is below 1."""
    for m in (8, 16):
        yield from _rows_of(f"least-length, m={m}", least_length_law(m), _FEWER_RUNS)
    yield from _rows_of("least-length, m=32", least_length_law(32), _RUNS, has_target=True)
    for name in ("tight-budget", "segment-cost"):
        yield from _rows_of(name, problem(name).law(), _FEWER_RUNS)
    long_runs = problem("least-length", max_shifts=4, length=0.3, eta=30).law()  # the table's best plans are illegal
    yield from _rows_of("least-length, m=4, runs of 0.3", long_runs, _FEWER_RUNS, most_seconds=0.2)
