"""Simple forecasters to compare with, in the game of the paper's section 9.1.

One never learns. One always plays what has been best so far, which an opponent can exploit by making each round's
leader lose. One adds noise to the losses before it picks the leader, and is harder to exploit.
"""

import copy
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import finite
from continuum.forecasters import availability
from continuum.forecasters.base import Accumulating, Forecaster
from continuum.forecasters.on_grid import OnGrid
from continuum.law.best import best_under
from continuum.model.constraints import Available
from continuum.model.loss import Loss
from continuum.model.step import StepFunction
from continuum.samplers.exact import Exact
from finite import Constraint
from finite.core.jit import Floats
from finite.core.streams import RngLike, own_generator


class Uniform(Forecaster):
    """Plays a draw from the prior, and never learns.

    Args:
        n_actions: The number N of actions.
        max_shifts: The most shifts, m, that a step function may have.
        rng: A seed or a generator.
        constraint: Any constraint or penalty of :class:`Gibbs`.
        action_values: ``(N,)`` increasing numbers, which ``Coherence`` and ``Budget`` read.
    """

    _stored = ("rounds",)

    def __init__(
        self,
        n_actions: int,
        max_shifts: int,
        rng: RngLike = None,
        *,
        constraint: Constraint | None = None,
        action_values: ArrayLike | None = None,
    ) -> None:
        super().__init__(n_actions, max_shifts, constraint=constraint, action_values=action_values)
        self._rng = own_generator(rng)

    @property
    def exact(self) -> bool:
        return self._prior_law.has_table

    def act(self, available: Available | None = None) -> StepFunction:
        law = availability.given(self._prior_law, available)
        draws = law.prior.sample(1, self._rng) if law.prior.is_plain else Exact().sample(law, 1, self._rng)
        return self._playing(draws[0], available)

    def marginals(self, points: ArrayLike, available: Available | None = None) -> Floats:
        return availability.given(self._prior_law, available).marginals(points)

    def expected_loss(self, loss: Loss | ArrayLike, available: Available | None = None) -> float:
        return availability.given(self._prior_law, available).expected_loss(self._read(loss, available))

    def update(self, loss: Any, available: Available | None = None) -> None:
        loss = availability.as_loss(loss, available)
        self._round(loss, available)
        self._end_round(loss, rounds=self.rounds + 1)


class FollowTheLeader(Accumulating):
    """Plays the best step function so far. Its regret can grow linearly.

    Args:
        n_actions: The number N of actions.
        max_shifts: The most shifts, m, that a step function may have.
        rng: Taken as by the other forecasters, though nothing here is random.
        constraint: As for :func:`best`, so weights and penalties count only where they forbid.
        action_values: ``(N,)`` increasing numbers, which ``Coherence`` and ``Budget`` read.
    """

    _stored = ("rounds",)

    def __init__(
        self,
        n_actions: int,
        max_shifts: int,
        rng: RngLike = None,
        *,
        constraint: Constraint | None = None,
        action_values: ArrayLike | None = None,
    ) -> None:
        super().__init__(n_actions, max_shifts, constraint=constraint, action_values=action_values)
        self._rng = own_generator(rng)

    def act(self, available: Available | None = None) -> StepFunction:
        leader, _ = best_under(self._cumulative.merged, availability.given(self._prior_law, available).prior)
        return self._playing(leader, available)

    def marginals(self, points: ArrayLike, available: Available | None = None) -> Floats:
        return np.eye(self.n_actions)[self._act(available)(points)]

    def expected_loss(self, loss: Loss | ArrayLike, available: Available | None = None) -> float:
        return self._read(loss, available).of(self._act(available))

    def update(self, loss: Any, available: Available | None = None) -> None:
        loss = availability.as_loss(loss, available)
        self._end_round(loss, _cumulative=self._cumulative + self._round(loss, available), rounds=self.rounds + 1)


class FollowThePerturbedLeader(OnGrid):
    """:class:`finite.FollowThePerturbedLeader` on super-tasks, whose losses are scaled by ``1 / epsilon`` to [0, 1].

    Args:
        n_actions: The number N of actions.
        max_shifts: The most shifts, m, that a step function may have.
        horizon: The number of rounds to tune the rate for.
        eta: The rate, by hand.
        epsilon: The width of a super-task.
        rng: A seed or a generator.
        constraint: Any constraint under which the law has a table. All that counts of ``Transitions`` is which weights
            are 0.
        action_values: ``(N,)`` increasing numbers, which ``Coherence`` reads.
    """

    _shown = ("epsilon", "eta")

    def __init__(
        self,
        n_actions: int,
        max_shifts: int,
        horizon: int | None = None,
        eta: float | None = None,
        epsilon: float = 0.02,
        rng: RngLike = None,
        *,
        constraint: Constraint | None = None,
        action_values: ArrayLike | None = None,
    ) -> None:
        build = partial(finite.FollowThePerturbedLeader, horizon=horizon, eta=eta, rng=rng)
        super().__init__(n_actions, max_shifts, epsilon, build, constraint, action_values)

    def update(self, loss: Any, available: Available | None = None) -> None:
        loss = availability.as_loss(loss, available)
        scaled = self._grid.losses(self._round(loss, available)) / self.epsilon
        inner = copy.copy(self._inner)  # an update replaces its arrays, and writes to none
        inner.update(np.clip(scaled, 0, 1))
        self._end_round(loss, _inner=inner)
