"""What several figures share: panels, bands, fitted exponents, timing, and laws and step functions as rows."""

import functools
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator
from scipy.stats import linregress

import continuum
from experiments.plots import style
from experiments.results import law_table
from finite.core.jit import Floats

Picture = TypeVar("Picture", Figure, Figure | None)
_LAW_POINTS = (np.arange(200) + 0.5) / 200


class Slope(NamedTuple):
    value: float
    stderr: float


def styled(draw: Callable[[pd.DataFrame], Picture]) -> Callable[[pd.DataFrame], Picture]:
    """Make a figure's ``draw`` use the project's look, wherever it is called from."""

    @functools.wraps(draw)
    def in_style(table: pd.DataFrame) -> Picture:
        with style.styled():
            return draw(table)

    return in_style


def panels(rows: int, columns: int, height: float, width: float = style.PAGE, **options: Any) -> tuple[Figure, Any]:
    figure = Figure((width, height))
    return figure, figure.subplots(rows, columns, **options)


def wrapped_panels(
    count: int, columns: int, row_height: float, extra: float, **options: Any
) -> tuple[Figure, list[Axes]]:
    """``count`` panels in rows of at most ``columns``, with ``extra`` inches for labels and a legend."""
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure, grid = panels(rows, columns, rows * row_height + extra, squeeze=False, **options)
    for unused in grid.flat[count:]:
        unused.remove()
    for axes in grid.flat[count - columns : count]:
        axes.tick_params(labelbottom=True)
    return figure, list(grid.flat[:count])


def over_seeds(axes: Axes, rows: pd.DataFrame, x: str, y: str, label: str | None, **look: Any) -> None:
    """The mean of ``y`` at each ``x``, with a band of two standard errors."""
    groups = rows.groupby(x)[y]
    means = groups.mean()
    style.band(axes, means.index, means, 2 * groups.sem(), label, **look)


def bound(axes: Axes, rows: pd.DataFrame, x: str, label: str, **look: Any) -> None:
    axes.plot(rows.groupby(x)["bound"].mean(), label=label, **style.line("bound") | look)


def ticks_at(axis: Axis, values: Any) -> None:
    """Plain ticks at those values, and no others."""
    places = sorted(set(values))
    axis.set_ticks(places, [f"{place:,g}" if place < 1e6 else f"{place:,.0f}" for place in places])
    axis.set_minor_locator(NullLocator())


def plain_log_ticks(axis: Axis, multiples: tuple[float, ...] = (1,)) -> None:
    """On a logarithmic axis: plain numbers at those multiples of each power of ten."""
    axis.set_major_locator(LogLocator(subs=multiples))
    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_formatter(NullFormatter())


def write_beside(axes: Axes, text: str, x: float, y: float, offset: tuple[float, float], **look: Any) -> None:
    """Text that stands ``offset`` points away from the point (x, y)."""
    usual: dict[str, Any] = {"fontsize": 7, "ha": "center", "va": "center"}
    axes.annotate(text, (x, y), offset, textcoords="offset points", **usual | look)


def power_law(x: Any, y: Any) -> Slope:
    """The least-squares slope on log-log axes."""
    fit = linregress(np.log(np.asarray(x, dtype=float)), np.log(np.asarray(y, dtype=float)))
    return Slope(float(fit.slope), float(fit.stderr))


def cpu_seconds(work: Callable[[], object], at_least: float) -> float:
    """The mean processor time of a call, repeated for ``at_least`` seconds. Waiting for other programs is left out."""
    calls, spent = 0, 0.0
    began = time.process_time()
    while spent <= at_least:
        work()
        calls += 1
        spent = time.process_time() - began
    return spent / calls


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
