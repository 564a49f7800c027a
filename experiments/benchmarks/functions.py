"""What a loss that is known only by evaluation costs: the growth of ProbingHedge, and the evaluations of Thinning."""

import math
from collections.abc import Iterator

import numpy as np

import continuum
from experiments.benchmarks.long_games import growth_rows, time_games
from experiments.benchmarks.timing import Row, ratio_row, seconds
from finite.core.jit import Floats

_N_ACTIONS, _MAX_SHIFTS = 3, 3
_MOST_GROWTH = 15
_MOST_EVALUATIONS = 0.8  # times (eta R)^2 ln(1 / tolerance)
_TOLERANCE = 1e-6


def _sines(tasks: Floats) -> Floats:
    return 0.5 + 0.5 * np.sin(2 * np.pi * (tasks[:, None] * [1, 2, 3] + [0, 0.3, 0.6]))


def _growth(longest: int) -> Iterator[Row]:
    losses = [continuum.FunctionLoss(_sines, _N_ACTIONS)] * longest
    lengths = [longest // 100, longest // 10, longest]
    players = {
        "the horizon's rate": lambda n, seed: continuum.ProbingHedge(_N_ACTIONS, _MAX_SHIFTS, horizon=n, rng=seed),
        "eta=0.1": lambda n, seed: continuum.ProbingHedge(_N_ACTIONS, _MAX_SHIFTS, eta=0.1, rng=seed),
    }
    for rate, new_forecaster in players.items():
        work = f"ProbingHedge at {rate}, N=3, m=3, one probe"
        yield from growth_rows(work, time_games(new_forecaster, losses, lengths), _MOST_GROWTH)


def _thinning(exponent: int, size: int) -> Iterator[Row]:
    law = continuum.Gibbs(continuum.FunctionLoss(_sines, _N_ACTIONS), _MAX_SHIFTS, exponent)
    sampler, work = continuum.Thinning(_TOLERANCE), f"Thinning(1e-6), ηR={exponent}"
    spent = sampler.sample(law, size, 0).diagnostics["evaluations"]
    scale = exponent**2 * math.log(1 / _TOLERANCE)
    yield ratio_row(f"{work}: evaluations of a draw", "(ηR)² ln(1/tolerance)", spent, scale, _MOST_EVALUATIONS, unit="")
    tasks = np.random.default_rng(0).random(round(spent * size))
    ours, theirs = seconds(lambda: sampler.sample(law, size, 0), lambda: _sines(tasks), budget=0.5)
    yield ratio_row(f"{work}: {size:,} draws", "their evaluations alone", ours, theirs)


def rows(longest: int = 100_000) -> Iterator[Row]:
    """The growth up to ``longest`` rounds; then the evaluations and the time of draws, for three sizes of law."""
    yield from _growth(longest)
    for exponent, size in ((4, 2000), (24, 100), (200, 2)):
        yield from _thinning(exponent, size)
