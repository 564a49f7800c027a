"""Figure 2: Hedge stays under the bound of Proposition 1 against every opponent, and simpler forecasters do not."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

import finite
from experiments import OPPONENTS, catalogue, play
from experiments.game import thinned
from experiments.plots import style
from paper_figures import _parameters as declare
from paper_figures._drawing import bound, over_seeds, styled

CONSTRAINTS = ("coherence=1", "escalation", "max-shifts=2", "budget=16", "subset=3")
_METHODS = ("hedge", "adahedge", *catalogue.BASELINES)
_DRAWN_IN_FULL = 2  # opponents
_UNDER, _OVER = "#DCEBF5", "#F4C7A8"


@dataclass(frozen=True)
class Parameters(declare.Declared):
    tasks: int = declare.tasks_parameter(8)
    actions: int = declare.actions_parameter(4)
    rounds: int = declare.rounds_parameter(800, quick=100)
    seeds: int = declare.seeds_parameter(4, quick=1)
    constraints: tuple[str, ...] = declare.parameter(CONSTRAINTS, "A column for each.", declare.a_constraint)
    opponents: tuple[str, ...] = declare.parameter(
        tuple(dict.fromkeys(("noisy", "anti-leader", *OPPONENTS))),
        "The worst regret is taken over these. The first two are also drawn round by round.",
        declare.one_of("opponent", OPPONENTS),
        quick=("noisy", "anti-leader", "adaptive"),
    )


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """Rows for each constraint, opponent, forecaster and seed: along the game, or at its end alone."""
    chosen = Parameters.chosen(quick, parameters)
    seeds = range(chosen.seed, chosen.seed + chosen.seeds)
    tables = []
    for constraint in chosen.constraints:
        space = finite.ActionSpace(chosen.tasks, chosen.actions, catalogue.constraint([constraint]))
        for opponent, method, seed in itertools.product(chosen.opponents, _METHODS, seeds):
            forecaster = catalogue.finite_forecaster(method, space, chosen.rounds, {}, np.random.default_rng([seed, 1]))
            game = play(forecaster, opponent, chosen.rounds, rng=seed)
            kept = thinned(game) if opponent in chosen.opponents[:_DRAWN_IN_FULL] else game.tail(1)
            kept = kept[["round", "regret", "expected_regret", "bound"]]
            tables.append(kept.assign(constraint=constraint, opponent=opponent, method=method, seed=seed))
    return chosen.stored_in(pd.concat(tables))


def _draw_games(axes: Axes, hedge: pd.DataFrame, opponents: list[str]) -> None:
    for opponent, colour in zip(opponents, (style.BLUE, style.GREEN)):
        runs = hedge[hedge["opponent"] == opponent]
        over_seeds(axes, runs, "round", "shown", f"hedge against {opponent}", color=colour)
    bound(axes, hedge, "round", "its bound")
    axes.set_xlabel("round")


def _draw_shares(axes: Axes, table: pd.DataFrame) -> None:
    """For each forecaster and opponent: the final regret over Hedge's bound, under the worst constraint."""
    last = table[table["round"] == table["round"].max()]
    limits = last[last["method"] == "hedge"].groupby("constraint")["bound"].mean()
    shares = last.assign(share=last["shown"] / last["constraint"].map(limits))
    means = shares.groupby(["method", "opponent", "constraint"])["share"].mean()
    worst = means.groupby(["method", "opponent"]).max().unstack()
    worst = worst.loc[last["method"].unique(), last["opponent"].unique()]
    shades = ListedColormap([_UNDER, _OVER])
    axes.pcolormesh(worst.to_numpy() > 1, cmap=shades, vmin=0, vmax=1, edgecolors="white", linewidth=1.5)
    for (row, column), share in np.ndenumerate(worst.to_numpy()):
        weight = "bold" if share > 1 else "normal"
        axes.text(column + 0.5, row + 0.5, f"{share:z.2f}".replace("-", "−"), ha="center", va="center", weight=weight)
    axes.set_xticks(np.arange(worst.shape[1]) + 0.5, worst.columns)
    axes.set_yticks(np.arange(worst.shape[0]) + 0.5, worst.index)
    axes.set(title="final regret over that bound, under the worst of the constraints", xlabel="opponent")
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)


@styled
def draw(table: pd.DataFrame) -> Figure:
    """Hedge's games above, and every forecaster's end below. The regret is the expected one wherever that is known."""
    table = table.assign(shown=table["expected_regret"].fillna(table["regret"]))
    figure = Figure((style.PAGE, 3.9))
    halves = figure.add_gridspec(2, 1)
    above, below = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    (row,) = above.subplots(1, table["constraint"].nunique(), sharey=True, squeeze=False)
    for axes, (constraint, hedge) in zip(row, table[table["method"] == "hedge"].groupby("constraint", sort=False)):
        _draw_games(axes, hedge, list(table["opponent"].unique()[:_DRAWN_IN_FULL]))
        axes.set_title(style.literal(constraint))
    row[0].set_ylabel("expected regret")
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    _draw_shares(below.subplots(), table)
    return figure
