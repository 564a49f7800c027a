"""Figure 15: samplers that live across rounds, against those that start anew in each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import SymmetricalLogLocator

from continuum.samplers.base import lives_through_game
from experiments.plots import style
from experiments.plots.labels import Label, place_labels
from paper_figures import _methods, _tuning
from paper_figures import _parameters as declare
from paper_figures._clock import milliseconds_per_round
from paper_figures._drawing import facets, plain_log_ticks, styled, wrapped_panels
from paper_figures._excess import Reference
from paper_figures._methods import TUNED, Method, failure, stream

_FILTER_MOVES = "resample-move(move=filter)"
_STORED_ROUNDS = 100
_WARM_UP = 10  # rounds that compile, off the clock
_POINT: dict[str, Any] = {"marker": "o", "markersize": 5}
_LINEAR_WITHIN = 2  # the axis of regrets is logarithmic beyond this


@dataclass(frozen=True)
class Parameters(_methods.WithMethods):
    problems: tuple[str, ...] = _methods.problems_parameter(("24-pieces", "late-change"), quick=("late-change",))
    methods: tuple[str, ...] = _methods.methods_parameter(
        ("exact", TUNED, "tempered", "smc-guided", "resample-move", "metropolis", _FILTER_MOVES, "particle-gibbs"),
        quick=("smc-guided", "resample-move", "metropolis"),
    )
    rounds: int = declare.rounds_parameter(500, quick=100)
    seeds: int = declare.integer(24, "How often each sampler plays the same losses.", least=2, quick=3)
    filter_seeds: int = declare.integer(6, "The most for one that runs a whole filter in every round.", least=2)
    particles: int = declare.integer(16, "For each sampler that has particles.", least=2)
    many_particles: int = declare.integer(128, "For resample-move and the paper's filter instead.", least=2)
    pilots: int = _tuning.pilots_parameter()


def _sampler(method: Method, reference: Reference, chosen: Parameters) -> Any:
    game = reference.game
    has_many = method.name in (_methods.PLAIN, TUNED, "resample-move")
    options: dict[str, Any] = {"particles": chosen.many_particles if has_many else chosen.particles}
    if method.name == TUNED:
        law = game.law(game.n_rounds // 2)
        choice = _tuning.best_choice(law, chosen.many_particles, chosen.pilots, chosen.seed, _tuning.mean_loss)
        options |= choice.options
    return method.build(game.n_rounds, **options)


def _rows(method: Method, reference: Reference, chosen: Parameters) -> pd.DataFrame:
    """The regret above the ideal forecaster's as the game goes on, and the time of a round in one more game."""
    game, sampler = reference.game, _sampler(method, reference, chosen)
    names = {"problem": game.name, "method": method.name, "living": lives_through_game(sampler)}
    runs_filters = method.name == _FILTER_MOVES or hasattr(sampler, "proposal") or hasattr(sampler, "populations")
    games = min(chosen.seeds, chosen.filter_seeds) if runs_filters else chosen.seeds
    try:
        excess = reference.excess(sampler, games, stream(chosen.seed, method.name)).cumsum(axis=0)
        milliseconds_per_round(game.forecaster(sampler, chosen.seed), game.losses[:_WARM_UP])
        milliseconds = milliseconds_per_round(game.forecaster(sampler, chosen.seed), game.losses)
    except Exception as error:
        return pd.DataFrame([names | failure(error)])
    rounds = np.unique(np.linspace(1, game.n_rounds, _STORED_ROUNDS).round().astype(int))
    measured = {
        "status": "ok",
        "games": games,
        "round": rounds,
        "excess_regret": excess[rounds - 1].mean(axis=1),
        "excess_regret_stderr": excess[rounds - 1].std(axis=1, ddof=1) / np.sqrt(games),
        "milliseconds": milliseconds,
    }
    return pd.DataFrame(names | measured)


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """A row for each problem, method and stored round."""
    chosen = Parameters.chosen(quick, parameters)
    tables = []
    for game in [declare.game_of(problem, chosen.rounds, chosen.seed) for problem in chosen.problems]:
        reference = Reference(game, game.n_rounds, stream(chosen.seed, "rounds"))
        tables += [
            _rows(method, reference, chosen).assign(ideal_regret=reference.ideal_regret) for method in chosen.shown()
        ]
    return chosen.stored_in(pd.concat(tables))


def _regret_axis(axes: Axes) -> None:
    axes.set_yscale("symlog", linthresh=_LINEAR_WITHIN)
    axes.axhline(0, color="0.8", linewidth=0.6, zorder=0)
    axes.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=1, subs=(1, 3)))
    axes.yaxis.set_major_formatter("{x:g}")


def _against_cost(axes: Axes, rows: pd.DataFrame, colours: dict[str, str]) -> list[Label]:
    labels = []
    title = f"{style.literal(rows['problem'].iloc[0], 30)}: the ideal regret is {rows['ideal_regret'].iloc[0]:.1f}"
    for last in rows.drop_duplicates("method", keep="last").to_dict("records"):
        method, colour = last["method"], colours[last["method"]]
        if last["status"] != "ok":
            title += f"\n{style.literal(method, 30)}: {last['status']}"
            continue
        x, y, error = last["milliseconds"], last["excess_regret"], 2 * last["excess_regret_stderr"]
        axes.errorbar(x, y, error, color=colour, markerfacecolor=colour if last["living"] else "white", **_POINT)
        labels.append(Label(x, y, method, colour))
        labels += [Label(x, on_bar, "", colour) for on_bar in y + error * np.linspace(-1, 1, 15)]
    _regret_axis(axes)
    axes.set(title=title, xscale="log", xmargin=0.15, ymargin=0.12, xlabel="milliseconds for a round")
    plain_log_ticks(axes.xaxis, (1, 3))
    return labels


@styled
def draw(table: pd.DataFrame) -> Figure:
    """The final regret against the time of a round, for each problem."""
    colours = {method: look["color"] for method, look in _methods.looks(table["method"]).items()}
    figure, row = facets(table, "problem", 3.2, least_width=2.6, sharex=True)
    labels = [_against_cost(axes, rows, colours) for axes, _, rows in row]
    figure.axes[0].set_ylabel("final regret above the ideal forecaster's")
    kinds = {"lives through the game": "black", "restarts in each round": "white"}
    keys = [Line2D([], [], color="black", linestyle="", markerfacecolor=fill, **_POINT) for fill in kinds.values()]
    figure.legend(keys, kinds, loc="outside lower center", ncols=2)
    figure.draw_without_rendering()
    for axes, own in zip(figure.axes, labels):
        place_labels(axes, own)
    return figure


@styled
def _draw_rounds(table: pd.DataFrame) -> Figure | None:
    """The regret as the game goes on, with a panel for each sampler."""
    methods = table[table["status"] == "ok"].groupby("method", sort=False)
    if not len(methods):
        return None
    places = {problem: place for place, problem in enumerate(table["problem"].unique())}
    figure, all_axes = wrapped_panels(len(methods), 4, 1.3, 0.7, sharex=True, sharey=True)
    for axes, (method, rows) in zip(all_axes, methods):
        for problem, own in rows.groupby("problem", sort=False):
            look, error = style.line("", places[problem]), 2 * own["excess_regret_stderr"]
            style.band(axes, own["round"], own["excess_regret"], error, style.literal(problem, 30), **look)
        _regret_axis(axes)
        axes.set_title(style.literal(method, 30), size=7.5)
    for axes in all_axes[-4:]:
        axes.set_xlabel("round")
    figure.supylabel("regret above the ideal forecaster's", size=8)
    style.legend_below(figure, 4)
    return figure


PARTS = {"rounds": _draw_rounds}
