"""Independent answers under constraints. Nothing here uses the project's own reading of a constraint."""

import itertools
import math

import numpy as np
from scipy.linalg import expm

import continuum

from quadrature import BINS

AVAILABLE = continuum.Available([0, 0.35, 0.65, 1], [[1, 1, 0], [0, 1, 1], [1, 0, 1]])
WEIGHTS = continuum.Transitions([[7, 0.2, 1], [0, 0, 0.6], [0.9, 0.05, 0]])


def runs(shifts, actions):
    """(action, start, end) for each run of one step function."""
    segments = [s for s in zip(actions, [0, *shifts], [*shifts, 1]) if s[2] > s[1]]
    groups = [list(group) for _, group in itertools.groupby(segments, lambda s: s[0])]
    return [(group[0][0], group[0][1], group[-1][2]) for group in groups]


def weight(constraint, shifts, actions, values):
    """The constraint's weight of one step function, straight from the definitions."""
    found, total = runs(shifts, actions), 1.0
    changes = list(itertools.pairwise(k for k, _, _ in found))
    for part in constraint.parts if constraint else ():
        match part:
            case continuum.Escalation():
                total *= all(a < b for a, b in changes)
            case continuum.Coherence():
                total *= all(abs(values[a] - values[b]) <= part.gamma for a, b in changes)
            case continuum.Transitions():
                total *= math.prod(part.weights[change] for change in changes)
            case continuum.Available():
                overlaps = [(k, (part.breaks[:-1] < end) & (part.breaks[1:] > start)) for k, start, end in found]
                total *= all(part.allowed[pieces, k].all() for k, pieces in overlaps)
            case continuum.MinLength():
                total *= all(end - start >= part.length - 1e-12 for _, start, end in found)
            case continuum.Budget():
                costs = values if part.costs is None else part.costs
                total *= sum(costs[k] * (end - start) for k, start, end in found) <= part.total + 1e-11
            case continuum.SegmentPenalty():
                played, start, end = map(np.array, zip(*found))
                total *= math.exp(-part.function(np.append(-1, played[:-1]), played, start, end).sum())
            case continuum.Penalty():
                total *= math.exp(-part.function(continuum.Draws([shifts], [actions]).simplified())[0])
    return total


def values_of(law):
    return np.arange(1, law.n_actions + 1) if law.action_values is None else law.action_values


def weights(law, draws):
    return np.array([weight(law.constraint, *step, values_of(law)) for step in zip(draws.shifts, draws.actions)])


def change_matrix(law):
    parts = [part for part in law.constraint.parts if not isinstance(part, continuum.Available)]
    actions = range(law.n_actions)
    return np.array(
        [[math.prod(weight(p, [0.5], [a, b], values_of(law)) for p in parts) for b in actions] for a in actions], float
    )


def table_normalizer(law, loss=None, only=None):
    """W by matrix exponentials. With ``only = (g, k)``, over the step functions that play k at g."""
    n, m, loss, matrix = law.n_actions, law.max_shifts, loss or law.loss, change_matrix(law)
    masks = [part for part in law.constraint.parts if isinstance(part, continuum.Available)]
    edges = np.unique(np.concatenate([loss.breaks, *(part.breaks for part in masks), [only[0] if only else 0]]))
    f = np.append(np.full(n, 1 / n), np.zeros(m * n))
    for start, end in itertools.pairwise(edges):
        is_open = np.prod([np.ones(n), *(p.allowed[np.searchsorted(p.breaks, start, "right") - 1] for p in masks)], 0)
        if only and start == only[0]:
            f *= np.tile(np.eye(n)[only[1]], m + 1)
        # Row j is scaled by j!, so that the rows stay of one size.
        generator = np.kron(np.diag(np.arange(1.0, m + 1), -1), (matrix * np.outer(is_open, is_open)).T / n)
        generator -= law.eta * np.diag(np.tile(loss(start), m + 1))
        f = expm((end - start) * generator) @ (f * np.tile(is_open, m + 1))
    return f[-n:].sum()


def by_importance(law, size=40_000, seed=0):
    """Draws of the prior, and their weights under the law, whose mean is W."""
    rng, m = np.random.default_rng(seed), law.max_shifts
    draws = continuum.Draws(np.sort(rng.random((size, m)), axis=1), rng.integers(law.n_actions, size=(size, m + 1)))
    return draws, weights(law, draws) * np.exp(-law.eta * law.loss.of(draws))


def features(draws):
    """``(size, F)`` numbers that depend on the runs alone."""
    played = draws.at((BINS[1:] + BINS[:-1]) / 2)
    simple = draws.simplified()
    return np.column_stack([played == 0, played == 1, simple.count_shifts(), simple.shifts[:, :2]])


def largest_z(draws, prior_draws, prior_weights):
    """How many standard errors the draws' features are from their weighted means, at most."""
    share, theirs, ours = prior_weights / prior_weights.sum(), features(prior_draws), features(draws)
    mean = share @ theirs
    variance = share**2 @ (theirs - mean) ** 2 + share @ (theirs - mean) ** 2 / len(ours)
    return np.max(np.abs(ours.mean(axis=0) - mean) / np.sqrt(variance + 1e-18))
