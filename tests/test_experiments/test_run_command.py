import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import experiments
import finite
from experiments.cli import app, main

import oracles

LOSSES = np.random.default_rng(0).random((12, 5, 3))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("losses.npy", LOSSES)
    return tmp_path


def ctasks(line):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_run_reports_what_enumeration_gives():
    line = "run losses.npy --constraint max-shifts=2 --constraint budget=9 --json --seed 4"
    report, (space, vectors) = json.loads(ctasks(line)), oracles.case("shifts & budget")
    totals = np.array([oracles.totals(vectors, losses) for losses in LOSSES])
    eta = np.sqrt(8 * np.log(len(vectors)) / 12) / 5
    expected = sum(oracles.softmin(eta * totals[:t].sum(axis=0)) @ totals[t] for t in range(12))
    assert [report[key] for key in ("n_rounds", "n_tasks", "n_actions")] == [12, 5, 3]
    assert report["best_vector"] == vectors[totals.sum(axis=0).argmin()].tolist() and report["next_vector"] in space
    assert (report["expected_loss"], report["best_loss"]) == pytest.approx((expected, totals.sum(axis=0).min()))
    assert report["regret"] == pytest.approx(report["loss"] - report["best_loss"])
    assert json.loads(ctasks(line)) == report != json.loads(ctasks(line + "1"))


@pytest.mark.parametrize("name", ["adahedge", "ada-share", "bandit", "global-max", "perturbed-leader"])
def test_run_plays_every_forecaster(name):
    printed = ctasks(
        f"run --opponent switching --rounds 20 --tasks 4 --constraint subset=2 --forecaster {name} --save f"
    )
    assert "(not played)" in printed and finite.load("f").rounds == 20
    assert experiments.load("results/run").summary["forecaster"][0] == name


def test_labels_stay_text(folder):
    tasks = ["=1+1", "$5 off, $\\x", "[red]", "\x1b[31m", "'=quoted", "007", "NA"]
    pd.DataFrame({"round": 1, "task": tasks, "@a": 0.0, "_$b^$": 1.0}).to_csv("labels.csv", index=False)
    printed = ctasks("run labels.csv --out out")
    assert all(task in printed for task in tasks[:3]) and "\x1b" not in printed
    assert "\n'=1+1,'@a," in (folder / "out/vectors.csv").read_text()
    assert experiments.load("out").tables["vectors"]["task"].tolist() == tasks


@pytest.mark.parametrize(
    "line, message",
    [
        ("run nothing.csv", "nothing.csv: No such file"),
        ("run losses.npy --skip-seen", "--skip-seen needs --load"),
        ("run losses.npy --json --constraint max-shift=1", "did you mean 'max-shifts'"),
        ("run losses.npy --constraint budget=2", "cheapest costs 5"),
    ],
)
def test_errors_are_one_line(line, message, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["ctasks", *line.split()])
    with pytest.raises(SystemExit, match="1"):
        main()
    printed = capsys.readouterr()
    assert not printed.out and message in printed.err.splitlines()[-1]


def test_a_piped_table_is_named_in_its_error():
    command = [sys.executable, "-m", "experiments", "run", "-"]
    done = subprocess.run(command, input="round,a\n1,x\n", capture_output=True, text=True)
    assert done.returncode == 1 and not done.stdout and done.stderr.startswith("Error: standard input: line 2")


def test_other_files_are_never_replaced(folder):
    (folder / "summary.csv").write_text("mine")
    with pytest.raises(ValueError, match="not ours to replace"):
        ctasks("run losses.npy --out .")
    assert (folder / "summary.csv").read_text() == "mine"
