"""Resample-move: one population of step functions, carried through the whole game.

From one round to the next the ideal law of section 9.2 is only multiplied by ``exp(-eta * that round's loss)``, and eta
is small. So there is no need to start again. We keep many step functions, the *particles*, and multiply each one's
weight by that factor. When a few of them hold most of the weight we *resample*, which copies heavy particles and drops
light ones. Random *moves* separate the copies again, and look for plans that no particle has. A change of law that is
too large for one such step is *bridged*: made in several stages, with moves between them.

The method is that of Gilks and Berzuini (2001) and Chopin (2002).
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from continuum.law import Gibbs
from continuum.law.landscape import energies
from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant, any_loss
from continuum.samplers._lag import check_is_due, warn_if_behind
from continuum.samplers._weights import Ladder, Particles, checked_ladder, equal_log_weights
from continuum.samplers.base import State, checked_law
from continuum.samplers.moves import MoveFunction, Mover, check_fit, checked_move_function
from continuum.samplers.states import unpacked
from continuum.samplers.tempered import Tempered
from finite.core import checks
from finite.core.jit import Floats
from finite.core.streams import RngLike, generator, seeds

_PILOT = "pilot_"  # before the names of the pilot's entries in the state
_STAGE_ESS = 0.7  # the share of the effective sample size that one stage of a bridge keeps
_STAGE_SWEEPS = 3  # times n_sweeps, after each resampling and each stage
_PARTICLES_PER_DRAW = 4  # of the effective sample size, that are worth one independent draw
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
    dead_runs: int = 0  # at the cold start
    rounds: int = 0
    last_checked: int = 0  # the round in which it was last compared with fresh draws

    def move(self, law: Gibbs, n_sweeps: int, move: MoveFunction | None, rng: np.random.Generator) -> None:
        self.shifts = self.shifts.copy()  # the caller's state holds the old arrays
        self.actions = self.actions.copy()
        mover = Mover(law, seeds(rng, 1), move)
        mover.sweep(self.shifts, self.actions, n_sweeps)
        self.move_acceptance = mover.acceptance
        self.n_pieces = law.loss.n_pieces
        self.rounds_unmoved = 0


class _Plan(NamedTuple):
    """What is done in one round."""

    ladder: Sequence[float]
    move_at_once: bool


def _packed(population: _Population, pilot: _Population | None = None) -> State:
    state = vars(population)
    return state | {_PILOT + name: value for name, value in vars(pilot).items()} if pilot else state


def _unpacked(state: State) -> list[_Population]:
    """The population, and then its pilot if it has one."""
    if not (isinstance(state, dict) and _PILOT + "eta" in state):
        return [unpacked(_Population, state)]
    own = {name: value for name, value in state.items() if not name.startswith(_PILOT)}
    pilot = {name.removeprefix(_PILOT): value for name, value in state.items() if name not in own}
    return [unpacked(_Population, own), unpacked(_Population, pilot)]


def _losses(population: _Population, loss: PiecewiseConstant, law: Gibbs) -> Floats:
    """``(K,)``: each particle's ``loss``. Its view for kernels is kept on ``law``, which replays of a game share."""
    unit = law.cached(("at rate 1", loss), lambda: law.replace(loss=loss, eta=1.0))
    return energies(unit.landscape, population.shifts, population.actions) - unit.offset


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
        move: A function ``move(law, draws, rng)`` that leaves ``law`` unchanged, such as :class:`FilterMove`. One call
            then stands for a sweep. With a ladder, it must move each step function without regard to the others.
        ladder: Fixes the stages and the moves beforehand, which makes the estimate of W unbiased. With shares that
            rise to 1, the cold start and every round take those stages, and no extra move follows a resampling; ``[1]``
            suits a fixed rate. With ``"pilot"``, a second population adapts, and this one copies its schedule.

    No regret bound is claimed: the built-in moves can be slow to find a new best plan. Now and then the population is
    compared with fresh draws, and a :class:`LaggingWarning` says if it is far behind them. Diagnostics: ``ess``, the
    ``stages`` of the last round, the ``resamplings`` so far, the last ``move_acceptance``, and ``dead_runs``.
    """

    n_particles: int = 128
    n_sweeps: int = 1
    move_every: int = 4
    ess_threshold: float = 0.5
    max_stages: int = 1000
    _: KW_ONLY  # so that a subclass's own fields come first
    move: MoveFunction | None = None
    ladder: Ladder = None
    exact: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name in ("n_particles", "n_sweeps", "move_every", "max_stages"):
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), 1))
        object.__setattr__(self, "ess_threshold", checks.real("ess_threshold", self.ess_threshold, 0, 1))
        object.__setattr__(self, "ladder", checked_ladder(self.ladder))
        if self.move is not None:
            checked_move_function(self.move)

    @property
    def unbiased(self) -> bool:
        """Whether the estimate of W is, as it is when the particles have no say in the stages or the moves."""
        return self.ladder is not None

    @property
    def learns(self) -> bool:
        """Whether a cold start makes a pilot run, in the first call for a law."""
        return self._cold_start.learns

    @property
    def _cold_start(self) -> Tempered:
        return Tempered(
            self.n_particles,
            _STAGE_SWEEPS * self.n_sweeps,
            _STAGE_ESS,
            self.max_stages,
            move=self.move,
            ladder=self.ladder,
        )

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        """As :meth:`Sampler.sample`. With no game behind it, each draw is a run of :class:`Tempered`."""
        return self._cold_start.sample(law, size, rng)

    def init(self, law: Gibbs, rng: RngLike = None) -> State:
        """As :meth:`LivingSampler.init`. The population is annealed from the prior.

        The state holds ``shifts``, ``(K, m)``, ``actions``, ``(K, m + 1)``, ``log_weights``, ``(K,)``, and some
        numbers, among them the diagnostics and ``log_normalizer``.
        """
        starts = self._cold_start.populations(law, 2 if self.ladder == "pilot" else 1, rng)
        return _packed(*(self._population(start, law) for start in starts))

    def _population(self, start: Draws, law: Gibbs) -> _Population:
        assert start.log_normalizers is not None
        return _Population(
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
            dead_runs=start.diagnostics["dead_runs"],
        )

    def advance(self, state: State, law: Gibbs, loss: PiecewiseConstant, rng: RngLike = None) -> State:
        """As :meth:`LivingSampler.advance`: reweight, and resample and move if due. ``state`` is not changed."""
        (population, *pilots), random = _unpacked(state), generator(rng)
        loss = any_loss("loss", loss, checked_law(law).n_actions).piecewise()
        for each in (population, *pilots):
            check_fit("state", each.shifts, each.actions, law)
            if len(each.shifts) != self.n_particles:
                raise ValueError(f"state must hold n_particles={self.n_particles} particles, got {len(each.shifts)}")
        if bool(pilots) != (self.ladder == "pilot"):
            raise ValueError(f"state must come from a ResampleMove with ladder={self.ladder!r}")
        plan = _Plan(self.ladder, move_at_once=False) if isinstance(self.ladder, tuple) else None
        if pilots:
            plan = self._round(pilots[0], law, loss, None, random)
        self._round(population, law, loss, plan, random)
        population.rounds += 1
        if not population.rounds_unmoved and check_is_due(population.rounds, population.last_checked):
            population.last_checked = population.rounds
            least = energies(law.landscape, population.shifts, population.actions).min()
            warn_if_behind("ResampleMove", law, least, population.ess / _PARTICLES_PER_DRAW)
        return _packed(population, *pilots)

    def _round(
        self, population: _Population, law: Gibbs, loss: PiecewiseConstant, plan: _Plan | None, rng: np.random.Generator
    ) -> _Plan:
        """Take in one round as ``plan`` says, or else as the particles need; return what was done."""
        ladder = self._bridge(population, law, loss, plan and plan.ladder, rng)
        population.rounds_unmoved += 1
        sweeps_due = self.n_sweeps * (population.rounds_unmoved // self.move_every)
        resampled = self._resample_if_uneven(population, rng)
        done = _Plan(ladder, plan.move_at_once if plan else resampled)
        if done.move_at_once:
            population.move(law, sweeps_due + _STAGE_SWEEPS * self.n_sweeps, self.move, rng)
        elif population.rounds_unmoved >= max(self.move_every, population.n_pieces / _PIECES_PER_ROUND):
            population.move(law, sweeps_due, self.move, rng)
        return done

    def current(self, state: State, law: Gibbs, rng: RngLike = None) -> Draws:
        """As :meth:`LivingSampler.current`: the weighted particles, each with the population's estimate of log W."""
        population = _unpacked(state)[0]
        return Draws.unchecked(
            population.shifts.copy(),
            population.actions.copy(),
            np.full(len(population.shifts), population.log_normalizer),
            weights=np.exp(population.log_weights),
            ess=population.ess,
            stages=population.stages,
            resamplings=population.resamplings,
            move_acceptance=population.move_acceptance,
            dead_runs=population.dead_runs,
        )

    def _resample_if_uneven(self, population: _Population, rng: np.random.Generator) -> bool:
        uneven = population.ess < self.ess_threshold * self.n_particles
        if uneven:
            population.resample(rng.random())
            population.resamplings += 1
        return uneven

    def _bridge(
        self,
        population: _Population,
        law: Gibbs,
        loss: PiecewiseConstant,
        ladder: Sequence[float] | None,
        rng: np.random.Generator,
    ) -> list[float]:
        """Anneal from the last round's law to ``law``, and return the stages. Most rounds take one, and no move."""
        old_eta = population.eta

        def costs() -> Floats:
            # The exponent rises by eta' L' - eta L, where L' = L + loss. At a fixed rate, L' is not needed.
            rise = old_eta * _losses(population, loss, law)
            if law.eta != old_eta:
                rise += (law.eta - old_eta) * _losses(population, law.loss, law)
            if not np.isfinite(rise).all():
                raise ValueError(f"eta={law.eta!r} times the loss is more than float64 holds; scale one of them down")
            return rise

        shares = []
        for share in population.anneal(costs, ladder, _STAGE_ESS, self.max_stages):
            shares.append(share)
            if share < 1:
                self._resample_if_uneven(population, rng)
                population.move(_law_between(old_eta, law, loss, share), _STAGE_SWEEPS * self.n_sweeps, self.move, rng)
        population.eta, population.stages = law.eta, len(shares)
        return shares
