"""The set of legal vectors."""

import math
import numbers
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finite import _checks as checks
from finite._decimals import widen
from finite._jit import Floats, Ints
from finite._machines import FreeMachine, SubsetMachine
from finite._trellis.base import Trellis
from finite._trellis.build import NoLegalVectorError, explore
from finite._trellis.graph import Graph
from finite._trellis.pooled import Pooled
from finite._trellis.shifts import Shifts
from finite._trellis.window import Window
from finite.constraints import Constraint, MaxShifts, Subset
from finite.law import Gibbs


def _action_values(actions: int | ArrayLike) -> Floats:
    if isinstance(actions, numbers.Real):
        count = checks.whole("actions", actions, 1)
        checks.fits(100 * count, f"{count:,} actions", "use fewer")
        return np.arange(1.0, count + 1)
    values = checks.floats("actions", widen(actions))
    if values.ndim != 1 or not len(values) or (np.diff(values) <= 0).any():
        raise ValueError(f"actions must be a count, or a list of strictly increasing values, got {actions!r}")
    return values


class ActionSpace:
    """The vectors of ``n_tasks`` actions that obey ``constraint``.

    ``actions`` is a count N (the values are then 1..N) or increasing real values. Vectors hold indices 0..N-1; only
    :class:`Coherence` and :class:`Budget` look at the values.
    """

    def __init__(self, n_tasks: int, actions: int | ArrayLike, constraint: Constraint | None = None) -> None:
        self.n_tasks = checks.whole("n_tasks", n_tasks, 1)
        self._values = _action_values(actions)
        self.n_actions = len(self._values)
        if constraint is not None and not isinstance(constraint, Constraint):
            raise ValueError(f"constraint must be None or a constraint such as MaxShifts(2), got {constraint!r}")
        self.constraint = constraint
        parts = constraint.parts if constraint else ()
        self._parts = [part for part in parts if not (isinstance(part, MaxShifts) and part.m >= self.n_tasks - 1)]
        sizes = sorted({part.m for part in parts if isinstance(part, Subset)})
        if len(sizes) > 1 or (sizes and sizes[0] > self.n_tasks):
            raise NoLegalVectorError(
                f"no vector satisfies {constraint!r}: it cannot play exactly "
                f"{' and '.join(map(str, sizes))} of {self.n_tasks} tasks"
            )
        #: The index of the idle action under a Subset, else None.
        self.idle = self.n_actions if sizes else None
        #: How many tasks each vector plays, and so the largest loss of a round.
        self.n_played = sizes[0] if sizes else self.n_tasks
        self._trellis = self._fastest_trellis()

    def _fastest_trellis(self) -> Trellis:
        n, parts = self.n_actions, self._parts
        windows = [window for part in parts if (window := part._window(self._values))]
        if len(windows) == len(parts):
            low = np.max([np.zeros(n, dtype=np.int64), *(window[0] for window in windows)], axis=0)
            high = np.min([np.full(n, n - 1, dtype=np.int64), *(window[1] for window in windows)], axis=0)
            return Window(self.n_tasks, low, high)
        if len(shifts := [part.m for part in parts if isinstance(part, MaxShifts)]) == len(parts):
            return Shifts(self.n_tasks, n, min(shifts))
        if all(isinstance(part, Subset) for part in parts):
            tasks = explore([SubsetMachine(1, self.n_played)], self.n_tasks, 1, True, repr(self.constraint))
            return Pooled(tasks, n, self.n_played)
        return self._graph

    @cached_property
    def _graph(self) -> Graph:
        """The same vectors as an explicit graph."""
        played = None if self.idle is None else self.n_played
        machines = [part._machine(self.n_tasks, self._values, played) for part in self._parts] or [
            FreeMachine(self.n_actions)
        ]
        return explore(machines, self.n_tasks, self.n_actions, self.idle is not None, repr(self.constraint))

    def __repr__(self) -> str:
        plain = np.array_equal(self._values, np.arange(1, self.n_actions + 1))
        actions = self.n_actions if plain else np.array2string(self._values, separator=", ", threshold=12)
        return f"ActionSpace(n_tasks={self.n_tasks}, actions={actions}, constraint={self.constraint!r})"

    @property
    def actions(self) -> Floats:
        """The actions' values, ``(N,)``."""
        return checks.read_only(self._values)

    def count(self) -> int:
        """The exact number of legal vectors."""
        return self._trellis.count()

    @cached_property
    def log_count(self) -> float:
        """The natural logarithm of :meth:`count`, cheap however large that is."""
        return self._trellis.log_count()

    def __contains__(self, x: Any) -> bool:
        try:
            vector = self._vectors(x)
        except ValueError:
            return False
        return vector.ndim == 1 and bool(self._trellis.contains(vector[None])[0])

    def loss(self, x: ArrayLike, losses: ArrayLike) -> Any:
        """The total of ``(M, N)`` losses along the vector ``x``, or each row of ``x``. Idle tasks cost nothing."""
        return self._loss(self._vectors(x), self._losses(losses))

    def best(self, losses: ArrayLike) -> tuple[Ints, float]:
        """A legal vector of least loss under any finite ``(M, N)`` losses, and that loss."""
        return self._best(self._losses(losses))

    def gibbs(self, losses: ArrayLike, eta: float) -> Gibbs:
        """The law on legal vectors proportional to ``exp(-eta * loss(x))``, for any finite ``(M, N)`` losses."""
        return Gibbs(self, self._losses(losses), checks.real("eta", eta, 0))

    def _vectors(self, x: ArrayLike) -> Ints:
        vectors, width = checks.indices("x", x), self._trellis.width
        if vectors.ndim not in (1, 2) or vectors.shape[-1] != self.n_tasks:
            raise ValueError(f"x must hold one action for each of {self.n_tasks} tasks, got shape {vectors.shape}")
        if vectors.size and vectors.max() >= width:
            raise ValueError(f"x must hold action indices 0..{width - 1}, got {vectors.max()}")
        return vectors

    def _losses(self, losses: ArrayLike) -> Floats:
        table = checks.floats("losses", losses)
        if table.shape != (self.n_tasks, self.n_actions):
            raise ValueError(
                f"losses must have shape {(self.n_tasks, self.n_actions)} (tasks, actions), got {table.shape}"
            )
        return table

    def _round(self, losses: ArrayLike) -> Floats:
        return checks.in_unit_interval("losses", self._losses(losses))

    def _history(self, losses: ArrayLike) -> Floats:
        history = checks.floats("losses", losses)
        if history.shape[1:] != (self.n_tasks, self.n_actions) or not len(history):
            raise ValueError(
                f"losses must have shape (n, {self.n_tasks}, {self.n_actions}): at least one round, then tasks and "
                f"actions; got {history.shape}"
            )
        return history

    def _padded(self, losses: Floats) -> Floats:
        """With a column of zeros for the idle action, if there is one."""
        return losses if self.idle is None else np.concatenate([losses, np.zeros((*losses.shape[:-1], 1))], axis=-1)

    def _loss(self, x: Ints, losses: Floats) -> Any:
        total = self._padded(losses)[np.arange(self.n_tasks), x].sum(axis=-1)
        return float(total) if x.ndim == 1 else total

    def _round_losses(self, vectors: Ints, history: Floats) -> Floats:
        """The loss of ``vectors[t]`` under ``history[t]``, for each t."""
        return np.take_along_axis(self._padded(history), vectors[:, :, None], axis=2).sum(axis=(1, 2))

    def _best(self, losses: Floats) -> tuple[Ints, float]:
        x = self._trellis.best(self._padded(losses))
        loss = self._loss(x, losses)
        if not math.isfinite(loss):
            raise ValueError("the losses of the best vector add up to more than float64 holds; scale them down")
        return x, loss
