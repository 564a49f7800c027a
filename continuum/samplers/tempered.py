"""Adaptive tempering on whole step functions: the general-purpose rival.

The ideal law of section 9.2 is the prior reweighted by ``exp(-eta * loss)``. Draws from the prior are easy, but almost
all of them get a negligible weight. So we turn the rate up from 0 to eta in stages, each small enough that most of a
population of step functions, the *particles*, keep a useful weight. After each stage we resample, which copies heavy
particles and drops light ones, and then separate the copies by the random moves of :mod:`continuum.samplers.moves`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from continuum.law import Gibbs
from continuum.model.draws import Draws
from continuum.samplers import _paths
from continuum.samplers._weights import Particles, bisected_step, equal_log_weights
from continuum.samplers.base import allocate, checked_law
from continuum.samplers.moves import Mover, sweep_cost
from finite.core import checks
from finite.core.jit import Seeds, lean_kernel
from finite.core.streams import RngLike, generator, seeds, uniform
from finite.core.threads import spread


class _Run(NamedTuple):
    """The end of one run. Its particles have equal weights."""

    particles: Particles
    stages: int
    least_ess: float
    move_acceptance: float


@lean_kernel
def _next_uniform(stream: Seeds) -> float:
    stream[0], u = uniform(stream[0])
    return u


@dataclass(frozen=True)
class Tempered:
    """Each draw is one run of a population from the prior to the law. Draws are approximate.

    Args:
        n_particles: The size of the population.
        n_sweeps: The sweeps of moves at each stage. A sweep redraws every action, slides every shift, and m times
            removes a shift and inserts it elsewhere.
        ess_target: A stage keeps the effective sample size at this share of ``n_particles``.
        max_stages: A run that has not reached the law after this many stages raises :class:`SamplingError`.

    Adapting the stages biases the estimate of W, so no bound on total variation is claimed. Diagnostics, for each
    draw: ``stages``, the least ``ess``, and the ``move_acceptance`` of slides and relocations.
    """

    n_particles: int = 128
    n_sweeps: int = 3
    ess_target: float = 0.7
    max_stages: int = 1000
    exact: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name in ("n_particles", "n_sweeps", "max_stages"):
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), 1))
        object.__setattr__(self, "ess_target", checks.real("ess_target", self.ess_target, 0, 0.999, above=True))

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        """Make ``size`` independent runs, and pick one particle from each.

        Args:
            law: The ideal law.
            size: The number of draws.
            rng: A seed or a generator.

        Returns:
            Draws, with ``shifts`` of shape ``(size, m)`` and ``actions`` of shape ``(size, m + 1)``. Their
            ``log_normalizers`` are the runs' estimates of log W.
        """
        shifts, actions = allocate(law, size)
        size = len(shifts)
        streams = seeds(generator(rng), size)
        log_normalizers, ess, acceptance = np.empty(size), np.empty(size), np.empty(size)
        stages = np.empty(size, dtype=np.int64)

        def keep(i: int, run: _Run) -> None:
            picked = int(_next_uniform(streams[i : i + 1]) * self.n_particles)
            shifts[i] = run.particles.shifts[picked]
            actions[i] = run.particles.actions[picked]
            log_normalizers[i] = run.particles.log_normalizer
            stages[i] = run.stages
            ess[i] = run.least_ess
            acceptance[i] = run.move_acceptance

        self._run_each(law, streams, keep)
        return Draws.unchecked(shifts, actions, log_normalizers, stages=stages, ess=ess, move_acceptance=acceptance)

    def populations(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> list[Draws]:
        """Make ``size`` independent runs, and keep all their final particles.

        Args:
            law: The ideal law.
            size: The number of runs.
            rng: A seed or a generator.

        Returns:
            For each run, Draws of ``n_particles`` step functions with equal weights. Each carries the run's estimate of
            log W, and each diagnostic is one number for the run.
        """
        size, count = checks.whole("size", size), self.n_particles
        needed = 16 * size * count * (checked_law(law).max_shifts + 2)
        checks.fits(needed, f"{size:,} populations of {count:,} particles", "draw them in several batches")
        found: dict[int, Draws] = {}

        def keep(i: int, run: _Run) -> None:
            found[i] = Draws.unchecked(
                run.particles.shifts,
                run.particles.actions,
                np.full(count, run.particles.log_normalizer),
                weights=np.full(count, 1 / count),
                stages=run.stages,
                ess=run.least_ess,
                move_acceptance=run.move_acceptance,
            )

        self._run_each(law, seeds(generator(rng), size), keep)
        return [found[i] for i in range(size)]

    def _run_each(self, law: Gibbs, streams: Seeds, keep: Callable[[int, _Run], None]) -> None:
        """Make one run on each stream, and hand it to ``keep`` with its number."""
        checks.fits(32 * self.n_particles * (law.max_shifts + 1), f"{self.n_particles:,} particles", "use fewer")

        def work(part: slice) -> None:
            for i in range(len(streams))[part]:
                keep(i, self._run(law, streams[i : i + 1]))

        spread(work, len(streams), self.n_particles * self.n_sweeps * sweep_cost(law))

    def _run(self, law: Gibbs, stream: Seeds) -> _Run:
        count, land = self.n_particles, law.landscape
        particles = Particles(*allocate(law, count), equal_log_weights(count), count, law.offset)
        _paths.fill_from_prior(stream, law.n_actions, particles.shifts, particles.actions)
        least_step = 1e-9 / max(float(land.mass[-1]), 1e-9)  # it changes no weight noticeably
        mover, ess = Mover(law, stream), []
        for power in particles.anneal(
            lambda: _paths.energies(land, particles.shifts, particles.actions),
            lambda weights, costs, rest: bisected_step(weights, costs, rest, self.ess_target, least_step),
            self.max_stages,
        ):
            ess.append(particles.ess)
            particles.resample(_next_uniform(stream))
            mover.sweep(particles.shifts, particles.actions, self.n_sweeps, power)
        return _Run(particles, len(ess), min(ess), mover.acceptance)
