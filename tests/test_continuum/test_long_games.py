"""Hedge with Exact draws from an old table. Those draws must be exact, and the game must not need its merged loss."""

import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import continuum
from continuum import Draws, Gibbs, Hedge, PiecewiseConstant
from continuum.forecasters import bounds, held_rate
from continuum.measurement.check import check_sampler
from continuum.model.running import RunningLoss
from continuum.samplers.table_reuse import OldTable

import quadrature
from quadrature import LOSS, OTHER, random_loss


def new_breaks(rounds, n_actions, first=0):
    return [random_loss(seed, 3, n_actions) for seed in range(first, first + rounds)]


def play(f, losses):
    """The steps played, and the age of the table that each came from."""
    steps, ages = [], []
    for loss in losses:
        steps.append(f.act())
        ages.append(f.last_draws.diagnostics.get("table_age"))
        f.update(loss)
    return steps, ages


def as_draws(steps):
    return Draws([step.shifts for step in steps], [step.actions for step in steps])


def draws_of_this_round(f, size):
    """What ``act`` would play now under many seeds, and the tables' ages. The table's credit is put back each time."""
    drawing, steps, ages = f._drawing, [], []
    for _ in range(size):
        steps.append(f.act())
        ages.append(f.last_draws.diagnostics["table_age"])
        f._drawing = drawing
    return as_draws(steps), np.array(ages)


def test_draws_are_exact_in_mid_game_and_just_before_a_new_table():
    losses = new_breaks(1500, 8)
    _, ages = play(Hedge(8, 4, horizon=1500, rng=0), losses)
    rebuilt = max(t for t, age in enumerate(ages) if age == 0)
    life = ages[rebuilt - 1]
    assert life > 32 and ages.count(0) < 60  # so that the loss since the table fills more than one level
    f = Hedge(8, 4, horizon=1500, rng=0)
    for t in (rebuilt - life // 2, rebuilt - 1, rebuilt):
        play(f, losses[f.rounds : t])
        now = pickle.loads(pickle.dumps(f))
        draws, ages = draws_of_this_round(now, 1500)
        law = Gibbs(sum(losses[1:t], losses[0]), 4, f.eta)
        assert ages.max() > 0 and check_sampler(draws, law).ok
        assert not check_sampler(continuum.Exact().sample(now._drawing.table.law, 1500, 0), law).ok
    assert np.mean(ages == 0) > 0.02  # in the last of these rounds, some draws ran out of credit half way


@pytest.mark.parametrize("credit", [10**9, 3000])
def test_draws_from_an_old_table_match_quadrature(credit):
    f = Hedge(3, 2, eta=4, rng=0)
    f.update(LOSS), f.act()
    for loss in (OTHER, LOSS, OTHER):
        f.update(loss)
    f._drawing = f._drawing._replace(table=f._drawing.table._replace(credit=credit))
    draws, ages = draws_of_this_round(f, 4000)
    assert ages.max() == 3 and (ages.min() == 0) == (credit == 3000)
    assert quadrature.fit(draws, Gibbs(2 * LOSS + 2 * OTHER, 2, 4)) > 1e-3
    assert quadrature.fit(draws, Gibbs(2 * LOSS + OTHER, 2, 4)) < 1e-6


def test_an_old_table_with_many_shifts_and_actions():
    f = Hedge(50, 40, eta=3, rng=0)
    f.update(random_loss(0, 30, 50)), f.act()
    f.update(PiecewiseConstant([0, 0.4, 1], [np.linspace(0, 1, 50), np.linspace(1, 0, 50)]))
    draws, ages = draws_of_this_round(f, 1000)
    assert np.mean(ages == 1) > 0.9 and check_sampler(draws, f.law).ok


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(1, 5), st.integers(1, 3), st.integers(0, 6))
def test_the_least_loss_since_the_table_is_the_least_of_all_step_functions(seed, pieces, n_actions, m):
    loss = random_loss(seed, pieces, n_actions)
    vectors = [x for x in itertools.product(range(n_actions), repeat=pieces) if np.count_nonzero(np.diff(x)) <= m]
    least = min(loss.areas[np.arange(pieces), x].sum() for x in vectors)
    assert sum(OldTable.new(Gibbs(loss, m, 1)).after(loss).leasts) == pytest.approx(least, abs=1e-12)


def test_a_sudden_change_or_a_huge_rate_brings_a_new_table():
    early, late = PiecewiseConstant([0, 1], [[0, 0.4]]), PiecewiseConstant([0, 1], [[1, 0]])
    for eta in (2000, 2e5):
        f = Hedge(2, 0, eta=eta, rng=0)
        f.update(early), f.act(), f.update(late)
        assert f.act().actions[0] == 1 and f.last_draws.diagnostics["table_age"] == 0


@pytest.mark.filterwarnings("ignore::finite.RoundingWarning")
def test_ties_stay_ties_at_a_huge_rate():
    f = Hedge(3, 2, eta=1e18, rng=0)
    play(f, [PiecewiseConstant([0, 0.3, 1], [[0.1] * 3, [0.7] * 3])] * 3)
    assert quadrature.fit(as_draws([f.act() for _ in range(2000)]), Gibbs(LOSS, 2, 0)) > 1e-3


def test_a_subclass_with_a_rate_of_its_own_is_obeyed():
    class Rising(Hedge):
        eta = property(lambda self: 100.0 * self.rounds)

    f = Rising(2, 0, eta=1, rng=0)
    play(f, [PiecewiseConstant([0, 1], [[1, 0]])])
    assert f.law.eta == 100 and {f.act().actions[0] for _ in range(30)} == {1}


@pytest.mark.parametrize("sampler, most_merges", [(continuum.Exact(), 60), (continuum.Discretized(0.05), 0)])
def test_a_long_game_seldom_merges_and_its_memory_is_linear(sampler, most_merges, monkeypatch):
    merges, merged = [], RunningLoss.merged.func
    monkeypatch.setattr(RunningLoss, "merged", property(lambda self: merges.append(1) or merged(self)))
    f, losses = Hedge(3, 2, horizon=2000, sampler=sampler, rng=0), new_breaks(2000, 3)
    play(f, losses)
    assert len(merges) <= most_merges
    bytes_of_the_loss = 2 * 2000 * 8 * (1 + 3)
    assert len(pickle.dumps(f)) < 2.5 * bytes_of_the_loss
    plain = Gibbs(sum(losses[1:], losses[0]), 2, f.eta)
    expected = sampler.own_law(plain) if most_merges == 0 else plain
    assert f.marginals([0.2, 0.77]) == pytest.approx(expected.marginals([0.2, 0.77]), abs=1e-9)


@pytest.mark.parametrize("sampler", [continuum.Exact(), continuum.Discretized(0.05)])
def test_saving_or_looking_at_the_law_changes_no_later_draw(sampler, tmp_path):
    losses = new_breaks(1300, 3)
    whole = Hedge(3, 2, horizon=1300, sampler=sampler, rng=0)
    expected, f, steps = play(whole, losses)[0], Hedge(3, 2, horizon=1300, sampler=sampler, rng=0), []
    for first in range(0, 1300, 130):
        f.expected_loss(OTHER), sampler.sample(f.law, 500)
        steps += play(f, losses[first : first + 130])[0]
        f.save(tmp_path / "f")
        f = continuum.load(tmp_path / "f")
    assert steps == expected
    assert np.array_equal(f.law.loss.values, whole.law.loss.values)


@pytest.fixture
def held_early(monkeypatch):
    monkeypatch.setattr(held_rate, "_MANY_PIECES", 0)


def test_short_losses_and_losses_with_fixed_breaks_never_hold_the_rate():
    for losses in new_breaks(30, 3), [random_loss(0, 600, 3)] * 3:
        f, g = Hedge(3, 2, rng=0), Hedge(3, 2, rng=0, hold_rate=False)
        assert play(f, losses) == play(g, losses) and (f.eta, f.bound()) == (g.eta, g.bound())


def test_a_held_rate_follows_the_gap_as_played(held_early):
    f, total, gap, largest, checks = Hedge(3, 2, rng=0), LOSS * 0, 0.0, 0.0, 0
    for t, loss in enumerate(new_breaks(24, 3), start=1):
        eta, was_held = f.eta, f._held is not None
        paid = loss.of(f.act()) if was_held else f.expected_loss(loss)
        gap += paid + math.log(quadrature.normalizer(total + loss, 2, eta) / quadrature.normalizer(total, 2, eta)) / eta
        f.update(loss)
        total += loss
        if f.eta != eta:
            largest, checks = max(largest, gap), checks + was_held
            assert f.eta == pytest.approx(bounds.complexity(3, 2, t + 1) / largest)
    assert 2 <= checks <= 8


def slivers_then_wide(t):
    return PiecewiseConstant([0, 1e-7 * (t + 1), 1], [[1, 0, 0], [0, 0, 0]]) * 1e-6 if t < 60 else LOSS


def overturned(t):
    return 0.9 * (LOSS if t < 50 else OTHER) + 0.1 * random_loss(t, 3, 3)


@pytest.mark.parametrize("constraint", [None, continuum.Coherence(1)], ids=repr)
@pytest.mark.parametrize("opponent", [lambda t: random_loss(t, 3, 3), overturned, slivers_then_wide])
def test_with_a_held_rate_the_regret_as_played_stays_under_the_bound(opponent, constraint, held_early):
    f, paid = Hedge(3, 2, rng=0, constraint=constraint), 0.0
    for t in range(120):
        loss, step = opponent(t), f.act()
        paid += f.expected_loss(loss) if f._held is None else loss.of(step)
        f.update(loss)
        assert paid - continuum.best(f.law.loss, 2, constraint)[1] <= f.bound()
        assert f.eta * np.ptp(f.law.loss.values, axis=1).max() <= 2 * bounds.largest_exponent(3, 2, t + 2)
    assert f._held is not None and f.bound() < bounds.adahedge_in_advance(3, 2, 120) / 2


def test_with_a_held_rate_draws_are_exact_and_merges_are_few(held_early, monkeypatch):
    merges, merged = [], RunningLoss.merged.func
    monkeypatch.setattr(RunningLoss, "merged", property(lambda self: merges.append(self) or merged(self)))
    f, losses = Hedge(3, 2, rng=0), new_breaks(1000, 3)
    play(f, losses[:500]), merges.clear(), play(f, losses[500:])
    assert len(set(merges)) < 500 / 4
    draws, ages = draws_of_this_round(f, 1000)
    assert ages.max() > 0 and check_sampler(draws, Gibbs(sum(losses[1:], losses[0]), 2, f.eta)).ok


def test_a_held_rate_is_saved_in_mid_round_and_needs_no_act(held_early, tmp_path):
    whole, f, silent = (Hedge(3, 2, rng=0) for _ in range(3))
    losses = new_breaks(40, 3)
    for loss, expected in zip(losses, play(whole, losses)[0]):
        assert f.act() == expected
        f.bound(), f.save(tmp_path / "f")
        f = continuum.load(tmp_path / "f")
        f.update(loss), silent.update(loss)
    assert (f.eta, f.bound()) == (whole.eta, whole.bound()) and silent.eta == pytest.approx(f.eta, rel=0.7)
