"""The envelope of :class:`Exact` under transitions A and availability: its table, and one trial.

As in ``envelope``, the loss of a cell with a shift in it is waived. The cells' edges include the breaks of
availability, and a path that is barred from a cell loses its weight there.

Now r shifts in a cell of width h go through the matrix r times, with the volume ``h^r / r!``. The envelope grants them
``h (h / 2)^(r - 1)`` instead, which is no less, and the same for r up to 2. Every shift after the first then has one
factor, so the inflow of a row follows from the row before by a single product:

    inflow[j] = (h / N) (F[j - 1] + inflow[j - 1] / 2) A.

A trial pays back what was granted, as it does the loss. Cells are split until three shifts seldom share one.
"""

import math
from typing import NamedTuple

import numpy as np

from continuum.law import Gibbs
from continuum.law.envelope import Table, cell_cost, new_table
from continuum.law.envelope_trial import action_at_edge, attempt, last_below, run_is_short
from continuum.law.landscape import Landscape, cells, phi_at
from continuum.law.transitions import Row, Sources, multiply, new_row, prior_sources
from continuum.model.rules import locate
from finite.core import checks, wide
from finite.core.interrupts import blocks, items_per_call
from finite.core.jit import Floats, Ints, Seeds, helper, lean_kernel
from finite.core.streams import seeds, uniform
from finite.core.wide import pack, pack_normalised, ratio, unpack

_PILOT = seeds(np.random.default_rng(0), 8)  # fixed, so that the choice of cells is no random draw
_MOST_SPLITS = 40
_MOST_GRANTED = 1.0  # the mean log of what a pilot's paths were granted for sharing cells


class Inflows(NamedTuple):
    """What a :class:`Table` needs besides, under a constraint. The table's own ``inflow`` is not used."""

    inflow: Floats  # (C + 1, m + 1, N), packed: what the paths that shift in the cell before the edge add to F
    open_since: Ints  # (C + 1, N): the first edge from which the action is available up to this one
    weights_into: Floats  # (N, N): the transposed transitions
    first_source: Ints  # (N,): the first action that may change into each


class _Front(NamedTuple):
    """What the sweep knows at the edge that it has reached, as mantissas and exponents."""

    weight_mant: Floats  # (m + 1, N): H
    weight_expo: Floats
    growth_mant: Floats  # (N,): exp(Phi)
    growth_expo: Floats
    barred: Floats  # (N,): -inf for an action that is not available in the cell, and else 0
    inflow_mant: Floats  # (N,), padded
    inflow_expo: Floats
    source: Row


@helper
def _advance_row(table: Table, flows: Inflows, front: _Front, c: int, j: int, width: float) -> None:
    """Add the inflow to the paths with j shifts, write them at edge c, and make the source of the next row."""
    width_mant, width_expo = wide.normalise(width / len(front.barred), 0.0 if width > 0.0 else wide.ZERO)
    n, before = len(front.barred), max(c - 1, 0)
    weight_mant, weight_expo, inflow_mant, inflow_expo = (
        front.weight_mant[j],
        front.weight_expo[j],
        front.inflow_mant,
        front.inflow_expo,
    )
    for k in range(n):  # in three loops, since one with so many arrays does not vectorise
        mant, expo = wide.normalise(inflow_mant[k], inflow_expo[k] + front.barred[k])
        inflow_mant[k], inflow_expo[k] = mant, expo
        flows.inflow[c, j, k] = pack_normalised(mant, expo)
    for k in range(n):
        mant, expo = weight_mant[k] * table.decay_mant[before, k], weight_expo[k] + table.decay_expo[before, k]
        mant, expo = wide.add(mant, expo + front.barred[k], inflow_mant[k], inflow_expo[k] - 1.0)
        front.source.mant[k], front.source.expo[k] = mant * width_mant, expo + width_expo
    for k in range(n):
        mant, expo = inflow_mant[k] * front.growth_mant[k], inflow_expo[k] + front.growth_expo[k]
        mant, expo = wide.add(weight_mant[k], weight_expo[k] + front.barred[k], mant, expo)
        mant, expo = wide.normalise(mant, expo)
        weight_mant[k], weight_expo[k] = mant, expo
        table.weight[c, j, k] = pack_normalised(mant, expo)


@lean_kernel
def _sweep(
    land: Landscape, table: Table, flows: Inflows, sources: Sources, front: _Front, first: int, stop: int
) -> None:
    """Fill the table at the edges ``first`` to ``stop - 1``. ``front`` comes from the edge before."""
    rows, n = front.weight_mant.shape
    for c in range(first, stop):
        for k in range(n):
            front.growth_mant[k], front.growth_expo[k] = wide.exp(phi_at(land, table.piece[c], k, table.edges[c]))
        for k in range(n):
            table.decay_mant[c, k], table.decay_expo[c, k] = 1.0 / front.growth_mant[k], -front.growth_expo[k]
        for k in range(n):
            front.barred[k] = wide.ZERO if c > 0 and flows.open_since[c, k] == c else 0.0
            front.inflow_mant[k], front.inflow_expo[k] = 1.0, wide.ZERO
        width = table.edges[c] - table.edges[c - 1] if c else 0.0
        for j in range(rows):
            if j:
                multiply(sources, front.source, front.inflow_mant, front.inflow_expo)
            _advance_row(table, flows, front, c, j, width)
    for k in range(n):  # a trial needs the total of F only at task 1, with all its shifts made
        front.inflow_mant[k] = front.weight_mant[rows - 1, k] * table.decay_mant[stop - 1, k]
        front.inflow_expo[k] = front.weight_expo[rows - 1, k] + table.decay_expo[stop - 1, k]
    total_mant, total_expo = wide.total(front.inflow_mant, front.inflow_expo, n)
    table.total[stop - 1, rows - 1] = pack(total_mant, total_expo)


@helper
def _action_before(table: Table, flows: Inflows, c: int, j: int, k: int, u: float) -> tuple[int, bool]:
    """The action before shift j, which enters k in cell c; and whether that action too was entered in this cell."""
    n = len(flows.first_source)
    whole_mant, whole_expo = unpack(flows.inflow[c + 1, j, k])
    whole_mant, whole_expo = wide.normalise(whole_mant * n / (table.edges[c + 1] - table.edges[c]), whole_expo)
    chosen, shifted_too = k, False
    for action in range(flows.first_source[k], n):
        if flows.weights_into[k, action] == 0.0 or flows.open_since[c + 1, action] > c:
            continue
        weight_mant, weight_expo = wide.normalise(flows.weights_into[k, action], 0.0)
        for is_inflow in (False, True):
            if is_inflow:
                mant, expo = unpack(flows.inflow[c + 1, j - 1, action])
                expo -= 1.0
            else:
                mant, expo = unpack(table.weight[c, j - 1, action])
                mant, expo = mant * table.decay_mant[c, action], expo + table.decay_expo[c, action]
            share = ratio(mant * weight_mant, expo + weight_expo, whole_mant, whole_expo)
            if share > 0.0:
                chosen, shifted_too = action, is_inflow
                u -= share
                if u < 0.0:
                    return chosen, shifted_too
    return chosen, shifted_too


@helper
def _propose(
    land: Landscape,
    table: Table,
    flows: Inflows,
    stream: np.uint64,
    allowance: float,
    shifts: Floats,
    actions: Ints,
    min_length: float,
) -> tuple[np.uint64, bool]:
    """Draw from the envelope, from right to left, for as long as what it granted stays within ``allowance``."""
    c, j = len(table.edges) - 1, len(shifts)
    stream, u = uniform(stream)
    actions[j] = action_at_edge(table, c, j, u)
    while j > 0 and allowance >= 0.0:
        stream, u = uniform(stream)
        mant, expo = unpack(table.weight[c, j, actions[j]])
        c = last_below(table.weight, j, actions[j], pack(u * mant, expo), flows.open_since[c, actions[j]], c)
        count, shifted_too = 0, True
        while shifted_too:
            stream, u = uniform(stream)
            actions[j - count - 1], shifted_too = _action_before(table, flows, c, j - count, actions[j - count], u)
            count += 1
        left, end, end_piece = table.edges[c], table.edges[c + 1], table.piece[c + 1]
        for r in range(count, 0, -1):
            stream, u = uniform(stream)
            shift = min(end, left + (end - left) * (u if r == 1 else u ** (1.0 / r)))  # the largest of r uniforms
            piece = locate(land.breaks, shift, table.piece[c], end_piece)
            allowance -= phi_at(land, end_piece, actions[j], end) - phi_at(land, piece, actions[j], shift)
            if r > 2:
                allowance -= math.log(r / 2)
            if j < len(shifts) and shift >= shifts[j]:  # rounding has taken out a run that the constraint may need
                allowance = -math.inf
            j -= 1
            shifts[j], end, end_piece = shift, shift, piece
        allowance -= phi_at(land, end_piece, actions[j], end) - phi_at(land, table.piece[c], actions[j], left)
        if min_length > 0.0 and run_is_short(shifts, actions, j, min_length):
            return stream, False
    return stream, allowance >= 0.0


@helper
def trial(
    land: Landscape,
    table: Table,
    flows: Inflows | None,
    stream: np.uint64,
    shifts: Floats,
    actions: Ints,
    min_length: float,
) -> tuple[np.uint64, bool]:
    """``envelope_trial.attempt``, for either kind of table. Which it is, is settled when the kernel is compiled."""
    if flows is None:
        return attempt(land, table, stream, shifts, actions, min_length)
    stream, u = uniform(stream)
    return _propose(land, table, flows, stream, -math.log(u), shifts, actions, min_length)


@lean_kernel
def _pilot(land: Landscape, table: Table, flows: Inflows, streams: Seeds, shifts: Floats, actions: Ints) -> None:
    for i in range(len(streams)):
        _propose(land, table, flows, streams[i], math.inf, shifts[i], actions[i], 0.0)


def _check_size(law: Gibbs, n_cells: int) -> None:
    rows, n = law.max_shifts + 1, law.n_actions
    size = 8 * (n_cells + 1) * (2 * rows * (n + 1) + 4 * n)
    checks.fits(size, f"the table of {n_cells:,} cells", "lower eta or max_shifts, or use Discretized")


def _tabulate(law: Gibbs, edges: Floats) -> tuple[Table, Inflows]:
    land, prior, rows, n = law.landscape, law.prior, law.max_shifts + 1, law.n_actions
    _check_size(law, len(edges) - 1)
    table = new_table(edges, np.searchsorted(land.breaks[1:-1], edges, side="right"), law.max_shifts, n)
    open_since = np.zeros((len(edges), n), dtype=np.int64)
    if prior.available is not None:
        barred_until = np.where(prior.allowed_at(edges[:-1]), 0, np.arange(1, len(edges))[:, None])
        open_since[1:] = np.maximum.accumulate(barred_until, axis=0)
    into = prior.change_weights.T.copy()
    flows = Inflows(np.empty((len(edges), rows, n)), open_since, into, (into > 0).argmax(axis=1))

    sources = prior_sources(prior)
    source, first_expo = new_row(sources), np.full((rows, n), wide.ZERO)
    first_expo[0] = 0.0  # at task 0 no path has shifted, and the actions are equally likely
    growth_mant, growth_expo, barred = np.empty((3, n))
    inflow_mant, inflow_expo = np.empty((2, len(source.share)))
    front = _Front(
        np.full((rows, n), 1 / n), first_expo, growth_mant, growth_expo, barred, inflow_mant, inflow_expo, source
    )
    for part in blocks(len(edges), items_per_call(cell_cost(law) + 4 * rows * len(sources.column))):
        _sweep(land, table, flows, sources, front, part.start, part.stop)
    return table, flows


def _split_crowded_cells(law: Gibbs, table: Table, flows: Inflows) -> Floats | None:
    """Finer edges, if a pilot's paths were granted too much for putting several shifts in one cell."""
    shifts, actions = np.ones((len(_PILOT), law.max_shifts)), np.empty((len(_PILOT), law.max_shifts + 1), np.int64)
    _pilot(law.landscape, table, flows, _PILOT, shifts, actions)
    edges = table.edges
    cell = np.searchsorted(edges[1:-1], shifts, side="right")
    path_and_cell, counts = np.unique(cell + len(edges) * np.arange(len(_PILOT))[:, None], return_counts=True)
    crowded = dict(zip(path_and_cell[counts > 2] % len(edges), counts[counts > 2]))
    if sum(math.lgamma(r + 1) - (r - 1) * math.log(2) for r in counts[counts > 2]) <= _MOST_GRANTED * len(_PILOT):
        return None
    parts = [np.linspace(edges[c], edges[c + 1], 2 * count + 1) for c, count in crowded.items()]
    return np.unique(np.concatenate([edges, *parts]))


def build_constrained_table(law: Gibbs, delta: float) -> tuple[Table, Inflows]:
    """The table whose cells each waive a loss, times eta, of at most ``delta``."""
    land, m = law.landscape, law.max_shifts
    # Shifts that lie evenly are granted about m^3 / (12 C^2) in all, on C cells.
    demand = land.mass / delta + m * math.sqrt(m / 4) * land.breaks
    n_cells = max(1, math.ceil(demand[-1])) if m else 1
    _check_size(law, n_cells)
    edges = np.union1d(cells(land, demand, n_cells)[0], law.prior.rules.breaks)
    table, flows = _tabulate(law, edges)
    for _ in range(_MOST_SPLITS if m > 3 else 0):  # three shifts in a cell are granted only half as much again
        if (finer := _split_crowded_cells(law, table, flows)) is None:
            break
        del table, flows  # so that two are never in memory
        table, flows = _tabulate(law, finer)
    return table, flows
