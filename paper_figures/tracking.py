"""Figure 4: fixed share and plain Hedge against an opponent that switches."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import finite
from experiments import opponent, play
from experiments.game import thinned
from experiments.plots import style
from paper_figures import _parameters as declare
from paper_figures._drawing import bound, over_seeds, styled

_POINTS = 161


@dataclass(frozen=True)
class Parameters(declare.Declared):
    tasks: int = declare.tasks_parameter(8)
    actions: int = declare.actions_parameter(4)
    max_shifts: int = declare.shifts_parameter(2)
    rounds: int = declare.rounds_parameter(1600, quick=300)
    seeds: int = declare.seeds_parameter(6, quick=2)
    switches: int = declare.integer(3, "How often the opponent changes the best vector.", least=0)
    gap: float = declare.positive(0.9, "How much less a good action loses, on average.", most=1)


def _one_seed(chosen: Parameters, seed: int) -> pd.DataFrame:
    n = chosen.rounds
    space = finite.ActionSpace(chosen.tasks, chosen.actions, finite.MaxShifts(chosen.max_shifts))
    uniform = finite.Uniform(space)
    switching = opponent("switching", uniform, n, seed, switches=chosen.switches, gap=chosen.gap)
    losses = [switching(t, uniform.marginals) for t in range(n)]
    best = finite.best_sequence(space, losses, chosen.switches)
    is_switch = np.any(best.play[1:] != best.play[:-1], axis=1)

    games = {"hedge": play(finite.Hedge(space, n, rng=seed), losses).assign(bound=math.nan)}
    for method, prune in (("fixed-share", False), ("fixed-share, pruned", True)):
        forecaster = finite.FixedShare(space, n, chosen.switches, prune=prune, rng=seed)
        games[method] = play(forecaster, losses, grid=1)  # the coarsest comparator, since the best is known already

    tables = []
    for method, game in games.items():
        columns = {
            "round": game["round"],
            "regret": np.cumsum(game["expected_loss"] - best.round_losses),
            "bound": game["bound"],
            "switches_so_far": np.cumsum([0, *is_switch]),
        }
        tables.append(thinned(pd.DataFrame(columns), _POINTS).assign(method=method, seed=seed))
    return pd.concat(tables)


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """A row for each forecaster, seed and round kept. Regret is to the best sequence with that many switches."""
    chosen = Parameters.chosen(quick, parameters)
    seeds = range(chosen.seed, chosen.seed + chosen.seeds)
    return chosen.stored_in(pd.concat(_one_seed(chosen, seed) for seed in seeds))


def _switch_rounds(table: pd.DataFrame) -> list[float]:
    """Where the best sequence switches in most seeds: half way between the two rounds kept on either side."""
    if "switches_so_far" not in table:
        return []
    so_far = table.groupby("round")["switches_so_far"].median().round()
    rounds = so_far.index.to_numpy()
    half_way = (rounds[:-1] + rounds[1:]) / 2
    return list(half_way[np.diff(so_far) > 0])


@styled
def draw(table: pd.DataFrame) -> Figure:
    """The whole game, fixed share alone at its own scale, and what each round adds."""
    figure = Figure((style.PAGE, 4.4))
    grid = figure.subplot_mosaic([["whole", "close"], ["each round", "each round"]])
    whole, close, each_round = grid["whole"], grid["close"], grid["each round"]
    steps = table.groupby(["method", "seed"])[["regret", "round"]].diff()
    table = table.assign(per_round=steps["regret"] / steps["round"])
    for method, rows in table.groupby("method", sort=False):
        look = style.line(str(method))
        over_seeds(whole, rows, "round", "regret", str(method), **look)
        over_seeds(each_round, rows, "round", "per_round", None, **look | {"linewidth": 1})
        if method != "hedge":
            over_seeds(close, rows, "round", "regret", None, **look)
    bound(whole, table[table["method"] == "fixed-share"], "round", "bound on fixed-share")
    for axes in (whole, close, each_round):
        for t in _switch_rounds(table):
            axes.axvline(t, color="0.8", linewidth=0.7, zorder=0, label="a switch")
        axes.set_xlabel("round")
        axes.locator_params(axis="x", nbins=5)
    whole.set(ylabel="expected regret", title="against the best sequence")
    close.set(ylabel="expected regret", title="fixed share, close up")
    each_round.set(ylabel="regret added per round", title="recovery after a switch")
    style.legend_below(figure, 5)
    return figure
