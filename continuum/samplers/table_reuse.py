"""Exact draws for a late round from the table of an earlier one, which is what makes a long game fast.

At a fixed rate, today's law is an earlier round's law times ``exp(-eta * D)``, where D is a step function's loss since
then. So draw from the earlier law, and accept with the chance ``exp(-eta * (D - least))``, where ``least`` is at most
every step function's D. That is rejection sampling again, so it is exact. As the table ages fewer draws pass, and
once the trials have cost as much as a new table would, a new one is built. An accepted draw says nothing about how
many trials it took, so this rule cannot bias the draws. It makes the ideal forecaster of the paper's section 9.2 linear
in the number of rounds.
"""

import math
from typing import NamedTuple

import numpy as np

from continuum.law import Gibbs
from continuum.law.best import least_loss
from continuum.law.constrained_envelope import Inflows, trial
from continuum.law.envelope import Table, cell_cost
from continuum.law.envelope_trial import trial_cost
from continuum.law.landscape import Landscape
from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant
from continuum.model.running import Levels, RunningLoss, path_loss
from continuum.samplers._envelope_rejection import envelope_for, reported
from finite.core.interrupts import CALL_COST, checkpoint
from finite.core.jit import Floats, Ints, Seeds, lean_kernel
from finite.core.streams import seeds, uniform

# Costs are rough nanoseconds, by formula and never by the clock, so that a seed gives the same game on any machine.
_TABLE_OVERHEAD = 200_000
_DRAWS_PER_TABLE = 16  # at least: a table is chosen fine enough for this many
# Past this eta times the rounds since the table, rounding in D could move a chance by more than about 1e-10.
_MOST_EXPONENT = 1e5


@lean_kernel
def _try(
    land: Landscape,
    table: Table,
    flows: Inflows | None,
    since: Levels,
    least: float,
    eta: float,
    stream: Seeds,
    limit: int,
    shifts: Floats,
    actions: Ints,
) -> tuple[int, bool]:
    """Make up to ``limit`` trials, advancing ``stream[0]``. Return their number, and whether the last was accepted."""
    for made in range(1, limit + 1):
        stream[0], accepted = trial(land, table, flows, stream[0], shifts, actions, 0.0)
        if accepted:
            stream[0], u = uniform(stream[0])
            if eta * (path_loss(since, shifts, actions) - least) <= -math.log(u):
                return made, True
    return limit, False


class _Built(NamedTuple):
    table: Table
    flows: Inflows | None
    cost: int


def _built(law: Gibbs) -> _Built:
    """The table of ``law``, and what it costs to merge the loss and build it."""

    def build() -> _Built:
        law.need_table("a table to reuse")
        envelope = envelope_for(law, _DRAWS_PER_TABLE)
        merging = law.loss.n_pieces * (30 + 8 * law.n_actions)
        cost = _TABLE_OVERHEAD + merging + len(envelope.table.edges) * cell_cost(law)
        return _Built(envelope.table, envelope.flows, cost)

    return law.cached(_Built, build)


class OldTable(NamedTuple):
    """An earlier round's law, and what has happened since. Its methods return new records, and change nothing."""

    law: Gibbs
    #: The sum of the losses of the rounds since.
    since: RunningLoss
    #: For each part of ``since``, the least loss of any step function. Their sum is at most the least of the whole.
    leasts: tuple[float, ...]
    #: The number of rounds since.
    age: int
    #: The work that may still be spent on this table before a new one is due.
    credit: int

    @classmethod
    def new(cls, law: Gibbs) -> "OldTable":
        """The table of this very round."""
        since = RunningLoss.zero(law.n_actions)
        return cls(law, since, (0.0,) * len(since.parts), 0, _built(law).cost)

    @classmethod
    def restored(cls, law: Gibbs, since: RunningLoss, age: int, credit: int) -> "OldTable":
        """The record that had these fields."""
        return cls(law, since, tuple(least_loss(part, law.prior) for part in since.parts), age, credit)

    def after(self, loss: PiecewiseConstant) -> "OldTable | None":
        """The record after one more round, or None if a new table is due."""
        law, age = self.law, self.age + 1
        if law.eta * age > _MOST_EXPONENT:
            return None
        since = self.since + loss
        credit = self.credit
        leasts = list(self.leasts)
        for depth, (old, new) in enumerate(zip(self.since.parts, since.parts)):
            if new is not old:
                credit -= new.n_pieces * min(law.max_shifts + 1, new.n_pieces) * law.n_actions
                if credit <= 0:
                    return None
                leasts[depth] = least_loss(new, law.prior)
        return OldTable(law, since, tuple(leasts), age, credit)

    def draw(self, rng: np.random.Generator) -> tuple[Draws | None, "OldTable"]:
        """One exact draw from today's law, or None if the credit ran out first; and the record after the trials.

        A table of this very round never runs out.
        """
        law, (table, flows, _), cost = self.law, _built(self.law), trial_cost(self.law)
        shifts = np.empty((1, law.max_shifts))
        actions = np.empty((1, law.max_shifts + 1), dtype=np.int64)
        stream = seeds(rng, 1)
        levels, least = self.since.levels, sum(self.leasts)
        credit, trials, accepted = self.credit, 0, False
        while not accepted and (credit > 0 or self.age == 0):
            checkpoint()
            limit = 1 + (min(credit, CALL_COST) if self.age else CALL_COST) // cost
            made, accepted = _try(
                law.landscape, table, flows, levels, least, law.eta, stream, limit, shifts[0], actions[0]
            )
            trials += made
            credit -= made * cost
        draws = None
        if accepted:
            draws = reported(shifts, actions, np.array([trials]), table)
            draws.diagnostics["table_age"] = self.age
        return draws, OldTable(law, self.since, self.leasts, self.age, credit)
