"""Exact draws from the ideal law (the paper's section 9.2), at a cost that grows like the root of the horizon.

Rejection sampling draws from an easy law that lies above the one wanted, and throws some draws away to make up the
difference. The paper proposes from the prior, and almost everything is thrown away. Here the easy law, the envelope,
is nearly right. Cut [0, 1] into cells, so small that eta times the loss of one cell is at most ``delta``. The envelope
waives the loss of the cells in which a step function shifts, which makes it a finite sum that can be tabulated. A draw
from it is accepted with the chance ``exp(-waived)``. With m shifts that is at least ``exp(-m delta)``, however long the
game. docs/ideal-law.md has the proof.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuum.law import Gibbs
from continuum.law.envelope import CALL_COST, Table, build_table
from continuum.law.envelope_trial import attempt, trial_cost
from continuum.law.landscape import Landscape
from continuum.model.draws import Draws
from continuum.samplers.base import allocate
from finite.core.checks import SizeLimitError
from finite.core.interrupts import checkpoint
from finite.core.jit import Floats, Ints, Seeds, lean_kernel
from finite.core.streams import RngLike, generator, seeds
from finite.core.threads import spread

_PILOT = seeds(np.random.default_rng(0), 64)  # fixed, so that the choice of table is no random draw
_FIRST_DELTA = 1.5
_GOOD_ENOUGH = 0.3


class Envelope(NamedTuple):
    """A table, and the share of its proposals that a pilot run accepted; 1 where at least 1/e is sure to be."""

    table: Table
    acceptance: float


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


@lean_kernel
def _try(land: Landscape, table: Table, batch: _Batch, first: int, stop: int, limit: int) -> bool:
    """Give the draws ``first`` to ``stop - 1`` up to ``limit`` more trials each. Return whether all are accepted."""
    finished = True
    for i in range(first, stop):
        stream, accepted, count = batch.streams[i], batch.accepted[i], 0
        while not accepted and count < limit:
            stream, accepted = attempt(land, table, stream, batch.shifts[i], batch.actions[i])
            count += 1
        batch.streams[i] = stream
        batch.accepted[i] = accepted
        batch.trials[i] += count
        finished = finished and accepted
    return finished


def _pilot_acceptance(law: Gibbs, table: Table) -> float:
    """The acceptance of a short run, which costs less than the table did. It is 0 if too few passed to tell."""
    limit = 1 + (len(table.edges) - 1) // 512
    batch = _new_batch(_PILOT.copy(), *allocate(law, len(_PILOT)))
    stride = 1 + CALL_COST // (limit * trial_cost(law))
    for first in range(0, len(_PILOT), stride):
        checkpoint()
        _try(law.landscape, table, batch, first, min(first + stride, len(_PILOT)), limit)
    accepted = np.count_nonzero(batch.accepted)
    return accepted / batch.trials.sum() if accepted > 3 else 0.0


def _build(law: Gibbs, delta: float) -> Envelope:
    table = build_table(law, delta)
    most_waived = law.max_shifts * min(delta, law.landscape.mass[-1])
    if most_waived <= 1 + 1e-9:
        return Envelope(table, 1.0)
    return Envelope(table, _pilot_acceptance(law, table))


def envelope_for(law: Gibbs, size: int) -> Envelope:
    """The coarsest table on which ``size`` draws cost less than a finer table would. No choice changes their law."""
    delta = _FIRST_DELTA
    envelope = law.cached((Exact, delta), partial(_build, law, delta))
    while True:
        draws_are_cheaper = max(size, 1) <= 2 * envelope.acceptance * len(envelope.table.edges)
        if envelope.acceptance >= _GOOD_ENOUGH or draws_are_cheaper:
            return envelope
        # The log of the acceptance is about proportional to delta, so this aims at one half.
        finer = delta * math.log(0.5) / math.log(max(envelope.acceptance, 0.05))
        delta = max(1 / law.max_shifts, finer)
        try:
            envelope = law.cached((Exact, delta), partial(_build, law, delta))
        except SizeLimitError:
            if envelope.acceptance == 0:
                raise
            return envelope  # which is slower, and just as exact


def reported(shifts: Floats, actions: Ints, trials: Ints, table: Table) -> Draws:
    """Accepted draws, with their diagnostics."""
    acceptance = len(trials) / trials.sum() if len(trials) else math.nan
    return Draws.unchecked(shifts, actions, None, acceptance=acceptance, trials=trials, cells=len(table.edges) - 1)


@dataclass(frozen=True)
class Exact:
    """Exact, independent draws at any horizon. Its table is kept with the law, and refined for large batches.

    In a game at a fixed rate, :class:`continuum.Hedge` draws from one table for many rounds, still exactly.

    Diagnostics: ``acceptance``, ``trials`` for each draw, and ``cells``.
    """

    exact: ClassVar[bool] = True
    reuses_table: ClassVar[bool] = True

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
        law.log_normalizer if not law.prior.is_plain else None  # noqa: B018
        batch = _new_batch(seeds(generator(rng), size), shifts, actions)
        table = envelope_for(law, size).table
        limit = 1 + CALL_COST // trial_cost(law)

        def finish(part: slice) -> None:
            while not _try(law.landscape, table, batch, part.start, part.stop, limit):
                checkpoint()

        spread(finish, size, trial_cost(law))
        return reported(shifts, actions, batch.trials, table)
