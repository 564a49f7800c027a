"""Whole step functions inside kernels: a draw from the prior, and a path's loss.

A path's *energy* is its loss in a law's landscape, so its weight under that law is proportional to ``exp(-energy)``.
"""

import numpy as np

from continuum.law.landscape import Landscape, locate, phi_at
from continuum.model.prior import draw_path
from finite.core.interrupts import checkpoint
from finite.core.jit import Floats, Ints, Seeds, helper, lean_kernel
from finite.core.streams import uniform

_CALL_NANOSECONDS = 2e7


def items_per_call(cost: float) -> int:
    """How many items of about ``cost`` nanoseconds to give one kernel call. Ctrl-C is heard only between calls."""
    return max(1, int(_CALL_NANOSECONDS / cost))


@lean_kernel
def next_uniform(stream: Seeds) -> float:
    """A uniform number from the random stream whose state is ``stream[0]``."""
    stream[0], u = uniform(stream[0])
    return u


def prior_cost(max_shifts: int) -> float:
    """About how many nanoseconds it takes to draw a path from the prior and find its energy."""
    return (max_shifts + 1) * (30 + max_shifts / 4)


@lean_kernel
def _fill_rows(stream: Seeds, n_actions: int, shifts: Floats, actions: Ints) -> None:
    for i in range(len(shifts)):
        stream[0] = draw_path(stream[0], n_actions, shifts[i], actions[i])


def fill_from_prior(stream: Seeds, n_actions: int, shifts: Floats, actions: Ints) -> None:
    """Fill each row with a draw from the prior, advancing the random stream whose state is ``stream[0]``."""
    rows = items_per_call(prior_cost(shifts.shape[1]))
    for first in range(0, len(shifts), rows):
        checkpoint()
        _fill_rows(stream, n_actions, shifts[first : first + rows], actions[first : first + rows])


@helper
def energy(land: Landscape, shifts: Floats, actions: Ints) -> float:
    """The path's loss in the landscape."""
    last = len(land.rates) - 1
    total = land.phi[last + 1, actions[len(shifts)]]
    for j in range(len(shifts)):
        piece = locate(land.breaks, shifts[j], 0, last)
        total += phi_at(land, piece, actions[j], shifts[j]) - phi_at(land, piece, actions[j + 1], shifts[j])
    return total


@lean_kernel
def _fill_energies(land: Landscape, shifts: Floats, actions: Ints, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = energy(land, shifts[i], actions[i])


def energies(land: Landscape, shifts: Floats, actions: Ints) -> Floats:
    """``(K,)``: the energy of each row."""
    out = np.empty(len(shifts))
    _fill_energies(land, shifts, actions, out)
    return out
