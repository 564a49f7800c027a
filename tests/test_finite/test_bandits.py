"""Which vector a total belongs to, and the bandit whose bound holds with high probability."""

import math

import numpy as np
import pytest

import experiments
import finite
from experiments import catalogue

import oracles

KINDS = [finite.Bandit, finite.HighProbabilityBandit]


def two_draws(kind):
    f = kind(finite.ActionSpace(1, 2), eta=0.5, gamma=0.2, rng=0)
    first = second = f.act()
    while second[0] == first[0]:
        second = f.act()
    return f, first, second


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
def test_a_total_goes_to_the_vector_that_is_named(kind, tmp_path):
    f, first, _ = two_draws(kind)
    f.save(tmp_path / "f")
    for g in (f, finite.load(tmp_path / "f")):
        g.update(1.0, first.tolist())
        assert g.marginals()[0, first[0]] < 0.5
        g.act(), g.update(0.5)


@pytest.mark.parametrize("kind", KINDS)
def test_an_unnamed_total_goes_to_the_last_draw_with_a_warning(kind):
    f, _, second = two_draws(kind)
    with pytest.warns(UserWarning, match=r"update\(total, x\)"):
        f.update(1.0)
    assert f.marginals()[0, second[0]] < 0.5


@pytest.mark.parametrize("kind", KINDS)
def test_a_vector_that_was_not_drawn_is_refused(kind):
    f = kind(finite.ActionSpace(1, 2), horizon=10, rng=0)
    with pytest.raises(ValueError, match="act\\(\\) gave in this round"):
        f.update(1.0, 1 - f.act())
    assert f.rounds == 0


@pytest.mark.parametrize(
    "n_tasks, n, m", [(2, 1, 1), (2, 2, 1), (7, 2, 2), (7, 2, 3), (4, 3, 9), (5, 4, 1), (40, 3, 2)]
)
def test_the_prefixes_have_the_stated_leverage(n_tasks, n, m):
    space = finite.ActionSpace(n_tasks, n, finite.MaxShifts(m))
    f = finite.Bandit(space, horizon=100)
    z, explored = (oracles.one_hot(x, n).reshape(len(x), -1) for x in (space.graph.vectors(), f.spanner))
    assert all(x in space for x in f.spanner) and f.rank == np.linalg.matrix_rank(z) == np.linalg.matrix_rank(explored)
    largest = ((z @ np.linalg.pinv(explored.T @ explored / f.rank, 1e-10)) * z).sum(axis=1).max()
    assert f.leverage - f.rank - 1e-6 <= largest <= f.leverage + 1e-6 <= (2 * m + 1) * f.rank + 1e-6


@pytest.mark.parametrize("name", oracles.CASES)
def test_the_optimistic_law_matches_its_definition(name):
    space, vectors = oracles.case(name)
    f = finite.HighProbabilityBandit(space, eta=0.05, gamma=0.2, rng=0)
    np.testing.assert_array_equal(f.vectors, vectors)
    z = oracles.one_hot(vectors, 3).reshape(len(vectors), -1)
    exploring = (vectors[:, None] == f.spanner).all(axis=2).mean(axis=1)

    def products(p):
        return z @ np.linalg.pinv(z.T * p @ z, 1e-10) @ z.T

    assert f.leverage == pytest.approx(products(exploring).diagonal().max())
    cumulative = np.zeros(len(vectors))
    for losses in np.random.default_rng(0).random((6, 5, 3)):
        p = 0.8 * oracles.softmin(0.05 * cumulative) + 0.2 * exploring
        np.testing.assert_allclose(f.probabilities(), p, rtol=1e-8)
        np.testing.assert_allclose(f.marginals(), oracles.marginals(vectors, p, 3), atol=1e-10)
        x = f.act()
        total = space.loss(x, losses)
        row = vectors.tolist().index(x.tolist())
        cumulative += (total / space.n_played - 0.5) * products(p)[row] - 0.05 / 4 * products(p).diagonal()
        f.update(total)


def test_its_draws_fit_its_law():
    space, vectors = oracles.case("escalation")
    f = finite.HighProbabilityBandit(space, eta=0.3, gamma=0.2, rng=0)
    f.act(), f.update(5.0)
    draws = [f.act() for _ in range(3000)]
    assert oracles.fit_vectors(draws, vectors, f.probabilities()) > oracles.LEVEL
    assert oracles.fit_vectors(draws, vectors, np.ones(len(vectors))) < oracles.LEVEL


@pytest.mark.parametrize("gamma", [0.01, 0.3, 0.9])
@pytest.mark.parametrize("name", ["escalation", "subset", "shifts & budget"])
def test_the_two_inequalities_that_the_bound_rests_on(name, gamma):
    """Each is an expectation over the vector played, so it can be added up exactly. The weights are made lopsided."""
    space, vectors = oracles.case(name)
    f = finite.HighProbabilityBandit(space, horizon=1, gamma=gamma)
    z = oracles.one_hot(vectors, 3).reshape(len(vectors), -1)
    exploring = (vectors[:, None] == f.spanner).all(axis=2).mean(axis=1)
    rng = np.random.default_rng(0)
    for spread in (0, 3, 30):
        q = oracles.softmin(spread * rng.random(len(vectors)))
        p = (1 - gamma) * q + gamma * exploring
        y = z @ rng.integers(0, 2, 15) / space.n_played - 0.5
        products = z @ np.linalg.pinv(z.T * p @ z, 1e-10) @ z.T
        optimistic = y[:, None] * products - f.eta / 4 * products.diagonal()  # a row for each vector played
        assert (p @ np.exp(f.eta * (optimistic - y)) <= 1 + 1e-12).all()
        allowed = f.eta**2 * f.rank * (1 / 2 + 3 * f.eta / 8) / (1 - gamma)
        assert math.log(p @ np.exp(-f.eta * optimistic) @ q) <= -f.eta * q @ y + allowed


def test_its_bound_holds_against_the_adaptive_opponent():
    space, n = finite.ActionSpace(2, 2, finite.Escalation()), 2000
    f = finite.HighProbabilityBandit(space, horizon=n, rng=0)
    game = experiments.play(f, "adaptive", n_rounds=n, rng=0)
    assert game["regret"].iloc[-1] < f.bound() < f.bound(0.05) < f.bound(0.001) < n * space.n_played / 2


def test_it_has_a_name_for_studies_and_the_command_line():
    space = finite.ActionSpace(2, 2)
    f = catalogue.finite_forecaster("high-probability-bandit", space, 100, {"eta": 0.01}, 0)
    assert repr(f) == repr(finite.HighProbabilityBandit(space, horizon=100, eta=0.01))


def test_it_learns_where_uniform_play_would_break_the_bound():
    n = 3000
    f = finite.HighProbabilityBandit(finite.ActionSpace(1, 2), horizon=n, rng=0)
    regret = 0.0
    for _ in range(n):
        loss = float(f.act()[0])
        f.update(loss)
        regret += loss
    assert regret < f.bound(0.05) < n / 5


def test_no_bound_without_enough_exploration_and_no_list_that_is_too_long():
    assert finite.HighProbabilityBandit(finite.ActionSpace(2, 2), eta=0.5, gamma=0.1).bound(0.05) is None
    with pytest.raises(finite.SizeLimitError, match="does not split over tasks.*131,072"):
        finite.HighProbabilityBandit(finite.ActionSpace(17, 2), horizon=10)
    with pytest.raises(finite.SizeLimitError, match=r"about 10\^3010"):
        finite.HighProbabilityBandit(finite.ActionSpace(10**4, 2), horizon=10)


@pytest.mark.parametrize(
    "space", [finite.ActionSpace(5, 10), finite.ActionSpace(3, 1), finite.ActionSpace(3, 2, finite.Subset(0))]
)
def test_the_largest_and_the_smallest_lists(space):
    f = finite.HighProbabilityBandit(space, horizon=100, rng=0)
    assert f.act() in space
    f.update(0.0)
    assert len(f.vectors) == space.count()
    assert f.probabilities().sum() == pytest.approx(1)
    assert f.bound(0.1) >= 0
