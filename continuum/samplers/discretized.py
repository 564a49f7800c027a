"""The discretised forecaster (the paper's section 9.3).

Cut [0, 1] into stretches of width epsilon, and allow a step function to shift only where two stretches meet. Each
stretch is then one task of a finite problem, a super-task, and the finite forecaster draws from that problem exactly.
The price is that the best step function may shift elsewhere: moving each of its m shifts to the nearest edge costs at
most ``m epsilon / 2`` in a round.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

from continuum.law import Gibbs
from continuum.law.grid import checked_epsilon, finite_space, grid
from continuum.law.grid_law import GridLaw
from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant, zero_loss
from continuum.model.prior import StepPrior
from continuum.samplers.base import allocate, checked_law
from finite import bounds
from finite.core.streams import RngLike


@lru_cache(maxsize=8)
def _constrained_complexity(epsilon: float, prior: StepPrior) -> float:
    """The log of the legal vectors' total weight, over the least weight that one can have."""
    sizes, weights = (zero_loss(prior.n_actions), prior.max_shifts), prior.change_weights
    at_zero = GridLaw(Gibbs(*sizes, 0, constraint=prior.constraint, action_values=prior.action_values), epsilon)
    return at_zero.vectors.log_normalizer - prior.max_shifts * math.log(weights[weights > 0].min())


@dataclass(frozen=True)
class Discretized:
    """Exact draws from the finite law on super-tasks of width ``epsilon``, at the law's own eta.

    Its prior is uniform on the grid's step functions, so it does not approach the ideal law as epsilon shrinks; it has
    a regret bound of its own. It takes the constraints that fit a table. Diagnostics: ``super_tasks``.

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
        law.need_table("Discretized's law")
        edges = grid(self.epsilon, law.n_actions, law.max_shifts).edges
        integrals = law.running.integral(edges)  # only the edges matter, so the game's breaks need no merging
        return GridLaw(law, self.epsilon, integrals[1:] - integrals[:-1])

    def own_law(self, law: Gibbs) -> GridLaw:
        """Says that this sampler aims at another law than the ideal one, by design."""
        return self.grid_law(law)

    def own_complexity(self, n_actions: int, max_shifts: int, law: Gibbs | None = None) -> float:
        """The log of the number of step functions on the grid. Under the constraint of ``law`` it is a bound on minus
        the log of any legal one's chance at eta = 0."""
        log_count = grid(self.epsilon, n_actions, max_shifts).space.log_count
        if law is None or law.prior.is_plain:
            return log_count
        return _constrained_complexity(self.epsilon, law.prior)

    def own_least_loss(self, loss: PiecewiseConstant, max_shifts: int, law: Gibbs | None = None) -> float:
        """The least loss of any step function on the grid, under the constraint of ``law``."""
        on_grid = grid(self.epsilon, loss.n_actions, max_shifts)
        space = on_grid.space if law is None or law.prior.is_plain else finite_space(law.prior, on_grid.edges)
        _, least = space.best(on_grid.losses(loss))
        return least

    def own_rate(self, n_actions: int, max_shifts: int, horizon: int) -> float:
        """The finite forecaster's tuned rate for ``horizon`` rounds."""
        return bounds.tuned_rate(self.own_complexity(n_actions, max_shifts), horizon, 1)

    def own_bound(
        self, n_actions: int, max_shifts: int, eta: float | None, rounds: int, law: Gibbs | None = None
    ) -> float | None:
        """The finite forecaster's bound at the rate ``eta`` (None for AdaHedge), plus the cost of the grid.

        Where dropping a short run can make a legal function illegal, each run must keep a super-task, so a shift may
        move by m more of them. Under ``Available`` no function on the grid need be near the best, and there is none.
        """
        on_grid = grid(self.epsilon, n_actions, max_shifts)
        rounding = on_grid.rounding(rounds)
        if law is not None and not law.prior.is_plain:
            keeps_runs = not law.prior.may_drop_runs
            if law.prior.available or not law.has_table or (keeps_runs and on_grid.space.n_tasks <= max_shifts):
                return None
            rounding *= 1 + 2 * max_shifts * int(keeps_runs)
        complexity = self.own_complexity(n_actions, max_shifts, law)
        if eta is None:
            return bounds.adahedge(complexity, rounds, 1) + rounding
        return bounds.hedge(complexity, eta, rounds, 1) + rounding

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        """As :meth:`Sampler.sample`. The draws follow ``own_law(law)``, and shifts that are not used stand at 1."""
        size, on_grid = len(allocate(law, size)[0]), self.grid_law(law)
        draws = on_grid.sample(size, rng)
        draws.diagnostics["super_tasks"] = on_grid.grid.space.n_tasks
        return draws
