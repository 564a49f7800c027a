"""Hard constraints on the vector of actions (the paper's sections 3 and 8.1). Join any of them with ``&``.

A constraint ties the tasks together: it says which vectors of actions may be played at all. Each one here can be
checked by reading the vector from left to right with a small memory, which is what makes exact sampling fast.
"""

import bisect
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from finite._trellis import machines
from finite._trellis.build import NoLegalVectorError
from finite.core import checks
from finite.core.decimals import as_typed, on_grid, widen
from finite.core.jit import Floats, Ints

_MAX_STATES = 1_000_000


def _limit(name: str, given: float, low: float = -math.inf) -> float:
    """An upper limit. One that was computed in lower precision may have come out just below what was meant."""
    typed = checks.real(name, given, low)
    return max(typed, on_grid(np.array([typed]), given).item())


class Constraint:
    """The base of all constraints. To make your own, use :class:`Automaton`."""

    @property
    def parts(self) -> tuple["Constraint", ...]:
        """The single constraints that this one joins."""
        return (self,)

    def __and__(self, other: "Constraint") -> "Constraint":
        if not isinstance(other, Constraint):
            return NotImplemented
        return _Joined(self.parts + other.parts)

    def window(self, values: Floats) -> tuple[Ints, Ints] | None:
        """The first and last action that may follow each action, if that is all the constraint says."""
        return None

    def machine(self, n_tasks: int, values: Floats, played: int | None) -> machines.Machine:
        """The rule as a state machine, for actions with these ``(N,)`` values. ``played`` is a joined Subset's m."""
        window = self.window(values)
        if window is None:
            raise ValueError(f"{type(self).__name__} defines no rule for finitely many tasks; write it as an Automaton")
        return machines.WindowMachine(*window)


@dataclass(frozen=True, repr=False)
class _Joined(Constraint):
    members: tuple[Constraint, ...]

    @property
    def parts(self) -> tuple[Constraint, ...]:
        return self.members

    def __repr__(self) -> str:
        return " & ".join(map(repr, self.members))


@dataclass(frozen=True)
class Coherence(Constraint):
    """The values of consecutive actions differ by at most ``gamma``.

    Args:
        gamma: the largest step, up or down, in the units of the actions' values.
    """

    gamma: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "gamma", _limit("gamma", self.gamma, 0))

    def window(self, values: Floats) -> tuple[Ints, Ints]:
        exact = [as_typed(value) for value in values.tolist()]
        # Computed grids such as arange(-1, 1, 0.1) are off by a rounding of their largest value.
        slack = min(4e-15 * np.abs(values).max(), 1e-9 * np.diff(values).min(initial=math.inf))
        reach = as_typed(self.gamma) + Fraction(slack)
        low = [bisect.bisect_left(exact, value - reach) for value in exact]
        high = [bisect.bisect_right(exact, value + reach) - 1 for value in exact]
        return np.array(low, dtype=np.int64), np.array(high, dtype=np.int64)


@dataclass(frozen=True)
class Escalation(Constraint):
    """Actions never decrease from one task to the next: 0, 0, 2, 3 is legal, and 0, 2, 1, 3 is not."""

    def window(self, values: Floats) -> tuple[Ints, Ints]:
        return np.arange(len(values), dtype=np.int64), np.full(len(values), len(values) - 1, dtype=np.int64)


@dataclass(frozen=True)
class MaxShifts(Constraint):
    """The action changes between consecutive tasks at most ``m`` times.

    Args:
        m: the most shifts. With 0, all tasks take the same action.
    """

    m: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "m", checks.whole("m", self.m))

    def machine(self, n_tasks: int, values: Floats, played: int | None) -> machines.Machine:
        return machines.ShiftsMachine(len(values), min(self.m, n_tasks))


@dataclass(frozen=True)
class MinLength(Constraint):
    """Every run of one action, the first and the last too, is at least this long. With 2, that bars 0, 0, 1, 2, 2.

    Args:
        length: a whole number of tasks, or on the continuum a share of [0, 1].
    """

    length: float

    def __post_init__(self) -> None:
        length = checks.real("length", self.length, 0, above=True)
        object.__setattr__(self, "length", int(length) if length.is_integer() else length)

    def machine(self, n_tasks: int, values: Floats, played: int | None) -> machines.Machine:
        if self.length != int(self.length):
            raise ValueError(
                f"{self!r} must be a whole number of tasks here; a share of [0, 1] is a length on the continuum only"
            )
        n_played = n_tasks if played is None else played
        if 0 < n_played < self.length:
            raise NoLegalVectorError(f"no vector satisfies {self!r}: it plays only {n_played} tasks; lower the length")
        return machines.RunMachine(len(values), int(min(self.length, n_tasks)))


@dataclass(frozen=True)
class Subset(Constraint):
    """Exactly ``m`` tasks are played. The others take the idle action, index N, which joined constraints never see.

    Args:
        m: the number of tasks played, at most M.
    """

    m: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "m", checks.whole("m", self.m))

    def machine(self, n_tasks: int, values: Floats, played: int | None) -> machines.Machine:
        return machines.SubsetMachine(len(values), self.m)


class Budget(Constraint):
    """The costs of the actions add up to at most ``total``.

    Decimals add up exactly. The work grows with the number of distinct amounts that can be spent, so round the costs.

    Args:
        total: the most that a vector may cost.
        costs: ``(N,)`` by action or ``(M, N)`` by task and action. By default, the actions' values.
    """

    def __init__(self, total: float, costs: ArrayLike | None = None) -> None:
        self._total = _limit("total", total)
        self._costs = None if costs is None else on_grid(checks.floats("costs", widen(costs)), costs)

    @property
    def total(self) -> float:
        """The most that a vector may cost."""
        return self._total

    @property
    def costs(self) -> Floats | None:
        """``(N,)`` or ``(M, N)``, or None where the actions' values are their costs."""
        return None if self._costs is None else checks.read_only(self._costs)

    def __repr__(self) -> str:
        if self._costs is None:
            return f"Budget(total={self.total!r})"
        costs = self._costs.tolist() if self._costs.size <= 12 else f"<array of shape {self._costs.shape}>"
        return f"Budget(total={self.total!r}, costs={costs})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Budget) or self.total != other.total:
            return False
        return np.array_equal(np.asarray(self._costs), np.asarray(other._costs))

    def __hash__(self) -> int:
        return hash(self.total)

    def machine(self, n_tasks: int, values: Floats, played: int | None) -> machines.Machine:
        shape = (n_tasks, len(values))
        costs = values if self._costs is None else self._costs
        if costs.shape not in (shape, shape[1:]):
            raise ValueError(f"costs must have shape {shape[1:]} or {shape}, by task and action, got {costs.shape}")
        checks.fits(16 * math.prod(shape), f"the costs of {n_tasks:,} tasks", "use fewer tasks or actions")
        distinct, where = np.unique(costs, return_inverse=True)
        exact = [as_typed(cost) for cost in distinct.tolist()]
        unit = math.lcm(*(cost.denominator for cost in exact))
        amounts = np.array([int(cost * unit) for cost in exact], dtype=object)
        index = np.broadcast_to(where.reshape(costs.shape), shape)
        cheapest = sum(amounts[np.sort(index.min(axis=1))[:played]])
        reach = n_tasks * max(abs(amounts))
        total = min(math.floor(as_typed(self.total) * unit), reach)
        if cheapest > total:
            raise NoLegalVectorError(
                f"no vector satisfies {self!r}: the cheapest costs {cheapest / unit:.15g}; raise the total to that"
            )
        if reach < 2**61:
            return machines.BudgetMachine(total, amounts.astype(np.int64)[index], played is not None)
        rows = amounts[index].tolist()  # too many digits for int64
        refund = n_tasks * min(0, amounts[0])
        return machines.PythonMachine(
            total,
            lambda left, task, action: left - rows[task][action] if left - rows[task][action] >= refund else None,
            lambda left: left >= 0,
            len(values),
            _MAX_STATES,
            "round the costs to fewer digits",
        )


@dataclass(frozen=True, repr=False)
class Automaton(Constraint):
    """Any Markov constraint.

    The functions are called once for each reachable state and task, when the space is built.

    Args:
        start: the state before the first task. States are anything hashable.
        step: ``step(state, task, action)`` gives the next state, or None if the action is illegal there. Tasks and
            actions are indices from 0.
        accept: ``accept(state)`` says whether a vector may end in a state. By default any may.
        max_states: more states than this over all tasks, or 8 times as many calls of ``step``, are refused.
    """

    start: Hashable
    step: Callable[[Any, int, int], Hashable | None]
    accept: Callable[[Any], bool] | None = None
    max_states: int = _MAX_STATES

    def __post_init__(self) -> None:
        if not callable(self.step):
            raise ValueError(f"step must be a function (state, task, action), got {self.step!r}")
        if self.accept is not None and not callable(self.accept):
            raise ValueError(f"accept must be a function of the last state, or None, got {self.accept!r}")
        try:
            hash(self.start)
        except TypeError:
            raise ValueError(f"start must be hashable, such as a number or a tuple, got {self.start!r}") from None
        object.__setattr__(self, "max_states", checks.whole("max_states", self.max_states, 1))

    def __repr__(self) -> str:
        return f"Automaton(start={self.start!r}, step={getattr(self.step, '__name__', self.step)})"

    def machine(self, n_tasks: int, values: Floats, played: int | None) -> machines.Machine:
        remedy = "keep in the state only what later tasks need to know, or raise the Automaton's max_states"
        return machines.PythonMachine(self.start, self.step, self.accept, len(values), self.max_states, remedy)


@dataclass(frozen=True, repr=False, eq=False)
class Tables(Constraint):
    """Task j may play action k if ``allowed[j, k]``, and if ``may_follow[i, k]`` for the action i before it.

    This is how the continuum's constraints look on a grid. It is an :class:`Automaton` that needs no Python calls.
    """

    allowed: NDArray[np.bool_]
    may_follow: NDArray[np.bool_]

    def __repr__(self) -> str:
        return "the allowed actions and changes"

    def machine(self, n_tasks: int, values: Floats, played: int | None) -> machines.Machine:
        return machines.TableMachine(self.allowed, self.may_follow)
