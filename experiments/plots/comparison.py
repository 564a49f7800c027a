"""The pictures of ``ctasks compare``."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.plots import style
from experiments.plots.distances import distance_axis, draw_bracket, marker_key
from experiments.plots.panels import draw_best, law_picture, regret_panels
from experiments.plots.style import literal
from experiments.results import Results


def _looks(summary: pd.DataFrame) -> dict[str, dict[str, Any]]:
    return {name: style.line(name, i) for i, name in enumerate(summary["sampler"])}


def _is_estimated(results: Results) -> bool:
    """Whether the game's laws have no table, so that the ideal forecaster is known only from exact draws."""
    return bool(results.tables["ideal"].iloc[-1].get("regret_stderr", 0) != 0)


def _regret_picture(results: Results) -> Figure:
    ideal, looks = results.tables["ideal"], _looks(results.summary)
    bound = "sharpest_bound" if "sharpest_bound" in ideal else "bound"
    figure, excess, whole = regret_panels()
    excess.set(ylabel="regret less the ideal forecaster's", title="Excess regret, with 2 standard errors")
    whole.set(title="Regret as played, against the bound")
    for name, rows in results.rounds.groupby("sampler", sort=False):
        label, look = literal(name) + ("" if len(rows) == len(ideal) else " (gave up)"), looks[str(name)]
        if "excess_regret" in rows:
            above, error = rows["excess_regret"], rows["excess_regret_stderr"]
        else:  # a folder of format version 1
            above, error = rows["regret"] - rows["ideal_regret"], rows["regret_stderr"]
        style.band(excess, rows["round"], above, 2 * error, label, **look)
        whole.plot(rows["round"], rows["regret"], **look)
        if rows[bound].notna().all() and not np.allclose(rows[bound], ideal[bound][: len(rows)]):
            whole.plot(rows["round"], rows[bound], label=f"bound, {label}", color=look["color"], linestyle="--")
    if ideal[bound].notna().any():
        whole.plot(ideal["round"], ideal[bound], label="bound, ideal forecaster", **style.line("bound"))
    if ideal["regret"].notna().any():
        label = f"ideal forecaster, {'estimated' if _is_estimated(results) else 'exact'}"
        whole.plot(ideal["round"], ideal["regret"], label=label, linewidth=0.8, **style.line("ideal"))
    excess.axhline(0, linewidth=0.5, color="black", zorder=1)
    style.legend_below(figure, 4 if max(map(len, looks)) < 20 else 2)
    return figure


def _law_picture(results: Results) -> Figure:
    manifest = results.manifest
    title = f"The ideal law after {manifest['n_rounds']:,} rounds" + ", from exact draws" * _is_estimated(results)
    law, axes = law_picture(results, manifest["actions"], manifest["ticks"], title)
    draw_best(axes, manifest["best"]["shifts"], manifest["best"]["actions"])
    style.legend_below(law, 1)
    return law


def _marginal_distances(distance: Axes, summary: pd.DataFrame) -> None:
    """All that a folder of format version 1 holds about distances."""
    rows = np.arange(len(summary))
    for key, label, marker, shift, colour in (
        ("tv_lower", "lower bound, with noise", "o", -0.15, style.BLUE),
        ("tv_floor", "its noise floor", "|", 0, style.GREY),
        ("tv_upper", "upper bound", "s", 0.15, style.RED),
    ):
        errors = 2 * summary[f"{key}_stderr"]
        distance.errorbar(summary[key], rows + shift, xerr=errors, fmt=marker, color=colour, label=label, linewidth=0.8)
    distance.set(xlabel="total variation from the ideal law, last round", xlim=(0, None))


def _brackets(axes: Axes, rows: pd.DataFrame, looks: dict[str, dict[str, Any]]) -> None:
    for place, row in enumerate(rows.to_dict("records")):
        draw_bracket(axes, place, row, looks[row["sampler"]]["color"], upright=False)
    distance_axis(axes, "x", strips=True)
    axes.grid(axis="y", color="0.93")
    axes.set_xlabel("total variation")
    axes.set_title(f"{literal(rows['law'].iloc[0], 14)}\neta={rows['eta'].mode().min():.3g}", loc="left")


def _errors_picture(results: Results) -> Figure:
    summary, looks = results.summary, _looks(results.summary)
    laws = [rows for _, rows in results.tables["laws"].groupby("law", sort=False)] if "laws" in results.tables else []
    figure = Figure((style.PAGE, 1.5 + 0.27 * len(summary)))
    *distances, cost = figure.subplots(1, max(len(laws), 1) + 1, sharey=True)
    for axes, rows in zip(distances, laws):
        _brackets(axes, rows, looks)
    if laws:
        key = marker_key(upright=False)
        figure.legend(key.values(), key, loc="outside lower center", ncols=5, handlelength=1, columnspacing=1.2)
    else:
        _marginal_distances(distances[0], summary)
        style.legend_below(figure, 3)
    places = np.arange(len(summary))
    names = [literal(name, 60).replace("(", "\n(", 1 if len(name) > 20 else 0) for name in summary["sampler"]]
    distances[0].set_yticks(places, names)
    distances[0].set_ylim(len(summary) - 0.5, -0.5)
    cost.barh(places, summary["seconds_per_draw"] * 1000, 0.6, color=[look["color"] for look in looks.values()])
    cost.set(xlabel="milliseconds", title="A round")
    return figure


def comparison_pictures(results: Results) -> dict[str, Figure]:
    law = {"law": _law_picture(results)} if results.tables["law"]["chance"].notna().all() else {}
    return {"regret": _regret_picture(results), **law, "errors": _errors_picture(results)}
