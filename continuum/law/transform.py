"""Turning step functions into uniform numbers.

If a number X has the distribution function F, then F(X) is uniform on (0, 1). A step function is a sequence of choices
from left to right: an action, the place of the next shift, an action, and so on. Apply to each choice its distribution
function given the choices before it, and the results are independent uniforms (Rosenblatt, 1952). A choice among
finitely many owns an interval as long as its chance, and gets a random point in it. Whatever the law looks like,
testing a sampler then comes down to asking whether some numbers are independent and uniform.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuum.model.draws import Draws, as_draws
from continuum.model.step import StepFunction
from finite.core.jit import Floats, Ints

_EDGE = 2.0**-53  # how close to 0 or 1 a uniform may come


class Intervals(NamedTuple):
    """For each choice, the chance of all that rank before it, and the same with its own chance added."""

    low: Floats
    high: Floats


class Odds(NamedTuple):
    """The intervals of a batch's choices. A choice that a step function never came to make has (0, 1)."""

    actions: Intervals  # each (size, m + 1)
    shifts: Intervals  # each (size, m). To make no further shift is the latest choice.

    @classmethod
    def blank(cls, size: int, max_shifts: int) -> "Odds":
        actions = Intervals(np.zeros((size, max_shifts + 1)), np.ones((size, max_shifts + 1)))
        return cls(actions, Intervals(np.zeros((size, max_shifts)), np.ones((size, max_shifts))))


def as_steps(draws: Draws | StepFunction, n_actions: int, max_shifts: int | None = None) -> Draws:
    """Simplified Draws, checked against a law. With ``max_shifts`` they have exactly that many columns of shifts."""
    steps = as_draws(draws, n_actions).simplified()
    if max_shifts is None or max_shifts == steps.shifts.shape[1]:
        return steps
    counts = steps.count_shifts()
    if (counts > max_shifts).any():
        raise ValueError(
            f"draw {counts.argmax()} changes its action {counts.max()} times, but the law has max_shifts={max_shifts}"
        )
    spare = ((0, 0), (0, max_shifts))
    steps.shifts = np.pad(steps.shifts, spare, constant_values=1.0)[:, :max_shifts].copy()
    steps.actions = np.pad(steps.actions, spare, mode="edge")[:, : max_shifts + 1].copy()
    return steps


def action_intervals(log_weights: Floats, chosen: Ints) -> Intervals:
    """Rank each row's actions from the likeliest down, so that an improbable choice lands near 1.

    ``log_weights`` is ``(size, N)`` and ``chosen`` is ``(size,)``. Equal chances are ranked by index.
    """
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    own = weights[np.arange(len(chosen)), chosen][:, None]
    has_lower_index = np.arange(weights.shape[1]) < chosen[:, None]
    ranks_before = (weights > own) | ((weights == own) & has_lower_index)
    total = weights.sum(axis=1)
    low = np.where(ranks_before, weights, 0.0).sum(axis=1) / total
    return Intervals(low, low + own[:, 0] / total)


def to_uniforms(steps: Draws, odds: Odds, rng: np.random.Generator) -> Floats:
    """``(size, 2m + 1)``: a random point in each choice's interval, in the order of the choices."""
    values = rng.random((len(steps), 2 * steps.shifts.shape[1] + 1))
    for columns, (low, high) in ((values[:, 0::2], odds.actions), (values[:, 1::2], odds.shifts)):
        columns *= high - low
        columns += low
    return np.clip(np.nan_to_num(values, nan=1.0), _EDGE, 1 - _EDGE)


def choices_made(steps: Draws) -> NDArray[np.bool_]:
    """``(size, 2m + 1)``: which uniforms stand for a choice. The others, after the last shift, are pure noise."""
    last_choice = 2 * steps.count_shifts() + 1
    return np.arange(2 * steps.shifts.shape[1] + 1) <= last_choice[:, None]
