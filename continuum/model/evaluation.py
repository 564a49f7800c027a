"""Calling a user's loss function: count its evaluations, check its answers, and say how to correct a wrong one."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from continuum.model.labels import Labels, action_labels, agreed
from finite.core import checks
from finite.core.jit import Floats

_ONE_AT_A_TIME = "write it for arrays, or pass FunctionLoss(function, n_actions, vectorized=False)"


def _accepts(function: Callable[..., Any], n_arguments: int) -> bool:
    try:
        inspect.signature(function).bind(*range(n_arguments))
    except TypeError:
        return False
    except ValueError:  # a compiled function may have no signature
        return n_arguments == 1
    return True


class CountedFunction:
    """A function written as ``function(tasks)`` or as ``function(tasks, action)``, for arrays or for one task."""

    def __init__(self, function: Callable[..., ArrayLike], n_actions: int, vectorized: bool = True) -> None:
        if not callable(function) or not (_accepts(function, 1) or _accepts(function, 2)):
            raise ValueError(f"the loss must be a function of (tasks) or of (tasks, action), got {function!r}")
        self.function, self.vectorized = function, vectorized
        self.n_actions = checks.whole("n_actions", n_actions, 1)
        checks.fits(200 * self.n_actions, f"a loss with {self.n_actions:,} actions", "use fewer")
        self.takes_action = not _accepts(function, 1)
        #: The number of tasks at which it has been called.
        self.evaluations = 0
        #: How far a value may be off, at the function's own precision.
        self.rounding = checks.ROUNDING
        #: The names of the columns, if it answers with data frames.
        self.labels: Labels | None = None

    def __call__(self, tasks: Floats) -> Floats:
        """``(P, N)`` finite values at ``(P,)`` tasks."""
        if not len(tasks):
            return np.empty((0, self.n_actions))
        if not self.vectorized:
            values = np.array([self._answer(task) for task in tasks.tolist()])
        elif len(tasks) == self.n_actions > 1:  # a square answer would not show that it is transposed
            values = np.concatenate([self._answer_all(tasks[:1]), self._answer_all(tasks[1:])])
        else:
            values = self._answer_all(tasks)
        refuse_where(~np.isfinite(values), tasks, values, "be finite (no NaN or infinity)")
        return values

    def _answer_all(self, tasks: Floats) -> Floats:
        try:
            return self._answer(tasks)
        except (TypeError, ValueError) as error:
            if not self._works_for(float(tasks[0])):
                raise
            raise ValueError(
                f"{error}. The function fails on an array of tasks, but works on one; {_ONE_AT_A_TIME}"
            ) from error

    def _works_for(self, task: float) -> bool:
        try:
            self._answer(task)
        except Exception:  # the error for the whole array is the one to show
            return False
        return True

    def _answer(self, tasks: Floats | float) -> Floats:
        """The values at an array of tasks, or at one."""
        self.evaluations += int(np.size(tasks))
        shape = np.shape(tasks)
        if self.takes_action:
            columns = [self._checked(tasks, (action,), shape) for action in range(self.n_actions)]
            return np.stack(columns, axis=-1)
        return self._checked(tasks, (), (*shape, self.n_actions))

    def _checked(self, tasks: Floats | float, action: tuple[int, ...], shape: tuple[int, ...]) -> Floats:
        answer = self.function(tasks.copy() if isinstance(tasks, np.ndarray) else tasks, *action)
        values = _as_floats(answer)
        if action and not values.ndim:  # this action costs the same at every task
            values = np.full(shape, values)
        if values.shape != shape:
            layout = "one value for each task" if action else "a row for each task and a column for each action"
            raise ValueError(
                f"the loss function must return shape {shape}, {layout}, but at the tasks "
                f"{np.array2string(np.ravel(tasks), threshold=4, edgeitems=2)} it returned shape {values.shape}"
            )
        self.rounding = max(self.rounding, checks.rounding_of(answer))
        self.labels = agreed(self.labels, action_labels(answer))
        return values


def _as_floats(answer: Any) -> Floats:
    """A private float64 copy. It keeps NaN and infinity, so that an error can name their task."""
    try:
        return checks.floats("the loss function's answer", answer)
    except ValueError:
        values = np.asarray(answer)
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            return values.astype(np.float64)
        raise


def refuse_where(bad: Any, tasks: Floats, values: Floats, requirement: str) -> None:
    """Name the first task and action at which ``bad``, ``(P, N)``, is true."""
    if bad.any():
        row, action = np.argwhere(bad)[0]
        raise ValueError(
            f"the loss must {requirement}, but at the task {float(tasks[row])!r} action {action} loses "
            f"{float(values[row, action])!r}"
        )


def in_unit_interval(tasks: Floats, values: Floats, rounding: float) -> Floats:
    """``values``, if they lie in [0, 1]. One rounding error outside is moved to the end."""
    if not values.size or (values.min() >= 0.0 and values.max() <= 1.0):
        return values
    refuse_where((values < -rounding) | (values > 1 + rounding), tasks, values, "lie in [0, 1]")
    return np.clip(values, 0.0, 1.0)
