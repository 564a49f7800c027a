"""The best step function in hindsight, against which regret is measured (the paper's section 9.1).

Moving a shift within one piece of the loss changes the total in proportion to the move. So it can be moved to one end
of the piece at no cost, and some best step function shifts only at breaks. The pieces then act as the tasks of a
finite problem, which a shortest path solves. Under a constraint, ``model.search`` does the work.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from continuum.model.loss import Loss, PiecewiseConstant, checked_loss, merge
from continuum.model.prior import StepPrior
from continuum.model.search import search
from continuum.model.step import StepFunction
from finite import ActionSpace, Constraint, MaxShifts
from finite.core import checks
from finite.core.caller import warn_the_user
from finite.core.jit import Floats, lean_kernel

_ANY_CHANGE = np.empty((0, 0))


class Best(tuple[StepFunction, float]):
    """A step function and its loss. The least loss is at most ``error`` lower."""

    error = 0.0


def best(
    loss: Loss, max_shifts: int, constraint: Constraint | None = None, action_values: ArrayLike | None = None
) -> Best:
    """A legal step function of least loss. Weights and penalties count only where they forbid.

    It is exact up to rounding, except where the search under a ``Budget`` reaches its limit of work: then it warns. If
    a user's penalty forbids the step function that is best without it, there is no way to search, and it refuses.

    Args:
        loss: The loss, such as the sum of a game's rounds.
        max_shifts: The most shifts, m, that the step function may have.
        constraint: As for :class:`Gibbs`.
        action_values: Likewise.

    Returns:
        The step function, and its loss. The pair's attribute ``error`` is 0 if that is the least loss, and else a
        proved bound on how much lower the least is.
    """
    pieces = checked_loss("loss", loss)
    found = best_under(pieces, StepPrior(pieces.n_actions, max_shifts, constraint, action_values))
    if found.error:
        warn_the_user(
            f"the search under {constraint!r} stopped at its limit: the least loss may be up to {found.error:.3g} "
            f"under the {found[1]:.6g} that it found"
        )
    return found


def best_under(loss: PiecewiseConstant, prior: StepPrior) -> Best:
    """As :func:`best`, with no warning."""
    if prior.is_plain:
        return _best_plain(loss, prior.max_shifts)
    step, error = search(loss, prior.rules, prior.max_shifts)
    if step is None:
        raise checks.SizeLimitError(f"the search under {prior.constraint!r} gave up; use fewer pieces or shifts")
    if prior.has_penalty and prior.log_weight(step)[0] == -math.inf:
        raise ValueError(
            f"the best step function under {prior.broken_part(step)!r} cannot be searched for: it forbids {step!r}, "
            f"whose loss of {loss.of(step):.6g} is the least without it. Take that as a lower bound, or state the rule "
            "by Transitions, Available, MinLength or Budget"
        )
    found = Best((step, loss.of(step)))
    found.error = error
    return found


def _best_plain(loss: PiecewiseConstant, max_shifts: int) -> Best:
    areas = loss.areas
    actions = areas.argmin(axis=1)  # on each piece, as if shifts were free
    if np.count_nonzero(np.diff(actions)) > max_shifts:
        actions = ActionSpace(len(areas), loss.n_actions, MaxShifts(max_shifts)).trellis.best(areas)
    changes = np.flatnonzero(np.diff(actions)) + 1
    step = StepFunction(loss.arrays.breaks[changes], actions[np.append(0, changes)])
    paid = areas[np.arange(len(areas)), actions].sum()
    return Best((step, float(paid)))


@lean_kernel
def _least_loss(breaks: Floats, values: Floats, log_transitions: Floats, best: Floats) -> float:
    """``best[j, k]``, which starts at zero, is the least loss so far of a path that has made at most j shifts and now
    plays k. Under transitions, several shifts may fall on one break."""
    rows, n_actions = best.shape
    least = 0.0
    for piece in range(len(values)):
        for j in range(1, rows if len(log_transitions) else 0):
            for before in range(n_actions):
                for k in range(n_actions):
                    barred = log_transitions[before, k] == -math.inf
                    best[j, k] = min(best[j, k], math.inf if barred else best[j - 1, before])
        width = breaks[piece + 1] - breaks[piece]
        with_fewer_shifts = math.inf  # the least of the row below, before this piece
        for j in range(rows):
            least_before = least = math.inf
            for k in range(n_actions):
                least_before = min(least_before, best[j, k])
                best[j, k] = min(best[j, k], with_fewer_shifts) + width * values[piece, k]
                least = min(least, best[j, k])
            with_fewer_shifts = math.inf if len(log_transitions) else least_before
    return least


def least_loss(loss: PiecewiseConstant, prior: StepPrior) -> float:
    """A quick lower bound on every legal step function's loss. Transitions alone attain it, or availability alone."""
    breaks, values = loss.arrays
    if prior.available is not None:
        breaks, piece, other = merge(breaks, prior.rules.breaks)
        values = np.where(prior.available.allowed[other], values[piece], math.inf)
    if prior.transitions is not None:
        return _least_loss(
            breaks, values, prior.rules.log_transitions, np.zeros((prior.max_shifts + 1, loss.n_actions))
        )
    rows = min(prior.max_shifts + 1, len(values))  # further shifts would be of no use
    return _least_loss(breaks, values, _ANY_CHANGE, np.zeros((rows, loss.n_actions)))
