import math

import numpy as np
import pytest
from scipy.special import xlogy

import finite
from finite import projection

import oracles


def worst_losses(marginals, rng):
    """1 on the likeliest actions of each task, up to half of its chance: where Hoeffding's lemma is tight."""
    order = np.argsort(-marginals + 1e-9 * rng.random(marginals.shape), axis=1)
    ordered, losses = np.take_along_axis(marginals, order, axis=1), np.empty_like(marginals)
    np.put_along_axis(losses, order, ordered.cumsum(axis=1) - ordered / 2 < 0.5, axis=1)
    return losses


@pytest.mark.parametrize("name", oracles.CASES)
def test_the_certificate_holds_in_every_round_by_enumeration(name):
    space, vectors = oracles.case(name)
    f, rng, width = finite.ComponentHedge(space, horizon=40), np.random.default_rng(0), vectors.max() + 1
    paid, total = 0.0, np.zeros((5, width))
    for t in range(41):
        p = f.marginals()
        with_idle = np.c_[p, 1 - p.sum(axis=1)][:, :width]
        floor = oracles.totals(vectors, f.eta * total + np.log(np.maximum(with_idle, 1e-9))).min()
        assert f.bound() == pytest.approx(5 * 1.1 * (math.log(width) / f.eta + f.eta * t / 8))
        assert paid - floor / f.eta <= f.bound() + 1e-9
        losses = worst_losses(p, rng)
        paid, total[:, :3] = paid + f.expected_loss(losses), total[:, :3] + losses
        f.update(losses)


@pytest.mark.parametrize("name", ["shifts", "coherence", "subset & escalation"])
def test_the_solver_reaches_the_minimum_over_all_mixtures(name):
    space, vectors = oracles.case(name)
    rng = np.random.default_rng(1)
    weights, energies = rng.dirichlet(np.ones(5)), 2 * rng.random((5, 3))
    z, padded = oracles.one_hot(vectors, 4), np.c_[energies, np.zeros(5)]
    chances = np.full(len(vectors), 1 / len(vectors))
    for _ in range(3000):  # exponentiated gradient, on the list of all vectors
        p = np.einsum("v,vjk->jk", chances, z)
        slope = weights[:, None] * (padded + np.log(np.maximum(p, 1e-300)))
        chances *= np.exp(-np.einsum("vjk,jk->v", z, slope))
        chances /= chances.sum()
    least = weights @ (p * padded + xlogy(p, p)).sum(axis=1)
    found = projection.solve(space, weights, energies, np.zeros((5, 3)), 1.0, least - 1e-4)
    assert least - 1e-4 <= found.floor <= least
    np.testing.assert_allclose(space.gibbs(found.theta, 1).marginals(), p[:, :3], atol=0.02)


@pytest.mark.parametrize("constraint", [None, finite.MaxShifts(0)])
def test_it_is_hedge_on_the_experts_where_tasks_are_free_or_all_tied(constraint):
    history = np.random.default_rng(0).random((30, 40, 4))
    f = finite.ComponentHedge(finite.ActionSpace(40, 4, constraint), eta=0.4)
    for losses in history:
        f.update(losses)
    total = history.sum(axis=0) if constraint is None else np.tile(history.mean(axis=1).sum(axis=0), (40, 1))
    np.testing.assert_allclose(f.marginals(), [oracles.softmin(0.4 * row) for row in total], atol=1e-9)


@pytest.mark.parametrize("constraint", [finite.MaxShifts(30), finite.Escalation(), finite.Coherence(1)])
def test_the_bound_does_not_grow_with_the_constraint(constraint):
    space, rng, n = finite.ActionSpace(300, 8, constraint), np.random.default_rng(0), 60
    f, paid, total, passes = finite.ComponentHedge(space, horizon=n), 0.0, 0.0, 0
    for _ in range(n):
        losses = worst_losses(f.marginals(), rng)
        paid, total, passes = paid + f.expected_loss(losses), total + losses, passes + f.passes
        f.update(losses)
    assert f.bound() / 300 == pytest.approx(1.1 * math.sqrt(n * math.log(8) / 2))
    assert 0.1 * f.bound() < paid - space.best(total)[1] <= f.bound()
    assert passes <= 20 * n


def test_a_solver_that_gives_up_raises_the_bound(monkeypatch):
    monkeypatch.setattr(projection, "_MOST_PASSES", 2)
    f = finite.ComponentHedge(finite.ActionSpace(300, 8, finite.Escalation()), eta=0.1)
    floor = f.space.best(np.log(f.marginals().clip(1e-9)))[1]
    assert f.bound() == pytest.approx(-floor / 0.1) and f.bound() > 1.5 * 300 * math.log(8) / 0.1


def test_a_table_that_has_buried_the_best_vector_is_given_up():
    space, energies = finite.ActionSpace(20, 2, finite.MaxShifts(1)), np.tile([0.0, 5.0], (20, 1))
    found = projection.solve(space, np.full(20, 0.05), energies, np.tile([1e6, 0.0], (20, 1)), 1.0, -0.1)
    assert found.floor >= -0.1 and found.passes < 40


def test_it_comes_back_from_marginals_that_underflow():
    f = finite.ComponentHedge(finite.ActionSpace(6, 2, finite.MaxShifts(1)), eta=30)
    for losing in [0] * 60 + [1] * 70:
        f.update(np.eye(2)[[losing] * 6])
    assert f.marginals()[:, 0].min() > 0.99
