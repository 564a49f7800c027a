"""Losses that are known by evaluation, and their approximations."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import continuum
from continuum import FunctionLoss, PiecewiseConstant
from continuum.model.random_weights import log_poisson_weights
from continuum.model.running import RunningLoss

from quadrature import LOSS, OTHER, random_loss

TASKS = np.random.default_rng(0).random(50_000)


def sines(g):
    return 0.5 + 0.5 * np.sin(2 * np.pi * (g[:, None] * [1, 2, 3] + [0, 0.3, 0.6]))


def true_error(loss, function):
    return np.abs(loss(TASKS) - function(TASKS)).max(axis=1).mean()


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([-2.0, -0.5, 0.0, 0.25, 3.0]), min_size=3, max_size=3))
def test_sums_and_multiples_have_the_right_values_and_unbiased_probes(factors):
    a, b, c = factors
    loss = c * OTHER + (1 - (FunctionLoss(LOSS, 3) * -b - a * FunctionLoss(sines, 3)) / 2)
    expected = c * OTHER([0.3]) + (a * sines(np.array([0.3])) + b * LOSS([0.3])) / 2 + 1
    assert loss([0.3]) == pytest.approx(expected)
    assert loss.spread == (abs(a) + abs(b)) / 2
    probed = loss.probe(np.full(20_000, 0.3), np.random.default_rng(0))
    assert probed.min() >= 0 and probed.max() <= loss.spread
    assert probed.mean(axis=0) + loss.known([0.3]) == pytest.approx(expected, abs=0.015 * loss.spread + 1e-12)


def test_evaluations_are_counted_through_sums_and_multiples():
    first, second = FunctionLoss(sines, 3), FunctionLoss(LOSS, 3)
    total = RunningLoss.of(OTHER) + first + 2 * second + first
    assert total.evaluations == 0
    total(TASKS[:10])
    assert (first.evaluations, second.evaluations, total.evaluations) == (10, 10, 20)
    total.probe(TASKS[:100], np.random.default_rng(0))
    assert pickle.loads(pickle.dumps(total)).evaluations == 120


@pytest.mark.parametrize(
    "loss",
    [
        FunctionLoss(lambda g, k: sines(g)[:, k], 3),
        FunctionLoss(lambda g, k: 0.5 + 0.5 * math.sin(2 * math.pi * (g * (k + 1) + 0.3 * k)), 3, vectorized=False),
        FunctionLoss(lambda g: sines(np.array([g]))[0].tolist(), 3, vectorized=False),
        FunctionLoss(lambda g, scale=1: pd.DataFrame(scale * sines(g)), 3),
    ],
)
def test_each_way_to_write_a_function(loss):
    for size in (1, 3, 7):
        assert loss(TASKS[:size]) == pytest.approx(sines(TASKS[:size]))
    assert loss.evaluations == 11


@pytest.mark.parametrize(
    "function, message",
    [
        (lambda g: np.where(g[:, None] > 0.4, [0, 1.5, 0], 0), r"\[0, 1\], but at the task 0.5 action 1 loses 1.5"),
        (lambda g: np.where(g[:, None] > 0.4, [0, 0, np.nan], 0), "at the task 0.5 action 2 loses nan"),
        (lambda g: sines(g).T, r"shape \(1, 3\).* at the tasks \[0.25\] it returned shape \(3, 1\)"),
        (lambda g: g, "shape"),
        (lambda g: [0, 0, 1] if g > 0.6 else [1, 0, 0], "vectorized=False"),
        (lambda g, k: float(k) / 2 if g > 0.6 else 0, "vectorized=False"),
        (lambda g: sines(g) * 1j, "real numbers"),
        (lambda g, k, t: 0, r"function of \(tasks\) or of \(tasks, action\)"),
    ],
)
def test_a_wrong_answer_names_its_cause(function, message):
    with pytest.raises(ValueError, match=message):
        FunctionLoss(function, 3)([0.25, 0.5, 0.75])


def test_frames_with_their_columns_in_different_orders_do_not_add():
    first, second = (FunctionLoss(lambda g, c=c: pd.DataFrame(sines(g), columns=list(c)), 3) for c in ("abc", "bac"))
    with pytest.raises(ValueError, match="columns"):
        (first + second)([0.5])


def test_what_needs_integrals_refuses_and_names_what_works():
    loss = FunctionLoss(sines, 3)
    for use in (loss.piecewise, lambda: loss.of(continuum.StepFunction([], [0])), lambda: continuum.best(loss, 1)):
        with pytest.raises(ValueError, match="Thinning"):
            use()


def test_a_stated_approximation_is_checked_at_every_evaluation():
    loss, near = FunctionLoss(sines, 3), PiecewiseConstant.from_function(sines, 3, 0.01)
    cheaper = loss.with_approximation(near, 0.05)
    assert (cheaper.spread, cheaper.error) == (0.1, 0)
    assert cheaper(TASKS) == pytest.approx(sines(TASKS))
    with pytest.raises(ValueError, match=r"within=0.001 of its approximation, but at the task"):
        loss.with_approximation(near, 0.001)(TASKS)


def test_random_weights_are_unbiased():
    rough = random_loss(0, 3000, 3)
    loss, truth, size = 2 * FunctionLoss(rough, 3) - FunctionLoss(LOSS, 3) + OTHER, 2 * rough - LOSS + OTHER, 40_000
    wrong = loss.known + 0.2 * loss.spread  # so that there is much to correct
    for coarse in (loss.coarse(), wrong):
        segments = np.full(size, 1), np.full(size, 0.2), np.full(size, 0.7)
        weights = np.exp(log_poisson_weights(loss, coarse, 2.0, *segments, np.random.default_rng(1)))
        expected = np.exp(-2 * np.diff((truth - coarse).integral([0.2, 0.7])[:, 1]))[0]
        assert abs(weights.mean() - expected) < 4 * weights.std() / size**0.5 < 0.03 * expected


def test_a_smooth_loss_takes_hundreds_of_evaluations():
    function = FunctionLoss(sines, 3)
    loss = PiecewiseConstant.from_function(function, 3, max_evaluations=1000)
    assert function.evaluations < 700
    assert true_error(loss, sines) == pytest.approx(loss.error, rel=0.1) and loss.error < 1e-4
    assert loss.in_unit_interval() is loss


@pytest.mark.parametrize("frequency", [32, 448, 1000, 1024, 8192, 2**20])
@pytest.mark.parametrize("budget", [16, 100, 1000])
def test_no_frequency_hides_from_the_probes(frequency, budget):
    def ripples(g):
        return np.sin(frequency * np.pi * g[:, None] + [0, np.pi / 2]) ** 2

    function = FunctionLoss(ripples, 2)
    loss = PiecewiseConstant.from_function(function, 2, max_evaluations=budget)
    assert function.evaluations <= budget
    assert loss.error > 0.7 * true_error(loss, ripples)


def test_by_default_a_feature_of_one_part_in_8192_is_found():
    for start in np.random.default_rng(0).uniform(0, 0.99, 5):
        spike = PiecewiseConstant([0, start, start + 1 / 8192, 1], [[0], [1], [0]])
        assert PiecewiseConstant.from_function(spike, 1, 1e-6).integral(1.0) == pytest.approx(1 / 8192, abs=1e-6)


def test_many_jumps_and_actions():
    steps = random_loss(0, 100, 30)
    loss = PiecewiseConstant.from_function(steps, 30, 1e-3)
    difference = loss - steps
    assert np.diff(difference.breaks) @ np.abs(difference.values).max(axis=1) < 1.2 * loss.error < 1e-3


def test_a_budget_that_misses_a_given_tolerance_warns():
    with pytest.warns(UserWarning, match="max_evaluations=64 leaves an estimated error"):
        assert PiecewiseConstant.from_function(sines, 3, 1e-6, max_evaluations=64).error > 1e-6


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0, 0.99), st.sampled_from([0.005, 0.0003]), st.integers(0, 1000))
def test_a_feature_as_wide_as_narrowest_is_found(start, width, seed):
    def spike(g):
        return 1.0 * ((start <= g) & (g <= start + width))[:, None]

    loss = PiecewiseConstant.from_function(spike, 1, 1e-5, narrowest=width, rng=seed)
    assert loss.integral([1.0])[0, 0] == pytest.approx(width, abs=1e-5)
