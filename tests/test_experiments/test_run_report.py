"""What ``ctasks run`` reports beside the regret: the data's own units, AdaHedge, and what the constraint costs."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from typer.testing import CliRunner

from experiments.cli import app

import oracles

OBSERVE = "log.csv --time when --observed y --forecasts a,b,c"
VALUES = np.random.default_rng(3).integers(100, 900, (12, 5, 4))  # y, a, b and c
ERRORS = np.abs(VALUES[:, :, 1:] - VALUES[:, :, :1])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    when = [f"2024-01-{day + 1:02} {4 * j}:00" for day, j in np.ndindex(12, 5)]
    pd.DataFrame(VALUES.reshape(60, 4), pd.Index(when, name="when"), [*"yabc"]).to_csv("log.csv")


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr("experiments.plot", lambda results, out: [])


def printed(line, **keywords):
    result = CliRunner().invoke(app, ["run", *line.split()], catch_exceptions=False, **keywords)
    assert result.exit_code == 0, result.output
    return result.stdout


def run(line, **keywords):
    return json.loads(printed(line + " --json", **keywords))


def write_table(losses):
    index = pd.MultiIndex.from_product(map(range, losses.shape[:2]), names=["round", "task"])
    pd.DataFrame(losses.reshape(-1, 3), index, [*"abc"]).dropna().to_csv("losses.csv")


def adahedge_loss(totals):
    """AdaHedge's expected loss from its definition, on ``(rounds, vectors)`` losses of any scale."""
    paid, gap, cumulative = 0.0, 0.0, np.zeros(totals.shape[1])
    for losses in totals:
        if gap:
            eta = np.log(len(losses)) / gap
            p = oracles.softmin(eta * cumulative)
            mix = -logsumexp(-eta * losses, b=p) / eta
        else:
            p, mix = np.full(len(losses), 1 / len(losses)), losses.min()
        paid, gap, cumulative = paid + p @ losses, gap + p @ losses - mix, cumulative + losses
    return paid


def test_observations_are_played_by_adahedge_and_reported_in_their_units():
    _, vectors = oracles.case("escalation")
    totals = np.array([oracles.totals(vectors, errors) for errors in ERRORS])
    report = run(f"{OBSERVE} --constraint escalation")
    right = {
        "expected_loss": adahedge_loss(totals),
        "best_loss": totals.sum(axis=0).min(),
        "best_unconstrained_loss": ERRORS.sum(axis=0).min(axis=1).sum(),
        "best_constant_loss": ERRORS.sum(axis=(0, 1)).min(),
    }
    in_units = report["in_units"]
    assert (report["forecaster"], report["next_round"]) == ("adahedge", "2024-01-13")
    assert right["best_unconstrained_loss"] < right["best_loss"] <= right["best_constant_loss"]
    assert {key: in_units[key] for key in right} == pytest.approx(right)
    assert report["best_unconstrained_vector"] == ["abc"[k] for k in ERRORS.sum(axis=0).argmin(axis=1)]
    assert report["best_constant_action"] == "abc"[ERRORS.sum(axis=(0, 1)).argmin()]
    for key in ("loss", "regret", "expected_regret", "bound"):
        assert in_units[key] == pytest.approx(report[key] * ERRORS.max())
    wider = run(f"{OBSERVE} --constraint escalation --scale 50000")
    assert wider["in_units"]["expected_loss"] == pytest.approx(right["expected_loss"])


@pytest.mark.parametrize(
    "flags, case, combine",
    [
        ("--constraint max-shifts=2", "shifts", np.sum),
        ("--constraint subset=2", "subset", np.sum),
        ("--constraint max-shifts=2 --forecaster global-max", "shifts", np.max),
    ],
)
def test_rescaled_results_come_back_in_units(flags, case, combine):
    costs = ERRORS[:3] + 1000.0
    write_table(costs)

    def best(vectors):
        played = [(np.flatnonzero(x < 3), x[x < 3]) for x in vectors]
        return min(combine(costs[:, tasks, actions], axis=1).sum() for tasks, actions in played)

    _, legal = oracles.case(case)
    free = legal if case == "subset" else oracles.case("free")[1]
    constant = [x for x in free if len(set(x) - {3}) == 1]
    found = run(f"losses.csv --rescale {flags}")["in_units"]
    plans = [found[f"best{plan}_loss"] for plan in ("", "_unconstrained", "_constant")]
    assert plans == pytest.approx([best(legal), best(free), best(constant)])
    for player in (found, *found["baselines"].values()):
        assert player["loss"] - player["regret"] == pytest.approx(best(legal))


def test_an_absent_task_costs_nothing_in_units_too():
    costs = ERRORS + 1000.0
    costs[0, 0] = np.nan
    write_table(costs)
    assert run("losses.csv --rescale")["in_units"]["best_loss"] == pytest.approx(np.nansum(costs, 0).min(1).sum())


def test_the_printed_report_is_in_units(no_pictures):
    lines = [" ".join(line.split()) for line in printed(f"{OBSERVE} --constraint budget=5").splitlines()]
    only_legal, free = ERRORS[:, :, 0].sum(), ERRORS.sum(axis=0).min(axis=1).sum()
    assert "Losses and regrets are totals, in absolute error of y." in lines
    assert "The constraint values the actions as a = 1, b = 2, c = 3. --action-values sets other values." in lines
    assert any(
        line.startswith(f"best unconstrained plan {free:,}") and f" {free - only_legal:,}" in line for line in lines
    )
    assert "task best in hindsight play next (2024-01-13)" in lines and "16:00 a a" in lines


def test_adahedge_is_a_row_and_is_named_when_it_does_far_better(no_pictures):
    small = np.random.default_rng(0).random((60, 5, 3)) / 1000 + [0.002, 0, 0.002]
    write_table(small)
    totals = np.array([oracles.totals(oracles.case("free")[1], losses) for losses in small])
    regret = adahedge_loss(totals) - totals.sum(axis=0).min()
    assert f"AdaHedge does far better here: its expected regret is {regret:.3g}," in printed("losses.csv")
    summary = pd.read_csv("results/run/summary.csv", index_col="forecaster")
    assert summary.at["adahedge", "expected_regret"] == pytest.approx(regret)
    for flags in ("--forecaster adahedge", "--eta 1000"):
        assert run(f"losses.csv {flags}")["advice"] is None


def test_the_order_that_a_constraint_uses_is_said_and_can_be_set():
    content = "round,task,big,mid,small\n1,1,1,1,0\n1,2,1,0,1\n1,3,0,1,1\n"
    unsaid = run("- --constraint escalation", input=content)
    stated = run("- --constraint escalation --action-order small,mid,big", input=content)
    assert (unsaid["best_loss"], stated["best_loss"]) == (2, 0)
    assert "big < mid < small" in unsaid["notices"][0] and "small < mid < big" in stated["notices"][0]


def test_a_budget_is_in_the_actions_units():
    report = run("- --constraint budget=30", input="round,task,0 min,15 min,1 h\n1,x,1,0.4,0\n1,y,1,0.4,0\n")
    assert report["best_vector"] == ["15 min", "15 min"] and report["action_values"] == [0, 15, 60]
    assert (report["best_constant_action"], report["best_constant_is_legal"]) == ("1 h", False)


def test_the_help_starts_with_commands_to_copy():
    text = printed("--help")
    assert text.index("ctasks run raw.csv --time when") < text.index("--forecaster") < text.index("--action-order")
    assert text.index("If FILE holds observations") < text.index("Tuning")
