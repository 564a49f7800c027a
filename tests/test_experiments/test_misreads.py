"""Tables that could be read wrongly without a word. Each is read rightly, or with a notice, or refused."""

import io

import numpy as np
import pandas as pd
import pytest

import continuum
import finite
from experiments import TableError, losses_from, read_losses


def read(content, **options):
    return read_losses(io.StringIO(content), **options)


def said(table, words):
    return any(words in notice for notice in table.notices)


def column_of(role, labels):
    """A table whose rounds or tasks are these labels. Its losses rise from row to row."""
    rows = [f"{label},x,{i / 10}" if role == "round" else f"1,{label},{i / 10}" for i, label in enumerate(labels)]
    return "\n".join(["round,task,a", *rows])


@pytest.mark.parametrize("rounds", [("2024-05-06", "2024-05-07"), ("1", "2"), ("Mon", "Tue")])
@pytest.mark.parametrize("spans", [False, True])
def test_timestamps_count_within_their_round(rounds, spans):
    lines = ["round,start,end,a,b" if spans else "round,task,a,b"]
    for label, day in zip(rounds, ("2024-05-06", "2024-05-07")):
        for hour, losses in ((14, "0,1"), (15, "1,0")):
            lines.append(f"{label},{day} {hour}:00," + f"{day} {hour + 1}:00," * spans + losses)
    table = read("\n".join(lines))
    assert table.tasks == (["14:00–15:00", "15:00–16:00"] if spans else ["14:00", "15:00"])
    assert table.losses.tolist() == [[[0, 1], [1, 0]]] * 2 and said(table, "within the round")
    assert continuum.best(sum(table.on_continuum()), 1)[1] == 0


def test_timestamps_that_recur_stay_as_they_are():
    tasks = ["2024-06-01 12:00", "2024-07-01 12:00"]  # such as two deliveries, forecast on each day before
    assert read("round,task,a\n" + "".join(f"{t},{task},0\n" for t in (1, 2) for task in tasks)).tasks == tasks


@pytest.mark.parametrize("flags", [("FALSE", "TRUE"), ("false", "false"), ("no", "yes")])
def test_a_column_of_flags_is_no_action(flags):
    content = "round,task,strike,a,b\n1,x,{},0.2,0.7\n2,x,{},0.1,0.4\n".format(*flags)
    for table in (read(content), read_losses(pd.read_csv(io.StringIO(content)))):
        assert table.actions == ["a", "b"] and said(table, "'strike'")


@pytest.mark.parametrize(
    "name, values", [("weight", [0.3, 0.5, 0.2] * 2), ("rain", [0.1] * 3 + [0.4] * 3), ("open", [0, 1, 1, 0, 0, 1])]
)
def test_a_column_unlike_losses_is_pointed_out_and_can_be_left_out(name, values):
    losses = np.random.default_rng(0).random((6, 2))
    frame = pd.DataFrame({"round": [1, 1, 1, 2, 2, 2], "task": [*"xyzxyz"], "a": losses[:, 0], "b": losses[:, 1]})
    frame[name] = values
    (notice,) = read_losses(frame).notices
    assert repr(name) in notice and "--action-columns" in notice
    chosen = read_losses(frame, action_columns="b,a")
    assert chosen.actions == ["b", "a"] and not chosen.notices
    np.testing.assert_array_equal(chosen.losses.reshape(6, 2), losses[:, ::-1])


def test_one_series_of_losses_is_picked_and_its_codes_are_missing():
    long = "round,zone,action,loss\n1,FI,a,3\n1,SE,a,5\n2,FI,a,-9999\n3,FI,a,1\n"
    with pytest.raises(TableError, match="--where zone=FI; or else combine"):
        read(long)
    for content in (long, long.replace(",a,", ",").replace("action,loss", "a")):
        assert said(read(content, where="zone=FI", rescale=True), "--missing=-9999")
        assert read(content, where="zone=FI", rescale=True, missing=[-9999]).losses.ravel().tolist() == [1, 0, 0]


def test_a_wild_loss_is_named_among_losses_that_are_far_from_zero():
    losses = np.random.default_rng(0).normal(5000, 5, (20, 2, 2)).round()
    assert not said(read_losses(losses, rescale=True), "far from the rest")
    losses[3, 1, 0] = -9999
    assert said(read_losses(losses, rescale=True), "-9999 (round 3, task 1)")


def test_a_computed_float32_grid_of_actions_keeps_its_steps():
    grid = np.arange(0, 1, 0.1, dtype="float32")
    for table in (
        read_losses(pd.DataFrame({"round": 1, "action": grid, "loss": 0})),
        read_losses(pd.DataFrame(np.zeros((1, 10)), columns=grid).assign(round=1)),
        read_losses(np.zeros((1, 1, 10)), action_values=dict(enumerate(grid))),
        losses_from(pd.Series(1, pd.date_range("2024", periods=1)), observed="y", levels=grid),
        losses_from(pd.Series(1, pd.date_range("2024", periods=1)), observed="y", levels=list(grid)),
    ):
        assert finite.ActionSpace(3, table.action_values, finite.Coherence(0.1)).count() == 80


def test_a_power_of_two_is_not_taken_for_a_rounded_float32():
    assert read_losses(np.zeros((1, 1, 2)), action_values=[2.0**-30, 1.0]).action_values[0] == 2.0**-30


def test_an_action_that_never_loses_is_ordinary():
    assert not read("round,task,a,b\n1,x,0,1\n2,x,0,1\n").notices


@pytest.mark.parametrize(
    "labels, values",
    [
        (["0 min", "10 min", "60 min"], [0, 10, 60]),
        (["0", "30 min", "2 h"], [0, 30, 120]),
        (["500 W", "1.5 kW"], [500, 1500]),
        (["5%", "20%"], [5, 20]),
        (["$5", "$12.50"], [5, 12.5]),
        (["1 nurse", "3 nurses"], [1, 3]),
    ],
)
def test_actions_with_units_have_their_numbers_as_values(labels, values):
    table = read(f"round,{','.join(labels[::-1])}\n1,1" + ",0" * (len(labels) - 1))
    assert (table.actions, table.action_values.tolist()) == (labels, values)
    assert table.losses[0, 0].argmax() == len(labels) - 1


@pytest.mark.parametrize("labels", ["5 kg,3 min", "9am,11am", "3 May,9 May"])
def test_labels_that_are_no_quantities_are_counted(labels):
    table = read(f"round,{labels}\n1,0,1")
    assert (table.actions, table.action_values.tolist()) == (labels.split(","), [1, 2])


@pytest.mark.parametrize(
    "options, values",
    [
        ({"action_order": "cold,warm,hot"}, [1, 2, 3]),
        ({"action_values": "hot=9,cold=0,warm=4"}, [0, 4, 9]),
        ({"action_values": [0, 9, 4]}, [0, 4, 9]),
        ({"action_values": pd.Series({"warm": 4, "hot": 9, "cold": 0})}, [0, 4, 9]),
        ({"action_order": ["cold", "warm", "hot"], "action_values": "0,4,9"}, [0, 4, 9]),
    ],
)
def test_the_user_sets_the_order_and_values_of_actions(options, values):
    table = read("round,cold,hot,warm\n1,0.1,0.3,0.2", **options)
    assert (table.actions, table.action_values.tolist()) == (["cold", "warm", "hot"], values)
    assert table.losses.ravel().tolist() == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    "role, labels",
    [
        ("round", ["22-12-30", "22-12-31", "23-01-01", "23-01-02"]),
        ("round", ["30/12/23", "31/12/23", "01/01/24"]),
        ("round", ["31/12/99", "01/01/00"]),
        ("round", ["2023.9", "2023.10", "2023.12", "2024.1"]),
        ("round", ["Oct-22", "Dec-22", "Feb-23"]),
        ("round", ["11/2023", "12/2023", "1/2024"]),
        ("round", ["Dec 30", "Dec 31", "Jan 1"]),
        ("round", ["28 Feb", "29 Feb", "1 Mar"]),
        ("task", ["21:00", "23:30", "00:00", "04:00"]),
        ("task", ["10 pm", "11 pm", "12 am", "1 am"]),
        ("task", ["2.1", "2.9", "2.10"]),
    ],
)
def test_rows_in_time_order_stay_in_it(role, labels):
    table = read(column_of(role, labels))
    assert getattr(table, role + "s") == labels
    assert table.losses.ravel().tolist() == [i / 10 for i in range(len(labels))]


@pytest.mark.parametrize("role", ["round", "task"])
@pytest.mark.parametrize("labels", [["007", "008"], ["1.50", "2.50"], ["FALSE", "true"], ["1e3", "2e3"]])
def test_a_column_of_labels_that_look_like_values_stays_as_written(role, labels):
    assert getattr(read(column_of(role, labels)), role + "s") == labels


def test_a_night_has_its_true_widths():
    tasks = read(column_of("task", ["22:00", "23:00", "02:00", "04:00"]))
    spans = read("round,start,end,a\n1,22:00,23:00,0\n1,23:00,02:00,0.1\n1,02:00,04:00,0.2\n1,04:00,06:00,0.3\n")
    for table in (tasks, spans):
        assert table.on_continuum()[0].breaks.tolist() == [0, 1 / 8, 4 / 8, 6 / 8, 1] and said(table, "past midnight")
    assert read(column_of("task", ["23:00", "00:00"]), task_order="sorted").tasks == ["00:00", "23:00"]


@pytest.mark.parametrize("role, labels", [("round", ["51", "52", "1", "2"]), ("task", ["22", "23", "0", "1"])])
def test_sorting_against_the_file_is_said_and_can_be_undone(role, labels):
    table = read(column_of(role, labels))
    assert table.losses.ravel().tolist() == [0.2, 0.3, 0, 0.1] and said(table, f"--{role}-order file")
    assert said(table, f"{labels[2]!r} (line 4) follows {labels[1]!r}")
    kept = read(column_of(role, labels), **{f"{role}_order": "file"})
    assert kept.losses.ravel().tolist() == [0, 0.1, 0.2, 0.3] and not kept.notices


def test_identifiers_can_have_equal_widths():
    content = "round,task,a,b\n1,11,0,1\n1,12,0,1\n1,13,0,1\n1,713,1,0\n"
    as_positions, as_names = read(content), read(content, equal_widths=True)
    assert said(as_positions, "--equal-widths") and not as_names.notices
    assert continuum.best(as_positions.on_continuum()[0], 0)[1] == pytest.approx(700 / 1402)
    assert continuum.best(as_names.on_continuum()[0], 0)[1] == pytest.approx(1 / 4)


@pytest.mark.parametrize("delimiter", ";,\t")
def test_a_point_that_could_mark_thousands_is_a_question(delimiter):
    content = "round;a;b\n1;2.400;700\n".replace(";", delimiter)
    with pytest.raises(TableError, match="line 2: '2.400' under 'a'.*--decimal"):
        read(content, rescale=True)
    assert read(content, rescale=True, decimal=",").rescaled == (700, 2400)
    assert read(content, rescale=True, decimal=".").rescaled == (2.4, 700)
    assert read(content.replace("700", "0.75"), rescale=True).rescaled == (0.75, 2.4)


def test_ordered_categoricals_give_the_order():
    orders = {"round": ["won", "too"], "task": ["dawn", "day", "dark"], "action": ["low", "high"]}
    losses = np.random.default_rng(0).random((2, 3, 2))
    frame = pd.Series(losses.ravel(), pd.MultiIndex.from_product(orders.values(), names=orders), name="loss")
    frame = frame.sort_index().reset_index()
    frame = frame.astype({role: pd.CategoricalDtype(order, ordered=True) for role, order in orders.items()})
    for source in (frame, frame.pivot(index=["round", "task"], columns="action", values="loss")):
        table = read_losses(source)
        assert [table.rounds, table.tasks, table.actions] == list(orders.values())
        np.testing.assert_array_equal(table.losses, losses)


def test_a_frame_for_each_round_is_aligned_by_label():
    frame = pd.DataFrame([[0.1, 0.2], [0.3, 0.4]], ["x", "y"], ["a", "b"])
    table = read_losses([frame, frame.iloc[::-1], frame[["b", "a"]]])
    assert (table.tasks, table.actions) == (["x", "y"], ["a", "b"])
    assert table.losses.tolist() == [[[0.1, 0.2], [0.3, 0.4]]] * 3
    with pytest.raises(TableError, match="round 1 has the actions 'a', 'c'"):
        read_losses([frame, frame.rename(columns={"b": "c"})])


@pytest.mark.parametrize("dtype", ["float32", "float16", "Float32"])
def test_low_precision_is_read_as_typed(dtype):
    frame = pd.DataFrame({"round": 1, "task": 0.7, "action": [0.1, 0.3], "loss": [0.2, 0.6]}).astype(dtype)
    table = read_losses(frame)
    assert (table.tasks, table.action_values.tolist()) == (["0.7"], [0.1, 0.3])
    assert table.losses.tolist() == read_losses(np.array([[[0.2, 0.6]]], dtype.lower())).losses.tolist()
    assert table.losses.tolist() == [[[0.2, 0.6]]]
