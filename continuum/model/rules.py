"""The built-in constraints as kernels see them: on a whole step function, and on one that grows segment by segment."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from finite.core.jit import Floats, Ints, helper, lean_kernel

#: By how much a run may fall short of the least length, or a cost exceed its budget, through rounding.
ROUNDING = 1e-12
#: The columns of a particle's *progress*: its current run's action, the action before, where that run began, and from
#: ``SPENT`` on the excess of each budget so far. An action is -1 while there is none.
ACTION, PREVIOUS, RUN_START, SPENT = 0, 1, 2, 3


class Rules(NamedTuple):
    """For N actions, Q pieces of availability and B budgets. A constraint that is absent forbids nothing here."""

    log_transitions: Floats  # (N, N), from row to column; (0, 0) if every change has the weight 1
    breaks: Floats  # (Q + 1,)
    open_until: Floats  # (Q, N): the first task, from each piece's start on, at which the action is not available
    changes_needed: Floats  # (Q, N): the fewest changes that take an action from inside a piece to task 1
    min_length: float
    excess: Floats  # (B, N): cost less total, scaled into [-1, 1]. A legal step function's integral is at most 0
    least_excess: Floats  # (B, N): the least excess of the actions that can ever follow each action


@helper
def locate(breaks: Floats, g: float, low: int, high: int) -> int:
    """The last index in ``low..high`` whose break is at most ``g``."""
    count = high - low + 1
    while count > 1:
        half = count >> 1
        low = low + half if breaks[low + half] <= g else low
        count -= half
    return low


@helper
def _piece(rules: Rules, g: float) -> int:
    return locate(rules.breaks, g, 0, len(rules.open_until) - 1)


@helper
def _log_change(rules: Rules, before: int, after: int, run_start: float, task: float) -> float:
    """The log weight of a change at ``task``, which ends a run and must leave room for the next."""
    if min(task - run_start, 1.0 - task) < rules.min_length - ROUNDING:
        return -math.inf
    return rules.log_transitions[before, after] if len(rules.log_transitions) else 0.0


@helper
def rules_log_weight(rules: Rules, shifts: Floats, actions: Ints) -> float:
    """The log weight of one step function, with ``(m,)`` shifts and ``(m + 1,)`` actions; ``-inf`` if it is illegal."""
    log_weight = start = run_start = 0.0
    playing = -1
    for j in range(len(actions)):
        end = shifts[j] if j < len(shifts) else 1.0
        if end > start:
            if playing >= 0 and actions[j] != playing:
                log_weight += _log_change(rules, playing, actions[j], run_start, start)
                run_start = start
            if log_weight == -math.inf or end > rules.open_until[_piece(rules, start), actions[j]]:
                return -math.inf
            playing, start = actions[j], end
    for b in range(len(rules.excess)):
        spent = start = 0.0
        for j in range(len(actions)):
            end = shifts[j] if j < len(shifts) else 1.0
            spent += rules.excess[b, actions[j]] * (end - start)
            start = end
        if spent > ROUNDING:
            return -math.inf
    return log_weight


@lean_kernel
def fill_log_weights(rules: Rules, shifts: Floats, actions: Ints, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = rules_log_weight(rules, shifts[i], actions[i])


@helper
def _may_finish(rules: Rules, progress: Floats, start: float, end: float, shifts_left: int) -> bool:
    """False only if no way on from ``end`` is legal. For one constraint alone, that is as soon as can be known."""
    action = int(progress[ACTION])
    held_until = max(end, progress[RUN_START] + rules.min_length - ROUNDING)
    if 1.0 - held_until < rules.min_length - ROUNDING:  # no room for another run
        held_until = 1.0
    if held_until > rules.open_until[_piece(rules, start), action]:
        return False
    piece = _piece(rules, held_until)
    if rules.breaks[piece] < held_until and rules.changes_needed[piece, action] > shifts_left:
        return False
    for b in range(len(rules.excess)):
        to_come = rules.excess[b, action] * (held_until - end) + rules.least_excess[b, action] * (1.0 - held_until)
        if progress[SPENT + b] + to_come > ROUNDING:
            return False
    return True


@lean_kernel
def extend_rows(
    rules: Rules, progress: Floats, shifts_left: int, actions: Ints, start: Floats, end: Floats, out: Floats
) -> None:
    """Add one segment to each row of ``progress``, in place, and write its log weight to ``out``."""
    for i in range(len(out)):
        own, playing = progress[i], int(progress[i, ACTION])
        out[i] = 0.0
        if end[i] <= start[i]:
            continue
        if playing >= 0 and actions[i] != playing:
            out[i] = _log_change(rules, playing, actions[i], own[RUN_START], start[i])
            own[PREVIOUS], own[RUN_START] = playing, start[i]
        own[ACTION] = actions[i]
        for b in range(len(rules.excess)):
            own[SPENT + b] += rules.excess[b, actions[i]] * (end[i] - start[i])
        if not _may_finish(rules, own, start[i], end[i], shifts_left):
            out[i] = -math.inf


def _fewest_changes(targets: Floats, may_change: NDArray[np.bool_] | None, allowed: NDArray[np.bool_]) -> Floats:
    """``(N,)``: the least of ``targets[l]`` plus the changes that lead to l, through allowed actions alone."""
    needed = np.where(allowed, targets, np.inf)
    while True:
        onward = needed.min() if may_change is None else np.where(may_change, needed, np.inf).min(axis=1)
        fewer = np.where(allowed, np.minimum(needed, 1 + onward), np.inf)
        if (fewer == needed).all():
            return needed
        needed = fewer


def build_rules(
    transitions: Floats | None, breaks: Floats, allowed: NDArray[np.bool_], min_length: float, excess: Floats
) -> Rules:
    """The rules for ``(N, N)`` transitions, ``(Q, N)`` allowed actions, and ``(B, N)`` costs less their totals."""
    may_change = None if transitions is None else transitions > 0
    closes = np.where(allowed, np.inf, breaks[:-1, None])
    open_until = np.minimum.accumulate(closes[::-1], axis=0)[::-1].copy()
    needed = np.zeros((len(allowed) + 1, allowed.shape[1]))
    for piece in reversed(range(len(allowed))):
        needed[piece] = _fewest_changes(needed[piece + 1], may_change, allowed[piece])

    scale = np.abs(excess).max(axis=1, keepdims=True)
    excess = excess / np.where(scale > 0, scale, 1.0)
    least = excess.copy()
    for row in least:
        while may_change is not None and (row > (onward := np.where(may_change, row, np.inf).min(axis=1))).any():
            row[:] = onward
        if may_change is None:
            row[:] = row.min()
    with np.errstate(divide="ignore"):
        log_transitions = np.empty((0, 0)) if transitions is None else np.log(transitions)
    return Rules(log_transitions, breaks.copy(), open_until, needed[:-1], float(min_length), excess, least)
