"""Resample-move: one population of step functions, carried through the whole game.

From one round to the next the ideal law of section 9.2 is only multiplied by ``exp(-eta * that round's loss)``, and eta
is small. So there is no need to start afresh. We keep many step functions, the *particles*, and multiply each one's
weight by that factor. When a few of them hold most of the weight we *resample*, which copies heavy particles and drops
light ones. Random *moves* separate the copies again, and look for plans that no particle has. A change of law that is
too large for one such step is *bridged*: made in several stages, with moves between them.

The method is that of Gilks and Berzuini (2001) and Chopin (2002).
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from continuum.law import Gibbs
from continuum.model.draws import Draws, SamplingError
from continuum.model.loss import PiecewiseConstant, checked_loss
from continuum.samplers import _paths
from continuum.samplers.base import State, checked_law
from continuum.samplers.moves import Mover, check_fit
from continuum.samplers.states import unpacked
from continuum.samplers.tempered import Tempered
from finite.core import checks, wide
from finite.core.jit import Floats, Ints, helper, lean_kernel
from finite.core.streams import RngLike, generator, seeds

_STAGE_ESS = 0.7  # the share of the effective sample size that one stage of a bridge keeps
_STAGE_SWEEPS = 3  # times n_sweeps, after each resampling and each stage
_PIECES_PER_ROUND = 128  # moves read the whole cumulative loss, so they wait a round for each so many of its pieces


@helper
def _log_mean(log_weights: Floats, costs: Floats, least: float, step: float) -> float:
    """The log of the weighted mean of ``exp(-step * (costs - least))``."""
    top = -math.inf
    for i in range(len(costs)):
        top = max(top, log_weights[i] - step * (costs[i] - least))
    total = 0.0
    for i in range(len(costs)):
        total += math.exp(log_weights[i] - step * (costs[i] - least) - top)
    return top + math.log(total)


@lean_kernel
def _reweight(log_weights: Floats, costs: Floats, step: float, out: Floats) -> tuple[float, float, float]:
    """Halve ``step`` until the factors ``exp(-step * costs)`` are even enough, and write the new log weights.

    They are even enough when their squared mean is at least ``_STAGE_ESS`` of their mean square. Return the step, the
    log of their mean, and the new effective sample size.
    """
    least = wide.least(costs)
    log_mean = _log_mean(log_weights, costs, least, step)
    while 2 * log_mean - _log_mean(log_weights, costs, least, 2 * step) < math.log(_STAGE_ESS):
        step /= 2
        log_mean = _log_mean(log_weights, costs, least, step)
    squares = 0.0
    for i in range(len(costs)):
        out[i] = log_weights[i] - step * (costs[i] - least) - log_mean
        squares += math.exp(2 * out[i])
    return step, log_mean - step * least, 1 / squares


@dataclass
class _Population:
    """The state, with its entries as fields."""

    shifts: Floats  # (K, m)
    actions: Ints  # (K, m + 1)
    log_weights: Floats  # (K,); the weights add up to 1
    ess: float  # the effective sample size: K for equal weights, and 1 when one particle has all the weight
    log_normalizer: float  # the estimate of log W
    eta: float  # the rate of the law that the population stands for
    n_pieces: int  # of the cumulative loss at the last move
    rounds_unmoved: int
    resamplings: int  # in the whole game
    stages: int  # in the last round
    move_acceptance: float  # at the last move

    def reweight(self, costs: Floats, most: float) -> float:
        """Multiply the weights by ``exp(-step * costs)``, and return the step: ``most``, halved until it is mild."""
        log_weights = np.empty(len(costs))
        step, log_mean_factor, self.ess = _reweight(self.log_weights, costs, most, log_weights)
        self.log_weights = log_weights
        self.log_normalizer += log_mean_factor
        return step

    def resample(self, rng: np.random.Generator) -> None:
        """Systematic resampling: child i copies the parent that holds the share ``(i + u) / K`` of the weight."""
        count = len(self.log_weights)
        reached = np.cumsum(np.exp(self.log_weights))
        shares = (np.arange(count) + rng.random()) / count
        parents = np.searchsorted(reached[:-1], shares * reached[-1], side="right")
        self.shifts = self.shifts[parents]
        self.actions = self.actions[parents]
        self.log_weights = np.full(count, -math.log(count))
        self.ess = float(count)
        self.resamplings += 1

    def move(self, law: Gibbs, n_sweeps: int, rng: np.random.Generator) -> None:
        self.shifts = self.shifts.copy()  # the caller's state holds the old arrays
        self.actions = self.actions.copy()
        mover = Mover(law, seeds(rng, 1))
        mover.sweep(self.shifts, self.actions, n_sweeps)
        self.move_acceptance = mover.acceptance
        self.n_pieces = len(law.landscape.rates)
        self.rounds_unmoved = 0


def _losses(population: _Population, loss: PiecewiseConstant, law: Gibbs) -> Floats:
    """``(K,)``: each particle's ``loss``. Its view for kernels is kept on ``law``, which replays of a game share."""
    unit = law.cached(("at rate 1", loss), lambda: Gibbs(loss, law.max_shifts, 1.0))
    energies = np.empty(len(population.shifts))
    _paths.energies(unit.landscape, population.shifts, population.actions, energies)
    return energies - unit.offset


def _law_between(old_eta: float, law: Gibbs, loss: PiecewiseConstant, share: float) -> Gibbs:
    """The law whose exponent is ``share`` of the way from the last round's to that of ``law``."""
    exponent = (law.loss - loss) * ((1 - share) * old_eta) + law.loss * (share * law.eta)
    return Gibbs(exponent, law.max_shifts, 1.0)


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
            log_weights=np.full(self.n_particles, -math.log(self.n_particles)),
            ess=float(self.n_particles),
            log_normalizer=float(start.log_normalizers[0]),
            eta=law.eta,
            n_pieces=len(law.landscape.rates),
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
            population.resample(rng)
        return uneven

    def _bridge(self, population: _Population, law: Gibbs, loss: PiecewiseConstant, rng: np.random.Generator) -> None:
        """Reweight the population from the last round's law to ``law``. Most rounds take one stage, and no move."""
        old_eta = population.eta
        share = 0.0
        for stage in range(1, self.max_stages + 1):
            # The exponent rises by eta' L' - eta L, where L' = L + loss. At a fixed rate, L' is not needed.
            costs = old_eta * _losses(population, loss, law)
            if law.eta != old_eta:
                costs += (law.eta - old_eta) * _losses(population, law.loss, law)
            if not np.isfinite(costs).all():
                raise ValueError(f"eta={law.eta!r} times the loss is more than float64 holds; scale one of them down")
            step = population.reweight(costs, 1 - share)
            if step == 1 - share:
                population.eta = law.eta
                population.stages = stage
                return
            share += step
            self._resample_if_uneven(population, rng)
            population.move(_law_between(old_eta, law, loss, share), _STAGE_SWEEPS * self.n_sweeps, rng)
        raise SamplingError(
            f"the particles did not reach this round's law: after max_stages={self.max_stages} they had come "
            f"{share:.3g} of the way; raise max_stages, or use Exact()"
        )
