"""Figure 12: each sampler's distance from the ideal law, against the time for a draw."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.plots import style
from paper_figures import _distances, _methods, _released_samplers, _scored, _tuning
from paper_figures import _parameters as declare
from paper_figures._drawing import plain_log_ticks, styled, wrapped_panels
from paper_figures._methods import TUNED

#: Each way to count the time: its column of ``score``, and its axis's label.
_TIMES = {
    "new-law": ("seconds_first_draw", "milliseconds for one draw from a new law"),
    "batch": ("seconds_per_draw", "milliseconds for each draw of a batch"),
}


@dataclass(frozen=True)
class Parameters(_methods.WithMethods):
    problems: tuple[str, ...] = _methods.problems_parameter(
        ("flights(eta=self-tuned)", "24-pieces", "narrow-feature", "spare-shifts"),
        quick=("24-pieces", "near-tie"),
    )
    methods: tuple[str, ...] = _methods.methods_parameter(
        ("exact", "state-grid", TUNED, "tempered(ladder=pilot)", "smc-guided")
    )
    rounds: int = declare.rounds_parameter(300, quick=100)
    counts: tuple[int, ...] = declare.integer((2, 16, 64), "The numbers of particles.", least=2, quick=(2,))
    prior_counts: tuple[int, ...] = declare.integer(
        (64, 512, 2048), "Those of the paper's filter.", least=1, quick=(256,)
    )
    draws: int = declare.integer(500, "The draws that judge a point.", least=10, quick=150)
    time: str = declare.parameter(
        "new-law", "new-law counts the tables that a law needs; batch does not.", declare.one_of("time", _TIMES)
    )
    pilots: int = _tuning.pilots_parameter()
    epsilons: tuple[float, ...] = declare.positive(
        (0.0001, 0.001, 0.003, 0.01, 0.03), "The spacings for a sampler with a grid.", most=1, quick=(0.01,)
    )


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """The rows of ``score`` on each problem's last law."""
    chosen = Parameters.chosen(quick, parameters)
    games = [declare.game_of(problem, chosen.rounds, chosen.seed) for problem in chosen.problems]
    listed = list(_scored.entries(chosen.shown(), chosen.counts, chosen.prior_counts, chosen.epsilons))
    table = pd.concat(
        [_scored.scored(listed, game, chosen.draws, chosen.pilots, chosen.seed, timed=True) for game in games]
    )
    gave_up = (table["status"] != "ok").map({True: 1.0, False: math.nan})
    return chosen.stored_in(table.assign(time=chosen.time, size=table["draws"], gave_up=gave_up))


def _panel(axes: Axes, rows: pd.DataFrame, looks: dict[str, dict[str, Any]], column: str) -> None:
    for method, own in rows[rows["status"] == "ok"].groupby("method", sort=False):
        error = 2000 * own[f"{column}_stderr"].fillna(0)
        _distances.draw_intervals(axes, 1000 * own[column], own, looks[str(method)], error)
    _distances.root_axis(axes)
    axes.set(xscale="log", xmargin=0.06)
    plain_log_ticks(axes.xaxis, (1, 3))
    first = rows.iloc[0]
    axes.set_title("\n".join([f"{style.literal(first['problem'], 30)}, n={first['t']:,}", *_scored.remarks(rows)]))


@styled
def draw(table: pd.DataFrame) -> Figure:
    if _released_samplers.is_released(table):
        return _released_samplers.draw_error_vs_time(table)
    looks, problems = _methods.looks(table["method"]), table.groupby("problem", sort=False)
    column, time_label = _TIMES[table["time"].iloc[0]]
    figure, all_axes = wrapped_panels(len(problems), 2, 1.9, 0.9, sharex=True, sharey=True)
    for axes, (_, rows) in zip(all_axes, problems):
        _panel(axes, rows, looks, column)
    for axes in all_axes[::2]:
        axes.set_ylabel("total variation")
    for axes in all_axes[-2:]:
        axes.set_xlabel(time_label)
    _distances.legend(figure, table, {style.literal(name, 30): look for name, look in looks.items()})
    return figure
