"""The pictures of ``ctasks run``."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.plots import style
from experiments.plots.panels import law_picture, regret_panels
from experiments.results import Results
from experiments.single_run.report import Label, Report


def run_pictures(results: Results) -> dict[str, Figure]:
    report = Report.of(results)
    return {"regret": _regret_picture(results, report), "law": _law_picture(results, report)}


def _regret_picture(results: Results, report: Report) -> Figure:
    own_rounds = results.rounds[results.rounds["forecaster"] == report.own_row]
    reach = 2 * own_rounds["regret"].abs().max()  # of the close-up
    figure, whole, close = regret_panels()
    low, high = report.rescaled if report.rescaled and report.unit else (0.0, 1.0)
    for name, rows in results.rounds.groupby("forecaster", sort=False):
        rounds = np.append(0, rows["round"])  # from before the first round, so that a single one makes a line
        regret = np.append(0, (high - low) * rows["regret"])
        whole.plot(rounds, regret, label=name, **style.line(str(name)))
        if rows["regret"].max() <= reach or name == report.own_row:
            close.plot(rounds, regret, label=name, **style.line(str(name)))
        if name == report.own_row and rows["bound"].notna().any():
            label = f"bound on {name}'s expected regret"
            whole.plot(rows["round"], (high - low) * rows["bound"], label=label, **style.line("bound"))
    for axes in (whole, close):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    if report.unit:
        whole.set_ylabel(f"regret, in {style.literal(report.unit, 40)}")
    if own_rounds["bound"].isna().all():
        whole.set_title("All forecasters")
    style.legend_below(figure, 3)
    return figure


def _law_picture(results: Results, report: Report) -> Figure:
    middles = (np.arange(report.n_tasks) + 0.5) / report.n_tasks
    title = "The blend's weights for the next round" if report.blend else "The law for the next round"
    figure, axes = law_picture(results, report.actions, zip(middles, report.tasks), title)
    row_of = {label: k for k, label in enumerate(report.actions)}

    def mark(vector: list[Label], label: str, marker: str, colour: str, size: float) -> None:
        rows = [row_of.get(action, math.nan) for action in vector]
        axes.plot(
            middles,
            rows,
            marker,
            color=colour,
            markerfacecolor="none",
            markeredgewidth=1.4,
            markersize=size,
            label=label,
        )

    size = max(2.0, min(8.0, 300 / report.n_tasks))
    mark(report.best_vector, "best in hindsight", "s", style.ORANGE, size)
    if not report.blend:
        mark(report.next_vector, "drawn for the next round", "x", style.RED, 0.6 * size)
    style.legend_below(figure, 2)
    return figure
