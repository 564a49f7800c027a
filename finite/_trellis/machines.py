"""Constraints as state machines on integers (the paper's section 5.1), stepped for a whole layer of states at once.

A machine reads a vector one action at a time, and remembers only what it needs to judge the rest: the last action, the
shifts used, or the money left. That memory is its state.
"""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finite.core.checks import SizeLimitError, describe_bytes
from finite.core.jit import Ints

ILLEGAL = np.iinfo(np.int64).min


class Machine:
    start = 0
    ignores_task = False

    def advance(self, task: int, states: Ints) -> Ints:
        """``(len(states), N)``: the state after each action, or ``ILLEGAL``."""
        raise NotImplementedError

    def accept(self, states: Ints) -> NDArray[np.bool_]:
        return np.ones(len(states), dtype=np.bool_)

    def repeats(self, task: int) -> bool:
        """Whether :meth:`advance` is sure to do at this task what it does at the one before."""
        return self.ignores_task


class FreeMachine(Machine):
    """No constraint: a single state."""

    ignores_task = True

    def __init__(self, n_actions: int) -> None:
        self.n_actions = n_actions

    def advance(self, task: int, states: Ints) -> Ints:
        return np.zeros((len(states), self.n_actions), dtype=np.int64)


class WindowMachine(Machine):
    """The state is the last action, or N before the first."""

    ignores_task = True

    def __init__(self, low: Ints, high: Ints) -> None:
        self.start = len(low)
        self.low, self.high = np.append(low, 0), np.append(high, len(low) - 1)

    def advance(self, task: int, states: Ints) -> Ints:
        actions = np.arange(self.start)
        return np.where((self.low[states, None] <= actions) & (actions <= self.high[states, None]), actions, ILLEGAL)


class TableMachine(Machine):
    """The state is the last action, or N before the first."""

    def __init__(self, allowed: NDArray[np.bool_], may_follow: NDArray[np.bool_]) -> None:
        self.start = len(may_follow)
        self.allowed, self.may_follow = allowed, np.vstack([may_follow, np.ones(self.start, dtype=np.bool_)])
        self.changes = (allowed[1:] != allowed[:-1]).any(axis=1).tolist()

    def advance(self, task: int, states: Ints) -> Ints:
        return np.where(self.may_follow[states] & self.allowed[task], np.arange(self.start), ILLEGAL)

    def repeats(self, task: int) -> bool:
        return not self.changes[task - 1]


class ShiftsMachine(Machine):
    """The state is ``shifts so far * N + last action``, or -1 before the first action."""

    start = -1
    ignores_task = True

    def __init__(self, n_actions: int, shifts: int) -> None:
        self.n_actions, self.shifts = n_actions, shifts

    def advance(self, task: int, states: Ints) -> Ints:
        actions = np.arange(self.n_actions)
        used, last = np.divmod(states[:, None], self.n_actions)
        used = np.where(actions == last, used, used + 1)
        used[states == self.start] = 0  # the first action is no shift
        return np.where(used <= self.shifts, used * self.n_actions + actions, ILLEGAL)


class RunMachine(Machine):
    """The state is ``tasks that the run still lacks * N + its action``, or -1 before the first action."""

    start = -1
    ignores_task = True

    def __init__(self, n_actions: int, length: int) -> None:
        self.n_actions, self.length = n_actions, length

    def advance(self, task: int, states: Ints) -> Ints:
        actions = np.arange(self.n_actions)
        lacking, last = np.divmod(states[:, None], self.n_actions)
        stays = (actions == last) & (states[:, None] != self.start)
        longer = np.maximum(lacking - 1, 0) * self.n_actions + actions
        begun = (self.length - 1) * self.n_actions + actions
        return np.where(stays, longer, np.where(lacking <= 0, begun, ILLEGAL))

    def accept(self, states: Ints) -> NDArray[np.bool_]:
        return states < self.n_actions


class BudgetMachine(Machine):
    """The state is what is left to spend. All amounts that the remaining tasks cannot use up are one state."""

    def __init__(self, total: int, costs: Ints, may_idle: bool) -> None:
        least, most = costs.min(axis=1), costs.max(axis=1)
        if may_idle:
            least, most = np.minimum(least, 0), np.maximum(most, 0)
        self.least, self.most = (np.append(np.cumsum(c[::-1])[::-1], 0) for c in (least, most))
        self.start, self.costs = total, costs

    def advance(self, task: int, states: Ints) -> Ints:
        left = states[:, None] - self.costs[task]
        return np.where(left >= self.least[task + 1], np.minimum(left, self.most[task + 1]), ILLEGAL)

    def accept(self, states: Ints) -> NDArray[np.bool_]:
        return states >= 0


class SubsetMachine(Machine):
    """The state is the number of tasks played. The idle action leaves every machine's state as it is."""

    def __init__(self, n_actions: int, played: int) -> None:
        self.n_actions, self.played = n_actions, played

    def advance(self, task: int, states: Ints) -> Ints:
        return np.repeat(np.where(states < self.played, states + 1, ILLEGAL)[:, None], self.n_actions, axis=1)

    def accept(self, states: Ints) -> NDArray[np.bool_]:
        return states == self.played


class PythonMachine(Machine):
    """A step function on any hashable states, which are numbered as they appear."""

    CALLS_PER_STATE = 8

    def __init__(
        self,
        start: Hashable,
        step: Callable[[Any, int, int], Any],
        accept: Callable[[Any], Any] | None,
        n_actions: int,
        max_states: int,
        remedy: str,
    ) -> None:
        self.step, self.is_final, self.n_actions = step, accept, n_actions
        self.max_states, self.remedy, self.visited = max_states, remedy, 0
        self.states: list[Any] = [start]
        self.numbers: dict[Any, int] = {start: 0}

    def _check_size(self, task: int) -> None:
        states, calls = max(self.visited, len(self.states)), self.visited * self.n_actions
        if states > self.max_states or calls > self.CALLS_PER_STATE * self.max_states:
            raise SizeLimitError(
                f"the constraint has {states:,} states and {calls:,} transitions by task {task} (about "
                f"{describe_bytes(200 * states + 16 * calls)} so far), past the size limit of {self.max_states:,} "
                f"states or {self.CALLS_PER_STATE * self.max_states:,} transitions; {self.remedy}"
            )

    def advance(self, task: int, states: Ints) -> Ints:
        distinct, inverse = np.unique(states, return_inverse=True)
        self.visited += len(distinct)
        step, known, numbers, out = self.step, self.states, self.numbers, []
        for index in distinct.tolist():
            self._check_size(task)
            state = known[index]
            for action in range(self.n_actions):
                following = step(state, task, action)
                if following is None:
                    out.append(ILLEGAL)
                    continue
                try:
                    number = numbers.setdefault(following, len(known))
                except TypeError:
                    raise ValueError(
                        f"step({state!r}, {task}, {action}) returned {following!r}, which is not hashable; "
                        "return a number, a string, a tuple or a frozenset"
                    ) from None
                if number == len(known):
                    known.append(following)
                out.append(number)
        return np.array(out, dtype=np.int64).reshape(-1, self.n_actions)[inverse]

    def accept(self, states: Ints) -> NDArray[np.bool_]:
        if self.is_final is None:
            return super().accept(states)
        return np.array([bool(self.is_final(self.states[i])) for i in states.tolist()], dtype=np.bool_)
