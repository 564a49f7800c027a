"""The forward equation of the ideal law (the paper's section 9.2), solved to rounding error.

There are infinitely many step functions, yet their total weight can be found by walking once from task 0 to task 1.
Let ``f[j, k]`` be the weight of all paths up to the current task that have made j shifts and now play action k. As the
task moves on, such a path pays its action's loss, and paths with one shift fewer flow in:

    f'[j, k] = -rate[k] f[j, k] + (1/N) sum_l f[j-1, l].

Over a short step the solution is a Taylor series. Adding the largest rate to the diagonal turns each decay into a
growth, which leaves no negative term, so nothing cancels. Row j needs only the series of row j-1's total, its inflow.
Every entry is a wide number, since one that lags far may yet win. Beside it runs ``mean[j, k]``, those paths' mean
cost under a second loss: the derivative of the same series. Under a constraint, ``constrained_series`` takes the step.
"""

import math
from typing import NamedTuple

import numpy as np

from continuum.law.constrained_series import Constrained, constrained, constrained_step
from continuum.law.landscape import Landscape
from continuum.law.transitions import prior_sources
from continuum.model.prior import StepPrior
from finite.core import lanes, wide
from finite.core.interrupts import checkpoint
from finite.core.jit import Floats, Ints, helper, lean_kernel

STEP = 32.0  # the largest rate times width in one step
MANTISSA, EXPONENT, MEAN = 0, 1, 2  # the planes of a state, which is (3, m + 1, N)
SHIFTS_IN_STEP = 256  # so that a path's weight stays within float64's range of the row's total; see _count_steps
_TINY = 1e-17  # the share of a series below which its tail is dropped
_TERMS = 160  # more than exp(STEP + 1) needs
_TURN = 20_000_000  # terms of eight entries after which the kernel hands back to Python: about a tenth of a second
_STRETCH, _STEPS_DONE = 0, 1  # the entries of a sweep's place on its route


class Route(NamedTuple):
    """Stretches of constant loss, in the order in which they are crossed."""

    widths: Floats
    piece: Ints  # of the landscape
    other: Ints  # row of the second loss


class _Row(NamedTuple):
    """Scratch for the row at hand: one entry for each action, padded with zeros to fill the lanes."""

    growth: Floats  # the step's width times (the largest rate less this action's)
    cost: Floats  # the step's width times this action's second loss
    weight: Floats
    paid: Floats  # weight times mean cost
    present: Floats  # 1 for each action


class _Series(NamedTuple):
    """Scratch for Taylor series: entry r belongs to the power r of the share of the step that has been crossed."""

    inflow: Floats  # the total weight of the row before, scaled to add up to 1
    inflow_paid: Floats  # its weight times mean cost, on the same scale
    outflow: Floats  # the same two for the row at hand
    outflow_paid: Floats
    reciprocal: Floats  # 1 / (r + 1)


@helper
def _degree(top: float, series: _Series, terms: int) -> int:
    """The last power that a row needs: the same as an action with growth ``top``, from its own weight or the inflow.

    It is the first power whose term is negligible, since a cost's series runs one power behind the weight's. A power
    is a number of shifts plus a term of ``exp(top)``, so the inflow ends before ``m + _TERMS``, and the loop returns
    before ``m + 2 _TERMS``, which is the length of the arrays.
    """
    own = own_sum = 1.0
    fed = fed_sum = 0.0
    for r in range(len(series.inflow) - 1):
        own *= top * series.reciprocal[r]
        fed = (top * fed + series.inflow[r]) * series.reciprocal[r]
        if r >= terms and own <= _TINY * own_sum and fed <= _TINY * fed_sum:
            return r + 1
        own_sum += own
        fed_sum += fed
    return len(series.inflow) - 1


@helper
def _lagging(growth: float, cost: float, series: _Series, degree: int) -> tuple[float, float]:
    """What the inflow alone brings to one entry: its weight, and its weighted cost."""
    term = paid_term = weight = paid = 0.0
    for r in range(degree + 1):
        paid_term = (growth * paid_term + cost * term + series.inflow_paid[r]) * series.reciprocal[r]
        term = (growth * term + series.inflow[r]) * series.reciprocal[r]
        weight += term
        paid += paid_term
    return weight, paid


@helper
def _expand(row: _Row, first: int, feed: float, series: _Series, degree: int) -> float:
    """Take eight entries through the step, add their terms to the outflow, and return their total weight."""
    growth = lanes.load(row.growth, first)
    cost = lanes.load(row.cost, first)
    present = lanes.load(row.present, first)
    weight = term = lanes.load(row.weight, first)
    paid = paid_term = lanes.load(row.paid, first)
    for r in range(degree + 1):
        series.outflow[r] += lanes.total(term)
        series.outflow_paid[r] += lanes.total(paid_term)
        newly_paid = cost * term + present * (feed * series.inflow_paid[r])
        paid_term = (growth * paid_term + newly_paid) * series.reciprocal[r]
        term = (growth * term + present * (feed * series.inflow[r])) * series.reciprocal[r]
        weight = weight + term
        paid = paid + paid_term
    lanes.store(row.weight, first, weight)
    lanes.store(row.paid, first, paid)
    return lanes.total(weight)


@helper
def _pass_on(series: _Series, degree: int, total: float, is_last: bool) -> int:
    """Turn this row's outflow into the next row's inflow, and return how many terms that has.

    Only the tail of the series may go. Later rows magnify a low power more than a high one, so a leading term matters
    however small it is here. Costs are held against their own sum, which may be far below the weights'.
    """
    terms = 0
    total_paid = 0.0
    for r in range(degree + 1):
        total_paid += series.outflow_paid[r]
        if not is_last and (series.outflow[r] > _TINY * total or series.outflow_paid[r] > _TINY * total_paid):
            terms = r + 1
    share = 1.0 / total
    for r in range(degree + 1):
        series.inflow[r] = series.outflow[r] * share if r < terms else 0.0
        series.inflow_paid[r] = series.outflow_paid[r] * share if r < terms else 0.0
        series.outflow[r] = series.outflow_paid[r] = 0.0
    return terms


@helper
def _step(state: Floats, row: _Row, top: float, width: float, series: _Series) -> int:
    """Move ``state`` across one step, in which no growth is above ``top``. Return the terms that all rows took."""
    _, rows, n = state.shape
    terms = work = 0
    inflow_m, inflow_e = 0.0, wide.ZERO  # the inflow's scale
    width_m, width_e = wide.normalise(width / n, 0.0)
    for j in range(rows):
        mant, expo, mean = state[MANTISSA, j], state[EXPONENT, j], state[MEAN, j]
        degree = _degree(top + width, series, terms)
        work += degree + 1
        scale = inflow_e
        for k in range(n):
            scale = max(scale, expo[k])
        feed = inflow_m * wide.power(inflow_e - scale)
        for k in range(n):
            row.weight[k] = mant[k] * wide.power(expo[k] - scale)
            row.paid[k] = row.weight[k] * mean[k]
        total = 0.0
        for first in range(0, n, lanes.WIDTH):
            total += _expand(row, first, feed, series, degree)
        for k in range(n):
            weight, paid, e = row.weight[k], row.paid[k], scale
            if weight < 1e-200:  # too far behind the row for its scale: take its two sources apart
                e = max(expo[k], inflow_e)
                own = mant[k] * math.exp(row.growth[k]) * wide.power(expo[k] - e)
                part = inflow_m * wide.power(inflow_e - e)
                fed, fed_paid = _lagging(row.growth[k], row.cost[k], series, degree)
                weight = own + part * fed
                paid = own * (mean[k] + row.cost[k]) + part * fed_paid
            mant[k], expo[k] = wide.normalise(weight, e)
            mean[k] = paid / weight
        terms = _pass_on(series, degree, total, j == rows - 1)
        inflow_m, inflow_e = wide.normalise(total * width_m, scale + width_e)
    return work


@helper
def _count_steps(width: float, height: float, rows: int, crowding: float) -> int:
    """Into how many equal steps a stretch is cut.

    A path that makes i shifts in one step can weigh exp(-i) of its row's total and still matter in the end, so i must
    stay in the hundreds. Shifts spread evenly over a stretch of constant loss. It holds at most m of them, and they
    are at most ``crowding`` times as dense as those that change nothing, which lie evenly on [0, 1]. That is N, unless
    a constraint forces them together.
    """
    shifts = rows * min(1.0, crowding * width)
    return int(max(width * height / STEP, shifts / SHIFTS_IN_STEP)) + 1


@lean_kernel
def _advance(
    land: Landscape,
    route: Route,
    costs: Floats,
    stops: Ints,
    out: Floats,
    place: Ints,
    state: Floats,
    row: _Row,
    series: _Series,
    constraint: Constrained | None,
) -> int:
    """Go on from ``place`` for one turn, or to the last stop. Return how many stops were copied to ``out``."""
    planes, rows, n = state.shape
    groups = n // lanes.WIDTH + 1
    filled = work = 0
    while filled < len(stops) and work < _TURN:
        i = place[_STRETCH]
        if stops[filled] == i:
            for plane in range(planes):
                for j in range(rows):
                    for k in range(n):
                        out[filled, plane, j, k] = state[plane, j, k]
            filled += 1
            continue
        piece = route.piece[i]
        steps = _count_steps(route.widths[i], land.height[piece], rows, float(n) if constraint is None else math.inf)
        width = route.widths[i] / steps
        for k in range(n):
            row.growth[k] = width * (land.height[piece] - land.rates[piece, k])
            row.cost[k] = width * costs[route.other[i], k]
        while place[_STEPS_DONE] < steps and work < _TURN:
            if constraint is None:  # settled when the kernel is compiled
                work += groups * _step(state, row, width * land.height[piece], width, series)
            else:
                work += groups * constrained_step(
                    state, constraint, piece, width, row.growth, row.cost, series.reciprocal
                )
            place[_STEPS_DONE] += 1
        if place[_STEPS_DONE] == steps:
            place[_STRETCH] += 1
            place[_STEPS_DONE] = 0
    return filled


class Sweep:
    """A walk along ``route``, taken in short turns so that Ctrl-C is heard between them.

    ``costs`` holds the rows of the second loss, in [0, 1]. Because decays were turned into growths, every weight is too
    large by the exponential of the landscape's height integrated over the way so far. A ``backward`` route runs from
    task 1, and so meets each transition the other way round.
    """

    def __init__(self, land: Landscape, route: Route, costs: Floats, prior: StepPrior, *, backward: bool) -> None:
        rows, n = prior.max_shifts + 1, prior.n_actions
        self._way = land, route, costs
        self._place = np.zeros(2, dtype=np.int64)
        self._state = np.zeros((3, rows, n))
        self._state[MANTISSA] = 1 / n
        self._state[EXPONENT, 1:] = wide.ZERO
        self._row = _Row(*np.zeros((5, n + lanes.WIDTH)))
        self._row.present[:n] = 1
        length = 2 * _TERMS + rows
        self._series = _Series(*np.zeros((5, length)))
        self._series.reciprocal[:] = 1 / np.arange(1, length + 1)
        self._constraint = None
        if not prior.is_plain:
            sources, allowed = prior_sources(prior, backward=backward), prior.allowed_at(land.breaks[:-1])
            self._constraint = constrained(sources, allowed, bool(costs.any()), length)

    def advance(self, stops: Ints, out: Floats) -> int:
        """Take one turn, copying to ``out[s]`` the state after ``stops[s]`` stretches. Return how many were reached."""
        checkpoint()
        return _advance(*self._way, stops, out, self._place, self._state, self._row, self._series, self._constraint)
