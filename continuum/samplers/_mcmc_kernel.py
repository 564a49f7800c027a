"""The compiled MCMC kernel behind :mod:`continuum.samplers.moves`: redraw, slide and relocate.

A path's *energy* is its loss in the law's landscape. ``power`` is the share of the rate at which the moves are made,
so they leave the weights ``exp(-power * energy)`` unchanged. Each *update* is reversible on its own. So a constraint
can be added by a second Metropolis test, on the ratio of its weights (delayed acceptance).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from continuum.law.landscape import Landscape, energy, phi_at
from continuum.model.prior import StepPrior
from continuum.model.rules import Rules, locate, rules_log_weight
from continuum.samplers._weights import NEGLIGIBLE, accepts, pick_one
from finite.core import wide
from finite.core.jit import Floats, Ints, Seeds, helper, lean_kernel
from finite.core.streams import uniform

#: The kinds of update at each segment. The last is made only under a constraint, which may forbid to split a run.
_REDRAW, _SLIDE, _RELOCATE, _REDRAW_RUN = range(4)
KINDS = 4


class _Path(NamedTuple):
    """The step function that is being swept."""

    shifts: Floats  # (m,)
    actions: Ints  # (m + 1,)
    pieces: Ints  # (m,): the piece of the loss that holds each shift, kept so that it is looked up only once


class _Point(NamedTuple):
    task: float
    piece: int  # of the loss, which holds that task


class _Odds(NamedTuple):
    """The actions' weights on one stretch add up to ``total * exp(host_excess)`` times that of the action now there."""

    total: float  # of the weights, when the largest is 1
    host_excess: float  # by how much the energy of the action now there exceeds the least


@helper
def _point(land: Landscape, task: float) -> _Point:
    return _Point(task, locate(land.breaks, task, 0, len(land.rates) - 1))


@helper
def _edge(land: Landscape, path: _Path, j: int) -> _Point:
    """Shift j, with 0 before the first and 1 after the last. Segment j runs from edge j - 1 to edge j."""
    if j < 0:
        return _Point(0.0, 0)
    if j >= len(path.shifts):
        return _Point(1.0, len(land.rates) - 1)
    return _Point(path.shifts[j], path.pieces[j])


@helper
def _energy_to(land: Landscape, action: int, point: _Point) -> float:
    """The energy of playing ``action`` from 0 to ``point``."""
    return phi_at(land, point.piece, action, point.task)


@helper
def _weigh_actions(land: Landscape, power: float, start: _Point, end: _Point, host: int, weights: Floats) -> _Odds:
    """Write each action's weight on a stretch, over the largest, and return their total."""
    least = math.inf
    for k in range(len(weights)):
        scaled = power * (_energy_to(land, k, end) - _energy_to(land, k, start))
        weights[k] = scaled
        least = scaled if scaled < least else least
    host_excess = weights[host] - least
    total = 0.0
    for k in range(len(weights)):
        excess = weights[k] - least
        weights[k] = wide.plain_exp(-excess) if excess < NEGLIGIBLE else 0.0
        total = wide.accumulate(total, weights[k])
    return _Odds(total, host_excess)


@helper
def _redraw(
    land: Landscape, power: float, state: np.uint64, path: _Path, j: int, whole_run: bool, weights: Floats
) -> tuple[np.uint64, bool]:
    """Draw the action of segment j, or of its whole run, again by weight. Say whether it changed."""
    actions, m = path.actions, len(path.shifts)
    first, last, old = j, j, actions[j]
    while whole_run and first > 0 and actions[first - 1] == old:
        first -= 1
    while whole_run and last < m and actions[last + 1] == old:
        last += 1
    odds = _weigh_actions(land, power, _edge(land, path, first - 1), _edge(land, path, last), old, weights)
    state, u = uniform(state)
    new = pick_one(weights, u * odds.total)
    if whole_run and ((first > 0 and actions[first - 1] == new) or (last < m and actions[last + 1] == new)):
        return state, False  # two runs would merge, which this update cannot undo
    for i in range(first, last + 1):
        actions[i] = new
    return state, new != old


@helper
def _slide(
    land: Landscape, power: float, state: np.uint64, path: _Path, j: int, finest: float
) -> tuple[np.uint64, bool]:
    """A random walk for shift j, on a scale drawn between the whole gap and the finest that the law has."""
    low = _edge(land, path, j - 1).task
    high = _edge(land, path, j + 1).task
    state, u = uniform(state)
    scale = (high - low) * min(1.0, finest / (high - low)) ** u
    state, u = uniform(state)
    old = _edge(land, path, j)
    task = old.task + scale * (2 * u - 1)
    if not low < task < high:
        return state, False
    new = _point(land, task)
    before, after = path.actions[j], path.actions[j + 1]
    change = _energy_to(land, before, new) - _energy_to(land, before, old)
    change -= _energy_to(land, after, new) - _energy_to(land, after, old)
    state, u = uniform(state)
    accepted = accepts(u, power * change)
    if accepted:
        path.shifts[j] = new.task
        path.pieces[j] = new.piece
    return state, accepted


@helper
def _remove(land: Landscape, path: _Path, shift: int, segment: int) -> None:
    """Take out a shift and a segment beside it. The freed place, at the end, holds the edge 1."""
    m = len(path.shifts)
    for i in range(shift, m - 1):
        path.shifts[i] = path.shifts[i + 1]
        path.pieces[i] = path.pieces[i + 1]
    for i in range(segment, m):
        path.actions[i] = path.actions[i + 1]
    path.shifts[m - 1] = 1.0
    path.pieces[m - 1] = len(land.rates) - 1


@helper
def _insert(path: _Path, shift: int, segment: int, point: _Point, action: int) -> None:
    """The reverse of ``_remove``: the new shift is at ``point``, and the new segment plays ``action``."""
    m = len(path.shifts)
    for i in range(m - 1, shift, -1):
        path.shifts[i] = path.shifts[i - 1]
        path.pieces[i] = path.pieces[i - 1]
    for i in range(m, segment, -1):
        path.actions[i] = path.actions[i - 1]
    path.shifts[shift] = point.task
    path.pieces[shift] = point.piece
    path.actions[segment] = action


@helper
def _relocate(land: Landscape, power: float, state: np.uint64, path: _Path, weights: Floats) -> tuple[np.uint64, bool]:
    """Remove a shift with the segment on one side of it, and insert one anywhere, with its action drawn by weight."""
    m = len(path.shifts)
    state, u = uniform(state)
    choice = min(int(u * 2 * m), 2 * m - 1)
    shift = choice // 2
    side = choice % 2  # 0 for the segment before the shift, 1 for the one after it
    segment = shift + side
    point = _edge(land, path, shift)
    action = path.actions[segment]
    heir = path.actions[shift + 1 - side]  # the neighbour's action, which takes over the segment
    removed = _weigh_actions(land, power, _edge(land, path, segment - 1), _edge(land, path, segment), heir, weights)
    _remove(land, path, shift, segment)

    state, task = uniform(state)
    cut = _point(land, task)
    host = 0  # the segment that the new shift cuts in two
    while path.shifts[host] < task:
        host += 1
    state, u = uniform(state)
    if u < 0.5:
        start, end, new_segment = cut, _edge(land, path, host), host + 1
    else:
        start, end, new_segment = _edge(land, path, host - 1), cut, host
    inserted = _weigh_actions(land, power, start, end, path.actions[host], weights)

    state, u = uniform(state)
    accepted = u * removed.total < inserted.total * math.exp(inserted.host_excess - removed.host_excess)
    if accepted:
        state, u = uniform(state)
        shift, segment, point = host, new_segment, cut
        action = pick_one(weights, u * inserted.total)
    _insert(path, shift, segment, point, action)  # if refused, this puts back what was removed
    return state, accepted


@helper
def _copy(source: _Path, target: _Path) -> None:
    for j in range(len(source.shifts)):
        target.shifts[j], target.pieces[j] = source.shifts[j], source.pieces[j]
    for j in range(len(source.actions)):
        target.actions[j] = source.actions[j]


def blank_scratch(prior: StepPrior) -> tuple[Floats, Ints, _Path | None]:
    """The last arguments of :func:`sweep_rows`. Only a constraint needs room to undo an update."""
    m = prior.max_shifts
    before = None if prior.is_plain else _Path(np.empty(m), np.empty(m + 1, np.int64), np.empty(m, np.int64))
    return np.empty(prior.n_actions), np.empty(m, np.int64), before


@helper
def _plain_sweep(
    land: Landscape, power: float, finest: float, state: np.uint64, path: _Path, weights: Floats
) -> tuple[np.uint64, int]:
    accepted, m = 0, len(path.shifts)
    for j in range(m + 1):
        state, _ = _redraw(land, power, state, path, j, False, weights)
        if j < m:
            state, slid = _slide(land, power, state, path, j, finest)
            state, relocated = _relocate(land, power, state, path, weights)
            accepted += int(slid) + int(relocated)
    return state, accepted


@helper
def _constrained_sweep(
    land: Landscape,
    rules: Rules,
    power: float,
    finest: float,
    random_scan: int,
    state: np.uint64,
    path: _Path,
    weights: Floats,
    before: _Path,
) -> tuple[np.uint64, int]:
    accepted, m = 0, len(path.shifts)
    n_updates = KINDS * (m + 1)
    log_weight = rules_log_weight(rules, path.shifts, path.actions)
    _copy(path, before)
    for update in range(random_scan or n_updates):
        if random_scan:
            state, u = uniform(state)
            update = min(int(u * n_updates), n_updates - 1)
        j, kind, changed = update // KINDS, update % KINDS, False
        if kind in (_REDRAW, _REDRAW_RUN):
            state, changed = _redraw(land, power, state, path, j, kind == _REDRAW_RUN, weights)
        elif kind == _SLIDE and j < m:
            state, changed = _slide(land, power, state, path, j, finest)
        elif kind == _RELOCATE and j < m:
            state, changed = _relocate(land, power, state, path, weights)
        if changed:
            proposed = rules_log_weight(rules, path.shifts, path.actions)
            state, u = uniform(state)
            if accepts(u, log_weight - proposed):
                log_weight = proposed
                accepted += int(kind in (_SLIDE, _RELOCATE))
                _copy(path, before)
            else:
                _copy(before, path)
    return state, accepted


@lean_kernel
def sweep_rows(
    arrays: tuple[Floats, ...],
    rules: Rules | None,
    steepest: float,
    power: float,
    stream: Seeds,
    shifts: Floats,
    actions: Ints,
    n_sweeps: int,
    random_scan: int,
    first: int,
    stop: int,
    trace: Floats,
    weights: Floats,
    pieces: Ints,
    before: Any,
) -> int:
    """Each row gets ``n_sweeps`` sweeps in turn: make those numbered ``first`` to ``stop - 1``.

    ``arrays`` is the landscape as a plain tuple, which makes the call quicker.
    A sweep makes every update in order. With ``rules`` it may make ``random_scan`` random ones, and is then reversible.
    Unless ``trace`` is empty, write the energy after each sweep there. Return the slides and relocations accepted.
    """
    land, state = Landscape(*arrays), stream[0]
    m = len(pieces)
    finest = 1 / (power * steepest)  # over a shorter slide, no weight changes by more than a factor of e
    accepted, located_row = 0, -1
    for number in range(first, stop):
        row = number // n_sweeps
        path = _Path(shifts[row], actions[row], pieces)
        if row != located_row:
            for j in range(m):
                pieces[j] = locate(land.breaks, path.shifts[j], 0, len(land.rates) - 1)
            located_row = row
        if rules is None:
            state, count = _plain_sweep(land, power, finest, state, path, weights)
        else:
            state, count = _constrained_sweep(land, rules, power, finest, random_scan, state, path, weights, before)
        accepted += count
        if len(trace) > 0:
            trace[number] = energy(land, path.shifts, path.actions)
    stream[0] = state
    return accepted
