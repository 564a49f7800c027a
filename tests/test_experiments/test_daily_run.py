"""From a log to tomorrow's numbers: blends, the plain average, what was played, and forecasts that are unavailable."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import experiments
import finite
from experiments.cli import app

OBSERVE = "--time when --observed y --forecasts a,b,c"
RNG = np.random.default_rng(0)
LOG = pd.DataFrame({"when": pd.date_range("2024-01-01", periods=4 * 21, freq="6h"), "y": RNG.integers(400, 600, 84)})
LOG = LOG.assign(**{name: LOG["y"] + RNG.normal(bias, 20, 84) for name, bias in zip("abc", (-30, 30, 60))})
LOG["y"] = LOG["y"].where(LOG.index < 80)  # the last day is tomorrow
FORECASTS = LOG[[*"abc"]].to_numpy()
LOSSES = {
    "absolute": lambda y, f: abs(f - y),
    "squared": lambda y, f: (f - y) ** 2,
    "percentage": lambda y, f: 100 * abs(f - y) / y,
    "pinball=0.9": lambda y, f: np.maximum(0.9 * (y - f), 0.1 * (f - y)),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("experiments.plots.plot", lambda results, out: [])


def printed(rows, flags):
    rows.to_csv("rows", index=False)
    result = CliRunner().invoke(app, ["run", "rows", *flags.split()], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def run(rows, flags):
    return json.loads(printed(rows, flags + " --json"))


def said(report, words):
    return any(words in notice for notice in report["notices"])


def without(column, rows):
    return LOG.assign(**{column: LOG[column].mask(LOG.index.isin(rows))})


@pytest.mark.parametrize("name", LOSSES)
def test_the_blend_follows_each_loss_and_the_average_is_a_row(name):
    loss, blend, values = LOSSES[name], finite.Blend(finite.Hedge(finite.ActionSpace(4, 3))), []
    for y, f in zip(LOG["y"].to_numpy().reshape(21, 4), FORECASTS.reshape(21, 4, 3)):
        values.append(value := blend.predict(f))
        blend.update(f, (loss(y, value + 1e-4) - loss(y, value - 1e-4)) / 2e-4)
    values = np.concatenate(values)
    report = run(LOG, f"{OBSERVE} --blend --loss {name} --out out")
    found, played = report["in_units"], experiments.load("out").tables["played"]
    np.testing.assert_allclose([*played["value"], *report["next_values"]], values, rtol=1e-6)
    assert found["loss"] == pytest.approx(loss(LOG["y"], values).sum()) == played["loss"].sum()
    assert found["baselines"]["average"]["loss"] == pytest.approx(loss(LOG["y"], FORECASTS.mean(axis=1)).sum())
    assert found["regret"] < found["bound"]
    table = experiments.losses_from(LOG, time="when", observed="y", forecasts="a,b,c", loss=name)
    pd.testing.assert_frame_equal(experiments.blend(finite.Hedge(finite.ActionSpace(4, 3)), table), played)


@pytest.mark.parametrize("name", ["ada-share", "component-hedge", "bandit", "global-max", "perturbed-leader"])
def test_any_forecaster_gives_the_weights(name):
    report = run(LOG[64:], f"{OBSERVE} --blend --forecaster {name} --constraint max-shifts=1 --save f")
    weights = finite.load("f").marginals()
    assert np.ptp(weights) > 0.01 and report["next_values"] == pytest.approx((weights * FORECASTS[80:]).sum(axis=1))


@pytest.mark.parametrize("flags, weight", [("", 1), ("--duplicates mean", 0.5)])
def test_rows_that_share_a_task_each_get_their_own_value(flags, weight):
    report = run(LOG, f"{OBSERVE} --blend --slot 12h --out out {flags}")
    played = experiments.load("out").tables["played"]
    assert played["task"][:4].tolist() == ["00:00", "00:00", "12:00", "12:00"]
    assert played["value"][:4].tolist() == pytest.approx(FORECASTS[:4].mean(axis=1))
    assert report["in_units"]["loss"] == pytest.approx(weight * abs(played["value"] - LOG["y"]).sum())


def test_the_results_hold_what_was_picked_and_tomorrows_numbers():
    report = run(LOG, f"{OBSERVE} --out out")
    tables = experiments.load("out").tables
    picks = ["abc".index(action) for action in [*tables["played"]["action"], *report["next_vector"]]]
    values = FORECASTS[np.arange(84), picks]
    assert tables["played"]["time"].tolist() == LOG["when"][:80].dt.strftime("%Y-%m-%d %H:%M").tolist()
    assert tables["played"]["value"].tolist() == values[:80].tolist()
    assert tables["played"]["observed"].tolist() == LOG["y"][:80].tolist()
    assert report["next_values"] == tables["vectors"]["next_value"].tolist() == values[80:].tolist()
    assert report["in_units"]["loss"] == pytest.approx(abs(values - LOG["y"]).sum())
    assert run(LOG[:80], OBSERVE)["next_values"] is None


def test_forecasts_for_tomorrow_that_were_revised_follow_the_rule_for_duplicates():
    rows = pd.concat([LOG, LOG[80:].assign(a=7, b=7, c=7)])
    assert run(rows, f"{OBSERVE} --blend --duplicates last")["next_values"] == [7] * 4
    assert run(rows, f"{OBSERVE} --duplicates first")["next_values"] == run(LOG, OBSERVE)["next_values"]
    assert said(run(rows, OBSERVE), "Forecasts for one time are averaged, and line 86 is a duplicate of line 82")


def test_levels_are_their_own_values_and_have_no_average():
    report = run(LOG[:80], "--time when --observed y --levels 450,550")
    assert report["next_values"] == [*map(float, report["next_vector"])] and "average" not in report["baselines"]


def test_the_report_points_to_the_blend_when_the_average_won():
    picked, blended = printed(LOG, OBSERVE), printed(LOG, f"{OBSERVE} --blend")
    assert all(words in picked for words in ("plain average", "uniform (a random pick)", "Try --blend", " value"))
    assert "a mixture of legal plans, and not itself one" in blended and "--blend" not in blended
    assert run(LOG.assign(c=LOG["c"] + 900), OBSERVE)["advice"] is None


@pytest.mark.parametrize("flags", ["", "--blend"])
def test_a_feed_that_is_down_tomorrow_still_gives_a_plan(flags):
    rows = without("a", range(80, 84))
    report = run(rows, f"{OBSERVE} --unavailable {flags}")
    assert "a" not in report["next_vector"]
    assert (FORECASTS[80:, 1:].min(axis=1) <= report["next_values"]).all()
    by_default = run(rows.assign(b=rows["b"] + 500, c=rows["c"] + 500), f"{OBSERVE} {flags}")
    assert by_default["next_values"] == [None] * 4 and said(by_default, "--unavailable plans")


def test_a_forecast_that_starts_late_cuts_no_round():
    rows = without("b", range(68))
    by_default, report = run(rows, OBSERVE), run(rows, f"{OBSERVE} --unavailable --out out")
    assert by_default["n_rounds"] == 3 and said(by_default, "--unavailable")
    played = experiments.load("out").tables["played"]
    assert report["n_rounds"] == 20 and report["bound"] is None and "b" not in set(played["action"][:68])
    average = abs(rows[[*"abc"]].mean(axis=1) - rows["y"]).sum()
    assert report["in_units"]["baselines"]["average"]["loss"] == pytest.approx(average)
    errors = rows[[*"abc"]].sub(rows["y"], axis=0).abs()[:80].fillna({"b": played["loss"]})
    assert report["in_units"]["best_loss"] == pytest.approx(errors.groupby(errors.index % 4).sum().min(axis=1).sum())


def test_a_round_with_nothing_legal_is_named_and_tomorrow_loses_nothing():
    def at_odds(row):
        return without("a", [row]).assign(b=without("b", [row + 1])["b"])

    flags = "--time when --observed y --forecasts a,b --constraint max-shifts=0 --unavailable"
    with pytest.raises(finite.NoLegalVectorError, match="in the round 2024-01-02"):
        run(at_odds(4), flags)
    report = run(at_odds(80), flags)
    assert report["next_values"] is None and said(report, "ignores what is available")


@pytest.mark.parametrize("flags", ["", "--blend"])
def test_a_saved_forecaster_takes_a_new_forecast_and_does_without_an_old_one(flags):
    run(LOG[:20], f"--time when --observed y --forecasts a,b --save f {flags}")
    exact = LOG.assign(c=LOG["y"].fillna(500))
    with pytest.raises(ValueError, match="--unavailable"):
        run(exact[20:], "--load f --forecasts c,a,b")
    report = run(exact[20:76], "--load f --forecasts c,a,b --unavailable --save f")
    assert report["actions"] == [*"abc"] and said(report, "'c' is new") and finite.load("f").rounds == 19
    assert flags or finite.load("f").marginals()[:, 2].min() > 0.9
    assert run(exact[76:], "--load f --forecasts b")["next_values"] == pytest.approx(FORECASTS[80:, 1])


@pytest.mark.parametrize("rows, flags", [(slice(80, None), ""), (slice(None), "--skip-seen")])
def test_forecasts_that_come_later_get_their_numbers_and_that_plan_is_paid_for(rows, flags):
    first = run(LOG[:80], f"{OBSERVE} --unavailable --save f")
    assert run(LOG[rows], f"--load f {flags}")["next_vector"] == first["next_vector"]
    late = without(first["next_vector"][0], [80])
    plan = run(late[rows], f"--load f --save f {flags}")
    assert (plan["n_rounds"], plan["next_round"]) == (0, "2024-01-21") and plan["next_vector"] != first["next_vector"]
    assert "play next (2024-01-21)" in printed(late[rows], f"--load f {flags}")
    paid = run(late[80:].assign(y=0), "--load f")["in_units"]["loss"]
    assert paid == pytest.approx(sum(plan["next_values"]))


def test_a_blend_needs_forecasts():
    finite.Blend(finite.Hedge(finite.ActionSpace(1, 1))).forecaster.save("f")
    for flags in ("--blend", "--load f"):
        with pytest.raises(ValueError, match="needs the forecasts themselves"):
            run(pd.DataFrame({"round": [1], "a": [0.5]}), flags)
    table = experiments.losses_from(LOG, time="when", observed="y", forecasts="a,b", loss=lambda y, f: abs(y - f))
    with pytest.raises(ValueError, match="slope of your own loss"):
        experiments.blend(finite.Hedge(finite.ActionSpace(4, 2)), table)


def with_cells(value, columns, rows):
    return LOG.assign(**{name: LOG[name].mask(LOG.index.isin(rows), value) for name in columns})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("flags", ["", "--blend"])
def test_a_bound_that_overflows_is_no_bound(flags):
    report = run(with_cells(1e308, "a", [5]), f"{OBSERVE} {flags}")
    assert report["bound"] is None and said(report, "--missing=1e+308")
    assert report["in_units"]["baselines"]["average"]["loss"] == pytest.approx(1e308 / 3)


@pytest.mark.filterwarnings("error")
def test_the_mean_of_huge_forecasts_is_finite():
    report = run(with_cells(1.5e308, "yabc", [5, 80, 81]).assign(y=lambda log: log["y"][:80]), f"{OBSERVE} --slot 12h")
    errors = abs(FORECASTS.mean(axis=1) - LOG["y"]).drop(5)
    assert report["in_units"]["baselines"]["average"]["loss"] == pytest.approx(errors.sum())
    assert report["next_values"][0] == 1.5e308


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "rows, flags",
    [
        (with_cells(1e308, "a", [5, 9]), OBSERVE),
        (with_cells(1e308, "a", [5]), f"{OBSERVE} --scale 0.01"),
        (with_cells(1e308, "a", [5]).assign(b=with_cells(-1e308, "b", [5])["b"]), f"{OBSERVE} --blend"),
        (pd.DataFrame({"round": [1, 2], "a": [1e308, -1e308], "b": [0, 1]}), "--rescale"),
    ],
)
def test_totals_that_overflow_are_refused_before_anything_is_saved(rows, flags, tmp_path):
    with pytest.raises(experiments.TableError, match=r"1e\+308 are too large to add up; pass --missing"):
        run(rows, f"{flags} --save f")
    assert not (tmp_path / "f").exists()
