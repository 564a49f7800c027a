"""The guided filter under built-in constraints, compiled from end to end.

It is the filter of ``_filter.py`` with ``Guided`` and systematic resampling, and several times quicker. Most of a
weight cancels against the proposal's density. What is left, for a segment that plays k and ends at e, is
``exp(-Phi_k(e))`` times the table's mass to come from e, over the height of the bar in which e fell; or 0 if the
particle cannot finish legally. At the end, a budget's tilt is taken out again.
"""

import math
from typing import NamedTuple

import numpy as np

from continuum.law import Gibbs
from continuum.law.landscape import Landscape, phi_at
from continuum.model.rules import SPENT, Rules, extend_rows, locate
from continuum.proposals.extension import budget_units
from continuum.proposals.guided_table import Choice, Table, draw_end, scaled, weigh_actions
from continuum.samplers._filter import Runs, blank_runs
from continuum.samplers._weights import fill_systematic, normalise, pick_one
from finite.core import checks, wide
from finite.core.interrupts import blocks, items_per_call
from finite.core.jit import Floats, Ints, Seeds, helper, lean_kernel
from finite.core.streams import seeds, uniform
from finite.core.threads import spread


class _Model(NamedTuple):
    land: Landscape  # of the relaxed law
    table: Table
    rules: Rules
    transitions: Floats  # (N, N); or (0, 0) if there are none
    prices: Floats  # (B,): the tilt of each budget, for a unit of its progress
    log_constant: float  # what the landscape and the table leave out of every weight
    least_ess: float  # under which the filter resamples


class _Generation(NamedTuple):
    """What the filter knows of K particles, besides their entries in :class:`Runs`."""

    progress: Floats  # (K, S)
    cell: Ints  # (K,): of the table, in which each ends
    chances: Floats  # (K, N): of its next segment's action
    area_m: Floats  # (K, N): the area of each action's bars past its end
    area_e: Floats


class _Scratch(NamedTuple):
    start: Floats  # (K,)
    log_constraint: Floats  # (K,)
    height_m: Floats  # (K,): of the bar in which each segment ended
    height_e: Floats
    log_weights: Floats  # (K,): those of ``Runs.weights``, which cannot underflow
    exponents: Floats  # (N,)


@helper
def _look_ahead(
    model: _Model, segment: int, start: float, previous: int, i: int, own: _Generation, exponents: Floats
) -> tuple[float, float]:
    """Ready particle i to draw ``segment``, and return its mass to come."""
    chances, n = own.chances[i], len(exponents)
    choice = Choice(chances, exponents, own.area_m[i], own.area_e[i])
    weigh_actions(model.land, model.table, segment, own.cell[i], start, choice)
    for k in range(len(model.transitions) if previous >= 0 else 0):
        chances[k], exponents[k] = scaled(chances[k], exponents[k], model.transitions[previous, k])
    total_m, total_e = wide.total(chances, exponents, n)
    for k in range(n):
        chances[k] *= wide.power(exponents[k] - total_e) / total_m
    return total_m / n, total_e


@helper
def _propose(
    model: _Model, runs: Runs, run: int, j: int, state: np.uint64, old: _Generation, new: _Generation, scratch: _Scratch
) -> np.uint64:
    for i in range(len(new.cell)):
        parent = runs.parents[j, run, i]
        start = runs.ends[j - 1, run, parent] if j else 0.0
        for column in range(new.progress.shape[1]):
            new.progress[i, column] = old.progress[parent, column]
        scratch.start[i], k, end = start, 0, start
        if scratch.log_weights[i] > -math.inf:
            state, u = uniform(state)
            k, end = pick_one(old.chances[parent], u), 1.0
            if j < len(model.table.tail):
                state, u = uniform(state)
                new.cell[i], end, scratch.height_m[i], scratch.height_e[i] = draw_end(
                    model.land,
                    model.table,
                    j,
                    old.cell[parent],
                    start,
                    k,
                    old.area_m[parent, k],
                    old.area_e[parent, k],
                    u,
                )
        runs.actions[j, run, i], runs.ends[j, run, i] = k, end
    return state


@helper
def _log_weight(model: _Model, j: int, k: int, end: float, i: int, own: _Generation, scratch: _Scratch) -> float:
    """Of segment j of particle i, which is legal so far."""
    land, table = model.land, model.table
    if j == len(table.tail):
        log_weight = 0.0
        for b in range(len(model.prices)):
            log_weight += model.prices[b] * own.progress[i, SPENT + b]
        return log_weight
    mass_m, mass_e = _look_ahead(model, j + 1, end, k, i, own, scratch.exponents)
    piece = locate(land.breaks, end, table.piece[own.cell[i]], table.piece[own.cell[i] + 1])
    return wide.log(mass_m / scratch.height_m[i], mass_e - scratch.height_e[i]) - phi_at(land, piece, k, end)


@lean_kernel
def _filter(
    model: _Model, runs: Runs, run: int, first: int, stop: int, stream: Seeds,
    pair: tuple[_Generation, _Generation], scratch: _Scratch,
) -> None:  # fmt: skip
    """Add the segments ``first`` to ``stop - 1`` to one run, unless it dies. The generations take turns in ``pair``."""
    weights, log_weights, count = runs.weights[run], scratch.log_weights, len(scratch.start)
    for j in range(first, stop):
        old, new, log_shared = pair[j % 2], pair[1 - j % 2], 0.0
        resamples = j > 0 and runs.ess[run, j - 1] < model.least_ess
        if j == 0:  # all are children of particle 0
            mass_m, mass_e = _look_ahead(model, 0, 0.0, -1, 0, old, scratch.exponents)
            log_shared = model.log_constant + wide.log(mass_m, mass_e)
        elif resamples:
            stream[0], u = uniform(stream[0])
            fill_systematic(weights, u, runs.parents[j, run])
        for i in range(count):
            if j == 0 or resamples:
                log_weights[i] = -math.log(count)
            else:
                runs.parents[j, run, i] = i

        stream[0] = _propose(model, runs, run, j, stream[0], old, new, scratch)
        actions, ends, shifts_left = runs.actions[j, run], runs.ends[j, run], len(model.table.tail) - j
        extend_rows(model.rules, new.progress, shifts_left, actions, scratch.start, ends, scratch.log_constraint)
        top = -math.inf
        for i in range(count):
            factor = -math.inf
            if log_weights[i] > -math.inf and scratch.log_constraint[i] > -math.inf:
                factor = _log_weight(model, j, actions[i], ends[i], i, new, scratch)
            runs.log_weights[j, run, i] = factor + log_shared
            log_weights[i] += factor
            top = max(top, log_weights[i])
        if top == -math.inf:
            runs.log_normalizers[run] = top
            return
        log_mean, runs.ess[run, j] = normalise(log_weights, top, weights)
        runs.log_normalizers[run] += log_shared + log_mean


def run_compiled(
    law: Gibbs, table: Table, count: int, n_particles: int, threshold: float, rng: np.random.Generator
) -> Runs:
    """As ``run_together``, for a ``law`` with no penalty and the ``table`` that ``Guided`` has built for it."""
    prior, relaxed, n, generations = law.prior, law.relaxed, law.n_actions, law.max_shifts + 1
    transitions = np.empty((0, 0)) if prior.transitions is None else prior.transitions
    prices = law.tilts * budget_units(prior)
    log_constant = relaxed.offset + math.lgamma(generations)
    model = _Model(relaxed.landscape, table, prior.rules, transitions, prices, log_constant, threshold * n_particles)
    checks.fits(48 * n_particles * n, f"{n_particles:,} particles on {n:,} actions", "use fewer")
    runs, streams = blank_runs(generations, count, n_particles), seeds(rng, count)
    segment_cost = n_particles * (200 + 15 * n)

    def blank_generation() -> _Generation:
        return _Generation(prior.start(n_particles), np.zeros(n_particles, np.int64), *np.empty((3, n_particles, n)))

    def work(part: slice) -> None:
        pair = blank_generation(), blank_generation()
        start, log_constraint, height_m, height_e, log_weights = np.empty((5, n_particles))
        scratch = _Scratch(start, log_constraint, height_m, height_e, log_weights, np.empty(n))
        for run in range(count)[part]:
            pair[0].progress[0], pair[0].cell[0] = prior.start(1)[0], 0
            for block in blocks(generations, items_per_call(segment_cost)):
                if runs.log_normalizers[run] > -np.inf:
                    _filter(model, runs, run, block.start, block.stop, streams[run:], pair, scratch)

    spread(work, count, generations * segment_cost)
    return runs
