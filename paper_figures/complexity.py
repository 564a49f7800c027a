"""Figure 3: the paper's complexity table, measured."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import finite
from experiments.benchmarks import naive
from experiments.plots import style
from finite.core import checks
from finite.core.jit import Floats, Ints
from paper_figures import _parameters as declare
from paper_figures._clock import cpu_seconds
from paper_figures._drawing import panels, plain_log_ticks, power_law, styled

LISTING, EDGES, OURS = "listing", "edge by edge", "our kernels"
_MOST_LISTED = 2**22  # entries of the list of vectors
_PAPERS_BUDGET = "budget 2M, costs 1 to N"
_SECONDS_PER_TIMING = 0.005


def _sizes(default: tuple[int, ...], quick: tuple[int, ...], about: str) -> Any:
    return declare.integer(default, about, least=2, quick=quick, fewest=3)


def _a_budget(name: str, value: Any) -> int | None:
    return None if value is None else checks.whole(name, value)


@dataclass(frozen=True)
class Parameters(declare.Declared):
    actions: int = declare.integer(8, "N, while M varies.", least=2, quick=4)
    tasks: int = declare.integer(100, "M, while N varies.", least=2, quick=10)
    max_shifts: int = declare.shifts_parameter(3)
    budget: int | None = declare.parameter(
        None, "A fixed budget for actions that cost 0, 1 or 2, in place of the paper's.", _a_budget
    )
    task_counts: tuple[int, ...] = _sizes((1000, 1600, 2500, 4000, 6300, 10_000, 16_000), (50, 100, 200), "M's values.")
    action_counts: tuple[int, ...] = _sizes(
        (200, 400, 800, 1600, 3200, 6400), (32, 64, 128), "N's further values for our kernels."
    )
    edge_action_counts: tuple[int, ...] = _sizes((32, 48, 64, 96, 128), (16, 24, 32), "N's values for both recursions.")
    listed_task_counts: tuple[int, ...] = _sizes(
        (4, 6, 8, 10, 12, 16, 24, 32, 48), (3, 4, 5), "M's values for listing, as far as 4 million entries allow."
    )
    listed_actions: int = declare.integer(4, "N for listing.", least=2)
    repeats: int = declare.integer(7, "How often each point is timed.", least=1, quick=1)
    budget_task_counts: tuple[int, ...] = _sizes(
        (100, 140, 200, 280, 400), (30, 45, 60), "M's values under the paper's budget, whose states grow with M."
    )
    budget_action_counts: tuple[int, ...] = _sizes((4, 6, 8, 12, 16), (4, 8, 12), "N's values under it.")


class _Point(NamedTuple):
    """One way to one normaliser. ``varies`` says which panel it belongs to."""

    varies: str
    M: int
    N: int
    method: str


class _Workload(NamedTuple):
    work: Callable[[], float]
    #: The vectors, edges or table entries that it visits.
    steps: int


def _constraints(chosen: Parameters, n_tasks: int, n_actions: int) -> dict[str, finite.Constraint]:
    budget = {_PAPERS_BUDGET: finite.Budget(2 * n_tasks)}
    if chosen.budget is not None:
        budget = {f"budget {chosen.budget}, costs 0 to 2": finite.Budget(chosen.budget, np.arange(n_actions) % 3)}
    return {
        "coherence, γ=N/4": finite.Coherence(n_actions / 4),
        "escalation": finite.Escalation(),
        f"{chosen.max_shifts} shifts": finite.MaxShifts(chosen.max_shifts),
        **budget,
    }


def _space(point: _Point, constraint: str, chosen: Parameters) -> finite.ActionSpace:
    return finite.ActionSpace(point.M, point.N, _constraints(chosen, point.M, point.N)[constraint])


def _points(constraint: str, chosen: Parameters) -> list[_Point]:
    tasks, actions, further_actions = chosen.task_counts, chosen.edge_action_counts, chosen.action_counts
    if constraint == _PAPERS_BUDGET:
        tasks, actions, further_actions = chosen.budget_task_counts, chosen.budget_action_counts, ()
    points = [_Point("M", count, chosen.actions, method) for method in (EDGES, OURS) for count in tasks]
    points += [_Point("N", chosen.tasks, count, EDGES) for count in actions]
    points += [_Point("N", chosen.tasks, count, OURS) for count in sorted({*actions, *further_actions})]
    listed = [_Point("listed M", count, chosen.listed_actions, LISTING) for count in chosen.listed_task_counts]
    points += [point for point in listed if _space(point, constraint, chosen).count() * point.M <= _MOST_LISTED]
    return [*points, *(point._replace(method=OURS) for point in listed), _Point("overhead", 2, 2, OURS)]


def _by_recursion(space: finite.ActionSpace, losses: Floats) -> float:
    return space.gibbs(losses, 1).log_normalizer


def _by_listing(entries: Ints, losses: Floats) -> float:
    """``entries`` has a row for each legal vector, with its places in the flattened losses."""
    totals = losses.take(entries).sum(axis=1)
    least = totals.min()
    return math.log(np.exp(least - totals).sum()) - float(least)


def _workload(point: _Point, constraint: str, chosen: Parameters) -> _Workload:
    """The list, like the graph, is the same in every round, so it is built off the clock."""
    space = _space(point, constraint, chosen)
    losses = np.random.default_rng(chosen.seed).random((point.M, point.N))
    if point.method == LISTING:
        entries = space.graph.vectors() + point.N * np.arange(point.M)
        return _Workload(partial(_by_listing, entries, losses), len(entries))
    if point.method == EDGES:
        space = naive.edge_by_edge(space)
    return _Workload(partial(_by_recursion, space, losses), naive.steps(space))


def _timed(points: Sequence[_Point], constraint: str, chosen: Parameters) -> pd.DataFrame:
    """The points take turns on the clock, so that a slow spell of the machine does not bend the slope."""
    loads = [_workload(point, constraint, chosen) for point in points]
    answers = [load.work() for load in loads]  # this also compiles the kernels, before the clock starts
    times = [[cpu_seconds(load.work, _SECONDS_PER_TIMING) for load in loads] for _ in range(chosen.repeats)]
    low, median, high = np.quantile(times, (0.25, 0.5, 0.75), axis=0)
    table = pd.DataFrame(points).assign(constraint=constraint, seconds=median, low=low, high=high)
    return table.assign(steps=[load.steps for load in loads], log_normalizer=answers)


def compute(quick: bool = False, **parameters: Any) -> pd.DataFrame:
    """A row for each constraint, method and size. The row "overhead" is a call with next to no work."""
    chosen = Parameters.chosen(quick, parameters)
    tables = [_timed(_points(name, chosen), name, chosen) for name in _constraints(chosen, 2, 2)]
    return chosen.stored_in(pd.concat(tables))


def _remark(points: pd.DataFrame, size: str, method: str, overhead: float) -> str:
    """The length of the longest list; or for a recursion, the exponent of its time beyond the overhead."""
    if method == LISTING:
        return f"up to {points['steps'].max():,} vectors"
    clear = points[points["seconds"] > 2 * overhead]  # none, where the overhead was not measured
    if len(clear) < 3:
        return ""
    slope = power_law(clear[size], clear["seconds"] - overhead)
    return f"${size}^{{{slope.value:.2f} \\pm {2 * slope.stderr:.2f}}}$"


def _draw_panel(axes: Axes, rows: pd.DataFrame, varies: str, overhead: float) -> None:
    size, fixed = ("N", "M") if varies == "N" else ("M", "N")
    for place, (method, points) in enumerate(rows.groupby("method", sort=False)):
        look = style.line(str(method), marker=True)
        axes.plot(points[size], points["seconds"], label=method, **look)
        axes.fill_between(points[size], points["low"], points["high"], color=look["color"], alpha=0.2, linewidth=0)
        remark = "" if (varies, method) == ("listed M", OURS) else _remark(points, size, str(method), overhead)
        if remark:
            axes.text(0.02 + 0.52 * place, 1.01, remark, transform=axes.transAxes, color=look["color"], va="bottom")
    if not math.isnan(overhead):
        axes.axhline(overhead, color=style.GREY, linestyle=":", linewidth=1, label="overhead of a call")
    axes.set(xscale="log", yscale="log", xlabel=f"{size}, with {fixed}={rows[fixed].iloc[0]}")
    is_wide = rows[size].max() >= 15 * rows[size].min()
    plain_log_ticks(axes.xaxis, (1,) if is_wide else (1, 2, 4))
    axes.set_title(" ", pad=5)  # room for the fits


@styled
def draw(table: pd.DataFrame) -> Figure:
    """A column for each constraint, and a row for each size that varies."""
    lines = [varies for varies in table["varies"].unique() if varies != "overhead"]
    n_constraints = table["constraint"].nunique()
    figure, grid = panels(len(lines), n_constraints, 0.6 + 1.6 * len(lines), sharey="row", squeeze=False)
    for column, (constraint, rows) in zip(grid.T, table.groupby("constraint", sort=False)):
        overhead = rows.loc[rows["varies"] == "overhead", "seconds"].mean()
        for axes, varies in zip(column, lines):
            _draw_panel(axes, rows[rows["varies"] == varies], varies, overhead)
        column[0].set_title(str(constraint), pad=18)
    for axes in grid[:, 0]:
        axes.set_ylabel("seconds")
    style.legend_below(figure, 4)
    return figure
