"""The particle filter's loop, for independent runs side by side.

A small run spends nearly all its time in Python's overhead. So R runs of K particles are laid end to end, and one call
to the proposal extends all R * K particles. Each run still has its own weights, and resamples on its own.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from continuum.model.draws import SamplingError
from continuum.proposals.extension import Extender, roots
from continuum.samplers._weights import pick
from continuum.samplers.population import Population
from finite.core.jit import Floats, Ints


class Paths(NamedTuple):
    shifts: Floats  # (R, L, m)
    actions: Ints  # (R, L, m + 1)


class Runs(NamedTuple):
    """R finished runs of K particles."""

    ends: Floats  # (m + 1, R, K): every generation as it was proposed
    actions: Ints  # (m + 1, R, K)
    parents: Ints  # (m + 1, R, K): each particle's parent, within its run; 0 in the first generation
    ess: Floats  # (R, m + 1)
    weights: Floats  # (R, K): of the last generation, each row adding up to 1
    log_normalizers: Floats  # (R,)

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
        return self.paths(np.indices(self.weights.shape)[1])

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
        )


def blank_runs(generations: int, count: int, n_particles: int) -> Runs:
    shape = (generations, count, n_particles)
    return Runs(
        ends=np.empty(shape),
        actions=np.empty(shape, dtype=np.int64),
        parents=np.zeros(shape, dtype=np.int64),
        ess=np.empty((count, generations)),
        weights=np.empty((count, n_particles)),
        log_normalizers=np.zeros(count),
    )


def collapse(segment: int) -> SamplingError:
    return SamplingError(
        f"the weights collapsed in segment {segment}: every particle has weight zero, because it ends at 1 with shifts "
        "left or has a look-ahead of -inf"
    )


def run_together(
    extender: Extender,
    count: int,
    n_particles: int,
    threshold: float,
    resample: Callable[[Floats], Ints],
    rng: np.random.Generator,
) -> Runs:
    """``count`` runs. One resamples, by ``resample(weights)``, when its ESS is under ``threshold * n_particles``."""
    generations, shape = extender.law.max_shifts + 1, (count, n_particles)
    runs = blank_runs(generations, count, n_particles)
    particles = roots(count * n_particles)
    first_of_run = n_particles * np.arange(count)[:, None]
    log_weights = np.zeros(shape)  # since the run last resampled
    log_mean_weight = np.zeros(count)
    for segment in range(generations):
        if segment:
            runs.parents[segment] = np.arange(n_particles)
            uneven = np.flatnonzero(runs.ess[:, segment - 1] < threshold * n_particles)
            for run in uneven:
                runs.parents[segment, run] = resample(runs.weights[run])
            if len(uneven):
                particles = particles.take((first_of_run + runs.parents[segment]).ravel())
                runs.log_normalizers[uneven] += log_mean_weight[uneven]
                log_weights[uneven] = 0.0

        particles = extender.draw(segment, particles, rng)
        runs.ends[segment] = particles["end"].reshape(shape)
        runs.actions[segment] = particles["action"].reshape(shape)

        log_weights += particles["log_weight"].reshape(shape)
        largest = log_weights.max(axis=1)
        if not np.isfinite(largest).all():
            raise collapse(segment)
        weights = np.exp(log_weights - largest[:, None])
        totals = weights.sum(axis=1)
        log_mean_weight = largest + np.log(totals / n_particles)
        runs.weights[:] = weights / totals[:, None]
        runs.ess[:, segment] = 1 / np.square(runs.weights).sum(axis=1)
    runs.log_normalizers[:] += log_mean_weight
    return runs
