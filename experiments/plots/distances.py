"""Drawing what is known of a sampler's total variation from the ideal law.

The scale holds only what was shown: a limit, or 0 for an exact sampler. A pass with no upper limit says nothing about
the distance, so it goes into a labelled strip beyond the scale, as does a sampler that gave up.
"""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from experiments.comparison.distance import Distance
from experiments.comparison.judging import PASS

_LINEAR_BELOW = 1e-3  # the axis is logarithmic above this, so that it can also show 0
#: Where the strips lie on the axis, and the factor by which each reaches to either side.
NO_LIMIT, GAVE_UP, _HALF_STRIP = 4.0, 24.0, 2.2


def distance_axis(axes: Axes, direction: str, *, strips: bool = False) -> None:
    """Total variation along "x" or "y": logarithmic, but with room for 0. ``strips`` adds those beyond the scale."""
    is_narrow = strips and direction == "x"
    labels = ("0", "", "0.01", "", "1") if is_narrow else ("0", "0.001", "0.01", "0.1", "1")
    ticks = dict(zip((0, 0.001, 0.01, 0.1, 1), labels))
    getattr(axes, f"set_{direction}scale")("symlog", linthresh=_LINEAR_BELOW, linscale=0.6)
    getattr(axes, f"set_{direction}lim")(-0.45 * _LINEAR_BELOW, GAVE_UP * _HALF_STRIP if strips else 1.9)
    if strips:
        shade = axes.axhspan if direction == "y" else axes.axvspan
        for middle, name in ((NO_LIMIT, "no limit known"), (GAVE_UP, "gave up")):
            shade(middle / _HALF_STRIP, middle * _HALF_STRIP, color="0.92", linewidth=0, zorder=0)
            if direction == "y":
                ticks[middle] = name
            else:
                above = axes.get_xaxis_transform()
                axes.text(
                    middle, 1.01, name.removesuffix(" known"), transform=above, rotation=90, ha="center", size=6.5
                )
        axes.spines["left" if direction == "y" else "bottom"].set_bounds(0, 1)
    axis = getattr(axes, f"{direction}axis")
    axis.set_ticks(list(ticks), list(ticks.values()))
    axis.set_minor_locator(NullLocator())


def draw_bracket(axes: Axes, place: float, row: Mapping[Any, Any], colour: str, upright: bool = True) -> float:
    """A row of ``score``, at ``place`` on the other axis. Returns the distance to put its label at."""

    def mark(distances: list[float], ms: float = 4.5, **look: Any) -> float:
        places = [place] * len(distances)
        axes.plot(*((places, distances) if upright else (distances, places)), color=colour, markersize=ms, **look)
        return distances[0]

    if row.get("status", "ok") != "ok":
        return mark([GAVE_UP], marker="s", markerfacecolor="white")
    lower, upper, exact = Distance.of(row)
    if exact:
        return mark([0.0], marker="*", ms=7)
    heights = []
    if lower and upper:
        mark([lower, upper], linewidth=0.7)
    if lower:
        heights.append(mark([lower], marker="^" if upright else ">"))
    if upper is not None:
        heights.append(mark([upper], marker="v" if upright else "<", markerfacecolor="white"))
    if row["verdict"] != PASS and not lower:
        heights.append(mark([NO_LIMIT if upper is None else upper], marker="x"))
    return heights[0] if heights else mark([NO_LIMIT], marker="o", markerfacecolor="white")


def marker_key(upright: bool = True) -> dict[str, Line2D]:
    """What the markers of :func:`draw_bracket` mean, for a legend."""

    def key(marker: str, fill: str, size: float = 4.5) -> Line2D:
        return Line2D([], [], color="black", linestyle="", marker=marker, markerfacecolor=fill, markersize=size)

    return {
        "exact": key("*", "black", 7),
        "at most this far": key("v" if upright else "<", "white"),
        "at least this far": key("^" if upright else ">", "black"),
        "passes, with no limit": key("o", "white"),
        "fails, with no lower limit": key("x", "black"),
    }
