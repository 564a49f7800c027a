"""The rates and regret bounds of the ideal forecaster (the paper's section 9.2), proved in docs/theory/bounds.md.

With finitely many choices, exponential weights pay the log of their number. A single step function has no prior mass
at all, so the ideal forecaster competes with the step functions near the best one instead. It pays minus the log of
their prior mass, and a little for their being only nearly the best.

Throughout, ``n_actions`` is N, ``max_shifts`` is m, and ``rounds`` is the number t of rounds played. A bound is on the
expected regret, or with ``delta`` it holds with probability ``1 - delta``. A constraint leaves fewer step functions
near the best one, and adds its ``price`` to the complexity.
"""

import math

import numpy as np

from continuum.model.prior import StepPrior
from finite import bounds

_CAP = 10  # how far past the tuned rate's reach a rate that tunes itself may go
_ROUNDS_AT_ONCE = 1_000_000
_NO_ROOM = 1e-9  # a share of [0, 1] that is 0 but for rounding
#: How many times :func:`largest_exponent` may be reached while a rate is held.
HELD_OVERSHOOT = 2


def complexity(n_actions: int, max_shifts: int, rounds: int) -> float:
    """What stands in for ln|A| on the continuum: ``(m + 1) ln(N sqrt(t))``."""
    return (max_shifts + 1) * math.log(n_actions * math.sqrt(max(rounds, 1)))


def sharp_complexity(n_actions: int, max_shifts: int, exponent: float) -> float:
    """A bound on ``-ln W - eta * (least loss)``, where ``exponent`` is eta times the spread of the loss.

    The spread is the largest difference between two actions' losses at one task.
    """
    actions = (max_shifts + 1) * math.log(n_actions)
    if max_shifts == 0:
        return actions
    if exponent <= max_shifts:
        return actions + exponent
    return actions + max_shifts + max_shifts * math.log(exponent / max_shifts)


def constraint_price(prior: StepPrior) -> float:
    """What the constraint adds to the complexity. It is infinite where no bound is proved."""
    if prior.has_penalty:
        return math.inf
    changes, rooms = prior.max_shifts, []  # each room is a length in which every shift of the best is free to move
    if prior.min_length:
        changes = min(changes, math.floor(1 / prior.min_length + _NO_ROOM) - 1)
        slack = 1 - (changes + 1) * prior.min_length
        rooms.append(slack if slack > _NO_ROOM else 0.0)
    if prior.is_plain or changes == 0:
        return 0.0
    for total, costs in zip(prior.budget_totals, prior.budget_costs):
        if costs.max() > total:
            cheap = costs[costs < total]
            rooms.append(float(np.min((total - cheap) / (costs.max() - cheap), initial=1.0)))
            if np.isclose(costs, total, rtol=_NO_ROOM, atol=_NO_ROOM).sum() > 1 and not prior.may_drop_runs:
                return math.inf  # between two such actions, rounding lets the best pass through a dearer one
    if prior.available is not None and not prior.available.allowed.all():
        rooms.append(_room_of_availability(prior))
    if len(rooms) > 1 or 0.0 in rooms:  # two of these together can pin a shift
        return math.inf
    weights = np.ones(1) if prior.transitions is None else prior.transitions
    price_of_change = -math.log(weights[weights > 0].min()) + sum(math.log(changes / room) for room in rooms)
    return changes * price_of_change


def _room_of_availability(prior: StepPrior) -> float:
    """The narrowest piece; or 0 if one action may hand over to another at a break, and nowhere else nearby."""
    assert prior.available is not None
    breaks, allowed = prior.available.breaks, prior.available.allowed
    ends, begins = allowed[:-1] & ~allowed[1:], allowed[1:] & ~allowed[:-1]
    may_follow = ends.any(axis=1, keepdims=True) if prior.transitions is None else ends @ (prior.transitions > 0)
    if (may_follow & begins).any():
        return 0.0
    return float(np.diff(breaks[np.r_[True, (ends | begins).any(axis=1), True]]).min())


def paper_rate(n_actions: int, max_shifts: int, horizon: int) -> float:
    """The ideal forecaster's tuned rate for ``horizon`` = n rounds, ``sqrt(8 (m + 1) ln(N sqrt(n)) / n)``."""
    return bounds.tuned_rate(complexity(n_actions, max_shifts, horizon), horizon, 1)


def ideal(
    n_actions: int, max_shifts: int, eta: float, rounds: int, delta: float | None = None, *, price: float = 0.0
) -> float:
    """The paper's bound at any fixed rate ``eta``. The extra ``sqrt(t)`` pays for misplaced shifts."""
    return math.sqrt(rounds) + bounds.hedge(complexity(n_actions, max_shifts, rounds) + price, eta, rounds, 1, delta)


def sharp(
    n_actions: int, max_shifts: int, eta: float, rounds: int, delta: float | None = None, *, price: float = 0.0
) -> float:
    """A bound at any fixed rate ``eta`` that is never above :func:`ideal`, since it chooses how near "near" is."""
    return bounds.hedge(sharp_complexity(n_actions, max_shifts, eta * rounds) + price, eta, rounds, 1, delta)


def largest_exponent(n_actions: int, max_shifts: int, rounds: int) -> float:
    """AdaHedge keeps eta times the spread of the cumulative loss under this, in round ``rounds``."""
    return _CAP * math.sqrt(8 * rounds * complexity(n_actions, max_shifts, rounds))


def adahedge(
    n_actions: int,
    max_shifts: int,
    gap: float,
    rises: float,
    rounds: int,
    delta: float | None = None,
    *,
    price: float = 0.0,
    held: bool = False,
) -> float:
    """AdaHedge's bound for the losses that it has seen.

    ``gap`` is the sum of expected loss less mix loss. ``rises`` is the first round's ``1 / eta``, plus all its rises.
    ``held`` says that the rate has been held between checks.
    """
    if n_actions == 1:  # no regret is possible
        return bounds.deviation(rounds, 1, delta)
    exponent = largest_exponent(n_actions, max_shifts, rounds) * (HELD_OVERSHOOT if held else 1)
    return (
        gap + (sharp_complexity(n_actions, max_shifts, exponent) + price) * rises + bounds.deviation(rounds, 1, delta)
    )


def adahedge_in_advance(
    n_actions: int, max_shifts: int, rounds: int, delta: float | None = None, *, price: float = 0.0
) -> float:
    """The most that :func:`adahedge` can be if the rate is never held. Its sum has a term for each round."""
    if n_actions == 1 or rounds == 0:  # no regret is possible
        return bounds.deviation(rounds, 1, delta)
    rises = 1 / complexity(n_actions, max_shifts, 1)
    summed_complexity = 0.0
    for first in range(1, rounds + 1, _ROUNDS_AT_ONCE):
        t = np.arange(first, min(first + _ROUNDS_AT_ONCE, rounds + 1))
        complexities = (max_shifts + 1) * np.log(n_actions * np.sqrt(t))
        sums = np.cumsum(np.append(summed_complexity, complexities))
        from_the_gap = 1 / (2 * (np.sqrt(sums[1:]) + np.sqrt(sums[:-1])))
        from_the_cap = 1 / (_CAP * np.sqrt(8 * t * complexities))
        rises += float(from_the_gap.sum() + from_the_cap.sum())
        summed_complexity = float(sums[-1])
    gap = 1 + math.sqrt(summed_complexity) / 2
    return adahedge(n_actions, max_shifts, gap, rises, rounds, delta, price=price)
