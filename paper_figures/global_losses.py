"""Figure 6: the max-loss and the min-loss: regret, and the number of states."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import finite
from experiments import OPPONENTS, play
from experiments.game import thinned
from experiments.plots import style
from experiments.problems.tables import SHARINGS, random_round
from paper_figures import _parameters as declare
from paper_figures._drawing import bound, over_seeds, panels, styled, write_beside


@dataclass(frozen=True)
class Parameters(declare.Declared):
    tasks: int = declare.tasks_parameter(12, quick=5)
    actions: int = declare.actions_parameter(6, quick=4)
    max_shifts: int = declare.shifts_parameter(2)
    rounds: int = declare.rounds_parameter(1000, quick=80)
    seeds: int = declare.seeds_parameter(8, quick=2)
    opponent: str = declare.parameter("noisy", "It sets the tasks' losses.", declare.one_of("opponent", OPPONENTS))
    state_tasks: int = declare.integer(7, "M in the count of states.", least=2, quick=5)
    state_actions: int = declare.integer(5, "N in the count of states.", least=2)
    state_rounds: int = declare.integer(12, "The rounds over which states are counted.", least=2)


def _regret_rows(chosen: Parameters, combine: str, seed: int) -> pd.DataFrame:
    space = finite.ActionSpace(chosen.tasks, chosen.actions, finite.MaxShifts(chosen.max_shifts))
    forecasters = {
        "hedge": finite.GlobalHedge(space, combine, horizon=chosen.rounds, rng=seed),
        "uniform": finite.GlobalHedge(space, combine, eta=0, rng=seed),
    }
    tables = []
    for series, forecaster in forecasters.items():
        game = thinned(play(forecaster, chosen.opponent, chosen.rounds, rng=seed))
        tables.append(game[["round", "expected_regret", "bound"]].assign(panel=combine, series=series, seed=seed))
    return pd.concat(tables)


def _state_rows(chosen: Parameters, sharing: str, seed: int) -> pd.DataFrame:
    n_tasks, n_actions = chosen.state_tasks, chosen.state_actions
    forecaster = finite.GlobalHedge(finite.ActionSpace(n_tasks, n_actions), "max", eta=1)
    rng = np.random.default_rng(seed)
    states = []
    for _ in range(chosen.state_rounds):
        forecaster.update(random_round(sharing, n_tasks, n_actions, rng))
        states.append(forecaster.n_states)
    # A state is a vector; or with shared losses the set of actions played; or with monotone ones, that set's two ends.
    most = dict(zip(SHARINGS, (n_actions**n_tasks, 2**n_actions - 1, n_actions * (n_actions + 1) // 2)))
    table = pd.DataFrame({"round": range(1, len(states) + 1), "states": states, "most_states": most[sharing]})
    return table.assign(panel="states", series=sharing, seed=seed)


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """Rows of regret for the panels "max" and "min", and rows of counts for the panel "states"."""
    chosen = Parameters.chosen(quick, parameters)
    seeds = range(chosen.seed, chosen.seed + chosen.seeds)
    tables = [_regret_rows(chosen, combine, seed) for combine, seed in itertools.product(("max", "min"), seeds)]
    tables += [_state_rows(chosen, sharing, seed) for sharing, seed in itertools.product(SHARINGS, seeds)]
    return chosen.stored_in(pd.concat(tables))


def _draw_regret(axes: Axes, rows: pd.DataFrame, combine: str) -> None:
    for series, runs in rows.groupby("series", sort=False):
        over_seeds(axes, runs, "round", "expected_regret", str(series), **style.line(str(series)))
    bound(axes, rows[rows["series"] == "hedge"], "round", "bound on hedge")
    axes.set(xlabel="round", ylabel="expected regret", title=f"{combine}-loss")


def _draw_states(axes: Axes, rows: pd.DataFrame) -> None:
    for index, (sharing, runs) in enumerate(rows.groupby("series", sort=False), start=1):
        look = style.line("", index, marker=True)
        over_seeds(axes, runs, "round", "states", f"losses: {sharing}", **look)
        if "most_states" in runs:
            most = runs["most_states"].iloc[0]
            axes.axhline(most, color=look["color"], linewidth=0.5)
            write_beside(axes, f"{most:,.0f}", runs["round"].max(), most, (8, 0), ha="left", color=look["color"])
    axes.set(xlabel="round", ylabel="states at one task", yscale="log", title="exact states, max-loss")
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))


@styled
def draw(table: pd.DataFrame) -> Figure:
    """Regret under each global loss, and the states that the exact law needs."""
    figure, (largest, least, states) = panels(1, 3, 2.9)
    _draw_regret(largest, table[table["panel"] == "max"], "max")
    _draw_regret(least, table[table["panel"] == "min"], "min")
    _draw_states(states, table[table["panel"] == "states"])
    style.legend_below(figure, 2)
    return figure
