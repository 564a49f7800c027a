"""Thinning against quadrature, against tables, and against its own chain where that can be summed exactly."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import poisson

import continuum
from continuum import FunctionLoss, Gibbs, PiecewiseConstant
from continuum.samplers import thinning
from continuum.samplers.thinning import Plan, Thinning, cheapest_plan

from quadrature import LOSS, OTHER, fit, random_loss

SECOND_WINS = PiecewiseConstant([0, 1], [[1.0, 0.0]])


def chance_of_the_loser(plan):
    """The exact law of the chain on SECOND_WINS with no shift. Only the number of points matters."""
    counts = np.arange(int(3 * plan.rate) + 100)
    odds = ((1 - plan.alpha) / (1 + plan.alpha)) ** counts
    first, after_loser, after_winner = (
        poisson.pmf(counts, plan.rate * factor) @ (odds / (1 + odds)) for factor in (1, 1 - plan.alpha, 1 + plan.alpha)
    )
    for _ in range(plan.sweeps):
        first = first * after_loser + (1 - first) * after_winner
    return first


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(0.01, 12), st.sampled_from([0.9, 0.5, 0.1, 1e-3, 1e-9]))
def test_the_exact_distance_is_within_the_bound(exponent, tolerance):
    plan = cheapest_plan(exponent, tolerance)
    assert abs(chance_of_the_loser(plan) - 1 / (1 + math.exp(exponent))) <= plan.tv_bound <= tolerance
    assert not plan.rate or 2 * plan.alpha * plan.rate == pytest.approx(exponent)


def test_the_sampler_runs_the_chain_of_the_proof(monkeypatch):
    size, chances = 100_000, []
    for sweeps in (0, 1, 6):
        plan = Plan(rate=2.0, alpha=0.5, sweeps=sweeps, evaluations=1.0, tv_bound=1.0)
        monkeypatch.setattr(thinning, "cheapest_plan", lambda *_, plan=plan: plan)
        draws = Thinning().sample(Gibbs(FunctionLoss(SECOND_WINS, 2), 0, 2.0), size, rng=sweeps)
        chances.append(chance_of_the_loser(plan))
        assert np.mean(draws.actions == 0) == pytest.approx(chances[-1], abs=0.004)
    assert chances[0] - 0.02 > chances[1] > chances[2] + 0.008  # so the check above tells them apart
    assert chances[2] == pytest.approx(1 / (1 + math.exp(2)), abs=1e-4)


@pytest.mark.parametrize(
    "loss",
    [
        FunctionLoss(LOSS, 3) - FunctionLoss(OTHER, 3) / 2,
        FunctionLoss(LOSS, 3) - OTHER / 2,
        (FunctionLoss(LOSS, 3) - FunctionLoss(OTHER, 3) / 2).with_approximation(0.7 * (LOSS - OTHER / 2), 0.3),
    ],
)
def test_draws_follow_the_ideal_law(loss):
    before, sampler, law = loss.evaluations, Thinning(0.01), Gibbs(loss, 2, 9.0)
    draws = sampler.sample(law, 6000, rng=0)
    assert fit(draws, Gibbs(LOSS - OTHER / 2, 2, 9.0)) > 1e-3
    assert fit(draws, Gibbs(LOSS - OTHER / 2, 2, 6.5)) < 1e-6
    spent = (loss.evaluations - before) / 6000
    assert spent == draws.diagnostics["evaluations"] == pytest.approx(sampler.plan(law).evaluations, rel=0.01)


def test_many_shifts_actions_and_pieces():
    rest, known = random_loss(0, 5000, 12), 40 * random_loss(1, 30, 12)
    truth = known + 5 * rest + 5 * random_loss(2, 3, 12)
    loss = known + 5 * FunctionLoss(rest, 12) + 5 * FunctionLoss(random_loss(2, 3, 12), 12)
    draws, ideal = Thinning(0.01).sample(Gibbs(loss, 15, 1.5), 150, rng=0), Gibbs(truth, 15, 1.5)
    for part in (known, truth - known):
        assert abs(part.of(draws).mean() - ideal.expected_loss(part)) < 4 * part.of(draws).std() / 150**0.5


@pytest.mark.parametrize("constraint", [continuum.Escalation(), continuum.MinLength(0.3)])
def test_a_constraint_is_honoured(constraint):
    law = Gibbs(FunctionLoss(LOSS, 3) + OTHER / 4, 2, 5.0, constraint=constraint)
    draws = Thinning(0.3).sample(law, 120, rng=0)
    exact = LOSS.of(continuum.Exact().sample(law.replace(loss=LOSS + OTHER / 4), 5000, rng=1))
    assert np.isfinite(law.prior.log_weight(draws)).all()
    assert abs(LOSS.of(draws).mean() - exact.mean()) < 3.5 * exact.std() / 120**0.5


def test_the_cost_is_as_stated():
    for exponent in (4, 5, 8, 24, 1000):
        for tolerance in (0.5, 0.1, 1e-3, 1e-6, 1e-12):
            assert cheapest_plan(exponent, tolerance).evaluations < 0.8 * exponent**2 * math.log(1 / tolerance)


@pytest.mark.parametrize("eta", [1e4, 1e200])
def test_a_costly_law_is_refused_before_any_evaluation(eta):
    loss = FunctionLoss(LOSS, 3)
    with pytest.raises(continuum.SamplingError, match="with_approximation"):
        Thinning().sample(Gibbs(loss, 2, eta))
    assert loss.evaluations == 0


def test_the_function_is_called_once_in_a_sweep_and_a_seed_repeats():
    calls = []
    law = Gibbs(FunctionLoss(lambda g: calls.append(len(g)) or LOSS(g), 3), 2, 6.0)
    draws = Thinning().sample(law, 50, rng=3)
    assert len(calls) == draws.diagnostics["sweeps"] + 1
    assert np.array_equal(draws.shifts, Thinning().sample(law, 50, rng=3).shifts)


def test_laws_that_need_no_evaluation():
    loss = FunctionLoss(LOSS, 3)
    for law, ideal in [(Gibbs(loss, 2, 0.0), Gibbs(LOSS, 2, 0.0)), (Gibbs(LOSS, 2, 9.0),) * 2]:
        assert fit(Thinning().sample(law, 3000, rng=0), ideal) > 1e-3
    assert len(Thinning().sample(Gibbs(loss, 2, 9.0), 0)) == loss.evaluations == 0


def test_hedge_with_it_has_a_bound_and_refuses_a_bad_round():
    f, ideal = continuum.Hedge(3, 2, eta=1.0, sampler=Thinning(0.01), rng=0), continuum.Hedge(3, 2, eta=1.0)
    for loss in [LOSS, OTHER] * 3:
        f.act()
        f.update(FunctionLoss(loss, 3))
        ideal.update(loss)
    with pytest.raises(ValueError, match="at the task"):
        f.update(FunctionLoss(2 * LOSS, 3))
    assert f.bound() == pytest.approx(ideal.bound() + 6 * 0.01)
    assert fit(f.sampler.sample(f.law, 4000, rng=0), ideal.law) > 1e-3
