"""The verdict: what it catches, what it lets pass, and what it says. tests/calibration.py has the long runs."""

import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import continuum
from continuum import Discretized, Draws, Exact, Gibbs, PiecewiseConstant, SamplingError, check_sampler
from continuum.measurement import flaws
from continuum.measurement._p_values import permutation_tails
from continuum.measurement._statistics import Sample
from continuum.measurement._tv_lower_bound import count_event
from continuum.measurement.check import built_in_laws

from quadrature import LOSS, random_loss

LAWS = built_in_laws()


class Spoilt:
    """Exact draws, changed in place by ``spoil(shifts, actions, rng)``."""

    def __init__(self, spoil):
        self.spoil = spoil

    def sample(self, law, size, rng):
        draws = Exact().sample(law, size, rng)
        self.spoil(draws.shifts, draws.actions, rng)
        return Draws(np.sort(draws.shifts), draws.actions)


@pytest.mark.parametrize(
    "flaw, law, words",
    [
        (flaws.WrongRate(0.1), "moderate", r"loss is too low, as if eta were about (\d|1\d)% too high"),
        (flaws.WrongRate(-0.1), "sharp", r"loss is too high, as if eta were about (\d|1\d)% too low"),
        (flaws.WrongRate(0.2), "diffuse", r"loss is too low, as if eta were about [12]\d% too high"),
        (flaws.SomeFromPrior(0.03), "moderate", "as if roughly [1-5]% came from the prior"),
        (flaws.SomeFromPrior(0.03), "sharp", "as if roughly [23]% came from the prior"),
        (flaws.OnGrid(1e-4), "diffuse", "shifts lie on a grid of step 0.0001"),
        (flaws.OnGrid(1 / 30_011), "sharp", "shifts lie on a grid of step 3.33211e-05"),
        (flaws.OnGrid(np.pi * 1e-5), "moderate", "shifts lie on a grid of step 3.14159e-05"),
        (flaws.WrongJoint(1), "diffuse", "joint law"),
        (flaws.WrongJoint(0.5), "sharp", "joint law"),
        (flaws.Repeats(0.01), "diffuse", r"draws repeat: \d+ of 2,000"),
        (flaws.Repeats(0.05), "sharp", r"draws repeat: \d+ of 2,000"),
    ],
    ids=str,
)
def test_each_flaw_is_flagged_and_named(flaw, law, words):
    report = check_sampler(flaw, LAWS[law], singles=0)
    said = "; ".join(report.problems)
    assert not report.ok and report.p_value <= 0.01 and re.search(words, said), report
    assert said.count("as if") == ("as if" in words), "a cause was named that is not there"
    assert "Markov" not in said
    assert "joint" in words or re.search(words, report.problems[0])


def test_the_wrong_joint_law_has_right_marginals():
    law, points = LAWS["diffuse"], np.linspace(0, 1, 7)
    played = flaws.WrongJoint(1).sample(law, 50_000, 0).at(points)
    np.testing.assert_allclose([np.bincount(k) / 50_000 for k in played.T], law.marginals(points), atol=0.008)


def hasten_shift_2(shifts, actions, rng):
    shifts[:, 1] -= 0.003


def round_to_float32(shifts, actions, rng):
    shifts[:] = shifts.astype(np.float32)


def get_stuck(shifts, actions, rng):
    shifts[:], actions[:] = [0.3, 0.6], [0, 1, 2]


def order_by_shift(shifts, actions, rng):
    order = np.argsort(shifts[:, 0] + rng.normal(0, 0.01, len(shifts)))
    shifts[:], actions[:] = shifts[order], actions[order]


@pytest.mark.parametrize(
    "spoil, words",
    [
        (hasten_shift_2, "shift 2 comes too early"),
        (round_to_float32, "float32"),
        (get_stuck, "all 500 are the same"),
        (order_by_shift, "Markov chain"),
    ],
)
def test_other_bugs_are_named(spoil, words):
    report = check_sampler(Spoilt(spoil), LAWS["sharp"], 500)
    assert words in report.problems[0], report


def test_false_alarms_are_no_more_frequent_than_stated():
    cases = [(Exact(), law) for law in (*LAWS.values(), Gibbs(LOSS, 0, 3))]
    reports = [check_sampler(*cases[seed % 4], size=30, rng=seed) for seed in range(120)]
    grid = Discretized(0.2)
    reports += [check_sampler(grid, LAWS["diffuse"], 30, rng=seed).own_law for seed in range(10)]
    p_values = np.array([report.p_value for report in reports])
    for level in (0.01, 0.1, 0.5):
        assert np.count_nonzero(p_values <= level) <= stats.binom.ppf(0.99, len(reports), level)
    assert np.mean(p_values < 1) > 0.2, "p-values that are always 1 would prove nothing"
    assert all(report.ok == (report.problems == ()) for report in reports)


def test_the_law_of_a_sum_matches_the_binomial():
    rows = np.tile([1.0, 0, 0, 0], (1001, 1))
    for count in (0, 200, 250, 330, 1001):
        values = np.arange(1001) < count
        reference = np.where(values[:, None], rows[:, 1:], rows[:, :3])
        lower, upper = permutation_tails(values, reference)
        assert 0 <= lower - stats.binom.cdf(count, 1001, 0.25) < 1e-11
        assert 0 <= upper - stats.binom.sf(count - 1, 1001, 0.25) < 1e-11


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(1, 4), st.integers(0, 5), st.sampled_from([0, 5, 3000]), st.integers(2, 40))
def test_exact_draws_pass_on_any_law_and_at_any_size(seed, n, m, eta, size):
    report = check_sampler(Exact(), Gibbs(random_loss(seed, 1 + seed % 5, n), m, eta), size, seed)
    assert 1e-4 < report.p_value <= 1 and report.uniforms.shape == (size, 2 * m + 1)


def test_a_law_with_many_shifts():
    law = Gibbs(LOSS, 40, 200)
    assert check_sampler(Exact(), law, 150).ok
    assert check_sampler(flaws.WrongRate(0.3), law, 150).tv_certified > 0.1


def test_shifts_that_change_nothing_are_not_judged():
    law = LAWS["moderate"]
    draws = Exact().sample(law, 300, 0)
    at_one = draws.simplified()
    assert (at_one.count_shifts() < 4).mean() > 0.2
    wasted_at_zero = Draws(np.pad(at_one.shifts, ((0, 0), (1, 0))), np.pad(at_one.actions, ((0, 0), (1, 0))))
    reports = [check_sampler(same, law) for same in (draws, at_one, wasted_at_zero)]
    assert reports[0].ok and reports[0].tests == reports[1].tests == reports[2].tests


def test_a_missed_feature_is_told_first_and_not_blamed_on_the_prior():
    law = Gibbs(PiecewiseConstant([0, 0.4, 0.43, 1], [[0, 1], [4, 0], [0, 1]]), 2, 120)
    report = check_sampler(Exact().sample(Gibbs(PiecewiseConstant([0, 1], [[0, 1]]), 2, 120), 300, 0), law)
    assert re.match(r"action \d is played at task 0.4[012]", report.problems[0]) and "as if" not in repr(report)
    assert "p = 0<" not in report._repr_html_()


def snap_to_uneven_places(shifts, actions, rng):
    places = np.sort(np.random.default_rng(0).random(40))
    shifts[:] = places[np.minimum(np.searchsorted(places, shifts), 39)]


@pytest.mark.parametrize("sampler", [Discretized(365**-0.5), Spoilt(snap_to_uneven_places)])
def test_shifts_at_a_few_places_are_certified_far_away(sampler):
    """The ideal law shifts at none of them, so the distance is at least the chance of any shift."""
    report = check_sampler(sampler, LAWS["diffuse"], 600)
    assert report.tv_certified > 0.8 * np.mean(sampler.sample(LAWS["diffuse"], 5000, 0).count_shifts() > 0)
    assert any("grid" in words for words in report.problems[:2])


def test_discretized_has_another_law_and_is_held_to_it():
    report = check_sampler(Discretized(0.1), LAWS["diffuse"], 500)
    assert "another" in report.problems[0] and "by design" in report.problems[0]
    assert "grid of step 0.1" in report.problems[1] and report.tv_certified > 0.7
    assert not report.ok and report.own_law.ok and "against its own law it passed" in repr(report)


@pytest.mark.parametrize("epsilon, factor, words", [(0.1, 1.5, "loss is too low"), (0.05, 1, "impossible")])
def test_a_sampler_that_misses_its_own_law_fails_that_too(epsilon, factor, words):
    law = LAWS["diffuse"]
    draws = Discretized(epsilon).sample(Gibbs(law.loss, 2, law.eta * factor), 500, 0)
    own = check_sampler(draws, law, made_by=Discretized(0.1)).own_law
    assert not own.ok and words in own.problems[0]


def test_with_no_law_the_built_in_ones_share_the_level():
    report = check_sampler(flaws.SomeFromPrior(0.03), size=200)
    assert list(report.laws) == ["diffuse", "moderate", "sharp"]
    assert report.p_value == pytest.approx(3 * min(each.p_value for each in report.laws.values()))
    assert any(words.startswith("on the sharp law") for words in report.problems)
    assert report.laws["diffuse"].ok and check_sampler(Exact(), size=200).ok


def test_a_law_on_which_the_sampler_gives_up_is_said_to_be_left_out():
    class Timid:
        def sample(self, law, size, rng):
            if law.eta > 100:
                raise SamplingError("<too sharp>")
            return Exact().sample(law, size, rng)

    report = check_sampler(Timid(), size=50)
    assert list(report.laws) == ["diffuse", "moderate"] and "gave up on the sharp law" in repr(report)
    assert "&lt;too sharp&gt;" in report._repr_html_()


def test_a_report_is_fixed_by_its_seed_and_survives_pickle():
    first, second = (check_sampler(flaws.WrongRate(1), LAWS["sharp"], 100, rng=3) for _ in range(2))
    copy = pickle.loads(pickle.dumps(second))
    assert repr(first) == repr(copy) and first.tests == copy.tests
    assert first.columns[3] == "shift 2" and first.problems[0] in first._repr_html_()


@pytest.mark.parametrize(
    "arguments, message",
    [
        ((Exact,), "must be an object"),
        ((Exact(), LOSS), "law must be"),
        ((Exact(), LAWS["sharp"], 1), "size"),
        ((Draws([[0.5]] * 2, [[0, 1]] * 2),), "need the law"),
        ((Draws([[0.5]], [[0, 1]]), LAWS["sharp"]), "at least 2"),
        ((Draws([[0.5]] * 2, [[0, 7]] * 2), LAWS["sharp"]), "action 7"),
        ((Draws([[0.5]] * 2, [[0, 1]] * 2, weights=[1, 2]), LAWS["sharp"]), "Pick one particle by weight"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        check_sampler(*arguments)


def test_the_true_distances_of_the_flaws_match_a_closed_form():
    """With no shifts and two actions, the law is a coin."""
    law = Gibbs(PiecewiseConstant([0, 1], [[0, 1]]), 0, 1)
    assert flaws.WrongRate(1).distance(law) == pytest.approx(1 / (1 + np.e) - 1 / (1 + np.e**2), rel=0.02)
    assert flaws.SomeFromPrior(0.1).distance(law) == pytest.approx(0.1 * (0.5 - 1 / (1 + np.e)), rel=0.02)


@pytest.mark.parametrize(
    "flaw, law", [(flaws.WrongRate(0.2), "moderate"), (flaws.SomeFromPrior(0.1), "sharp")], ids=str
)
def test_ten_thousand_draws_certify_most_of_a_distance_of_a_tenth(flaw, law):
    truth = flaw.distance(LAWS[law], 50_000)
    assert 0.095 < truth < 0.11
    assert 0.8 * truth < check_sampler(flaw, LAWS[law], 10_000, singles=0).tv_certified < 1.02 * truth


def test_the_certified_distance_covers_the_true_one():
    """At a risk of a half the bound is often too high, which shows that this count can fail."""
    law, flaw = Gibbs(LOSS, 1, 20), flaws.WrongRate(1)
    truth = flaw.distance(law, 100_000)

    def bounds(risk, runs):
        randoms = map(np.random.default_rng, range(runs))
        return [
            count_event(Sample(flaw.sample(law, 200, rng).simplified(), law, rng), None, risk).gap_at_least(risk)
            for rng in randoms
        ]

    stated = np.array(bounds(0.05, 60))
    assert np.count_nonzero(stated > truth) <= 3 and stated.mean() > 0.4 * truth
    assert max(bounds(0.9, 15)) > truth


class Forgetful:
    """Lives through a game, and draws from the law of ``lag`` rounds ago."""

    def __init__(self, lag):
        self.lag = lag

    def init(self, law, rng):
        return {"sums": np.zeros((1, *LOSS.values.shape))}

    def advance(self, state, law, loss, rng):
        return {"sums": np.concatenate([state["sums"], [state["sums"][-1] + loss(LOSS.breaks[:-1])]])}

    def current(self, state, law, rng):
        """A population of five copies of one draw, beside one bad step function that has no weight."""
        loss = PiecewiseConstant(LOSS.breaks, state["sums"][-1 - self.lag])
        draw = Exact().sample(law.cached("remembered", lambda: Gibbs(loss, 2, law.eta)), 1, rng)
        return Draws([*draw.shifts] * 5 + [[0.5, 0.5]], [*draw.actions] * 5 + [[1, 1, 1]], weights=[1] * 5 + [0])

    def sample(self, law, size, rng):
        raise AssertionError("a living sampler is judged by its replays")


def test_a_living_sampler_is_judged_on_independent_replays():
    losses, law = [LOSS * 5, LOSS * 25], Gibbs(LOSS * 30, 2, 1)
    report = check_sampler(Forgetful(0), law, 150, losses=losses)
    assert report.ok and "2 rounds" in report.notes[0]
    assert check_sampler(Forgetful(1), law, 150, losses=losses).tv_certified > 0.3
    assert "equal rounds" in check_sampler(Forgetful(0), law, 5).notes[0]
    with pytest.raises(ValueError, match="add up to the law's loss"):
        check_sampler(Forgetful(0), law, 5, losses=losses[:1])


def test_standard_errors_come_from_the_replays():
    losses, law = [LOSS * 5, LOSS * 25], Gibbs(LOSS * 30, 2, 1)
    found = continuum.measure(Forgetful(0), law, 150, rng=0, losses=losses)
    spread = law.loss.of(Exact().sample(law, 20_000, 0)).std()
    assert found.size == 150 and found.loss_error.stderr == pytest.approx(spread / np.sqrt(150), rel=0.25)
    assert abs(found.loss_error.value) < 4 * found.loss_error.stderr and found.p_value > 0.01
