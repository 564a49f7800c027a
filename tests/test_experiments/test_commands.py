import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import continuum
import experiments
import finite
from experiments.cli import app

PLUGINS = """
import numpy as np
import continuum

class Mine(continuum.Prior):
    pass

class Biased(continuum.Prior):
    def propose(self, law, segment, start, rng):
        actions, end, log_density = super().propose(law, segment, start, rng)
        return actions, end, log_density - 1

class Constant:
    def sample(self, law, size, rng):
        if law.loss.values.max() > 3:
            raise RuntimeError("too [red]hard")
        return continuum.Draws(np.ones((size, law.max_shifts)), np.zeros((size, law.max_shifts + 1)))
"""
LOSSES = np.random.default_rng(0).random((12, 5, 3))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("losses.npy", LOSSES)
    (tmp_path / "mine.py").write_text(PLUGINS)
    return tmp_path


def ctasks(line):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_compare_on_the_flights(folder):
    """tests/test_docs.py plays the whole main job."""
    printed = ctasks("compare --samplers exact,smc-guided --repeats 2 --draws 100 --jobs 1 --particles 32 --out out")
    found = experiments.load("out")
    summary = found.summary.set_index("sampler")
    assert all(name in printed for name in summary.index) and "least-length law" in printed
    assert ((summary["regret"] - summary["ideal_regret"]).abs() < 4 * summary["regret_stderr"]).all()
    ideal = experiments.play(continuum.Hedge(5, 2, horizon=365), experiments.flights()).iloc[-1]
    assert summary.loc["exact", ["ideal_regret", "bound"]].tolist() == pytest.approx(
        ideal[["expected_regret", "bound"]].tolist()
    )
    assert summary.loc["smc-guided", "tv_upper"] < 0.01 < summary.loc["smc-guided", "tv_at_most"]  # of 100 draws
    assert found.tables["laws"]["route"].tolist() == ["table"] * 4 + ["rejection"] * 2
    pictures = {path.name: path.read_bytes() for path in folder.glob("out/*.png")}
    ctasks("plot out --out again")
    assert len(pictures) == 3 and pictures == {path.name: path.read_bytes() for path in folder.glob("again/*.png")}


def test_plug_ins_and_give_ups_are_rows_whatever_the_workers():
    line = "compare losses.npy --samplers rejection,adahedge --max-trials 1 --draws 20 --proposal mine.py:Mine"
    line += " --proposal mine.py:Biased --sampler mine.py:Constant"
    printed = ctasks(f"{line} --jobs 2 --out two")
    ctasks(f"{line} --jobs 1 --out one")
    one, two = experiments.load("one"), experiments.load("two")
    pd.testing.assert_frame_equal(one.rounds, two.rounds)
    pd.testing.assert_frame_equal(*(found.summary.drop(columns="seconds_per_draw") for found in (one, two)))
    summary = two.summary.set_index("sampler")
    assert summary["status"].tolist() == ["gave up", "ok", "ok", "ok", "gave up"]
    assert summary.loc["rejection", "gave_up_round"] == 2 and "Exact" in summary.loc["rejection", "note"]
    assert summary.loc["Constant", "gave_up_round"] == (LOSSES.cumsum(axis=0).max(axis=(1, 2)) > 3).argmax() + 2
    assert np.isnan(summary.loc["Biased", "tv_upper"]) and "density does not match" in printed
    assert "too [red]hard" in printed and "Mine: check_proposal found nothing wrong" in printed


def test_without_particles_the_other_samplers_run(monkeypatch):
    monkeypatch.setitem(sys.modules, "particles", None)
    printed = ctasks("compare losses.npy --samplers exact,smc --draws 20 --jobs 1")
    assert experiments.load("results/compare").summary["status"].tolist() == ["ok", "unavailable", "unavailable"]
    assert "pip install" in printed


@pytest.mark.parametrize(
    "line, message",
    [
        ("compare losses.npy --proposal mine.py:Mein", "did you mean 'Mine'"),
    ],
)
def test_errors_are_one_line(line, message):
    done = subprocess.run([sys.executable, "-m", "experiments", *line.split()], capture_output=True, text=True)
    assert done.returncode == 1 and not done.stdout and message in done.stderr and "Traceback" not in done.stderr


def test_a_closed_pipe_and_a_missing_back_end_lose_nothing(folder):
    line = "compare --problem near-tie(rounds=2) --samplers exact --draws 20 --jobs 0"
    reader, writer = os.pipe()
    os.close(reader)
    environment = os.environ | {"MPLBACKEND": "no such back end"}
    done = subprocess.run(
        [sys.executable, "-m", "experiments", *line.split()], stdout=writer, stderr=writer, env=environment
    )
    os.close(writer)
    assert done.returncode == 0 and experiments.load("results/compare").summary["status"].tolist() == ["ok"]
    assert (folder / "results/compare/law.png").exists()


def test_a_picture_that_fails_loses_neither_the_tables_nor_the_report(monkeypatch):
    monkeypatch.setattr("experiments.plots.plot", lambda *arguments, **keywords: 1 / 0)
    assert "Conclusion" in ctasks("compare losses.npy --samplers exact --draws 20 --jobs 0")
    assert len(experiments.load("results/compare").summary) == 1


@pytest.mark.parametrize(
    "call",
    [
        lambda: experiments.problem("24-pieces", rounds=10**10),
        lambda: experiments.problem("24-pieces", pieces=10**10),
        lambda: experiments.problem("new-breaks", rounds=10**8),
        lambda: experiments.problem("staircase", max_shifts=10**7),
        lambda: experiments.compare(LOSSES, repeats=10**10),
        lambda: experiments.compare(LOSSES, options={"particles": range(1, 10**10)}),
        lambda: experiments.score("exact", "near-tie", draws=10**10),
        lambda: experiments.play(continuum.Hedge(2, 1), "noisy", 10**10),
    ],
)
def test_oversize_arguments_are_refused_at_once(call):
    with pytest.raises(finite.SizeLimitError):
        call()
