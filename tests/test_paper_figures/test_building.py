"""Setting a figure's parameters, from Python and from the command line, and the table that stores them."""

import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from typer.testing import CliRunner

import paper_figures
from paper_figures import _build, _tables
from paper_figures.__main__ import app

STORED = Path(__file__).parents[1] / "stored"
TINY = {"rounds": 4, "seeds": 1, "epsilons": [0.25, 0.5]}


def command(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


def planned(names, **given):
    return {job.name: job.parameters() for job in _build.plan(names, Path("figures"), False, False, given)}


@pytest.fixture
def blank_pictures(monkeypatch):
    """Drawing takes most of a small figure's time."""
    for name in ("epsilon", "constraints"):
        monkeypatch.setattr(getattr(paper_figures, name), "draw", lambda table: Figure((1, 1)))


def test_flags_set_the_parameters_and_the_table_redraws_the_same_picture(tmp_path):
    flags = ["--set", "m=1", "--set", "n=4", "--set", "seeds=1", "--set", "epsilons=0.5,0.25"]
    assert command("9", "--quick", "--out", tmp_path, "--jobs", 1, *flags).exit_code == 0
    table = paper_figures.load(tmp_path / "epsilon.csv")
    stored = paper_figures.parameters_of(table)
    assert stored == {"seed": 0, "problem": "staircase", "max_shifts": 1, "actions": 4, **TINY}
    again = paper_figures.epsilon.compute(**stored)
    pd.testing.assert_series_equal(again["regret"], table["regret"], check_exact=True)
    assert (tmp_path / "epsilon.pdf").read_bytes().startswith(b"%PDF")

    picture = (tmp_path / "epsilon.png").read_bytes()
    (tmp_path / "epsilon.png").unlink()
    assert paper_figures.build(out=tmp_path, redraw=True)["epsilon"].read_bytes() == picture
    assert "0.25, 0.5" in command("--redraw", "--parameters", "--out", tmp_path).output


@pytest.mark.parametrize(
    "change", [{"m": 2}, {"N": 3}, {"seed": 1}, {"problem": "near-tie"}, {"rounds": 5}, {"epsilons": [0.1, 0.5]}]
)
def test_each_parameter_changes_the_result(change):
    usual = paper_figures.epsilon.compute(**TINY)
    changed = paper_figures.epsilon.compute(**TINY | change)
    assert not changed["regret"].equals(usual["regret"])


def test_a_plain_name_goes_to_every_figure_that_has_it_and_a_prefixed_one_overrules_it():
    chosen = planned(["tracking", 7, "regret"], **{"concentration.m": "1", "m": "5"})
    assert (chosen["tracking"].max_shifts, chosen["concentration"].max_shifts) == (5, 1)
    assert chosen["regret"] == paper_figures.regret.Parameters()


def test_a_chosen_problem_brings_its_own_sizes():
    near_tie = planned(["epsilon"], problem="near-tie(gap=0.01, max_shifts=6)")["epsilon"]
    assert (near_tie.max_shifts, near_tie.actions) == (6, 3)


def test_the_shifts_vary_in_the_acceptance_figure_even_where_the_problem_names_them():
    table = paper_figures.acceptance.compute(True, problem="24-pieces(max_shifts=2)", horizons=1, draws=2, rounds=1)
    assert table.loc[table["varies"] == "m", "log_computed"].nunique() == 6


@pytest.mark.parametrize("name", paper_figures.FIGURES)
@pytest.mark.parametrize("quick", [False, True])
def test_a_figures_own_values_pass_its_checks_once_stored(name, quick):
    kind = getattr(paper_figures, name).Parameters
    chosen = kind.chosen(quick, {})
    stored = paper_figures.parameters_of(chosen.stored_in(pd.DataFrame({"x": [1, 2]})))
    assert kind.chosen(not quick, stored) == chosen == pickle.loads(pickle.dumps(chosen))


@settings(max_examples=25)
@given(st.lists(st.floats(1e-6, 1), min_size=2, max_size=5, unique=True), st.integers(0, 2**70))
def test_text_means_what_the_same_values_mean_in_python(epsilons, seed):
    kind = paper_figures.epsilon.Parameters
    as_text = kind.chosen(False, {"epsilons": ", ".join(map(repr, epsilons)), "seed": str(seed)})
    assert as_text == kind.chosen(False, {"epsilons": epsilons, "seed": seed})
    assert (as_text.epsilons, as_text.seed) == (tuple(sorted(epsilons)), seed)


@pytest.mark.parametrize(
    ("names", "parameters", "message"),
    [
        ("regrets", {}, "did you mean 'regret'"),
        (99, {}, "numbered from 1"),
        ([], {}, "names is empty"),
        ("regret", {"round": 5}, "did you mean 'rounds'"),
        ("regret", {"seeds": 0}, "regret: seeds"),
        ("regret", {"seeds": "many"}, "regret: seeds"),
        ("regret", {"constraints": "budget"}, "needs a number"),
        ("regret", {"proposal": "mine.py:Mine"}, "unknown parameter of regret 'proposal'"),
        ("regret", {"tracking.m": 1}, "not among the figures"),
        ("tracking", {"m": 1, "max_shifts": 2}, "set twice"),
        ("tracking", {"4.m": 1, "tracking.m": 2}, "set twice"),
        ("epsilon", {"epsilons": [0.1, 0.1]}, "2 or more different values"),
        ("epsilon", {"problem": "stairs"}, "did you mean 'staircase'"),
        ("epsilon", {"problem": "staircase(rounds=5)"}, "leave them out"),
        ("epsilon", {"problem": "near-tie", "actions": 7}, "actions cannot be 7"),
        ("epsilon", {"problem": "near-tie(eta=self-tuned)"}, "one fixed rate"),
        ("bandit", {"problem": "near-tie(eta=2)"}, "leave eta out"),
        ("flights", {"rounds": 366}, "365 rounds"),
        ("epsilon", {"redraw": True, "m": 1}, "cannot be set with it"),
        (None, {"redraw": True}, "no figure's table"),
    ],
)
def test_wrong_input_is_refused_before_anything_is_written(names, parameters, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        paper_figures.build(names, tmp_path / "out", **parameters)
    assert not (tmp_path / "out").exists()


def test_listing_the_parameters_builds_nothing(tmp_path):
    result = command("tracking", "--parameters", "--set", "switches=17", "--out", tmp_path / "out")
    assert "Figure 4: tracking" in result.output and "17" in result.output and not (tmp_path / "out").exists()


def test_a_failed_figure_keeps_its_old_table_and_does_not_stop_the_others(tmp_path, blank_pictures):
    (tmp_path / "constraints.csv").write_text("old")
    with pytest.raises(ValueError, match="^constraints: "):
        paper_figures.build([1, 9], tmp_path, quick=True, jobs=1, constraints="budget=3", **TINY)
    assert (tmp_path / "constraints.csv").read_text() == "old" and (tmp_path / "epsilon.png").exists()


def test_a_released_folder_redraws_though_it_lacks_the_later_figures(tmp_path, blank_pictures):
    path = shutil.copy(STORED / "figures-v1" / "epsilon.csv", tmp_path)
    assert command("--redraw", "--out", tmp_path).exit_code == 0
    assert sorted(file.name for file in tmp_path.iterdir()) == ["epsilon.csv", "epsilon.pdf", "epsilon.png"]
    assert Path(path).read_bytes() == (STORED / "figures-v1" / "epsilon.csv").read_bytes()
    assert "stores no parameters" in command("--redraw", "--parameters", "--out", tmp_path).output


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a figure's table"),
        ("epsilon,regret\n0.1,2\n", "not a figure's table"),
        ("epsilon,regret,format_version\n0.1,2,2\n0.2,", "cut short"),
        ("epsilon,regret,format_version\n0.1,2,3\n", "newer release"),
        ("task,format_version\n1,2\n", "lacks a column"),
    ],
)
def test_a_wrong_table_is_named_with_its_fault(text, message, tmp_path):
    (tmp_path / "epsilon.csv").write_text(text)
    result = command("epsilon", "--redraw", "--out", tmp_path)
    assert result.exit_code == 1 and message in " ".join(result.output.split())


@pytest.mark.parametrize("name", ["007", "NA", "=1+1", 'a, "b"'])
def test_a_users_name_stays_text(name, tmp_path):
    _tables.save(tmp_path / "t.csv", _tables.with_parameters(pd.DataFrame({"method": [name]}), {"sampler": [name]}))
    table = paper_figures.load(tmp_path / "t.csv")
    assert list(table["method"]) == [name] == paper_figures.parameters_of(table)["sampler"]
