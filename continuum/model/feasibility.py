"""Whether the built-in constraints leave the prior any chance: a search under slightly stricter ones."""

from functools import reduce

import numpy as np

from continuum.model.loss import zero_loss
from continuum.model.rules import Rules, build_rules
from continuum.model.search import search
from continuum.model.step import StepFunction
from finite import Constraint
from finite.core import checks
from finite.core.jit import Floats

# A constraint must leave shifts this much room, and a budget this share of its costs, to count as having any chance.
_ROOM, _SPARE_COST = 1e-10, 1e-6


def some_legal_step(
    rules: Rules, transitions: Floats | None, max_shifts: int, constraint: Constraint | None
) -> StepFunction | None:
    """A step function that stays legal when its shifts move a little, or None. ``constraint`` is named in an error."""
    excess = rules.excess
    constants = (rules.open_until[0] == np.inf) & (excess <= 0).all(axis=0)
    if constants.any():
        return StepFunction([], [constants.argmax()])
    breaks, allowed = rules.breaks, rules.open_until > rules.breaks[:-1, None]
    widened = [np.concatenate([[0], (breaks[1:-1] + step).clip(0, 1), [1]]) for step in (-_ROOM, 0, _ROOM)]
    edges = reduce(np.union1d, widened)
    pieces = [np.searchsorted(some[1:-1], edges[:-1], side="right") for some in widened]
    stricter = build_rules(
        transitions,
        edges,
        allowed[pieces].all(axis=0),
        rules.min_length and rules.min_length + _ROOM,
        excess + _SPARE_COST * (excess > 0),
    )
    found = search(zero_loss(allowed.shape[1]), stricter, max_shifts)
    if found.step is None and found.error:
        raise checks.SizeLimitError(f"the search for a step function under {constraint!r} gave up; loosen it")
    return found.step
