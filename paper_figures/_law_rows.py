"""What figures 7 and 13 share: a law's marginals and step functions, as rows of a table and back."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import continuum
from experiments.plots import style
from experiments.results import law_table
from finite.core.jit import Floats

_LAW_POINTS = (np.arange(200) + 0.5) / 200


def law_rows(marginals: Callable[[Floats], Floats]) -> pd.DataFrame:
    """The chance of each action, at evenly spaced tasks."""
    return law_table("position", _LAW_POINTS, marginals(_LAW_POINTS)).assign(series="law")


def step_rows(step: continuum.StepFunction, series: str) -> pd.DataFrame:
    """Where each segment starts, with its action."""
    return pd.DataFrame({"series": series, "position": [0, *step.shifts], "action": step.actions})


def chances(rows: pd.DataFrame) -> Floats:
    """The ``(points, N)`` marginals that :func:`law_rows` stored."""
    law = rows[rows["series"] == "law"]
    return law.pivot(index="position", columns="action", values="chance").to_numpy()


def draw_best(axes: Axes, rows: pd.DataFrame) -> None:
    """The step function of the series "best", over a heat map."""
    best = rows[rows["series"] == "best"]
    edges = [*best["position"], 1]
    axes.stairs(best["action"], edges, baseline=None, color=style.ORANGE, linewidth=1.8, label="best in hindsight")
