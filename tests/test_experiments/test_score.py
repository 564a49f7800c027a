import sys

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from typer.testing import CliRunner

import continuum
import experiments
from experiments.cli import app
from experiments.comparison import conclusions, equal_time, settings

PLUGINS = """
import numpy as np
import continuum

class Heated:
    def __init__(self, heat=1.0):
        self.heat = heat

    def sample(self, law, size, rng):
        draws = continuum.Exact().sample(continuum.Gibbs(law.loss, law.max_shifts, law.eta * self.heat), size, rng)
        return continuum.Draws(draws.shifts, draws.actions, diagnostics={"warmth": np.full(size, 7 * self.heat)})

class Frozen:
    def init(self, law, rng):
        draws = continuum.Exact().sample(law, 1, rng)
        return {"shifts": draws.shifts, "actions": draws.actions}

    def advance(self, state, law, loss, rng):
        return state

    def current(self, state, law, rng):
        return continuum.Draws(**state)

    def sample(self, law, size, rng):  # a copy that never played would pass
        return continuum.Exact().sample(law, size, rng)
"""
TIMES = ["seconds_per_draw", "seconds_first_draw", "seconds_per_draw_stderr", "seconds_first_draw_stderr"]
TIMES += ["caveats"]  # one of which says that a time is withheld


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PLUGINS)
    return tmp_path


def ctasks(line):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def labels(samplers, options):
    return [setting.label for setting in settings.expand(samplers, options, label_all=True)[0]]


def test_options_vary_by_method_and_names_keep_their_own():
    options = {"n_particles": np.array([2, 4]), "tempered.particles": 8, "heat": [0.5]}
    assert labels(["exact", "smc-guided", "tempered", "smc-prior(particles=3)", "mine.py:Heated"], options) == [
        "exact", "smc-guided(particles=2)", "smc-guided(particles=4)", "tempered(particles=8)",
        "smc-prior(particles=3)", "Heated(heat=0.5)",
    ]  # fmt: skip
    [setting], _ = settings.expand("smc-prior(lookahead=mean)", {"resampling": "ssp"}, label_all=True)
    assert setting.build(10) == continuum.SMC(continuum.Prior(lookahead="mean"), resampling="ssp")


def test_the_command_tells_right_from_wrong_and_draws_it(folder):
    printed = ctasks(
        "score --samplers exact,discretized,smc-prior,rejection(max_trials=100) --sampler mine.py:Heated --jobs 0 "
        "--set heat=1 --set heat=0.7 --particles 4 --problems near-tie --rounds 10 --rounds 1000 --draws 1000"
    )
    found = experiments.load("results/score")
    late = found.summary[found.summary["round"] == 1000].set_index("sampler")
    assert late["verdict"].dropna().to_dict() == {
        "exact": "pass", "discretized": "another law", "smc-prior(particles=4)": "fail", "Heated(heat=1)": "pass",
        "Heated(heat=0.7)": "fail",
    }  # fmt: skip
    assert late.loc["rejection(max_trials=100)", "status"] == "gave up"
    assert 0.8 < late.loc["smc-prior(particles=4)", "tv_certified"] <= 1 and late.loc["exact", "tv_certified"] == 0
    assert late.loc["Heated(heat=1)", "diagnostic_warmth"] == 7 and "warmth" in printed
    assert "Heated(heat=0.7) fails" in printed and "cheapest setting of Heated that passes on every law" in printed
    pictures = {path.name: path.read_bytes() for path in folder.glob("results/score/*.png")}
    ctasks("plot results/score --out again")
    assert len(pictures) == 3 and pictures == {path.name: path.read_bytes() for path in folder.glob("again/*.png")}


def test_it_resumes_until_a_users_file_changes_and_workers_change_nothing(folder):
    def score(samplers, jobs=0, **more):
        steps = []
        found = experiments.score(
            samplers, "near-tie", 300, rounds=200, jobs=jobs, progress=lambda done, _: steps.append(done), **more
        )
        return found.summary, len(steps)

    first, measured = score(["mine.py:Heated"], folder="out")
    assert measured == 1 and first["verdict"][0] == "pass"
    both, measured = score(["mine.py:Heated", "exact"], folder="out")
    assert measured == 1 and both["seconds_per_draw"][0] == first["seconds_per_draw"][0]
    parallel, _ = score(["mine.py:Heated", "exact"], jobs=2)
    pd.testing.assert_frame_equal(both.drop(columns=TIMES), parallel.drop(columns=TIMES))
    (folder / "mine.py").write_text(PLUGINS.replace("heat=1.0", "heat=0.1"))
    edited, measured = score(["mine.py:Heated", "exact"], folder="out")
    assert measured == 1 and edited["verdict"].tolist() == ["fail", "pass"]


def test_a_living_sampler_is_judged_on_replays():
    samplers, game = ["mine.py:Frozen", "resample-move(particles=32)"], "staircase(rounds=30, max_shifts=2)"
    summary = experiments.score(samplers, game, rounds=30, replays=100, jobs=0).summary
    assert summary["verdict"].tolist() == ["fail", "pass"] and summary["replayed"].all()
    assert summary["draws"].tolist() == [100, 100]


def test_equal_time_finds_the_effort_that_fits(monkeypatch):
    def cost(setting, problem, t):
        return 1e-4 + 1e-6 * (setting.options.get("particles") or 1 / setting.options["epsilon"])

    monkeypatch.setattr(equal_time, "_seconds_per_draw", cost)
    samplers = ["exact", "smc-guided", "discretized", "tempered(particles=2, sweeps=1)"]
    summary = experiments.score(samplers, "near-tie", 20, rounds=5, seconds_per_draw=3e-4, jobs=0).summary
    assert summary["fitted"].fillna("").tolist() == ["", "particles=200", "epsilon=0.005", ""]


def test_close_times_are_not_ranked():
    assert "too close to rank" in conclusions.name_cheapest(pd.Series({"a": 1.2, "b": 1.0, "c": 3.0}))
    assert conclusions.name_cheapest(pd.Series({"a": 2.0, "b": 1.0})) == "b (1 s)"


def test_a_single_valued_flag_given_twice_is_noticed():
    printed = ctasks("score --samplers exact --problems near-tie --rounds 5 --jobs 0 --draws 30 --draws 20")
    assert "--draws takes one value and was given 2 times. The last, 20, is used." in printed


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"samplers": "exact", "options": {"particles": 3}}, "no sampler here takes the option particles"),
        ({"samplers": "tempered", "options": {"particle": 3}}, "did you mean 'particles'"),
        ({"samplers": "tempered(swoops=2)"}, "did you mean 'sweeps'"),
        ({"samplers": "tempered(sweeps=0)"}, "n_sweeps must be"),
        ({"samplers": "adahedge"}, "self-tuned"),
        ({"samplers": []}, "empty"),
        ({"rounds": 2000}, "1,000 rounds"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, message):
    with pytest.raises(ValueError, match=message):
        experiments.score(**{"problems": "near-tie", "progress": pytest.fail, **arguments})


def test_a_users_label_is_text(folder):
    samplers = {"mine (fast, $x^$)": continuum.Exact(), "guided (few)": "smc-guided"}
    found = experiments.score(samplers, "near-tie", 20, rounds=5, options={"particles": 2}, jobs=0)
    assert found.summary["sampler"].tolist() == ["mine (fast, $x^$)", "guided (few)(particles=2)"]
    assert len(experiments.plot(found, folder / "pictures")) == 3


def test_a_cluster_finds_what_this_process_does():
    line = "score --samplers exact --sampler mine.py:Heated --set heat=0.5 --problems near-tie --rounds 200 --draws 200"
    with LocalCluster(n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None) as local:
        ctasks(f"{line} --scheduler {local.scheduler_address} --out there")
    ctasks(f"{line} --jobs 0 --out here")
    there, here = (experiments.load(name).summary.drop(columns=TIMES) for name in ("there", "here"))
    pd.testing.assert_frame_equal(there, here)
    assert there["verdict"].tolist() == ["pass", "fail"]


@pytest.mark.parametrize("command", ["score", "sweep"])
def test_a_verdict_is_reused_only_while_all_the_users_code_is_unchanged(command, folder, monkeypatch):
    """The plugin reaches a package elsewhere by a computed name, which reading its source would not show."""
    (folder / "elsewhere/my_lab").mkdir(parents=True)
    (folder / "elsewhere/my_lab/__init__.py").write_text("from .core import HEAT")
    source = PLUGINS.replace("self.heat), size", "__import__('my_' + 'lab').HEAT), size")
    (folder / "mine.py").write_text(source)
    monkeypatch.syspath_prepend(folder / "elsewhere")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def verdict(heat=None, reload=True):
        if heat:
            (folder / "elsewhere/my_lab/core.py").write_text(f"HEAT = {heat}")
        for name in ("my_lab", "my_lab.core") if reload else ():
            sys.modules.pop(name, None)
        steps, names = [], ["mine.py:Heated", "exact"]
        common = {"jobs": 0, "progress": lambda done, _: steps.append(done)}
        if command == "score":
            found = experiments.score(names, "near-tie(eta=50)", 100, rounds=3, folder="out", **common)
        else:
            grid = {"sampler": names, "problem": "near-tie(eta=50)", "rounds": 3, "measure": 100}
            found = experiments.sweep({"grid": grid}, "out", **common)
        return found.summary["verdict"][0], len(steps)

    assert verdict(1) == ("pass", 2)
    assert verdict(reload=False) == ("pass", 0)
    assert verdict(0.1, reload=False) == ("pass", 1)  # the old code is still in memory
    assert verdict() == ("fail", 1)


def test_a_users_move_is_named_as_a_file_and_its_edits_are_noticed(folder):
    (folder / "home").mkdir()
    source = "import continuum\ndef jump(law, draws, rng): return continuum.Exact().sample({}, len(draws), rng)"
    name, game = "metropolis(sweeps=1, move={}moves.py:jump)", "near-tie(rounds=2, eta=50)"
    for law, verdict in (("law", "pass"), ("law.replace(eta=0)", "fail")):
        (folder / "home/moves.py").write_text(source.format(law))
        found = experiments.score(name.format("home/"), game, rounds=2, replays=40, folder="out", jobs=0)
        assert found.summary["verdict"].tolist() == [verdict]
    (folder / "home/study.toml").write_text(f'[grid]\nsampler = "{name.format("")}"\nproblem = "{game}"\nmeasure = 40')
    assert experiments.sweep("home/study.toml", "swept", jobs=0).summary["verdict"].tolist() == ["fail"]


def test_function_losses_cost_evaluations_and_a_sampler_that_needs_a_table_is_refused(folder):
    summary = experiments.score(["thinning(tolerance=0.01)", "tempered"], "smooth", 100, rounds=2, jobs=0).summary
    planned = continuum.Thinning(0.01).plan(experiments.problem("smooth").law(2)).evaluations
    assert summary["status"].tolist() == ["ok", "refused"] and summary["verdict"][0] == "pass"
    assert summary["evaluations"][0] == pytest.approx(planned, rel=0.1) and summary["tv_proved"][0] == 0.01
