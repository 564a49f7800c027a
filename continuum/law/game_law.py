"""The ideal law in the middle of a game, which merges its cumulative loss only if someone asks for it."""

from functools import cached_property
from typing import Any

from continuum.law import Gibbs
from continuum.model.loss import PiecewiseConstant
from continuum.model.running import RunningLoss


class GameLaw(Gibbs):
    """The :class:`Gibbs` law of the sum ``running``, with ``max_shifts`` shifts at the rate ``eta``.

    ``running``, ``eta``, ``n_actions`` and ``max_shifts`` cost nothing. ``loss``, ``landscape`` and all that is
    computed from them take time in proportion to the breaks of the whole game.
    """

    def __init__(self, running: RunningLoss, max_shifts: int, eta: float) -> None:
        if not isinstance(running, RunningLoss):
            raise ValueError(f"running must be a RunningLoss, got {running!r}; for one loss, use continuum.Gibbs")
        super().__init__(running.parts[0], max_shifts, eta)
        del self._loss  # that part only stood in for the whole, which the property below now supplies
        #: The cumulative loss, in a form that is cheap to evaluate.
        self.running = running

    def __repr__(self) -> str:
        return f"GameLaw({self.running!r}, max_shifts={self.max_shifts}, eta={self.eta:.6g})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.running, self.max_shifts, self.eta)

    @cached_property
    def _loss(self) -> PiecewiseConstant:  # type: ignore[override]
        return self.running.merged

    @property
    def n_actions(self) -> int:
        return self.running.n_actions


def running_loss(law: Gibbs) -> RunningLoss:
    """The loss of any ``law`` as a :class:`RunningLoss`. For the law that Hedge hands over, nothing is merged."""
    if isinstance(law, GameLaw):
        return law.running
    return law.cached(RunningLoss, lambda: RunningLoss.of(law.loss))
