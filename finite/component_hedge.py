"""Component Hedge (Koolen, Warmuth and Kivinen, 2010): a regret bound that does not grow with the constraint.

A round's expected loss depends on a law only through its marginals. Hedge keeps the entropy of the whole law high, and
pays for the logarithm of the number of legal vectors. This forecaster keeps the entropy of each task's marginal high,
and pays only for that of the number of actions. It still draws from a Gibbs law, so every draw is legal, but the law's
table is found by a solver, and is not the cumulative loss.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finite import bounds, projection
from finite.core.jit import Floats
from finite.core.streams import RngLike
from finite.forecaster import GibbsForecaster
from finite.space import ActionSpace


class ComponentHedge(GibbsForecaster):
    """Exponential weights on each task's marginal, with a bound of ``1.1 M sqrt(n ln(N) / 2)`` under any constraint.

    Under a :class:`Subset`, N counts the idle action too. A round takes a few passes.

    Args:
        space: the legal vectors.
        horizon: the number of rounds to tune the rate for. Give this or ``eta``.
        eta: a learning rate of your own, on the mean loss over tasks.
        rng: a seed, a NumPy generator or None.
    """

    _stored = ("rounds", "_cumulative", "_paid")
    _shown = ("eta",)

    def __init__(
        self, space: ActionSpace, horizon: int | None = None, eta: float | None = None, rng: RngLike = None
    ) -> None:
        super().__init__(space, rng)
        self.eta = projection.rate(space.trellis.width, horizon, eta)
        self._cumulative = np.zeros((space.n_tasks, space.n_actions))
        self._paid = 0.0  # the sum of the expected losses, each a mean over tasks
        self._solution = self._solved(self._cumulative, self._paid, 0, np.zeros_like(self._cumulative), 1.0)

    def _settings(self) -> dict[str, Any]:
        return {"eta": self.eta}

    def _record(self) -> dict[str, Any]:
        record = super()._record()
        record["state"].update(self._solution._asdict())
        return record

    def _restore(self, record: dict[str, Any]) -> None:
        super()._restore(record)
        self._solution = projection.Solution(*(record["state"][name] for name in projection.Solution._fields))

    def _solved(self, cumulative: Floats, paid: float, rounds: int, theta: Floats, step: float) -> projection.Solution:
        weights = np.full(self.space.n_tasks, 1 / self.space.n_tasks)
        needed = projection.needed_floor(self.space.trellis.width, self.eta, rounds, paid)
        return projection.solve(self.space, weights, self.eta * cumulative, theta, step, needed)

    @property
    def passes(self) -> int:
        """How many laws the solver tabulated to find this round's."""
        return self._solution.passes

    def _losses_and_rate(self) -> tuple[Floats, float]:
        return self._solution.theta, 1.0

    def update(self, losses: ArrayLike, available: ArrayLike | None = None) -> None:
        table, changes = self._read_round(losses, available)
        cumulative, paid = self._cumulative + table, self._paid + self.law.expected_loss(table) / self.space.n_tasks
        solution = self._solved(cumulative, paid, self.rounds + 1, self._solution.theta, self._solution.step)
        self._end_round(_cumulative=cumulative, _paid=paid, _solution=solution, _law=None, **changes)

    def bound(self, delta: float | None = None) -> float | None:
        """As ``Hedge.bound``, in total loss and against any opponent. The solver certifies it in each round."""
        if self.why_no_bound:
            return None
        mean = projection.bound(self.space.trellis.width, self.eta, self.rounds, self._paid, self._solution.floor)
        return self.space.n_tasks * mean + bounds.deviation(self.rounds, self.space.n_played, delta)
