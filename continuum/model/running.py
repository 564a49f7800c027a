"""A cumulative loss that stays cheap to add to and to evaluate, however many breaks it has gathered.

Adding a round to one long sorted list of breaks means copying the whole list, so n rounds would cost n squared. Keep
four lists instead, each allowed to be 32 times as long as the one before, whose losses add up to the total. A round
goes into the shortest. A list that outgrows its limit is emptied into the next, as a digit carries when you count. The
long lists are then copied so seldom that a round's share of the work is small and steady.

Kernels take ``running.levels``, and evaluate it with :func:`integral_to`, :func:`integrals_to` and :func:`path_loss`.
"""

import math
import numbers
from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from continuum.model.draws import Draws
from continuum.model.loss import Loss, PiecewiseConstant, checked_loss, zero_loss
from continuum.model.rules import locate
from continuum.model.step import StepFunction, checked_steps, unit_points
from finite.core.jit import Floats, Ints, helper, lean_kernel

#: The most pieces that each level may hold.
CAPACITIES = (64, 2048, 65536, math.inf)


class Level(NamedTuple):
    """One part of the sum, with P pieces, as kernels see it. Never write to its arrays."""

    breaks: Floats  # (P + 1,)
    values: Floats  # (P, N)
    integrals: Floats  # (P + 1, N): each action's loss integrated from 0 to each break
    guide: Ints  # (P + 2,): a task g lies in one of the pieces guide[b]..guide[b + 1], where b = int(g P)


#: Always one Level for each capacity, so that a kernel compiles once.
Levels: TypeAlias = tuple[Level, ...]


@helper
def piece_at(level: Level, g: float) -> int:
    """The piece of ``level`` that holds the task ``g``, which must lie in [0, 1]."""
    bucket = int(g * len(level.values))
    return locate(level.breaks, g, level.guide[bucket], level.guide[bucket + 1])


@helper
def _integral_in(level: Level, piece: int, action: int, g: float) -> float:
    return level.integrals[piece, action] + (g - level.breaks[piece]) * level.values[piece, action]


@helper
def integral_to(levels: Levels, action: int, g: float) -> float:
    """One action's loss, integrated from 0 to ``g``."""
    total = 0.0
    for level in levels:
        total += _integral_in(level, piece_at(level, g), action, g)
    return total


@helper
def integrals_to(levels: Levels, g: float, out: Floats) -> None:
    """Write into ``out``, ``(N,)``, each action's loss integrated from 0 to ``g``."""
    for action in range(len(out)):
        out[action] = 0.0
    for level in levels:
        piece = piece_at(level, g)
        for action in range(len(out)):
            out[action] += _integral_in(level, piece, action, g)


@helper
def path_loss(levels: Levels, shifts: Floats, actions: Ints) -> float:
    """The loss of one step function, with ``(m,)`` shifts and ``(m + 1,)`` actions."""
    total = 0.0
    for level in levels:
        total += level.integrals[len(level.values), actions[len(shifts)]]
        for j in range(len(shifts)):
            piece = piece_at(level, shifts[j])
            total += _integral_in(level, piece, actions[j], shifts[j])
            total -= _integral_in(level, piece, actions[j + 1], shifts[j])
    return total


@lean_kernel
def _fill_level(breaks: Floats, values: Floats, integrals: Floats, guide: Ints) -> None:
    pieces, n_actions = values.shape
    for action in range(n_actions):
        integrals[0, action] = 0.0
    for piece in range(pieces):
        width = breaks[piece + 1] - breaks[piece]
        for action in range(n_actions):
            integrals[piece + 1, action] = integrals[piece, action] + width * values[piece, action]
    piece = 0
    for bucket in range(len(guide)):
        while piece + 1 < pieces and int(breaks[piece + 1] * pieces) < bucket:
            piece += 1
        guide[bucket] = piece


@lean_kernel
def _fill_integrals(levels: Levels, points: Floats, out: Floats) -> None:
    for i in range(len(points)):
        integrals_to(levels, points[i], out[i])


@lean_kernel
def _fill_losses(levels: Levels, shifts: Floats, actions: Ints, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = path_loss(levels, shifts[i], actions[i])


class _Part:
    """One level's loss. Successive sums share it, and with it the arrays for kernels, built when first needed."""

    def __init__(self, loss: PiecewiseConstant) -> None:
        self.loss = loss

    @cached_property
    def level(self) -> Level:
        breaks, values = self.loss.arrays
        integrals = np.empty((len(breaks), self.loss.n_actions))
        guide = np.empty(len(breaks) + 1, dtype=np.int64)
        _fill_level(breaks, values, integrals, guide)
        return Level(breaks, values, integrals, guide)


@lru_cache(maxsize=16)
def _empty_part(n_actions: int) -> _Part:
    return _Part(zero_loss(n_actions))


def _is_zero(loss: PiecewiseConstant) -> bool:
    return loss.n_pieces == 1 and not loss.arrays.values.any() and not loss.error


class _OfStepsOrFromLoss:
    """``running.of(steps)`` is their loss, as for every Loss. ``RunningLoss.of(loss)`` is the sum of that one loss."""

    def __get__(self, running: "RunningLoss | None", kind: "type[RunningLoss]") -> Any:
        return kind.from_loss if running is None else running.of_steps


class RunningLoss(Loss):
    """A sum of losses. It never changes: ``running + loss`` is a new one, which shares most of its arrays.

    Start from :meth:`zero` or :meth:`from_loss`. The constructor rebuilds a sum from its :attr:`parts`.
    """

    of: Any = _OfStepsOrFromLoss()

    def __init__(self, parts: Iterable[PiecewiseConstant]) -> None:
        losses = [checked_loss("each part", part) for part in parts]
        if len(losses) != len(CAPACITIES):
            raise ValueError(f"parts must be {len(CAPACITIES)} losses, got {len(losses)}; use RunningLoss.of(loss)")
        self._parts = tuple(_Part(checked_loss("each part", loss, losses[0].n_actions)) for loss in losses)

    @classmethod
    def _sharing(cls, parts: Iterable[_Part]) -> "RunningLoss":
        running = cls.__new__(cls)
        running._parts = tuple(parts)
        return running

    @classmethod
    def zero(cls, n_actions: int) -> "RunningLoss":
        """The sum of no losses."""
        return cls._sharing([_empty_part(n_actions)] * len(CAPACITIES))

    @classmethod
    def from_loss(cls, loss: PiecewiseConstant) -> "RunningLoss":
        """The sum of this one loss."""
        parts = [_empty_part(checked_loss("loss", loss).n_actions)] * len(CAPACITIES)
        depth = next(depth for depth, capacity in enumerate(CAPACITIES) if loss.n_pieces <= capacity)
        parts[depth] = _Part(loss)
        return cls._sharing(parts)

    def __repr__(self) -> str:
        return f"RunningLoss(pieces={[part.n_pieces for part in self.parts]}, n_actions={self.n_actions})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.parts,)

    def __add__(self, loss: Loss | float) -> "RunningLoss":
        if not getattr(loss, "is_piecewise", False):
            if isinstance(loss, Loss):
                return NotImplemented
            loss = zero_loss(self.n_actions) + loss if isinstance(loss, numbers.Real) else loss
        carried = checked_loss("the loss added", loss, self.n_actions)
        parts = list(self._parts)
        for depth, capacity in enumerate(CAPACITIES):
            if not _is_zero(parts[depth].loss):
                carried = parts[depth].loss + carried
            if carried.n_pieces <= capacity:
                parts[depth] = _Part(carried)
                break
            parts[depth] = _empty_part(self.n_actions)
        return self._sharing(parts)

    def __mul__(self, factor: float) -> "RunningLoss":
        return RunningLoss(part * factor for part in self.parts)

    def __call__(self, points: ArrayLike) -> Floats:
        return np.sum([part(points) for part in self.parts], axis=0)

    def piecewise(self) -> PiecewiseConstant:
        return self.merged

    @property
    def n_actions(self) -> int:
        return self._parts[0].loss.n_actions

    @property
    def error(self) -> float:
        return sum(part.loss.error for part in self._parts)

    @property
    def parts(self) -> tuple[PiecewiseConstant, ...]:
        """The losses that add up to this one, from the shortest level to the longest."""
        return tuple(part.loss for part in self._parts)

    @property
    def n_pieces(self) -> int:
        """The number of pieces in all levels together."""
        return sum(part.loss.n_pieces for part in self._parts)

    @cached_property
    def levels(self) -> Levels:
        """The view for kernels: a :class:`Level` for each part."""
        return tuple(part.level for part in self._parts)

    @cached_property
    def merged(self) -> PiecewiseConstant:
        """The whole sum as one loss. This takes time in proportion to all its pieces."""
        filled = [part for part in self.parts if not _is_zero(part)] or [zero_loss(self.n_actions)]
        return sum(filled[1:], start=filled[0])

    def integral(self, points: ArrayLike) -> Floats:
        """``(len(points), N)``: each action's loss integrated from 0 to each point."""
        tasks = unit_points("points", points)
        out = np.empty((tasks.size, self.n_actions))
        _fill_integrals(self.levels, tasks.ravel(), out)
        return out.reshape(*tasks.shape, self.n_actions)

    def of_steps(self, draws: Draws | StepFunction) -> Any:
        """``(size,)``: the loss of each of the step functions in ``draws``. For one step function, a float."""
        if isinstance(draws, StepFunction):
            return float(self.of_steps(Draws(draws.shifts[None], draws.actions[None]))[0])
        if not isinstance(draws, Draws):
            raise ValueError(f"draws must be a continuum.Draws, got {draws!r}")
        shifts, actions = checked_steps(draws.shifts, draws.actions, 2)  # the kernel trusts them as indices
        if actions.size and actions.max() >= self.n_actions:
            raise ValueError(f"draws play action {actions.max()}, but the loss has actions 0..{self.n_actions - 1}")
        out = np.empty(len(actions))
        _fill_losses(self.levels, shifts, actions, out)
        return out
