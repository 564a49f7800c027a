"""Budgets, least lengths and penalties: their weights, exact draws by rejection, refusals, and the best function."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import continuum
import finite
from continuum import Available, Budget, Coherence, Escalation, Exact, Gibbs, MinLength, Penalty, SegmentPenalty
from continuum.law.best import least_loss
from continuum.model import search

import constrained
from constrained import AVAILABLE, WEIGHTS
from quadrature import LOSS, random_loss


def by_run(previous, actions, start, end):
    return np.where((previous == 2) & (start > 0.8), np.inf, 0.3 * (previous + 1) + actions * (end - start) ** 2)


def as_a_whole(draws):
    return 2.0 * (draws.actions[:, 0] != draws.actions[:, -1]) * draws.shifts[:, 0]


HARD = [
    MinLength(0.22),
    Budget(1.5),
    SegmentPenalty(by_run),
    Penalty(as_a_whole),
    Budget(0.45, [1, 0, 0.5]) & Budget(0.55, [0, 1, 0.1]),
    MinLength(0.1) & Budget(2.1) & AVAILABLE & WEIGHTS & SegmentPenalty(by_run) & Penalty(as_a_whole),
]


@pytest.mark.parametrize("constraint", HARD, ids=repr)
def test_weights_and_exact_draws_agree_with_the_definitions(constraint):
    law = Gibbs(LOSS, 3, 4.0, constraint=constraint)
    prior_draws, weights = constrained.by_importance(law, 12_000)
    np.testing.assert_allclose(np.exp(law.log_weight(prior_draws)), weights, rtol=1e-9)
    legal = prior_draws[weights > 0]
    np.testing.assert_allclose(
        law.log_acceptance(legal), law.log_weight(legal) - law.relaxed.log_weight(legal), atol=1e-9
    )

    draws = Exact().sample(law, 4000, 0)
    assert constrained.weights(law, draws[:500]).all()
    assert constrained.largest_z(draws, prior_draws, weights) < 4
    assert constrained.largest_z(Exact().sample(law.relaxed, 4000, 0), prior_draws, weights) > 6
    error = math.hypot(draws.diagnostics["log_normalizer_error"], weights.std() / weights.mean() / 12_000**0.5)
    assert abs(draws.diagnostics["log_normalizer"] - math.log(weights.mean())) < 4 * error


@pytest.mark.parametrize("constraint", HARD, ids=repr)
def test_a_growing_particle_collects_the_same_weight(constraint):
    prior = Gibbs(LOSS, 4, 1, constraint=constraint).prior
    draws = prior.sample(20_000, np.random.default_rng(0))
    draws.shifts[::2] = draws.shifts[::2].round(1)  # with ties, and shifts at both ends
    edges, progress = np.pad(draws.shifts, ((0, 0), (1, 1)), constant_values=(0, 1)), prior.start(len(draws))
    total = prior.log_whole_penalty(draws)
    for j in range(5):
        log_weights, progress = prior.extend(progress, j, draws.actions[:, j], edges[:, j], edges[:, j + 1])
        total += log_weights
    smooth = np.arange(len(draws)) % 2 == 1  # a tie may be legal and yet have no legal neighbour, and be dropped
    np.testing.assert_allclose(total[smooth], prior.log_weight(draws)[smooth])
    kept = total > -np.inf
    np.testing.assert_allclose(total[kept], prior.log_weight(draws)[kept])


@pytest.mark.parametrize(
    "constraint, action, lives, dies",
    [(Budget(1.5), 2, 0.24, 0.26), (Budget(1.9) & Escalation(), 0, 0.9, None), (AVAILABLE, 0, 0.34, 0.36)],
)
def test_a_particle_is_dropped_as_soon_as_it_cannot_finish(constraint, action, lives, dies):
    prior = Gibbs(LOSS, 2, 1, constraint=constraint).prior
    played, ends = [action, action if dies else 1], [lives, dies or 0.01]
    log_weights, _ = prior.extend(prior.start(2), 0, played, np.zeros(2), ends)
    assert log_weights.tolist() == [0, -np.inf]


def test_the_chance_of_a_least_length_has_its_closed_form_at_many_shifts():
    n, m, length = 5, 24, 0.012
    changes = np.arange(m + 1)
    chances = [math.comb(m, j) * (1 - 1 / n) ** j / n ** (m - j) * (1 - (j + 1) * length) ** j for j in changes]
    draws = Exact().sample(Gibbs(random_loss(0, 2, n), m, 0, constraint=MinLength(length)), 3000, 0)
    assert draws.diagnostics["log_normalizer"] == pytest.approx(math.log(sum(chances)), abs=4 / 3000**0.5)
    assert draws.count_shifts().mean() == pytest.approx(changes @ chances / sum(chances), abs=0.2)


@pytest.mark.parametrize("total, eta", [(1.0, 3), (1.001, 3), (1.5, 300)])
def test_the_tilt_keeps_a_tight_budget_cheap(total, eta):
    law = Gibbs(LOSS, 6, eta, constraint=Budget(total))
    draws = Exact().sample(law, 200, 0)
    assert draws.diagnostics["acceptance"] > 0.003 and constrained.weights(law, draws).all()


def test_a_seed_gives_the_same_draws_on_any_number_of_threads():
    found = []
    for count in (1, 3):
        with finite.threads(count):
            found.append(Exact().sample(Gibbs(LOSS, 8, 4, constraint=MinLength(0.1)), 3000, 0).shifts)
    np.testing.assert_array_equal(*found)


def test_exact_gives_up_early_with_what_it_saw():
    with pytest.raises(continuum.SamplingError, match=r"0 of \d,\d+ trials were accepted, an acceptance under.*SMC"):
        Exact(max_trials=2000).sample(Gibbs(random_loss(0, 50, 6), 60, 1, constraint=MinLength(0.1)), 10**4)


def test_what_has_no_exact_answer_refuses():
    law, step = Gibbs(LOSS, 2, 1, constraint=MinLength(0.2)), continuum.StepFunction([], [0])
    assert not law.has_table and "no table" in law._repr_html_()
    for ask in (
        lambda: law.log_normalizer,
        lambda: law.marginals([0.5]),
        lambda: law.expected_loss(LOSS),
        lambda: law.log_prob(step),
        lambda: law.uniforms(step),
        lambda: continuum.Rejection().sample(law),
        lambda: continuum.Discretized(0.1).sample(law),
    ):
        with pytest.raises(continuum.NoTableError, match=r"MinLength.*Exact\(\) or SMC\(\)"):
            ask()


@pytest.mark.parametrize(
    "constraint",
    [
        MinLength(1.5),
        Budget(0.9),
        Available([0, 0.5, 1], [[1, 0, 0], [0, 1, 1]]),
        Available([0, 0.5, 1], [[1, 0, 0], [0, 0, 0]]),
        AVAILABLE & MinLength(0.6),
        AVAILABLE & Budget(1.2),
        Available([0, 0.1, 0.9, 1], [[1, 0, 0], [1, 1, 1], [0, 1, 0]]) & MinLength(0.5),  # legal at one shift alone
        Budget(0.5, [1, 0, 9]) & Budget(0.5, [0, 1, 9]),  # likewise
    ],
    ids=repr,
)
def test_a_constraint_with_no_prior_chance_is_refused_at_once(constraint):
    with pytest.raises(continuum.NoLegalVectorError, match="no chance"):
        Gibbs(LOSS, 3, 1, constraint=constraint)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: finite.MaxShifts(1), "finitely many tasks"),
        (lambda: Budget(3, np.ones((2, 3))), "one cost for each action"),
        (lambda: Budget(3, [1, 2]), "is for 2 actions"),
        (lambda: continuum.Transitions(np.ones((2, 3))), r"shape \(N, N\)"),
        (lambda: continuum.Transitions(np.full((3, 3), 2)), r"lie in \[0, 1\]"),
        (lambda: Available([0, 1], [[1, 0.5, 1]]), "True and False"),
        (lambda: Available([0, 0.5], [[1, 1, 1]]), "from 0 to 1"),
        (lambda: Penalty(3), "takes a function"),
        (lambda: "escalation", "must be None or a constraint"),
        (lambda: SegmentPenalty(lambda p, k, start, end: 1.0 - k), "-1 to the run of action 2 from"),
        (lambda: SegmentPenalty(lambda p, k, start, end: start * np.nan), "nan to the run of action"),
        (lambda: SegmentPenalty(lambda p, k, start, end: 1.0), r"of shape \(\); the first row was the run"),
        (lambda: Penalty(lambda draws: -draws.count_shifts()), r"-\d to StepFunction\("),
    ],
)
def test_a_bad_constraint_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        Exact().sample(Gibbs(LOSS, 2, 1, constraint=make()), 50, 0)


def test_finite_refuses_a_constraint_of_the_continuum():
    with pytest.raises(ValueError, match="constraint on the continuum"):
        finite.ActionSpace(4, 3, WEIGHTS)


def least_by_linear_programmes(loss, m, prior):
    """Try all actions, and all pieces for the shifts: within those the loss is linear."""
    available = prior.available or Available([0, 1], np.ones((1, loss.n_actions)))
    edges, least = np.union1d(loss.breaks, available.breaks), math.inf
    for j in range(m + 1):
        widths = np.eye(j + 1, j) - np.eye(j + 1, j, -1)  # of the runs, from the shifts; the last has 1 more
        for actions in map(list, itertools.product(range(loss.n_actions), repeat=j + 1)):
            if any(a == b or not prior.change_weights[a, b] for a, b in itertools.pairwise(actions)):
                continue
            for pieces in map(list, itertools.combinations_with_replacement(range(len(edges) - 1), j)):
                spans = zip(actions, [0, *pieces], [*pieces, len(edges) - 2])
                if not all(available.at(edges[first : last + 1])[:, k].all() for k, first, last in spans):
                    continue
                base = loss.of(continuum.StepFunction(edges[pieces], actions))
                slopes = np.array(
                    [loss(edges[p])[actions[i]] - loss(edges[p])[actions[i + 1]] for i, p in enumerate(pieces)]
                )
                rows = np.vstack([-widths, prior.budget_costs[:, actions] @ widths])
                limits = np.r_[
                    np.eye(j + 1)[j] - prior.min_length, prior.budget_totals - prior.budget_costs[:, actions[-1]]
                ]
                if not j:
                    least = min(least, base if (limits >= 0).all() else math.inf)
                elif base + np.minimum(slopes, 0) @ np.diff(edges)[pieces] < least:
                    solved = linprog(slopes, rows, limits, bounds=[edges[p : p + 2] for p in pieces])
                    least = min(least, base + solved.fun - slopes @ edges[pieces] if solved.success else math.inf)
    return least


PARTS = [MinLength(0.23), Budget(1.7), Coherence(1), Escalation(), Budget(0.5, [0.9, 0.1, 0.6])]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 9999), st.integers(0, 3), st.sets(st.integers(0, 5), min_size=1, max_size=3))
def test_best_agrees_with_linear_programmes(seed, m, chosen):
    loss, constraint = random_loss(seed, 3, 3), Coherence(9)
    for i in chosen:
        constraint &= [*PARTS, Available([0, 0.45, 1], [[1, 1, 0], [0, 1, 1]])][i]
    try:
        law = Gibbs(loss, m, 1, constraint=constraint)
    except continuum.NoLegalVectorError:
        return
    found = continuum.best(loss, m, constraint)
    step, least = found
    assert found.error == 0 and len(step.shifts) <= m and law.log_weight(step) == pytest.approx(-least)
    assert constrained.weight(constraint, step.shifts, step.actions, [1, 2, 3]) == 1
    expected = least_by_linear_programmes(loss, m, law.prior)
    # A shift exactly on a break of Available may be legal where the programmes' closed pieces are not.
    assert least_loss(loss, law.prior) - 1e-9 <= least <= expected + 1e-8
    assert 5 in chosen or least == pytest.approx(expected, abs=1e-8)


def test_best_passes_through_actions_in_runs_of_no_width():
    loss = continuum.PiecewiseConstant([0, 0.5, 1], [[0, 1, 1, 1], [1, 1, 1, 0]])
    step, least = continuum.best(loss, 3, Coherence(1))
    assert step.actions.tolist() == [0, 1, 2, 3] and least == pytest.approx(0, abs=1e-12)
    assert continuum.best(loss, 2, Coherence(1))[1] == pytest.approx(0.5)


def test_best_states_its_error_when_the_search_is_cut_short(monkeypatch):
    loss, constraint = random_loss(3, 60, 5), Budget(2.0) & MinLength(0.03)
    exact = continuum.best(loss, 5, constraint)
    monkeypatch.setattr(search, "_MOST_WORK", 0)
    with pytest.warns(UserWarning, match="may be up to"):
        cut = continuum.best(loss, 5, constraint)
    assert exact.error == 0 and cut[1] - cut.error <= exact[1] <= cut[1]


def test_best_under_a_penalty_is_exact_or_refuses():
    assert continuum.best(LOSS, 2, SegmentPenalty(by_run)) == continuum.best(LOSS, 2)
    with pytest.raises(ValueError, match="cannot be searched for"):
        continuum.best(LOSS, 2, SegmentPenalty(lambda previous, k, start, end: np.where(k == 1, np.inf, 0)))
