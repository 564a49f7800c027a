"""What figures share in drawing: the style, panels, bands, ticks and fitted exponents."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator
from scipy.stats import linregress

from experiments.plots import style

Picture = TypeVar("Picture", Figure, Figure | None)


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


def facets(
    table: pd.DataFrame, by: str, height: float, least_width: float = 0, **options: Any
) -> tuple[Figure, list[tuple[Axes, str, pd.DataFrame]]]:
    """A row of panels on one y axis, each with a value of the column ``by`` and its rows. Sizes are in inches."""
    groups = table.groupby(by, sort=False)
    width = max(style.PAGE, least_width * len(groups))
    figure, grid = panels(1, len(groups), height, width, sharey=True, squeeze=False, **options)
    return figure, [(axes, str(value), rows) for axes, (value, rows) in zip(grid[0], groups)]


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
