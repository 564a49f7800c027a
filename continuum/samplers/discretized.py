"""The discretised forecaster: exponential weights on the step functions that shift only on a grid."""

from dataclasses import dataclass
from typing import ClassVar

from numpy.typing import ArrayLike

from continuum._grid import checked_epsilon, grid
from continuum.draws import Draws
from continuum.law import Gibbs
from continuum.loss import PiecewiseConstant
from continuum.samplers.base import allocate, checked_law
from finite._jit import Floats
from finite._random import RngLike, generator

_BATCH = 4_000_000  # entries of drawn vectors held at once


class GridLaw:
    """The law that :class:`Discretized` really draws from, with the ideal law's methods. All are exact."""

    def __init__(self, law: Gibbs, epsilon: float) -> None:
        self._grid = grid(epsilon, law.n_actions, law.max_shifts)
        self._law = self._grid.space.gibbs(self._grid.losses(law.loss), law.eta)
        #: The log of the mean of ``exp(-eta * loss)`` over the grid's step functions.
        self.log_normalizer = self._law.log_normalizer - self._grid.space.log_count

    def __repr__(self) -> str:
        return f"GridLaw({self._law!r})"

    def marginals(self, points: ArrayLike) -> Floats:
        return self._grid.rows(self._law.marginals(), points)

    def expected_loss(self, loss: PiecewiseConstant) -> float:
        return self._law.expected_loss(self._grid.losses(loss))


@dataclass(frozen=True)
class Discretized:
    """Exact draws from the finite law on super-tasks of width ``epsilon``, at the law's own eta.

    Its prior is uniform on the grid's step functions, so it does not approach the ideal law as epsilon shrinks; it has
    a regret bound of its own. Diagnostics: ``super_tasks``.
    """

    epsilon: float
    exact: ClassVar[bool] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "epsilon", checked_epsilon(self.epsilon))

    def grid_law(self, law: Gibbs) -> GridLaw:
        """The law that ``sample(law)`` draws from."""
        return checked_law(law).cached((GridLaw, self.epsilon), lambda: GridLaw(law, self.epsilon))

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        shifts, actions = allocate(law, size)
        on_grid, random = self.grid_law(law), generator(rng)
        count = on_grid._grid.space.n_tasks
        batch = max(1, _BATCH // count)
        for first in range(0, len(shifts), batch):
            part = slice(first, first + batch)
            on_grid._grid.write(on_grid._law.sample(len(shifts[part]), random), shifts[part], actions[part])
        return Draws._trusted(shifts, actions, None, super_tasks=count)
