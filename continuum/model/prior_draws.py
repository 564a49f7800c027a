"""Compiled draws from the prior, before its constraint: sorted uniform shifts, and uniform actions."""

import numpy as np

from finite.core.interrupts import blocks, items_per_call
from finite.core.jit import Floats, Ints, Seeds, helper, lean_kernel
from finite.core.streams import uniform

_FEW_SHIFTS = 12


@helper
def draw_path(state: np.uint64, n_actions: int, shifts: Floats, actions: Ints) -> np.uint64:
    """Fill one path with uniform actions and sorted uniform shifts; return the random stream's next state."""
    for j in range(len(actions)):
        state, u = uniform(state)
        actions[j] = min(int(u * n_actions), n_actions - 1)
    for j in range(len(shifts)):
        state, task = uniform(state)
        place = j
        if j < _FEW_SHIFTS:  # carry the larger of each pair along, with no branch for the processor to guess wrongly
            for i in range(j):
                other = shifts[i]
                shifts[i] = other if other < task else task
                task = other if other > task else task
        else:
            while place > 0 and shifts[place - 1] > task:
                shifts[place] = shifts[place - 1]
                place -= 1
        shifts[place] = task
    return state


def prior_cost(max_shifts: int) -> float:
    """About how many nanoseconds it takes to draw a path from the prior and find its energy."""
    return (max_shifts + 1) * (30 + max_shifts / 4)


@lean_kernel
def _fill_rows(stream: Seeds, n_actions: int, shifts: Floats, actions: Ints) -> None:
    for i in range(len(shifts)):
        stream[0] = draw_path(stream[0], n_actions, shifts[i], actions[i])


def fill_from_prior(stream: Seeds, n_actions: int, shifts: Floats, actions: Ints) -> None:
    """Fill each row with a draw from the prior, advancing the random stream whose state is ``stream[0]``."""
    for rows in blocks(len(shifts), items_per_call(prior_cost(shifts.shape[1]))):
        _fill_rows(stream, n_actions, shifts[rows], actions[rows])
