"""What a game's regret is measured against."""

from collections.abc import Iterable

import numpy as np

from continuum.law.best import best
from continuum.model.loss import PiecewiseConstant, checked_loss, total_loss
from finite import Comparator


def best_step(losses: Iterable[PiecewiseConstant], n_actions: int, max_shifts: int) -> Comparator:
    """The best step function for the sum of a game's ``losses``, with its loss in each round."""
    history = [checked_loss("each loss", loss, n_actions) for loss in losses]
    if not history:
        raise ValueError("losses must hold at least one round")
    step, _ = best(total_loss(history), max_shifts)
    return Comparator(step, np.array([loss.of(step) for loss in history]))
