"""Drawing what is known of samplers' total variation from the ideal law: an interval for each row of ``score``."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from experiments.plots import style

_TICKS = (0, 0.01, 0.1, 0.3, 0.6, 1)


def _root(values: Any) -> Any:
    return np.sign(values) * np.sqrt(np.abs(values))


def _square(values: Any) -> Any:
    return np.sign(values) * np.square(values)


def root_axis(axes: Axes) -> None:
    """Distances upwards by their square root, which has room for 0, for small distances and for those near 1."""
    axes.set_yscale("function", functions=(_root, _square))
    axes.set_ylim(-0.002, 1.12)
    axes.set_yticks(_TICKS, [f"{tick:g}" for tick in _TICKS])
    axes.yaxis.set_minor_locator(NullLocator())


def upper_limits(rows: pd.DataFrame) -> pd.Series:
    """The 95% limit, 0 for an exact sampler, or NaN. Older tables have only an estimate of a bound."""
    if "tv_known" in rows:
        return rows.reindex(columns=["tv_known", "tv_at_most"]).min(axis=1)
    return (rows["tv_upper"] + 2 * rows["tv_upper_stderr"]).clip(upper=1)


def draw_intervals(axes: Axes, x: pd.Series, rows: pd.DataFrame, look: dict[str, Any], x_error: Any = None) -> None:
    """One method: a line through its upper limits, with bars down to its lower ones.

    With no upper limit, the distance may be anything from the lower one to 1, and is drawn so.
    """
    colour, upper, lower = look["color"], upper_limits(rows), rows["tv_certified"].fillna(0)
    axes.errorbar(x, upper, xerr=x_error, elinewidth=0.7, **look)
    axes.vlines(x, lower, upper, color=colour, linewidth=1.2, alpha=0.3)
    is_open = upper.isna()
    axes.vlines(x[is_open], lower[is_open], 1, color=colour, linewidth=0.9, linestyle=":")
    axes.plot(x[is_open], lower[is_open], color=colour, linestyle="", marker="^", markerfacecolor="white")


def legend(figure: Figure, table: pd.DataFrame, entries: dict[str, dict[str, Any]]) -> None:
    """Each label with its look, and the key to open intervals if the table has any."""
    keys = {label: Line2D([], [], **look) for label, look in entries.items()}
    if upper_limits(table[table["status"] == "ok"]).isna().any():
        keys["no upper limit"] = Line2D([], [], color=style.GREY, linestyle=":", marker="^", markerfacecolor="white")
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=3)
