"""Bandit feedback on the continuum (the end of the paper's section 9.3).

Only the loss of the step function that was played is seen. If it shifts only on a grid, that loss is the sum of one
loss for each stretch of the grid, which is just what the finite bandit of section 7 learns from. A finer grid comes
closer to the best step function, but has more to learn.
"""

import math

import finite
from continuum.forecasters.on_grid import OnGrid
from continuum.model.step import StepFunction
from finite.core import checks
from finite.core.streams import RngLike

_ROUNDING = 1e-9
_MOST_SUPER_TASKS = 64  # that a horizon may choose: a round costs the cube of their number


def _tuned_epsilon(n_actions: int, max_shifts: int, horizon: int) -> float:
    """The 1 / M that minimises the bound, with the leverage at its worst, for M up to ``_MOST_SUPER_TASKS``."""

    def bound(count: int) -> float:
        rank = count * (n_actions - 1) + 1
        log_count = finite.ActionSpace(count, n_actions, finite.MaxShifts(max_shifts)).log_count
        return math.sqrt(horizon * log_count * (rank + 2 * rank**2)) + max_shifts * horizon / (2 * count)

    fewest = min(max_shifts + 1, _MOST_SUPER_TASKS)
    return 1 / min(range(fewest, _MOST_SUPER_TASKS + 1), key=bound)


class Bandit(OnGrid):
    """Sees only the loss of the step function that it played, and shifts only at multiples of ``epsilon``.

    Args:
        n_actions: The number N of actions.
        max_shifts: The most shifts, m, that a step function may have.
        horizon: The number of rounds to tune for.
        epsilon: The width of a super-task. By default the horizon chooses it, no smaller than 1/64.
        eta: The rate, as for :class:`finite.Bandit`.
        gamma: The chance of exploring, likewise.
        rng: A seed or a generator.
    """

    feedback = "bandit"
    _shown = ("epsilon", "eta", "gamma")

    def __init__(
        self,
        n_actions: int,
        max_shifts: int,
        horizon: int | None = None,
        epsilon: float | None = None,
        eta: float | None = None,
        gamma: float | None = None,
        rng: RngLike = None,
    ) -> None:
        if epsilon is None:
            if horizon is None:
                raise ValueError("Bandit needs horizon, or all of epsilon, eta and gamma")
            sizes = checks.whole("n_actions", n_actions, 1), checks.whole("max_shifts", max_shifts)
            epsilon = _tuned_epsilon(*sizes, checks.whole("horizon", horizon, 1))
        super().__init__(n_actions, max_shifts, epsilon, lambda space: finite.Bandit(space, horizon, eta, gamma, rng))

    @property
    def gamma(self) -> float:
        """The chance of exploring in a round."""
        return self._inner.gamma

    def update(self, total: float, step: StepFunction | None = None) -> None:
        """End the round with the loss of the step function played. A refused update changes nothing.

        Args:
            total: Its loss, in [0, 1].
            step: The step function itself, one of this round's draws. By default it is the last draw, with a warning
                if ``act`` has given several different ones.
        """
        slack = max(checks.rounding_of(total), _ROUNDING)
        total = checks.real("the loss of the step function played", total)
        if not -slack <= total <= 1 + slack:
            raise ValueError(f"the loss of the step function played must lie in [0, 1], got {total!r}")
        scaled = min(max(total, 0.0), 1.0) * self._grid.space.n_tasks
        if step is None:
            self._inner.update(scaled)
            return
        try:
            self._inner.update(scaled, self._grid.vector(step))
        except ValueError as error:
            raise ValueError(f"step must be a step function that act() gave in this round, got {step!r}") from error

    def bound(self, delta: float | None = None) -> float | None:
        """Against the best step function with shifts anywhere. None wherever the finite bandit has none."""
        inner = self._inner.bound(delta)
        return None if inner is None else inner / self._grid.space.n_tasks + self._grid.rounding(self.rounds)
