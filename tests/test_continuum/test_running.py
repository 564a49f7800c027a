import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import continuum
from continuum.model.running import CAPACITIES, RunningLoss

from quadrature import LOSS, OTHER, path_losses, random_loss


def summed(losses):
    return sum(losses, start=RunningLoss.zero(losses[0].n_actions))


def prior_draws(size, m, n_actions):
    rng = np.random.default_rng(0)
    return continuum.Draws(np.sort(rng.random((size, m))), rng.integers(n_actions, size=(size, m + 1)))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([1, 2, 30, 64, 65, 900]), min_size=1, max_size=12), st.integers(0, 6))
def test_the_sum_is_that_of_its_rounds(sizes, m):
    losses = [random_loss(seed, pieces, 3) for seed, pieces in enumerate(sizes)]
    running, draws = summed(losses), prior_draws(5, m, 3)
    expected = sum(path_losses(loss, draws.shifts, draws.actions) for loss in losses)
    assert running.of_steps(draws) == pytest.approx(expected, abs=1e-11)
    assert running.merged.of(draws) == pytest.approx(expected, abs=1e-11)


def test_all_levels_in_use_with_many_actions_and_shifts():
    losses = [random_loss(seed, pieces, 20) for seed, pieces in enumerate([40_000, 40_000, 3000, 100, 3])]
    running, draws = summed(losses), prior_draws(20, 200, 20)
    assert all(1 < part.n_pieces <= capacity for part, capacity in zip(running.parts, CAPACITIES))
    assert running.of_steps(draws) == pytest.approx(sum(loss.of(draws) for loss in losses), abs=1e-10)
    points = np.concatenate([loss.breaks[::50] for loss in losses] + [[1.0]])
    assert np.abs(running.integral(points) - sum(loss.integral(points) for loss in losses)).max() < 1e-11


def test_breaks_that_crowd_or_sit_on_the_edges_of_buckets():
    for breaks in (np.linspace(0, 1, 50), np.r_[0, 0.3 + np.arange(48) * 1e-13, 1], np.r_[0, 2.0 ** np.arange(-48, 1)]):
        loss = continuum.PiecewiseConstant(breaks, np.random.default_rng(0).random((49, 2)) / np.diff(breaks)[:, None])
        points = np.concatenate([breaks, np.nextafter(breaks, 0), np.nextafter(breaks, 1)])
        assert RunningLoss.of(loss).integral(points) == pytest.approx(loss.integral(points), abs=1e-12)


def test_adding_leaves_the_old_sum_alone():
    before = summed([LOSS, random_loss(0, 60, 3)])
    integral = before.integral([0.4])
    after = before + random_loss(1, 60, 3)
    assert np.array_equal(before.integral([0.4]), integral)
    assert np.array_equal(pickle.loads(pickle.dumps(after)).integral([0.4]), after.integral([0.4]))


def test_a_game_law_is_the_ideal_law_and_merges_only_when_asked():
    fine = random_loss(0, 100, 3)
    law, plain = continuum.Gibbs(summed([fine, LOSS]), 2, 3.0), continuum.Gibbs(fine + LOSS, 2, 3.0)
    assert (law.n_actions, law.max_shifts, law.eta) == (3, 2, 3.0) and "RunningLoss" in repr(law)
    assert law.running.integral(0.5) == pytest.approx(plain.running.integral(0.5))
    assert "merged" not in vars(law.running)
    for copy in (law, pickle.loads(pickle.dumps(law))):
        assert copy.expected_loss(OTHER) == pytest.approx(plain.expected_loss(OTHER), rel=1e-12)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="3 actions"):
        RunningLoss.zero(3) + random_loss(0, 2, 2)
    with pytest.raises(ValueError, match="action 5"):
        RunningLoss.of(LOSS).of_steps(continuum.Draws([[0.5]], [[0, 5]]))
