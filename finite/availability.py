"""Rounds in which some actions cannot be played at some tasks.

The forecaster then draws from its law given that it plays only what is available. An absent action has no loss, and is
charged what the forecaster paid at that task on average, so that being away neither helps nor harms it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from finite._trellis.build import NoLegalVectorError
from finite.core import checks
from finite.core.jit import Floats
from finite.core.labels import Labels
from finite.law import Gibbs
from finite.space import ActionSpace

Mask = NDArray[np.bool_]

_UNDERFLOW = 800.0  # exp(-800) is exactly 0 in float64


def checked_mask(space: ActionSpace, available: Any, labels: Labels) -> Mask | None:
    """``(M, N)`` booleans in the order of the labels, which leave some legal vector. None if all is available."""
    table, shape = checks.floats("available", available), (space.n_tasks, space.n_actions)
    if table.shape != shape:
        raise ValueError(f"available must have shape {shape} (tasks, actions), got {table.shape}")
    if (odd := table[(table != 0) & (table != 1)]).size:
        raise ValueError(f"available must hold only True and False, got {float(odd[0])!r}")
    mask = space.aligned(available, table, labels)[0] == 1
    if mask.all():
        return None
    if space.best_unchecked(1.0 - mask)[1] > 0:
        empty = np.flatnonzero(~mask.any(axis=1))
        if len(empty) and space.idle is None:
            raise NoLegalVectorError(f"no legal vector is left: no action is available at task {empty[0]} (from 0)")
        raise NoLegalVectorError(f"no legal vector is left: the available actions cannot satisfy {space.constraint!r}")
    return mask


def masked(space: ActionSpace, losses: Floats, eta: float, mask: Mask | None) -> tuple[Floats, float]:
    """``(..., M, N)`` losses and a rate, with which available vectors keep their weight and the rest have chance 0.

    The losses stay finite, as the guards against rounding need.
    """
    if mask is None:
        return losses, eta
    if eta < 1:
        losses, eta = eta * losses, 1.0
    largest = np.abs(losses).max(axis=-1).sum(axis=-1).max()  # no vector's loss is further from 0
    return np.where(mask, losses, 3 * largest + space.log_count + _UNDERFLOW), eta


def law_given(space: ActionSpace, losses: Floats, eta: float, mask: Mask | None) -> Gibbs:
    """The Gibbs law of ``(M, N)`` losses, given that only available actions are played."""
    return Gibbs(space, *masked(space, losses, eta, mask))


def mean_played_loss(losses: Floats, marginals: Floats) -> Floats:
    """``(..., M, 1)``: the mean loss at each task when it is played. One that never is gets the mean of the others."""
    totals, played = (marginals * losses).sum(axis=-1, keepdims=True), marginals.sum(axis=-1, keepdims=True)
    overall = totals.sum(axis=-2, keepdims=True) / (played.sum() or 1.0)
    return np.where(played > 0, totals / np.where(played > 0, played, 1.0), overall)
