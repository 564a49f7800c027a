"""Figure 5: bandit against full information, as the horizon grows."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import finite
from experiments import catalogue, opponent, play
from experiments.plots import style
from experiments.problems.game import total_loss
from paper_figures import _parameters as declare
from paper_figures._drawing import bound, over_seeds, panels, plain_log_ticks, styled, ticks_at, write_beside

_NAMES = {"hedge": "full information", "bandit": "bandit", "uniform": "uniform play"}
_TITLES = {"finite": "finitely many tasks", "continuum": "a continuum of tasks"}


@dataclass(frozen=True)
class Parameters(declare.OnProblem):
    problem: str = declare.problem_parameter("staircase")
    max_shifts: int = declare.shifts_parameter(2, quick=1)
    actions: int = declare.actions_parameter(2)
    tasks: int = declare.integer(8, "The number of tasks, M, in the finite game.", least=2, quick=4)
    gap: float = declare.positive(0.9, "The gap of the finite game's noisy opponent.", most=1)
    horizons: tuple[int, ...] = declare.integer(
        (1000, 3000, 10_000, 30_000), "A game is tuned to each.", least=2, quick=(75, 150, 300), fewest=2
    )
    seeds: int = declare.seeds_parameter(3, quick=2)
    full_information_seeds: int = declare.integer(
        1, "How many of the seeds Hedge plays. Its regret varies far less.", least=1
    )

    def settled(self, given: Mapping[str, Any]) -> Self:
        chosen = super().settled(given)
        if chosen.game(1).eta is not None:
            raise ValueError("each forecaster is tuned to the horizon, so leave eta out of the problem")
        return chosen


class _Setting(NamedTuple):
    """One sequence of losses, with finitely many tasks or on the continuum."""

    name: str
    losses: list[Any]
    mean_loss: Any
    #: Builds the forecaster of that name.
    forecaster: Callable[[str], Any]
    largest_loss: float


class _Row(NamedTuple):
    setting: str
    method: str
    n: int
    seed: int
    regret: float
    bound: float = math.nan
    #: The super-tasks of the continuum bandit's grid.
    cells: float = math.nan
    #: The largest regret that losses in [0, 1] allow. A bound above it says nothing.
    largest: float = math.nan


def _finite(chosen: Parameters, n: int, seed: int) -> _Setting:
    space = finite.ActionSpace(chosen.tasks, chosen.actions, finite.MaxShifts(chosen.max_shifts))

    def forecaster(method: str) -> finite.Forecaster:
        return catalogue.finite_forecaster(method, space, n, {}, np.random.default_rng([seed, n]))

    uniform = forecaster("uniform")
    noisy = opponent("noisy", uniform, n, seed, gap=chosen.gap)
    losses = [noisy(t, uniform.marginals) for t in range(n)]
    return _Setting("finite", losses, np.mean(losses, axis=0), forecaster, chosen.tasks)


def _continuum(chosen: Parameters, n: int, seed: int) -> _Setting:
    def forecaster(method: str) -> Any:
        rng = np.random.default_rng([seed, n])
        return catalogue.continuum_forecaster(method, chosen.actions, chosen.max_shifts, n, {}, rng)

    losses = list(chosen.game(n, seed).losses)
    return _Setting("continuum", losses, total_loss(losses) * (1 / n), forecaster, 1)


def _row(setting: _Setting, method: str, seed: int) -> _Row:
    n = len(setting.losses)
    forecaster = setting.forecaster(method)
    if method == "uniform":  # it never learns, so its game is n times one round on the mean loss
        one_round = play(forecaster, [setting.mean_loss]).iloc[-1]
        return _Row(setting.name, method, n, seed, n * one_round["expected_regret"])
    last = play(forecaster, setting.losses).iloc[-1]
    row = _Row(setting.name, method, n, seed, last["expected_regret"], last["bound"], largest=n * setting.largest_loss)
    if (setting.name, method) == ("continuum", "bandit"):
        return row._replace(cells=round(1 / forecaster.epsilon))
    return row


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """A row for each whole game."""
    chosen = Parameters.chosen(quick, parameters)
    seeds = range(chosen.seed, chosen.seed + chosen.seeds)
    rows = []
    for build_setting, n, seed in itertools.product((_finite, _continuum), chosen.horizons, seeds):
        setting = build_setting(chosen, n, seed)
        for method in _NAMES:
            if method != "hedge" or seed in seeds[: chosen.full_information_seeds]:
                rows.append(_row(setting, method, seed))
    return chosen.stored_in(pd.DataFrame(rows))


def _draw_method(axes: Axes, runs: pd.DataFrame, method: str) -> None:
    look = style.line(method, marker=method != "uniform") | ({"linestyle": "-"} if method == "bandit" else {})
    over_seeds(axes, runs, "n", "regret", _NAMES[method], **look)
    if method == "bandit":
        bound(axes, runs, "n", "the bandit's bound", color=look["color"])
    if "cells" in runs:
        for n, mean in runs.dropna(subset="cells").groupby("n")[["regret", "cells"]].mean().iterrows():
            write_beside(axes, f"{mean['cells']:g} cells", n, mean["regret"], (3, -11), color=look["color"])


@styled
def draw(table: pd.DataFrame) -> Figure:
    """A panel for each setting."""
    figure, both = panels(1, 2, 3.0, sharex=True)
    for axes, (setting, rows) in zip(both, table.groupby("setting", sort=False)):
        for method, runs in rows.groupby("method", sort=False):
            _draw_method(axes, runs, str(method))
        if "largest" in rows:
            axes.plot(rows.groupby("n")["largest"].max(), label="largest possible", color="black", linewidth=0.6)
        axes.set(xscale="log", yscale="log", xlabel="horizon n", ylabel="expected regret", title=_TITLES[str(setting)])
        plain_log_ticks(axes.yaxis, (1, 3))
        ticks_at(axes.xaxis, rows["n"])
    both[0].set_xlim(table["n"].min() / 1.3, table["n"].max() * 1.3)
    style.legend_below(figure, 5)
    return figure
