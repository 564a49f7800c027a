"""Particle Gibbs: a Markov chain whose every step is a run of the particle filter of the paper's section 9.2.

The chain holds one step function. A sweep runs the filter with that step function kept as one of the particles, so
that the run always has a good one, and then draws a new step function from right to left through the generations.
A step function that follows the ideal law still does after a sweep, with as few as two particles. The law moves little
from one round to the next, so in a game one sweep for each round is often enough.

The method is that of Andrieu, Doucet and Holenstein (2010), with backward sampling.
"""

import warnings
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from continuum.law import Gibbs
from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant
from continuum.proposals.capabilities import is_learnt
from continuum.proposals.guided import Guided
from continuum.proposals.protocol import Proposal, checked_proposal
from continuum.samplers._filter import CollapseError
from continuum.samplers._starts import legal_starts
from continuum.samplers.base import State, checked_law
from continuum.samplers.moves import check_fit
from continuum.samplers.smc import SMC, DegeneracyWarning, engine
from continuum.samplers.states import unpacked
from finite.core import checks
from finite.core.interrupts import checkpoint
from finite.core.jit import Floats, Ints
from finite.core.streams import RngLike, generator
from finite.core.warned import collected_warnings


@dataclass
class _Chain:
    """The state, with its entries as fields."""

    shifts: Floats  # (m,)
    actions: Ints  # (m + 1,)
    renewed: float


@dataclass(frozen=True)
class ParticleGibbs:
    """Conditional SMC with backward sampling, run by the particles library. Draws are approximate.

    Args:
        proposal: Any :class:`Proposal`. One without ``log_density`` is followed through a histogram of its draws,
            which leaves the law unchanged too, and is slower.
        n_particles: The particles in a sweep, the kept one included; at least 2.
        n_sweeps: The sweeps after each round of a game.
        burn_in: The sweeps of a cold start, which begins with one draw of the plain filter.
    """

    proposal: Proposal = field(default_factory=Guided)
    n_particles: int = 16
    n_sweeps: int = 1
    burn_in: int = 3
    exact: ClassVar[bool] = False

    def __post_init__(self) -> None:
        checked_proposal(self.proposal)
        for name, least in (("n_particles", 2), ("n_sweeps", 1), ("burn_in", 0)):
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), least))

    @property
    def learns(self) -> bool:
        """Whether the proposal is trained at random, in the first call for a law."""
        return is_learnt(self.proposal)

    def move(self, draws: Draws, law: Gibbs, n_sweeps: int = 1, rng: RngLike = None) -> Draws:
        """Sweep each of the given step functions. If they follow ``law``, so does the result.

        Args:
            draws: Step functions with m shifts each, of which only the last may sit at 1. They are not changed.
            law: The ideal law.
            n_sweeps: The sweeps for each step function.
            rng: A seed or a generator.

        Returns:
            As many Draws, with the same weights. The diagnostic ``renewed``, ``(len(draws),)``, is the share of each
            one's segments that the sweeps changed.
        """
        n_sweeps, random = checks.whole("n_sweeps", n_sweeps), generator(rng)
        checked_law(law)
        if not isinstance(draws, Draws) or draws.shifts.shape[1] != law.max_shifts:
            raise ValueError(f"draws must be continuum.Draws with {law.max_shifts} shifts, got {draws!r}")
        check_fit("draws", draws.shifts, draws.actions, law)
        law.loss.piecewise()  # which refuses a loss that is known only by evaluation
        checks.fits(64 * (law.max_shifts + 4) * self.n_particles, f"{self.n_particles:,} particles", "use fewer")
        shifts, actions = draws.shifts.copy(), draws.actions.copy()
        model, library = SMC(self.proposal).feynman_kac(law, random), engine()
        with library.seeded(random, "multinomial"):
            for i in range(len(draws)):
                for _ in range(n_sweeps):
                    checkpoint()
                    moved = library.conditional_sweep(model, self.n_particles, shifts[i], actions[i])
                    shifts[i], actions[i] = moved.shifts[0], moved.actions[0]
        changed = actions != draws.actions
        changed[:, :-1] |= shifts != draws.shifts
        return Draws.unchecked(shifts, actions, None, weights=draws.weights, renewed=changed.mean(axis=1))

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        """As :meth:`Sampler.sample`. Each draw is a cold start with ``burn_in`` sweeps of :meth:`move`."""
        random = generator(rng)
        # A poor start is what the sweeps are for, and ``renewed`` shows whether they stick.
        checked_law(law).loss.piecewise()
        try:
            with collected_warnings(DegeneracyWarning):
                starts = SMC(self.proposal, self.n_particles).sample(law, size, random)
        except CollapseError:
            if law.prior.is_plain:
                raise
            warnings.warn(
                f"every run of {self.proposal!r} with {self.n_particles} particles died, so the chains start from "
                "legal step functions that ignore the loss, and may not leave them. Use more particles, or Tempered()",
                DegeneracyWarning,
                stacklevel=2,
            )
            starts = legal_starts(law, size, random)
        return self.move(starts, law, self.burn_in, random)

    def init(self, law: Gibbs, rng: RngLike = None) -> State:
        """As :meth:`LivingSampler.init`. The state: ``shifts``, ``(m,)``, ``actions``, ``(m + 1,)``, ``renewed``."""
        return _state(self.sample(law, 1, rng))

    def advance(self, state: State, law: Gibbs, loss: PiecewiseConstant, rng: RngLike = None) -> State:
        """As :meth:`LivingSampler.advance`. The chain gets ``n_sweeps`` sweeps, and ``state`` is not changed."""
        return _state(self.move(self.current(state, law, rng), law, self.n_sweeps, rng))

    def current(self, state: State, law: Gibbs, rng: RngLike = None) -> Draws:
        """As :meth:`LivingSampler.current`: the chain's step function, as Draws of size 1."""
        chain = unpacked(_Chain, state)
        return Draws([chain.shifts], [chain.actions], diagnostics={"renewed": np.array([chain.renewed])})


def _state(draws: Draws) -> State:
    return vars(_Chain(draws.shifts[0], draws.actions[0], float(draws.diagnostics["renewed"][0])))
