"""Super-tasks: stretches of width epsilon, each played as one finite task."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

import finite
from continuum.model.draws import NoTableError
from continuum.model.loss import PiecewiseConstant, checked_loss
from continuum.model.prior import StepPrior
from continuum.model.step import StepFunction, unit_points
from finite.constraints import Tables
from finite.core import checks
from finite.core.decimals import as_typed, widen
from finite.core.jit import Floats, Ints


def checked_epsilon(epsilon: float) -> float:
    return checks.real("epsilon", widen(epsilon), 0, 1, above=True)


def grid_edges(epsilon: float, n_actions: int) -> Floats:
    """The multiples of ``epsilon`` under 1, and 1."""
    width = as_typed(epsilon)
    count = math.ceil((1 - 1e-12) / epsilon)
    checks.fits(32 * count * n_actions, f"{count:,} super-tasks", f"raise epsilon={epsilon!r}")
    return np.append(np.arange(count) * float(width.numerator) / float(width.denominator), 1.0)


def allowed_throughout(prior: StepPrior, edges: Floats) -> NDArray[np.bool_]:
    """``(M, N)``: which actions are available on the whole of each stretch between ``edges``."""
    piece = np.searchsorted(prior.rules.breaks[1:-1], edges[:-1], side="right")
    return prior.rules.open_until[piece] >= edges[1:, None]


def finite_space(prior: StepPrior, edges: Floats) -> finite.ActionSpace:
    """The legal step functions that shift only at ``edges``, as vectors. A weight counts only where it is 0."""
    if not prior.has_table:
        raise NoTableError(f"{prior.constraint!r} has no table, so it cannot be played on a grid; use Hedge with SMC()")
    constraint: finite.Constraint = finite.MaxShifts(prior.max_shifts)
    if not prior.is_plain:
        constraint &= Tables(allowed_throughout(prior, edges), prior.change_weights > 0)
    return finite.ActionSpace(len(edges) - 1, prior.n_actions, constraint)


class Grid:
    """Edges at the multiples of ``epsilon``. When ``1 / epsilon`` is not whole, the last super-task is shorter."""

    def __init__(self, epsilon: float, n_actions: int, max_shifts: int) -> None:
        self.epsilon, self.max_shifts = epsilon, max_shifts
        self.edges = grid_edges(epsilon, n_actions)
        self.space = finite.ActionSpace(len(self.edges) - 1, n_actions, finite.MaxShifts(max_shifts))

    def losses(self, loss: PiecewiseConstant) -> Floats:
        """``(M, N)``: each action's loss over each super-task."""
        return np.diff(checked_loss("loss", loss, self.space.n_actions).integral(self.edges), axis=0)

    def rows(self, table: Floats, points: ArrayLike) -> Floats:
        """The row of an ``(M, N)`` table that belongs to each point."""
        return table.take(np.searchsorted(self.edges[1:-1], unit_points("points", points), side="right"), axis=0)

    def write(self, vectors: Ints, shifts: Floats, actions: Ints) -> None:
        """Write ``(size, M)`` vectors as step functions."""
        shifts[:] = 1.0  # where the unused ones stay
        actions[:] = vectors[:, -1:]
        row, task = np.nonzero(vectors[:, 1:] != vectors[:, :-1])  # each shift, and the super-task that it ends
        first_of_row = np.searchsorted(row, row)
        nth = np.arange(len(row)) - first_of_row
        shifts[row, nth] = self.edges[task + 1]
        actions[row, nth] = vectors[row, task]

    def step(self, vector: Ints) -> StepFunction:
        """The step function that plays the ``(M,)`` vector."""
        shifts, actions = np.empty((1, self.max_shifts)), np.empty((1, self.max_shifts + 1), dtype=np.int64)
        self.write(vector[None], shifts, actions)
        return StepFunction(shifts[0], actions[0])

    def vector(self, step: StepFunction) -> Ints:
        """The ``(M,)`` vector that ``step`` plays."""
        if not isinstance(step, StepFunction) or not np.isin(step.simplified().shifts, self.edges).all():
            raise ValueError(f"{step!r} is no step function that shifts only at multiples of {self.epsilon!r}")
        return step(self.edges[:-1])

    def rounding(self, rounds: int) -> float:
        """The most that moving a step function's shifts to the nearest edges can cost."""
        return self.max_shifts * rounds * self.epsilon / 2


grid = lru_cache(maxsize=8)(Grid)
