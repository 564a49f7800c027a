"""Step functions: the actions of the continuum game."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from finite.core import checks
from finite.core.jit import Floats, Ints


def unit_points(name: str, points: Any) -> Floats:
    """A private copy of tasks in [0, 1]."""
    is_plain = type(points) is np.ndarray and points.dtype == np.float64 and points.size > 0
    if is_plain and 0 <= points.min() <= points.max() <= 1:  # as nearly always, so be quick
        return points.copy()
    return checks.in_unit_interval(name, checks.floats(name, points), "tasks run from 0 to 1")


def checked_steps(shifts: ArrayLike, actions: ArrayLike, ndim: int) -> tuple[Floats, Ints]:
    """Private copies of one step function's arrays, or with ``ndim=2`` of one in each row."""
    times, played = unit_points("shifts", shifts), checks.indices("actions", actions)
    if times.ndim != ndim or played.shape != (*times.shape[:-1], times.shape[-1] + 1):
        wanted = "(m,) and (m + 1,)" if ndim == 1 else "(size, m) and (size, m + 1)"
        raise ValueError(f"shifts and actions must have shapes {wanted}, got {times.shape} and {played.shape}")
    if (times[..., 1:] < times[..., :-1]).any():
        raise ValueError(f"shifts must be sorted, got {np.array2string(times, threshold=12)}")
    return times, played


class StepFunction:
    """Plays ``actions[i]`` from ``shifts[i-1]`` up to, but not at, ``shifts[i]``. Neighbours may be equal.

    Args:
        shifts: ``(m,)`` sorted tasks in [0, 1].
        actions: ``(m + 1,)`` action indices, one for each segment.
    """

    def __init__(self, shifts: ArrayLike, actions: ArrayLike) -> None:
        self._shifts, self._actions = checked_steps(shifts, actions, 1)

    @classmethod
    def unchecked(cls, shifts: Floats, actions: Ints) -> Self:
        """The step function that takes over these float64 and int64 arrays as they are."""
        step = cls.__new__(cls)
        step._shifts, step._actions = shifts, actions
        return step

    def __repr__(self) -> str:
        return f"StepFunction(shifts={self._shifts.tolist()}, actions={self._actions.tolist()})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, StepFunction):
            return NotImplemented
        return np.array_equal(self._shifts, other._shifts) and np.array_equal(self._actions, other._actions)

    def __hash__(self) -> int:
        return hash((*self._shifts.tolist(), *self._actions.tolist()))

    @property
    def shifts(self) -> Floats:
        """``(m,)``, read-only."""
        return checks.read_only(self._shifts)

    @property
    def actions(self) -> Ints:
        """``(m + 1,)``, read-only."""
        return checks.read_only(self._actions)

    def __call__(self, g: ArrayLike) -> Any:
        """The action at the task ``g``, or at each of an array of tasks."""
        played = self._actions[np.searchsorted(self._shifts, unit_points("g", g), side="right")]
        return played if played.ndim else int(played)

    def simplified(self) -> "StepFunction":
        """Without empty segments, and without shifts that change nothing."""
        edges = np.concatenate([[0.0], self._shifts, [1.0]])
        wide = edges[1:] > edges[:-1]
        starts, actions = edges[:-1][wide], self._actions[wide]
        changes = np.flatnonzero(np.diff(actions)) + 1
        return StepFunction(starts[changes], actions[np.append(0, changes)])
