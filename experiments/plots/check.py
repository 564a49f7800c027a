"""The picture of a sampler's check."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes

import continuum
from continuum.measurement.report import LEVEL
from experiments.plots import style
from experiments.plots.objects import axes_or_new

_COLOURS = (style.RED, style.BLUE, style.GREEN, style.PURPLE)  # for the curves that stray furthest
_LEAST_P_VALUE = 1e-12
_GRID = np.linspace(0, 1, 201)


def _title(report: continuum.SamplerReport) -> str:
    if report.ok:
        return f"Passed on {report.size:,} draws (p = {report.p_value:.2g})"
    certified = math.floor(1000 * report.tv_certified) / 1000  # a lower bound is rounded down
    distance = f", at least {certified:g} away in total variation" if certified else ""
    words = textwrap.wrap(report.problems[0], 85, max_lines=2, placeholder=" …")
    return "\n".join([f"Failed on {report.size:,} draws{distance}:", *(style.literal(line, 100) for line in words)])


def _plot_tests(report: continuum.SamplerReport, axes: Axes) -> None:
    p_values = np.maximum([test.p_value for test in report.tests], _LEAST_P_VALUE)
    places = np.arange(len(p_values))
    axes.scatter(p_values, places, color=[style.GREY if p > LEVEL else style.RED for p in p_values])
    axes.axvline(LEVEL, color="black", linewidth=0.7)
    axes.set_yticks(places, [test.name for test in report.tests])
    axes.set(xscale="log", xlim=(_LEAST_P_VALUE / 3, 3), xlabel="p-value of each test; left of the line it fails")


def plot_check(report: continuum.SamplerReport, ax: Axes | None = None) -> Axes:
    """How far each of a draw's choices is from its right distribution, under the verdict in words.

    Right draws turn into uniform numbers, one for each shift and action. A curve is the share of one such number that
    falls below u, less u. For a right sampler all curves stay in the band, with a chance of at least 99%. A shift that
    comes too early bulges upwards. Some faults, such as repeated draws, show in the verdict alone.

    With no table, or with illegal draws, there are no such numbers, and each test's p-value is drawn instead.

    Args:
        report: What ``continuum.check_sampler`` returned.
        ax: Where to draw; by default, a new figure.
    """
    if not isinstance(report, continuum.SamplerReport):
        raise ValueError(f"report must be what continuum.check_sampler returns, got {report!r}")
    axes = axes_or_new(ax)
    axes.set_title(_title(report), fontsize="small", loc="left")
    if report.uniforms is None:
        _plot_tests(report, axes)
        return axes
    size, width = report.uniforms.shape
    curves = np.array([np.searchsorted(np.sort(column), _GRID) / size - _GRID for column in report.uniforms.T])
    band = math.sqrt(math.log(2 * width / LEVEL) / (2 * size))  # Dvoretzky, Kiefer and Wolfowitz's inequality
    reach = np.abs(curves).max(axis=1)
    strays = [column for column in np.argsort(-reach)[: len(_COLOURS)] if reach[column] > band]

    axes.axhspan(-band, band, color="0.92", label="where right draws stay")
    others = np.delete(curves, strays, axis=0)
    if len(others):
        lines = axes.plot(_GRID, others.T, color=style.GREY, linewidth=0.7)
        lines[0].set_label("the other choices" if strays else "each shift and action")
    for column, colour in zip(strays, _COLOURS):
        axes.plot(_GRID, curves[column], color=colour, linewidth=1.5, label=report.columns[column])
    limit = 1.25 * max(band, reach.max())
    axes.set(xlim=(0, 1), ylim=(-limit, limit), xlabel="u", ylabel="share below u, less u")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    return axes
