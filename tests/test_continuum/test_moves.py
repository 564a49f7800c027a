"""The moves, and the two samplers that draw whole paths from the prior: Tempered and Rejection."""

import functools
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from continuum import Draws, Exact, Gibbs, Metropolis, PiecewiseConstant, Rejection, StepFunction, Tempered, move
from finite.core import interrupts

import quadrature
from oracles import LEVEL
from quadrature import LOSS, OTHER, random_loss


def loss_error(draws, law, loss):
    """The draws' mean loss less the law's, in standard errors."""
    losses = loss.of(draws)
    return (losses.mean() - law.expected_loss(loss)) / stats.sem(losses)


@pytest.mark.parametrize("eta", [3, 25])
def test_moves_leave_their_law_unchanged_and_no_other(eta):
    law = Gibbs(LOSS, 2, eta)
    start = Exact().sample(law, 30_000, rng=0)
    moved = move(law, start, 2, rng=1)
    assert (moved.shifts != start.shifts).any(axis=1).mean() > 0.9
    assert quadrature.fit(moved, law) > LEVEL
    assert quadrature.fit(move(Gibbs(LOSS, 2, eta * 1.4), start, 2, rng=1), law) < LEVEL


def test_moves_forget_a_start_whose_shifts_are_all_unused():
    law = Gibbs(LOSS, 2, 8)
    start = Draws(np.ones((8000, 2)), np.zeros((8000, 3)))
    assert quadrature.fit(move(law, start, 1, rng=0), law) < LEVEL < quadrature.fit(move(law, start, 30, rng=0), law)


@pytest.mark.parametrize("m, n_actions, pieces, eta", [(100, 3, 5, 300), (20, 100, 40, 200), (3, 4, 20_000, 3000)])
def test_moves_leave_large_laws_unchanged(m, n_actions, pieces, eta):
    law = Gibbs(random_loss(1, pieces, n_actions), m, eta)
    start = Exact().sample(law, 500, rng=0)
    moved = move(law, start, 3, rng=1)
    assert abs(loss_error(moved, law, law.loss)) < 4
    assert abs(loss_error(moved, law, random_loss(2, 7, n_actions))) < 4
    assert loss_error(move(Gibbs(law.loss, m, eta / 2), start, 3, rng=1), law, law.loss) > 4


@pytest.mark.filterwarnings("ignore:.*rounding")
@given(st.integers(0, 999), st.integers(1, 5), st.integers(0, 6), st.sampled_from([0, 1, 1e3, 1e12]))
def test_moves_give_valid_step_functions_from_tied_shifts(seed, n_actions, m, eta):
    rng = np.random.default_rng(seed)
    start = Draws(np.sort(rng.choice([0, 0.5, 1], (4, m))), rng.integers(n_actions, size=(4, m + 1)))
    before = list(start)
    moved = move(Gibbs(random_loss(seed, 4, n_actions), m, eta), start, 3, rng)
    assert list(start) == before
    assert Draws(moved.shifts, moved.actions).actions.max() < n_actions
    assert 0 <= moved.diagnostics["move_acceptance"] <= 1


@pytest.mark.parametrize("m", [1, 5, 12, 13, 40])
def test_the_priors_shifts_are_sorted_uniforms(m):
    shifts = Rejection().sample(Gibbs(LOSS, m, 0), 2000, rng=0).shifts
    assert (np.diff(shifts) > 0).all()
    assert stats.kstest(shifts[:, m // 2], stats.beta(m // 2 + 1, m - m // 2).cdf).pvalue > LEVEL


def test_move_returns_what_it_was_given():
    law, step = Gibbs(LOSS, 2, 5), StepFunction([0.1, 0.4], [0, 1, 2])
    assert move(law, step, 0) == step != move(law, step, 5, rng=0) == move(law, step, 5, rng=0)
    moved = move(law, Draws([step.shifts] * 2, [step.actions] * 2, [-1, -2], weights=[1, 3]), rng=0)
    assert moved.weights.tolist() == [0.25, 0.75] and moved.log_normalizers.tolist() == [-1, -2]


@pytest.mark.parametrize(
    "start, message",
    [
        (StepFunction([0.5], [0, 1]), "the law's 2 shifts"),
        (StepFunction([0.2, 0.5], [0, 1, 3]), "plays action 3"),
        ([0.2, 0.5], "StepFunction or Draws"),
    ],
)
def test_move_refuses_what_does_not_fit_the_law(start, message):
    with pytest.raises(ValueError, match=message):
        move(Gibbs(LOSS, 2, 5), start)


def test_tempered_populations_are_the_runs_that_sample_picks_from():
    law, sampler = Gibbs(LOSS, 2, 20), Tempered(32)
    runs, draws = sampler.populations(law, 200, rng=0), sampler.sample(law, 200, rng=0)
    assert all(step in list(run) for step, run in zip(draws[:10], runs))
    assert [run.log_normalizers[0] for run in runs] == draws.log_normalizers.tolist()
    means = [run.weights @ OTHER.of(run) for run in runs]
    assert abs(np.mean(means) - law.expected_loss(OTHER)) < 4 * stats.sem(means) < 2 * stats.sem(OTHER.of(draws))


@pytest.mark.parametrize("ladder", [(0.1, 0.4, 1), "pilot"])
def test_a_ladder_makes_tempering_unbiased(ladder):
    law = Gibbs(LOSS, 2, 30)

    def error(sampler):
        ratios = np.exp(sampler.sample(law, 3000, rng=0).log_normalizers - law.log_normalizer)
        return abs(ratios.mean() - 1) / stats.sem(ratios)

    assert Tempered(ladder=ladder).unbiased and not Tempered().unbiased
    assert error(Tempered(4, ladder=ladder)) < 4 < error(Tempered(4))
    assert len(set(Tempered(16, ladder=ladder).sample(law, 20, rng=1).diagnostics["stages"])) == 1


def independence_move(law, draws, rng):
    fresh = law.prior.sample(len(draws), rng)
    accept = np.log(rng.random(len(draws))) < law.log_weight(fresh) - law.log_weight(draws)
    draws.shifts[accept], draws.actions[accept] = fresh.shifts[accept], fresh.actions[accept]
    return draws


def test_samplers_use_a_move_that_is_plugged_in():
    law = Gibbs(LOSS, 2, 6)
    assert quadrature.fit(Metropolis(20, move=independence_move).sample(law, 3000, rng=0), law) > LEVEL
    assert quadrature.fit(Metropolis(20, move=lambda law, draws, rng: draws).sample(law, 3000, rng=0), law) < LEVEL
    rates = []
    Tempered(8, 1, move=lambda law, draws, rng: rates.append(law.eta) or draws, ladder=[0.5, 1]).sample(law, rng=0)
    assert rates == [3, 6]
    for built_in in move, functools.partial(move, n_sweeps=2):
        assert Tempered(8, move=built_in).sample(law, rng=0).diagnostics["move_acceptance"] > 0.5


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"move": 3}, "move must be a function"),
        ({"move": lambda law, draws: draws}, "move must be a function"),
        ({"move": lambda law, draws, rng: None}, "the move <lambda> must return continuum.Draws"),
        ({"move": lambda law, draws, rng: draws[:1]}, r"shifts of shape \(4, 2\)"),
        ({"move": lambda law, d, rng: Draws(d.shifts, d.actions, weights=[0.7, 0.1, 0.1, 0.1])}, "returned weights"),
        *(({"ladder": bad}, "ladder") for bad in ("auto", [], [0.5], [0.6, 0.5, 1], [-1, 1], [np.nan, 1])),
    ],
)
def test_a_bad_move_or_ladder_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        Tempered(4, **settings).sample(Gibbs(LOSS, 2, 5), rng=0)


@pytest.mark.parametrize("m, n_actions, eta", [(100, 3, 60), (4, 100, 60), (1, 3, 1e6)])
def test_tempering_reaches_large_laws(m, n_actions, eta):
    law = Gibbs(random_loss(1, 6, n_actions), m, eta)
    draws = Tempered(48).sample(law, 10, rng=0)
    assert abs(loss_error(draws, law, law.loss)) < 4
    assert draws.log_normalizers.mean() == pytest.approx(law.log_normalizer, abs=0.6)


@pytest.mark.parametrize("m, n_actions, eta", [(200, 3, 10), (3, 100, 10)])
def test_rejection_is_exact_on_large_laws(m, n_actions, eta):
    law = Gibbs(random_loss(1, 6, n_actions), m, eta)
    draws = Rejection().sample(law, 1000, rng=0)
    assert abs(loss_error(draws, law, law.loss)) < 4 < loss_error(draws, Gibbs(law.loss, m, 3 * eta), law.loss)
    assert draws.diagnostics["acceptance"] == pytest.approx(draws.diagnostics["expected_acceptance"], rel=0.13)


@pytest.mark.filterwarnings("ignore:.*rounding")
@pytest.mark.parametrize("sampler", [Rejection(), Tempered(8), Metropolis(4)], ids=repr)
def test_a_huge_loss_that_all_actions_share_changes_no_draw(sampler):
    loss = PiecewiseConstant(LOSS.breaks, [[0, 3, 1], [2, 0, 1], [3, 2, 0]])
    plain, raised = (sampler.sample(Gibbs(loss + shared, 2, 2.3), 200, rng=0) for shared in (0, 3e15))
    assert list(plain) == list(raised)


@pytest.mark.parametrize("sampler", [Rejection(), Tempered(8), Metropolis(4)], ids=repr)
def test_draws_do_not_depend_on_where_kernel_calls_are_cut(sampler, monkeypatch):
    whole = sampler.sample(Gibbs(LOSS, 2, 9), 20, rng=0)
    monkeypatch.setattr(interrupts, "CALL_COST", 0)
    cut = sampler.sample(Gibbs(LOSS, 2, 9), 20, rng=0)
    assert list(cut) == list(whole)
    np.testing.assert_equal(cut.diagnostics, whole.diagnostics)


ENDLESS = """
import signal, threading
import finite
from continuum import *

signal.signal(signal.SIGINT, signal.default_int_handler)
law = Gibbs(PiecewiseConstant([0, 0.3, 0.6, 1], [[0, 1], [1, 0], [0, 1]]), 2, 1)
sharp = Gibbs(law.loss, 2, 1e7)
for quick in Rejection(), Tempered(2):
    quick.sample(law)
Rejection().log_acceptance(sharp)
for sampler in Rejection(10**18), Tempered(2, 10**12), ResampleMove(2, 10**12), Metropolis(10**12):
    for size in 1, 2:
        threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
        try:
            with finite.threads(2):
                sampler.sample(sharp, size)
        except KeyboardInterrupt:
            print("stopped")
"""


def test_ctrl_c_stops_a_draw_that_would_take_days():
    assert subprocess.check_output([sys.executable, "-c", ENDLESS], text=True, timeout=300).split() == ["stopped"] * 8
