"""ProbingHedge against closed forms, and its bounds against games small enough to sum exactly."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import binom

import continuum
from continuum import FunctionLoss, PiecewiseConstant, ProbingHedge

import oracles
from quadrature import LOSS, OTHER

TASKS = np.linspace(0.05, 0.95, 7)


class Recorded:
    """A loss function that keeps the tasks at which it was asked."""

    def __init__(self, loss):
        self.loss, self.tasks = loss, []

    def __call__(self, tasks):
        self.tasks.extend(tasks)
        return self.loss(tasks)


def play(f, losses):
    steps = []
    for loss in losses:
        steps.append(f.act())
        f.update(loss)
    return steps


def law_at_probes(tasks, energies, m):
    """The chance of each row of actions at the sorted ``tasks``, by listing the gaps of the shifts and all actions."""
    n, gaps = energies.shape[1], np.diff(tasks, prepend=0, append=1)
    chances = np.zeros((n,) * len(tasks))
    for places in itertools.product(range(len(gaps)), repeat=m):
        segments = np.searchsorted(np.sort(places), np.arange(len(tasks)), side="right")
        for actions in itertools.product(range(n), repeat=m + 1):
            played = np.array(actions)[segments]
            chances[tuple(played)] += gaps[list(places)].prod() * math.exp(-energies[range(len(tasks)), played].sum())
    return chances / chances.sum()


@pytest.mark.parametrize("probes, eta", [(1, 2.0), (2, 5.0), (1, 3000.0)])
def test_draws_are_exact_for_the_probes_seen(probes, eta):
    function = Recorded(LOSS if eta < 100 else LOSS / 1000 + 0.3)
    f = ProbingHedge(3, 2, eta=eta, probes=probes, rng=0)
    play(f, [FunctionLoss(function, 3)] * (4 // probes))
    tasks = np.sort(function.tasks)
    values = function.loss(tasks)
    chances = law_at_probes(tasks, eta * (values - values.min()) / probes, 2)
    assert f.marginals(tasks)[0] == pytest.approx(chances.sum(axis=(1, 2, 3)), abs=1e-8)
    played = np.array([f.act()(tasks) for _ in range(1500)])
    assert oracles.fit(np.bincount(np.ravel_multi_index(played.T, chances.shape), minlength=81), chances) > 1e-3


def test_each_stratum_gets_one_uniform_probe():
    function = Recorded(LOSS)
    f, loss = ProbingHedge(3, 1, eta=0.1, probes=4, rng=0), FunctionLoss(function, 3)
    for _ in range(500):
        f.update(loss)
    assert loss.evaluations == 2000
    assert np.array_equal(np.floor(4 * np.array(function.tasks)), np.tile(range(4), 500))
    assert oracles.fit(np.histogram(function.tasks, 40, (0, 1))[0], np.ones(40)) > 1e-3


#: With no shift and one probe, all that a round tells is which action won: action 0, with the chance 0.6.
COIN = PiecewiseConstant([0, 0.6, 1], [[0, 1], [1, 0]])


def exact_regret(eta, n):
    wins = [np.arange(t + 1) for t in range(n)]
    return sum(0.2 * binom.pmf(w, t, 0.6) @ expit(-eta * (2 * w - t)) for t, w in enumerate(wins))


@pytest.mark.parametrize("eta", [0.02, 0.3, 3.0])
def test_the_exact_expected_regret_is_within_the_ideal_bound(eta):
    f, ideal = ProbingHedge(2, 0, eta=eta, rng=0), continuum.Hedge(2, 0, eta=eta)
    for _ in range(60):
        f.update(COIN), ideal.update(COIN)
    assert exact_regret(eta, 60) <= f.sharp_bound() == ideal.sharp_bound() <= f.bound() == ideal.bound()


def test_games_have_the_exact_expected_regret():
    regrets = np.zeros(100)
    for seed in range(len(regrets)):
        f = ProbingHedge(2, 0, eta=1.0, rng=seed)
        for _ in range(12):
            regrets[seed] += f.expected_loss(COIN) - 0.4
            f.update(COIN)
    assert abs(regrets.mean() - exact_regret(1.0, 12)) < 3.5 * regrets.std() / len(regrets) ** 0.5


@pytest.mark.parametrize("eta, delta", [(0.05, 0.5), (0.2, 0.05), (0.2, 1e-4), (2.0, 0.5)])
def test_the_worst_opponent_of_a_family_beats_the_bound_less_often_than_delta(eta, delta):
    """By backward induction. The opponents see everything, and let action 0 win on all, none or half of [0, 1]."""
    n = 60
    f = ProbingHedge(2, 0, eta=eta, rng=0)
    play(f, [COIN] * n)
    lead, regret = np.mgrid[-n : n + 1, -n : n + 1]  # of action 0 in the probes; and against action 0
    plays_it = expit(eta * lead)

    def chance_of_exceeding(level):
        chance = 1.0 * (regret > level)
        for _ in range(n):
            ahead, behind = np.roll(chance, -1, axis=0), np.roll(chance, 1, axis=0)
            wins = plays_it * ahead + (1 - plays_it) * np.roll(ahead, -1, axis=1)
            loses = plays_it * behind + (1 - plays_it) * np.roll(behind, 1, axis=1)
            chance = np.maximum(np.maximum(wins, loses), (ahead + behind) / 2)
        return chance[n, n]

    assert f.sharp_bound(delta) < n  # so the bound says something
    assert 2 * chance_of_exceeding(f.sharp_bound(delta)) <= delta  # for either action
    assert chance_of_exceeding(f.sharp_bound(delta) / 5) > delta


def test_the_bound_with_delta_has_its_stated_form():
    f = ProbingHedge(3, 2, eta=0.5, probes=4, rng=0)
    play(f, [LOSS] * 100)
    complexity = 3 * math.log(3) + 2 + 2 * math.log(25)
    luck = math.sqrt(100 * (complexity + math.log(20)) / 8) + math.sqrt(125 * math.log(20) / 2)
    assert f.sharp_bound(0.1) == pytest.approx(2 * complexity + 50 / 8 + luck)
    assert f.bound(0.1) == pytest.approx(f.bound() + luck)


@pytest.mark.parametrize("settings", [{"horizon": 600}, {}])
def test_it_learns_a_loss_that_is_zero_on_a_fine_grid(settings):
    def ripples(g):
        return np.column_stack([np.sin(8192 * np.pi * g) ** 2, np.full(len(g), 0.1)])

    f, loss, truth = (
        ProbingHedge(2, 1, rng=0, **settings),
        FunctionLoss(ripples, 2),
        PiecewiseConstant([0, 1], [[0.4, 0]]),
    )
    rates, regret = [], 0.0
    for _ in range(600):
        rates.append(f.eta)
        regret += truth.of(f.act())
        f.update(loss)
    assert regret < f.bound() < 0.4 * 600 / 3
    assert (np.diff(rates) <= 1e-12).all()


@pytest.mark.parametrize(
    "settings", [{"horizon": 50, "probes": 3}, {"probes": 40}, {"eta": 1.0, "constraint": continuum.Escalation()}]
)
def test_a_saved_game_goes_on_as_it_would_have(settings, tmp_path):
    losses = [FunctionLoss(lambda g: LOSS(g), 3), OTHER] * 8
    f = ProbingHedge(3, 2, rng=0, **settings)
    play(f, losses)
    f.save(tmp_path / "game.npz")
    copies = continuum.load(tmp_path / "game.npz"), pickle.loads(pickle.dumps(f))
    steps = play(f, losses)
    for copy in copies:
        assert play(copy, losses) == steps
        assert (repr(copy), copy.bound(0.1)) == (repr(f), f.bound(0.1))


def test_a_sampler_that_was_set_is_saved(tmp_path):
    f = ProbingHedge(3, 2, eta=1.0, rng=0)
    f.sampler = continuum.Rejection()
    play(f, [OTHER])
    f.save(tmp_path / "game.npz")
    loaded = continuum.load(tmp_path / "game.npz")
    assert loaded.sampler == f.sampler and loaded.act() == f.act()


@pytest.mark.parametrize("constraint", [continuum.Escalation(), continuum.MinLength(0.3)])
def test_a_constraint_is_kept(constraint):
    f = ProbingHedge(3, 2, eta=1.0, rng=0, constraint=constraint)
    assert all(np.isfinite(f.law.prior.log_weight(step)) for step in play(f, [FunctionLoss(OTHER, 3)] * 40))


def test_what_is_absent_is_not_played_and_not_learned_from():
    f, available = ProbingHedge(2, 1, eta=1.0, rng=0), continuum.Available([0, 1], [[True, False]])
    for _ in range(5):
        assert not f.act(available).actions.any()
        f.update(FunctionLoss(COIN, 2), available)
    assert f.marginals(TASKS) == pytest.approx(0.5) and f.bound() is None


@pytest.mark.parametrize(
    "bad, message",
    [
        (FunctionLoss(lambda g: LOSS(g) + 1, 3), "at the task"),
        (FunctionLoss(lambda g: LOSS(g) * np.nan, 3), "at the task"),
        (FunctionLoss(lambda g: LOSS(g)[:, :2], 3), "at the tasks"),
        (FunctionLoss(LOSS, 3) + 1, "at the task"),
        (FunctionLoss(lambda g: pd.DataFrame(LOSS(g), columns=list("bac")), 3), "columns"),
        (FunctionLoss(COIN, 2), "3 actions"),
        (LOSS * 1.2, r"\[0, 1\]"),
        (lambda g: LOSS(g), "FunctionLoss"),
    ],
)
def test_a_refused_loss_leaves_the_forecaster_whole(bad, message):
    good = [FunctionLoss(lambda g: pd.DataFrame(LOSS(g), columns=list("abc")), 3)] * 3
    f, twin = (ProbingHedge(3, 2, eta=2.0, probes=2, rng=0) for _ in range(2))
    play(f, good), play(twin, good)
    with pytest.raises(ValueError, match=message):
        f.update(bad)
    assert play(f, good) == play(twin, good)
