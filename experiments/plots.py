"""Pictures of results, drawn from their tables alone."""

import math
import textwrap
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments import style
from experiments.results import Results
from experiments.style import literal
from experiments.sweeps import describe, grouped
from finite._store import PathLike, atomic

_GAME = (
    "setting",
    "opponent",
    "file",
    "constraint",
    "max_shifts",
    "tasks",
    "actions",
    "rounds",
    "gap",
    "width",
    "opponent_switches",
)
_PANELS = 9  # in one picture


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


def _task_ticks(axes: Axes, ticks: Sequence[Sequence[Any]]) -> None:
    shown: list[tuple[float, str]] = []
    for place, label in ticks:
        if not shown or place - shown[-1][0] >= 0.04:
            shown.append((place, literal(label, 20)))
    if shown:
        axes.set_xticks(*zip(*shown), rotation=45, ha="right", rotation_mode="anchor")


def _law_picture(results: Results, actions: Sequence[Any], ticks: Any, title: str) -> tuple[Figure, Axes]:
    figure = Figure((style.PAGE, 3.2))
    axes = figure.subplots()
    image = heat_map(axes, results.tables["law"]["chance"].to_numpy().reshape(-1, len(actions)), actions)
    figure.colorbar(image, label="chance of the action")
    _task_ticks(axes, ticks)
    axes.set(xlabel="task", ylabel="action", title=title)
    return figure, axes


def _regret_panels() -> tuple[Figure, Axes, Axes]:
    figure = Figure((style.PAGE, 3.3))
    whole, close = figure.subplots(1, 2)
    whole.set(xlabel="round", ylabel="regret", title="Against the bound")
    close.set(xlabel="round", ylabel="regret", title="Close up")
    for axes in (whole, close):
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return figure, whole, close


def _compare(results: Results) -> dict[str, Figure]:
    manifest, ideal, summary = results.manifest, results.tables["ideal"], results.summary
    regret, whole, close = _regret_panels()
    close.set_title("Close up, with 2 standard errors")
    looks = {name: style.line(name, i) for i, name in enumerate(summary["sampler"])}
    for name, rows in results.rounds.groupby("sampler", sort=False):
        label = literal(name) + ("" if len(rows) == len(ideal) else " (gave up)")
        whole.plot(rows["round"], rows["regret"], label=label, **looks[name])
        style.band(close, rows["round"], rows["regret"], 2 * rows["regret_stderr"], None, **looks[name])
        if rows["bound"].notna().all() and not np.allclose(rows["bound"], ideal["bound"][: len(rows)]):
            whole.plot(
                rows["round"], rows["bound"], label=f"bound, {label}", color=looks[name]["color"], linestyle="--"
            )
    whole.plot(ideal["round"], ideal["bound"], label="bound, ideal forecaster", **style.line("bound"))
    for axes in (whole, close):
        axes.plot(
            ideal["round"], ideal["regret"], label="ideal forecaster, exact", linewidth=0.8, **style.line("ideal")
        )
    style.legend_below(regret, 4)

    title = f"The ideal law after {manifest['n_rounds']:,} rounds"
    law, axes = _law_picture(results, manifest["actions"], manifest["ticks"], title)
    best = manifest["best"]
    axes.stairs(
        best["actions"],
        [0, *best["shifts"], 1],
        baseline=None,
        color=style.ORANGE,
        linewidth=2,
        label="best step function",
    )
    style.legend_below(law, 1)

    errors = Figure((style.PAGE, 1.3 + 0.25 * len(summary)))
    distance, cost = errors.subplots(1, 2, sharey=True)
    rows = np.arange(len(summary))
    for key, label, marker, shift, colour in (
        ("tv_lower", "lower bound, with noise", "o", -0.15, style.BLUE),
        ("tv_floor", "its noise floor", "|", 0, style.GREY),
        ("tv_upper", "upper bound", "s", 0.15, style.RED),
    ):
        distance.errorbar(
            summary[key],
            rows + shift,
            xerr=2 * summary[f"{key}_stderr"],
            fmt=marker,
            color=colour,
            label=label,
            linewidth=0.8,
        )
    distance.set_yticks(rows, [literal(name, 30) for name in summary["sampler"]])
    distance.set(xlabel="total variation from the ideal law, last round", ylim=(len(rows) - 0.5, -0.5), xlim=(0, None))
    cost.barh(rows, summary["seconds_per_draw"] * 1000, 0.6, color=[look["color"] for look in looks.values()])
    cost.set(xlabel="milliseconds per draw")
    style.legend_below(errors, 3)
    return {"regret": regret, "law": law, "errors": errors}


def _run(results: Results) -> dict[str, Figure]:
    report = results.manifest["report"]
    reach = 2 * results.rounds["regret"][: report["n_rounds"]].abs().max()  # of the close-up
    regret, whole, close = _regret_panels()
    for name, rows in results.rounds.groupby("forecaster", sort=False):
        for axes in (whole,) if rows["regret"].max() > reach else (whole, close):
            axes.plot(rows["round"], rows["regret"], label=name, **style.line(str(name)))
        if rows["bound"].notna().any():
            whole.plot(rows["round"], rows["bound"], label=f"bound on {name}'s expected regret", **style.line("bound"))
    style.legend_below(regret, 3)

    middles = (np.arange(report["n_tasks"]) + 0.5) / report["n_tasks"]
    law, axes = _law_picture(results, report["actions"], zip(middles, report["tasks"]), "The law for the next round")
    index = {label: k for k, label in enumerate(report["actions"])}
    size = max(2.0, min(8.0, 300 / report["n_tasks"]))
    for key, label, marker, colour in (
        ("best_vector", "best in hindsight", "s", style.ORANGE),
        ("next_vector", "drawn for the next round", "x", style.RED),
    ):
        actions = [index.get(action, math.nan) for action in report[key]]
        axes.plot(
            middles,
            actions,
            marker,
            color=colour,
            markerfacecolor="none",
            markeredgewidth=1.4,
            markersize=size * (0.6 if marker == "x" else 1),
            label=label,
        )
    style.legend_below(law, 2)
    return {"regret": regret, "law": law}


def _sweep(results: Results) -> dict[str, Figure]:
    summary, varying = grouped(results)
    summary = summary[summary["status"] == "ok"]
    if summary.empty:
        raise ValueError("the sweep has no finished run to draw")
    games, methods = [key for key in varying if key in _GAME], [key for key in varying if key not in _GAME]
    summary = summary.assign(
        game=describe(summary, games), method=describe(summary, list(dict.fromkeys(["forecaster", *methods])))
    )
    curves = results.rounds.merge(summary[["run", "game", "method"]], on="run")
    looks = {}
    for i, method in enumerate(summary["method"].unique()):
        looks[method] = style.line(method.removeprefix("hedge, ").partition(" (")[0], i)
    panels, figures = list(curves.groupby("game", sort=False)), {}
    for page in range(0, len(panels), _PANELS):
        shown = panels[page : page + _PANELS]
        columns = min(len(shown), 2 if len(shown) == 4 else 3)
        lines = math.ceil(len(shown) / columns)
        figure = Figure((style.PAGE, 2.3 * lines + 0.6 + 0.17 * math.ceil(len(looks) / 2)))
        for i, (game, rows) in enumerate(shown):
            axes = figure.add_subplot(lines, columns, i + 1, xlabel="round", ylabel="regret")
            axes.set_title("\n".join(literal(part, 110) for part in textwrap.wrap(str(game), 84 // columns)))
            for method, runs in rows.groupby("method", sort=False):
                by_round = runs.groupby("round")["regret"]
                style.band(
                    axes, by_round.mean().index, by_round.mean(), 2 * by_round.sem(), literal(method), **looks[method]
                )
        figure.suptitle("Mean regret over seeds, with 2 standard errors")
        style.legend_below(figure, 3 if max(map(len, looks)) < 30 else 2)
        figures["regret" + (f"_{page // _PANELS + 1}" if page else "")] = figure
    return figures


_DRAW: dict[str, Callable[[Results], dict[str, Figure]]] = {"compare": _compare, "run": _run, "sweep": _sweep}


def plot(results: Results, folder: PathLike) -> list[Path]:
    """Write the pictures of ``results`` into ``folder`` as PNG, and return their paths."""
    paths = []
    Path(folder).mkdir(parents=True, exist_ok=True)
    with style.styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for name, figure in _DRAW[results.kind](results).items():
            paths.append(Path(folder) / f"{name}.png")
            with atomic(paths[-1]) as file:
                figure.savefig(file, format="png")
    return paths
