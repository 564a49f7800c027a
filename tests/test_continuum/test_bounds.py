"""The theorems of docs/theory/bounds.md, step by step and on hard games."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import continuum
from continuum import SMC, Gibbs, Guided, Hedge, PiecewiseConstant
from continuum.forecasters import bounds, guarantees

from quadrature import LOSS, OTHER, normalizer, random_loss

seeded = settings(max_examples=60, deadline=None, derandomize=True)


def pushed(shifts, s, epsilon):
    """The map from s to d in the proof of Lemma 1."""
    return s + np.minimum(1 - epsilon, np.maximum.accumulate(shifts - np.r_[0, s[:-1]]))


def unpushed(shifts, d, epsilon):
    """Its inverse, one coordinate at a time."""
    c, s = 0.0, [0.0]
    for shift, point in zip(shifts, d):
        c = min(1 - epsilon, max(c, shift - s[-1]))
        s.append(point - c)
    return s[1:]


@seeded
@given(st.integers(0, 10**6), st.integers(1, 30), st.sampled_from([1.0, 0.5, 0.01]), st.sampled_from([0.0, 0.99, 1.0]))
def test_the_lemmas_map_is_one_to_one_and_its_step_function_is_near(seed, m, epsilon, crowded):
    rng = np.random.default_rng(seed)
    shifts, s = np.sort(crowded + (1 - crowded) * rng.random(m)), np.sort(epsilon * rng.random(m))
    d = pushed(shifts, s, epsilon)
    assert unpushed(shifts, d, epsilon) == pytest.approx(s, abs=1e-12)
    near, best = (continuum.StepFunction(each, np.arange(m + 1)) for each in (d, shifts))
    edges = np.unique([0, 1, *shifts, *d])
    middles = (edges[1:] + edges[:-1]) / 2
    assert np.diff(edges) @ (near(middles) != best(middles)) <= epsilon + 1e-12


@seeded
@given(st.integers(0, 10**6), st.integers(0, 6), st.integers(1, 4), st.sampled_from([0.0, 0.5, 7.0, 200.0]))
def test_the_normaliser_is_no_smaller_than_the_lemma_allows(seed, m, n_actions, eta):
    loss = random_loss(seed, 1 + seed % 9, n_actions)
    loss = PiecewiseConstant(loss.breaks, loss.values.round())
    excess = -math.log(normalizer(loss, m, eta)) - eta * continuum.best(loss, m)[1]
    assert excess <= bounds.sharp_complexity(n_actions, m, eta * np.ptp(loss.values, axis=1).max()) + 1e-9


@pytest.mark.parametrize("m, n_actions, eta", [(0, 100, 50), (1, 50, 1e3), (20, 100, 3e3), (100, 10, 3e3)])
def test_the_lemma_on_a_staircase_that_pins_every_shift(m, n_actions, eta):
    loss = PiecewiseConstant(np.linspace(0, 1, m + 2), 1 - np.eye(n_actions)[np.arange(m + 1) % n_actions])
    excess, bound = -Gibbs(loss, m, eta).log_normalizer, bounds.sharp_complexity(n_actions, m, eta)
    assert 0.8 * bound < excess <= bound + 1e-9


@seeded
@given(st.integers(1, 100), st.integers(0, 200), st.floats(1e-3, 1e3), st.integers(1, 10**7))
def test_the_sharp_bound_is_the_best_epsilon_and_never_above_the_papers(n_actions, m, eta, t):
    def price(log_epsilon):
        return (m + 1) * math.log(n_actions) - m * log_epsilon + eta * t * math.exp(log_epsilon)

    least = minimize_scalar(price, bounds=(-60, 0), method="bounded", options={"xatol": 1e-9}).fun
    assert bounds.sharp_complexity(n_actions, m, eta * t) == pytest.approx(least, rel=1e-6, abs=1e-6)
    assert bounds.sharp(n_actions, m, eta, t) <= bounds.ideal(n_actions, m, eta, t)


def against_the_favourite(f, t, rng):
    breaks = np.array([0, 0.315, 0.675, 1])
    chances = f.marginals(breaks[:-1] + 0.15) + rng.random((3, f.n_actions)) / 100
    return PiecewiseConstant(breaks, chances == chances.max(axis=1, keepdims=True))


def pinned(f, t, rng):
    steps = f.max_shifts + 1
    return PiecewiseConstant(np.linspace(0, 1, steps + 1), 1 - np.eye(f.n_actions)[np.arange(steps) % f.n_actions])


def easy_then_hard(f, t, rng):
    """Slivers let the rate rise to its cap; then the losses turn wide and change sides every few rounds."""
    if t < 40:
        return PiecewiseConstant([0, 1e-7, 1], [np.eye(f.n_actions)[t // 20 % 2], np.zeros(f.n_actions)])
    return PiecewiseConstant([0, 1], [np.eye(f.n_actions)[(t // 7) % f.n_actions]])


def coins(f, t, rng):
    return PiecewiseConstant([0, *np.sort(rng.random(2)), 1], rng.integers(2, size=(3, f.n_actions)))


@pytest.mark.parametrize("n_actions, m", [(2, 0), (2, 2), (12, 9)])
@pytest.mark.parametrize("opponent", [against_the_favourite, pinned, easy_then_hard, coins])
@pytest.mark.parametrize("rate", [{"horizon": 80}, {"eta": 30}, {}], ids=str)
def test_regret_stays_under_every_bound_in_every_round(rate, opponent, n_actions, m):
    f, rng, paid = Hedge(n_actions, m, **rate), np.random.default_rng(0), 0.0
    for t in range(80):
        loss = opponent(f, t, rng)
        paid += f.expected_loss(loss)
        f.update(loss)
        regret = paid - continuum.best(f.law.loss, m)[1]
        in_advance = guarantees.regret_bound(f.sampler, n_actions, m, f.eta if rate else None, t + 1)
        assert regret - 1e-9 <= f.sharp_bound() <= f.bound() <= in_advance


@pytest.mark.parametrize("rate", [{"eta": 0.1}, {}], ids=str)
def test_the_bounds_are_nearly_reached(rate):
    f, paid = Hedge(40, 1, **rate), 0.0
    loss = pinned(f, 0, None)
    for _ in range(300):
        paid += f.expected_loss(loss)
        f.update(loss)
    assert 0.4 * f.sharp_bound() < paid <= f.sharp_bound()


def test_adahedges_bounds_are_the_formulas():
    f, gap, rises, last, total = Hedge(3, 2), 0.0, 0.0, 0.0, LOSS * 0
    for loss in [LOSS, OTHER, OTHER, LOSS, *[LOSS * 0] * 4, OTHER]:
        eta, rises, last = f.eta, rises + max(1 / f.eta - last, 0), 1 / f.eta
        gap += f.expected_loss(loss) + math.log(normalizer(total + loss, 2, eta) / normalizer(total, 2, eta)) / eta
        f.update(loss)
        total += loss
    d = [3 * math.log(3 * math.sqrt(t)) for t in range(1, 10)]
    k = 3 * math.log(3) + 2 + 2 * math.log(10 * math.sqrt(8 * 9 * d[-1]) / 2)
    assert rises > last
    assert f.bound() == pytest.approx(gap + k * rises)
    assert f.bound(0.05) == pytest.approx(f.bound() + math.sqrt(9 / 2 * math.log(20)))
    roots = np.sqrt(np.cumsum([0, *d]))
    u = 1 / d[0] + sum(0.5 / (roots[t] + roots[t - 1]) + 0.1 / math.sqrt(8 * t * d[t - 1]) for t in range(1, 10))
    assert bounds.adahedge_in_advance(3, 2, 9) == pytest.approx(1 + roots[-1] / 2 + k * u)


def test_the_bound_in_advance_does_not_depend_on_how_its_sum_is_cut(monkeypatch):
    whole = bounds.adahedge_in_advance(5, 3, 1000)
    monkeypatch.setattr(bounds, "_ROUNDS_AT_ONCE", 7)
    assert bounds.adahedge_in_advance(5, 3, 1000) == pytest.approx(whole, rel=1e-12)


def test_no_rounds_or_one_action_leave_no_regret():
    f = Hedge(1, 2)
    assert Hedge(3, 2).bound() == f.bound() == bounds.adahedge_in_advance(1, 2, 5) == 0
    for _ in range(3):
        f.update(random_loss(0, 3, 1))
    assert f.bound() == 0


@pytest.mark.parametrize("rate", [{"horizon": 100}, {}], ids=str)
def test_a_filter_with_a_proved_distance_pays_it_in_every_round(rate):
    sampler = SMC(Guided(), 256, ess_threshold=0)
    f, ideal = Hedge(3, 2, sampler=sampler, **rate), Hedge(3, 2, **rate)
    for _ in range(10):
        f.update(LOSS), ideal.update(LOSS)
    extra = 10 * sampler.total_variation_bound(3, 2)
    assert 0 < extra < 1 and f.bound(0.1) == pytest.approx(ideal.bound(0.1) + extra)
    assert f.sharp_bound() == pytest.approx(ideal.sharp_bound() + extra)
    assert Hedge(3, 20, sampler=sampler, **rate).bound() is None
    assert Hedge(3, 2, sampler=SMC(Guided(), 256), **rate).bound() is None


class OneAction:
    """A user's sampler with a law, rate and bound of its own: it never shifts."""

    def own_law(self, law):
        return Gibbs(law.loss, 0, law.eta)

    def own_rate(self, n_actions, max_shifts, horizon):
        return 2 / horizon

    def own_bound(self, n_actions, max_shifts, eta, rounds):
        return None if eta is None else rounds + eta

    def sample(self, law, size, rng):
        actions = continuum.Exact().sample(self.own_law(law), size, rng).actions
        return continuum.Draws(np.ones((size, law.max_shifts)), actions.repeat(law.max_shifts + 1, axis=1))


def test_a_users_sampler_names_its_own_law_rate_and_bound():
    f = Hedge(3, 2, horizon=4, sampler=OneAction())
    f.update(LOSS)
    weights = np.exp(-0.5 * LOSS.integral(1.0))
    assert f.exact and f.eta == 0.5 and f.bound() == f.sharp_bound() == 1.5
    assert f.marginals([0.1, 0.9]) == pytest.approx(np.tile(weights / weights.sum(), (2, 1)))
    assert Hedge(3, 2, sampler=OneAction()).bound() is None


def test_a_living_samplers_bound_holds_only_in_expectation():
    sampler = type("Stationary", (continuum.Metropolis,), {"exact": True})()
    f = Hedge(3, 2, eta=1, sampler=sampler)
    assert f.bound() == Hedge(3, 2, eta=1).bound() and f.bound(0.05) is None


@pytest.mark.parametrize("options", [{"horizon": 200}, {}, {"sampler": continuum.Discretized(0.5)}], ids=str)
def test_the_bound_covers_the_loss_that_was_only_approximated(options, tmp_path):
    seen, true = PiecewiseConstant([0, 1], [[0.4, 0.6]]), PiecewiseConstant([0, 1], [[0.8, 0.2]])
    seen.error = 0.4
    f, trusting, paid = Hedge(2, 0, **options), Hedge(2, 0, **options), 0.0
    for _ in range(200):
        paid += f.expected_loss(true)
        f.update(seen), trusting.update(PiecewiseConstant(seen.breaks, seen.values))
    f.save(tmp_path / "f")
    assert trusting.bound() < paid - 200 * 0.2 <= f.sharp_bound()
    assert continuum.load(tmp_path / "f").bound() == f.bound() == pytest.approx(trusting.bound() + 2 * 200 * 0.4)
