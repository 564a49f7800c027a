"""Bandit feedback on the continuum (the end of the paper's section 9.3).

Only the loss of the step function that was played is seen. If it shifts only on a grid, that loss is the sum of one
loss for each stretch of the grid, which is just what the finite bandit of section 7 learns from. A finer grid comes
closer to the best step function, but has more to learn.
"""

import math
from functools import partial

from numpy.typing import ArrayLike

import finite
from continuum.forecasters.on_grid import OnGrid
from continuum.model.constraints import Available
from continuum.model.step import StepFunction
from finite import Constraint, bounds
from finite.core import checks
from finite.core.streams import RngLike

_ROUNDING = 1e-9
# A round costs the cube of super-tasks times actions, so a horizon may choose only the larger of these two numbers.
_MOST_SUPER_TASKS, _MOST_INDICATORS = 64, 1024


def _tuned_epsilon(n_actions: int, max_shifts: int, horizon: int, is_plain: bool) -> float:
    """The 1 / M that minimises the bound. Without a constraint, M grows like the cube root of the horizon."""

    def bound(count: int) -> float:
        rank = count * (n_actions - 1) + 1
        leverage = bounds.prefix_leverage(count, n_actions, max_shifts) if is_plain and max_shifts else rank**2
        vectors = sum(math.comb(count - 1, j) * (n_actions - 1) ** j for j in range(min(max_shifts + 1, count)))
        log_count = math.log(n_actions * vectors)
        return math.sqrt(horizon * log_count * (rank + 2 * leverage)) + max_shifts * horizon / (2 * count)

    most = max(_MOST_SUPER_TASKS, _MOST_INDICATORS // n_actions)
    return 1 / min(range(min(max_shifts + 1, _MOST_SUPER_TASKS), most + 1), key=bound)


class Bandit(OnGrid):
    """Sees only the loss of the step function that it played, and shifts only at multiples of ``epsilon``.

    Args:
        n_actions: The number N of actions.
        max_shifts: The most shifts, m, that a step function may have.
        horizon: The number of rounds to tune for.
        epsilon: The width of a super-task. By default the horizon chooses it, no smaller than 1/64 or
            N/1024, whichever is less.
        eta: The rate, as for :class:`finite.Bandit`.
        gamma: The chance of exploring, likewise.
        rng: A seed or a generator.
        constraint: Any constraint under which the law has a table. All that counts of ``Transitions`` is which weights
            are 0.
        action_values: ``(N,)`` increasing numbers, which ``Coherence`` reads.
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
        *,
        constraint: Constraint | None = None,
        action_values: ArrayLike | None = None,
    ) -> None:
        if epsilon is None:
            if horizon is None:
                raise ValueError("Bandit needs horizon, or all of epsilon, eta and gamma")
            sizes = checks.whole("n_actions", n_actions, 1), checks.whole("max_shifts", max_shifts)
            epsilon = _tuned_epsilon(*sizes, checks.whole("horizon", horizon, 1), constraint is None)
        build = partial(finite.Bandit, horizon=horizon, eta=eta, gamma=gamma, rng=rng)
        super().__init__(n_actions, max_shifts, epsilon, build, constraint, action_values)
        prior = self._prior_law.prior
        if prior.available is not None or not prior.may_drop_runs:
            self.why_no_bound = f"under {constraint!r}, moving the best step function to the grid may make it illegal"

    @property
    def gamma(self) -> float:
        """The chance of exploring in a round."""
        return self._inner.gamma

    def update(self, total: float, step: StepFunction | None = None, *, available: Available | None = None) -> None:  # type: ignore[override]
        """End the round with the loss of the step function played. A refused update changes nothing.

        Args:
            total: Its loss, in [0, 1].
            step: The step function itself, one of this round's draws. By default it is the last draw, with a warning
                if ``act`` has given several different ones.
            available: Refused unless every action is, as in ``act``.
        """
        if (mask := self._mask(available)) is not None:
            self._inner.marginals(mask)  # which refuses, with the reason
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
        if inner is None or self.why_no_bound:
            return None
        return inner / self._grid.space.n_tasks + self._grid.rounding(self.rounds)
