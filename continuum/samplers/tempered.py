"""An SMC sampler that anneals whole step functions (Del Moral, Doucet and Jasra, 2006).

The ideal law of section 9.2 is the prior reweighted by ``exp(-eta * loss)``. Draws from the prior are easy, but almost
all of them get a negligible weight. So we turn the rate up from 0 to eta in stages, each small enough that most of a
population of step functions, the *particles*, keep a useful weight. After each stage we resample, which copies heavy
particles and drops light ones, and then separate the copies by the random moves of :mod:`continuum.samplers.moves`.

Under a constraint, the first population is legal and comes from a filter. A whole-path ``Penalty`` is annealed with the
loss, unless the move is your own.
"""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from continuum.law import Gibbs
from continuum.law.landscape import energies
from continuum.model.draws import Draws
from continuum.model.prior_draws import fill_from_prior
from continuum.samplers._starts import prior_runs
from continuum.samplers._weights import Ladder, Particles, checked_ladder, equal_log_weights, systematic
from continuum.samplers.base import allocate, checked_law
from continuum.samplers.moves import MoveFunction, Mover, calls_python, checked_move_function, sweep_cost
from finite.core import checks
from finite.core.jit import Floats, Seeds
from finite.core.streams import RngLike, generator, next_uniform, seeds, stream_generator
from finite.core.threads import spread


class _Run(NamedTuple):
    """The end of one run. Its particles have equal weights."""

    particles: Particles
    ladder: list[float]
    least_ess: float
    move_acceptance: float
    dead_runs: int


@dataclass(frozen=True)
class Tempered:
    """Each draw is one run of a population from the prior to the law. Draws are approximate.

    Args:
        n_particles: The size of the population.
        n_sweeps: The sweeps of moves at each stage. A sweep redraws every action, slides every shift, and m times
            removes a shift and inserts it elsewhere.
        ess_target: A stage keeps the effective sample size at this share of ``n_particles``.
        max_stages: A run that has not reached the law after this many stages raises :class:`SamplingError`.
        move: A function ``move(law, draws, rng)`` that leaves ``law`` unchanged. One call then stands for a sweep.
            With a ladder, it must move each step function without regard to the others.
        ladder: The stages, as shares of eta that rise to 1. With ``"pilot"``, one adaptive run finds them for each
            law, and all others hold them. By default each run adapts its own.

    Adapting the stages biases the estimate of W, so a bound on total variation is claimed only with a ``ladder``.
    Diagnostics, for each draw: ``stages``, the least ``ess``, the ``move_acceptance``, and ``dead_runs``, the
    tries before it in which no legal particle was found.
    """

    n_particles: int = 128
    n_sweeps: int = 3
    ess_target: float = 0.7
    max_stages: int = 1000
    _: KW_ONLY  # so that a subclass's own fields come first
    move: MoveFunction | None = None
    ladder: Ladder = None
    exact: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name in ("n_particles", "n_sweeps", "max_stages"):
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), 1))
        object.__setattr__(self, "ess_target", checks.real("ess_target", self.ess_target, 0, 0.999, above=True))
        object.__setattr__(self, "ladder", checked_ladder(self.ladder))
        if self.move is not None:
            checked_move_function(self.move)

    @property
    def unbiased(self) -> bool:
        """Whether the estimate of W is, as it is with stages that are fixed beforehand."""
        return self.ladder is not None

    @property
    def learns(self) -> bool:
        """Whether a pilot run is made, in the first call for a law."""
        return self.ladder == "pilot"

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        """As :meth:`Sampler.sample`. Each draw is one particle of a run of its own, with its estimate of log W."""
        shifts, actions = allocate(law, size)
        size = len(shifts)
        log_normalizers, ess, acceptance = np.empty(size), np.empty(size), np.empty(size)
        stages, dead_runs = np.empty((2, size), dtype=np.int64)

        def keep(i: int, run: _Run, stream: Seeds) -> None:
            picked = int(next_uniform(stream) * self.n_particles)
            shifts[i] = run.particles.shifts[picked]
            actions[i] = run.particles.actions[picked]
            log_normalizers[i] = run.particles.log_normalizer
            stages[i], dead_runs[i] = len(run.ladder), run.dead_runs
            ess[i] = run.least_ess
            acceptance[i] = run.move_acceptance

        self._run_each(law, size, generator(rng), keep)
        return Draws.unchecked(
            shifts, actions, log_normalizers, stages=stages, ess=ess, move_acceptance=acceptance, dead_runs=dead_runs
        )

    def populations(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> list[Draws]:
        """As :meth:`sample`, but for each run the Draws of all its final particles, with equal weights.

        Each carries the run's estimate of log W, and each diagnostic is one number for the run.
        """
        size, count = checks.whole("size", size), self.n_particles
        needed = 16 * size * count * (checked_law(law).max_shifts + 2)
        checks.fits(needed, f"{size:,} populations of {count:,} particles", "draw them in several batches")
        found: dict[int, Draws] = {}

        def keep(i: int, run: _Run, stream: Seeds) -> None:
            found[i] = Draws.unchecked(
                run.particles.shifts,
                run.particles.actions,
                np.full(count, run.particles.log_normalizer),
                weights=np.full(count, 1 / count),
                stages=len(run.ladder),
                dead_runs=run.dead_runs,
                ess=run.least_ess,
                move_acceptance=run.move_acceptance,
            )

        self._run_each(law, size, generator(rng), keep)
        return [found[i] for i in range(size)]

    def _run_each(
        self, law: Gibbs, size: int, rng: np.random.Generator, keep: Callable[[int, _Run, Seeds], None]
    ) -> None:
        """Make ``size`` runs, and hand each to ``keep`` with its number and its random stream."""
        checks.fits(32 * self.n_particles * (law.max_shifts + 1), f"{self.n_particles:,} particles", "use fewer")
        ladder: Any = self.ladder
        if self.learns:
            pilot, settings = seeds(rng, 1), (self.n_particles, self.n_sweeps, self.ess_target, id(self.move))
            ladder = law.cached((Tempered, *settings), lambda: self._run(law, pilot, None).ladder)
        streams = seeds(rng, size)

        def work(part: slice) -> None:
            for i in range(size)[part]:
                keep(i, self._run(law, streams[i : i + 1], ladder), streams[i : i + 1])

        spread(work, size, 0 if calls_python(law, self.move) else self.n_particles * self.n_sweeps * sweep_cost(law))

    def _start(self, law: Gibbs, stream: Seeds) -> tuple[Particles, int]:
        """Particles for the power 0, and the runs that died before them."""
        count, m = self.n_particles, law.max_shifts
        shifts, actions = np.empty((count, m)), np.empty((count, m + 1), np.int64)
        particles = Particles(shifts, actions, equal_log_weights(count), count, law.offset)
        if law.prior.is_plain:
            fill_from_prior(stream, law.n_actions, particles.shifts, particles.actions)
            return particles, 0
        rng = stream_generator(stream)
        [run] = prior_runs(law, 1, count, rng, penalty_power=0.0 if self.move is None else 1.0)
        paths = run.paths(systematic(run.weights[0], rng.random())[None])
        particles.shifts, particles.actions = paths.shifts[0], paths.actions[0]
        particles.log_normalizer += run.log_normalizers[0]
        # Resampling has left copies, and the first stage may be the only one.
        Mover(law, stream, self.move).sweep(particles.shifts, particles.actions, self.n_sweeps, 0.0, penalty_power=0.0)
        return particles, int(run.dead_runs[0])

    def _run(self, law: Gibbs, stream: Seeds, ladder: Sequence[float] | None) -> _Run:
        particles, dead_runs = self._start(law, stream)
        land, anneals_penalty = law.landscape, law.prior.has_whole_penalty and self.move is None
        mass = float(land.mass[-1])

        def costs() -> Floats:
            current = energies(land, particles.shifts, particles.actions)
            if anneals_penalty:
                current -= law.prior.log_whole_penalty(Draws.unchecked(particles.shifts, particles.actions, None))
            return current

        def least_step(current: Floats) -> float:  # it changes no weight noticeably
            return 1e-9 / max(float(np.ptp(current)) if anneals_penalty else mass, 1e-9)

        mover, powers, least_ess = Mover(law, stream, self.move), [], particles.ess
        for power in particles.anneal(costs, ladder, self.ess_target, self.max_stages, least_step, stream):
            powers.append(power)
            least_ess = min(least_ess, particles.ess)
            mover.sweep(particles.shifts, particles.actions, self.n_sweeps, power, penalty_power=power)
        return _Run(particles, powers, least_ess, mover.acceptance, dead_runs)
