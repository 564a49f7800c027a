"""The discretised forecaster (the paper's section 9.3).

Cut [0, 1] into stretches of width epsilon, and allow a step function to shift only where two stretches meet. Each
stretch is then one task of a finite problem, a super-task, and the finite forecaster draws from that problem exactly.
The price is that the best step function may shift elsewhere: moving each of its m shifts to the nearest edge costs at
most ``m epsilon / 2`` in a round.
"""

from dataclasses import dataclass
from typing import ClassVar

from continuum.law import Gibbs
from continuum.law.grid import checked_epsilon, grid
from continuum.law.grid_law import GridLaw
from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant
from continuum.samplers.base import allocate, checked_law
from finite import bounds
from finite.core.interrupts import checkpoint
from finite.core.streams import RngLike, generator

_BATCH = 4_000_000  # entries of drawn vectors held at once


@dataclass(frozen=True)
class Discretized:
    """Exact draws from the finite law on super-tasks of width ``epsilon``, at the law's own eta.

    Its prior is uniform on the grid's step functions, so it does not approach the ideal law as epsilon shrinks; it has
    a regret bound of its own. Diagnostics: ``super_tasks``.

    Args:
        epsilon: The width of a super-task, in (0, 1]. If ``1 / epsilon`` is not whole, the last one is shorter.
    """

    epsilon: float
    exact: ClassVar[bool] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "epsilon", checked_epsilon(self.epsilon))

    def grid_law(self, law: Gibbs) -> GridLaw:
        """The law that ``sample(law)`` draws from."""
        return checked_law(law).cached((GridLaw, self.epsilon), lambda: self._build(law))

    def _build(self, law: Gibbs) -> GridLaw:
        law.log_normalizer if not law.prior.is_plain else None  # noqa: B018
        edges = grid(self.epsilon, law.n_actions, law.max_shifts).edges
        integrals = law.running.integral(edges)  # only the edges matter, so the game's breaks need no merging
        return GridLaw(law, self.epsilon, integrals[1:] - integrals[:-1])

    def own_law(self, law: Gibbs) -> GridLaw:
        """Says that this sampler aims at another law than the ideal one, by design."""
        return self.grid_law(law)

    def own_complexity(self, n_actions: int, max_shifts: int) -> float:
        """The log of the number of step functions on the grid."""
        return grid(self.epsilon, n_actions, max_shifts).space.log_count

    def own_least_loss(self, loss: PiecewiseConstant, max_shifts: int) -> float:
        """The least loss of any step function on the grid."""
        on_grid = grid(self.epsilon, loss.n_actions, max_shifts)
        _, least = on_grid.space.best(on_grid.losses(loss))
        return least

    def own_rate(self, n_actions: int, max_shifts: int, horizon: int) -> float:
        """The finite forecaster's tuned rate for ``horizon`` rounds."""
        return bounds.tuned_rate(self.own_complexity(n_actions, max_shifts), horizon, 1)

    def own_bound(self, n_actions: int, max_shifts: int, eta: float | None, rounds: int) -> float:
        """The finite forecaster's bound at the rate ``eta`` (None for AdaHedge), plus the cost of the grid."""
        complexity = self.own_complexity(n_actions, max_shifts)
        rounding = grid(self.epsilon, n_actions, max_shifts).rounding(rounds)
        if eta is None:
            return bounds.adahedge(complexity, rounds, 1) + rounding
        return bounds.hedge(complexity, eta, rounds, 1) + rounding

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        """Draw from ``own_law(law)``.

        Args:
            law: The ideal law, which gives the loss, the rate and m.
            size: The number of independent draws.
            rng: A seed or a generator.

        Returns:
            Draws with ``(size, m)`` shifts and ``(size, m + 1)`` actions. Shifts that are not used stand at 1.
        """
        shifts, actions = allocate(law, size)
        on_grid, random = self.grid_law(law), generator(rng)
        count = on_grid.grid.space.n_tasks
        batch = max(1, _BATCH // count)
        for first in range(0, len(shifts), batch):
            checkpoint()
            part = slice(first, first + batch)
            vectors = on_grid.vectors.sample(len(shifts[part]), random)
            on_grid.grid.write(vectors, shifts[part], actions[part])
        return Draws.unchecked(shifts, actions, None, super_tasks=count)
