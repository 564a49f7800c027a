"""Laws under the constraints that fit a table: their exact answers, and the exact samplers."""

import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

import continuum
from continuum import Available, Coherence, Discretized, Escalation, Exact, Gibbs, PiecewiseConstant, Transitions
from continuum.samplers.table_reuse import OldTable

import constrained
import oracles
import quadrature
from constrained import AVAILABLE, WEIGHTS, table_normalizer
from quadrature import BINS, LOSS, OTHER, random_loss

SMALL = [Escalation(), Coherence(1), WEIGHTS, AVAILABLE, AVAILABLE & WEIGHTS & Coherence(1)]


def random_law(seed, n, m, eta, kind):
    rng = np.random.default_rng(seed)
    allowed = rng.random((3, n)) < 0.7
    allowed[:, n // 2] = True
    constraint = [
        Escalation(),
        Coherence(1),
        Coherence(n // 2) & Escalation(),
        Transitions(rng.random((n, n)) * (rng.random((n, n)) < 0.6)),
        Available([0, 0.3, 0.71, 1], allowed),
        Available([0, 0.3, 0.71, 1], allowed) & Coherence(2),
    ][kind]
    return Gibbs(random_loss(seed, 4, n), m, eta, constraint=constraint)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([1, 2, 5, 9, 19]), st.integers(0, 4), st.floats(0, 60), st.integers(0, 5))
def test_exact_answers_agree_with_matrix_exponentials(seed, n, m, eta, kind):
    law = random_law(seed, n, m, eta, kind)
    total = table_normalizer(law)
    assert law.log_normalizer == pytest.approx(math.log(total), abs=1e-10)
    assert law.marginals([0.5])[0, n // 2] == pytest.approx(
        table_normalizer(law, only=(0.5, n // 2)) / total, abs=1e-10
    )
    other, unit = random_loss(seed + 1, 3, n), law.replace(eta=1)
    up, down = (math.log(table_normalizer(unit, law.loss * eta + other * h)) for h in (1e-4, -1e-4))
    assert law.expected_loss(other) == pytest.approx((down - up) / 2e-4, abs=1e-7)


@pytest.mark.parametrize("kind", range(6))
def test_the_normalizer_holds_at_fifty_shifts(kind):
    law = random_law(kind, 4, 50, 120.0, kind)
    assert law.log_normalizer == pytest.approx(math.log(table_normalizer(law)), abs=1e-9)


@pytest.mark.parametrize("m, n", [(0, 3), (50, 2), (600, 20)])
def test_at_rate_zero_w_is_the_chance_of_a_legal_function(m, n):
    law = Gibbs(random_loss(0, 2, n), m, 0, constraint=Escalation())
    assert law.log_normalizer == pytest.approx(math.log(math.comb(n + m, m + 1)) - (m + 1) * math.log(n), abs=1e-9)


def test_an_action_that_lags_far_and_feeds_only_itself_can_still_win():
    # Under escalation, whoever leaves action 0 in the first half pays three times as much in the second.
    law = Gibbs(PiecewiseConstant([0, 0.5, 1], [[1, 0], [0, 3]]), 1, 1e4, constraint=Escalation())
    assert law.log_normalizer == pytest.approx(-5000 + math.log((1 + 1 / 3e4) / 4), abs=1e-9)
    assert (Exact().sample(law, 50, 0).at([0.25, 0.75]) == 0).all()


def test_an_unavailable_action_costs_no_work_however_large_its_loss():
    huge = LOSS + PiecewiseConstant([0, 0.35, 1], [[0, 0, 1e15], [0, 0, 0]])
    laws = [Gibbs(loss, 2, 5, constraint=AVAILABLE) for loss in (huge, LOSS)]
    assert laws[0].log_normalizer == pytest.approx(laws[1].log_normalizer, abs=1e-12)


@pytest.fixture(scope="module", params=SMALL, ids=repr)
def small(request):
    """A law with two shifts, and the chance of each cell of actions and bins, by quadrature."""
    law = Gibbs(LOSS, 2, 6.0, constraint=request.param)
    shifts, actions, weights = quadrature.nodes(law)
    _, first, cell = np.unique(cells(shifts, actions), return_index=True, return_inverse=True)
    weights = weights * constrained.weights(law, continuum.Draws(shifts[first], actions[first]))[cell]
    return law, np.bincount(cells(shifts, actions), weights, 972)


def cells(shifts, actions):
    return np.ravel_multi_index((*np.searchsorted(BINS[1:-1], shifts, side="right").T, *actions.T), (6, 6, 3, 3, 3))


def fit(draws, masses):
    return oracles.fit(np.bincount(cells(draws.shifts, draws.actions), minlength=972), masses)


def test_exact_samplers_fit_the_quadrature(small):
    law, masses = small
    assert law.log_normalizer == pytest.approx(math.log(masses.sum()), abs=1e-11)
    for sampler in (Exact(), continuum.Rejection()):
        assert fit(sampler.sample(law, 20_000, 0), masses) > 1e-3
    assert fit(Exact().sample(law.replace(eta=7), 20_000, 0), masses) < 1e-3


def test_a_reused_table_fits_the_quadrature(small):
    law, masses = small
    table, rng = OldTable.new(law.replace(loss=LOSS - OTHER / 3)).after(OTHER / 3), np.random.default_rng(0)
    steps = [table.draw(rng)[0] for _ in range(2000)]
    assert fit(continuum.Draws([d.shifts[0] for d in steps], [d.actions[0] for d in steps]), masses) > 1e-3


def test_log_prob_is_the_density_against_the_prior(small):
    law, masses = small
    draws, weights = constrained.by_importance(law, 500)
    np.testing.assert_allclose(np.exp(law.log_prob(draws)), weights / masses.sum(), rtol=1e-9)


def is_uniform(values):
    return stats.kstest(values.ravel(), "uniform").pvalue > 1e-3 and (
        min(stats.kstest(column, "uniform").pvalue for column in values.T) > 1e-3 / values.shape[1]
    )


@pytest.mark.parametrize("kind, n, m, eta", [(k, 4, 3, 8) for k in range(6)] + [(1, 20, 30, 3000), (5, 11, 50, 400)])
def test_exact_draws_give_uniforms_and_others_do_not(kind, n, m, eta):
    law = random_law(kind, n, m, eta, kind)
    assert is_uniform(law.uniforms(Exact().sample(law, 1500, 1)))
    assert not is_uniform(law.uniforms(Exact().sample(law.replace(eta=eta / 3), 1500, 1)))


def test_shifts_that_are_forced_into_one_narrow_gap_are_drawn_at_once():
    allowed = np.ones((3, 21), dtype=bool)
    allowed[0, 1:] = allowed[2, :-1] = False
    law = Gibbs(random_loss(0, 1, 21), 22, 1, constraint=Coherence(1) & Available([0, 0.4, 0.400001, 1], allowed))
    draws = Exact().sample(law, 400, 0)
    assert draws.diagnostics["acceptance"] > 0.1 and constrained.weights(law, draws).all()
    assert is_uniform(law.uniforms(draws))


@pytest.mark.parametrize("constraint", SMALL, ids=repr)
def test_the_grid_law_agrees_with_listing(constraint):
    law, sampler = Gibbs(LOSS, 3, 6.0, constraint=constraint), Discretized(1 / 6)
    on_grid, edges = sampler.grid_law(law), np.arange(1, 6) / 6
    vectors = np.array([x for x in itertools.product(range(3), repeat=6) if np.count_nonzero(np.diff(x)) <= 3])
    listed = continuum.Draws(np.tile(on_grid.grid.edges[1:-1], (len(vectors), 1)), vectors)
    weights = constrained.weights(law, listed) * np.exp(-6 * LOSS.of(listed))
    assert on_grid.log_normalizer == pytest.approx(math.log(weights.mean()))
    assert on_grid.expected_loss(OTHER) == pytest.approx(weights @ OTHER.of(listed) / weights.sum())
    np.testing.assert_allclose(np.exp(on_grid.log_prob(listed)), weights / weights.mean())
    assert sampler.own_least_loss(OTHER, 3, law) == pytest.approx(OTHER.of(listed)[weights > 0].min())
    draws, code = sampler.sample(law, 5000, 0), 3 ** np.arange(6)
    counts = np.bincount(draws.at(np.append(0, edges) + 0.01) @ code, minlength=729)
    assert oracles.fit(counts, np.bincount(vectors @ code, weights, 729)) > 1e-3
    assert is_uniform(on_grid.uniforms(draws))


def test_a_grid_that_is_too_coarse_for_the_constraint_is_refused():
    with pytest.raises(continuum.NoLegalVectorError, match="lower epsilon"):
        Discretized(1).sample(Gibbs(LOSS, 2, 1, constraint=AVAILABLE))


def test_replace_and_pickle_keep_the_constraint():
    law = Gibbs(LOSS, 2, 6.0, constraint=Coherence(2) & AVAILABLE, action_values=[0, 1, 2.5])
    same = law.replace(loss=LOSS * 2, eta=3), law.replace(max_shifts=4).replace(max_shifts=2)
    for copy in (*same, pickle.loads(pickle.dumps(law))):
        assert copy.log_normalizer == pytest.approx(math.log(table_normalizer(law)))
    assert law.replace(constraint=None).log_normalizer == Gibbs(LOSS, 2, 6.0).log_normalizer
    with pytest.raises(TypeError, match="no 'rate'"):
        law.replace(rate=1)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 9999), st.integers(0, 3))
def test_a_law_is_refused_just_when_its_prior_chance_is_zero(seed, m):
    rng = np.random.default_rng(seed)
    allowed = rng.random((4, 3)) < 0.6
    assume(allowed.any(axis=1).all())
    constraint = Available([0, 0.2, 0.5, 0.6, 1], allowed) & Transitions(rng.random((3, 3)) < 0.6)
    described = type("Law", (), {"n_actions": 3, "max_shifts": m, "eta": 0, "action_values": None})
    described.constraint = constraint
    if table_normalizer(described, LOSS) > 1e-14:
        assert Gibbs(LOSS, m, 0, constraint=constraint).log_normalizer > -np.inf
    else:
        with pytest.raises(continuum.NoLegalVectorError):
            Gibbs(LOSS, m, 0, constraint=constraint)


def test_uniforms_name_an_illegal_draw():
    with pytest.raises(ValueError, match=r"actions=\[2, 1\]\), which Escalation\(\) forbids"):
        Gibbs(LOSS, 2, 1, constraint=Coherence(1) & Escalation()).uniforms(continuum.StepFunction([0.5], [2, 1]))
