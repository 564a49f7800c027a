"""The table behind :class:`Exact`: the weights of a law that is a little more generous than the ideal one.

Cut [0, 1] into cells. The envelope charges a step function its true loss in every cell where it does not shift, and
nothing in a cell where it does. Its weight then depends only on how many shifts each cell holds and on the actions at
the cells' edges, so the weights can be added up cell by cell from the left.

``F[c, j, k]`` is the weight of all paths up to edge c that have made j shifts and now play k. The table keeps
``H = F exp(Phi_k)`` instead, where ``Phi_k`` is action k's loss up to the edge. H changes only by the inflow of paths
that shift into k, so it never decreases in c, and the cell of a path's last shift can be found by bisection.

H is most of the table. A large table keeps it only at every few edges, and adds up the inflows in between when asked.

Weights can be far too small for a float, so each is a wide number: a mantissa, and an exponent of 2.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from continuum.law import Gibbs
from continuum.law.landscape import Landscape, cells, phi_at
from finite.core import checks, wide
from finite.core.interrupts import blocks, items_per_call
from finite.core.jit import Floats, Ints, helper, lean_kernel
from finite.core.wide import pack_normalised

_NEGLIGIBLE_BITS = 62  # a float holds 53, so a term this many bits below a sum cannot change it
_KEPT_BYTES = 2**27  # of H, past which it is kept at fewer edges
_MOST_SKIP_BITS = 6


class Table(NamedTuple):
    """The envelope's weights at the edges of C cells. Packed entries hold a wide number in one float."""

    edges: Floats  # (C + 1,)
    piece: Ints  # (C + 1,): the landscape's piece at each edge
    weight: Floats  # (C + 1, m + 1, N), packed: H. Row i is edge ``i << skip_bits``, so there may be fewer
    total: Floats  # (C + 1, m + 1), packed: F added up over the actions
    inflow: Floats  # (C + 1, m + 1), packed: what the paths that shift in the cell before the edge add to each F
    decay_mant: Floats  # (C + 1, N): exp(-Phi), which turns H into F
    decay_expo: Floats
    skip_bits: int


class Front(NamedTuple):
    """What the sweep knows at the edge that it has reached, as mantissas and exponents."""

    weight_mant: Floats  # (m + 1, N): H
    weight_expo: Floats
    total_mant: Floats  # (m + 1,): F added up over the actions
    total_expo: Floats
    volume_mant: Floats  # (m + 1,): the prior's weight of r shifts in this cell, the last of them into a given action
    volume_expo: Floats
    growth_mant: Floats  # (N,): exp(Phi)
    growth_expo: Floats
    row_mant: Floats  # (N,): F, for one number of shifts
    row_expo: Floats


def new_front(max_shifts: int, n_actions: int) -> Front:
    """Scratch for :func:`fill_edges`."""
    rows = max_shifts + 1
    return Front(*np.empty((2, rows, n_actions)), *np.empty((4, rows)), *np.empty((4, n_actions)))


@helper
def _start(front: Front) -> None:
    """At task 0 no path has shifted, and the actions are equally likely."""
    rows, n_actions = front.weight_mant.shape
    mant, expo = wide.normalise(1 / n_actions, 0.0)
    for j in range(rows):
        front.total_mant[j], front.total_expo[j] = 1.0, (wide.ZERO if j else 0.0)
        for k in range(n_actions):
            front.weight_mant[j, k], front.weight_expo[j, k] = mant, (wide.ZERO if j else expo)


@helper
def _set_volumes(front: Front, width: float) -> None:
    """r sorted shifts in a cell have the volume ``width**r / r!``, and one action in N follows the last."""
    mant = 1.0 / len(front.row_mant)
    expo = 0.0 if width > 0.0 else wide.ZERO
    for r in range(1, len(front.volume_mant)):
        mant, expo = wide.normalise(mant * width / r, expo)
        front.volume_mant[r] = mant
        front.volume_expo[r] = expo


@helper
def _halving_from(front: Front, width: float) -> float:
    """From this many shifts in the cell on, each term of an inflow is at most half of the one before.

    One more shift multiplies the volume by ``width / (r + 1)``, and the total by less than ``2**(steepest + 1)``.
    """
    steepest = wide.ZERO
    for j in range(1, len(front.total_expo)):
        if front.total_expo[j] > wide.ZERO:
            steepest = max(steepest, front.total_expo[j - 1] - front.total_expo[j])
        else:
            steepest = math.inf
    return 4 * width * wide.power(steepest) if steepest <= 1000.0 else math.inf


@helper
def _inflow(front: Front, j: int, halving_from: float) -> tuple[float, float]:
    """The weight of the paths that shift in this cell, and leave it with j shifts made and a given action."""
    mant, expo = 0.0, wide.ZERO
    for r in range(1, j + 1):
        term_mant = front.volume_mant[r] * front.total_mant[j - r]
        term_expo = front.volume_expo[r] + front.total_expo[j - r]
        mant, expo = wide.absorb(mant, expo, term_mant, term_expo)
        if r >= halving_from and term_expo < expo - _NEGLIGIBLE_BITS:
            break  # the remaining terms halve, so together they are no larger than this one
    return wide.normalise(mant, expo)


@helper
def _advance_row(table: Table, front: Front, c: int, j: int, inflow_mant: float, inflow_expo: float) -> None:
    """Add the inflow to the paths with j shifts, and write them into the table at edge c."""
    n_actions = len(front.row_mant)
    kept = (c + (1 << table.skip_bits) - 1) >> table.skip_bits  # an edge that is skipped is overwritten by the next
    for k in range(n_actions):
        added_mant = inflow_mant * front.growth_mant[k]
        added_expo = inflow_expo + front.growth_expo[k]
        mant, expo = wide.add(front.weight_mant[j, k], front.weight_expo[j, k], added_mant, added_expo)
        mant, expo = wide.normalise(mant, expo)
        front.weight_mant[j, k] = mant
        front.weight_expo[j, k] = expo
        table.weight[kept, j, k] = pack_normalised(mant, expo)
        front.row_mant[k] = mant * table.decay_mant[c, k]
        front.row_expo[k] = expo + table.decay_expo[c, k]
    mant, expo = wide.total(front.row_mant, front.row_expo, n_actions)
    mant, expo = wide.normalise(mant, expo)
    front.total_mant[j] = mant
    front.total_expo[j] = expo
    table.total[c, j] = pack_normalised(mant, expo)
    table.inflow[c, j] = pack_normalised(inflow_mant, inflow_expo)


@helper
def fill_edges(land: Landscape, table: Table, front: Front, first: int, stop: int) -> None:
    """Fill the table at the edges ``first`` to ``stop - 1``. ``front`` comes from the edge before, if any."""
    rows, n_actions = front.weight_mant.shape
    if first == 0:
        _start(front)
    for c in range(first, stop):
        for k in range(n_actions):
            front.growth_mant[k], front.growth_expo[k] = wide.exp(phi_at(land, table.piece[c], k, table.edges[c]))
        for k in range(n_actions):
            table.decay_mant[c, k] = 1.0 / front.growth_mant[k]
            table.decay_expo[c, k] = -front.growth_expo[k]
        width = table.edges[c] - table.edges[c - 1] if c else 0.0
        _set_volumes(front, width)
        halving_from = _halving_from(front, width)
        for j in range(rows - 1, -1, -1):  # downwards, since row j needs the lower rows' totals at the edge before
            inflow_mant, inflow_expo = _inflow(front, j, halving_from)
            _advance_row(table, front, c, j, inflow_mant, inflow_expo)


@lean_kernel
def _sweep(land: Landscape, table: Table, front: Front, first: int, stop: int) -> None:
    fill_edges(land, table, front, first, stop)


def cell_cost(law: Gibbs) -> int:
    """The nanoseconds, roughly, that one cell of a table takes."""
    return (law.max_shifts + 1) * (60 + 2 * law.n_actions)


def new_table(edges: Floats, piece: Ints, max_shifts: int, n_actions: int, skip_bits: int = 0) -> Table:
    """An unfilled table for the cells between ``edges``."""
    count, rows = len(edges), max_shifts + 1
    kept = ((count - 2) >> skip_bits) + 2
    total, inflow = np.empty((2, count, rows))
    decay_mant, decay_expo = np.empty((2, count, n_actions))
    return Table(edges, piece, np.empty((kept, rows, n_actions)), total, inflow, decay_mant, decay_expo, skip_bits)


def build_table(law: Gibbs, delta: float) -> Table:
    """The table whose cells each waive a loss, times eta, of at most ``delta``. The law has no constraint."""
    land = law.landscape
    n_cells = max(1, math.ceil(land.mass[-1] / delta)) if law.max_shifts else 1
    return tabulate(law, land, n_cells, lambda: cells(land, land.mass, n_cells))


def tabulate(law: Gibbs, land: Landscape, n_cells: int, make_cells: Callable[[], tuple[Floats, Ints]]) -> Table:
    """The table of ``land``, for a law's sizes. ``make_cells()`` gives its edges and their pieces, if they fit."""
    rows, n_actions, n_edges = law.max_shifts + 1, law.n_actions, n_cells + 1
    whole = 8 * n_edges * rows * n_actions
    skip_bits = min(int(whole // _KEPT_BYTES).bit_length(), _MOST_SKIP_BITS)
    size = (whole >> skip_bits) + 8 * rows * n_actions * 3 + 16 * n_edges * (rows + n_actions + 1)
    checks.fits(size, f"the table of {n_cells:,} cells", "lower eta or max_shifts, or use Discretized")
    table = new_table(*make_cells(), law.max_shifts, n_actions, skip_bits)
    front = new_front(law.max_shifts, n_actions)
    slowest_cell = cell_cost(law) + 2 * rows**2  # where no inflow can be cut short
    for part in blocks(n_edges, items_per_call(slowest_cell)):
        _sweep(land, table, front, part.start, part.stop)
    return table


def log_total(table: Table) -> float:
    """The log of the prior's mean of the envelope's weight, in the landscape's terms."""
    packed = table.total[-1, -1]
    return math.log1p(packed % 1) + math.floor(packed) * math.log(2) + math.lgamma(table.total.shape[1])
