"""The pictures of a sweep."""

import math
import textwrap

from matplotlib.figure import Figure

from experiments.plots import style
from experiments.plots.panels import pages
from experiments.plots.style import literal
from experiments.results import Results
from experiments.sweeps import describe, describes_game, grouped

_PANELS = 9  # in one picture


def sweep_pictures(results: Results) -> dict[str, Figure]:
    summary, varying = grouped(results)
    summary = summary[summary["status"] == "ok"]
    if summary.empty:
        raise ValueError("the sweep has no finished run to draw")
    games = [key for key in varying if describes_game(key)]
    methods = ["forecaster", *(key for key in varying if key not in games and key != "forecaster")]
    summary = summary.assign(game=describe(summary, games), method=describe(summary, methods))
    curves = results.rounds.merge(summary[["run", "game", "method"]], on="run")
    looks = {}
    for i, method in enumerate(summary["method"].unique()):
        looks[method] = style.line(method.removeprefix("hedge, ").partition(" (")[0], i)
    figures = {}
    for page, shown in pages("regret", list(curves.groupby("game", sort=False)), _PANELS):
        columns = min(len(shown), 2 if len(shown) == 4 else 3)
        lines = math.ceil(len(shown) / columns)
        figure = Figure((style.PAGE, 2.3 * lines + 0.6 + 0.17 * math.ceil(len(looks) / 2)))
        for i, (game, rows) in enumerate(shown):
            axes = figure.add_subplot(lines, columns, i + 1, xlabel="round", ylabel="regret")
            axes.set_title("\n".join(literal(part, 110) for part in textwrap.wrap(str(game), 84 // columns)))
            for method, runs in rows.groupby("method", sort=False):
                by_round = runs.groupby("round")["regret"]
                mean = by_round.mean()
                style.band(axes, mean.index, mean, 2 * by_round.sem(), literal(method), **looks[method])
        figure.suptitle("Mean regret over seeds, with 2 standard errors")
        style.legend_below(figure, 3 if max(map(len, looks)) < 30 else 2)
        figures[page] = figure
    return figures
