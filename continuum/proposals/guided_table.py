"""The table behind :class:`Guided`, and the kernels that fill it and draw from it.

Cut [0, 1] into cells. For segment j and action k, the table is a bar chart over the cells: a bar's height is
``exp(-Phi_k) * b`` at the cell's midpoint, where ``Phi_k`` is the action's loss integrated from 0, times eta, and ``b``
is the mass to come after the segment. The table's own total from a start onwards is ``b`` for the segment before, so
it is filled from the last segment to the first, and from right to left. Under transitions, ``b`` depends on the action
k that it follows. Where an action is not available it has no bar, and a segment cannot reach the bars beyond.

Weights here span far more than float64 does. A name that ends in ``_m`` or ``_e`` is the mantissa or the exponent of a
wide number (see ``finite.core.wide``), and a packed number holds both in one float that sorts the same way.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from continuum.law import Gibbs
from continuum.law.landscape import Landscape, phi_at
from continuum.law.transitions import Row, Sources, multiply, new_row, prior_sources
from continuum.model.rules import locate
from finite.core import checks, lanes, wide
from finite.core.interrupts import blocks, items_per_call
from finite.core.jit import Floats, Ints, helper, lean_kernel
from finite.core.wide import pack, pack_normalised, ratio, unpack

_ENTRY_COST = 25  # nanoseconds, roughly


class Table(NamedTuple):
    """For C cells, m shifts and N actions."""

    edges: Floats  # (C + 1,)
    piece: Ints  # (C + 1,): the loss's piece at each edge
    tail: Floats  # (m, C + 1, N), packed: the area of the bars past each edge, as far as the action is available
    to_come: Floats  # (m, C, 1), packed: the mass to come after the segment, at each midpoint. (m, C, N) by its action
    reach: Ints = np.empty((0, 0), np.int64)  # (C, N): the first cell, from each on, in which the action is unavailable


class Answers(NamedTuple):
    """What the table says for K starts, each ``(K,)``."""

    log_mass: Floats  # the log of the mass to come from the start, in the landscape's terms
    actions: Ints
    end: Floats
    log_density: Floats


class _Filling(NamedTuple):
    """Scratch for filling one cell."""

    area_m: Floats  # (m, N): the area of the bars to the right of the cell
    area_e: Floats
    decay_m: Floats  # (N,): exp(-Phi_k) at the midpoint
    decay_e: Floats
    share_m: Floats  # (N,): each action's share of N times the mass to come from the midpoint
    share_e: Floats
    strip_m: Floats  # (N,), padded: the mass to come after each action, times half the cell's length
    strip_e: Floats


class Choice(NamedTuple):
    """Scratch for one start, each ``(N,)``."""

    share_m: Floats  # each action's share of N times the mass to come
    share_e: Floats
    area_m: Floats  # the area of each action's bars past the start
    area_e: Floats


@helper
def _height(land: Landscape, table: Table, segment: int, cell: int, action: int) -> tuple[float, float]:
    middle = (table.edges[cell] + table.edges[cell + 1]) / 2
    piece = locate(land.breaks, middle, table.piece[cell], table.piece[cell + 1])
    decay_m, decay_e = wide.exp(-phi_at(land, piece, action, middle))
    to_come_m, to_come_e = unpack(table.to_come[segment, cell, min(action, table.to_come.shape[2] - 1)])
    return decay_m * to_come_m, decay_e + to_come_e


@helper
def scaled(mantissa: float, exponent: float, weight: float) -> tuple[float, float]:
    """A wide number times a plain one, which may be 0."""
    return wide.normalise(mantissa * weight, exponent if weight > 0.0 else wide.ZERO)


@helper
def _set_strips(mixing: tuple[Sources, Row], half: float, scratch: _Filling, to_come: Floats) -> None:
    """For each action, sum the shares of those that may follow it, by the weights of the transitions."""
    (sources, row), n = mixing, len(to_come)
    for k in range(n):
        row.mant[k], row.expo[k] = scratch.share_m[k], scratch.share_e[k]
    multiply(sources, row, scratch.strip_m, scratch.strip_e)
    for k in range(n):
        total_m, total_e = scratch.strip_m[k] / n, scratch.strip_e[k]
        to_come[k] = pack(total_m, total_e)
        scratch.strip_m[k], scratch.strip_e[k] = scaled(total_m, total_e, half)


@lean_kernel
def _fill(
    land: Landscape, table: Table, mixing: tuple[Sources, Row] | None, first: int, stop: int, scratch: _Filling
) -> None:
    """Fill the cells ``first..stop - 1``, once those to their right are done."""
    edges, piece, tail, to_come, reach = table
    area_m, area_e, decay_m, decay_e, share_m, share_e, strip_m, strip_e = scratch
    n = len(share_m)
    for cell in range(stop - 1, first - 1, -1):
        middle = (edges[cell] + edges[cell + 1]) / 2
        half = (edges[cell + 1] - edges[cell]) / 2
        p = locate(land.breaks, middle, piece[cell], piece[cell + 1])
        for k in range(n):
            phi = phi_at(land, p, k, middle)
            decay_m[k], decay_e[k] = wide.exp(-phi)
            share_m[k], share_e[k] = wide.exp(phi - land.phi[len(land.rates), k])  # the last segment runs to 1
        for k in range(n if len(reach) else 0):
            share_e[k] = share_e[k] if reach[cell, k] == len(reach) else wide.ZERO
        for j in range(len(tail) - 1, -1, -1):
            if mixing is None:
                total_m, total_e = wide.total(share_m, share_e, n)
                to_come[j, cell, 0] = pack(total_m / n, total_e)
                same_m, same_e = scaled(total_m / n, total_e, half)
            else:
                _set_strips(mixing, half, scratch, to_come[j, cell])
            for k in range(n):
                # Half of the bar lies past the midpoint, and all of it past the cell's left edge.
                own_m, own_e = (same_m, same_e) if mixing is None else (strip_m[k], strip_e[k])
                half_m, half_e = own_m * decay_m[k], own_e + decay_e[k]
                sum_m, sum_e = wide.add(area_m[j, k], area_e[j, k], half_m, half_e)
                share_m[k], share_e[k] = sum_m / decay_m[k], sum_e - decay_e[k]
                sum_m, sum_e = wide.normalise(sum_m + half_m * wide.power(half_e - sum_e), sum_e)
                area_m[j, k], area_e[j, k] = sum_m, sum_e
                tail[j, cell, k] = pack_normalised(sum_m, sum_e)
            for k in range(n if len(reach) else 0):
                if reach[cell, k] == cell:
                    share_e[k] = area_e[j, k] = tail[j, cell, k] = wide.ZERO


@helper
def _reach(table: Table, cell: int, action: int) -> int:
    return table.reach[cell, action] if len(table.reach) else len(table.edges) - 1


@helper
def weigh_actions(land: Landscape, table: Table, segment: int, cell: int, start: float, choice: Choice) -> None:
    """Fill ``choice`` for a segment that starts in ``cell``."""
    width = table.edges[cell + 1] - table.edges[cell]
    rest = (table.edges[cell + 1] - start) / width if width > 0.0 else 0.0  # the share of the cell past the start
    piece = locate(land.breaks, start, table.piece[cell], table.piece[cell + 1])
    last_cell = len(table.edges) - 2 if segment == len(table.tail) else cell  # that the segment is sure to touch
    for k in range(len(choice.share_m)):
        if _reach(table, cell, k) <= last_cell:
            area_m, area_e = 1.0, wide.ZERO
        elif segment == len(table.tail):
            area_m, area_e = wide.exp(-land.phi[len(land.rates), k])
        else:
            area_m, area_e = unpack(table.tail[segment, cell + 1, k])
            if rest > 0.0:  # within a cell, the area falls along a straight line
                before_m, before_e = unpack(table.tail[segment, cell, k])
                area_m, area_e = wide.add(area_m * (1.0 - rest), area_e, before_m * rest, before_e)
        lift_m, lift_e = wide.exp(phi_at(land, piece, k, start))
        choice.area_m[k], choice.area_e[k] = area_m, area_e
        choice.share_m[k], choice.share_e[k] = area_m * lift_m, area_e + lift_e


@helper
def _cell_with_area(table: Table, segment: int, first: int, action: int, packed_area: float) -> int:
    """The last cell, from ``first`` on, past whose left edge the action's bars have at least this area."""
    cell, count = first, _reach(table, first, action) - first
    while count > 1:
        half = count >> 1
        cell = cell + half if table.tail[segment, cell + half, action] >= packed_area else cell
        count -= half
    return cell


@helper
def draw_end(
    land: Landscape, table: Table, segment: int, cell: int, start: float, k: int, area_m: float, area_e: float, u: float
) -> tuple[int, float, float, float]:
    """The point past which action k's bars have the share 1 - u of their area: its cell, itself, its bar's height."""
    wanted_m = area_m * (1.0 - u)
    cell = _cell_with_area(table, segment, cell, k, pack(wanted_m, area_e))
    tail_m, tail_e = unpack(table.tail[segment, cell + 1, k])
    height_m, height_e = _height(land, table, segment, cell, k)
    back = ratio(wanted_m - tail_m * wide.power(tail_e - area_e), area_e, height_m, height_e)
    left, right = table.edges[cell], table.edges[cell + 1]
    return cell, max(min(max(right - back, left), right), start), height_m, height_e


@lean_kernel
def _answer(
    land: Landscape, table: Table, segment: int, start: Floats, u: Floats, weights: Floats, out: Answers, c: Choice
) -> None:
    """Write the log mass at each start; and if there are uniforms, a draw and its log density."""
    n = len(c.share_m)
    for i in range(len(start)):
        cell = locate(table.edges, start[i], 0, len(table.edges) - 2)
        weigh_actions(land, table, segment, cell, start[i], c)
        for k in range(n if len(weights) else 0):
            c.share_m[k], c.share_e[k] = scaled(c.share_m[k], c.share_e[k], weights[i, k])
        total_m, total_e = wide.total(c.share_m, c.share_e, n)
        out.log_mass[i] = wide.log(total_m / n, total_e)
        if not len(u):
            continue
        k = wide.pick(c.share_m, c.share_e, n, u[i, 0])
        out.actions[i] = k
        out.end[i] = 1.0
        out.log_density[i] = wide.log(c.share_m[k] / total_m, c.share_e[k] - total_e)
        if total_e == wide.ZERO:  # there is no way on, so the particle is dropped
            out.log_density[i] = math.inf
        if segment == len(table.tail) or total_e == wide.ZERO:
            continue
        area_m, area_e = c.area_m[k], c.area_e[k]
        _, out.end[i], height_m, height_e = draw_end(land, table, segment, cell, start[i], k, area_m, area_e, u[i, 1])
        out.log_density[i] += wide.log(height_m / area_m, height_e - area_e)


def _kinds_to_come(law: Gibbs) -> int:
    return 1 if law.prior.transitions is None else law.n_actions


def check_size(law: Gibbs, cells: int) -> None:
    """Refuse a table of this many cells if it is past the memory limit."""
    n, prior = law.n_actions, law.prior
    size = 8 * cells * (law.max_shifts * (n + _kinds_to_come(law)) + 2 + (0 if prior.available is None else n))
    checks.fits(size, f"the table of {cells:,} cells", "lower eta or resolution")


def tabulate(law: Gibbs, edges: Floats) -> Table:
    """The table between ``edges``, ``(C + 1,)``, which rise from 0 to 1 and hold the breaks of availability."""
    land, m, n, cells = law.landscape, law.max_shifts, law.n_actions, len(edges) - 1
    check_size(law, cells)
    piece = np.searchsorted(land.breaks[1:-1], edges, side="right")
    table = Table(edges, piece, tail=np.empty((m, cells + 1, n)), to_come=np.empty((m, cells, _kinds_to_come(law))))
    if (available := law.prior.available) is not None:
        closed = np.where(available.at(edges[:-1]), cells, np.arange(cells)[:, None])
        table = table._replace(reach=np.minimum.accumulate(closed[::-1])[::-1].copy())
    table.tail[:, cells] = wide.ZERO
    scratch = _Filling(np.ones((m, n)), np.full((m, n), wide.ZERO), *np.empty((4, n)), *np.empty((2, n + lanes.WIDTH)))
    mixing = None
    if law.prior.transitions is not None:
        sources = prior_sources(law.prior, backward=True)
        mixing = sources, new_row(sources)
    cell_cost = _ENTRY_COST * (m + 1) * n * (1 + _kinds_to_come(law) // 8)
    for block in blocks(cells, items_per_call(cell_cost), backward=True):
        _fill(land, table, mixing, block.start, block.stop, scratch)
    return table


def consult(
    law: Gibbs, table: Table, segment: int, start: Floats, u: Floats | None = None, weights: Floats | None = None
) -> Answers:
    """The mass to come from each ``start``, ``(K,)``. The other answers are set only with uniforms ``u``, (K, 2).

    ``weights``, ``(K, N)``, multiply the mass of each action that the segment may play.
    """
    factors = np.empty((0, 0)) if weights is None else np.ascontiguousarray(weights, dtype=np.float64)
    start = np.array(start, dtype=np.float64)
    uniforms = np.empty((0, 2)) if u is None else np.array(u, dtype=np.float64, order="C")
    shaped = start.ndim == 1 and (u is None or uniforms.shape == (len(start), 2))
    shaped = shaped and (weights is None or factors.shape == (len(start), law.n_actions))
    if not (shaped and 0 <= segment <= law.max_shifts):
        raise ValueError(f"segment must be 0..{law.max_shifts}, start of shape (K,), u (K, 2) and weights (K, N)")
    count = len(start)
    answers = Answers(np.empty(count), np.empty(count, dtype=np.int64), np.empty(count), np.empty(count))
    scratch = Choice(*np.empty((4, law.n_actions)))
    for block in blocks(count, items_per_call(_ENTRY_COST * (law.n_actions + 8))):
        part = Answers._make(column[block] for column in answers)
        _answer(law.landscape, table, int(segment), start[block], uniforms[block], factors[block], part, scratch)
    return answers


def log_density(
    law: Gibbs, table: Table, segment: int, start: Floats, actions: Ints, end: Floats, weights: Floats | None = None
) -> Floats:
    """``(K,)``: the log density with which the table draws these ``actions`` and ``end`` from ``start``."""
    log_share = -consult(law, table, segment, start, None, weights).log_mass - math.log(law.n_actions)
    possible: Any = True
    if weights is not None:
        factors = weights[np.arange(len(start)), actions]
        possible = factors > 0
        log_share += np.log(np.where(possible, factors, 1.0))
    if len(table.reach):
        possible &= end <= table.edges[table.reach[np.searchsorted(table.edges[1:-1], start, "right"), actions]]
    if segment < law.max_shifts:
        cell = np.searchsorted(table.edges[1:-1], end, side="right")
        packed = table.to_come[segment, cell, actions if table.to_come.shape[2] > 1 else 0]
        possible &= packed > wide.ZERO
        exponent, fraction = np.divmod(np.where(possible, packed, 0.0), 1)
        log_share += np.log1p(fraction) + exponent * math.log(2)
        end = (table.edges[cell] + table.edges[cell + 1]) / 2
    return np.where(possible, log_share - law.segment_energies(actions, start, end), -np.inf)
