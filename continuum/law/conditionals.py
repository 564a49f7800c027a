"""The ideal law's odds for each choice of a step function, given all that lies to its left.

Let B[r, k](g) be the weight of all ways to finish from task g while playing k with r shifts to come, which a sweep from
the right gives. A step function that has changed its action s times before g may also have spent any number i of shifts
without changing it, anywhere before g. Summing over those, the weight of its possible futures is

    C[s, k](g) = sum_i (g / N)^i / i!  B[m - s - i, k](g).

After shift s at g, action k has a chance in proportion to C[s, k](g), times the weight of that transition. It then
lasts beyond e with the chance exp(Phi_k(g) - Phi_k(e)) C[s, k](e) / C[s, k](g). So where a sampler puts the shifts that
change nothing plays no part.
"""

import math
from collections.abc import Iterator

import numpy as np

from continuum.law.forward_backward import refuse_long_sweeps
from continuum.law.landscape import Landscape
from continuum.law.series import EXPONENT, MANTISSA, Route, Sweep
from continuum.law.transform import Odds, action_intervals
from continuum.model.draws import Draws
from continuum.model.loss import merge
from continuum.model.prior import StepPrior
from finite.core import wide
from finite.core.jit import Floats, Ints, lean_kernel

_BLOCK = 200_000  # entries of states held at once


@lean_kernel
def _log_futures(states: Floats, points: Floats, made: Ints, out: Floats, sum_m: Floats, sum_e: Floats) -> None:
    """Write log C[made[p], k](points[p]) to ``out[p, k]``, from the sweep's state at each point."""
    _, _, rows, n = states.shape
    for p in range(len(points)):
        for k in range(n):
            sum_m[k], sum_e[k] = 0.0, wide.ZERO
        idle_m, idle_e = 1.0, 0.0  # (g / N)^i / i!
        for i in range(rows - made[p]):
            to_come = rows - 1 - made[p] - i
            for k in range(n):
                term_m = idle_m * states[p, MANTISSA, to_come, k]
                term_e = idle_e + states[p, EXPONENT, to_come, k]
                sum_m[k], sum_e[k] = wide.add(sum_m[k], sum_e[k], term_m, term_e)
            if points[p] == 0.0:
                break
            idle_m, idle_e = wide.normalise(idle_m * points[p] / (n * (i + 1)), idle_e)
        for k in range(n):
            out[p, k] = wide.log(sum_m[k], sum_e[k])


def _states_at(land: Landscape, prior: StepPrior, points: Floats) -> Iterator[tuple[slice, Floats]]:
    """Sweep from the right through ``points``, which fall. Yield a few of them at a time, with the states there."""
    rows, n = prior.max_shifts + 1, prior.n_actions
    breaks, piece, _ = merge(land.breaks, np.union1d(points, [0.0, 1.0]))
    route = Route(np.diff(breaks)[::-1].copy(), piece[::-1].copy(), np.zeros_like(piece))
    sweep = Sweep(land, route, np.zeros((1, n)), prior, backward=True)
    stops = len(piece) - np.searchsorted(breaks, points)
    states = np.empty((1 + _BLOCK // (3 * rows * n), 3, rows, n))
    done = 0
    while done < len(points):
        reached = sweep.advance(stops[done : done + len(states)], states)
        if reached:
            yield slice(done, done + reached), states[:reached]
        done += reached


def _futures(states: Floats, points: Floats, made: Ints) -> Floats:
    n = states.shape[3]
    out = np.empty((len(points), n))
    _log_futures(states, points, made, out, np.empty(n), np.empty(n))
    return out


def _drift(land: Landscape, points: Floats, actions: Ints) -> Floats:
    """What turns the sweep's log C at each point into log(C exp(-Phi)): it removes the sweep's growth, and Phi."""
    piece = np.searchsorted(land.breaks[1:-1], points, side="right")
    into = points - land.breaks[piece]
    grown = land.mass[-1] - (land.mass[piece] + into * land.height[piece])
    return -grown - (land.phi[piece, actions] + into * land.rates[piece, actions])


def ideal_odds(land: Landscape, prior: StepPrior, steps: Draws) -> Odds:
    """The interval of every choice that simplified, legal ``steps`` made. One sweep serves them all."""
    size, m = steps.shifts.shape
    n = land.rates.shape[1]
    refuse_long_sweeps(land, m)
    odds = Odds.blank(size, m)

    # The segments of all draws, in falling order of their starts.
    starts = np.column_stack([np.zeros(size), steps.shifts])
    draw, segment = np.nonzero(starts < 1)
    order = np.argsort(-starts[draw, segment])
    draw, segment = draw[order], segment[order]
    points = starts[draw, segment]
    entered = steps.actions[draw, segment]
    earlier = np.maximum(segment - 1, 0)  # a first segment has none; what is computed for it goes unused
    left = steps.actions[draw, earlier]

    on_entering, on_leaving = np.empty(len(points)), np.empty(len(points))
    for part, states in _states_at(land, prior, points):
        each = np.arange(len(states))
        on_leaving[part] = _futures(states, points[part], earlier[part])[each, left[part]]
        futures = _futures(states, points[part], segment[part])
        on_entering[part] = futures[each, entered[part]]
        shifted = np.flatnonzero(segment[part])
        futures[shifted, left[part][shifted]] = -np.inf  # a shift that counts cannot keep the action
        if prior.transitions is not None:
            futures[shifted] += prior.rules.log_transitions[left[part][shifted]]
        where = draw[part], segment[part]
        odds.actions.low[where], odds.actions.high[where] = action_intervals(futures, entered[part])

    # log(C exp(-Phi)) at both ends of each segment. At task 1 every shift that is left has been spent idly.
    at_start = np.zeros((size, m + 1))
    at_start[draw, segment] = on_entering + _drift(land, points, entered)
    all_idle = np.array([-(spare + 1) * math.log(n) - math.lgamma(spare + 1) for spare in range(m, -1, -1)])
    at_end = all_idle - land.phi[-1, steps.actions]
    shifted = np.flatnonzero(segment)
    at_end[draw[shifted], earlier[shifted]] = (on_leaving + _drift(land, points, left))[shifted]

    ends_sooner = -np.expm1(np.minimum(at_end - at_start, 0.0))[:, :-1]
    odds.shifts.low[:] = np.where(starts[:, :-1] < 1, ends_sooner, 0.0)
    odds.shifts.high[:] = np.where(steps.shifts < 1, ends_sooner, 1.0)
    return odds
