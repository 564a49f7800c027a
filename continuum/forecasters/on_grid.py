"""A finite forecaster that plays the continuum through super-tasks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import finite
from continuum.forecasters import availability
from continuum.forecasters.base import Forecaster
from continuum.law.grid import allowed_throughout, checked_epsilon, finite_space, grid
from continuum.model.constraints import Available
from continuum.model.loss import Loss
from continuum.model.prior import StepPrior
from continuum.model.step import StepFunction
from finite.core.jit import Floats


class OnGrid(Forecaster):
    """Plays the finite forecaster that ``build`` makes for the super-tasks of width ``epsilon``."""

    def __init__(
        self,
        n_actions: int,
        max_shifts: int,
        epsilon: float,
        build: Callable[[finite.ActionSpace], finite.Forecaster],
        constraint: finite.Constraint | None = None,
        action_values: ArrayLike | None = None,
    ) -> None:
        prior = StepPrior(n_actions, max_shifts, constraint, action_values)
        self.epsilon = checked_epsilon(epsilon)
        self._grid = grid(self.epsilon, prior.n_actions, prior.max_shifts)
        self._inner: Any = build(self._grid.space if prior.is_plain else finite_space(prior, self._grid.edges))
        self._rng = self._inner._rng
        super().__init__(n_actions, max_shifts, constraint=constraint, action_values=action_values)

    @property
    def rounds(self) -> int:
        """The number of rounds played. The finite forecaster alone counts them, so Ctrl-C cannot part two counts."""
        return self._inner.rounds

    @rounds.setter
    def rounds(self, rounds: int) -> None:
        self._inner.rounds = rounds

    @property
    def eta(self) -> float:
        """The finite forecaster's rate."""
        return self._inner.eta

    @property
    def exact(self) -> bool:
        return self._inner.exact

    def _mask(self, available: Available | None) -> NDArray[np.bool_] | None:
        """Which actions are available on the whole of each super-task. None if all are."""
        law = availability.given(self._prior_law, available)
        return None if law is self._prior_law else allowed_throughout(law.prior, self._grid.edges)

    def act(self, available: Available | None = None) -> StepFunction:
        return self._playing(self._grid.step(self._inner.act(self._mask(available))), available)

    def marginals(self, points: ArrayLike, available: Available | None = None) -> Floats:
        return self._grid.rows(self._inner.marginals(self._mask(available)), points)

    def expected_loss(self, loss: Loss | ArrayLike, available: Available | None = None) -> float:
        return self._inner.expected_loss(self._grid.losses(self._read(loss, available)), self._mask(available))

    def _settings(self) -> dict[str, Any]:
        return {**self._inner._settings(), "epsilon": self.epsilon}

    def _record(self) -> dict[str, Any]:
        return {**super()._record(), "state": self._inner._record()["state"]}

    def _restore(self, record: dict[str, Any]) -> None:
        super()._restore(record)
        self._inner._restore({key: value for key, value in record.items() if key != "labels"})
