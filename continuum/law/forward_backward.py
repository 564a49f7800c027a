"""The forward-backward algorithm: two sweeps that meet.

A step function is a left part and a right part that agree on the action where they join. So one sweep from task 0 and
one from task 1, multiplied where they meet, give the weight of every step function that plays a given action there.
Marginals, the normaliser and expected losses are all sums of such products.
"""

import math
from typing import NamedTuple

import numpy as np

from continuum.law.landscape import Landscape
from continuum.law.series import EXPONENT, MANTISSA, MEAN, SHIFTS_IN_STEP, Route, Sweep
from continuum.model.loss import merge
from continuum.model.prior import StepPrior
from finite.core import checks
from finite.core.jit import Floats
from finite.core.threads import spread

_MAX_WORK = 5e9  # of (m + 1) N times the integral of eta R: about a minute
_MAX_SHIFTS = 10_000
_MAX_TERMS = 1e9  # of (m + 1)^2 N, the terms in a sweep's first step, which cannot be interrupted: about a second


class Meeting(NamedTuple):
    """What is known at each point, for each number of shifts before it and each action."""

    chances: Floats  # (points, m + 1, N), adding up to 1 at each point
    means: Floats  # (points, m + 1, N): the mean cost of those step functions
    log_mass: Floats  # (points,): the landscape's log W, which is the same at each


def refuse_long_sweeps(land: Landscape, max_shifts: int) -> None:
    """Raise SizeLimitError if a sweep of this law would take too long."""
    rows, n = max_shifts + 1, land.rates.shape[1]
    most = min(_MAX_SHIFTS, max(SHIFTS_IN_STEP, math.isqrt(int(_MAX_TERMS / n))))
    if max_shifts > most:
        raise checks.SizeLimitError(
            f"max_shifts={max_shifts:,} is past the limit of {most:,} up to which the law of {n:,} actions is "
            "computed; lower it"
        )
    if rows * n * land.mass[-1] > _MAX_WORK:
        raise checks.SizeLimitError(
            f"eta times the spread between the actions' losses integrates to {land.mass[-1]:.3g}, past the limit "
            f"of {_MAX_WORK / rows / n:.3g} for this many shifts and actions; lower eta or clip the loss"
        )


def meet(land: Landscape, prior: StepPrior, grid: Floats, costs: Floats, points: Floats) -> Meeting:
    """Sweep from both ends to ``points``, which are sorted members of ``grid``; ``costs`` live on its pieces."""
    refuse_long_sweeps(land, prior.max_shifts)
    rows, n = prior.max_shifts + 1, prior.n_actions
    shape = (len(points), 3, rows, n)
    checks.fits(32 * math.prod(shape), f"{len(points):,} points of this law", "use fewer points or shifts")
    breaks, piece, other = merge(land.breaks, grid)
    widths = np.diff(breaks)
    rightward = Route(widths, piece, other)
    leftward = Route(widths[::-1].copy(), piece[::-1].copy(), other[::-1].copy())
    sweeps = [Sweep(land, route, costs, prior, backward=route is leftward) for route in (rightward, leftward)]
    stretches_before = np.searchsorted(breaks, points)
    stops = [stretches_before, len(widths) - stretches_before[::-1]]
    states = np.empty((2, *shape))
    reached = [0, 0]

    def take_turn(sides: slice) -> None:
        for side in range(2)[sides]:
            done = reached[side]
            reached[side] += sweeps[side].advance(stops[side][done:], states[side, done:])

    while min(reached) < len(points):
        spread(take_turn, 2, rows * n * (3 * land.mass[-1] + 5 * len(widths)))

    before = states[0]
    after = states[1, ::-1, :, ::-1]  # in the order of the points, and with row j holding m - j shifts
    exponents = before[:, EXPONENT] + after[:, EXPONENT]
    top = exponents.max(axis=(1, 2), keepdims=True)
    weights = before[:, MANTISSA] * after[:, MANTISSA] * np.exp2(exponents - top)
    total = weights.sum(axis=(1, 2), keepdims=True)
    grown = np.sum(widths * land.height[piece])
    # Both sides paid 1/N for the action that they share, and sorted uniforms have density m!.
    log_mass = np.log(total * n) + (top * math.log(2) - grown) + math.lgamma(rows)
    return Meeting(weights / total, before[:, MEAN] + after[:, MEAN], log_mass.ravel())
