"""Legal step functions for chains and annealing to start from, however seldom the prior draws one.

They come from a guided filter on the law with no loss, which also estimates the prior's chance of a legal one.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from continuum.law import Gibbs
from continuum.model.draws import Draws, SamplingError
from continuum.model.loss import zero_loss
from continuum.proposals.extension import Extender
from continuum.proposals.guided import Guided
from continuum.proposals.protocol import Move, Progress
from continuum.samplers._filter import CollapseError, Runs, run_systematic, runs_per_group, surviving_runs
from continuum.samplers.base import allocate
from finite.core.checks import SizeLimitError
from finite.core.jit import Floats

_PARTICLES_FOR_A_START = 32


class _GuidedWithMinLength:
    """``Guided``, but it does not change the action where that would leave a run too short."""

    guided = Guided()

    def _allowed(self, law: Gibbs, start: Floats, progress: Progress) -> Any:
        too_short = np.minimum(start - progress.run_start, 1 - start) < law.prior.min_length
        may_change = ~too_short | (progress.action < 0)
        return may_change[:, None] | (np.arange(law.n_actions) == progress.action[:, None])

    def propose(self, law: Gibbs, segment: int, start: Floats, rng: np.random.Generator, progress: Progress) -> Move:
        return self.guided.propose(law, segment, start, rng, progress, self._allowed(law, start, progress))

    def log_lookahead(self, law: Gibbs, segment: int, start: Floats, progress: Progress) -> Floats:
        return self.guided.log_lookahead(law, segment, start, progress, self._allowed(law, start, progress))


def prior_runs(
    law: Gibbs, size: int, n_particles: int, rng: np.random.Generator, penalty_power: float = 1.0
) -> Iterator[Runs]:
    """``size`` runs of a filter whose target is the prior of ``law`` under its constraint."""
    flat = law.cached(prior_runs, lambda: law.replace(loss=zero_loss(law.n_actions), eta=0.0))
    extender = Extender(flat, _GuidedWithMinLength(), penalty_power=penalty_power)
    group = runs_per_group(law, n_particles)
    return surviving_runs(lambda count: run_systematic(extender, count, n_particles, rng), size, group)


def legal_starts(law: Gibbs, size: int, rng: np.random.Generator) -> Draws:
    """``size`` independent legal step functions, roughly from the prior under the constraint."""
    shifts, actions = allocate(law, size)
    done = 0
    try:
        for runs in prior_runs(law, size, _PARTICLES_FOR_A_START, rng):
            rows, picked = slice(done, done + len(runs.weights)), runs.pick(rng)
            shifts[rows], actions[rows], done = picked.shifts[:, 0], picked.actions[:, 0], rows.stop
    except (CollapseError, SizeLimitError):
        step = law.prior.legal_step()
        if law.prior.log_weight(step)[0] == -np.inf:
            raise SamplingError(
                f"no step function to start from was found: {law.constraint!r} forbade all that were tried. Make the "
                "penalty finite, so that a chain can descend it"
            ) from None
        shifts[done:], actions[done:] = step.shifts, step.actions
    return Draws.unchecked(shifts, actions, None)
