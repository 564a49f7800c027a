"""The best step function in hindsight, against which regret is measured (the paper's section 9.1).

Moving a shift within one piece of the loss changes the total in proportion to the move. So it can be moved to one end
of the piece at no cost, and some best step function shifts only at breaks. The pieces then act as the tasks of a
finite problem, which a shortest path solves.
"""

import numpy as np

from continuum.model.loss import PiecewiseConstant, checked_loss
from continuum.model.step import StepFunction
from finite import ActionSpace, MaxShifts
from finite.core import checks


def best(loss: PiecewiseConstant, max_shifts: int) -> tuple[StepFunction, float]:
    """A step function of least loss, found exactly.

    Args:
        loss: The loss, such as the sum of a game's rounds.
        max_shifts: The most shifts, m, that the step function may have.

    Returns:
        The step function, and its loss.
    """
    areas = checked_loss("loss", loss).areas
    max_shifts = checks.whole("max_shifts", max_shifts)
    actions = areas.argmin(axis=1)  # on each piece, as if shifts were free
    if np.count_nonzero(np.diff(actions)) > max_shifts:
        actions = ActionSpace(len(areas), loss.n_actions, MaxShifts(max_shifts)).trellis.best(areas)
    changes = np.flatnonzero(np.diff(actions)) + 1
    step = StepFunction(loss.arrays.breaks[changes], actions[np.append(0, changes)])
    paid = areas[np.arange(len(areas)), actions].sum()
    return step, float(paid)
