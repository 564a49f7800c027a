import itertools
import math
import pickle
from functools import reduce

import numpy as np
import pytest
from scipy.special import logsumexp

import finite

import oracles


def game(n, seed=0, shape=(5, 3)):
    return np.random.default_rng(seed).random((n, *shape))


def assert_plays(f, vectors, p, atol=1e-10):
    np.testing.assert_allclose(f.marginals(), oracles.marginals(vectors, p, 3), atol=atol)


@pytest.mark.parametrize("name", oracles.CASES)
def test_hedge_is_exponential_weights_with_proposition_1(name):
    space, vectors = oracles.case(name)
    scale, n = (2 if "subset" in name else 5), 12
    eta = math.sqrt(8 * math.log(len(vectors)) / n) / scale
    f, cumulative = finite.Hedge(space, horizon=n, rng=0), np.zeros(len(vectors))
    for losses in game(n):
        p = oracles.softmin(eta * cumulative)
        assert_plays(f, vectors, p)
        assert f.expected_loss(losses) == pytest.approx(p @ oracles.totals(vectors, losses))
        assert f.act() in space
        f.update(losses)
        cumulative += oracles.totals(vectors, losses)
    assert f.bound() == pytest.approx(scale * math.sqrt(n * math.log(len(vectors)) / 2))
    assert f.bound(0.1) - f.bound() == pytest.approx(scale * math.sqrt(n / 2 * math.log(10)))
    assert f.comparator(game(n)).loss == pytest.approx(cumulative.min())


@pytest.mark.parametrize("name", oracles.CASES)
def test_adahedge_matches_a_naive_one(name):
    space, vectors = oracles.case(name)
    f, cumulative, gap = finite.Hedge(space), np.zeros(len(vectors)), 0.0
    for losses in [np.full((5, 3), 0.3), *game(15)]:
        now = oracles.totals(vectors, losses)
        eta = math.log(len(vectors)) / gap if gap > 1e-9 else 0.0
        p = oracles.softmin(eta * cumulative)
        assert_plays(f, vectors, p, 1e-8)
        gap += p @ now - (-logsumexp(-eta * now, b=p) / eta if eta else now.min())
        cumulative += now
        f.update(losses)
    assert f.eta == pytest.approx(math.log(len(vectors)) / gap)


@pytest.mark.parametrize("horizon", [300, None])
@pytest.mark.parametrize("name", ["coherence", "escalation", "shifts", "budget", "subset"])
def test_regret_stays_under_the_bound_against_an_adversary(name, horizon):
    space, _ = oracles.case(name)
    f, history, paid = finite.Hedge(space, horizon=horizon), [], 0.0
    for tie_break in game(300):
        p = f.marginals() + 1e-6 * tie_break
        history.append((p >= np.median(p)) * 1.0)
        paid += f.expected_loss(history[-1])
        f.update(history[-1])
    assert 0.05 * f.bound() < paid - f.comparator(history).loss <= f.bound()


def test_hedge_does_not_grow_and_survives_refusals():
    f = finite.Hedge(finite.ActionSpace(5, 3, finite.MaxShifts(1)), rng=0)
    f.update(game(1)[0])
    before = pickle.dumps(f)
    for bad in (np.full((5, 3), 1.1), np.full((5, 3), np.nan), np.zeros((3, 5))):
        with pytest.raises(ValueError, match="losses"):
            f.update(bad)
    assert pickle.dumps(f) == before
    for losses in game(300):
        f.update(losses)
    assert len(pickle.dumps(f)) < len(before) + 64


@pytest.mark.parametrize(
    "constraint", [None, finite.MaxShifts(0), finite.Budget(9), finite.Subset(0), finite.Subset(1)]
)
@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (3, 1)])
def test_degenerate_spaces_play(shape, constraint):
    space = finite.ActionSpace(*shape, constraint)
    forecasters = [finite.Hedge(space), finite.Hedge(space, eta=0), finite.FixedShare(space, horizon=1, switches=0)]
    forecasters += [kind(space, horizon=3) for kind in (finite.Hedge, finite.Bandit, finite.GlobalHedge)]
    forecasters += [finite.FixedShare(space), finite.ComponentHedge(space, horizon=3)]
    history = game(3, shape=shape)
    for f in forecasters:
        paid = 0.0
        for losses in history:
            x = f.act()
            assert x in space
            paid += f.expected_loss(losses)
            f.update(f.loss(x, losses) if f.feedback == "bandit" else losses)
        assert paid - f.comparator(history).loss <= f.bound() + 1e-12


@pytest.mark.parametrize("alpha", [0, 0.15, 1])
@pytest.mark.parametrize("name", ["shifts", "coherence", "subset", "automaton & subset & task costs"])
def test_fixed_share_matches_a_naive_one(name, alpha):
    space, vectors = oracles.case(name)
    f, p = finite.FixedShare(space, eta=2.5, alpha=alpha, rng=0), np.full(len(vectors), 1 / len(vectors))
    for losses in game(12):
        p = p * np.exp(-2.5 * oracles.totals(vectors, losses))
        p = (1 - alpha) * p / p.sum() + alpha / len(vectors)
        f.update(losses)
        assert_plays(f, vectors, p)
    assert oracles.fit_vectors([f.act() for _ in range(3000)], vectors, p) > oracles.LEVEL


def test_the_rates_of_fixed_share_can_be_set_by_hand():
    space, _ = oracles.case("shifts")
    f, right = finite.FixedShare(space, horizon=9, switches=1), finite.FixedShare(space, eta=2, alpha=0.3)
    f.eta, f.alpha = 2, 0.3
    for losses in game(3):
        f.update(losses), right.update(losses)
    np.testing.assert_allclose(f.marginals(), right.marginals())
    with pytest.raises(ValueError, match="tunes itself"):
        finite.FixedShare(space).eta = 2


def test_pruned_fixed_share_matches_a_naive_one_and_stays_small():
    space, vectors = oracles.case("escalation")
    f, uniform = finite.FixedShare(space, eta=1.0, alpha=0.1, prune=True), np.full(len(vectors), 1 / len(vectors))
    weights = {1: uniform}
    for t, losses in enumerate(game(200), start=1):
        weights = {s: w * np.exp(-oracles.totals(vectors, losses)) for s, w in weights.items()}
        total = sum(w.sum() for w in weights.values())
        weights = {s: 0.9 * w / total for s, w in weights.items() if t + 1 < s + 3 * math.gcd(s, 2**20)}
        weights[t + 1] = (1 - sum(w.sum() for w in weights.values())) * uniform
        f.update(losses)
        assert_plays(f, vectors, sum(weights.values()))
        assert f.n_restarts <= 2 * math.log2(t) + 2


@pytest.mark.parametrize("prune", [False, True])
def test_fixed_share_tracks_within_its_bound(prune):
    space, vectors = oracles.case("shifts")
    history = 1 - oracles.one_hot(np.repeat(vectors[[0, -1, 40]], 100, axis=0), 3)
    f, paid = finite.FixedShare(space, horizon=300, switches=2, prune=prune), 0.0
    for losses in history:
        paid += f.expected_loss(losses)
        f.update(losses)
    assert f.comparator(history).loss == 0
    assert paid <= f.bound()
    assert paid < 0.5 * space.best(history.sum(axis=0))[1]
    if not prune:
        entropy = -(a := 2 / 299) * math.log(a) - (1 - a) * math.log(1 - a)
        assert f.bound() == pytest.approx(5 * math.sqrt(300 * (3 * math.log(99) + 299 * entropy) / 2))


@pytest.mark.parametrize("switches", [0, 1, 2, 20])
@pytest.mark.parametrize("name", ["escalation", "subset", "budget"])
def test_best_sequence_matches_a_recursion_over_listed_vectors(name, switches):
    space, vectors = oracles.case(name)
    history = game(11, seed=4)
    value = np.zeros((switches + 1, len(vectors)))
    for losses in history:
        value[1:] = np.minimum(value[1:], value[:-1].min(axis=1, keepdims=True))
        value += oracles.totals(vectors, losses)
    found = finite.best_sequence(space, history, switches)
    assert found.exact and found.slack == 0 and found.loss == pytest.approx(value.min())
    assert np.diff(found.play, axis=0).any(axis=1).sum() <= switches and all(x in space for x in found.play)
    coarse = finite.best_sequence(space, history, switches, grid=4)
    assert coarse.exact == (switches == 0)
    assert coarse.loss - coarse.slack - 1e-9 <= found.loss <= coarse.loss + 1e-9


@pytest.mark.parametrize("name", oracles.CASES)
def test_bandit_estimate_is_unbiased_for_every_legal_vector(name):
    space, vectors = oracles.case(name)
    f = finite.Bandit(space, eta=0.05, gamma=0.2, rng=0)
    for losses in game(10):
        f.update(space.loss(f.act(), losses))
    z, basis = oracles.one_hot(vectors, 3).reshape(-1, 15), oracles.one_hot(f.spanner, 3).reshape(-1, 15)
    assert f.rank == np.linalg.matrix_rank(z) and all(x in space for x in f.spanner)
    leverage = np.einsum("vi,ij,vj->v", z, np.linalg.pinv(basis.T @ basis / f.rank, rcond=1e-10), z).max()
    assert leverage <= f.leverage + 1e-6 <= (1.01 * f.rank) ** 2
    q = 0.8 * np.exp(f.law.log_prob(vectors)) + 0.2 * (vectors[:, None] == f.spanner).all(axis=2).mean(axis=1)
    assert_plays(f, vectors, q)
    losses = game(1, seed=9)[0]
    mean = sum(chance * f.estimate(x, space.loss(x, losses)) for x, chance in zip(vectors, q))
    np.testing.assert_allclose(oracles.totals(vectors, mean), oracles.totals(vectors, losses), atol=1e-8)
    assert oracles.fit_vectors([f.act() for _ in range(4000)], vectors, q) > oracles.LEVEL


@pytest.mark.parametrize("constraint", [finite.Escalation(), finite.MaxShifts(1), finite.Budget(5)])
def test_tuned_bandit_learns(constraint):
    space, n = finite.ActionSpace(3, 2, constraint), 3000
    losses = 1 - np.eye(2)[[0, 1, 1]]
    f, regret = finite.Bandit(space, horizon=n, rng=0), 0.0
    for _ in range(n):
        loss = space.loss(f.act(), losses)
        f.update(loss)
        regret += loss
    assert regret < 0.5 * n * finite.Uniform(space).expected_loss(losses)
    assert regret < f.bound()


def test_bandit_guards():
    f = finite.Bandit(finite.ActionSpace(3, 2), eta=0.5, gamma=0.05, rng=0)
    assert f.bound() is None
    with pytest.raises(ValueError, match=r"act\(\)"):
        f.update(1.0)
    f.act()
    for bad in (3.5, np.nan, np.zeros((3, 2))):
        with pytest.raises(ValueError, match="total loss"):
            f.update(bad)
    f.update(3.0)
    assert f.rounds == 1


def discounted(running, loss):
    return 0.5 * running + loss


def global_losses(vectors, losses, fold):
    return np.array([reduce(fold, [losses[j, k] for j, k in enumerate(x) if k < 3]) for x in vectors])


@pytest.mark.parametrize("combine, fold", [("max", max), ("min", min), (discounted, discounted)])
@pytest.mark.parametrize("name", oracles.CASES)
def test_global_hedge_matches_a_naive_one(name, combine, fold):
    space, vectors = oracles.case(name)
    f, cumulative = finite.GlobalHedge(space, combine, eta=1.5, rng=0), np.zeros(len(vectors))
    history = np.round(game(5) * 2) / 2
    for losses in history:
        now, p = global_losses(vectors, losses, fold), oracles.softmin(1.5 * cumulative)
        assert_plays(f, vectors, p)
        assert f.expected_loss(losses) == pytest.approx(p @ now)
        assert f.loss(vectors[7], losses) == pytest.approx(now[7])
        f.update(losses)
        cumulative += now
    assert f.log_normalizer == pytest.approx(logsumexp(-1.5 * cumulative))
    assert f.comparator().loss == pytest.approx(cumulative.min())
    assert (
        oracles.fit_vectors([f.act() for _ in range(2000)], vectors, oracles.softmin(1.5 * cumulative)) > oracles.LEVEL
    )


def test_shared_outcomes_need_only_the_set_of_actions_used():
    rows = np.random.default_rng(0).random((60, 6))
    f = finite.GlobalHedge(finite.ActionSpace(200, 6), "max", horizon=60)
    for row in rows:
        f.update(np.tile(row, (200, 1)))
    terms = []
    for size in range(1, 7):
        onto = sum((-1) ** i * math.comb(size, i) * (size - i) ** 200 for i in range(size))
        terms += [math.log(onto) - f.eta * rows[:, s].max(axis=1).sum() for s in itertools.combinations(range(6), size)]
    assert f.n_states == 63
    assert f.log_normalizer == pytest.approx(logsumexp(terms))
    assert f.bound() == pytest.approx(math.sqrt(60 * 200 * math.log(6) / 2))


@pytest.mark.parametrize("name", ["shifts", "subset & escalation"])
def test_past_the_state_limit_it_refuses_or_says_it_approximates(name):
    space, vectors = oracles.case(name)
    f, history = finite.GlobalHedge(space, "min", eta=2.0, max_states=30, rng=0), game(6)
    with pytest.raises(finite.SizeLimitError, match="each past round.*n_particles"):
        f.update(history[0])
    assert f.exact and f.rounds == 0
    f.n_particles = 20_000
    with pytest.warns(UserWarning, match="approximate"):
        assert f.expected_loss(history[0]) == pytest.approx(global_losses(vectors, history[0], min).mean(), abs=0.01)
    for losses in history:
        f.update(losses)
    cumulative = sum(global_losses(vectors, losses, min) for losses in history)
    assert not f.exact and f.bound() is None and not f.comparator().exact and f.diagnostics["ess"] > 1000
    assert_plays(f, vectors, oracles.softmin(2 * cumulative), atol=0.02)
    assert f.log_normalizer == pytest.approx(logsumexp(-2 * cumulative), abs=0.03)
    assert f.act() in space


def test_a_global_loss_outside_its_range_is_refused():
    f = finite.GlobalHedge(finite.ActionSpace(5, 3), np.add, horizon=5, loss_range=1)
    with pytest.raises(ValueError, match="loss_range"):
        f.update(np.ones((5, 3)))
    with pytest.raises(ValueError, match="loss_range"):
        finite.GlobalHedge(f.space, np.add, horizon=5)


def test_baselines():
    space, vectors = oracles.case("budget")
    leader, uniform = finite.FollowTheLeader(space), finite.Uniform(space)
    for losses in game(4):
        leader.update(losses)
        uniform.update(losses)
    np.testing.assert_array_equal(leader.act(), vectors[oracles.totals(vectors, game(4).sum(axis=0)).argmin()])
    assert_plays(uniform, vectors, np.full(len(vectors), 1 / len(vectors)))
    perturbed = finite.FollowThePerturbedLeader(finite.ActionSpace(1, 2), eta=1.0, rng=0)
    perturbed.update([[0.1, 0.9]])
    behind = math.exp(-0.8) / 2  # the difference of two exponentials is Laplace
    assert oracles.fit(np.bincount([perturbed.act()[0] for _ in range(4000)]), [1 - behind, behind]) > oracles.LEVEL


class ListedAdaHedge:
    """A rate of ``complexity / gap`` over listed experts, whose weights are raised to a power when it falls."""

    def __init__(self, complexity, p):
        self.complexity, self.p, self.gap = complexity, p, 0.0

    def update(self, losses):
        expected, logs = (self.p * losses).sum(), np.log(self.p)
        if self.gap:
            eta = self.complexity / self.gap
            mix_loss = -logsumexp(logs - eta * losses) / eta
        else:
            mix_loss = losses.min()
        gap = self.gap + (expected - mix_loss if expected - mix_loss > 1e-14 else 0)
        if gap:
            self.p = oracles.softmin(self.complexity / gap * losses - (self.gap / gap or 1) * logs).clip(1e-300)
        self.gap = gap
        return expected


@pytest.mark.parametrize("prune", [False, True])
@pytest.mark.parametrize("name", ["shifts", "subset"])
def test_self_tuned_fixed_share_matches_a_naive_one(name, prune):
    space, vectors = oracles.case(name)
    f, uniform = finite.FixedShare(space, prune=prune, rng=0), np.full((1, len(vectors)), 1 / len(vectors))
    copies = [ListedAdaHedge(times * (space.log_count + 1), uniform) for times in (1, 8, 64)]
    chooser, born = ListedAdaHedge(math.log(3), np.full(3, 1 / 3)), [1]
    for t, losses in enumerate([np.full((5, 3), 0.3), *game(20)], start=2):
        chooser.update(np.array([copy.update(oracles.totals(vectors, losses)) for copy in copies]))
        alive = [not prune or t < s + 3 * math.gcd(s, 2**20) for s in born]
        born = [*itertools.compress(born, alive), t]
        for copy in copies:
            copy.p = np.vstack([(1 - t**-2) * copy.p[alive] / copy.p[alive].sum(), uniform / t**2])
        f.update(losses)
        p = chooser.p @ [copy.p.sum(axis=0) for copy in copies]
        np.testing.assert_allclose(f.marginals(), oracles.marginals(vectors, p, 3), atol=1e-7)
    assert oracles.fit_vectors([f.act() for _ in range(1000)], vectors, p) > oracles.LEVEL


def test_self_tuned_fixed_share_tracks_at_any_scale():
    space, vectors = oracles.case("shifts")
    history = 1 - oracles.one_hot(np.repeat(vectors[[0, -1, 40]], 60, axis=0), 3)
    regrets = []
    for scale in (1, 1e-6):
        f, paid = finite.FixedShare(space, switches=2), 0.0
        for losses in scale * history:
            paid += f.expected_loss(losses)
            f.update(losses)
        regrets.append(paid / scale)  # the best sequence loses nothing
    assert regrets[0] == pytest.approx(regrets[1], rel=1e-6)
    assert regrets[0] < min(f.bound(), 0.1 * space.best(history.sum(axis=0))[1])
