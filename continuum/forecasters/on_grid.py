"""A finite forecaster that plays the continuum through super-tasks."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

import finite
from continuum.forecasters.base import Forecaster
from continuum.law.grid import checked_epsilon, grid
from continuum.model.loss import PiecewiseConstant
from continuum.model.step import StepFunction
from finite.core import checks
from finite.core.jit import Floats


class OnGrid(Forecaster):
    """Plays the finite forecaster that ``build`` makes for the super-tasks of width ``epsilon``."""

    def __init__(
        self, n_actions: int, max_shifts: int, epsilon: float, build: Callable[[finite.ActionSpace], finite.Forecaster]
    ) -> None:
        n_actions, max_shifts = checks.whole("n_actions", n_actions, 1), checks.whole("max_shifts", max_shifts)
        self.epsilon = checked_epsilon(epsilon)
        self._grid = grid(self.epsilon, n_actions, max_shifts)
        self._inner: Any = build(self._grid.space)
        self._rng = self._inner._rng
        super().__init__(n_actions, max_shifts)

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

    def act(self) -> StepFunction:
        return self._grid.step(self._inner.act())

    def marginals(self, points: ArrayLike) -> Floats:
        return self._grid.rows(self._inner.marginals(), points)

    def expected_loss(self, loss: PiecewiseConstant) -> float:
        return self._inner.expected_loss(self._grid.losses(self._read(loss)))

    def _settings(self) -> dict[str, Any]:
        return {**self._inner._settings(), "epsilon": self.epsilon}

    def _record(self) -> dict[str, Any]:
        return {**super()._record(), "state": self._inner._record()["state"]}

    def _restore(self, record: dict[str, Any]) -> None:
        super()._restore(record)
        self._inner._restore({key: value for key, value in record.items() if key != "labels"})
