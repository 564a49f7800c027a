"""The pictures of ``ctasks score``: errors against cost on each law, and an overview of samplers by problems."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from experiments.comparison.distance import Distance
from experiments.comparison.judging import FAIL, OTHER_LAW, PASS
from experiments.comparison.settings import read_label
from experiments.plots import style
from experiments.plots.distances import GAVE_UP, distance_axis, draw_bracket, marker_key
from experiments.plots.labels import Label, place_labels
from experiments.plots.panels import pages
from experiments.plots.style import literal
from experiments.results import Results
from experiments.support.specs import show_value

_PANELS = 6  # in one picture
_ROUNDING = 1e-12  # a smaller error of ln Ŵ is no error, and has no place on a logarithmic axis
_COSTS = {"seconds_per_draw": "seconds for a draw", "evaluations": "evaluations of the loss for a draw"}
_SHADES = {PASS: "#CDEBDF", FAIL: "#F4C7A8", OTHER_LAW: "#CFE3F3", "not judged": "#EEEEEE"}


def method_colours(rows: pd.DataFrame) -> dict[str, str]:
    methods = list(rows["method"].unique())
    spare = [method for method in methods if not style.has_look(method)]
    return {method: style.line(method, spare.index(method) if method in spare else 0)["color"] for method in methods}


def _parameters(row: Mapping[Any, Any]) -> dict[str, str]:
    """The row's parameters that were set or fitted, with their values as text."""
    parameters = {name: show_value(value) for name, value in read_label(row["sampler"]).parameters.items()}
    if isinstance(row.get("fitted"), str):
        name, _, value = row["fitted"].partition("=")
        parameters[name] = value
    return parameters


def _point_label(row: Mapping[Any, Any]) -> str:
    """The values of its parameters, since the colour says the method; or the method, if it has none."""
    return ", ".join(_parameters(row).values()) or row["method"]


def _kept_clear(start: tuple[float, float], end: tuple[float, float]) -> list[Label]:
    """Empty labels along a line on logarithmic axes, which the others then avoid."""
    return [Label(x, y, "", "none") for x, y in np.geomspace(start, end, 9)]


def error_against_cost(
    axes: Axes, rows: pd.DataFrame, colours: Mapping[str, str], cost: str = "seconds_per_draw"
) -> list[Label]:
    """One law's rows. The labels are returned, to be placed once the figure is laid out."""
    labels = []
    for row in rows[(rows["status"] == "ok") & (rows[cost] > 0)].to_dict("records"):
        colour = colours[row["method"]]
        labels.append(Label(row[cost], draw_bracket(axes, row[cost], row, colour), _point_label(row), colour))
        lower, upper, _ = Distance.of(row)
        labels += _kept_clear((row[cost], lower), (row[cost], upper)) if lower and upper else []
    distance_axis(axes, "y", strips=True)
    axes.set(xscale="log", xmargin=0.15, xlabel=_COSTS[cost], ylabel="total variation")
    stopped = rows[rows["status"] != "ok"]
    names = stopped["sampler"] if len(", ".join(stopped["sampler"])) <= 44 else stopped["method"].unique()
    place = axes.get_yaxis_transform()  # they have no cost to be placed by
    axes.text(0.02, GAVE_UP, literal(", ".join(names), 44), transform=place, va="center", fontsize=6.5)
    return labels


def normalizer_against_cost(
    axes: Axes, rows: pd.DataFrame, colours: Mapping[str, str], cost: str = "seconds_per_draw"
) -> list[Label]:
    """The root mean square error of ln Ŵ, with bars of two standard errors. A method's settings are joined."""
    labels = []
    for method, own in rows.sort_values(cost).groupby("method", sort=False):
        colour, x, y = colours[str(method)], own[cost], own["log_normalizer_rmse"]
        across, up = (2 * own.get(f"{name}_stderr", 0 * x).fillna(0) for name in (cost, "log_normalizer_rmse"))
        across, up = np.minimum(across, 0.9 * x), np.minimum(up, 0.9 * y)  # a logarithmic axis has no room for 0
        axes.errorbar(x, y, up, across, color=colour, marker="o", linewidth=0.7, capsize=1.5)
        for row, x0, y0, dx, dy in zip(own.to_dict("records"), x, y, across, up):
            labels.append(Label(x0, y0, _point_label(row), colour))
            labels += _kept_clear((x0 - dx, y0), (x0 + dx, y0)) + _kept_clear((x0, y0 - dy), (x0, y0 + dy))
    axes.set(xscale="log", yscale="log", xmargin=0.15, ymargin=0.15, xlabel=_COSTS[cost], ylabel="RMSE of ln Ŵ")
    return labels


def _legend_label(method: str, rows: pd.DataFrame) -> str:
    """The method, with the names of the parameters whose values label its points."""
    names: list[str] = []
    for row in rows[rows["method"] == method].to_dict("records"):
        names += _parameters(row)
    return literal(f"{method}: {', '.join(dict.fromkeys(names))}" if names else method, 40)


def cost_legend(
    figure: Figure, colours: Mapping[str, str], rows: pd.DataFrame | None = None, *, markers: bool = True
) -> None:
    """The colours and the markers. With the ``rows`` that were drawn, it also says what their labels mean."""
    entries: list[tuple[str, Any]] = []  # not a dict, since a method may be called like a marker or like another
    for method, colour in colours.items():
        if rows is None or (rows["method"] == method).any():
            entries.append((literal(method, 30) if rows is None else _legend_label(method, rows), Patch(color=colour)))
    entries += marker_key().items() if markers else []
    labels, handles = [label for label, _ in entries], [handle for _, handle in entries]
    figure.legend(handles, labels, loc="outside lower center", ncols=3, handlelength=1.2)


def _cost_pages(
    name: str, rows: pd.DataFrame, colours: Mapping[str, str], panel: Callable[..., list[Label]], cost: str
) -> dict[str, Figure]:
    """A panel for each law that has rows, on as many pages as that takes."""
    laws, figures = [law for _, law in rows.groupby(["problem", "round"], sort=False)], {}
    for page, shown in pages(name, laws, _PANELS):
        columns = min(len(shown), 2)
        lines = math.ceil(len(shown) / columns)
        figure = Figure((style.PAGE, (2.6 if columns > 1 else 3.4) * lines + 0.2 * math.ceil(len(colours) / 3) + 0.4))
        labelled = []
        for i, law in enumerate(shown):
            axes = figure.add_subplot(lines, columns, i + 1)
            axes.set_title(f"{literal(law['problem'].iloc[0], 40)}, t={law['round'].iloc[0]:,}")
            labelled.append((axes, panel(axes, law, colours, cost)))
        cost_legend(figure, colours, pd.concat(shown), markers=panel is error_against_cost)
        figure.draw_without_rendering()
        for axes, labels in labelled:
            place_labels(axes, labels)
        figures[page] = figure
    return figures


def _cell(row: Mapping[Any, Any]) -> str:
    if row["status"] != "ok":
        return "–"
    if row["verdict"] == PASS:
        return "★" if Distance.of(row).exact else "✓"
    certified = math.floor(100 * row["tv_certified"])
    return f".{certified:02d}" if certified else "✗"


def _overview(summary: pd.DataFrame) -> Figure:
    samplers = list(summary["sampler"].unique())
    laws = list(dict.fromkeys(zip(summary["problem"], summary["round"])))
    width = max(style.PAGE, 3 + 0.3 * len(laws))
    figure = Figure((width, 2.1 + 0.24 * len(samplers)))
    axes, shades = figure.subplots(), np.zeros((len(samplers), len(laws)))
    for row in summary.to_dict("records"):
        y, x = samplers.index(row["sampler"]), laws.index((row["problem"], row["round"]))
        shades[y, x] = list(_SHADES).index(row["verdict"] if row["status"] == "ok" else "not judged")
        axes.text(x + 0.5, y + 0.5, _cell(row), ha="center", va="center", fontsize=7)
    shading = ListedColormap(list(_SHADES.values()))
    axes.pcolormesh(shades, cmap=shading, vmin=-0.5, vmax=len(_SHADES) - 0.5, edgecolors="white", linewidth=1)
    names = [f"{literal(name, 30)}, t={t:,}" for name, t in laws]
    axes.set_xticks(np.arange(len(laws)) + 0.5, names, rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(np.arange(len(samplers)) + 0.5, [literal(name, 50) for name in samplers])
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    figure.suptitle("Verdicts. A star marks an exact sampler, and a number is a lower limit on the total variation")
    key = [Patch(color=colour, label=verdict) for verdict, colour in _SHADES.items()]
    figure.legend(handles=key, loc="outside lower center", ncols=4, handlelength=1.2)
    return figure


def score_pictures(results: Results) -> dict[str, Figure]:
    summary = results.summary
    figures, colours = {"overview": _overview(summary)}, method_colours(summary)
    for cost, ending in (("seconds_per_draw", ""), ("evaluations", "_by_evaluations")):
        if cost in summary:
            rows = summary[summary.groupby(["problem", "round"])[cost].transform("max") > 0] if ending else summary
            figures |= _cost_pages(f"errors{ending}", rows, colours, error_against_cost, cost)
            rows = rows[(rows[cost] > 0) & rows["log_normalizer_rmse"].between(_ROUNDING, math.inf, "neither")]
            figures |= _cost_pages(f"normalizer{ending}", rows, colours, normalizer_against_cost, cost)
    return figures
