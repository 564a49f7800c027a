"""One trial of :class:`Exact`: draw a step function from the envelope, from right to left, and accept or reject it."""

import math

import numpy as np

from continuum.law import Gibbs
from continuum.law.envelope import Table
from continuum.law.landscape import Landscape, phi_at
from continuum.model.rules import ROUNDING, locate
from finite.core import wide
from finite.core.jit import Floats, Ints, helper
from finite.core.streams import uniform
from finite.core.wide import pack, ratio, unpack


def trial_cost(law: Gibbs) -> int:
    """The nanoseconds, roughly, that one trial takes."""
    return (law.max_shifts + 1) * (200 + 2 * law.n_actions)


@helper
def _with_inflow(table: Table, c: int, j: int, k: int, mant: float, expo: float) -> tuple[float, float]:
    """H at edge c, from H at the edge before."""
    inflow_mant, inflow_expo = unpack(table.inflow[c, j])
    return wide.add(mant, expo, inflow_mant / table.decay_mant[c, k], inflow_expo - table.decay_expo[c, k])


@helper
def _weight(table: Table, c: int, j: int, k: int) -> tuple[float, float]:
    """H at edge c, from the last edge at which it is kept."""
    kept = c >> table.skip_bits
    mant, expo = unpack(table.weight[kept, j, k])
    for edge in range((kept << table.skip_bits) + 1, c + 1):
        mant, expo = _with_inflow(table, edge, j, k, mant, expo)
    return mant, expo


@helper
def last_below(weight: Floats, j: int, k: int, target: float, first: int, stop: int) -> int:
    """The last row in ``first..stop - 1`` whose packed ``weight[row, j, k]``, which rises, is under ``target``."""
    row, candidates = first, stop - first
    while candidates > 1:
        half = candidates >> 1
        row = row + half if weight[row + half, j, k] < target else row
        candidates -= half
    return row


@helper
def _decayed(table: Table, c: int, k: int, weight: tuple[float, float], scale: float) -> float:
    """F from H, over ``2**scale``."""
    return weight[0] * table.decay_mant[c, k] * wide.power(weight[1] + table.decay_expo[c, k] - scale)


@helper
def action_at_edge(table: Table, c: int, j: int, u: float) -> int:
    """The action at edge c of a path with j shifts so far, drawn in proportion to F by the uniform ``u``."""
    total_mant, total_expo = unpack(table.total[c, j])
    left = u * total_mant
    chosen = 0
    if table.skip_bits:  # a loop of its own, so that the usual one stays quick
        for k in range(table.weight.shape[2]):
            weight = _decayed(table, c, k, _weight(table, c, j, k), total_expo)
            chosen = k if left >= 0.0 and weight > 0.0 else chosen
            left -= weight
        return chosen
    for k in range(table.weight.shape[2]):
        weight = _decayed(table, c, k, unpack(table.weight[c, j, k]), total_expo)
        chosen = k if left >= 0.0 and weight > 0.0 else chosen
        left -= weight
    return chosen


@helper
def _cell_of_last_shift(table: Table, c: int, j: int, k: int, u: float) -> int:
    """The cell before edge c in which the path shifted into k: the one where H passes ``u`` times its value at c."""
    mant, expo = _weight(table, c, j, k)
    target = pack(u * mant, expo)
    kept = last_below(table.weight, j, k, target, 0, ((c - 1) >> table.skip_bits) + 1)
    if not table.skip_bits:
        return kept
    cell = kept << table.skip_bits
    mant, expo = unpack(table.weight[kept, j, k])
    while cell + 1 < min(c, (kept + 1) << table.skip_bits):
        mant, expo = _with_inflow(table, cell + 1, j, k, mant, expo)
        if pack(mant, expo) >= target:
            break
        cell += 1
    return cell


@helper
def _shifts_in_cell(table: Table, c: int, j: int, u: float) -> int:
    """How many of the path's j shifts lie in cell c, drawn in proportion to the terms of that cell's inflow."""
    width = table.edges[c + 1] - table.edges[c]
    inflow_mant, inflow_expo = unpack(table.inflow[c + 1, j])
    volume_mant, volume_expo = 1.0 / table.weight.shape[2], 0.0
    chosen = j
    for r in range(1, j + 1):
        volume_mant, volume_expo = wide.normalise(volume_mant * width / r, volume_expo)
        total_mant, total_expo = unpack(table.total[c, j - r])
        share = ratio(volume_mant * total_mant, volume_expo + total_expo, inflow_mant, inflow_expo)
        if share > 0.0:
            chosen = r
            u -= share
            if u < 0.0:
                break
    return chosen


@helper
def run_is_short(shifts: Floats, actions: Ints, j: int, min_length: float) -> bool:
    """Whether shift j changes the action too near to the next change, or to an end. The path is known from there on."""
    if actions[j] == actions[j + 1]:
        return False
    following = j + 1
    while following < len(shifts) and actions[following] == actions[following + 1]:
        following += 1
    end = shifts[following] if following < len(shifts) else 1.0
    return min(shifts[j], end - shifts[j]) < min_length - ROUNDING


@helper
def attempt(
    land: Landscape, table: Table, stream: np.uint64, shifts: Floats, actions: Ints, min_length: float = 0.0
) -> tuple[np.uint64, bool]:
    """Propose a step function into ``shifts`` and ``actions``. Return the random stream, and whether it is accepted.

    It is accepted if the loss that the envelope waived stays within an exponential allowance. That loss only grows
    as the path is drawn, so the trial stops as soon as the allowance is spent. It also stops, to save time, when it
    notices a run under ``min_length``.
    """
    n_actions = table.weight.shape[2]
    c = len(table.edges) - 1  # the path is known from this edge on
    j = len(shifts)  # and has this many shifts still to place
    stream, u = uniform(stream)
    allowance = -math.log(u)
    while True:
        stream, u = uniform(stream)
        k = action_at_edge(table, c, j, u)
        actions[j] = k
        if j < len(shifts):  # this action also runs from edge c to the next shift
            piece = locate(land.breaks, shifts[j], table.piece[c], table.piece[c + 1])
            allowance -= phi_at(land, piece, k, shifts[j]) - phi_at(land, table.piece[c], k, table.edges[c])
            if min_length > 0.0 and run_is_short(shifts, actions, j, min_length):
                return stream, False
        if j == 0 or allowance < 0.0:
            return stream, allowance >= 0.0
        stream, u = uniform(stream)
        c = _cell_of_last_shift(table, c, j, k, u)
        stream, u = uniform(stream)
        count = _shifts_in_cell(table, c, j, u)
        left, end, end_piece = table.edges[c], table.edges[c + 1], table.piece[c + 1]
        for r in range(count, 0, -1):
            stream, u = uniform(stream)
            largest = u if r == 1 else u ** (1.0 / r)  # of r uniforms
            shift = min(end, left + (end - left) * largest)
            piece = locate(land.breaks, shift, table.piece[c], end_piece)
            allowance -= phi_at(land, end_piece, k, end) - phi_at(land, piece, k, shift)
            j -= 1
            shifts[j] = shift
            end, end_piece = shift, piece
            if r > 1:  # between two shifts of one cell, the envelope is the prior
                stream, u = uniform(stream)
                k = min(int(u * n_actions), n_actions - 1)
                actions[j] = k
