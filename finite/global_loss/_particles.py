"""A particle filter over tasks for global losses: approximate, for when the exact states are too many.

A particle is a legal prefix with its running value in each past round. At each task all legal extensions are weighted,
by their share of the legal completions and by the change in the sum of running values, and resampled by strata.
(Systematic resampling would give equal prefixes all the same extension.)
"""

import math
from typing import NamedTuple

import numpy as np

from finite._trellis.graph import Graph, trace_back
from finite.core import checks
from finite.core.interrupts import checkpoint
from finite.core.jit import Floats, Ints
from finite.global_loss._graph import Combiner, with_idle


class Population(NamedTuple):
    """What the filter ends with."""

    vectors: Ints  # (K, M), equally weighted
    losses: Floats  # (K,) cumulative
    log_normalizer: float  # its exponential is unbiased
    least_ess: float  # over tasks, of the particles' total weights


def _resample(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """One index from each of ``size`` equal strata of the total weight."""
    cumulative = np.cumsum(weights)
    points = (np.arange(size) + rng.random(size)) / size * cumulative[-1]
    return np.searchsorted(cumulative[:-1], points, "right")


def run(graph: Graph, history: Floats, combiner: Combiner, eta: float, size: int, seed: int) -> Population:
    """``size`` particles for the Gibbs law of the ``(n, M, N)`` history, on the constraint's own graph."""
    n, n_tasks, _ = history.shape
    checks.fits(8 * size * (5 * graph.width * n + 3 * n_tasks), f"{size:,} particles over {n:,} rounds", "use fewer")
    rng = np.random.default_rng(seed)
    uniform_law = graph.fill_from_ends(0.0)
    log_completions = np.log(uniform_law.mant) + uniform_law.expo * math.log(2)
    padded = with_idle(history)
    mean_loss = history.mean(axis=(1, 2))

    nodes = np.zeros(size, dtype=np.int64)
    running = np.full((size, n), np.nan)
    charged = np.zeros(size)  # the sum of each particle's running values
    parents, actions = [], []
    log_normalizer = uniform_law.log_normalizer
    least_ess = float(size)
    for task in range(n_tasks):
        checkpoint()
        edges = graph.leaving(nodes)
        values = combiner(running[edges.source], padded[:, task, :].T[edges.action])
        # A prefix that has only idled is charged the mean loss for now, or it would crowd out all that have played.
        idle_charge = mean_loss if task < n_tasks - 1 else 0.0
        charges = np.where(np.isnan(values), idle_charge, values).sum(axis=1)

        log_shares = log_completions[edges.target] - log_completions[nodes[edges.source]]
        log_weights = log_shares - eta * (charges - charged[edges.source])
        weights = np.exp(log_weights - log_weights.max())
        log_normalizer += log_weights.max() + math.log(weights.sum() / size)
        by_particle = np.bincount(edges.source, weights)
        least_ess = min(least_ess, weights.sum() ** 2 / np.square(by_particle).sum())

        kept = _resample(weights, size, rng)
        nodes = edges.target[kept]
        running = values[kept]
        charged = charges[kept]
        parents.append(edges.source[kept])
        actions.append(edges.action[kept])
    return Population(trace_back(parents, actions), charged, float(log_normalizer), float(least_ess))
