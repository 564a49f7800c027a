"""Component Hedge's solver: marginals that nearly minimise a loss less their own entropy, with a certificate.

Write <a, b> for the sum of a * b over the actions, averaged over the tasks with their weights. The solver looks for
the marginals p of a Gibbs law that make F(p) = <p, energies + ln p> small. Its gradient is g = energies + ln p, and the
least <u, g> over legal vectors u, which one shortest path finds, is a floor under F. That floor also proves the regret
bound, whether or not p is the minimiser (docs/theory/finite.md), so the solver stops as soon as it is high enough.

It is mirror descent on the law: add step * weights * g to the law's table. The step 1 never raises F, and larger ones
are tried as Barzilai and Borwein (1988) choose them, from the curvature along the last step.
"""

import math
from typing import NamedTuple

import numpy as np

from finite import bounds
from finite.core.interrupts import checkpoint
from finite.core.jit import Floats
from finite.rates import fixed_rate
from finite.space import ActionSpace

_SLACK = 1.1  # the certified bound is this many times that of the exact minimiser
_NEAR = 0.1  # the bound does not need F this near its floor, but the regret gains from a few passes towards it
_PASSES_TO_GET_NEAR = 5
_PASSES_TO_RESTART = 20  # an old table can have buried a vector so deep that small steps would not bring it back
_MOST_PASSES = 2000
_LARGEST_ENERGY = 1e250  # leaves room for the sums
_ROUNDING = 1e-12
_RARE = 1e-9  # the floor counts a smaller marginal as this. It is still a certificate, and far easier to reach
_TINY = 1e-300  # in place of a marginal that underflows


class Solution(NamedTuple):
    """Where the solver stopped. The field names are keys of the saved file."""

    #: ``(M, N)``: the law is the Gibbs law of these losses at the rate 1.
    theta: Floats
    #: The step to try next.
    step: float
    #: The least <u, energies + ln p> over legal vectors u. No legal vector's <u, energies> is lower.
    floor: float
    #: How many laws were tabulated on the way, each with its marginals and at most one shortest path.
    passes: int


class _Law(NamedTuple):
    theta: Floats
    marginals: Floats  # with the idle action's
    logs: Floats


def _tabulated(space: ActionSpace, theta: Floats) -> _Law:
    _, [marginals] = space.trellis.batch(space.padded(theta)[None], 1.0, marginals=True)
    return _Law(theta, marginals, np.log(np.clip(marginals, _TINY, 1.0)))


def rate(n_choices: int, horizon: int | None, eta: float | None) -> float:
    """The rate that Component Hedge's arguments ask for, where each task has ``n_choices`` actions."""
    fixed = fixed_rate(horizon, eta, lambda n: bounds.tuned_rate(math.log(n_choices), n, 1.0))
    if fixed is None:
        raise ValueError("ComponentHedge needs horizon or eta")
    return fixed


def needed_floor(n_choices: int, eta: float, rounds: int, paid: float) -> float:
    """The floor that certifies the :func:`bound`, after the expected losses ``paid``."""
    if eta * eta * rounds > _LARGEST_ENERGY:
        raise ValueError(f"eta={eta!r} times the losses is more than float64 holds; use a smaller eta")
    return eta * paid - _allowance(n_choices, eta, rounds)


def _allowance(n_choices: int, eta: float, rounds: int) -> float:
    """Eta times the bound on the regret in the mean loss over tasks, each of which has ``n_choices`` actions."""
    return _SLACK * (math.log(n_choices) + rounds * eta * eta / 8)


def bound(n_choices: int, eta: float, rounds: int, paid: float, floor: float) -> float:
    """That bound, after the expected losses ``paid``. It is raised where the solver has given up at a lower floor."""
    if eta == 0:
        return bounds.hedge(math.log(n_choices), eta, rounds, 1.0)
    return max(_allowance(n_choices, eta, rounds), eta * paid - floor) / eta


def solve(space: ActionSpace, weights: Floats, energies: Floats, theta: Floats, step: float, needed: float) -> Solution:
    """Improve a law until its floor is at least ``needed``.

    Args:
        space: the legal vectors.
        weights: ``(M,)`` of the tasks, which add up to 1.
        energies: ``(M, N)``: eta times the cumulative losses.
        theta: ``(M, N)``: the table to start from, such as the last round's.
        step: the step to try first, such as the last round's.
        needed: the :func:`needed_floor`.

    Returns:
        The solution. If the solver has given up, its floor is below ``needed``.
    """
    column, energies = weights[:, None], space.padded(energies)

    def gradient(law: _Law) -> Floats:
        return column * (energies + law.logs)

    law, passes = _tabulated(space, theta), 1
    began_uniform = not theta.any()
    while True:
        checkpoint()
        slope = gradient(law)
        value = float((law.marginals * slope).sum())
        if passes > 1:
            costs = column * (energies + np.maximum(law.logs, math.log(_RARE)))
            floor = float(costs[np.arange(space.n_tasks), space.trellis.best(costs)].sum())
            is_near = value - floor <= _NEAR or passes >= _PASSES_TO_GET_NEAR
            if (floor >= needed - _ROUNDING * abs(value) and is_near) or passes >= _MOST_PASSES:
                return Solution(law.theta, step, floor, passes)
        if passes >= _PASSES_TO_RESTART and not began_uniform:
            law, step, passes, began_uniform = _tabulated(space, np.zeros_like(theta)), 1.0, passes + 1, True
            continue
        direction = _direction(space, law, slope)
        while True:
            trial, passes = _tabulated(space, law.theta + step * direction), passes + 1
            next_step = _next_step(column, law, trial, step)
            if step <= 1 or (trial.marginals * gradient(trial)).sum() <= value + _ROUNDING * max(abs(value), 1):
                break
            step = max(1.0, min(step / 2, next_step))
        law, step = trial, next_step


def _direction(space: ActionSpace, law: _Law, slope: Floats) -> Floats:
    """The ``(M, N)`` change of the table for a step of 1."""
    direction = slope - (law.marginals * slope).sum(axis=1, keepdims=True)  # a constant in a row changes no law
    direction[(law.marginals < _TINY) & (direction > 0)] = 0.0  # it could never be seen to have gone too far
    return direction if space.idle is None else direction[:, :-1] - direction[:, -1:]


def _next_step(column: Floats, old: _Law, new: _Law, step: float) -> float:
    """How much further apart two laws are than their marginals, in symmetric relative entropy: from 1 to about M."""
    moved = new.marginals - old.marginals
    of_laws = (moved[:, : old.theta.shape[1]] * (old.theta - new.theta)).sum()
    of_marginals = (column * moved * (new.logs - old.logs)).sum()
    return float(np.clip(of_laws / of_marginals, 1, len(column))) if of_marginals > 1e-15 else step
