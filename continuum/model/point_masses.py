"""A loss that is charged at single tasks, in a form that every table and sampler takes.

Each task gets a piece of its own, about 1e-12 wide, whose area is the charge. A step function pays it for the action
that it plays there. Only a shift inside that piece can tell the difference, which is as small as rounding.
"""

import numpy as np

from continuum.model.loss import PiecewiseConstant
from finite.core.jit import Floats

_WIDTH = 2.0**-40  # some thousands of floats, so that an envelope can still cut such a piece into cells
#: The largest eta times charge for which those cells are fine enough.
MOST_ENERGY = 1e4


def point_masses(tasks: Floats, charges: Floats) -> PiecewiseConstant:
    """The loss under which a step function pays ``charges[i, k]`` if it plays k at ``tasks[i]``."""
    start = np.minimum(np.floor(tasks / _WIDTH) * _WIDTH, 1 - _WIDTH)
    breaks = np.unique(np.concatenate([[0.0, 1.0], start, start + _WIDTH]))
    values = np.zeros((len(breaks) - 1, charges.shape[1]))
    np.add.at(values, np.searchsorted(breaks, start), charges / _WIDTH)
    return PiecewiseConstant(breaks, values)
