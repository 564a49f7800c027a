"""Figure 9: the discretised forecaster's trade-off in epsilon, beside exact draws from the ideal law."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import pandas as pd
from matplotlib.figure import Figure

import continuum
from experiments import Problem, play
from experiments.plots import style
from experiments.problems import SELF_TUNED
from paper_figures import _methods
from paper_figures import _parameters as declare
from paper_figures._clock import milliseconds_per_round
from paper_figures._drawing import over_seeds, panels, plain_log_ticks, styled

SAME_RATE, OWN_RATE, EXACT = "grid, at the ideal forecaster's rate", "grid, at its own tuned rate", "exact"
_LOOKS = {
    SAME_RATE: _methods.looks([_methods.SAME_RATE])[_methods.SAME_RATE],
    OWN_RATE: style.line("discretized", marker=True),
    EXACT: style.line("exact"),
}


@dataclass(frozen=True)
class Parameters(declare.OnProblem):
    problem: str = declare.problem_parameter("staircase")
    max_shifts: int = declare.shifts_parameter(3)
    actions: int = declare.actions_parameter(4)
    rounds: int = declare.rounds_parameter(400, quick=64)
    seeds: int = declare.seeds_parameter(6, quick=2)
    epsilons: tuple[float, ...] = declare.positive(
        (0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2),
        "The widths of a super-task.",
        most=1,
        quick=(0.002, 0.02, 0.125, 0.5),
        fewest=2,
    )

    def settled(self, given: Mapping[str, Any]) -> Self:
        chosen = super().settled(given)
        if chosen.game(1).eta == SELF_TUNED:
            raise ValueError(f"the grids are compared at one fixed rate, so eta cannot be {SELF_TUNED} in the problem")
        return chosen


class _Row(NamedTuple):
    method: str
    epsilon: float
    n: int
    seed: int
    eta: float
    regret: float
    bound: float
    #: For a draw and an update.
    milliseconds: float


def _row(method: str, epsilon: float, game: Problem, seed: int) -> _Row:
    sampler = continuum.Exact() if method == EXACT else continuum.Discretized(epsilon)
    forecaster = game.forecaster(sampler, rng=seed)
    last = play(forecaster, game.losses).iloc[-1]
    bound = forecaster.sharp_bound()
    assert bound is not None
    milliseconds = math.nan
    if method != OWN_RATE:  # the rate does not change a grid's cost, so each grid is timed once
        milliseconds = milliseconds_per_round(game.forecaster(sampler, seed), game.losses)
    return _Row(method, epsilon, game.n_rounds, seed, forecaster.eta, last["expected_regret"], bound, milliseconds)


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """A row for each whole game. Each grid plays at two rates, which sets its effect apart from the rate's."""
    chosen = Parameters.chosen(quick, parameters)
    rows = []
    for seed in range(chosen.seed, chosen.seed + chosen.seeds):
        game = chosen.game(chosen.rounds, seed)
        at_ideal_rate = replace(game, eta=game.rates()[0])
        at_own_rate = replace(game, eta=None)
        rows.append(_row(EXACT, math.nan, game, seed))
        for epsilon in chosen.epsilons:
            rows.append(_row(SAME_RATE, epsilon, at_ideal_rate, seed))
            rows.append(_row(OWN_RATE, epsilon, at_own_rate, seed))
    return chosen.stored_in(pd.DataFrame(rows))


@styled
def draw(table: pd.DataFrame) -> Figure:
    """Regret, its bound and the cost of a round, each against epsilon."""
    if "method" not in table:  # version 1 has the grid at its own rate alone
        table = table.assign(method=OWN_RATE)
    figure, (regret, bound, cost) = panels(1, 3, 2.9, sharex=True)
    ends = table["epsilon"].min(), table["epsilon"].max()
    for method, rows in table.groupby("method", sort=False):
        look = _LOOKS[str(method)]
        if method == EXACT:  # it has no epsilon, so it is a level line
            rows = pd.concat(rows.assign(epsilon=end) for end in ends)
        over_seeds(regret, rows, "epsilon", "regret", str(method), **look)
        over_seeds(bound, rows, "epsilon", "bound", None, **look)
        over_seeds(cost, rows, "epsilon", "milliseconds", None, **look)

    n = table["n"].iloc[0]
    regret.set_title(f"expected regret, n={n:,}")
    bound.set_title("its sharpest bound")
    cost.set_title("milliseconds for a round")
    for axes in (regret, bound, cost):
        axes.axvline(1 / math.sqrt(n), color="0.75", linewidth=0.8, zorder=0, label=r"$\varepsilon = 1/\sqrt{n}$")
        axes.set(xscale="log", xlabel=r"width of a super-task $\varepsilon$")
        plain_log_ticks(axes.xaxis)
    for axes in (bound, cost):
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    style.legend_below(figure, 4)
    return figure
