"""Figure 19: Component Hedge's bound does not grow with the number of shifts. Hedge's and AdaHedge's do."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import continuum
from experiments import OPPONENTS, PROBLEMS, play
from experiments.plots import style
from paper_figures import _parameters as declare
from paper_figures._drawing import bound, facets, over_seeds, plain_log_ticks, styled, ticks_at

_LOOKS = {
    "component-hedge": {"color": style.GREEN, "linestyle": "-", "marker": "D"},
    "hedge": style.line("hedge", marker=True),
    "adahedge": style.line("adahedge", marker=True) | {"linestyle": "-"},
}


def _a_source(name: str, value: Any) -> str:
    return value if value in OPPONENTS and value not in PROBLEMS else declare.a_problem(name, value)


@dataclass(frozen=True)
class Parameters(declare.Declared):
    losses: tuple[str, ...] = declare.parameter(
        ("flights", "staircase", "anti-leader"), "Named problems or opponents, a panel for each.", _a_source
    )
    shift_counts: tuple[int, ...] = declare.integer(
        (1, 2, 4, 8, 16), "The values of m.", least=1, quick=(1, 8), fewest=2
    )
    actions: int = declare.integer(5, "N, where the losses leave it open.", least=2)
    rounds: int = declare.rounds_parameter(365, quick=30)
    seeds: int = declare.seeds_parameter(3, quick=1)


def _rows(source: str, m: int, seed: int, chosen: Parameters) -> list[dict[str, Any]]:
    n, n_actions = chosen.rounds, chosen.actions
    losses: Any = source
    if source not in OPPONENTS:
        game = declare.game_of(source, n, seed, max_shifts=m, actions=n_actions)
        losses, n_actions = game.losses, game.n_actions
    rng = np.random.default_rng([seed, 1])
    forecasters: dict[str, Any] = {
        "component-hedge": continuum.ComponentHedge(n_actions, m, horizon=n, rng=rng),
        "hedge": continuum.Hedge(n_actions, m, horizon=n, rng=rng),
        "adahedge": continuum.Hedge(n_actions, m, rng=rng),
    }
    rows = []
    for method, forecaster in forecasters.items():
        regret = play(forecaster, losses, n, rng=seed)["expected_regret"].iloc[-1]
        sharpest = getattr(forecaster, "sharp_bound", forecaster.bound)()
        rows.append({"problem": source, "m": m, "seed": seed, "method": method, "regret": regret, "bound": sharpest})
    return rows


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """A row for each whole game. The flights have no seed, so they are played once."""
    chosen = Parameters.chosen(quick, parameters)
    rows = []
    for source, m in itertools.product(chosen.losses, chosen.shift_counts):
        for seed in range(chosen.seed, chosen.seed + (1 if source == "flights" else chosen.seeds)):
            rows += _rows(source, m, seed, chosen)
    return chosen.stored_in(pd.DataFrame(rows))


@styled
def draw(table: pd.DataFrame) -> Figure:
    figure, row = facets(table, "problem", 2.9)
    for axes, problem, rows in row:
        for method, runs in rows.groupby("method", sort=False):
            look = _LOOKS[str(method)]
            over_seeds(axes, runs, "m", "regret", None, **look)
            bound(axes, runs, "m", "", color=look["color"])
        axes.set(xscale="log", yscale="log", xlabel="shifts m", title=style.literal(problem, 30))
        ticks_at(axes.xaxis, rows["m"])
    figure.axes[0].set_ylabel("expected regret")
    plain_log_ticks(figure.axes[0].yaxis, (1, 3))
    keys = [*(Line2D([], [], **look) for look in _LOOKS.values()), Line2D([], [], **style.line("bound"))]
    figure.legend(keys, [*_LOOKS, "its sharpest bound"], loc="outside lower center", ncols=4)
    return figure
