"""Rejection from an envelope: the choice of its table, and batches of trials."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuum.law import Gibbs
from continuum.law.constrained_envelope import Inflows, build_constrained_table, trial
from continuum.law.envelope import Table, build_table
from continuum.law.envelope_trial import trial_cost
from continuum.law.landscape import Landscape
from continuum.model.draws import Draws
from continuum.model.rules import Rules, rules_log_weight
from continuum.samplers.base import allocate
from finite.core import checks
from finite.core.interrupts import blocks, checkpoint, items_per_call
from finite.core.jit import Floats, Ints, Seeds, helper, lean_kernel
from finite.core.streams import seeds, uniform
from finite.core.threads import spread

_PILOT = seeds(np.random.default_rng(0), 64)  # fixed, so that the choice of table is no random draw
_FIRST_DELTA = 1.5
_GOOD_ENOUGH = 0.3


class _Envelope(NamedTuple):
    table: Table
    acceptance: float


class Envelope(_Envelope):
    """A table, and the share of its proposals that a pilot run accepted; 1 where at least 1/e is sure to be."""

    flows: Inflows | None = None  # under a constraint. It is no field, since programs unpack the other two


class Remainder(NamedTuple):
    """The built-in constraints that a table leaves out."""

    rules: Rules  # without the transitions, whose weights are in the table
    charge: Floats  # (N,): what the budgets' prices have added to each action's rate


class Batch(NamedTuple):
    """Draws in the making."""

    streams: Seeds  # (size,): each draw's own random stream
    shifts: Floats  # (size, m)
    actions: Ints  # (size, m + 1)
    trials: Ints  # (size,): how many each has had
    accepted: NDArray[np.bool_]  # (size,)


def new_batch(streams: Seeds, shifts: Floats, actions: Ints) -> Batch:
    size = len(streams)
    return Batch(streams, shifts, actions, np.zeros(size, dtype=np.int64), np.zeros(size, dtype=np.bool_))


@helper
def _log_chance(rest: Remainder, shifts: Floats, actions: Ints) -> float:
    """``law.log_acceptance`` for one step function, without users' penalties."""
    log_chance = rules_log_weight(rest.rules, shifts, actions) + rest.charge[actions[len(shifts)]]
    for j in range(len(shifts)):
        log_chance += shifts[j] * (rest.charge[actions[j]] - rest.charge[actions[j + 1]])
    return log_chance


@lean_kernel
def run_trials(
    land: Landscape,
    table: Table,
    flows: Inflows | None,
    rest: Remainder | None,
    batch: Batch,
    first: int,
    stop: int,
    limit: int,
) -> bool:
    """Give the draws ``first`` to ``stop - 1`` up to ``limit`` more trials each. Return whether all are accepted."""
    finished = True
    min_length = 0.0 if rest is None else rest.rules.min_length
    for i in range(first, stop):
        stream, accepted, count = batch.streams[i], batch.accepted[i], 0
        while not accepted and count < limit:
            stream, accepted = trial(land, table, flows, stream, batch.shifts[i], batch.actions[i], min_length)
            if rest is not None:  # noqa: SIM102, since a test of its own is settled when the kernel is compiled
                if accepted:
                    stream, u = uniform(stream)
                    accepted = math.log(u) <= _log_chance(rest, batch.shifts[i], batch.actions[i])
            count += 1
        batch.streams[i] = stream
        batch.accepted[i] = accepted
        batch.trials[i] += count
        finished = finished and accepted
    return finished


def _pilot_acceptance(law: Gibbs, table: Table, flows: Inflows | None) -> float:
    """The acceptance of a short run, which costs less than the table did. It is 0 if too few passed to tell."""
    limit = 1 + (len(table.edges) - 1) // (512 if flows is None else 64)  # a finer table costs more under a constraint
    batch = new_batch(_PILOT.copy(), *allocate(law, len(_PILOT)))
    for part in blocks(len(_PILOT), items_per_call(limit * trial_cost(law))):
        run_trials(law.landscape, table, flows, None, batch, part.start, part.stop, limit)
    accepted = np.count_nonzero(batch.accepted)
    return accepted / batch.trials.sum() if accepted > 3 else 0.0


def _build(law: Gibbs, delta: float) -> Envelope:
    table, flows = (build_table(law, delta), None) if law.prior.is_plain else build_constrained_table(law, delta)
    most_waived = law.max_shifts * min(delta, law.landscape.mass[-1])
    envelope = Envelope(table, 1.0 if most_waived <= 1 + 1e-9 else _pilot_acceptance(law, table, flows))
    envelope.flows = flows
    return envelope


def envelope_for(law: Gibbs, size: int) -> Envelope:
    """The coarsest table on which ``size`` draws cost less than a finer table would. No choice changes their law."""
    delta = _FIRST_DELTA
    envelope = law.cached((Envelope, delta), partial(_build, law, delta))
    while True:
        draws_are_cheaper = max(size, 1) <= 2 * envelope.acceptance * len(envelope.table.edges)
        if envelope.acceptance >= _GOOD_ENOUGH or draws_are_cheaper or delta * law.max_shifts <= 1 + 1e-9:
            return envelope
        # The log of the acceptance is about proportional to delta, so this aims at one half.
        finer = delta * math.log(0.5) / math.log(max(envelope.acceptance, 0.05))
        delta = max(1 / law.max_shifts, finer)
        try:
            envelope = law.cached((Envelope, delta), partial(_build, law, delta))
        except checks.SizeLimitError:
            if envelope.acceptance == 0:
                raise
            return envelope  # which is slower, and just as exact


def reported(shifts: Floats, actions: Ints, trials: Ints, table: Table) -> Draws:
    """Accepted draws, with their diagnostics."""
    acceptance = len(trials) / trials.sum() if len(trials) else math.nan
    return Draws.unchecked(shifts, actions, None, acceptance=acceptance, trials=trials, cells=len(table.edges) - 1)


def draw_from(
    law: Gibbs, land: Landscape, envelope: Envelope, shifts: Floats, actions: Ints, rng: np.random.Generator
) -> Draws:
    """Fill ``shifts`` and ``actions`` with accepted trials from an envelope of ``land``."""
    batch = new_batch(seeds(rng, len(shifts)), shifts, actions)
    limit = items_per_call(trial_cost(law))

    def finish(part: slice) -> None:
        while not run_trials(land, envelope.table, envelope.flows, None, batch, part.start, part.stop, limit):
            checkpoint()

    spread(finish, len(shifts), trial_cost(law))
    return reported(shifts, actions, batch.trials, envelope.table)
