"""Exact draws from the ideal law (the paper's section 9.2), at a cost that grows like the root of the horizon.

Rejection sampling draws from an easy law that lies above the one wanted, and throws some draws away to make up the
difference. The paper proposes from the prior, and almost everything is thrown away. Here the easy law, the envelope,
is nearly right. Cut [0, 1] into cells, so small that eta times the loss of one cell is at most ``delta``. The envelope
waives the loss of the cells in which a step function shifts, which makes it a finite sum that can be tabulated. A draw
from it is accepted with the chance ``exp(-waived)``. With m shifts that is at least ``exp(-m delta)``, however long the
game. docs/theory/ideal-law.md has the proof.

A law with no table lies under ``law.relaxed``, which has one. A draw of that law then faces one more test, and the
share that pass may be as small as the constraint is hard.
"""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuum.law import Gibbs
from continuum.law.constrained_envelope import Inflows, build_constrained_table, trial
from continuum.law.envelope import Table, build_table, log_total
from continuum.law.envelope_trial import trial_cost
from continuum.law.landscape import Landscape
from continuum.model.draws import Draws, SamplingError
from continuum.model.rules import Rules, rules_log_weight
from continuum.samplers.base import allocate
from finite.core import checks
from finite.core.interrupts import blocks, checkpoint, items_per_call
from finite.core.jit import Floats, Ints, Seeds, helper, lean_kernel
from finite.core.streams import RngLike, generator, seeds, uniform
from finite.core.threads import spread

_PILOT = seeds(np.random.default_rng(0), 64)  # fixed, so that the choice of table is no random draw
_FIRST_DELTA = 1.5
_GOOD_ENOUGH = 0.3
_MAX_TRIALS = 1_000_000
_STREAMS = 64  # that try side by side under a law with no table, at least


class Envelope(NamedTuple):
    """A table, and the share of its proposals that a pilot run accepted; 1 where at least 1/e is sure to be."""

    table: Table
    acceptance: float
    flows: Inflows | None = None  # under a constraint


class _Remainder(NamedTuple):
    """The built-in constraints that a table leaves out."""

    rules: Rules  # without the transitions, whose weights are in the table
    charge: Floats  # (N,): what the budgets' prices have added to each action's rate


class _Batch(NamedTuple):
    """Draws in the making."""

    streams: Seeds  # (size,): each draw's own random stream
    shifts: Floats  # (size, m)
    actions: Ints  # (size, m + 1)
    trials: Ints  # (size,): how many each has had
    accepted: NDArray[np.bool_]  # (size,)


def _new_batch(streams: Seeds, shifts: Floats, actions: Ints) -> _Batch:
    size = len(streams)
    return _Batch(streams, shifts, actions, np.zeros(size, dtype=np.int64), np.zeros(size, dtype=np.bool_))


@helper
def _log_chance(rest: _Remainder, shifts: Floats, actions: Ints) -> float:
    """``law.log_acceptance`` for one step function, without users' penalties."""
    log_chance = rules_log_weight(rest.rules, shifts, actions) + rest.charge[actions[len(shifts)]]
    for j in range(len(shifts)):
        log_chance += shifts[j] * (rest.charge[actions[j]] - rest.charge[actions[j + 1]])
    return log_chance


@lean_kernel
def _try(
    land: Landscape,
    table: Table,
    flows: Inflows | None,
    rest: _Remainder | None,
    batch: _Batch,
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
    batch = _new_batch(_PILOT.copy(), *allocate(law, len(_PILOT)))
    for part in blocks(len(_PILOT), items_per_call(limit * trial_cost(law))):
        _try(law.landscape, table, flows, None, batch, part.start, part.stop, limit)
    accepted = np.count_nonzero(batch.accepted)
    return accepted / batch.trials.sum() if accepted > 3 else 0.0


def _build(law: Gibbs, delta: float) -> Envelope:
    table, flows = (build_table(law, delta), None) if law.prior.is_plain else build_constrained_table(law, delta)
    most_waived = law.max_shifts * min(delta, law.landscape.mass[-1])
    return Envelope(table, 1.0 if most_waived <= 1 + 1e-9 else _pilot_acceptance(law, table, flows), flows)


def envelope_for(law: Gibbs, size: int) -> Envelope:
    """The coarsest table on which ``size`` draws cost less than a finer table would. No choice changes their law."""
    delta = _FIRST_DELTA
    envelope = law.cached((Exact, delta), partial(_build, law, delta))
    while True:
        draws_are_cheaper = max(size, 1) <= 2 * envelope.acceptance * len(envelope.table.edges)
        if envelope.acceptance >= _GOOD_ENOUGH or draws_are_cheaper or delta * law.max_shifts <= 1 + 1e-9:
            return envelope
        # The log of the acceptance is about proportional to delta, so this aims at one half.
        finer = delta * math.log(0.5) / math.log(max(envelope.acceptance, 0.05))
        delta = max(1 / law.max_shifts, finer)
        try:
            envelope = law.cached((Exact, delta), partial(_build, law, delta))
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
    batch = _new_batch(seeds(rng, len(shifts)), shifts, actions)
    limit = items_per_call(trial_cost(law))

    def finish(part: slice) -> None:
        while not _try(land, envelope.table, envelope.flows, None, batch, part.start, part.stop, limit):
            checkpoint()

    spread(finish, len(shifts), trial_cost(law))
    return reported(shifts, actions, batch.trials, envelope.table)


def _candidates(law: Gibbs, envelope: Envelope, count: int, limit: int, rng: np.random.Generator) -> _Batch:
    """``count`` streams, each stopped at its first draw that the built-in constraints accept, or after ``limit``."""
    prior = law.prior
    charge = law.tilts @ prior.budget_excess
    rest = _Remainder(prior.rules._replace(log_transitions=np.empty((0, 0))), charge)
    batch = _new_batch(seeds(rng, count), *allocate(law, count))

    def work(part: slice) -> None:
        _try(law.relaxed.landscape, envelope.table, envelope.flows, rest, batch, part.start, part.stop, limit)

    spread(work, count, limit * trial_cost(law))
    return batch


def _reject_from_relaxed(law: Gibbs, size: int, max_trials: int, rng: np.random.Generator) -> Draws:
    """Draw in rounds, each sized by the acceptance so far. A draw says nothing of that, so the rule biases none."""
    shifts, actions = allocate(law, size)
    relaxed, done_at = law.relaxed, np.empty(size, dtype=np.int64)
    tried = candidates = accepted = 0
    total_weight = 0.0  # of the envelopes, over the relaxed law's offset, in the trials that passed
    first_total = None
    while accepted < size:
        if tried > max_trials * (accepted + 2):
            seen = f"an acceptance of {accepted / tried:.2g}" if accepted else f"an acceptance under {3 / tried:.2g}"
            raise SamplingError(
                f"Exact gave up on {law.constraint!r}: {accepted:,} of {tried:,} trials were accepted, {seen}. "
                f"Use SMC(), which is approximate, or raise max_trials={max_trials:,}"
            )
        checkpoint()
        envelope = envelope_for(relaxed, max(size, tried))
        wanted = (size - accepted) * (candidates + 1) // (accepted + 1)
        count = min(max(wanted, _STREAMS if tried else 1), items_per_call(trial_cost(law)), size + max_trials)
        # A stream gets about the trials that one candidate needs, but a round no more than double the total.
        limit = min(tried // (candidates + 1) * wanted, max(tried, _STREAMS), max_trials) // count + 1
        batch = _candidates(law, envelope, count, min(limit, items_per_call(trial_cost(law))), rng)
        rows = np.flatnonzero(batch.accepted)
        candidates += len(rows)
        if law.prior.has_penalty:
            log_chances = law.prior.log_penalty(Draws.unchecked(batch.shifts[rows], batch.actions[rows], None))
            rows = rows[rng.standard_exponential(len(rows)) > -log_chances]
        first_total = log_total(envelope.table) if first_total is None else first_total
        total_weight += len(rows) * math.exp(log_total(envelope.table) - first_total)
        kept = rows[: size - accepted]
        place = slice(accepted, accepted + len(kept))
        shifts[place], actions[place] = batch.shifts[kept], batch.actions[kept]
        done_at[place] = tried + np.cumsum(batch.trials)[kept]
        tried, accepted = tried + int(batch.trials.sum()), accepted + len(rows)
    if first_total is None:
        return reported(shifts, actions, done_at, envelope_for(relaxed, 1).table)
    draws = reported(shifts, actions, np.diff(done_at, prepend=0), envelope.table)
    draws.diagnostics["acceptance"] = accepted / tried
    draws.diagnostics["log_normalizer"] = relaxed.offset + first_total + math.log(total_weight / tried)
    draws.diagnostics["log_normalizer_error"] = math.sqrt(1 / accepted - 1 / (tried + 1))
    return draws


@dataclass(frozen=True, repr=False)
class Exact:
    """Exact, independent draws at any horizon. Its table is kept with the law, and refined for large batches.

    In a game at a fixed rate, :class:`continuum.Hedge` draws from one table for many rounds, still exactly. Under a
    constraint that has no table it is rejection from ``law.relaxed``, whose cost can grow exponentially with m.

    Args:
        max_trials: Under such a constraint, it raises :class:`SamplingError` once it sees that a draw needs more
            trials than this on average.

    Diagnostics: ``acceptance``, ``trials`` for each draw, and ``cells``. With no table also ``log_normalizer``, the
    batch's estimate of log W from its acceptance, and that estimate's standard error, ``log_normalizer_error``.
    """

    max_trials: int = field(default=_MAX_TRIALS, kw_only=True)
    exact: ClassVar[bool] = True
    reuses_table: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_trials", checks.whole("max_trials", self.max_trials, 1))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({'' if self.max_trials == _MAX_TRIALS else f'max_trials={self.max_trials}'})"

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        """Draw from the ideal law.

        Args:
            law: The law to draw from.
            size: The number of independent draws.
            rng: A seed or a generator.

        Returns:
            Draws with ``(size, m)`` shifts and ``(size, m + 1)`` actions.
        """
        shifts, actions = allocate(law, size)
        size = len(shifts)
        if not law.has_table:
            return _reject_from_relaxed(law, size, self.max_trials, generator(rng))
        return draw_from(law, law.landscape, envelope_for(law, size), shifts, actions, generator(rng))
