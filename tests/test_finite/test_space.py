import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

import finite

import oracles


def assert_matches(space, vectors, losses, eta):
    cost = oracles.totals(vectors, losses)
    p = oracles.softmin(eta * cost)
    assert space.count() == len(vectors)
    assert space.log_count == pytest.approx(math.log(len(vectors)), abs=1e-12)
    x, value = space.best(losses)
    assert x.tolist() in vectors.tolist()
    assert value == pytest.approx(cost.min(), rel=1e-12, abs=1e-12)
    law = space.gibbs(losses, eta)
    assert law.log_normalizer == pytest.approx(logsumexp(-eta * cost), rel=1e-12, abs=1e-14 * (100 + eta))
    np.testing.assert_allclose(law.marginals(), oracles.marginals(vectors, p, space.n_actions), rtol=1e-8, atol=1e-200)
    np.testing.assert_allclose(law.log_prob(vectors), -eta * cost - logsumexp(-eta * cost), rtol=1e-10, atol=1e-8)
    assert set(map(tuple, law.sample(20, rng=0).tolist())) <= set(map(tuple, vectors[p > 1e-12].tolist()))


@pytest.mark.parametrize("scale", [0, 1, 60, 5000])
@pytest.mark.parametrize("name", oracles.CASES)
def test_every_quantity_matches_enumeration(name, scale):
    space, vectors = oracles.case(name)
    losses = np.random.default_rng(1).normal(size=(5, 3))
    assert_matches(space, vectors, losses, scale)
    z = oracles.one_hot(vectors, 3)
    pairwise = np.einsum("v,vik,vjl->ikjl", oracles.softmin(scale * oracles.totals(vectors, losses)), z, z)
    np.testing.assert_allclose(space.gibbs(losses, scale).pairwise_marginals(), pairwise, atol=1e-10)


@pytest.mark.parametrize("name", oracles.CASES)
def test_membership(name):
    space, vectors = oracles.case(name)
    assert [list(x) for x in itertools.product(range(4), repeat=5) if x in space] == vectors.tolist()
    assert not any(x in space for x in ([0] * 4, [0.5] * 5, [-1] * 5, "abc", None, vectors[:2]))


@pytest.mark.parametrize("name", oracles.CASES)
def test_draws_fit_the_law_and_not_a_wrong_one(name):
    space, vectors = oracles.case(name)
    losses = np.random.default_rng(2).random((5, 3))
    p = oracles.softmin(2 * oracles.totals(vectors, losses))
    assert oracles.fit_vectors(space.gibbs(losses, 2).sample(40_000, rng=0), vectors, p) > oracles.LEVEL
    assert oracles.fit_vectors(space.gibbs(losses, 2.4).sample(40_000, rng=0), vectors, p) < oracles.LEVEL


@given(st.data())
def test_random_joined_constraints(data):
    n_tasks = data.draw(st.integers(1, 4))
    tenths = sorted(data.draw(st.sets(st.integers(-5, 14), min_size=1, max_size=5)))
    gamma, m, total, played = (data.draw(st.integers(0, top)) for top in (9, 4, 30, n_tasks))
    rules = [
        (finite.Coherence(gamma / 10), lambda x: all(abs(tenths[a] - tenths[b]) <= gamma for a, b in oracles.pairs(x))),
        (finite.Escalation(), lambda x: x == sorted(x)),
        (finite.MaxShifts(m), lambda x: sum(a != b for a, b in oracles.pairs(x)) <= m),
        (finite.Budget(total / 10), lambda x: sum(tenths[k] for k in x) <= total),
        (finite.Subset(played), lambda x: len(x) == played),
        (finite.MinLength(m + 1), lambda x: all(len(list(run)) > m for _, run in itertools.groupby(x))),
    ]
    chosen = data.draw(st.lists(st.integers(0, 5), min_size=1, max_size=3))
    constraint = rules[chosen[0]][0]
    for i in chosen[1:]:
        constraint &= rules[i][0]
    vectors = oracles.listed(n_tasks, len(tenths), lambda _, x: all(rules[i][1](x) for i in chosen), 4 in chosen)
    values = [t / 10 for t in tenths]
    if not len(vectors):
        with pytest.raises(finite.NoLegalVectorError):
            finite.ActionSpace(n_tasks, values, constraint)
        return
    losses = np.random.default_rng(data.draw(st.integers(0, 99))).normal(size=(n_tasks, len(tenths)))
    eta = data.draw(st.sampled_from([0, 0.7, 90, 3000]))
    assert_matches(finite.ActionSpace(n_tasks, values, constraint), vectors, losses, eta)


@given(st.sets(st.integers(0, 60), min_size=2, max_size=30), st.integers(0, 25), st.sampled_from([1, 400]))
def test_uneven_windows_match_a_dense_recursion(values, gamma, eta):
    values = np.array(sorted(values))
    losses = np.random.default_rng(gamma).random((12, len(values)))
    allowed = np.where(np.abs(values[:, None] - values) <= gamma, 0, -np.inf)
    logs = -eta * losses[0]
    for row in losses[1:]:
        logs = logsumexp(logs[:, None] + allowed, axis=0) - eta * row
    law = finite.ActionSpace(12, values, finite.Coherence(gamma)).gibbs(losses, eta)
    assert law.log_normalizer == pytest.approx(logsumexp(logs), rel=1e-12, abs=1e-11)
    np.testing.assert_allclose(law.marginals()[-1], oracles.softmin(-logs), rtol=1e-9, atol=1e-200)


@pytest.mark.parametrize("constraint", [finite.MaxShifts(2), finite.MaxShifts(2) & finite.Budget(180)])
def test_a_prefix_that_lags_by_e_to_the_1000_can_win(constraint):
    losses = np.full((60, 3), 200.0)
    for j in range(60):
        losses[j, (j // 5 if j < 15 else j // 15) % 3] = 0
    space = finite.ActionSpace(60, 3, constraint)
    law = space.gibbs(losses, 1)
    x, value = space.best(losses)
    assert (law.log_normalizer, value) == pytest.approx((-2000, 2000), abs=1e-9)
    np.testing.assert_array_equal(law.sample(rng=0), x)
    np.testing.assert_allclose(law.marginals(), np.eye(3)[x], atol=1e-12)


@pytest.mark.parametrize("name", oracles.CASES)
def test_astronomical_losses_still_give_the_best_vector(name):
    space, _ = oracles.case(name)
    losses = np.random.default_rng(3).random((5, 3)) * 1e200
    law, (x, value) = space.gibbs(losses, 1), space.best(losses)
    np.testing.assert_array_equal(law.sample(rng=0), x)
    np.testing.assert_allclose(law.marginals(), oracles.one_hot(x[None], 3)[0], atol=1e-12)
    assert law.log_normalizer == pytest.approx(-value)
    with pytest.raises(ValueError, match="float64"):
        space.gibbs(losses + 1e200, 1e200)


@pytest.mark.parametrize("n_tasks, n, length", [(7, 1, 3), (6, 3, 1), (6, 3, 6), (9, 2, 2), (300, 7, 11)])
def test_a_least_length_matches_a_recursion_over_runs(n_tasks, n, length):
    losses = np.random.default_rng(length).random((n_tasks, n))
    sums = np.vstack([np.zeros(n), losses.cumsum(axis=0)])
    before = np.full((n_tasks + 1, n), -np.inf)  # the log weight of the first tasks, if a run of this action is next
    before[0] = 0
    for end in range(length, n_tasks + 1):
        starts = slice(end - length + 1)
        ended = logsumexp(before[starts] + sums[starts] - sums[end], axis=0)
        before[end] = np.logaddexp.reduce(np.where(np.eye(n), -np.inf, ended), axis=1)
    law = finite.ActionSpace(n_tasks, n, finite.MinLength(length)).gibbs(losses, 1)
    assert law.log_normalizer == pytest.approx(logsumexp(ended), rel=1e-12)
    assert min(len(list(run)) for x in law.sample(50, rng=0) for _, run in itertools.groupby(x)) >= length


def test_closed_form_counts():
    assert finite.ActionSpace(300, 40, finite.Escalation()).count() == math.comb(339, 300)
    assert finite.ActionSpace(5, 3, finite.MaxShifts(2)).count() == 99
    assert finite.ActionSpace(5, 3, finite.MaxShifts(10**30)).count() == 3**5
    assert finite.ActionSpace(200, 16, finite.Subset(20)).count() == math.comb(200, 20) * 16**20
    assert finite.ActionSpace(100, 8, finite.Budget(107)).count() == math.comb(107, 7)
    assert finite.ActionSpace(10**5, 7).log_count == pytest.approx(10**5 * math.log(7))


@pytest.mark.parametrize(
    "values, gamma",
    [
        ([0.1, 0.2, 0.3, 0.4], 0.1),
        (np.float32([0.1, 0.2, 0.3, 0.4]), np.float32(0.1)),
        (np.linspace(0, 1, 4), 1 / 3),
        (np.arange(-1, 1, 0.1), 0.1),
        (np.arange(0, 1, 0.1, dtype="float32"), 0.1),
        (np.arange(-1, 1, 0.001, dtype="float32"), 0.001),
        (np.arange(0, 1, 0.1, dtype="float16"), 0.1),
        (np.linspace(0, 1, 8, dtype="float32"), np.float32(1 / 7)),
        (list(np.cumsum(np.full(50, 0.07, dtype="float32"))), 0.07),
        ([0, 0.1, 0.2], np.float32(0.7) - np.float32(0.6) + np.float32(1e-8)),
        ([1e9 + 0.1, 1e9 + 0.2, 1e9 + 0.3], 0.1),
    ],
)
def test_decimal_neighbours_are_close(values, gamma):
    assert finite.ActionSpace(2, values, finite.Coherence(gamma)).count() == 3 * len(values) - 2
    assert finite.ActionSpace(2, values, finite.Coherence(gamma * 0.99999)).count() == len(values)


@given(st.integers(-200, 200), st.integers(1, 30), st.sampled_from([3, 7, 10, 100]), st.integers(3, 30), st.booleans())
def test_a_grid_computed_in_float32_has_the_vectors_of_the_exact_one(first, step, unit, n, by_linspace):
    whole = first + step * np.arange(n)
    if by_linspace:
        grid = np.linspace(whole[0] / unit, whole[-1] / unit, n, dtype="float32")
    else:
        grid = np.float32(first / unit) + np.arange(n, dtype="float32") * np.float32(step / unit)
    total = whole[0] + whole[-1]
    assert finite.ActionSpace(2, grid, finite.Coherence(step / unit)).count() == 3 * n - 2
    assert finite.ActionSpace(2, grid, finite.Budget(total / unit)).count() == n * (n + 1) // 2
    assert finite.ActionSpace(2, n, finite.Budget(total / unit, grid)).count() == n * (n + 1) // 2


@pytest.mark.parametrize("typed", [[0.1, 0.20001], [12345.67, 23456.78], [1234567, 2345679], [0.0001234567, 1000]])
def test_float32_values_on_no_grid_stay_as_typed(typed):
    assert finite.ActionSpace(1, np.float32(typed)).actions.tolist() == typed


def test_decimal_costs_add_up_as_typed():
    assert [0, 1] in finite.ActionSpace(2, [0.1, 0.2], finite.Budget(0.3))
    assert [0, 1] not in finite.ActionSpace(2, [0.1, 0.2], finite.Budget(0.2999999999))
    assert [1, 1, 1] in finite.ActionSpace(3, 2, finite.Budget(2, [1 / 3, 2 / 3]))
    costs = np.random.default_rng(0).random((4, 3)) * [1e-4, 1, 1e3]  # too many digits for 64-bit amounts
    vectors = oracles.listed(4, 3, lambda tasks, x: sum(map(Fraction, costs[tasks, x])) <= 900)
    assert finite.ActionSpace(4, 3, finite.Budget(900, costs)).count() == len(vectors)


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: finite.ActionSpace(5, 3, finite.Budget(4)), "cheapest costs 5"),
        (lambda: finite.ActionSpace(5, 3, finite.Subset(6)), "exactly 6 of 5"),
        (lambda: finite.ActionSpace(5, 3, finite.Automaton(0, lambda s, j, k: None if j == 3 else 0)), "at task 3"),
        (lambda: finite.ActionSpace(5, 3, finite.Automaton(0, lambda s, j, k: 0, lambda s: False)), "ends"),
        (lambda: finite.ActionSpace(5, 3, finite.Automaton(0, lambda s, j, k: [k])), "not hashable"),
        (lambda: finite.ActionSpace(5, 3, finite.Budget(9, [1, 2])), "costs must have shape"),
        (lambda: finite.ActionSpace(0, 3), "n_tasks"),
        (lambda: finite.ActionSpace(2, [2, 1]), "increasing"),
        (lambda: finite.ActionSpace(2, 2, finite.Escalation), "constraint must be"),
        (lambda: finite.ActionSpace(5, 3, finite.MinLength(0.2)), "whole number of tasks"),
        (lambda: finite.ActionSpace(5, 3, finite.MinLength(3) & finite.Subset(2)), "plays only 2 tasks"),
        (lambda: finite.ActionSpace(10**10, 3).count(), "GiB"),
        (lambda: finite.ActionSpace(10**10, 3, finite.MaxShifts(10**9)).log_count, "GiB"),
        (lambda: finite.ActionSpace(3, 10**400), r"e\+392 GiB"),
        (lambda: finite.Coherence(10**400), "finite number"),
        (lambda: finite.MinLength(0), "length must be a finite number above 0"),
        (lambda: finite.MaxShifts(1.5), "whole number"),
        (lambda: finite.Coherence(float("nan")), "gamma"),
        (lambda: finite.ActionSpace(1, 2).gibbs([[0, np.nan]], 1), r"losses\[0, 1\] is nan"),
        (lambda: finite.ActionSpace(1, 2).gibbs([[0, 1]], -1), "eta"),
        (lambda: finite.ActionSpace(1, 2).best([[0], [1]]), "shape"),
        (lambda: finite.ActionSpace(1, 2).gibbs([[0, 1]], 1).sample(rng="x"), "rng"),
        (lambda: finite.ActionSpace(10**5, 9, finite.MaxShifts(9999)).best(np.zeros((10**5, 9))), "GiB"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_an_ever_growing_automaton_is_refused():
    with pytest.raises(finite.SizeLimitError, match="MiB.*max_states"):
        finite.ActionSpace(60, 3, finite.Automaton((), lambda state, task, action: (*state, action), max_states=20_000))


def test_an_automaton_scales_past_listing():
    no_two_ones = finite.Automaton(0, lambda last, task, action: None if last and action else action)
    a, b = 1, 2
    for _ in range(400):
        a, b = b, a + b
    assert finite.ActionSpace(400, 2, no_two_ones).count() == a


@pytest.mark.parametrize("name", ["shifts", "coherence", "subset", "automaton"])
def test_laws_pickle_keep_no_alias_and_ignore_the_thread_count(name):
    space, _ = oracles.case(name)
    losses = np.random.default_rng(0).random((5, 3))
    law = space.gibbs(losses, 1)
    copy = pickle.loads(pickle.dumps(law))
    losses[:] = 0
    with finite.threads(1):
        serial = law.sample(50_000, rng=1)
    with finite.threads(3):
        np.testing.assert_array_equal(copy.sample(50_000, rng=1), serial)
    np.testing.assert_array_equal(copy.marginals(), law.marginals())


@given(st.integers(0, 99), st.integers(1, 5), st.sampled_from([3, 30, 68, 400]))
def test_shifts_agree_with_the_general_graph_as_the_range_widens(seed, m, eta):
    rng = np.random.default_rng(seed)
    losses = np.repeat(rng.random((6, 4)), 10, axis=0) * rng.random((60, 1)) ** 0.2
    fast = finite.ActionSpace(60, 4, finite.MaxShifts(m)).gibbs(losses, eta)
    general = finite.ActionSpace(60, 4, finite.MaxShifts(m) & finite.Budget(0, [0] * 4)).gibbs(losses, eta)
    assert fast.log_normalizer == pytest.approx(general.log_normalizer, rel=1e-12)
    np.testing.assert_allclose(fast.marginals(), general.marginals(), rtol=1e-9, atol=1e-150)


def test_a_live_law_never_shares_its_memory():
    space, rng = finite.ActionSpace(5000, 32, finite.MaxShifts(8)), np.random.default_rng(0)
    space.gibbs(rng.random((5000, 32)), 1)
    law = space.gibbs(rng.random((5000, 32)), 1)
    before = law.sample(3, rng=0)
    for _ in range(2):
        space.gibbs(rng.random((5000, 32)), 1)
    np.testing.assert_array_equal(law.sample(3, rng=0), before)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(law)).sample(3, rng=0), before)


@pytest.mark.parametrize("seed", range(5))
def test_tables_allow_what_the_same_automaton_does_also_where_layers_repeat(seed):
    rng = np.random.default_rng(seed)
    allowed = np.repeat(rng.random((4, 3)) < 0.7, [1, 12, 2, 15], axis=0) | [True, False, False]
    may_follow = (rng.random((3, 3)) < 0.6) | np.eye(3, dtype=bool)

    def step(last, task, action):
        return action if allowed[task, action] and (last is None or may_follow[last, action]) else None

    rules = finite.constraints.Tables(allowed, may_follow), finite.Automaton(None, step)
    fast, slow = (finite.ActionSpace(30, 3, finite.MaxShifts(3) & rule) for rule in rules)
    losses = rng.random((30, 3))
    assert fast.count() == slow.count()
    assert fast.gibbs(losses, 2).marginals() == pytest.approx(slow.gibbs(losses, 2).marginals())
