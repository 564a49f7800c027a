"""Figure 10: the acceptance rate of rejection from the prior, and of Exact, as t grows and as m grows."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import continuum
from experiments import Problem
from experiments.plots import style
from paper_figures import _parameters as declare
from paper_figures._drawing import facets, power_law, styled, ticks_at, write_beside

PAPER, BEST, EXACT = "rejection, paper's envelope", "rejection, best envelope", "exact"
_LOOKS = {PAPER: "paper's envelope", BEST: "rejection", EXACT: "exact"}
_FITTED_FROM = 10**4  # rounds
#: Each label, with minus the log of its rate.
_TICKS = {"1": 0, "0.5": math.log(2), "0.1": math.log(10)}
_TICKS |= {f"$10^{{-{power}}}$": power * math.log(10) for power in (3, 10, 30, 100, 300, 1000, 3000)}


@dataclass(frozen=True)
class Parameters(declare.OnProblem):
    problem: str = declare.problem_parameter("24-pieces")
    max_shifts: int = declare.shifts_parameter(4)
    actions: int = declare.actions_parameter(8)
    horizons: tuple[int, ...] = declare.integer(
        (1, 2, 5, 10, 20, 50, 100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000),
        "The values of t. Each law ends a game of that many rounds.",
        least=1,
        quick=(1, 10, 1000, 10_000, 30_000, 100_000),
    )
    shift_counts: tuple[int, ...] = declare.integer((1, 2, 4, 8, 16, 32), "The values of m.", least=1, quick=(1, 4, 8))
    rounds: int = declare.integer(100, "t, while m varies.", least=1)
    draws: int = declare.integer(1000, "The draws behind a simulated rate.", least=2, quick=100)
    least_simulated: float = declare.positive(1e-5, "Lower rates are computed alone.", most=1, quick=1e-4)


class _Row(NamedTuple):
    varies: str
    t: int
    m: int
    method: str
    #: The log of the acceptance rate: from the exact normaliser, and from draws with its standard error.
    log_computed: float
    log_simulated: float = math.nan
    stderr: float = math.nan


def _rows(chosen: Parameters, varies: str, game: Problem) -> list[_Row]:
    law, t, m = game.law(), game.n_rounds, game.max_shifts
    samplers: dict[str, Any] = {
        PAPER: continuum.Rejection(envelope="paper"),
        BEST: continuum.Rejection(),
        EXACT: continuum.Exact(),
    }
    rows = []
    for method, sampler in samplers.items():
        computed = math.nan if method == EXACT else sampler.log_acceptance(law)
        row = _Row(varies, t, m, method, computed)
        if method == EXACT or computed >= math.log(chosen.least_simulated):
            rng = np.random.default_rng([chosen.seed, t, m])
            rate = sampler.sample(law, chosen.draws, rng).diagnostics["acceptance"]
            row = row._replace(log_simulated=math.log(rate), stderr=math.sqrt((1 - rate) / chosen.draws))
        rows.append(row)
    return rows


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """A row for each law and method."""
    chosen = Parameters.chosen(quick, parameters)
    rows = [row for t in chosen.horizons for row in _rows(chosen, "t", chosen.game(t))]
    game = chosen.game(chosen.rounds)
    for m in chosen.shift_counts:  # the losses stay the same
        rows += _rows(chosen, "m", replace(game, max_shifts=m))
    return chosen.stored_in(pd.DataFrame(rows))


def _height(log_rate: Any) -> Any:
    """A doubly logarithmic scale, on which a rate of one half and one of 10^-1000 can both be read."""
    return -np.log1p(-log_rate)


def _write_fit(axes: Axes, rows: pd.DataFrame, method: str) -> None:
    late = rows[rows["t"] >= _FITTED_FROM]
    if len(late) < 3 or not (late["log_computed"] < 0).all():  # Exact's rate is not computed, and 1 does not fall
        return
    if method == PAPER:
        text = f"$-\\ln$ rate $\\propto t^{{{power_law(late['t'], -late['log_computed']).value:.2f}}}$"
    else:
        text = f"rate $\\propto t^{{{power_law(late['t'], np.exp(late['log_computed'])).value:.2f}}}$"
    first = late.iloc[0]
    colour = style.line(_LOOKS[method])["color"]
    write_beside(axes, text, first["t"], _height(first["log_computed"]), (2, 8), ha="left", color=colour, fontsize=8)


def _draw_panel(axes: Axes, table: pd.DataFrame, varies: str) -> None:
    for method, rows in table.groupby("method", sort=False):
        look = style.line(_LOOKS[str(method)], marker=True)
        line_alone: dict[str, Any] = look | {"marker": ""}
        markers_alone: dict[str, Any] = look | {"linestyle": ""}
        logs = rows["log_computed"].fillna(rows["log_simulated"])
        axes.plot(rows[varies], _height(logs), label=method, **line_alone)
        axes.plot(rows[varies], _height(rows["log_simulated"]), **markers_alone)
        if varies == "t":
            _write_fit(axes, rows, str(method))
    axes.set(xscale="log", xlabel="rounds t" if varies == "t" else "shifts m")
    if varies == "m":
        ticks_at(axes.xaxis, table["m"])
    fixed = "m" if varies == "t" else "t"
    if fixed in table:
        axes.set_title(f"{fixed}={table[fixed].iloc[0]:,}")


@styled
def draw(table: pd.DataFrame) -> Figure:
    """The rate against t and against m. Lines are computed where that is possible, and markers are simulated."""
    if "varies" not in table:  # version 1 varies t alone
        table = table.assign(varies="t")
    figure, row = facets(table, "varies", 3.1)
    for axes, varies, rows in row:
        _draw_panel(axes, rows, varies)
    first = figure.axes[0]
    lowest, _ = first.get_ylim()
    first.set_yticks([_height(-depth) for depth in _TICKS.values()], list(_TICKS))
    first.set(ylim=(lowest, 0), ylabel="acceptance rate\n(doubly logarithmic scale)")
    style.legend_below(figure, 3)
    return figure
