"""Figure 1: legal draws under each constraint, before and after learning."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import finite
from experiments import catalogue
from experiments.plots import style
from experiments.problems.tables import hills
from finite.core.jit import Ints
from paper_figures import _parameters as declare
from paper_figures._drawing import panels, styled

TASKS, ACTIONS = 24, 6
CONSTRAINTS = ("coherence=1", "escalation", "max-shifts=3", "budget=60")
_COLOURS = {"before": "0.7", "after": style.SKY, "best": style.ORANGE}


@dataclass(frozen=True)
class Parameters(declare.Declared):
    tasks: int = declare.tasks_parameter(TASKS)
    actions: int = declare.actions_parameter(ACTIONS)
    rounds: int = declare.rounds_parameter(20_000, quick=500)
    constraints: tuple[str, ...] = declare.parameter(CONSTRAINTS, "A column for each.", declare.a_constraint)
    draws: int = declare.integer(3, "The draws shown before learning, and after.", least=1, quick=2)


def _vector_rows(space: finite.ActionSpace, vector: Ints, stage: str, series: str) -> pd.DataFrame:
    """Tasks and actions count from 1, and an idle task has the action 0."""
    mean_losses = hills(space.n_tasks, space.n_actions)
    columns = {
        "stage": stage,
        "series": series,
        "loss": space.loss(vector, mean_losses),
        "task": np.arange(1, space.n_tasks + 1),
        "action": np.where(vector == space.idle, 0, vector + 1),
        "wish": mean_losses.argmin(axis=1) + 1,
    }
    return pd.DataFrame(columns)


def _one_constraint(name: str, chosen: Parameters) -> pd.DataFrame:
    space = finite.ActionSpace(chosen.tasks, chosen.actions, catalogue.constraint([name]))
    mean_losses = hills(chosen.tasks, chosen.actions)
    forecaster = finite.Hedge(space, horizon=chosen.rounds, rng=chosen.seed)
    coins = np.random.default_rng([chosen.seed, 1])

    parts = [_vector_rows(space, forecaster.act(), "before", f"draw {i}") for i in range(chosen.draws)]
    for _ in range(chosen.rounds):
        forecaster.update(coins.random(mean_losses.shape) < mean_losses)
    parts += [_vector_rows(space, forecaster.act(), "after", f"draw {i}") for i in range(chosen.draws)]
    best, _ = space.best(mean_losses)
    parts.append(_vector_rows(space, best, "after", "best"))
    return pd.concat(parts).assign(constraint=name, rounds=chosen.rounds)


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """A row for each constraint, vector and task."""
    chosen = Parameters.chosen(quick, parameters)
    return chosen.stored_in(pd.concat(_one_constraint(name, chosen) for name in chosen.constraints))


def _what_is_limited(constraint: str, actions: Ints) -> str:
    """The size of what the constraint limits, in this vector."""
    jumps = np.diff(actions[actions > 0])
    sizes = {
        "coherence": f"largest jump {np.abs(jumps).max(initial=0)}",
        "escalation": f"falls {np.count_nonzero(jumps < 0)}",
        "shifts": f"shifts {np.count_nonzero(jumps)}",
        "budget": f"sum {actions.sum()}",
        "subset": f"played {np.count_nonzero(actions)}",
    }
    return ", ".join(text for word, text in sizes.items() if word in constraint.lower())


def _draw_vector(axes: Axes, constraint: str, actions: Ints, highest: int, colour: str) -> None:
    """Each task is a pile of as many blocks as its action."""
    edges = np.arange(len(actions) + 1) + 0.5
    axes.stairs(actions, edges, fill=True, color=colour)
    axes.hlines(range(1, highest), edges[0], edges[-1], color="white", linewidth=0.4)
    axes.text(0.02, 1, _what_is_limited(constraint, actions), transform=axes.transAxes, va="top", fontsize=6.5)
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.42 * highest), yticks=[1, highest])
    axes.spines["left"].set_bounds(0, highest)


@styled
def draw(table: pd.DataFrame) -> Figure:
    """A column for each constraint, and a small panel for each vector."""
    n_vectors = table.groupby(["stage", "series"]).ngroups + 1
    n_constraints = table["constraint"].nunique()
    figure, grid = panels(n_vectors, n_constraints, 0.5 + 0.58 * n_vectors, sharex=True, sharey=True, squeeze=False)
    highest = int(table[["action", "wish"]].max(axis=None))
    stage_names = {"before": "draw before\nlearning", "after": f"draw after\n{table['rounds'].iloc[0]:,} rounds"}
    for column, (constraint, rows) in zip(grid.T, table.groupby("constraint", sort=False)):
        wish = rows.groupby("task")["wish"].first().round().astype(int).to_numpy()
        _draw_vector(column[0], str(constraint), wish, highest, style.PURPLE)
        row_names = ["best with\nno constraint"]
        for axes, ((stage, series), vector) in zip(column[1:], rows.groupby(["stage", "series"], sort=False)):
            kind = "best" if series == "best" else stage
            _draw_vector(axes, str(constraint), vector["action"].to_numpy(), highest, _COLOURS[kind])
            row_names.append(stage_names.get(kind, "best legal\nvector"))
        column[0].set_title(style.literal(constraint))
        column[-1].set_xlabel("task")
    for axes, name in zip(grid[:, 0], row_names):
        axes.set_ylabel(name, rotation=0, ha="right", va="center")
    figure.supylabel("action", fontsize=8)
    return figure
