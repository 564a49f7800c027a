"""The prior as a proposal: the bootstrap filter, which section 9.2 of the paper suggests.

Each particle draws its next action and shift blindly, and the loss enters only through the weights. Resampling then has
to compare particles that have covered different lengths of [0, 1]. One that has hardly moved has lost little so far,
and looks better than it is. The look-ahead corrects for that with a guess at what the rest of [0, 1] will cost.
"""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from continuum.law import Gibbs
from continuum.proposals.protocol import Move, Progress, checked_allowed, propose_by_uniforms
from finite.core.jit import Floats, Ints

LOOKAHEADS = ("least", "mean", "one-action")


def log_room(law: Gibbs, segment: int, start: Floats) -> Floats:
    """``(K,)``: the log of the prior's chance that all the shifts still to come fall after ``start``."""
    return law.prior.log_room(segment, start)


def segment_energies(law: Gibbs, actions: Ints, start: Floats, end: Floats) -> Floats:
    """``(K,)``: :meth:`Gibbs.segment_energies`, as a function."""
    return law.segment_energies(actions, start, end)


def _energies_after(law: Gibbs, start: Floats) -> Floats:
    """``(K, N)``: the energy of each action from ``start`` to 1."""
    so_far = law.loss.integral(start)
    return law.eta * (law.loss.integral([1.0]) - so_far) - law.floor_after(start)[:, None]


def _log_tilt(weights: Floats, actions: Ints) -> Floats:
    """``(K,)``: the log of each action's chance by these weights, over its uniform chance."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(weights[np.arange(len(actions)), actions] / weights.mean(axis=1))


@dataclass(frozen=True)
class Prior:
    """A uniform action, and the first of the remaining uniform shifts.

    The methods are those of :class:`Proposal`. Those that take ``start`` also take ``allowed``: ``(K, N)`` booleans or
    weights, which limit or tilt each particle's choice of action. ``progress`` is not used.

    Args:
        lookahead: What resampling assumes about the tasks that a particle has not reached. With ``"least"`` it will
            pay the least action's loss at each of them, and with ``"mean"`` the actions' mean loss. With
            ``"one-action"`` it will keep one action to the end, and the weights of the N choices are added. None is
            best on every law, and none biases the estimate of W.
    """

    lookahead: str = field(default="least", kw_only=True)  # by keyword, so that a subclass's own fields come first
    batchable: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.lookahead not in LOOKAHEADS:
            raise ValueError(f"lookahead must be one of {', '.join(LOOKAHEADS)}, got {self.lookahead!r}")

    def propose(
        self,
        law: Gibbs,
        segment: int,
        start: Floats,
        rng: np.random.Generator,
        progress: Progress | None = None,
        allowed: ArrayLike | None = None,
    ) -> Move:
        """As :meth:`Proposal.propose`."""
        return propose_by_uniforms(self, law, segment, start, rng, progress, allowed)

    def from_uniforms(
        self,
        law: Gibbs,
        segment: int,
        start: Floats,
        u: Floats,
        progress: Progress | None = None,
        allowed: ArrayLike | None = None,
    ) -> Move:
        """As :meth:`propose`, from ``(K, 2)`` numbers in [0, 1). Column 0 chooses the action, and column 1 the end."""
        actions, end, log_density = law.prior.next_segment(segment, start, u)
        if allowed is None:
            return actions, end, log_density
        weights = checked_allowed(law, start, allowed)
        reached = weights.cumsum(axis=1)
        actions = np.count_nonzero(reached[:, :-1] <= u[:, :1] * reached[:, -1:], axis=1)
        return actions, end, np.where(reached[:, -1] > 0, log_density + _log_tilt(weights, actions), np.inf)

    def log_density(
        self,
        law: Gibbs,
        segment: int,
        start: Floats,
        actions: Ints,
        end: Floats,
        progress: Progress | None = None,
        allowed: ArrayLike | None = None,
    ) -> Floats:
        """``(K,)``: the log density with which :meth:`propose` draws these ``(K,)`` actions and ends."""
        log_density = law.prior.log_next_density(segment, start, end)
        return (
            log_density if allowed is None else log_density + _log_tilt(checked_allowed(law, start, allowed), actions)
        )

    def log_lookahead(
        self,
        law: Gibbs,
        segment: int,
        start: Floats,
        progress: Progress | None = None,
        allowed: ArrayLike | None = None,
    ) -> Floats:
        """``(K,)``: a guess at the log weight of all the ways to finish from ``start``, up to a constant."""
        least = law.prior.log_room(segment, start) - law.floor_after(start)
        if allowed is not None:
            with np.errstate(divide="ignore"):
                least += np.log(checked_allowed(law, start, allowed).mean(axis=1))
        if self.lookahead == "least":
            return least
        energies = _energies_after(law, start)
        if self.lookahead == "mean":
            return least - energies.mean(axis=1)
        lowest = energies.min(axis=1)
        return least - lowest + np.log(np.exp(lowest[:, None] - energies).sum(axis=1))
