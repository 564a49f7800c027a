"""Resample-move: one population of step functions, carried through the whole game.

From one round to the next the ideal law of section 9.2 is only multiplied by ``exp(-eta * that round's loss)``, and eta
is small. So there is no need to start afresh. We keep many step functions, the *particles*, and multiply each one's
weight by that factor. When a few of them hold most of the weight we *resample*, which copies heavy particles and drops
light ones. Random *moves* separate the copies again, and look for plans that no particle has. A change of law that is
too large for one such step is *bridged*: made in several stages, with moves between them.

The method is that of Gilks and Berzuini (2001) and Chopin (2002).
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from continuum.law import Gibbs
from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant, checked_loss
from continuum.samplers import _paths
from continuum.samplers._weights import Particles, equal_log_weights, halved_step
from continuum.samplers.base import State, checked_law
from continuum.samplers.moves import Mover, check_fit
from continuum.samplers.states import unpacked
from continuum.samplers.tempered import Tempered
from finite.core import checks
from finite.core.jit import Floats
from finite.core.streams import RngLike, generator, seeds

_STAGE_ESS = 0.7  # the share of the effective sample size that one stage of a bridge keeps
_STAGE_SWEEPS = 3  # times n_sweeps, after each resampling and each stage
_PIECES_PER_ROUND = 128  # moves read the whole cumulative loss, so they wait a round for each so many of its pieces


@dataclass
class _Population(Particles):
    """The state, with its entries as fields."""

    eta: float  # the rate of the law that the population stands for
    n_pieces: int  # of the cumulative loss at the last move
    rounds_unmoved: int
    resamplings: int  # in the whole game
    stages: int  # in the last round
    move_acceptance: float  # at the last move

    def move(self, law: Gibbs, n_sweeps: int, rng: np.random.Generator) -> None:
        self.shifts = self.shifts.copy()  # the caller's state holds the old arrays
        self.actions = self.actions.copy()
        mover = Mover(law, seeds(rng, 1))
        mover.sweep(self.shifts, self.actions, n_sweeps)
        self.move_acceptance = mover.acceptance
        self.n_pieces = law.loss.n_pieces
        self.rounds_unmoved = 0


def _losses(population: _Population, loss: PiecewiseConstant, law: Gibbs) -> Floats:
    """``(K,)``: each particle's ``loss``. Its view for kernels is kept on ``law``, which replays of a game share."""
    unit = law.cached(("at rate 1", loss), lambda: law.replace(loss=loss, eta=1.0))
    return _paths.energies(unit.landscape, population.shifts, population.actions) - unit.offset


def _law_between(old_eta: float, law: Gibbs, loss: PiecewiseConstant, share: float) -> Gibbs:
    """The law whose exponent is ``share`` of the way from the last round's to that of ``law``."""
    exponent = (law.loss - loss) * ((1 - share) * old_eta) + law.loss * (share * law.eta)
    return law.replace(loss=exponent, eta=1.0)


@dataclass(frozen=True)
class ResampleMove:
    """A weighted population that lives through the game. It builds no table, and its draws are approximate.

    Args:
        n_particles: The size of the population.
        n_sweeps: The sweeps of :func:`continuum.move` that each particle makes for every ``move_every`` rounds. After
            a resampling, and at each stage of a bridge or of a cold start, it makes three times as many.
        move_every: The rounds from one move to the next. Once the cumulative loss has more than 128 pieces for each
            of them, moves wait longer and make as many more sweeps.
        ess_threshold: Resample when the effective sample size falls below this share of ``n_particles``.
        max_stages: A round or a cold start that needs more stages raises :class:`SamplingError`.

    No bound is claimed: moves can be slow to find a new best plan, and the weights do not show it. Diagnostics:
    ``ess``, the ``stages`` of the last round, the ``resamplings`` so far, and the last ``move_acceptance``.
    """

    n_particles: int = 128
    n_sweeps: int = 1
    move_every: int = 4
    ess_threshold: float = 0.5
    max_stages: int = 1000
    exact: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name in ("n_particles", "n_sweeps", "move_every", "max_stages"):
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), 1))
        object.__setattr__(self, "ess_threshold", checks.real("ess_threshold", self.ess_threshold, 0, 1))

    @property
    def _cold_start(self) -> Tempered:
        return Tempered(self.n_particles, _STAGE_SWEEPS * self.n_sweeps, _STAGE_ESS, self.max_stages)

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        """Draw from a cold start. With no game behind it, each draw is a run of :class:`Tempered`.

        Args:
            law: The ideal law.
            size: The number of draws.
            rng: A seed or a generator.

        Returns:
            Draws, with ``shifts`` of shape ``(size, m)`` and ``actions`` of shape ``(size, m + 1)``.
        """
        return self._cold_start.sample(law, size, rng)

    def init(self, law: Gibbs, rng: RngLike = None) -> State:
        """Make a population for ``law``, tempered from the prior.

        Args:
            law: The ideal law.
            rng: A seed or a generator.

        Returns:
            The state: ``shifts``, ``(K, m)``, ``actions``, ``(K, m + 1)``, ``log_weights``, ``(K,)``, and some numbers,
            among them the diagnostics and ``log_normalizer``.
        """
        [start] = self._cold_start.populations(law, 1, rng)
        assert start.log_normalizers is not None
        population = _Population(
            shifts=start.shifts,
            actions=start.actions,
            log_weights=equal_log_weights(self.n_particles),
            ess=float(self.n_particles),
            log_normalizer=float(start.log_normalizers[0]),
            eta=law.eta,
            n_pieces=law.loss.n_pieces,
            rounds_unmoved=0,
            resamplings=0,
            stages=start.diagnostics["stages"],
            move_acceptance=start.diagnostics["move_acceptance"],
        )
        return vars(population)

    def advance(self, state: State, law: Gibbs, loss: PiecewiseConstant, rng: RngLike = None) -> State:
        """Reweight the population, and resample and move it if that is due.

        Args:
            state: What ``init`` or ``advance`` last returned. It is not changed.
            law: The law after this round. Its loss includes ``loss``, and its eta may have changed.
            loss: This round's loss.
            rng: A seed or a generator.

        Returns:
            The next state.
        """
        population, random = unpacked(_Population, state), generator(rng)
        check_fit("state", population.shifts, population.actions, checked_law(law))
        if len(population.shifts) != self.n_particles:
            raise ValueError(f"state must hold n_particles={self.n_particles} particles, got {len(population.shifts)}")
        self._bridge(population, law, checked_loss("loss", loss, law.n_actions), random)

        population.rounds_unmoved += 1
        sweeps_due = self.n_sweeps * (population.rounds_unmoved // self.move_every)
        if self._resample_if_uneven(population, random):
            population.move(law, sweeps_due + _STAGE_SWEEPS * self.n_sweeps, random)
        elif population.rounds_unmoved >= max(self.move_every, population.n_pieces / _PIECES_PER_ROUND):
            population.move(law, sweeps_due, random)
        return vars(population)

    def current(self, state: State, law: Gibbs, rng: RngLike = None) -> Draws:
        """The population's step functions.

        Args:
            state: What ``init`` or ``advance`` last returned. It is not changed.
            law: The law that the state was last brought to.
            rng: Not used.

        Returns:
            Draws of size ``n_particles``, with weights. Each carries the population's estimate of log W.
        """
        population = unpacked(_Population, state)
        return Draws.unchecked(
            population.shifts.copy(),
            population.actions.copy(),
            np.full(len(population.shifts), population.log_normalizer),
            weights=np.exp(population.log_weights),
            ess=population.ess,
            stages=population.stages,
            resamplings=population.resamplings,
            move_acceptance=population.move_acceptance,
        )

    def _resample_if_uneven(self, population: _Population, rng: np.random.Generator) -> bool:
        uneven = population.ess < self.ess_threshold * self.n_particles
        if uneven:
            population.resample(rng.random())
            population.resamplings += 1
        return uneven

    def _bridge(self, population: _Population, law: Gibbs, loss: PiecewiseConstant, rng: np.random.Generator) -> None:
        """Reweight the population from the last round's law to ``law``. Most rounds take one stage, and no move."""
        old_eta = population.eta

        def costs() -> Floats:
            # The exponent rises by eta' L' - eta L, where L' = L + loss. At a fixed rate, L' is not needed.
            rise = old_eta * _losses(population, loss, law)
            if law.eta != old_eta:
                rise += (law.eta - old_eta) * _losses(population, law.loss, law)
            if not np.isfinite(rise).all():
                raise ValueError(f"eta={law.eta!r} times the loss is more than float64 holds; scale one of them down")
            return rise

        population.eta, population.stages = law.eta, 0
        for share in population.anneal(costs, lambda *stage: halved_step(*stage, _STAGE_ESS), self.max_stages):
            population.stages += 1
            if share < 1:
                self._resample_if_uneven(population, rng)
                population.move(_law_between(old_eta, law, loss, share), _STAGE_SWEEPS * self.n_sweeps, rng)
