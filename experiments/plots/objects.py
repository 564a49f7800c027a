"""Pictures of the library's own objects, for notebooks and scripts. Each draws on ``ax`` and returns it."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

import continuum
import finite
from experiments.plots import style
from experiments.plots.panels import draw_best, heat_map
from finite.core import checks

_POINTS = 400
_FEW_ACTIONS = (style.BLUE, style.ORANGE, style.GREEN, style.RED, style.PURPLE, style.SKY, "#F0E442", "black")


def axes_or_new(ax: Axes | None) -> Axes:
    """A new figure comes from pyplot, so that a notebook shows it and ``plt.show()`` finds it."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(style.PAGE, 3.4), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise ValueError(f"ax must be a matplotlib Axes or None, got {type(ax).__name__}")
    return ax


def _action_labels(actions: Sequence[Any] | None, count: int) -> Sequence[Any]:
    if actions is not None and len(actions) < count:
        raise ValueError(f"actions must hold a label for each of the {count} actions, got {len(actions)}")
    return range(count) if actions is None else actions


def plot_law(law: continuum.Gibbs | finite.Gibbs, ax: Axes | None = None, actions: Sequence[Any] | None = None) -> Axes:
    """The chance of each action at each task, exactly. On the continuum, the best step function is drawn over it.

    Args:
        law: A ``continuum.Gibbs`` or a ``finite.Gibbs``.
        ax: Where to draw; by default, a new figure.
        actions: A label for each action; by default, their indices.
    """
    if not isinstance(law, continuum.Gibbs | finite.Gibbs):
        raise ValueError(f"law must be a continuum.Gibbs or a finite.Gibbs, such as forecaster.law, got {law!r}")
    if isinstance(law, continuum.Gibbs):
        chances = law.marginals((np.arange(_POINTS) + 0.5) / _POINTS)
    else:
        chances = law.marginals()
    n_tasks, n_actions = chances.shape
    labels = _action_labels(actions, n_actions)[:n_actions]
    axes = axes_or_new(ax)
    image = heat_map(axes, chances, labels)
    axes.figure.colorbar(image, ax=axes, label="chance of the action")
    if isinstance(law, continuum.Gibbs):
        best = continuum.best(law.loss, law.max_shifts, law.constraint, law.action_values)[0]
        draw_best(axes, best.shifts, best.actions)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False, borderaxespad=0)
    else:
        image.set_extent((-0.5, n_tasks - 0.5, -0.5, n_actions - 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="task", ylabel="action")
    return axes


def _colour_by_action(axes: Axes, shapes: PolyCollection | LineCollection, labels: Sequence[Any]) -> None:
    """``shapes`` holds an action for each shape. A colour bar names them."""
    count = len(labels)
    few = count <= len(_FEW_ACTIONS)
    shapes.set_cmap(ListedColormap(_FEW_ACTIONS[:count]) if few else matplotlib.colormaps["viridis"].resampled(count))
    shapes.set_norm(BoundaryNorm(np.arange(count + 1) - 0.5, count))
    shown = range(0, count, -(-count // 12))
    bar = axes.figure.colorbar(shapes, ax=axes, label="action")
    bar.set_ticks(shown, labels=[style.literal(labels[k], 20) for k in shown])
    bar.minorticks_off()


def plot_draws(
    draws: continuum.Draws, ax: Axes | None = None, most: int = 60, actions: Sequence[Any] | None = None
) -> Axes:
    """Each step function as a strip across the tasks, coloured by its actions. No two draws cover each other.

    Args:
        draws: ``Draws``, or a filter's ``Population``. With weights, a strip's height is in proportion to its weight.
        ax: Where to draw; by default, a new figure.
        most: Only this many are shown, from the first on.
        actions: A label for each action; by default, their indices.
    """
    if not isinstance(draws, continuum.Draws | continuum.Population) or not len(draws.actions):
        raise ValueError(f"draws must be continuum.Draws with at least one draw, as sample returns, got {draws!r}")
    size = len(draws.actions)
    shown = min(size, checks.whole("most", most, 1))
    labels = _action_labels(actions, int(draws.actions.max()) + 1)
    heights = np.ones(shown) if draws.weights is None else draws.weights[:shown] * size
    tops = np.cumsum(heights)
    edges = np.pad(draws.shifts[:shown], ((0, 0), (1, 1)), constant_values=(0, 1))
    rectangles = [
        [(start, top - height), (end, top - height), (end, top - 0.12 * height), (start, top - 0.12 * height)]
        for row, top, height in zip(edges, tops, heights)
        for start, end in zip(row[:-1], row[1:])
    ]
    axes = axes_or_new(ax)
    strips = PolyCollection(rectangles, array=draws.actions[:shown].ravel(), linewidths=0)
    axes.add_collection(strips)
    _colour_by_action(axes, strips, labels)
    count = f"{size:,} draws" if shown == size else f"the first {shown:,} of {size:,} draws"
    weighted = "" if draws.weights is None else ", by weight"
    axes.set(xlim=(0, 1), ylim=(tops[-1] or 1, 0), yticks=[], xlabel="task", ylabel=count + weighted)
    return axes


def plot_genealogy(population: continuum.Population, ax: Axes | None = None) -> Axes:
    """A filter's family tree: where each particle's segment ends, joined to its parent's.

    Lines that reach the last generation are coloured by their actions, and those that died out are grey.

    Args:
        population: What ``SMC.population`` returns.
        ax: Where to draw; by default, a new figure.
    """
    if not isinstance(population, continuum.Population):
        raise ValueError(f"population must be what SMC(...).population(law) returns, got {population!r}")
    ends, ancestors = population.segment_ends, population.ancestors
    generations, count = ends.shape
    survives = np.zeros(ends.shape, dtype=bool)
    survives[-1] = population.weights > 0
    for j in range(generations - 1, 0, -1):
        survives[j - 1, ancestors[j - 1, survives[j]]] = True
    starts = np.vstack([np.zeros(count), *(ends[j, ancestors[j]] for j in range(generations - 1))])
    level = np.broadcast_to(np.arange(generations)[:, None], ends.shape)
    lines = np.stack([np.stack([starts, level], axis=-1), np.stack([ends, level + 1], axis=-1)], axis=-2)

    axes = axes_or_new(ax)
    axes.add_collection(LineCollection(list(lines[~survives]), colors="0.85", linewidths=0.5))
    living = LineCollection(list(lines[survives]), array=population.segment_actions[survives], linewidths=0.9)
    axes.add_collection(living)
    _colour_by_action(axes, living, range(int(population.segment_actions.max()) + 1))
    survivors = [f"{j + 1} ({np.count_nonzero(survives[j]):,} of {count:,})" for j in range(generations)]
    shown = range(0, generations, -(-generations // 12))
    axes.set_yticks([j + 1 for j in shown], [survivors[j] for j in shown])
    axes.set(xlim=(0, 1), ylim=(0, generations), xlabel="task reached", ylabel="segments (particles that survive)")
    return axes
