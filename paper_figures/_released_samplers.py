"""Figures 8, 11 and 12 as they are drawn from tables of format version 1, which hold other measurements."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from experiments.plots import style
from paper_figures._drawing import panels


def is_released(table: pd.DataFrame) -> bool:
    """Those tables were computed on one fixed problem, and do not name it."""
    return "problem" not in table


def draw_samplers(table: pd.DataFrame) -> Figure:
    figure, grid = panels(2, 3, 4.6, sharex="col", sharey="row", height_ratios=(3, 2))
    for (whole, close), (size, rows) in zip(grid.T, table.groupby("varies", sort=False)):
        for i, (name, runs) in enumerate(rows.groupby("sampler", sort=False)):
            look, regret, error = style.line(str(name), marker=True), runs["regret"], 2 * runs["regret_stderr"]
            whole.errorbar(runs[size], regret, error, label=name, **look)
            if name != "smc-prior":
                beside = runs[size] * (runs[size].max() / runs[size].min()) ** (0.02 * (i - 2.5))
                ideal = runs["ideal_regret"]
                close.errorbar(beside, regret / ideal, error / ideal, **look | {"linestyle": ""})
        exact = rows[rows["sampler"] == "exact"]
        whole.plot(exact[size], exact["bound"], label="bound on the ideal", **style.line("bound"))
        ideal_look = style.line("ideal") | {"linewidth": 0.7}
        whole.plot(exact[size], exact["ideal_regret"], label="ideal forecaster", zorder=5, **ideal_look)
        close.axhline(1, **ideal_look)
        fixed = ", ".join(f"{key}={rows[key].iloc[0]}" for key in "nmN" if key != size)
        whole.set(xscale="log", yscale="log", title=fixed)
        close.set_xlabel({"n": "horizon n", "m": "shifts m", "N": "actions N"}[str(size)])
        close.set_xticks(exact[size], exact[size])
        close.xaxis.set_minor_locator(NullLocator())
    grid[0, 0].set_ylabel("regret")
    grid[1, 0].set_ylabel("over the ideal regret")
    style.legend_below(figure, 4)
    return figure


def draw_smc(table: pd.DataFrame) -> Figure:
    figure, grid = panels(2, 2, 5.0)
    error = r"RMS error of $\ln \hat W$"
    contents = (
        ("particles", "rms", error),
        ("t", "rms", error),
        ("t", "tv", "upper bound on total variation"),
        ("scheme", "rms", r"error of $\ln \hat W$, over multinomial's"),
    )
    for axes, (panel, y, label) in zip(grid.flat, contents):
        rows = table[table["panel"] == panel].dropna(subset=y)
        for method, runs in rows.groupby("method", sort=False):
            look = style.line(str(method), marker=True) | ({"linestyle": ""} if panel == "scheme" else {})
            unit = runs[y].iloc[0] if panel == "scheme" else 1
            axes.errorbar(runs[panel], runs[y] / unit, 2 * runs[f"{y}_stderr"] / unit, label=method, **look)
        sizes = {"t": f"t={rows['t'].iloc[0]}", "particles": f"{rows['particles'].iloc[0]} particles"}
        fixed = ", ".join(text for size, text in sizes.items() if size != panel)
        axes.set(yscale="linear" if panel == "scheme" else "log", ylabel=label, title=fixed)
        if panel == "scheme":
            schemes = rows["scheme"].unique()
            axes.set_xticks(range(len(schemes)), schemes, rotation=30, ha="right", rotation_mode="anchor")
            axes.set_xlabel("resampling, at every segment")
        else:
            axes.set(xscale="log", xlabel="round t" if panel == "t" else "particles")
    style.legend_below(figure, 3)
    return figure


def draw_error_vs_time(table: pd.DataFrame) -> Figure:
    figure, both = panels(1, 2, 3.3, sharex=True, sharey=True)
    for axes, (t, rows) in zip(both, table.groupby("t")):
        noise = (rows["tv_floor"] + 2 * rows["tv_floor_stderr"]).mean()
        axes.axhspan(0, noise, color="0.9", label="noise of exact draws")
        finished = rows[rows["gave_up"].isna()].sort_values("seconds_first_draw")
        for method, runs in finished.groupby("method", sort=False):
            time, spread = 1000 * runs["seconds_first_draw"], 1000 * runs["seconds_first_draw_stderr"]
            look = style.line(str(method), marker=True) | {"elinewidth": 0.6}
            axes.errorbar(time, runs["tv_lower"], 2 * runs["tv_lower_stderr"], spread, label=method, **look)
        remarks = "".join(f"; {method} gives up" for method in rows.loc[rows["gave_up"].notna(), "method"])
        axes.set(xscale="log", yscale="log", ylim=(0.002, 1.3), title=f"t={t:,}{remarks}")
        axes.set_xlabel("milliseconds for one draw from a new law")
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 3)), major_formatter="{x:g}", minor_formatter=NullFormatter())
    both[0].set_ylabel("total variation of marginals, worst task")
    style.legend_below(figure, 4)
    return figure
