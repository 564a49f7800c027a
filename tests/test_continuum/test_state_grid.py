import math

import numpy as np
import pytest
from scipy import stats

import continuum
from continuum import Gibbs, StateGrid

import constrained
import quadrature
from quadrature import LOSS, random_loss


def rounded_weights(law, draws, epsilon):
    points = np.append(np.arange(0, 1 - 1e-9, epsilon), 1)
    nearest = points[np.abs(draws.shifts[..., None] - points).argmin(axis=-1)]
    return constrained.weights(law, draws) * np.exp(-law.eta * quadrature.path_losses(law.loss, nearest, draws.actions))


@pytest.mark.parametrize("constraint", [None, constrained.WEIGHTS])
def test_draws_follow_the_prior_weighted_by_the_rounded_loss(constraint):
    law, sampler = Gibbs(LOSS, 3, 8.0, constraint=constraint), StateGrid(0.45)
    prior_draws, _ = constrained.by_importance(Gibbs(LOSS, 3, 0), 10_000)
    weights = rounded_weights(law, prior_draws, 0.45)
    assert constrained.largest_z(sampler.sample(law, 5000, 0), prior_draws, weights) < 4
    assert constrained.largest_z(continuum.Exact().sample(law, 5000, 0), prior_draws, weights) > 6
    legal = weights > 0
    assert np.ptp(sampler.rounded(law).log_prob(prior_draws)[legal] - np.log(weights[legal])) < 1e-8


def test_it_holds_at_many_shifts_and_on_a_sharp_law():
    law, sampler = Gibbs(random_loss(0, 40, 12), 30, 2000), StateGrid(0.02)
    assert stats.kstest(sampler.rounded(law).uniforms(sampler.sample(law, 300, 0)).ravel(), "uniform").pvalue > 1e-3


def test_the_distance_is_under_its_bound_and_shrinks_with_epsilon():
    law = Gibbs(LOSS, 2, 20.0)
    exact, distances = continuum.Exact().sample(law, 5000, 0), []
    for epsilon in (0.1, 0.01, 0.001):
        sampler = StateGrid(epsilon)
        distances.append(np.maximum(1 - np.exp(sampler.rounded(law).log_prob(exact) - law.log_prob(exact)), 0).mean())
        assert (
            distances[-1] < sampler.sample(law).diagnostics["tv_bound"] <= math.tanh(2 * 20 * 0.8 * epsilon / 4) + 1e-9
        )
    assert distances[0] > 5 * distances[1] > 25 * distances[2] > 0
