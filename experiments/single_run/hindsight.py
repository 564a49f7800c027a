"""The best in hindsight, and what the constraint costs: the best plan with no constraint, and the best constant one."""

from typing import NamedTuple

import numpy as np

import finite
from finite.core.checks import SizeLimitError
from finite.core.jit import Floats, Ints

_MOST_STATES = 50_000  # for the best vector under a global loss, which is only shown for comparison


class Plan(NamedTuple):
    vector: Ints
    loss: float


def comparator(judge: finite.Forecaster, history: list[Floats], grid: int | None = None) -> finite.Comparator:
    """The best in hindsight, by the kind of loss and of comparator of ``judge``. The losses may lie outside [0, 1]."""
    if isinstance(judge, finite.FixedShare):
        return judge.comparator(history, grid=grid)
    if not isinstance(judge, finite.GlobalHedge):
        return judge.comparator(history)
    # It plays the rounds to find its best. The largest and the least loss follow a change of scale.
    low, high = min(float(np.min(history)), 0.0), max(float(np.max(history)), 1.0)
    best = judge.comparator((np.array(history) - low) / (high - low))
    return finite.Comparator(best.play, low + (high - low) * best.round_losses, best.exact, (high - low) * best.slack)


def best_unconstrained(judge: finite.Forecaster, history: list[Floats]) -> Plan | None:
    """The best single vector if there were no constraint; None if a global loss makes it too hard to find."""
    space = judge.space
    subset = None if space.idle is None else finite.Subset(space.n_played)  # or the totals would not compare
    free = finite.ActionSpace(space.n_tasks, space.actions, subset)
    if not isinstance(judge, finite.GlobalHedge):
        return Plan(*free.best(np.sum(history, axis=0)))
    unconstrained = finite.GlobalHedge(
        free, judge.combine, eta=1.0, loss_range=judge.loss_range, max_states=_MOST_STATES, rng=0
    )
    try:
        best = comparator(unconstrained, history)
    except SizeLimitError:
        return None
    return Plan(best.play, best.loss)


def best_constant(judge: finite.Forecaster, history: list[Floats]) -> Plan | None:
    """The best vector with one action for every task played; None for a global loss on a subset."""
    space, totals = judge.space, np.sum(history, axis=0)
    if isinstance(judge, finite.GlobalHedge) and space.idle is not None:
        return None
    plans = []
    for action in range(space.n_actions):
        vector = np.full(space.n_tasks, action)
        if space.idle is not None:
            vector[np.argsort(totals[:, action], kind="stable")[space.n_played :]] = space.idle
        if isinstance(judge, finite.GlobalHedge):
            loss = sum(judge.loss(vector, losses) for losses in history)
        else:
            loss = space.loss(vector, totals)
        plans.append(Plan(vector, float(loss)))
    return min(plans, key=lambda plan: plan.loss)
