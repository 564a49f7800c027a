"""ResampleMove and Metropolis, and the replays on which they are judged."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import continuum
import experiments
import finite
from continuum import Draws, Exact, Gibbs, Metropolis, PiecewiseConstant, Replayed, ResampleMove
from continuum.model.running import RunningLoss
from continuum.samplers.filter_move import FilterMove
from continuum.samplers.moves import Mover
from continuum.samplers.replay import pick_from_each, replay
from continuum.samplers.smc import LaggingWarning

import quadrature
from oracles import LEVEL
from quadrature import LOSS, OTHER, random_loss

LIVING = [ResampleMove(16), Metropolis(8)]
GAME = [LOSS, OTHER, LOSS, LOSS]
TOTAL = 3 * LOSS + OTHER


class Lagging:
    """A sampler with a fault: it advances under the law of the round before."""

    def __init__(self, sampler):
        self.sampler, self.init, self.current = sampler, sampler.init, sampler.current

    def advance(self, state, law, loss, rng):
        return self.sampler.advance(state, Gibbs(law.loss - loss, law.max_shifts, law.eta), loss * 0, rng)


class Recorder:
    """Its population is two fixed step functions, weighted 1 to 3. It keeps each law that it is handed."""

    def __init__(self):
        self.laws = []

    def init(self, law, rng):
        return {"mark": rng.random(), "rounds": 0}

    def advance(self, state, law, loss, rng):
        self.laws.append(law)
        return {**state, "rounds": state["rounds"] + 1}

    def current(self, state, law, rng):
        return Draws([[0.1, 0.2], [0.3, 0.4]], [[0, 1, 0], [1, 0, 1]], [-1, -2], {**state, "word": "a"}, [1, 3])


@pytest.mark.parametrize("sampler", LIVING, ids=repr)
@pytest.mark.parametrize("rates", [[3, 3, 3], [12, 0.5, 3]], ids=["fixed", "changing"])
def test_replays_fit_quadrature_and_a_lagging_sampler_does_not(sampler, rates):
    law, losses = Gibbs(TOTAL, 2, 3), [OTHER, 3 * LOSS]
    assert quadrature.fit(Replayed(sampler, losses, rates).sample(law, 1200, rng=0), law) > LEVEL
    assert quadrature.fit(Replayed(Lagging(sampler), losses, rates).sample(law, 400, rng=0), law) < LEVEL


@pytest.mark.parametrize("sampler", [ResampleMove(32), Metropolis(16)], ids=repr)
def test_replays_pass_the_exact_check_and_a_lagging_sampler_does_not(sampler):
    losses, rates = [random_loss(seed, 4, 4) for seed in range(3)], [40, 5, 20, 12]
    law = Gibbs(sum(losses), 4, 12)
    assert continuum.check_sampler(sampler, law, 400, losses=losses, rates=rates).ok
    assert not continuum.check_sampler(Lagging(sampler), law, 200, losses=losses, rates=rates).ok


@pytest.mark.parametrize("sampler", [ResampleMove(64), Metropolis()], ids=repr)
@pytest.mark.parametrize("old_eta, new_eta", [(0, 1e4), (1e4, 2), (300, 300)])
def test_a_large_change_of_law_is_bridged_in_stages(sampler, old_eta, new_eta):
    [last] = replay(sampler, [LOSS * 0.01, LOSS], 2, [old_eta, old_eta, new_eta], 60, rng=0, at=[2])
    means = [np.average(LOSS.of(run), weights=run.weights) for run in last.populations]
    assert abs(np.mean(means) - last.law.expected_loss(LOSS)) < 4 * stats.sem(means)
    draws = pick_from_each(last.populations, last.law, rng=0)
    assert draws.diagnostics["stages"].min() > 3
    if draws.log_normalizers is not None:
        assert draws.log_normalizers.mean() == pytest.approx(last.law.log_normalizer, abs=0.6)


@pytest.mark.parametrize("threshold", [0, 0.5, 1])
def test_resample_move_estimates_the_normaliser(threshold):
    law = Gibbs(TOTAL * 3, 2, 1)
    draws = Replayed(ResampleMove(32, ess_threshold=threshold), GAME * 3).sample(law, 150, rng=0)
    ratios = np.exp(draws.log_normalizers - law.log_normalizer)
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.15
    assert draws.diagnostics["resamplings"].any() == (threshold > 0)


@pytest.mark.parametrize("sampler", [ResampleMove(32), Metropolis(8)], ids=repr)
@pytest.mark.parametrize("m, n_actions", [(60, 3), (2, 100)])
def test_many_shifts_and_many_actions(sampler, m, n_actions):
    law = Gibbs(random_loss(1, 6, n_actions), m, 100)
    runs = Replayed(sampler).populations(law, 25, rng=0)
    means = [np.average(law.loss.of(run), weights=run.weights) for run in runs]
    assert abs(np.mean(means) - law.expected_loss(law.loss)) < 4 * stats.sem(means)
    assert abs(np.mean(means) - Gibbs(law.loss, m, 10).expected_loss(law.loss)) > 4 * stats.sem(means)


def test_resample_move_has_the_ideal_regret_on_24_pieces_and_works_no_harder_late(monkeypatch):
    problem, sweeps, original = experiments.problem("24-pieces", rounds=10_000), [0], Mover.sweep

    def counted(mover, shifts, actions, n_sweeps, *more, **named):
        sweeps[-1] += len(shifts) * n_sweeps
        original(mover, shifts, actions, n_sweeps, *more, **named)

    monkeypatch.setattr(Mover, "sweep", counted)
    loss, ideal, paid = problem.losses[0], [], []
    for played in replay(ResampleMove(64), problem.losses, 4, problem.rates(), rng=0, at=range(10, 10_000, 20)):
        [population] = played.populations
        ideal.append(played.law.expected_loss(loss))
        paid.append(population.weights @ loss.of(population))
        sweeps.append(0)
    least = continuum.best(loss, 4)[1]
    assert np.mean(paid) - least == pytest.approx(np.mean(ideal) - least, rel=0.03)
    assert 0 < sum(sweeps[450:500]) <= sum(sweeps[1:51])


def test_the_estimate_of_w_falls_short_when_a_late_change_is_missed():
    problem = experiments.problem("late-change")
    law = problem.law()
    with pytest.warns(LaggingWarning, match="FilterMove"):
        draws = Replayed(ResampleMove(16), problem.losses).sample(law, 3, rng=0)
    assert np.median(draws.log_normalizers) < law.log_normalizer - 5
    assert np.median(law.loss.of(draws)) > law.expected_loss(law.loss) + 10


@pytest.mark.filterwarnings("error::continuum.DegeneracyWarning")
@pytest.mark.parametrize("sampler", [ResampleMove(16, move=FilterMove()), Metropolis(1, move=FilterMove())])
def test_the_filter_move_follows_a_late_change(sampler):
    law = experiments.problem("late-change").law()
    losses = [25 * loss for loss in experiments.problem("late-change", rounds=40).losses]
    draws = Replayed(sampler, losses).sample(law, 2, rng=0)
    assert (draws.at([0.6]) == 2).all()


@pytest.mark.parametrize("ladder", [[0.5, 1], "pilot"])
def test_a_ladder_makes_resample_move_unbiased(ladder):
    law, sampler = Gibbs(LOSS, 2, 16), ResampleMove(6, ess_threshold=0.8, ladder=ladder)
    assert sampler.unbiased and not ResampleMove().unbiased
    draws = Replayed(sampler, [LOSS / 3] * 3, [3, 8, 14, 16]).sample(law, 300, rng=0)
    ratios = np.exp(draws.log_normalizers - law.log_normalizer)
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.4


def test_a_pilot_is_needed_in_the_state_and_only_there():
    law = Gibbs(LOSS, 2, 1)
    with pytest.raises(ValueError, match="ladder='pilot'"):
        ResampleMove(4, ladder="pilot").advance(ResampleMove(4).init(law, 0), law, LOSS, 0)


def test_too_many_replays_are_refused():
    with pytest.raises(ValueError, match="10,000,000,000 replays"):
        Replayed(Metropolis()).sample(Gibbs(LOSS, 2, 1), 10**10)


def test_resample_move_seldom_merges_a_loss_with_many_breaks():
    sampler, rng, merged = ResampleMove(4), np.random.default_rng(0), 0
    running = RunningLoss.of(random_loss(0, 12_800, 3))
    state = sampler.init(continuum.Gibbs(running, 2, 0.01), rng)
    for seed in range(250):
        loss = random_loss(seed, 3, 3)
        running += loss
        state = sampler.advance(state, continuum.Gibbs(running, 2, 0.01), loss, rng)
        merged += "merged" in vars(running)
    assert merged == 2


@settings(max_examples=40)
@given(
    st.sampled_from([*LIVING, ResampleMove(1), ResampleMove(3, 2, 1, 1), Metropolis(1)]),
    st.integers(1, 4),
    st.integers(0, 4),
    st.lists(st.sampled_from([0, 0.1, 5, 1e4]), min_size=2, max_size=6),
)
def test_advance_is_a_function_of_its_arguments_and_changes_none(sampler, n_actions, m, rates):
    law = Gibbs(random_loss(9, 2, n_actions), m, rates[0])
    state = sampler.init(law, 0)
    for seed, eta in enumerate(rates[1:]):
        loss = random_loss(seed, 3, n_actions)
        law, before = Gibbs(law.loss + loss, m, eta), copy.deepcopy(state)
        after = sampler.advance(state, law, loss, seed)
        np.testing.assert_equal(state, before)
        np.testing.assert_equal(pickle.loads(pickle.dumps(sampler)).advance(before, law, loss, seed), after)
        assert all(np.isfinite(value).all() for name, value in after.items() if name != "autocorrelation")
        draws, state = sampler.current(after, law, seed), after
        assert Draws(draws.shifts, draws.actions).actions.max() < n_actions
        assert draws.weights is None or draws.weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("sampler", LIVING, ids=repr)
def test_a_cold_start_fits_the_law_on_any_number_of_threads(sampler):
    law = Gibbs(LOSS, 2, 12)
    with finite.threads(2):
        draws = sampler.sample(law, 2500, rng=0)
    assert quadrature.fit(draws, law) > LEVEL > quadrature.fit(draws, Gibbs(LOSS, 2, 18))
    with finite.threads(1):
        assert list(sampler.sample(law, 40, rng=0)) == list(draws[:40])
    assert len(sampler.sample(law, 0)) == 0


@pytest.mark.parametrize("sampler", LIVING, ids=repr)
def test_a_state_from_another_game_is_refused(sampler):
    state = sampler.init(Gibbs(LOSS, 2, 1), 0)
    with pytest.raises(ValueError, match="the law's 3 shifts"):
        sampler.advance(state, Gibbs(LOSS * 2, 3, 1), LOSS, 0)


@pytest.mark.parametrize("sampler", [*LIVING, continuum.ParticleGibbs()], ids=lambda sampler: type(sampler).__name__)
@pytest.mark.parametrize("state", [None, {"shifts": np.zeros(2)}])
def test_another_samplers_state_is_refused(sampler, state):
    with pytest.raises(ValueError, match="state must be what this sampler's init or advance returned"):
        sampler.advance(state, Gibbs(LOSS, 2, 1), LOSS, 0)


def test_a_population_of_another_size_is_refused():
    with pytest.raises(ValueError, match="n_particles=8 particles, got 4"):
        ResampleMove(8).advance(ResampleMove(4).init(Gibbs(LOSS, 2, 1), 0), Gibbs(LOSS * 2, 2, 1), LOSS, 0)


def test_too_few_sweeps_give_no_autocorrelation(tmp_path):
    forecaster = continuum.Hedge(3, 2, eta=1, sampler=Metropolis(2), rng=0)
    forecaster.update(LOSS)
    forecaster.save(tmp_path / "saved")
    assert np.isnan(continuum.load(tmp_path / "saved").sampler_state["autocorrelation"])


def test_a_bridge_that_is_too_long_is_an_error():
    with pytest.raises(continuum.SamplingError, match="max_stages=2"):
        Replayed(ResampleMove(max_stages=2), [LOSS]).sample(Gibbs(LOSS, 2, 1e4), rng=0)


def test_chains_have_the_law_and_the_shape_of_a_posterior():
    law = Gibbs(LOSS, 2, 12)
    chains = pickle.loads(pickle.dumps(Metropolis(20).chains(law, 3, 1500, rng=0)))
    shapes = {name: values.shape for name, values in chains.posterior.items()}
    assert shapes == {"shifts": (3, 1500, 2), "actions": (3, 1500, 3), "loss": (3, 1500)}
    draws = Draws(np.vstack(chains.shifts), np.vstack(chains.actions))
    assert quadrature.fit(draws, law) > LEVEL > quadrature.fit(draws, Gibbs(LOSS, 2, 18))
    np.testing.assert_allclose(chains.losses.ravel(), quadrature.path_losses(LOSS, draws.shifts, draws.actions))
    assert f"mean loss {chains.losses[2].mean():.6g}" in chains._repr_html_()
    assert Metropolis().chains(Gibbs(LOSS, 0, 1), 2, 5).shifts.shape == (2, 5, 0)


def test_autocorrelation_and_acceptance_agree_with_one_move_from_exact_draws():
    law = Gibbs(LOSS, 2, 60)
    start = Exact().sample(law, 20_000, rng=0)
    moved = continuum.move(law, start, rng=1)
    correlation, acceptance = np.corrcoef(LOSS.of(start), LOSS.of(moved))[0, 1], moved.diagnostics["move_acceptance"]
    chains, reported = Metropolis(1).chains(law, 4, 3000, rng=0), Metropolis(1000).sample(law, 10, rng=0).diagnostics
    assert correlation > 0.3
    assert chains.autocorrelation().mean() == pytest.approx(correlation, abs=0.04)
    assert reported["autocorrelation"].mean() == pytest.approx(correlation, abs=0.04)
    assert chains.move_acceptance.mean() == pytest.approx(acceptance, abs=0.02)
    assert np.abs(chains.autocorrelation(100)).max() < 0.1
    with pytest.raises(ValueError, match="lag must be less"):
        chains.autocorrelation(3000)


def test_a_chain_that_never_moves_is_reported_as_fully_correlated():
    stuck = Metropolis().chains(Gibbs(PiecewiseConstant([0, 1], [[0, 1]]), 0, 1e3), 2, 10, rng=0)
    assert stuck.autocorrelation().tolist() == [1, 1]


def test_replays_share_each_law_and_nothing_else():
    sampler = Recorder()
    rounds = list(replay(sampler, GAME, 2, [5, 4, 3, 2, 1], 3, rng=0))
    assert [(played.t, played.law.eta) for played in rounds] == [(0, 5), (1, 4), (2, 3), (3, 2), (4, 1)]
    assert sampler.laws == [played.law for played in rounds[1:] for _ in range(3)]
    np.testing.assert_allclose(rounds[2].law.loss([0.1, 0.7]), (LOSS + OTHER)([0.1, 0.7]))
    assert len({run.diagnostics["mark"] for run in rounds[-1].populations}) == 3


def test_replayed_picks_by_weight_and_keeps_estimates_and_diagnostics():
    draws = pickle.loads(pickle.dumps(Replayed(Recorder(), [TOTAL]))).sample(Gibbs(TOTAL, 2, 1), 1000, rng=0)
    second = draws.shifts[:, 0] == 0.3
    assert stats.binomtest(second.sum(), 1000, 0.75).pvalue > LEVEL
    assert draws.log_normalizers.tolist() == np.where(second, -2, -1).tolist()
    assert set(draws.diagnostics) == {"mark", "rounds"} and draws.diagnostics["rounds"].tolist() == [1] * 1000


@pytest.mark.parametrize(
    "sampler, losses, rates, max_shifts, message",
    [
        (Exact(), GAME, None, 2, "init, advance and current"),
        (ResampleMove, GAME, None, 2, "init, advance and current"),
        (Recorder(), GAME[1:], None, 2, "must add up to the law's loss"),
        (Recorder(), TOTAL, None, 2, "one PiecewiseConstant for each round"),
        (Recorder(), [], None, 2, "at least one round"),
        (Recorder(), GAME, [1] * 4, 2, r"shape \(5,\)"),
        (Recorder(), GAME, [1, 1, -1, 1, 1], 2, "at least 0"),
        (Recorder(), GAME, [2] * 5, 2, "end with the law's eta"),
        (Recorder(), GAME, None, 3, "Recorder.current must return shifts of shape"),
    ],
)
def test_bad_replays_are_refused(sampler, losses, rates, max_shifts, message):
    with pytest.raises(ValueError, match=message):
        Replayed(sampler, losses, rates).sample(Gibbs(TOTAL, max_shifts, 1))


def test_an_advance_that_returns_nothing_is_named():
    sampler = Recorder()
    sampler.advance = lambda state, law, loss, rng: None
    with pytest.raises(ValueError, match="Recorder.advance must return the state"):
        Replayed(sampler).sample(Gibbs(TOTAL, 2, 1))
