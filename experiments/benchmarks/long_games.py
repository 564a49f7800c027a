"""How the time and memory of a continuum game grow with its length, when every round brings two new breaks."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice, pairwise
from typing import Any, NamedTuple

import continuum
from experiments.benchmarks.timing import Row, peak_bytes, ratio_row
from experiments.problems import problem

_N_ACTIONS, _MAX_SHIFTS = 8, 4
_GAME = "N=8, m=4, two new breaks in each round"
_TURNS = 100
_MOST_GROWTH, _MOST_GROWTH_SELF_TUNED = 13, 15
_MOST_SLOWING = 2

#: Makes the forecaster for a number of rounds and a seed.
NewForecaster = Callable[[int, int], Any]
#: Each sampler, for a game of n rounds.
SAMPLERS: dict[str, Callable[[int], Any]] = {
    "Exact": lambda n: continuum.Exact(),
    "Discretized(0.02)": lambda n: continuum.Discretized(0.02),
    "Discretized(1/√n)": lambda n: continuum.Discretized(1 / math.sqrt(n)),
    "ResampleMove(32)": lambda n: continuum.ResampleMove(32),
}


class _Timing(NamedTuple):
    """Seconds of processor time."""

    per_game: float
    per_late_round: float  # in the last tenth of the rounds played


def _hedge(sampler_for: Callable[[int], Any], n_rounds: int, seed: int) -> continuum.Hedge:
    return continuum.Hedge(_N_ACTIONS, _MAX_SHIFTS, horizon=n_rounds, sampler=sampler_for(n_rounds), rng=seed)


def _games(new_forecaster: NewForecaster, losses: Sequence[continuum.Loss], n_games: int) -> Iterator[None]:
    """Play the game several times, and pause after each round."""
    for seed in range(n_games):
        f = new_forecaster(len(losses), seed)
        for loss in losses:
            f.act()
            f.update(loss)
            yield


def time_games(
    new_forecaster: NewForecaster, losses: Sequence[continuum.Loss], lengths: Sequence[int]
) -> dict[int, _Timing]:
    """Games of these lengths take turns, so that all meet the same machine. Short ones are repeated."""
    list(_games(new_forecaster, losses[: max(lengths) // 100], 1))  # compile, off the clock
    totals = {n: max(n, max(lengths) // 10) for n in lengths}
    games = {n: _games(new_forecaster, losses[:n], totals[n] // n) for n in lengths}
    turns: dict[int, list[float]] = {n: [] for n in lengths}
    for _ in range(_TURNS):
        for n in lengths:
            began = time.process_time()
            list(islice(games[n], totals[n] // _TURNS))
            turns[n].append(time.process_time() - began)
    timings = {}
    for n in lengths:
        per_round = sum(turns[n]) / totals[n]
        per_late_round = sum(turns[n][-_TURNS // 10 :]) / (totals[n] / 10)
        timings[n] = _Timing(n * per_round, per_late_round)
    return timings


def _peak(losses: Sequence[continuum.PiecewiseConstant]) -> int:
    return peak_bytes(lambda: deque(_games(partial(_hedge, SAMPLERS["Exact"]), losses, 1), maxlen=0))


def growth_rows(work: str, timings: dict[int, _Timing], limit: float) -> Iterator[Row]:
    """Each of the two longest games, beside the next shorter one."""
    for fewer, more in pairwise(sorted(timings)[-3:]):
        times = timings[more].per_game, timings[fewer].per_game
        yield ratio_row(f"{work}: {more:,} rounds", f"{fewer:,} rounds", *times, limit)


def _self_tuned(n_rounds: int, seed: int) -> continuum.Hedge:
    return continuum.Hedge(_N_ACTIONS, _MAX_SHIFTS, rng=seed)


def rows(longest: int = 100_000) -> Iterator[Row]:
    """Each sampler's growth from a hundredth of ``longest`` rounds to a tenth, and on to all of them."""
    losses = problem("new-breaks", rounds=longest, actions=_N_ACTIONS).losses
    tiny, short, medium = longest // 1000, longest // 100, longest // 10
    timings = time_games(_self_tuned, losses, [short, medium, longest])
    yield from growth_rows(f"Exact, self-tuned, {_GAME}", timings, _MOST_GROWTH_SELF_TUNED)
    for name, sampler_for in SAMPLERS.items():
        timings = time_games(partial(_hedge, sampler_for), losses, [tiny, short, medium, longest])
        yield from growth_rows(f"{name}, {_GAME}", timings, _MOST_GROWTH)
        if name == "Exact":
            late, early = timings[longest].per_late_round, timings[tiny].per_late_round
            work = f"Exact: a round near the end of {longest:,}"
            yield ratio_row(work, f"a round of {tiny:,}", late, early, _MOST_SLOWING)
            work, peaks = f"Exact: peak memory of {longest:,} rounds", (_peak(losses), _peak(losses[:medium]))
            yield ratio_row(work, f"{medium:,} rounds", *peaks, _MOST_GROWTH, unit="B")
