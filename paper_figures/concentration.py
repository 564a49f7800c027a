"""Figure 7: the ideal law concentrating, with drawn step functions and the best one."""

from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import continuum
from experiments.plots import heat_map, style
from paper_figures import _parameters as declare
from paper_figures._drawing import panels, styled
from paper_figures._law_rows import chances, draw_best, law_rows, step_rows


@dataclass(frozen=True)
class Parameters(declare.OnProblem):
    problem: str = declare.problem_parameter("staircase")
    max_shifts: int = declare.shifts_parameter(4)
    actions: int = declare.actions_parameter(4)
    shown: tuple[int, ...] = declare.integer(
        (0, 100, 400, 10_000),
        "The laws after these rounds are shown. The game ends at the last.",
        least=0,
        quick=(0, 20, 80, 500),
        fewest=2,
    )
    draws: int = declare.integer(10, "The draws shown from each law.", least=1, quick=4)


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """For each round shown: the law's marginals, the segments of each draw, and those of the whole game's best."""
    chosen = Parameters.chosen(quick, parameters)
    game = chosen.game(max(chosen.shown))
    best, _ = continuum.best(game.law().loss, game.max_shifts)
    tables = []
    for t in chosen.shown:
        law = game.law(t)
        draws = continuum.Exact().sample(law, chosen.draws, rng=np.random.default_rng([chosen.seed, t]))
        parts = [law_rows(law.marginals), step_rows(best, "best")]
        parts += [step_rows(draws[i], f"draw {i}") for i in range(len(draws))]
        tables.append(pd.concat(parts).assign(round=t))
    return chosen.stored_in(pd.concat(tables))


def _draw_strips(axes: Axes, rows: pd.DataFrame, colouring: ScalarMappable) -> None:
    """Each step function is a strip of its own, whose colour is the action."""
    steps = rows[rows["series"] != "law"].groupby("series", sort=False)
    places = [-0.5, *range(1, steps.ngroups)]  # the best comes first, and stands a little apart
    for place, (_, step) in zip(places, steps):
        widths = np.diff([*step["position"], 1])
        colours = colouring.to_rgba(step["action"].to_numpy())
        axes.barh(place, widths, height=0.72, left=step["position"], color=colours)
    axes.set_yticks(places, ["best", *(f"draw {number}" for number in places[1:])], fontsize=6.5)
    axes.set(xlim=(0, 1), ylim=(places[-1] + 0.7, -1.2), xlabel="task")
    axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


@styled
def draw(table: pd.DataFrame) -> Figure:
    """A column for each round: the marginals above, and the draws below."""
    figure, grid = panels(2, table["round"].nunique(), 3.9, sharex=True, sharey="row", squeeze=False)
    n_actions = int(table["action"].max()) + 1
    colouring = ScalarMappable(Normalize(-0.5, n_actions - 0.5), matplotlib.colormaps["viridis"].resampled(n_actions))
    for (above, below), (t, rows) in zip(grid.T, table.groupby("round")):
        image = heat_map(above, chances(rows), range(n_actions))
        image.set_clim(0, 1)
        draw_best(above, rows)
        above.set_title(f"after {t:,} rounds")
        _draw_strips(below, rows, colouring)
    grid[0, 0].set_ylabel("action")
    figure.colorbar(image, ax=grid[0], label="chance of the action", pad=0.02)
    figure.colorbar(colouring, ax=grid[1], label="action", ticks=MaxNLocator(integer=True), pad=0.02)
    style.legend_below(figure, 1)
    return figure
