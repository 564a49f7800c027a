"""The constraints and penalties that exist only on the continuum. Join them, and those of ``finite``, with ``&``.

Each gives a step function a weight in [0, 1], where 0 forbids it. It sees only *runs*, the longest stretches of one
action: a shift that changes nothing, and a segment of width zero, play no part.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant
from finite import Constraint
from finite.core import checks
from finite.core.jit import Floats, Ints


class _OnContinuum(Constraint):
    """A constraint that is given by arrays, or by a function."""

    def machine(self, n_tasks: int, values: Floats, played: int | None) -> Any:
        raise ValueError(f"{type(self).__name__} is a constraint on the continuum; on finite tasks, use an Automaton")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(map(np.array_equal, vars(self).values(), vars(other).values()))

    def __hash__(self) -> int:
        return hash(type(self))


def _shown(array: NDArray[Any]) -> object:
    return array.tolist() if array.size <= 16 else f"<array of shape {array.shape}>"


class Transitions(_OnContinuum):
    """Each change of action multiplies a step function's weight by a number that depends on the two actions.

    Args:
        weights: ``(N, N)`` in [0, 1], for a change from the row's action to the column's. 0 forbids that change. The
            diagonal is ignored.
    """

    def __init__(self, weights: ArrayLike) -> None:
        table = checks.floats("weights", weights)
        if table.ndim != 2 or table.shape[0] != table.shape[1] or not table.size:
            raise ValueError(f"weights must have shape (N, N), from each action to each, got {table.shape}")
        np.fill_diagonal(table, 1.0)
        self._weights = checks.in_unit_interval("weights", table, "divide them by the largest")

    def __repr__(self) -> str:
        return f"Transitions(weights={_shown(self._weights)})"

    @property
    def weights(self) -> Floats:
        """``(N, N)``, read-only, with 1 on the diagonal."""
        return checks.read_only(self._weights)


class Available(_OnContinuum):
    """Action k may be played on the tasks from ``breaks[p]`` to ``breaks[p + 1]`` only if ``allowed[p, k]``.

    A random shift never falls exactly on a break, so some action must be allowed on both sides of each.

    Args:
        breaks: ``(P + 1,)``, rising from 0 to 1.
        allowed: ``(P, N)`` booleans, for P pieces and N actions.
    """

    def __init__(self, breaks: ArrayLike, allowed: ArrayLike) -> None:
        table = checks.floats("allowed", allowed)
        if not np.isin(table, (0, 1)).all():
            raise ValueError(f"allowed must hold only True and False, got {table[~np.isin(table, (0, 1))][0]:g}")
        pieces = np.size(breaks) - 1
        if table.ndim != 2 or len(table) != pieces or not table.size:
            raise ValueError(f"allowed must have shape ({pieces}, N), pieces by actions, got {table.shape}")
        self._breaks, self._allowed = PiecewiseConstant(breaks, table).arrays.breaks, table.astype(np.bool_)

    def __repr__(self) -> str:
        return f"Available(breaks={_shown(self._breaks)}, allowed={_shown(self._allowed)})"

    @property
    def breaks(self) -> Floats:
        """``(P + 1,)``, read-only."""
        return checks.read_only(self._breaks)

    @property
    def allowed(self) -> NDArray[np.bool_]:
        """``(P, N)``, read-only."""
        return checks.read_only(self._allowed)

    def at(self, points: Floats) -> NDArray[np.bool_]:
        """``(len(points), N)``: which actions are allowed at each task. A break belongs to the piece that it starts."""
        return self._allowed[np.searchsorted(self._breaks[1:-1], points, side="right")]


@dataclass(frozen=True, repr=False)
class _OwnPenalty(_OnContinuum):
    function: Callable[..., ArrayLike]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(f"{type(self).__name__} takes a function, got {self.function!r}")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({getattr(self.function, '__name__', self.function)})"

    def _checked(self, given: ArrayLike, count: int, describe: Callable[[int], str]) -> Floats:
        """``(count,)`` penalties. ``describe(i)`` names what the function was given in row i."""
        penalties = np.asarray(given)
        if penalties.shape != (count,) or penalties.dtype.kind not in "biuf":
            raise ValueError(
                f"{self!r} must return numbers of shape ({count},), one for each row that it is given, but returned "
                f"{penalties.dtype} of shape {penalties.shape}; the first row was {describe(0)}"
            )
        if not (penalties >= 0).all():
            i = int(np.argmin(penalties >= 0))
            raise ValueError(
                f"{self!r} gave {penalties[i]:g} to {describe(i)}; a penalty must be at least 0, and inf forbids"
            )
        return penalties.astype(np.float64)


class SegmentPenalty(_OwnPenalty):
    """Each run multiplies a step function's weight by ``exp(-penalty)``, whatever eta is.

    Args:
        function: ``function(previous, actions, start, end)`` gets ``(K,)`` arrays that describe K runs, and gives
            ``(K,)`` penalties of at least 0. ``inf`` forbids. ``previous`` is the action of the run before, or -1.
    """

    def of_runs(self, previous: Ints, actions: Ints, start: Floats, end: Floats) -> Floats:
        """``(K,)``: the function's penalties, checked."""

        def describe(i: int) -> str:
            after = f" after action {previous[i]}" if previous[i] >= 0 else ""
            return f"the run of action {actions[i]} from {start[i]:.6g} to {end[i]:.6g}{after}"

        given = self.function(previous.copy(), actions.copy(), start.copy(), end.copy())
        return self._checked(given, len(actions), describe)


class Penalty(_OwnPenalty):
    """A step function's weight is multiplied by ``exp(-penalty)``, whatever eta is.

    Args:
        function: ``function(draws)`` gives ``(size,)`` penalties of at least 0, and ``inf`` forbids. The draws are
            simplified: their real changes come first, and unused shifts sit at 1.
    """

    def of_draws(self, draws: Draws) -> Floats:
        """``(size,)``: the function's penalties, checked."""
        given = self.function(Draws.unchecked(draws.shifts, draws.actions, None).simplified())
        return self._checked(given, len(draws), lambda i: repr(draws[i].simplified()))
