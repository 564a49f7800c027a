"""Exact draws from a law times one factor for each of some points, where every draw has points of its own.

A factor is a jump in the landscape's integrals. So this is :class:`Exact`'s envelope, filled anew for each draw.
"""

import math
from typing import NamedTuple

import numpy as np

from continuum.law import Gibbs
from continuum.law.envelope import Front, Table, cell_cost, fill_edges, new_front, new_table
from continuum.law.envelope_trial import attempt
from continuum.law.landscape import Landscape, cells, phi_at
from continuum.model.point_masses import point_masses
from continuum.model.rules import locate
from continuum.samplers.exact import Exact
from finite.core import checks
from finite.core.jit import Floats, Ints, Seeds, helper, lean_kernel
from finite.core.streams import seeds
from finite.core.threads import spread

_WAIVED = 2.0  # about the most that a trial's shifts waive together, on average


class Points(NamedTuple):
    """The points of B draws. Those of draw i are the rows from ``first[i]`` up to ``first[i + 1]``."""

    first: Ints  # (B + 1,)
    tasks: Floats  # (T,), rising within each draw
    factors: Floats  # (T, N), positive: what the weight is multiplied by if the action is played at the task


@helper
def _add_jumps(known: Landscape, points: Points, draw: int, land: Landscape, jumps: Floats) -> int:
    """Write into ``land`` the known landscape with this draw's points as further breaks. Return its last piece."""
    point, stop, piece, n_actions = points.first[draw], points.first[draw + 1], 0, len(jumps)
    n_pieces = len(known.rates) + stop - point
    for k in range(n_actions):
        jumps[k] = 0.0
    for row in range(n_pieces):
        if row == 0:
            task = 0.0
        elif point < stop and points.tasks[point] < known.breaks[piece + 1]:
            task, largest = points.tasks[point], 0.0
            for k in range(n_actions):
                largest = max(largest, points.factors[point, k])
            for k in range(n_actions):
                jumps[k] += math.log(largest / points.factors[point, k])
            point += 1
        else:
            piece += 1
            task = known.breaks[piece]
        land.breaks[row] = task
        for k in range(n_actions):
            land.rates[row, k] = known.rates[piece, k]
            land.phi[row, k] = phi_at(known, piece, k, task) + jumps[k]
    return n_pieces - 1


class _Scratch(NamedTuple):
    land: Landscape
    jumps: Floats  # (N,)
    table: Table
    front: Front


@lean_kernel
def _draw(
    known: Landscape,
    points: Points,
    scratch: _Scratch,
    streams: Seeds,
    shifts: Floats,
    actions: Ints,
    first: int,
    stop: int,
) -> None:
    land, jumps, table, front = scratch
    for draw in range(first, stop):
        last_piece = _add_jumps(known, points, draw, land, jumps)
        for c in range(len(table.edges)):
            table.piece[c] = locate(land.breaks, table.edges[c], 0, last_piece)
        fill_edges(land, table, front, 0, len(table.edges))
        stream, accepted = streams[draw], False
        while not accepted:
            stream, accepted = attempt(land, table, stream, shifts[draw], actions[draw])


def _edges(law: Gibbs, point_mass: float) -> Floats:
    land = law.landscape
    mass = land.mass + point_mass * land.breaks
    count = max(1, math.ceil(mass[-1] * law.max_shifts / _WAIVED))
    size = 8 * count * (law.max_shifts + 3) * (law.n_actions + 2)
    checks.fits(size, f"the table of {count:,} cells", "lower eta or max_shifts")
    return cells(land, mass, count)[0]


def _draw_under_constraint(law: Gibbs, points: Points, shifts: Floats, actions: Ints, rng: np.random.Generator) -> None:
    for draw in range(len(shifts)):
        rows = slice(points.first[draw], points.first[draw + 1])
        charges = point_masses(points.tasks[rows], -np.log(points.factors[rows]))
        drawn = Exact().sample(law.replace(loss=law.eta * law.loss + charges, eta=1.0), 1, rng)
        shifts[draw], actions[draw] = drawn.shifts[0], drawn.actions[0]


def draw_given_points(
    law: Gibbs, points: Points, point_mass: float, shifts: Floats, actions: Ints, rng: np.random.Generator
) -> None:
    """Fill ``shifts`` and ``actions`` with draws from ``law`` times the factors of each draw's points.

    ``point_mass`` is about the most by which a draw's points tell two step functions apart in log weight. It sets the
    size of the table, and no choice changes the law of the draws.
    """
    if not law.prior.is_plain:
        _draw_under_constraint(law, points, shifts, actions, rng)
        return
    known, n_actions, edges = law.landscape, law.n_actions, _edges(law, point_mass)
    rows, streams = len(known.rates) + int(np.diff(points.first).max()), seeds(rng, len(shifts))

    def work(part: slice) -> None:
        land = known._replace(breaks=np.empty(rows), rates=np.empty((rows, n_actions)), phi=np.empty((rows, n_actions)))
        table = new_table(edges, np.empty(len(edges), dtype=np.int64), law.max_shifts, n_actions)
        scratch = _Scratch(land, np.empty(n_actions), table, new_front(law.max_shifts, n_actions))
        _draw(known, points, scratch, streams, shifts, actions, part.start, part.stop)

    spread(work, len(shifts), len(edges) * cell_cost(law) + 15 * rows * n_actions)
