"""The set of legal vectors."""

import numbers
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finite._trellis import recentred
from finite._trellis.base import Trellis
from finite._trellis.build import NoLegalVectorError, explore
from finite._trellis.graph import Graph
from finite._trellis.machines import FreeMachine, SubsetMachine
from finite._trellis.pooled import Pooled
from finite._trellis.shifts import Shifts
from finite._trellis.window import Window
from finite.constraints import Budget, Constraint, MaxShifts, MinLength, Subset
from finite.core import checks, rounding
from finite.core.caller import warn_the_user
from finite.core.decimals import on_grid, widen
from finite.core.jit import Floats, Ints
from finite.law import Gibbs
from finite.vectors import Vectors


def checked_action_values(actions: int | ArrayLike, name: str = "actions") -> Floats:
    """``(N,)`` strictly increasing values, from a list of them or from a count N, which stands for 1..N."""
    if isinstance(actions, numbers.Real):
        count = checks.whole(name, actions, 1)
        checks.fits(100 * count, f"{count:,} actions", "use fewer")
        return np.arange(1.0, count + 1)
    values = on_grid(checks.floats(name, widen(actions)), actions)
    if values.ndim != 1 or not len(values) or (np.diff(values) <= 0).any():
        raise ValueError(f"{name} must be a count, or a list of strictly increasing values, got {actions!r}")
    return values


def _treats_tasks_alike(part: Constraint) -> bool:
    if isinstance(part, Budget):
        return part.costs is None or part.costs.ndim == 1
    return isinstance(part, Subset)


class ActionSpace(Vectors):
    """The vectors of ``n_tasks`` actions that obey ``constraint``.

    A vector holds action indices 0..N-1. Only :class:`Coherence` and :class:`Budget` look at the actions' values.

    Args:
        n_tasks: M, the length of a vector.
        actions: a count N (the values are then 1..N), or ``(N,)`` increasing real values.
        constraint: a constraint, several joined with ``&``, or None to allow every vector.

    Raises:
        NoLegalVectorError: if nothing satisfies the constraint.
        SizeLimitError: if its graph is too large.
    """

    def __init__(self, n_tasks: int, actions: int | ArrayLike, constraint: Constraint | None = None) -> None:
        self.n_tasks = checks.whole("n_tasks", n_tasks, 1)
        self._values = checked_action_values(actions)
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
        self.idle = self.n_actions if sizes else None
        #: How many tasks each vector plays, and so the largest loss of a round.
        self.n_played = sizes[0] if sizes else self.n_tasks
        self.trellis = self._fastest_trellis()

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        if "_trellis" in attributes:  # pickled by the first release, whose kernels had other layouts
            del vars(self)["_trellis"]
            vars(self).pop("_graph", None)
            self.trellis = self._fastest_trellis()

    def _fastest_trellis(self) -> Trellis:
        n, parts = self.n_actions, self._parts
        windows = [window for part in parts if (window := part.window(self._values))]
        if len(windows) == len(parts):
            low = np.max([np.zeros(n, dtype=np.int64), *(window[0] for window in windows)], axis=0)
            high = np.min([np.full(n, n - 1, dtype=np.int64), *(window[1] for window in windows)], axis=0)
            return Window(self.n_tasks, low, high)
        if len(shifts := [part.m for part in parts if isinstance(part, MaxShifts)]) == len(parts):
            return Shifts(self.n_tasks, n, min(shifts))
        if all(isinstance(part, Subset) for part in parts):
            tasks = explore([SubsetMachine(1, self.n_played)], self.n_tasks, 1, True, repr(self.constraint))
            return Pooled(tasks, n, self.n_played)
        return self.graph

    @cached_property
    def graph(self) -> Graph:
        """The same vectors as an explicit graph."""
        played = None if self.idle is None else self.n_played
        machines = [part.machine(self.n_tasks, self._values, played) for part in self._parts]
        machines = machines or [FreeMachine(self.n_actions)]
        return explore(machines, self.n_tasks, self.n_actions, self.idle is not None, repr(self.constraint))

    @property
    def _orders_tasks(self) -> bool:
        return not all(_treats_tasks_alike(part) for part in self._parts)

    @property
    def _orders_actions(self) -> bool:
        return not all(isinstance(part, MaxShifts | MinLength | Subset) for part in self._parts)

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
        return self.trellis.count()

    @cached_property
    def log_count(self) -> float:
        """The natural logarithm of :meth:`count`, cheap however large that is."""
        return self.trellis.log_count()

    def __contains__(self, x: Any) -> bool:
        try:
            vector = self.checked_vectors(x)
        except ValueError:
            return False
        return vector.ndim == 1 and bool(self.trellis.contains(vector[None])[0])

    def loss(self, x: ArrayLike, losses: ArrayLike) -> Any:
        """The total of the losses along ``x``. Idle tasks cost nothing.

        Args:
            x: one ``(M,)`` vector of action indices, or ``(B, M)`` of them, legal or not.
            losses: any finite ``(M, N)`` losses.

        Returns:
            A float, or ``(B,)``.
        """
        return self.loss_unchecked(self.checked_vectors(x), self.read(losses))

    def best(self, losses: ArrayLike) -> tuple[Ints, float]:
        """A legal vector of least loss.

        Args:
            losses: any finite ``(M, N)`` losses.

        Returns:
            The ``(M,)`` vector, and its loss.
        """
        table = self.read(losses)
        x, loss = self.best_unchecked(table)
        if self._rounding_of_best(x, table) <= rounding.TOLERANCE * max(abs(loss), 1.0):
            return x, loss
        if self.trellis.max_edges > recentred.MAX_EDGES:
            warn_the_user(
                "some losses lie so far below those of the best vector that float64 rounding may have hidden a better "
                "one; bring the lowest losses closer to the rest",
                rounding.RoundingWarning,
            )
            return x, loss
        x = recentred.best(self.graph, self.padded(table))
        return x, self.loss_unchecked(x, table)

    def _rounding_of_best(self, x: Ints, losses: Floats) -> float:
        """The pass measures each task's losses from its least, so one far below the rest takes their digits."""
        roundings = rounding.EPSILON * self.trellis.usable(self.padded(losses))
        along_x = roundings[np.arange(self.n_tasks), x]
        return float((along_x - roundings.min(axis=1)).sum())

    def gibbs(self, losses: ArrayLike, eta: float) -> Gibbs:
        """The law on legal vectors proportional to ``exp(-eta * loss(x))``.

        Args:
            losses: any finite ``(M, N)`` losses.
            eta: the rate, at least 0.
        """
        table, labels = self.aligned(losses, self.checked_losses(losses))
        return Gibbs(self, table, checks.real("eta", eta, 0), labels)
