"""The forward equation of the ideal law, solved to rounding error.

``f[j, k]`` is the weight of paths up to the current task with j shifts, now playing k:

    f'[j, k] = -rate[k] f[j, k] + (1/N) sum_l f[j-1, l].

Over a step, adding the largest rate to the diagonal leaves a Taylor series with no negative term, so nothing cancels.
Row j needs only the series of row j-1's total. Every entry is a wide number, since one that lags far may yet win.
Beside it runs ``mean[j, k]``, those paths' mean cost under a second loss: the derivative of the same series.
"""

import math
from typing import NamedTuple

import numpy as np

from continuum._landscape import Landscape
from finite import _wide as wide
from finite._jit import Floats, Ints, helper, lean_kernel

STEP = 32.0  # the largest rate times width in one step
_TINY = 1e-17
_TERMS = 160  # enough for exp(STEP + 1), and one more is needed for each shift


class Route(NamedTuple):
    """Stretches of constant loss, in the order in which they are crossed."""

    widths: Floats
    piece: Ints  # of the landscape
    other: Ints  # row of the second loss


@helper
def _degree(top: float, inflow: Floats, terms: int) -> int:
    """How many terms a row needs: as many as an action with growth ``top`` does, from its own weight or the inflow."""
    own = own_sum = 1.0
    fed = fed_sum = 0.0
    r = 0
    while r < len(inflow) - 1 and (r < terms or own > _TINY * own_sum or fed > _TINY * fed_sum):
        share = 1.0 / (r + 1)
        own *= top * share
        fed = (top * fed + inflow[r]) * share
        own_sum, fed_sum = own_sum + own, fed_sum + fed
        r += 1
    return r


@helper
def _expand(
    growth: float, cost: float, z: float, w: float, feed: float, series: Floats, degree: int, record: float
) -> tuple[float, float]:
    """One entry's weight and weighted cost after the step. Its terms, times ``record``, join the row's series."""
    weight, paid = z, w
    series[2, 0] += record * z
    series[3, 0] += record * w
    for r in range(degree):
        w = (growth * w + (cost * z + feed * series[1, r])) * series[4, r]
        z = (growth * z + feed * series[0, r]) * series[4, r]
        series[2, r + 1] += record * z
        series[3, r + 1] += record * w
        weight, paid = weight + z, paid + w
    return weight, paid


@helper
def _step(state: Floats, growth: Floats, cost: Floats, top: float, width: float, series: Floats) -> None:
    """``series`` holds the inflow's terms, their costs, the same two for the row at hand, and 1 / (r + 1)."""
    _, rows, n = state.shape
    terms, in_m, in_e = 0, 0.0, wide.ZERO
    width_m, width_e = wide.normalise(width / n, 0.0)
    for j in range(rows):
        degree = _degree(top + width, series[0], terms)
        scale = in_e
        for k in range(n):
            scale = max(scale, state[1, j, k])
        feed = in_m * wide.power(in_e - scale)
        total = 0.0
        for k in range(n):
            own_m, own_e, mean = state[0, j, k], state[1, j, k], state[2, j, k]
            z = own_m * wide.power(own_e - scale)
            weight, paid = _expand(growth[k], cost[k], z, z * mean, feed, series, degree, 1.0)
            total += weight
            e = scale
            if weight < 1e-200:  # too far behind the row for its scale: take its two sources apart
                weight, paid = _expand(growth[k], cost[k], 0.0, 0.0, in_m, series, degree, 0.0)
                e = max(own_e, in_e)
                z, part = own_m * math.exp(growth[k]) * wide.power(own_e - e), wide.power(in_e - e)
                weight, paid = z + part * weight, z * (mean + cost[k]) + part * paid
            state[0, j, k], state[1, j, k] = wide.normalise(weight, e)
            state[2, j, k] = paid / weight
        for r in range(degree + 1, terms):
            series[0, r] = series[1, r] = 0.0
        terms, share = 0, 1.0 / total
        for r in range(degree + 1):
            needed = j < rows - 1 and (series[2, r] + series[3, r]) * share > _TINY
            series[0, r] = series[2, r] * share if needed else 0.0
            series[1, r] = series[3, r] * share if needed else 0.0
            series[2, r] = series[3, r] = 0.0
            terms = r + 1 if needed else terms
        in_m, in_e = wide.normalise(total * width_m, scale + width_e)


@lean_kernel
def _cross(
    land: Landscape, route: Route, costs: Floats, stops: Ints, out: Floats, state: Floats, work: Floats, series: Floats
) -> float:
    planes, rows, n = state.shape
    growth, cost = work[0], work[1]
    added, stop = 0.0, 0
    for i in range(len(route.widths) + 1):
        while stop < len(stops) and stops[stop] == i:
            for plane in range(planes):
                for j in range(rows):
                    for k in range(n):
                        out[stop, plane, j, k] = state[plane, j, k]
            stop += 1
        if stop == len(stops):
            break
        piece = route.piece[i]
        steps = int(route.widths[i] * land.height[piece] / STEP) + 1
        width = route.widths[i] / steps
        top = width * land.height[piece]
        for k in range(n):
            growth[k], cost[k] = width * (land.height[piece] - land.rates[piece, k]), width * costs[route.other[i], k]
        for _ in range(steps):
            _step(state, growth, cost, top, width, series)
        added += steps * top
    return added


def sweep(land: Landscape, route: Route, costs: Floats, stops: Ints, out: Floats) -> float:
    """Fill ``out[s]`` with the mantissas, exponents and means ``(3, m + 1, N)`` after ``stops[s]`` stretches.

    ``costs`` lie in [0, 1]. The weights at the last stop are too large by the exponential of the value returned.
    """
    _, _, rows, n = out.shape
    state, series = np.zeros((3, rows, n)), np.zeros((5, 2 * _TERMS + rows))
    state[0], state[1, 1:], series[4] = 1 / n, wide.ZERO, 1 / np.arange(1, series.shape[1] + 1)
    return _cross(land, route, costs, stops, out, state, np.empty((2, n)), series)
