"""Unavailable actions, a new action during a game, and a change of scale."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import finite

import oracles

BUILDERS = {
    "hedge": lambda space: finite.Hedge(space, eta=0.7, rng=0),
    "adahedge": lambda space: finite.Hedge(space, rng=0),
    "component": lambda space: finite.ComponentHedge(space, horizon=9, rng=0),
    "fixed share": lambda space: finite.FixedShare(space, eta=2, alpha=0.2, switches=1, rng=0),
    "self-tuned share": lambda space: finite.FixedShare(space, rng=0),
    "uniform": lambda space: finite.Uniform(space, rng=0),
    "leader": lambda space: finite.FollowTheLeader(space),
    "perturbed": lambda space: finite.FollowThePerturbedLeader(space, horizon=9, rng=0),
}
LOSSES = np.random.default_rng(0).random((4, 5, 3))
AVAILABLE = np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1], [1, 0, 1], [1, 1, 1]], dtype=bool)


def played(kind, name="shifts", scale=1.0):
    f = BUILDERS[kind](oracles.case(name)[0])
    for losses in LOSSES[:3]:
        f.update(scale * losses)
    return f


def is_available(vectors, available):
    return oracles.totals(np.atleast_2d(vectors), 1.0 - available) == 0


@given(st.sampled_from(list(oracles.CASES)), st.integers(0, 999), st.sampled_from([0, 1e-300, 0.5, 40, 1e5]))
def test_hedge_plays_its_law_given_what_is_available(name, seed, eta):
    space, vectors = oracles.case(name)
    available = np.random.default_rng(seed).random((5, 3)) < 0.7
    f, left = finite.Hedge(space, eta=eta, rng=0), vectors[is_available(vectors, available)]
    f.update(LOSSES[0])
    if not len(left):
        with pytest.raises(finite.NoLegalVectorError, match="no legal vector is left"):
            f.act(available)
        return
    right = oracles.marginals(left, oracles.softmin(eta * oracles.totals(left, LOSSES[0])), 3)
    np.testing.assert_allclose(f.marginals(available), right, atol=1e-9)
    assert not f.marginals(available)[~available].any()
    assert f.act(available).tolist() in left.tolist()


def test_a_mixture_is_conditioned_as_a_whole():
    space, vectors = oracles.case("shifts")
    p = np.full(len(vectors), 1 / len(vectors))
    for losses in LOSSES[:3]:
        p = 0.8 * oracles.softmin(2 * oracles.totals(vectors, losses) - np.log(p)) + 0.2 / len(vectors)
    left = is_available(vectors, AVAILABLE)
    f, p = played("fixed share"), p[left] / p[left].sum()
    np.testing.assert_allclose(f.marginals(AVAILABLE), oracles.marginals(vectors[left], p, 3), atol=1e-12)
    assert oracles.fit_vectors([f.act(AVAILABLE) for _ in range(1000)], vectors[left], p) > oracles.LEVEL


def test_a_long_vector_stays_available_however_unlikely_that_is():
    rng = np.random.default_rng(0)
    f = finite.Hedge(finite.ActionSpace(2000, 6, finite.MaxShifts(40)), eta=500, rng=0)
    f.update(rng.random((2000, 6)))
    only = np.repeat(rng.integers(6, size=40), 50)
    np.testing.assert_array_equal(f.act(only[:, None] == np.arange(6)), only)


@pytest.mark.parametrize("name", ["shifts", "subset"])
@pytest.mark.parametrize("kind", BUILDERS)
def test_an_absent_action_is_charged_what_the_forecaster_paid(kind, name, tmp_path):
    f = played(kind, name)
    twin, gappy = pickle.loads(pickle.dumps(f)), np.where(AVAILABLE, LOSSES[3], np.nan)
    p = f.marginals(AVAILABLE)
    paid, chances = (p * LOSSES[3]).sum(axis=1), p.sum(axis=1)
    assert f.expected_loss(gappy, AVAILABLE) == pytest.approx(paid.sum())
    for _ in range(10):
        x = f.act(AVAILABLE)
        assert x in f.space and is_available(x, AVAILABLE) and f.loss(x, gappy, AVAILABLE) == f.loss(x, LOSSES[3])
    f.update(gappy, AVAILABLE)
    charges = [total / chance if chance else paid.sum() / chances.sum() for total, chance in zip(paid, chances)]
    twin.update(np.where(AVAILABLE, LOSSES[3], np.c_[charges]))
    f.save(tmp_path / "f")
    for g in (f, finite.load(tmp_path / "f")):
        np.testing.assert_allclose(g.marginals(), twin.marginals(), atol=1e-10)
        assert g.bound() is None and "unavailable" in g.why_no_bound


def test_the_bound_lasts_until_a_round_is_played_among_fewer_vectors():
    f = played("hedge")
    f.update(LOSSES[3], np.ones((5, 3), dtype=bool))
    f.act(AVAILABLE)
    assert f.bound() > 0 and f.why_no_bound is None
    f.update(LOSSES[3])
    assert f.bound() is None


def test_labelled_masks_are_read_by_their_labels():
    f, g = (BUILDERS["hedge"](oracles.case("shifts")[0]) for _ in range(2))
    frame = pd.DataFrame(np.where(AVAILABLE, LOSSES[0], np.nan), columns=list("abc"))
    for losses in (frame, frame[list("cab")].astype("Float64"), np.ma.masked_array(LOSSES[0], ~AVAILABLE)):
        f.update(losses, frame.notna()[list("bca")])
        g.update(LOSSES[0], AVAILABLE)
    np.testing.assert_allclose(f.marginals(frame.notna()[list("cba")]), g.marginals(AVAILABLE))


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda f: f.act(AVAILABLE.T), "shape"),
        (lambda f: f.act(AVAILABLE * 0.5), "True and False"),
        (lambda f: f.update(LOSSES[0], AVAILABLE * np.c_[[1, 1, 0, 1, 1]]), "no action is available at task 2"),
        (lambda f: f.act(np.eye(3)[[0, 1, 0, 1, 0]]), "cannot satisfy MaxShifts"),
        (lambda f: f.update(np.where(AVAILABLE, np.nan, 0), AVAILABLE), r"losses\[0, 0\] is nan"),
        (lambda f: f.update(LOSSES[0] + 1, AVAILABLE), r"\[0, 1\]"),
        (lambda f: f.loss([2] * 5, LOSSES[0], AVAILABLE), "not available"),
        (lambda f: f.rescale(0.5), "tunes itself"),
        (lambda f: f.with_new_action(3), "above 3"),
        (lambda f: played("hedge", "task costs").with_new_action(), "no cost for a new action"),
        (lambda f: played("component").with_new_action(), "cannot take a new action"),
        (lambda f: finite.Bandit(f.space, 9).act(AVAILABLE), "Bandit needs every action"),
        (lambda f: finite.HighProbabilityBandit(f.space, 9).update(1, available=AVAILABLE), "needs every action"),
        (lambda f: finite.GlobalHedge(f.space, horizon=9).update(LOSSES[0], AVAILABLE), "needs every action"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(call, message):
    f = played("hedge")
    before = f.marginals()
    with pytest.raises(ValueError, match=message):
        call(f)
    assert f.rounds == 3 and f.bound() > 0 and np.array_equal(f.marginals(), before)


@pytest.mark.parametrize("kind", ["adahedge", "self-tuned share", "leader", "uniform"])
def test_a_rescaled_forecaster_equals_one_that_saw_smaller_losses(kind):
    f, small = played(kind), played(kind, scale=1e-3)
    np.testing.assert_allclose(f.marginals(), small.marginals(), atol=1e-9)
    f.rescale(1e-3)
    for g in (f, small):
        g.update(LOSSES[3] * 3e-3)
    np.testing.assert_allclose(f.marginals(), small.marginals(), atol=1e-9)


def test_a_new_action_starts_with_the_mean_loss_of_each_task():
    f, total = played("hedge"), LOSSES[:3].sum(axis=0)
    wider = f.with_new_action()
    total = np.c_[total, (f.marginals() * total).sum(axis=1)]
    right = finite.ActionSpace(5, 4, finite.MaxShifts(2)).gibbs(total, 0.7).marginals()
    np.testing.assert_allclose(wider.marginals(), right)
    assert wider.rounds == 3 and wider.bound() is None and f.bound() > 0


@pytest.mark.parametrize("kind", sorted(set(BUILDERS) - {"component"}))
def test_a_good_newcomer_is_learned_after_saving(kind, tmp_path):
    played(kind).with_new_action().save(tmp_path / "f")
    f = finite.load(tmp_path / "f")
    for _ in range(12):
        f.update(np.tile([1, 1, 1, 0], (5, 1)))
    assert f.marginals()[:, 3].min() == pytest.approx(0.25 if kind == "uniform" else 1, abs=0.2)
