"""One look for every picture: Okabe and Ito's colour-blind-safe colours, each with its own dashes and marker."""

from contextlib import AbstractContextManager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from experiments.support.text import printable

COLUMN, PAGE = 3.4, 7.0  # widths in inches
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#777777"
_DOTTED = (0, (1, 1.2))
_DASHED = (0, (3.5, 1.5))
_DASH_DOT = (0, (5, 1.3, 1, 1.3))
_LONG = (0, (7, 1.5))
_DASH_DOTS = (0, (4, 1, 1, 1, 1, 1))
_METHODS: dict[str, tuple[str, Any, str]] = {
    "bound": ("black", _DASHED, ""),
    "ideal": ("black", "-", ""),
    "exact": (BLUE, "-", "o"),
    "hedge": (BLUE, "-", "o"),
    "rejection": (SKY, _DASH_DOTS, "v"),
    "discretized": (ORANGE, _DASH_DOT, "s"),
    "smc-prior": (RED, _DOTTED, "X"),
    "smc-guided": (GREEN, _DASHED, "D"),
    "tempered": (PURPLE, _LONG, "^"),
    "resample-move": ("#882255", _DASH_DOT, "*"),
    "metropolis": ("#999933", _DASHED, ">"),
    "particle-gibbs": ("#332288", _DASH_DOTS, "<"),
    "adahedge": ("#332288", _DASH_DOTS, "P"),
    "fixed-share": ("#117733", _LONG, "p"),
    "fixed-share, pruned": ("#44AA99", _DOTTED, "d"),
    "bandit": ("#661100", _LONG, "h"),
    "paper's envelope": ("#CC6677", _DASH_DOT, "<"),
    "listing": ("#AA4499", _DOTTED, "X"),
    "edge by edge": ("#997700", _DASH_DOT, "s"),
    "our kernels": (BLUE, "-", "o"),
    "ada-share": ("#117733", _DASHED, "h"),
    "average": ("#997700", _DASHED, "s"),
    "blend": (GREEN, "-", "D"),
    "component-hedge": (RED, _DASHED, "D"),
    "probing-hedge": (GREEN, _DASH_DOT, "s"),
    "smc-twisted": ("#44AA99", _DASH_DOTS, "d"),
    "state-grid": ("#6699CC", _LONG, "P"),
    "thinning": ("#997700", _DOTTED, "p"),
    "uniform": (GREY, _DOTTED, "x"),
    "leader": ("#882255", _DASH_DOT, "<"),
    "perturbed-leader": ("#999933", _DASH_DOTS, ">"),
}
_SPARE = ("#000000", "#AA4499", "#661100", "#6699CC", "#117733", "#CC6677", "#888888")
_RC: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "legend.fontsize": 7.5,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,
    "svg.hashsalt": "fixed",
    "text.usetex": False,
    "savefig.dpi": 150,
}


def styled() -> AbstractContextManager[Any]:
    return matplotlib.rc_context(_RC)


def has_look(method: str) -> bool:
    """Whether the method has a colour of its own."""
    return method in _METHODS


def line(method: str, index: int = 0, marker: bool = False) -> dict[str, Any]:
    """Keywords for plotting a method. One with no look of its own takes the spare look number ``index``."""
    dashes = ("-", _DASHED, _DASH_DOT, _DOTTED, _LONG, _DASH_DOTS)
    spare = _SPARE[index % len(_SPARE)], dashes[index % len(dashes)], "*osD^v"[index % 6]
    colour, dash, mark = _METHODS.get(method, spare)
    return {"color": colour, "linestyle": dash, "marker": mark if marker else ""}


def literal(text: object, longest: int = 60) -> str:
    """A user's text, so that matplotlib draws it as it is: no mathematics, and not hidden from the legend."""
    shown = printable(text)
    shown = shown if len(shown) <= longest else shown[: longest - 1] + "…"
    return " " * shown.startswith("_") + shown.replace("$", r"\$")


def band(axes: Axes, x: Any, y: Any, half_width: Any, label: str | None, **look: Any) -> None:
    axes.plot(x, y, label=label, **look)
    axes.fill_between(x, y - half_width, y + half_width, color=look["color"], alpha=0.18, linewidth=0)


def legend_below(figure: Figure, columns: int) -> None:
    """One legend for all panels, clear of the data."""
    entries: dict[tuple[str, str], Any] = {}
    for panel in figure.axes:
        for handle, label in zip(*panel.get_legend_handles_labels()):
            look = ""
            if "…" in label and isinstance(handle, Line2D):  # it was cut short, so two methods can share it
                look = f"{handle.get_color()} {handle.get_linestyle()}"
            entries.setdefault((label, look), handle)
    figure.legend(entries.values(), [label for label, _ in entries], loc="outside lower center", ncols=columns)
