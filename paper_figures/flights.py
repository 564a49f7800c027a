"""Figure 13: the flights study, with the tuned rate beside AdaHedge."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import continuum
import experiments
from experiments import Problem, catalogue
from experiments.plots import heat_map, style
from paper_figures import _parameters as declare
from paper_figures._drawing import styled, write_beside
from paper_figures._law_rows import chances, draw_best, law_rows, step_rows

_NAMES = {"hedge": "hedge, tuned", "adahedge": "adahedge", "leader": "leader", "uniform": "uniform"}
_CLOSE_UP = ("adahedge", "leader")


@dataclass(frozen=True)
class Parameters(declare.Declared):
    max_shifts: int = declare.shifts_parameter(2)
    rounds: int = declare.integer(365, "The days played, from 1 January.", least=2)
    most_shifts: int = declare.integer(6, "The gain from each shift is shown up to this one.", least=1)

    def settled(self, given: Any) -> "Parameters":
        self.game()  # it refuses more rounds than the year has
        return self

    def game(self) -> Problem:
        return experiments.problem("flights", rounds=self.rounds, max_shifts=self.max_shifts)


def _last_law_rows(forecaster: continuum.Hedge, game: Problem) -> pd.DataFrame:
    """The last law and the best step function, with tasks as hours and actions as minutes."""
    data = experiments.flights()
    best = forecaster.comparator(game.losses).play
    rows = pd.concat([law_rows(forecaster.marginals), step_rows(best, "best")])
    first_hour = int(data.tasks[0].partition(":")[0])
    hours = first_hour + len(data.tasks) * rows["position"]
    return rows.assign(eta=forecaster.eta, buffer=data.action_values[rows["action"]], hour=hours)


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """Rows of the series "regret", "law", "best" and "shifts"."""
    chosen = Parameters.chosen(quick, parameters)
    game = chosen.game()
    tables = []
    for method in _NAMES:
        forecaster = catalogue.continuum_forecaster(
            method, game.n_actions, game.max_shifts, game.n_rounds, {}, chosen.seed
        )
        played = experiments.play(forecaster, game.losses)
        tables.append(played[["round", "expected_regret", "bound"]].assign(series="regret", method=method))
        if isinstance(forecaster, continuum.Hedge):
            tables.append(_last_law_rows(forecaster, game).assign(method=method))
    total = game.law().loss
    for m in range(chosen.most_shifts + 1):
        _, least = continuum.best(total, m)
        tables.append(pd.DataFrame({"series": ["shifts"], "m": m, "best_loss": least}))
    return chosen.stored_in(pd.concat(tables))


def _draw_law(axes: Axes, rows: pd.DataFrame, name: str) -> None:
    """Each law has a colour scale of its own, so that a diffuse one can be read too."""
    law = rows[rows["series"] == "law"]
    image = heat_map(axes, chances(rows), [f"{minutes:g}" for minutes in law["buffer"].unique()])
    axes.figure.colorbar(image, ax=axes, label="chance", pad=0.02)
    draw_best(axes, rows)
    hours = range(6, 24, 4)
    axes.set_xticks(np.interp(hours, law["hour"], law["position"]), [f"{hour}:00" for hour in hours])
    axes.set_title(f"{name}: last law, $\\eta$={law['eta'].iloc[0]:.3g}")
    axes.set(xlabel="scheduled departure", ylabel="buffer in minutes")


def _draw_regrets(axes: Axes, rows: pd.DataFrame, title: str, numbered: list[str]) -> None:
    for method, days in rows.groupby("method", sort=False):
        look = style.line(str(method))
        axes.plot(days["round"], days["expected_regret"], label=_NAMES[str(method)], **look)
        if method in numbered:
            last = days.iloc[-1]
            regret = last["expected_regret"]
            write_beside(axes, f"{regret:.2f}", last["round"], regret, (2, 0), ha="left", color=look["color"])
    axes.set(xlabel="day of 2013", ylabel="expected regret", title=title)


def _draw_gains(axes: Axes, rows: pd.DataFrame) -> None:
    gains = -rows.set_index("m")["best_loss"].diff().dropna()
    bars = axes.bar(gains.index, gains, color=style.ORANGE)
    axes.bar_label(bars, [f"{abs(gain):.2f}" for gain in gains], fontsize=6.5)
    axes.set(xlabel="shift", ylabel="loss that it saves", title="the best's gain from a shift", xticks=gains.index)


@styled
def draw(table: pd.DataFrame) -> Figure:
    """The two last laws above. Below: the regrets, the two smallest close up, and what each shift gains."""
    figure = Figure((style.PAGE, 4.8))
    above, below = np.ravel(figure.subfigures(2, 1, squeeze=False))
    for axes, method, name in zip(above.subplots(1, 2), ("hedge", "adahedge"), ("tuned rate", "AdaHedge")):
        _draw_law(axes, table[table["method"] == method], name)
    whole, close, gains = below.subplots(1, 3)
    regrets = table[table["series"] == "regret"]
    _draw_regrets(whole, regrets, "all four", numbered=["hedge", "uniform"])
    _draw_regrets(close, regrets[regrets["method"].isin(_CLOSE_UP)], "close up", numbered=list(_CLOSE_UP))
    _draw_gains(gains, table[table["series"] == "shifts"])
    style.legend_below(figure, 5)
    return figure
