"""Rounds in which some actions cannot be played at some tasks.

The forecaster then draws from its law given that it plays only what is available. An absent action has no loss, and is
charged what the forecaster paid at that task, so that being away neither helps nor harms it.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from continuum.law import Gibbs
from continuum.model.constraints import Available
from continuum.model.function_loss import FunctionLoss
from continuum.model.labels import labels_of
from continuum.model.loss import Loss, PiecewiseConstant
from continuum.model.step import StepFunction
from finite.core import checks
from finite.core.jit import Floats

WHY_NO_BOUND = (
    "some actions were unavailable, and the bound is proved only where every legal step function can be played"
)


class Play(NamedTuple):
    """The last draw of the open round, and what was available to it. None stands for everything."""

    step: StepFunction
    available: Available | None

    def record(self) -> dict[str, Any]:
        available = self.available and {"breaks": self.available.breaks, "allowed": self.available.allowed}
        return {"shifts": self.step.shifts, "actions": self.step.actions, "available": available}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "Play":
        available = stored["available"] and Available(**stored["available"])
        return cls(StepFunction(stored["shifts"], stored["actions"]), available)


def checked(available: Available | None, n_actions: int) -> Available | None:
    """``available``, or None if it allows everything."""
    if available is None:
        return None
    if not isinstance(available, Available):
        raise ValueError(f"available must be a continuum.Available(breaks, allowed), got {type(available).__name__}")
    if available.allowed.shape[1] != n_actions:
        raise ValueError(f"available must have {n_actions} actions, got {available.allowed.shape[1]}")
    return None if available.allowed.all() else available


def given(law: Gibbs, available: Available | None) -> Gibbs:
    """``law``, given that only available actions are played. It raises NoLegalVectorError if nothing legal is left."""
    available = checked(available, law.n_actions)
    if available is None:
        return law
    return law.replace(constraint=available if law.constraint is None else law.constraint & available)


def as_loss(loss: Loss | ArrayLike, available: Available | None) -> Any:
    """``loss`` itself; or if it is a ``(P, N)`` table on the pieces of ``available``, with 0 for whatever is absent.

    Only a table can hold NaN for an absent action, since every :class:`Loss` has a value everywhere.
    """
    if callable(loss) or not isinstance(available, Available):  # every Loss is callable
        return loss
    table = checks.floats("loss", loss, finite=False)
    if table.shape != available.allowed.shape:
        raise ValueError(
            f"a table of losses must have the shape of available.allowed, {available.allowed.shape}, got "
            f"{table.shape}; on other breaks, pass a PiecewiseConstant with any finite number for what is absent"
        )
    table = np.where(available.allowed, table, 0.0)
    if (missing := np.argwhere(~np.isfinite(table))).size:
        piece, action = missing[0]
        raise ValueError(f"action {action} is available on piece {piece}, but its loss there is {table[piece, action]}")
    table = checks.in_unit_interval("loss", table, slack=checks.rounding_of(loss))
    present = PiecewiseConstant(available.breaks, table)
    present.labels = labels_of(loss, available.breaks)
    return present


def present_only(loss: PiecewiseConstant, available: Available) -> PiecewiseConstant:
    """``loss``, with 0 for whatever is absent."""
    breaks = np.union1d(loss.breaks, available.breaks)
    return _with_error_of(loss, breaks, np.where(available.at(breaks[:-1]), loss(breaks[:-1]), 0.0))


def charged(loss: Loss, available: Available, step: StepFunction) -> Loss:
    """``loss``, in which each absent action loses at each task what ``step`` does there."""
    if isinstance(loss, FunctionLoss):
        exact = FunctionLoss(partial(_charged_at, loss, available, step), loss.n_actions)
        return exact + _with_error_of(loss, np.array([0.0, 1.0]), np.zeros((1, loss.n_actions)))
    shifts_that_matter = step.shifts[~available.at(step.shifts).all(axis=1)]
    breaks = np.unique(np.concatenate([loss.piecewise().breaks, available.breaks, shifts_that_matter]))
    return _with_error_of(loss, breaks, _charged_at(loss, available, step, breaks[:-1]))


def _charged_at(loss: Loss, available: Available, step: StepFunction, tasks: Floats) -> Floats:
    values = loss(tasks)
    paid = values[np.arange(len(tasks)), step(tasks)]
    return np.where(available.at(tasks), values, paid[:, None])


def _with_error_of(loss: Loss, breaks: Floats, values: Floats) -> PiecewiseConstant:
    changed = PiecewiseConstant(breaks, values)
    changed.error = loss.error
    return changed
