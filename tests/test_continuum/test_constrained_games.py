"""Forecasters under constraints, and in rounds where some actions are unavailable."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import continuum
import finite
from continuum import (
    Available,
    Budget,
    Coherence,
    ComponentHedge,
    Draws,
    Escalation,
    FixedShare,
    Gibbs,
    Hedge,
    MinLength,
    Penalty,
    PiecewiseConstant,
    SegmentPenalty,
    Transitions,
)
from continuum.forecasters import bounds

import oracles
import quadrature
from quadrature import LOSS, OTHER, random_loss

WEIGHTS = Transitions([[1, 0.05, 0], [0.5, 1, 1], [0.2, 0, 1]])
NO_MIDDLE = Available([0, 0.35, 0.65, 1], [[1, 1, 1], [1, 0, 1], [1, 1, 1]])
HANDOVER = Available([0, 0.5, 1], [[1, 0, 1], [0, 1, 1]])
WITH_TABLE = [Escalation(), Coherence(1), WEIGHTS, NO_MIDDLE, NO_MIDDLE & Coherence(1)]
WITHOUT_TABLE = [MinLength(0.3), Budget(1.4), WEIGHTS & MinLength(0.2)]


def late_start(previous, actions, start, end):
    return 3 * start * (actions == 1)


def long_first_run(draws):
    return draws.shifts[:, 0]


WITHOUT_BOUND = [
    MinLength(0.5),
    MinLength(1 / 3),
    HANDOVER,
    MinLength(0.2) & Budget(1.9),
    Budget(1, [1, 2, 1]) & Coherence(1),  # the best goes from 0 to 2 through a run that only rounding can pay for
    SegmentPenalty(late_start),
    Penalty(long_first_run) & Escalation(),
]
FORECASTERS = {
    "hedge": lambda **rules: Hedge(3, 2, eta=2, rng=0, **rules),
    "adahedge": lambda **rules: Hedge(3, 2, rng=0, **rules),
    "grid": lambda **rules: Hedge(3, 2, sampler=continuum.Discretized(0.05), rng=0, **rules),
    "component": lambda **rules: ComponentHedge(3, 2, eta=2, rng=0, **rules),
    "fixed-share": lambda **rules: FixedShare(3, 2, switches=1, eta=2, alpha=0.2, rng=0, **rules),
    "self-tuned-share": lambda **rules: FixedShare(3, 2, rng=0, **rules),
    "uniform": lambda **rules: continuum.Uniform(3, 2, rng=0, **rules),
    "leader": lambda **rules: continuum.FollowTheLeader(3, 2, **rules),
    "perturbed": lambda **rules: continuum.FollowThePerturbedLeader(3, 2, eta=2, epsilon=0.05, rng=0, **rules),
    "bandit": lambda **rules: continuum.Bandit(3, 2, horizon=50, epsilon=0.25, rng=0, **rules),
}


def as_draws(steps):
    return Draws([step.shifts for step in steps], [step.actions for step in steps])


def is_legal(steps, constraint):
    return bool((Gibbs(LOSS, 2, 0, constraint=constraint).log_weight(as_draws(steps)) > -np.inf).all())


def play(f, losses, **available):
    steps = []
    for loss in losses:
        steps.append(f.act(**available))
        f.update(loss.of(steps[-1]) if f.feedback == "bandit" else loss, **available)
    return steps


@pytest.mark.parametrize("kind", FORECASTERS)
@pytest.mark.parametrize("constraint", [*WITH_TABLE, MinLength(0.3) & Budget(1.9)], ids=repr)
def test_every_forecaster_obeys_and_keeps_its_constraint_or_refuses_it(kind, constraint, tmp_path):
    if constraint not in WITH_TABLE and kind not in ("hedge", "adahedge", "uniform", "leader"):
        with pytest.raises(ValueError, match="MinLength"):
            FORECASTERS[kind](constraint=constraint).act()
        return
    f, losses = FORECASTERS[kind](constraint=constraint, action_values=[1, 2, 2.5]), [LOSS, OTHER, LOSS]
    steps = play(f, losses)
    f.save(tmp_path / "f")
    loaded = continuum.load(tmp_path / "f")
    assert loaded.constraint == constraint and loaded.action_values.tolist() == [1, 2, 2.5]
    assert play(loaded, losses) == play(pickle.loads(pickle.dumps(f)), losses) == (later := play(f, losses))
    best = f.comparator(losses).play
    law = Gibbs(LOSS, 2, 0, constraint=constraint, action_values=[1, 2, 2.5])
    assert all(law.log_weight(step) > -np.inf for step in [*steps, *later, *(best if "share" in kind else [best])])


@pytest.mark.parametrize("constraint", [WEIGHTS & NO_MIDDLE, MinLength(0.2)], ids=repr)
def test_hedge_draws_from_the_constrained_law(constraint):
    f = Hedge(3, 2, eta=2, rng=0, constraint=constraint)
    play(f, [LOSS, OTHER, LOSS])
    draws = as_draws([f.act() for _ in range(400)])
    prior = f.law.prior.sample(200_000, np.random.default_rng(1))
    for eta, fits in ((2, True), (0, False)):
        weights = np.exp(f.law.prior.log_weight(prior) - eta * (2 * LOSS + OTHER).of(prior))
        seen, expected = (np.ravel_multi_index(each.at([0.1, 0.8]).T, (3, 3)) for each in (draws, prior))
        assert (oracles.fit(np.bincount(seen, minlength=9), np.bincount(expected, weights, 9)) > 1e-3) == fits


@pytest.mark.parametrize("constraint", WITH_TABLE + WITHOUT_TABLE, ids=repr)
def test_the_price_covers_the_weight_near_every_legal_step_function(constraint):
    """The constrained Lemma 1, by counting draws of the prior: near the best of losses that push it into corners."""
    prior = Gibbs(LOSS, 2, 0, constraint=constraint).prior
    draws, price = prior.sample(100_000, np.random.default_rng(0)), bounds.constraint_price(prior)
    weights = np.exp(prior.log_weight(draws))
    for seed in range(6):
        step, _ = continuum.best(random_loss(seed, 6, 3), 2, constraint)
        edges = np.unique([0, *step.shifts, 1])
        apart = PiecewiseConstant(edges, 1 - np.eye(3)[step(edges[:-1])]).of(draws)
        assert all(np.mean(weights * (apart <= near)) >= math.exp(-price) * near**2 / 27 / 1.2 for near in (0.3, 0.6))


@pytest.mark.parametrize(
    "constraint, price",
    [
        (Escalation() & Coherence(1), 0),
        (WEIGHTS, 2 * math.log(20)),
        (MinLength(0.3), 2 * math.log(2 / 0.1)),
        (MinLength(0.4) & WEIGHTS, math.log(20 / 0.2)),
        (MinLength(0.6) & Budget(1.5), 0),
        (Budget(2.2), 2 * math.log(2 / 0.2)),
        (Budget(3) & NO_MIDDLE, 2 * math.log(2 / 0.3)),
        (HANDOVER & Transitions([[1, 0, 1], [1, 1, 1], [1, 1, 1]]), 2 * math.log(2 / 0.5)),
    ],
    ids=repr,
)
def test_the_bound_is_the_plain_one_plus_the_price(constraint, price):
    f, plain = Hedge(3, 2, horizon=9, constraint=constraint), Hedge(3, 2, horizon=9)
    f.update(LOSS), plain.update(LOSS)
    assert f.bound(0.1) - plain.bound(0.1) == pytest.approx(price / f.eta)
    assert f.sharp_bound() - plain.sharp_bound() == pytest.approx(price / f.eta) and f.why_no_bound is None


def test_the_grid_keeps_its_rate_under_a_constraint_and_its_bound_is_for_that_rate():
    weights = np.array([[1, 1e-3], [0.5, 1]])
    grid = {"horizon": 9, "sampler": continuum.Discretized(1 / 3)}
    f = Hedge(2, 1, constraint=Transitions(weights), **grid)
    f.update(PiecewiseConstant([0, 1], [[0, 1]]))
    assert f.eta == Hedge(2, 1, **grid).eta == pytest.approx(math.sqrt(8 * math.log(6) / 9))
    least_chance = 1e-3 / (2 + 2 * 1e-3 + 2 * 0.5)  # two constant functions, and two places for each change
    assert f.bound() == pytest.approx(-math.log(least_chance) / f.eta + f.eta / 8 + 1 / 6)


@pytest.mark.parametrize("constraint", WITHOUT_BOUND, ids=repr)
def test_no_bound_is_given_where_the_best_may_be_out_of_reach(constraint):
    for f in Hedge(3, 2, constraint=constraint), Hedge(3, 2, horizon=9, constraint=constraint):
        assert is_legal(play(f, [LOSS]), constraint)
        assert f.bound() is f.sharp_bound() is None and repr(constraint) in f.why_no_bound


def test_a_pinned_shift_does_bring_linear_regret():
    f, loss = Hedge(3, 1, eta=5, constraint=HANDOVER), PiecewiseConstant([0, 1], [[0, 0, 1]])
    for _ in range(10):
        f.update(loss)
    assert f.expected_loss(loss) > 0.49 and loss.of(continuum.StepFunction([0.5], [0, 1])) == 0


def test_a_samplers_claim_counts_under_a_constraint_only_if_it_takes_the_law():
    class Close:
        def sample(self, law, size, rng):
            return continuum.Exact().sample(law, size, rng)

        def total_variation_bound(self, n_actions, max_shifts):
            return 0.01

    class Aware(Close):
        def total_variation_bound(self, n_actions, max_shifts, law=None):
            return 0.01 if law is None or law.has_table else None

    def bound(sampler, constraint):
        return Hedge(3, 2, eta=1, sampler=sampler, constraint=constraint).bound()

    assert bound(Close(), None) == bound(Aware(), Escalation()) == bound(None, None)
    assert bound(Close(), Escalation()) is bound(Aware(), MinLength(0.1)) is None


@pytest.mark.parametrize("kind", ["hedge", "adahedge", "component", "fixed-share"])
@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.sampled_from(WITH_TABLE), st.integers(0, 1000))
def test_expected_regret_stays_under_the_bound(kind, constraint, seed):
    f, paid = FORECASTERS[kind](constraint=constraint), 0.0
    losses = [random_loss(seed + t // 4, 4, 3) for t in range(10)]
    for loss in losses:
        paid += f.expected_loss(loss)
        f.update(loss)
    assert paid - f.comparator(losses).loss <= f.bound()


def test_without_a_table_the_rate_follows_the_worst_gaps_and_learns():
    f, gap, regret = Hedge(3, 2, constraint=MinLength(0.1), rng=0), 0.0, []
    _, least = continuum.best(LOSS, 2, MinLength(0.1))
    for t in range(1, 121):
        assert t == 1 or f.eta == pytest.approx(3 * math.log(3 * math.sqrt(t)) / gap)
        gap += min(f.eta / 8, 1)
        regret.append(LOSS.of(play(f, [LOSS])[0]) - least)
    assert f.eta == pytest.approx(2 * math.sqrt(bounds.complexity(3, 2, 120) / 120), rel=0.1)
    assert np.mean(regret[-40:]) < np.mean(regret[:10]) / 2 and sum(regret) < f.bound() <= 120
    assert not f.exact
    with pytest.raises(ValueError, match="no table"):
        f.expected_loss(LOSS)


def test_a_penalty_is_passed_again_and_checked(tmp_path):
    own = SegmentPenalty(late_start) & Penalty(long_first_run)
    f = Hedge(3, 2, rng=0, constraint=Escalation() & own)
    play(f, [LOSS])
    f.save(tmp_path / "f")
    future = play(f, [LOSS, OTHER])
    for again in own, Escalation() & own:
        assert play(continuum.load(tmp_path / "f", constraint=again), [LOSS, OTHER]) == future
    other = SegmentPenalty(lambda *run: 2 * late_start(*run)) & Penalty(long_first_run)
    for wrong in None, Penalty(long_first_run), other, own & MinLength(0.1), late_start:
        with pytest.raises(ValueError, match="constraint"):
            continuum.load(tmp_path / "f", constraint=wrong)


# Actions that are unavailable for a round


def test_hedge_draws_from_its_law_given_what_is_available():
    f = Hedge(3, 2, eta=2, rng=0)
    play(f, [LOSS, OTHER])
    shifts, actions, weights = quadrature.nodes(f.law)
    weights = weights * (
        quadrature.path_losses(PiecewiseConstant(NO_MIDDLE.breaks, ~NO_MIDDLE.allowed), shifts, actions) == 0
    )
    mean = np.average(quadrature.path_losses(LOSS, shifts, actions), weights=weights)
    assert f.expected_loss(LOSS, NO_MIDDLE) == pytest.approx(mean, rel=1e-9) != f.expected_loss(LOSS)


@pytest.mark.parametrize("kind", [kind for kind in FORECASTERS if kind != "bandit"])
def test_draws_are_available_and_match_the_expected_loss(kind):
    f = FORECASTERS[kind](constraint=Coherence(1))
    play(f, [OTHER, LOSS])
    steps = [f.act(NO_MIDDLE) for _ in range(100)]
    paid = OTHER.of(as_draws(steps))
    assert is_legal(steps, NO_MIDDLE & Coherence(1))
    if f.exact:
        assert f.marginals([0.4, 0.6], NO_MIDDLE)[:, 1].tolist() == [0, 0]
        assert paid.mean() == pytest.approx(f.expected_loss(OTHER, NO_MIDDLE), abs=0.4 * paid.std() + 1e-9)
    with pytest.raises(finite.NoLegalVectorError):
        f.act(Available([0, 0.3, 0.7, 1], [[1, 0, 0], [1, 0, 1], [0, 0, 1]]))


@pytest.mark.parametrize("kind", [kind for kind in FORECASTERS if kind != "bandit"])
def test_an_absent_action_is_charged_what_was_paid(kind, tmp_path):
    f, twin = FORECASTERS[kind](), FORECASTERS[kind]()
    loss = PiecewiseConstant(NO_MIDDLE.breaks, [[0.1, 0.5, 0.9], [0.8, -9999, 0.3], [0.2, 0.4, 0.6]])
    step, _ = f.act(NO_MIDDLE), twin.act(NO_MIDDLE)
    f.save(tmp_path / "f")
    f = continuum.load(tmp_path / "f")
    f.update(loss, NO_MIDDLE)
    breaks = np.union1d(loss.breaks, step.shifts[(step.shifts > 0.35) & (step.shifts < 0.65)])
    values = loss(breaks[:-1])
    paid = values[np.arange(len(values)), step(breaks[:-1])]
    twin.update(PiecewiseConstant(breaks, np.where(values < 0, paid[:, None], values)))
    f.save(tmp_path / "f")
    for each in continuum.load(tmp_path / "f"), twin:
        assert each.bound() is None and "unavailable" in each.why_no_bound
    assert play(f, [LOSS, OTHER]) == play(twin, [LOSS, OTHER])


@pytest.mark.parametrize("kind", [*(kind for kind in FORECASTERS if kind != "bandit"), "probing"])
def test_a_table_of_losses_may_have_nan_for_what_is_absent(kind):
    f, twin = (FORECASTERS.get(kind, lambda: continuum.ProbingHedge(3, 2, probes=5, rng=0))() for _ in range(2))
    table = np.array([[0.1, 0.5, 0.9], [0.8, np.nan, 0.3], [0.2, 0.4, 0.6]])
    loss = PiecewiseConstant(NO_MIDDLE.breaks, np.nan_to_num(table, nan=7))
    assert f.expected_loss(table, NO_MIDDLE) == pytest.approx(twin.expected_loss(loss, NO_MIDDLE))
    step, _ = f.act(NO_MIDDLE), twin.act(NO_MIDDLE)
    assert f.loss(step, table, NO_MIDDLE) == pytest.approx(loss.of(step))
    with pytest.raises(ValueError, match="not available"):
        f.loss(continuum.StepFunction([], [1]), table, NO_MIDDLE)
    for bad, message in (table[[1, 0, 2]], "piece 0"), (table[:2], "shape"), (table + 1, r"\[0, 1\]"):
        with pytest.raises(ValueError, match=message):
            f.update(bad, NO_MIDDLE)
    f.update(table, NO_MIDDLE), twin.update(loss, NO_MIDDLE)
    assert f.expected_loss(OTHER) == twin.expected_loss(OTHER)
    assert play(f, [LOSS, OTHER]) == play(twin, [LOSS, OTHER])


def test_an_absent_action_of_a_function_loss_is_charged_what_was_paid():
    f, tasks = Hedge(3, 2, eta=1, sampler=continuum.Thinning(0.1), rng=0), np.array([0.1, 0.4, 0.6, 0.9])
    step, charged = f.act(NO_MIDDLE), OTHER(tasks)
    f.update(continuum.FunctionLoss(OTHER, 3), NO_MIDDLE)
    charged[[1, 2], 1] = charged[[1, 2], step(tasks[1:3])]
    assert pickle.loads(pickle.dumps(f)).law.loss(tasks) == pytest.approx(charged) and f.bound() is None


def test_being_away_neither_helps_nor_harms():
    f, away = Hedge(2, 2, rng=0), Available([0, 1], [[True, False]])
    for seed in range(5):
        f.update(random_loss(seed, 4, 2), away)  # with no act before it
    assert f.marginals([0.1, 0.6]) == pytest.approx(np.full((2, 2), 0.5)) and f.bound() is None


def test_everything_available_keeps_the_bound_and_bad_masks_change_nothing():
    f, plain = Hedge(3, 2, rng=0), Hedge(3, 2, rng=0)
    assert play(f, [LOSS, OTHER], available=Available([0, 1], [[1, 1, 1]])) == play(plain, [LOSS, OTHER])
    for bad in np.ones((3, 3), bool), Available([0, 1], [[1, 0]]), Available([0, 1], [[0, 0, 0]]):
        with pytest.raises(ValueError, match="(?i)available"):
            f.update(LOSS, bad)
    assert f.bound() == plain.bound() > 0 and f.act() == plain.act()


def test_component_hedge_shifts_at_a_new_break_if_nothing_else_is_available():
    only_a_shift = Available([0, 0.4, 0.6, 1], [[1, 0], [1, 1], [0, 1]])
    step = ComponentHedge(2, 1, eta=1, rng=0).act(only_a_shift)
    assert step.actions.tolist() == [0, 1] and step.shifts[0] in (0.4, 0.6)


def test_those_who_cannot_follow_availability_refuse():
    for f in FORECASTERS["bandit"](), Hedge(3, 2, eta=1, sampler=continuum.Metropolis()):
        with pytest.raises(ValueError, match="available"):
            f.act(NO_MIDDLE)
        with pytest.raises(ValueError, match="available"):
            f.update(0.5 if f.feedback == "bandit" else LOSS, available=NO_MIDDLE)
