"""A move that proposes whole step functions from a particle filter.

Local moves change one shift at a time, so they cannot cross from one good plan to a distant one. This move runs a small
filter that keeps the given step function as one of its particles, and picks one particle by weight. That is conditional
SMC, which leaves the law unchanged (Andrieu, Doucet and Holenstein, 2010). The other particles are new from end to end.
"""

from dataclasses import dataclass, field

import numpy as np

from continuum.law import Gibbs
from continuum.model.draws import Draws
from continuum.proposals.capabilities import claim
from continuum.proposals.extension import Extender
from continuum.proposals.guided import Guided
from continuum.proposals.protocol import Proposal, checked_proposal, prepared
from continuum.samplers._filter import run_together, runs_per_group
from continuum.samplers._histogram_proposal import HistogramProposal
from continuum.samplers.base import checked_law
from continuum.samplers.moves import check_fit
from finite.core import checks
from finite.core.interrupts import blocks
from finite.core.jit import Floats, Ints
from finite.core.streams import RngLike, generator


def _scatter_unused(shifts: Floats, actions: Ints, rng: np.random.Generator) -> None:
    """Make the shifts that sit at 1 uniform, in place. That is the law of shifts that change nothing."""
    for row in np.flatnonzero((shifts == 1).any(axis=1)):
        old = shifts[row].copy()
        shifts[row] = np.sort(np.where(old == 1, rng.random(len(old)), old))
        actions[row] = actions[row, np.searchsorted(old, np.append(0.0, shifts[row]), side="right")]


@dataclass(frozen=True)
class FilterMove:
    """A move that can jump between distant plans, for the argument ``move`` of the samplers that take one.

    Args:
        proposal: Any :class:`Proposal`. ``Guided`` builds a table for each law that the move meets.
        n_particles: The particles of the filter for each step function, that one included; at least 2.
    """

    proposal: Proposal = field(default_factory=Guided)
    n_particles: int = 4

    def __post_init__(self) -> None:
        checked_proposal(self.proposal)
        object.__setattr__(self, "n_particles", checks.whole("n_particles", self.n_particles, 2))

    def __call__(self, law: Gibbs, draws: Draws, rng: RngLike = None) -> Draws:
        """Move each of the given step functions. If they follow ``law``, so does the result.

        Args:
            law: The ideal law.
            draws: Legal step functions with m shifts each. Unused shifts may sit at 1. They are not changed.
            rng: A seed or a generator.

        Returns:
            As many Draws, with the same weights and estimates of log W.
        """
        if not isinstance(draws, Draws):
            raise ValueError(f"draws must be continuum.Draws, got {type(draws).__name__}")
        moved, random = Draws(draws.shifts, draws.actions, draws.log_normalizers, weights=draws.weights), generator(rng)
        check_fit("draws", moved.shifts, moved.actions, checked_law(law))
        law.loss.piecewise()  # which refuses a loss that is known only by evaluation
        _scatter_unused(moved.shifts, moved.actions, random)
        extender, group = Extender(law, prepared(self.proposal, law, random)), runs_per_group(law, self.n_particles)
        if not claim(extender.proposal, "batchable"):
            group = 1
        if not extender.knows_density:
            extender, group = Extender(law, HistogramProposal(extender, lambda: random)), 1 + group // 128

        def multinomial(weights: Floats) -> Ints:
            return random.choice(len(weights), len(weights), p=weights)

        for part in blocks(len(moved), group):
            kept = Draws.unchecked(moved.shifts[part], moved.actions[part], None)
            runs = run_together(extender, len(kept), self.n_particles, 0.5, multinomial, random, kept)
            # A step function that the proposal drops stays as it is, since no other can move to it.
            alive = np.flatnonzero((runs.log_normalizers > -np.inf) & (runs.log_weights[-1, :, 0] > -np.inf))
            if len(alive):
                picked = runs.select(alive).pick(random)
                kept.shifts[alive], kept.actions[alive] = picked.shifts[:, 0], picked.actions[:, 0]
        return moved
