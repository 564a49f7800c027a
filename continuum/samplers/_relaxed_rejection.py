"""Exact draws from a law with no table, by rejection from ``law.relaxed``, which has one and lies above it.

A draw of that law faces one more test, and the share that pass may be as small as the constraint is hard.
"""

import math

import numpy as np

from continuum.law import Gibbs
from continuum.law.envelope import log_total
from continuum.law.envelope_trial import trial_cost
from continuum.model.draws import Draws, SamplingError
from continuum.samplers._envelope_rejection import (
    Batch,
    Envelope,
    Remainder,
    envelope_for,
    new_batch,
    reported,
    run_trials,
)
from continuum.samplers.base import allocate
from finite.core.interrupts import checkpoint, items_per_call
from finite.core.jit import Floats, Ints
from finite.core.streams import seeds
from finite.core.threads import spread

_STREAMS = 64  # that try side by side under a law with no table, at least


def _candidates(law: Gibbs, envelope: Envelope, count: int, limit: int, rng: np.random.Generator) -> Batch:
    """``count`` streams, each stopped at its first draw that the built-in constraints accept, or after ``limit``."""
    prior = law.prior
    charge = law.tilts @ prior.budget_excess
    rest = Remainder(prior.rules._replace(log_transitions=np.empty((0, 0))), charge)
    batch = new_batch(seeds(rng, count), *allocate(law, count))

    def work(part: slice) -> None:
        run_trials(law.relaxed.landscape, envelope.table, envelope.flows, rest, batch, part.start, part.stop, limit)

    spread(work, count, limit * trial_cost(law))
    return batch


def reject_from_relaxed(law: Gibbs, max_trials: int, shifts: Floats, actions: Ints, rng: np.random.Generator) -> Draws:
    """Draw in rounds, each sized by the acceptance so far. A draw says nothing of that, so the rule biases none."""
    size = len(shifts)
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
