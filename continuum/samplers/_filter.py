"""The particle filter's loop, for independent runs side by side.

A small run spends nearly all its time in Python's overhead. So R runs of K particles are laid end to end, and one call
to the proposal extends all R * K particles. Each run still has its own weights, and resamples on its own.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from continuum.law import Gibbs
from continuum.model.draws import Draws, SamplingError
from continuum.proposals.extension import Extender, roots
from continuum.samplers._weights import pick, systematic
from continuum.samplers.population import Population
from finite.core import checks
from finite.core.interrupts import checkpoint
from finite.core.jit import Floats, Ints

# Runs that share calls hold at most this many particles, and this many numbers in a table by actions or by segments.
_PARTICLES_TOGETHER = 2**14
_NUMBERS_TOGETHER = 2**21
_MOST_DEAD_RUNS = 500  # in a row


class Paths(NamedTuple):
    shifts: Floats  # (R, L, m)
    actions: Ints  # (R, L, m + 1)


class Runs(NamedTuple):
    """R finished runs of K particles. One in which all particles died has the log normalizer -inf, and an ESS of 0."""

    ends: Floats  # (m + 1, R, K): every generation as it was proposed
    actions: Ints  # (m + 1, R, K)
    parents: Ints  # (m + 1, R, K): each particle's parent, within its run; 0 in the first generation
    log_weights: Floats  # (m + 1, R, K): the factor by which each segment multiplied its particle's weight
    ess: Floats  # (R, m + 1)
    weights: Floats  # (R, K): of the last generation, each row adding up to 1
    log_normalizers: Floats  # (R,)
    dead_runs: Ints  # (R,): the runs that died just before each, and were left out

    def select(self, rows: Ints) -> "Runs":
        return Runs._make(array[:, rows] if array.ndim == 3 else array[rows] for array in self)

    def paths(self, chosen: Ints) -> Paths:
        """The whole step functions of the particles ``chosen``, ``(R, L)``, from each run's last generation."""
        generations = len(self.ends)
        ends = np.empty((*chosen.shape, generations))
        actions = np.empty((*chosen.shape, generations), dtype=np.int64)
        run, line = np.arange(len(chosen))[:, None], chosen
        for j in reversed(range(generations)):
            ends[:, :, j] = self.ends[j, run, line]
            actions[:, :, j] = self.actions[j, run, line]
            line = self.parents[j, run, line]
        return Paths(ends[:, :, :-1].copy(), actions)

    def all_paths(self) -> Paths:
        """Of every particle. A dead one has no whole step function, so it shows the heaviest's, with weight 0."""
        own, heaviest = np.arange(self.weights.shape[1]), self.weights.argmax(axis=1)[:, None]
        return self.paths(np.where(self.log_weights[-1] > -np.inf, own, heaviest))

    def pick(self, rng: np.random.Generator) -> Paths:
        """One particle of each run, by weight."""
        return self.paths(pick(self.weights, 1 - rng.random(len(self.weights)))[:, None])

    def first(self) -> Population:
        paths = self.all_paths()
        return Population(
            shifts=paths.shifts[0],
            actions=paths.actions[0],
            weights=self.weights[0],
            log_normalizer=float(self.log_normalizers[0]),
            ancestors=self.parents[1:, 0],
            segment_ends=self.ends[:, 0],
            segment_actions=self.actions[:, 0],
            ess=self.ess[0],
            segment_log_weights=self.log_weights[:, 0],
            dead_runs=int(self.dead_runs[0]),
        )


def blank_runs(generations: int, count: int, n_particles: int) -> Runs:
    shape = (generations, count, n_particles)
    return Runs(
        ends=np.empty(shape),
        actions=np.empty(shape, dtype=np.int64),
        parents=np.zeros(shape, dtype=np.int64),
        log_weights=np.empty(shape),
        ess=np.zeros((count, generations)),
        weights=np.empty((count, n_particles)),
        log_normalizers=np.zeros(count),
        dead_runs=np.zeros(count, dtype=np.int64),
    )


class CollapseError(SamplingError):
    """Every particle has weight zero."""


def collapse(segment: int, outcome: str = "the run's estimate of W is 0") -> CollapseError:
    return CollapseError(
        f"the weights collapsed in segment {segment}: every particle broke the constraint, was dropped by the "
        f"proposal, or ended at 1 with shifts left; {outcome}"
    )


def runs_per_group(law: Gibbs, n_particles: int) -> int:
    """How many runs to make side by side."""
    checks.fits(64 * (law.max_shifts + 4) * n_particles, f"{n_particles:,} particles", "use fewer")
    room = min(_PARTICLES_TOGETHER, _NUMBERS_TOGETHER // max(law.max_shifts + 1, law.n_actions))
    return max(1, room // n_particles)


def surviving_runs(make_runs: Callable[[int], Runs], size: int, group: int) -> Iterator[Runs]:
    """``size`` runs that did not die, from ``make_runs(count)`` for at most ``group`` at a time."""
    dead = 0  # since the last that survived
    while size:
        checkpoint()
        count = min(group, size)
        runs = make_runs(count)
        alive = np.flatnonzero(runs.log_normalizers > -np.inf)
        if len(alive):
            runs.dead_runs[alive] = np.diff(alive, prepend=-1 - dead) - 1
            size, dead = size - len(alive), count - 1 - alive[-1]
            yield runs if len(alive) == count else runs.select(alive)
        elif (dead := dead + count) >= _MOST_DEAD_RUNS:
            raise collapse(
                int(runs.ess[-1].argmin()),
                f"{dead:,} runs in a row died. Use more particles or a better proposal. Tempered() suits sharp laws, "
                "and Metropolis() needs only one legal step function",
            )


def run_together(
    extender: Extender,
    count: int,
    n_particles: int,
    threshold: float,
    resample: Callable[[Floats], Ints],
    rng: np.random.Generator,
    kept: Draws | None = None,
) -> Runs:
    """``count`` runs. One resamples, by ``resample(weights)``, when its ESS is under ``threshold * n_particles``.

    With ``kept`` this is conditional SMC: particle 0 of each run follows that run's step function to the end. The
    other ancestors must then be drawn independently.
    """
    generations, shape = extender.law.max_shifts + 1, (count, n_particles)
    runs = blank_runs(generations, count, n_particles)
    particles = roots(count * n_particles)
    first_of_run = n_particles * np.arange(count)
    log_weights = np.zeros(shape)  # since the run last resampled
    log_mean_weight = np.zeros(count)
    for segment in range(generations):
        if segment:
            runs.parents[segment] = np.arange(n_particles)
            ess = runs.ess[:, segment - 1]
            uneven = np.flatnonzero((ess > 0) & (ess < threshold * n_particles))
            for run in uneven:
                runs.parents[segment, run] = resample(runs.weights[run])
            if kept is not None:
                runs.parents[segment, :, 0] = 0
            if len(uneven):
                particles = particles.take((first_of_run[:, None] + runs.parents[segment]).ravel())
                runs.log_normalizers[uneven] += log_mean_weight[uneven]
                log_weights[uneven] = 0.0

        parents, particles = particles, extender.draw(segment, particles, rng)
        if kept is not None and (parents["log_lookahead"][first_of_run] > -np.inf).any():
            end = kept.shifts[:, segment] if segment < generations - 1 else np.ones(count)
            particles.put(first_of_run, extender.follow(segment, parents[first_of_run], kept.actions[:, segment], end))
        runs.ends[segment] = particles["end"].reshape(shape)
        runs.actions[segment] = particles["action"].reshape(shape)
        runs.log_weights[segment] = particles["log_weight"].reshape(shape)

        log_weights += runs.log_weights[segment]
        largest = log_weights.max(axis=1)
        alive = largest > -np.inf
        weights = np.exp(log_weights - np.where(alive, largest, 0.0)[:, None])
        totals = np.where(alive, weights.sum(axis=1), 1.0)
        log_mean_weight = largest + np.log(totals / n_particles)
        runs.weights[:] = weights / totals[:, None]
        np.divide(1, np.square(runs.weights).sum(axis=1), out=runs.ess[:, segment], where=alive)
        if not alive.any():
            break
    runs.log_normalizers[:] += log_mean_weight
    return runs


def run_systematic(extender: Extender, count: int, n_particles: int, rng: np.random.Generator) -> Runs:
    """``count`` runs with the default settings of ``SMC``, for samplers that do without the particles library."""
    return run_together(extender, count, n_particles, 0.5, lambda weights: systematic(weights, rng.random()), rng)
