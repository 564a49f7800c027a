"""What a study can ask for."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import continuum
import experiments
from experiments.problems import problem
from experiments.source_options import SOURCE_OPTIONS
from experiments.sweeps import grouped, study

PLUGINS = """
import numpy as np
import continuum

class Constant:
    def __init__(self, action=0, width=0, gap=0, seed=0, regret=0):
        self.action = action + width + gap + seed + regret

    def sample(self, law, size, rng):
        return continuum.Draws(np.ones((size, law.max_shifts)), np.full((size, law.max_shifts + 1), self.action))

class Tilted:
    def __init__(self, power=1.0):
        self.power = power

    def sample(self, law, size, rng):
        return continuum.Exact().sample(continuum.Gibbs(law.loss, law.max_shifts, law.eta * self.power), size, rng)

class Counts:
    def init(self, law, rng):
        return {"seen": 0}

    def advance(self, state, law, loss, rng):
        return {"seen": state["seen"] + 1}

    def current(self, state, law, rng):
        draws = continuum.Exact().sample(law, 1, rng)
        return continuum.Draws(draws.shifts, draws.actions, diagnostics=state)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PLUGINS)
    (tmp_path / "t.csv").write_text("round,task,a,b\n1,1,1,0\n2,1,1,0\n3,1,1,0\n")


def sweep(out="out", **grid):
    return experiments.sweep({"grid": grid}, out, jobs=0)


def runs(**grid):
    return list(study.expand({"grid": grid}, Path()).values())


@pytest.mark.parametrize(
    "key, column",
    [
        ("action", "action"),
        ("sampler_action", "action"),
        ("width", "sampler_width"),
        ("sampler_seed", "sampler_seed"),
        ("regret", "sampler_regret"),
    ],
)
def test_a_users_parameter_is_varied_whatever_its_name(key, column):
    summary = sweep(sampler="mine.py:Constant", file="t.csv", **{key: [0, 1]}).summary
    assert summary[[column, "regret"]].to_numpy().tolist() == [[0, 3], [1, 0]]


def test_a_parameter_goes_only_to_what_takes_it():
    found = runs(sampler=["exact", "tempered", "tempered(sweeps=9)"], n_sweeps=[1, 2])
    assert [run.get("sweeps") for run in found] == [None, 1, 2, None]
    [run] = runs(sampler="mine.py:Constant", gap=0.2, sampler_gap=1)
    assert (run["gap"], run["sampler_gap"]) == (0.2, 1)


def test_hedge_at_the_self_tuned_rate_is_adahedge():
    both = runs(sampler="exact", eta=["self-tuned", 2])
    assert both == runs(sampler="exact", forecaster="adahedge") + runs(sampler="exact", eta=2)


def test_a_problem_is_played_as_it_is_named():
    found = sweep(problem=["staircase(eta=3)", "24-pieces"], rounds=6, pieces=[2, 5])
    games = [problem("staircase", rounds=6, eta=3), *(problem("24-pieces", rounds=6, pieces=p) for p in (2, 5))]
    right = [experiments.play(game.forecaster(), game)["expected_regret"].iloc[-1] for game in games]
    assert found.summary["expected_regret"].tolist() == pytest.approx(right)
    assert grouped(found)[0]["label"].nunique() == 3


def test_the_last_law_is_measured_without_changing_the_game():
    game = {"sampler": "mine.py:Tilted", "power": [1, 0.3], "problem": "staircase", "rounds": 20, "eta": 2}
    found = sweep(measure=300, **game)
    summary = found.summary
    assert summary["verdict"].tolist() == ["pass", "fail"] and summary["tv_certified"][1] > 0.2
    assert {"tv_upper", "log_normalizer_error"} <= set(summary)
    assert (summary["law_eta"] == 2).all() and (found.tables["timings"]["seconds_per_draw"] > 0).all()
    assert summary["regret"].equals(sweep("unmeasured", **game).summary["regret"])
    assert summary.equals(sweep("again", measure=300, **game).summary)


def test_a_living_sampler_is_measured_on_replays_of_its_game():
    [row] = sweep(sampler="mine.py:Counts", rounds=5, measure=20).summary.to_dict("records")
    assert row["replayed"] and row["diagnostic_seen"] == 5


def test_expected_losses_are_skipped_or_thinned():
    found = sweep(max_shifts=1, rounds=7, expected_every=[1, 0, 3])
    assert found.summary["regret"].nunique() == 1
    assert found.summary["expected_regret"].notna().tolist() == [True, False, False]
    assert found.rounds.dropna(subset="expected_loss")["round"].tolist() == [3, 6]


@given(st.integers(0, 9))
def test_play_computes_just_the_expected_losses_that_are_asked_for(every):
    whole = experiments.play(continuum.Hedge(2, 1, horizon=7, rng=0), "noisy", 7, rng=0)
    f, asked = continuum.Hedge(2, 1, horizon=7, rng=0), []
    real = f.expected_loss
    f.expected_loss = lambda loss: asked.append(f.rounds + 1) or real(loss)
    table = experiments.play(f, "noisy", 7, rng=0, expected_every=every)
    assert asked == (list(range(every, 8, every)) if every else [])
    assert table["expected_loss"].equals(whole["expected_loss"].where(whole["round"].isin(asked)))
    assert table["regret"].equals(whole["regret"])


def test_numpy_values_and_ranges_are_the_same_study():
    typed = {"seeds": [0, 1], "grid": {"eta": [0.1, 2], "rounds": [2, 3], "file": "t.csv", "rescale": True}}
    built = {"eta": np.float32([0.1, 2]), "rounds": range(2, 4), "file": Path("t.csv"), "rescale": np.True_}
    first = experiments.sweep({"seeds": np.arange(2), "grid": built}, "out", jobs=0)
    assert json.loads(Path("out/manifest.json").read_text())["configuration"] == typed
    assert experiments.sweep(typed, "out", progress=pytest.fail).summary.equals(first.summary)
    assert runs(tasks=np.int32(3), eta=pd.Series([1.0]), forecaster=("hedge",)) == runs(tasks=3, eta=1)


@pytest.mark.parametrize("option", SOURCE_OPTIONS, ids=lambda option: option.name)
def test_every_reading_option_is_a_key(option):
    value = True if option.kind is bool else "x"
    assert runs(file="t.csv", **{option.name: value})[0][option.name] == value


def test_observations_are_played_in_their_own_units():
    Path("calls.csv").write_text(
        "when,calls\n" + "".join(f"2024-01-0{d} {h}:00,130\n" for d in (1, 2, 3) for h in (10, 11))
    )
    source = {"file": "calls.csv", "time": "when", "observed": "calls"}
    assert [run["levels"] for run in runs(levels=[[1, 2], "1,3"], **source)] == ["1,2", "1,3"]
    grid = {"levels": np.array([100, 200]), "loss": ["absolute", "squared"], **source}
    summary = experiments.sweep({"seeds": 6, "grid": grid}, "out", jobs=0).summary
    assert set(summary["forecaster"]) == {"adahedge"}
    # Each play of 200 costs 70 - 30 more than the best, or 70² - 30² when squared.
    for name, cost in (("absolute", 40), ("squared", 4000)):
        mistakes = summary.loc[summary["loss_function"] == name, "regret_in_units"] / cost
        assert 1 <= mistakes.max() <= 6 and mistakes.tolist() == pytest.approx(mistakes.round().tolist())


def test_editing_a_module_that_a_sampler_imports_makes_another_study():
    Path("wrapper.py").write_text("from mine import Constant")
    sweep(sampler="wrapper.py:Constant", rounds=2)
    Path("mine.py").write_text(PLUGINS.replace("action=0", "action=1"))
    with pytest.raises(ValueError, match="another study"):
        sweep(sampler="wrapper.py:Constant", rounds=2)


@pytest.mark.parametrize("path", [r"C:\Users\Public\losses.csv", r"C:\data\losses.csv", r"C:\temp\new.csv"])
def test_backslashes_are_explained(path):
    Path("study.toml").write_text(f'[grid]\nfile = "{path}"')
    with pytest.raises(ValueError, match="backslashes needs single quotes"):
        experiments.sweep("study.toml", "out")


@pytest.mark.parametrize(
    "grid, message",
    [
        ({"sampler": "mine.py:Tilted", "powr": 1}, "did you mean 'power'"),
        ({"sampler": "mine.py:Tilted(powr=1)"}, "did you mean 'power'"),
        ({"sampler": "mine.py:Tilted(power=1)", "power": 2}, "'power'"),
        ({"sampler": "mine.py:Tilted", "power": [[1, 2]]}, "must be a number"),
        ({"sampler": "tempered", "sweeps": 1, "n_sweeps": 2}, "sets sweeps twice"),
        ({"sampler": "exact", "sweeps": 1}, "no run of its grid uses"),
        ({"problem": "stair"}, "did you mean 'staircase'"),
        ({"problem": "staircase", "opponent": "noisy"}, "no run of its grid uses"),
        ({"forecaster": "leader", "measure": True}, "no run of its grid uses"),
        ({"forecaster": "bandit", "eta": "self-tuned"}, "only hedge"),
        ({"eta": "fast"}, "or self-tuned"),
        ({"measure": 1}, "at least 2"),
        ({"expected_every": -1}, "at least 0"),
        ({"rounds": range(10**30)}, "limit"),
    ],
)
def test_bad_grids_are_refused(grid, message):
    with pytest.raises(ValueError, match=message):
        runs(**grid)


@pytest.mark.parametrize("source", [{"problem": "staircase"}, {"opponent": "drift"}, {"file": "flights"}])
def test_a_constraint_holds_on_the_continuum(source, tmp_path):
    """Runs of at least 0.6 leave only the constant plans, as no shifts do."""
    constraints = ["min-length=0.6", "max-shifts=0", "escalation", "none"]
    grid = source | {"setting": "continuum", "constraint": constraints, "rounds": 6}
    summary = experiments.sweep({"grid": grid}, tmp_path / "out", jobs=0).summary
    assert summary["constraint"].tolist() == constraints and (summary["status"] == "ok").all()
    least = summary["best_loss"].to_numpy()
    assert least[0] >= least[2] >= least[3] and least[0] > least[3]
    if "opponent" not in source:  # which fits its losses to the number of shifts
        assert least[0] == pytest.approx(least[1])


def test_the_continuums_other_forecasters_have_names(tmp_path):
    names = ["component-hedge", "fixed-share", "ada-share", "probing-hedge"]
    grids = [
        {"forecaster": names, "problem": "near-tie"},
        {"forecaster": "probing-hedge", "problem": "rough", "probes": 4},
    ]
    summary = experiments.sweep({"grid": [grid | {"rounds": 4} for grid in grids]}, tmp_path / "out", jobs=0).summary
    assert summary["note"].isna().all() and (summary["expected_regret"] <= summary["bound"]).all()
    assert summary["best_loss"][:4].tolist() == pytest.approx([4 * (0.1 + 0.8 * 0.15 - 0.002)] * 4, abs=0.01)
