"""Panels that several pictures share: a law as a heat map, and regret against its bound. And pages of panels."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.plots import style
from experiments.plots.style import literal
from experiments.results import Results


def heat_map(axes: Axes, chances: Any, actions: Sequence[Any]) -> Any:
    """``(points, N)`` marginals over [0, 1], one row of the picture for each action."""
    extent = (0, 1, -0.5, len(actions) - 0.5)
    image = axes.imshow(
        chances.T,
        cmap="Blues",
        vmin=0,
        vmax=min(1, math.ceil(10 * chances.max()) / 10 or 1),
        origin="lower",
        aspect="auto",
        extent=extent,
        interpolation="nearest",
    )
    shown = range(0, len(actions), math.ceil(len(actions) / 12))
    axes.set_yticks(shown, [literal(actions[k], 20) for k in shown])
    return image


def draw_best(axes: Axes, shifts: Any, actions: Any) -> None:
    """The best step function, over a heat map."""
    axes.stairs(actions, [0, *shifts, 1], baseline=None, color=style.ORANGE, linewidth=2, label="best step function")


def _task_ticks(axes: Axes, ticks: Sequence[Sequence[Any]]) -> None:
    shown: list[tuple[float, str]] = []
    for place, label in ticks:
        if not shown or place - shown[-1][0] >= 0.04:
            shown.append((place, literal(label, 20)))
    if shown:
        axes.set_xticks(*zip(*shown), rotation=45, ha="right", rotation_mode="anchor")


def law_picture(results: Results, actions: Sequence[Any], ticks: Any, title: str) -> tuple[Figure, Axes]:
    figure = Figure((style.PAGE, 3.2))
    axes = figure.subplots()
    image = heat_map(axes, results.tables["law"]["chance"].to_numpy().reshape(-1, len(actions)), actions)
    figure.colorbar(image, label="chance of the action")
    _task_ticks(axes, ticks)
    axes.set(xlabel="task", ylabel="action", title=title)
    return figure, axes


def regret_panels() -> tuple[Figure, Axes, Axes]:
    figure = Figure((style.PAGE, 3.3))
    whole, close = figure.subplots(1, 2)
    whole.set(xlabel="round", ylabel="regret", title="Against the bound")
    close.set(xlabel="round", ylabel="regret", title="Close up")
    for axes in (whole, close):
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure, whole, close


def pages(name: str, panels: list[Any], per_page: int) -> Iterator[tuple[str, list[Any]]]:
    """Each page's name, which from the second on ends in _2, _3 and so on; and its panels."""
    for page, first in enumerate(range(0, len(panels), per_page), start=1):
        yield name if page == 1 else f"{name}_{page}", panels[first : first + per_page]
