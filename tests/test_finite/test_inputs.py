"""Ordinary NumPy and pandas input: accepted as typed, and read by its labels."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import finite
from finite.core import checks

SPACE = finite.ActionSpace(3, 3, finite.Escalation())
BUILDERS = {
    "hedge": lambda: finite.Hedge(SPACE, rng=0),
    "component": lambda: finite.ComponentHedge(SPACE, horizon=5, rng=0),
    "fixed share": lambda: finite.FixedShare(SPACE, horizon=5, switches=1, rng=0),
    "global": lambda: finite.GlobalHedge(SPACE, horizon=5, rng=0),
    "leader": lambda: finite.FollowTheLeader(SPACE),
    "perturbed": lambda: finite.FollowThePerturbedLeader(SPACE, horizon=5, rng=0),
    "uniform": lambda: finite.Uniform(SPACE, rng=0),
}
ROUNDS = np.random.default_rng(0).random((3, 3, 3))


def frame(t, index=("north", "east", "south"), columns=("low", "mid", "high")):
    return pd.DataFrame(ROUNDS[t], index=index, columns=columns)


@pytest.mark.parametrize("total, plain", [(np.True_, 1), (False, 0), (np.array(0.3), 0.3), (np.float32(0.3), 0.3)])
def test_a_total_may_be_any_kind_of_number(total, plain):
    f, g = (finite.Bandit(finite.ActionSpace(1, 2), horizon=np.array(10), rng=0) for _ in range(2))
    f.act(), f.update(total), g.act(), g.update(plain)
    np.testing.assert_array_equal(f.marginals(), g.marginals())


def test_a_bool_as_a_setting_is_a_slip():
    with pytest.raises(ValueError, match="eta must be"):
        finite.FixedShare(SPACE, 10, 2, True)


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.float16])
def test_a_loss_one_rounding_above_one_is_one(dtype):
    f = finite.Hedge(finite.ActionSpace(1, 2), eta=1)
    f.update(np.array([[np.nextafter(dtype(1), dtype(2)), 0]], dtype=dtype))
    assert f.marginals()[0, 0] == pytest.approx(1 / (1 + np.e), rel=1e-14)
    with pytest.raises(ValueError, match="must lie in"):
        f.update(np.array([[1.01, 0]], dtype=dtype))


@given(st.integers(-999_999, 999_999), st.integers(-12, 12))
def test_single_precision_is_read_as_typed(digits, places):
    typed = float(f"{digits}e{places}")
    assert checks.floats("x", np.float32([typed]))[0] == typed
    assert checks.real("x", np.float32(typed)) == typed


@pytest.mark.parametrize(
    "costs",
    [
        np.float16([0.1, 0.2]),
        [np.float32(0.1), 0.2],
        pd.Series([0.1, 0.2], dtype="float32"),
        pd.DataFrame({"a": np.float32([0.1, 0.1]), "b": [0.2, 0.2]}),
    ],
)
def test_costs_of_lower_precision_fit_their_budget(costs):
    assert finite.ActionSpace(2, 2, finite.Budget(np.float32(0.3), costs)).count() == 3


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize("kind", BUILDERS)
def test_frames_in_another_order_are_aligned(kind, saved, tmp_path):
    f, plain = BUILDERS[kind](), BUILDERS[kind]()
    frames = [frame(0), frame(1).iloc[[2, 0, 1], [1, 2, 0]], frame(2).iloc[:, ::-1]]
    for given_round, losses in zip(frames, ROUNDS):
        assert f.expected_loss(given_round) == plain.expected_loss(losses)
        assert f.loss([0, 1, 1], given_round) == plain.loss([0, 1, 1], losses)
        f.update(given_round), plain.update(losses)
        if saved:
            f.save(tmp_path / "f")
            f = finite.load(tmp_path / "f")
    np.testing.assert_array_equal(f.marginals(), plain.marginals())
    np.testing.assert_array_equal(f.comparator(frames[1:]).play, plain.comparator(ROUNDS[1:]).play)
    assert finite.best_sequence(SPACE, frames, 1).loss == finite.best_sequence(SPACE, ROUNDS, 1).loss


@pytest.mark.parametrize(
    "first, later, message",
    [
        (frame(0), frame(1, columns=["mid", "high", "top"]), "the actions were 'low'"),
        (frame(0), frame(1, index=["south", "west", "north"]), "the tasks were 'north'"),
        (frame(0), frame(1).T, r"losses\.T"),
        (frame(0, index=range(3)), frame(1, index=[2, 0, 1]), "mere row numbers"),
        (frame(0, columns=list("aab")), frame(1, columns=list("aba")), "share a label"),
    ],
)
def test_labels_that_cannot_be_aligned_are_refused(first, later, message):
    f = BUILDERS["hedge"]()
    f.update(first)
    with pytest.raises(ValueError, match=message):
        f.update(later)
    assert f.rounds == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "round_of",
    [
        lambda t: frame(t, index=range(3 * t, 3 * t + 3)),
        lambda t: frame(t, index=pd.date_range(f"2024-01-0{t + 1}", periods=3)),
        lambda t: frame(t, index=pd.MultiIndex.from_product([[t], list("abc")])).iloc[np.roll([0, 1, 2], t)],
        lambda t: frame(t) if t else pd.DataFrame(ROUNDS[t]),
        lambda t: ROUNDS[t] if t == 1 else frame(t),
    ],
)
def test_rows_may_have_new_labels_in_each_round(round_of):
    f, plain = BUILDERS["hedge"](), BUILDERS["hedge"]()
    for t, losses in enumerate(ROUNDS):
        f.update(round_of(t)), plain.update(losses)
    np.testing.assert_array_equal(f.marginals(), plain.marginals())


def test_a_renamed_column_is_read_by_position_with_a_warning():
    f = BUILDERS["hedge"]()
    f.update(frame(0))
    with pytest.warns(UserWarning, match="'top'"):
        f.update(frame(1, columns=["low", "mid", "top"]))
    assert f.rounds == 2


def test_a_law_reads_other_losses_by_the_labels_of_its_own():
    shuffled = frame(1).iloc[[2, 0, 1], ::-1]
    f = finite.Hedge(SPACE, eta=2)
    f.update(frame(0))
    right = SPACE.gibbs(ROUNDS[0], 2).expected_loss(ROUNDS[1])
    assert SPACE.gibbs(frame(0), 2).expected_loss(shuffled) == f.law.expected_loss(shuffled) == right


def ordered(*labels):
    return pd.CategoricalIndex(labels, ["low", "mid", "high"], ordered=True)


@pytest.mark.parametrize(
    "use",
    [SPACE.best, lambda losses: SPACE.gibbs(losses, 1), lambda losses: finite.Hedge(SPACE).update(losses)],
)
def test_ordered_categories_out_of_their_order_are_refused(use):
    by_columns = frame(0, columns=ordered("high", "low", "mid"))
    with pytest.raises(ValueError, match=r"ordered 'low', 'mid', 'high'.*sort_index\(axis=1\)"):
        use(by_columns)
    with pytest.raises(ValueError, match=r"sort_index\(\)"):
        use(by_columns.T)
    use(by_columns.sort_index(axis=1))


def test_ordered_categories_may_move_once_they_are_known_or_where_order_means_nothing():
    first = frame(0, columns=ordered("low", "mid", "high"))
    f = finite.FollowTheLeader(SPACE)
    f.update(first), f.update(first.iloc[:, ::-1])
    np.testing.assert_array_equal(f.act(), SPACE.best(ROUNDS[0])[0])
    shifts = finite.ActionSpace(3, 3, finite.MaxShifts(1))
    assert shifts.best(first.iloc[:, ::-1])[1] == shifts.best(ROUNDS[0])[1]


@pytest.mark.parametrize(
    "build",
    [
        lambda: finite.ActionSpace(2, 10**10),
        lambda: finite.ActionSpace(10**10, 3, finite.Subset(2)),
        lambda: finite.ActionSpace(10**6, 10**4, finite.Budget(10**7)),
        lambda: finite.ActionSpace(10**10, 3).log_count,
        lambda: finite.FollowTheLeader(finite.ActionSpace(10**10, 3, finite.MaxShifts(1))),
        lambda: finite.ActionSpace(10**5, 2, finite.MaxShifts(10**4)).gibbs(np.zeros((10**5, 2)), 1),
        lambda: finite.Bandit(finite.ActionSpace(10**4, 10), horizon=10),
        lambda: SPACE.gibbs(ROUNDS[0], 1).sample(10**10),
        lambda: finite.ActionSpace(10**4, 10).gibbs(np.zeros((10**4, 10)), 1).pairwise_marginals(),
    ],
)
def test_a_problem_that_is_too_large_is_refused_before_its_memory_is_spent(build):
    finite.ActionSpace(2, 2).gibbs(np.zeros((2, 2)), 1).marginals()  # compiled off the scales
    tracemalloc.start()
    try:
        with pytest.raises(finite.SizeLimitError, match="GiB"):
            build()
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_large_table_is_copied_and_checked_like_a_small_one(bad):
    space, losses = finite.ActionSpace(101, 100), np.random.default_rng(0).random((101, 100))
    law, right = space.gibbs(losses, 2), space.gibbs(losses.tolist(), 2)
    losses[100, 99] = bad
    np.testing.assert_array_equal(law.marginals(), right.marginals())
    with pytest.raises(ValueError, match=r"losses\[100, 99\] is"):
        space.gibbs(losses, 2)
