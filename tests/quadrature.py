"""Independent answers on the continuum: quadrature over the shift times, and matrix exponentials."""

import itertools
import math

import numpy as np
from scipy.linalg import expm

import continuum

import oracles

LOSS = continuum.PiecewiseConstant([0, 0.2, 0.65, 1], [[0.1, 0.9, 0.5], [0.8, 0.2, 0.6], [0.7, 0.55, 0.05]])
OTHER = continuum.PiecewiseConstant([0, 0.35, 0.9, 1], [[0.3, 0.0, 1.0], [0.9, 0.4, 0.1], [0.2, 0.6, 0.5]])
BINS = np.array([0, 0.2, 0.35, 0.5, 0.65, 0.9, 1])  # holds the breaks of both


def path_losses(loss, shifts, actions):
    edges = np.pad(shifts, ((0, 0), (1, 1)), constant_values=(0, 1))
    overlap = np.minimum(edges[:, 1:, None], loss.breaks[1:]) - np.maximum(edges[:, :-1, None], loss.breaks[:-1])
    return (np.maximum(overlap, 0) * loss.values.T[actions]).sum(axis=(1, 2))


def nodes(law):
    """Gauss-Legendre nodes for a law with two shifts: shifts, actions, and weights that add up to W."""
    x, w = np.polynomial.legendre.leggauss(14)
    (s, t), w = (grid.ravel() for grid in np.meshgrid((x + 1) / 2, (x + 1) / 2)), np.outer(w, w).ravel() / 4
    shifts, weights = [], []
    for (a, b), (c, d) in itertools.combinations_with_replacement(itertools.pairwise(BINS), 2):
        second = c + (d - c) * t
        reach = np.minimum(b, second) - a
        shifts.append(np.column_stack([a + reach * s, second]))
        weights.append(2 * w * (d - c) * reach)
    every = np.array(list(itertools.product(range(law.n_actions), repeat=3)))
    shifts, weights = np.vstack(shifts), np.concatenate(weights) / len(every)
    actions, shifts = np.repeat(every, len(shifts), axis=0), np.tile(shifts, (len(every), 1))
    return shifts, actions, np.tile(weights, len(every)) * np.exp(-law.eta * path_losses(law.loss, shifts, actions))


def fit(draws, law):
    """The p-value of draws against the joint law of all three actions and both shifts' bins."""

    def tally(shifts, actions, weights=None):
        bins = np.searchsorted(BINS[1:-1], shifts, side="right")
        return np.bincount(np.ravel_multi_index((*bins.T, *actions.T), (6, 6, 3, 3, 3)), weights, 972)

    return oracles.fit(tally(draws.shifts, draws.actions), tally(*nodes(law)))


def normalizer(loss, m, eta):
    n = loss.n_actions
    f = np.append(np.full(n, 1 / n), np.zeros(m * n))
    for width, row in zip(np.diff(loss.breaks), loss.values):
        f = expm(width * (np.kron(np.eye(m + 1, k=-1), np.ones((n, n)) / n) - eta * np.diag(np.tile(row, m + 1)))) @ f
    return math.factorial(m) * f[-n:].sum()


def random_loss(seed, pieces, n_actions):
    rng = np.random.default_rng(seed)
    return continuum.PiecewiseConstant(np.r_[0, np.sort(rng.random(pieces - 1)), 1], rng.random((pieces, n_actions)))


def tuned(loss, m, n):
    """The law after n rounds of one loss, at the paper's rate."""
    return continuum.Gibbs(loss * n, m, math.sqrt(8 * (m + 1) * math.log(loss.n_actions * math.sqrt(n)) / n))


def staircase(pieces, n_actions):
    """Equal pieces whose best action changes at every edge."""
    return continuum.PiecewiseConstant(
        np.linspace(0, 1, pieces + 1), 1 - np.eye(n_actions)[np.arange(pieces) % n_actions]
    )
