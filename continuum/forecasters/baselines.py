"""Simple forecasters to compare with, in the game of the paper's section 9.1.

One never learns. One always plays what has been best so far, which an opponent can exploit by making each round's
leader lose. One adds noise to the losses before it picks the leader, and is harder to exploit.
"""

import copy

import numpy as np
from numpy.typing import ArrayLike

import finite
from continuum.forecasters.base import Accumulating, Forecaster
from continuum.forecasters.on_grid import OnGrid
from continuum.law.best import best
from continuum.model.loss import PiecewiseConstant
from continuum.model.step import StepFunction, unit_points
from finite.core.jit import Floats
from finite.core.streams import RngLike, own_generator


class Uniform(Forecaster):
    """Plays a draw from the prior, and never learns.

    Args:
        n_actions: The number N of actions.
        max_shifts: The most shifts, m, that a step function may have.
        rng: A seed or a generator.
    """

    _stored = ("rounds",)

    def __init__(self, n_actions: int, max_shifts: int, rng: RngLike = None) -> None:
        super().__init__(n_actions, max_shifts)
        self._rng = own_generator(rng)

    def act(self) -> StepFunction:
        return self._prior_law.prior.sample(1, self._rng)[0]

    def marginals(self, points: ArrayLike) -> Floats:
        return np.full((*unit_points("points", points).shape, self.n_actions), 1 / self.n_actions)

    def expected_loss(self, loss: PiecewiseConstant) -> float:
        return float(self._read(loss).integral(1.0).mean())

    def update(self, loss: PiecewiseConstant) -> None:
        self._round(loss)
        self._end_round(loss, rounds=self.rounds + 1)


class FollowTheLeader(Accumulating):
    """Plays the best step function so far. Its regret can grow linearly.

    Args:
        n_actions: The number N of actions.
        max_shifts: The most shifts, m, that a step function may have.
        rng: Taken as by the other forecasters, though nothing here is random.
    """

    _stored = ("rounds",)

    def __init__(self, n_actions: int, max_shifts: int, rng: RngLike = None) -> None:
        super().__init__(n_actions, max_shifts)
        self._rng = own_generator(rng)

    def act(self) -> StepFunction:
        leader, _ = best(self._cumulative.merged, self.max_shifts)
        return leader

    def marginals(self, points: ArrayLike) -> Floats:
        return np.eye(self.n_actions)[self.act()(points)]

    def expected_loss(self, loss: PiecewiseConstant) -> float:
        return self.loss(self.act(), loss)

    def update(self, loss: PiecewiseConstant) -> None:
        self._end_round(loss, _cumulative=self._cumulative + self._round(loss), rounds=self.rounds + 1)


class FollowThePerturbedLeader(OnGrid):
    """:class:`finite.FollowThePerturbedLeader` on super-tasks, whose losses are scaled by ``1 / epsilon`` to [0, 1].

    Args:
        n_actions: The number N of actions.
        max_shifts: The most shifts, m, that a step function may have.
        horizon: The number of rounds to tune the rate for.
        eta: The rate, by hand.
        epsilon: The width of a super-task.
        rng: A seed or a generator.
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
    ) -> None:
        super().__init__(
            n_actions, max_shifts, epsilon, lambda space: finite.FollowThePerturbedLeader(space, horizon, eta, rng)
        )

    def update(self, loss: PiecewiseConstant) -> None:
        scaled = self._grid.losses(self._round(loss)) / self.epsilon
        inner = copy.copy(self._inner)  # an update replaces its arrays, and writes to none
        inner.update(np.clip(scaled, 0, 1))
        self._end_round(loss, _inner=inner)
