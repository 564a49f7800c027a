"""``ctasks run --load``: a saved forecaster goes on with new rows, and refuses rows that are not of its game."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import finite
from experiments import catalogue
from experiments.cli import app
from experiments.single_run.loading import open_saved

import oracles

STORED = Path(__file__).parents[1] / "stored"
OBSERVE = "--time when --observed y --forecasts a,b,c --constraint max-shifts=2"
VALUES = np.random.default_rng(5).integers(100, 900, (8, 5, 4))  # y, a, b and c
ERRORS = np.abs(VALUES[:, :, 1:] - VALUES[:, :, :1])
LOG = pd.DataFrame(VALUES.reshape(40, 4), columns=[*"yabc"])
LOG["when"] = [f"2024-01-{day + 1:02} {4 * j}:00" for day, j in np.ndindex(8, 5)]
TABLE = pd.DataFrame(ERRORS.reshape(40, 3), columns=[*"abc"]).assign(round=np.arange(40) // 5, task=[*"vwxyz"] * 8)
VECTORS = oracles.case("shifts")[1]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(rows, flags):
    if isinstance(rows, pd.DataFrame):
        rows.to_csv("rows", index=False)
    else:
        with open("rows", "wb") as file:
            np.save(file, rows)
    result = CliRunner().invoke(app, ["run", "rows", "--json", *flags.split()], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def said(report, words):
    return any(words in notice for notice in report["notices"])


def assert_is_hedge(path, losses, eta):
    p = oracles.softmin(eta * oracles.totals(VECTORS, losses.sum(axis=0)))
    np.testing.assert_allclose(finite.load(path).marginals(), oracles.marginals(VECTORS, p, 3), atol=1e-12)


def assert_same_law(first="f", second="whole"):
    np.testing.assert_allclose(finite.load(first).marginals(), finite.load(second).marginals(), atol=1e-9)


def stormy(log):
    """With a loss in the sixth round that is larger than any before it."""
    return log.assign(a=log["a"] + 900 * (np.arange(len(log)) == 27))


@pytest.mark.parametrize(
    "flags",
    [
        "adahedge",
        "leader",
        "ada-share",
        "adahedge --blend",
        "hedge --eta 1 --blend",
        "adahedge --scale 800",
        "adahedge --scale 500 --blend",
        "fixed-share --eta 1 --alpha 0.1 --scale 800",
        "component-hedge --eta 1 --scale 800",
        "global-max --eta 1 --scale 800",
    ],
)
def test_two_halves_give_the_law_and_the_loss_of_the_whole(flags):
    flags, log = f"{OBSERVE} --constraint min-length=2 --forecaster {flags}", stormy(LOG)
    first = run(log[:15], f"{flags} --save f")
    second = run(log[15:], "--load f --save f")
    whole = run(log, f"{flags} --save whole")
    assert_same_law()
    assert (second["earlier_rounds"], second["n_rounds"], second["next_round"]) == (3, 5, "2024-01-09")
    assert second["rescaled"] == whole["rescaled"]
    for key in ("loss", "expected_loss"):
        assert first["in_units"][key] + second["in_units"][key] == pytest.approx(whole["in_units"][key])


def with_commas(log):
    """Only the first row proves the decimal mark: each later 1,250 could be over a thousand."""
    cells = log[[*"yabc"]].map(lambda x: "" if np.isnan(x) else f"{1 + x / 1000:.3f}".replace(".", ","))
    cells.iloc[0, 0] += "5"
    return log.assign(**cells)


def hours_as_ends(log, when):
    return log.assign(date=when.strftime("%Y-%m-%d"), hour=when.hour + 4)


#: Ways to write a log whose tasks start every four hours, from its numbers and its times. Each has its flags.
STYLES = {
    "hours as ends": (hours_as_ends, "--time date,hour"),
    "24:00": (lambda log, t: log.assign(when=[f"{x:%Y-%m-%d} {x.hour + 4}:00" for x in t]), "--time when"),
    "stated ends": (lambda log, t: log.assign(when=t + pd.Timedelta("4h")), "--stamps end --time when"),
    "intervals": (lambda log, t: log.assign(when=[f"{x:%F %H:%M}-{x.hour + 4:02}:00" for x in t]), "--time when"),
    "day first": (lambda log, t: log.assign(timestamp=t.strftime("%d/%m/%Y %H:%M")), ""),
    "commas": (lambda log, t: with_commas(log).assign(when=t), "--time when"),
    "930": (lambda log, t: log.assign(date=t.strftime("%Y%m%d"), time=100 * t.hour), ""),
    "offsets": (lambda log, t: log.assign(when=t.tz_localize("Europe/Paris")), "--time when"),
    "UTC": (
        lambda log, t: log.assign(when=t.tz_localize("Europe/Paris").tz_convert("UTC")),
        "--time when --timezone Europe/Paris",
    ),
}


@pytest.mark.parametrize("style", STYLES)
@settings(max_examples=3, phases=[Phase.generate])
@given(
    seed=st.integers(0, 10**6),
    cuts=st.sets(st.integers(1, 8), min_size=1, max_size=2),
    flags=st.sampled_from(["", "--blend", "--unavailable", "--blend --unavailable --loss squared"]),
    grows=st.booleans(),
)
def test_a_log_with_rows_missing_may_be_split_at_any_round(style, seed, cuts, flags, grows):
    rng, (write, style_flags) = np.random.default_rng(seed), STYLES[style]
    when = pd.date_range("2024-10-26", periods=54, freq="4h")  # into a month whose dates read both ways
    day = np.arange(54) // 6
    log = pd.DataFrame(rng.integers(100, 200 + 80 * day[:, None], (54, 4)), columns=[*"yabc"], dtype=float)
    log.loc[(day > 0) & (rng.random(54) < 0.1), "b"] = np.nan
    kept = (day == 0) | (rng.random(54) < rng.choice([0.3, 0.8]))  # the first day has every task
    kept[6 * np.arange(9) + rng.integers(6, size=9)] |= True
    log.loc[kept & ~pd.Series(day).where(kept).duplicated(), "b"] = 150  # so that each day has a loss
    log, day = write(log, when)[kept], day[kept]

    flags = f"--observed y --forecasts a,b,c --constraint max-shifts=2 {style_flags} {flags}"
    whole, ends = run(log, f"{flags} --save whole"), [*sorted(cuts), 9]
    parts = [run(log[day < ends[0]], f"{flags} --save f")]
    for start, end in zip(ends, ends[1:]):
        parts.append(run(log[(day < end) & (grows | (day >= start))], "--load f --save f" + " --skip-seen" * grows))
    assert_same_law()
    assert whole["tasks"] == parts[-1]["tasks"] == [f"{hour:02}:00" for hour in range(0, 24, 4)]
    assert whole["next_round"] == parts[-1]["next_round"] == "2024-11-04"
    assert sum(part["n_rounds"] for part in parts) == whole["n_rounds"] == 9
    expected = [report["in_units"]["expected_loss"] for report in (whole, *parts)]
    assert sum(expected[1:]) == pytest.approx(expected[0])


def text(header, *rows):
    return pd.DataFrame([row.split("|") for row in rows], columns=header.split("|"))


@pytest.mark.parametrize(
    "first, second, message",
    [
        ("2024-01-01 12:00|1.5", "2024-01-02 12:00|1,5", "decimal mark is ',' here, but was '.'.*--decimal ,"),
        ("2024-01-01 12:00|$1", "2024-01-02 12:00|€1", "the currency is '€' here"),
        ("13/01/2024 12:00|1", "01/14/2024 12:00|1", "cannot be read day-first"),
        ("2024-01-01 12:00|1", "2024-01-02 24:00|1", "look like the ends.*--stamps end"),
        ("2024-01-01 24:00|1", "2024-01-03 00:00|1", "look like the starts.*--stamps start"),
        ("2024-01-01 12:00|1", "2024-01-02 12:00Z|1", "the earlier rows' had none.*--timezone"),
        ("2024-01-01 12:00Z|1", "2024-01-02 12:00|1", "have no offsets.*--timezone UTC:"),
        ("2024-05-01 12:00+02:00|1", "2024-05-02 12:00Z|1", "line 2 is in another time zone than the earlier"),
        ("2024-01-01 12:00+01:00|1", "2024-01-02 12:00Z|1", "line 2 is in another time zone than the earlier"),
    ],
)
def test_a_file_that_contradicts_the_first_is_refused(first, second, message):
    run(text("when|y", first), "--time when --observed y --levels 1,2 --save f")
    with pytest.raises(ValueError, match=message):
        run(text("when|y", second), "--load f")


def test_another_clock_is_converted_on_request_if_it_is_the_saved_one():
    run(text("when|y", "2024-05-01 12:00+02:00|1"), "--time when --observed y --levels 1,2 --save f")
    in_utc = text("when|y", "2024-05-02 10:00Z|1")
    assert run(in_utc, "--load f --timezone Europe/Paris")["tasks"] == ["12:00"]
    with pytest.raises(ValueError, match=r"UTC\+02:00, which was not that of Europe/London"):
        run(in_utc, "--load f --timezone Europe/London")


@pytest.mark.parametrize("spelling, flags", [("%F %R%z", ""), ("%F %R", ""), ("%F %R", "--timezone Europe/Paris")])
def test_the_hour_that_comes_twice_is_new_the_second_time(spelling, flags):
    when = pd.date_range("2024-10-27 01:00", periods=8, freq="30min", tz="Europe/Paris").strftime(spelling)
    log, flags = LOG[:8].assign(when=when), f"{OBSERVE} --period hour {flags}"
    run(log, f"{flags} --save whole"), run(log[:4], f"{flags} --save f")
    assert run(log[4:6], "--load f --save f")["next_round"] == "2024-10-27 03:00"
    with pytest.raises(ValueError, match="already seen"):
        run(log[4:6], "--load f")
    run(log[6:], "--load f --save f")
    assert_same_law()


def test_weekday_rows_plan_for_monday_and_skipped_days_are_said():
    days = pd.bdate_range("2024-01-02", periods=12)
    log = pd.DataFrame({"when": days + pd.Timedelta("9h"), "y": 1})
    assert run(log[:8], "--time when --observed y --levels 1,2 --save f")["next_round"] == "2024-01-12"
    assert run(log[8:9], "--load f --save f")["next_round"] == "2024-01-15"
    assert not said(run(log[9:10], "--load f"), "is not a round")
    assert said(run(log[11:], "--load f"), "2 in all, the first being 2024-01-15")


@pytest.mark.parametrize(
    "header, first, second",
    [
        ("round|a|b", ["1.1|0|1", "1.9|0|1"], ["1.10|1|0"]),
        ("round|a|b", ["01/02/2024|0|1", "01/03/2024|0|1"], ["02/01/2024|1|0", "02/13/2024|1|0"]),
        ("round|a|b", ["Dec-23|0|1", "Jan-24|0|1"], ["Feb-24|1|0"]),
        ("round|strike|a|b", ["1|TRUE|0|1"], ["2||1|0"]),
        (
            "round|task|a|b",
            ["2024-01-01|2024-01-01 23:00|0|1", "2024-01-01|2024-01-02 01:00|0|1"],
            ["2024-01-02|2024-01-03 01:00|1|0"],
        ),
        ("round|task|a|b", ["1|2024-06-01 12:00|0|1", "2|2024-06-01 12:00|0|1"], ["3|2024-06-01 12:00|1|0"]),
    ],
)
def test_a_table_of_losses_keeps_the_meaning_of_its_labels(header, first, second):
    whole = run(text(header, *first, *second), "--eta 1 --save whole")
    run(text(header, *first), "--eta 1 --save f")
    assert run(text(header, *second), "--load f --save f")["tasks"] == whole["tasks"]
    assert_same_law()


def test_a_fixed_rate_learns_on_the_saved_scale_and_pays_in_full():
    run(TABLE[:5], "--rescale --constraint max-shifts=2 --eta 0.7 --save f")
    report = run(TABLE[5:].iloc[::-1, ::-1], "--load f --save f")
    low, high = ERRORS[0].min(), ERRORS[0].max()
    n_outside = np.count_nonzero((low > ERRORS) | (high < ERRORS))
    assert n_outside and said(report, f"Outside it are {n_outside} of 105")
    assert report["in_units"]["best_loss"] == pytest.approx(oracles.totals(VECTORS, ERRORS[1:].sum(axis=0)).min())
    assert_is_hedge("f", np.clip((ERRORS - low) / (high - low), 0, 1), 0.7)


def test_a_task_that_the_new_rows_lack_costs_nothing():
    run(LOG[:35], f"{OBSERVE} --forecaster hedge --eta 2 --scale 800 --save f")
    assert said(run(LOG[36:], "--load f --save f"), "nothing for the tasks '00:00'")
    losses = ERRORS / 800
    losses[7, 0] = 0
    assert_is_hedge("f", losses, 2)


@pytest.mark.parametrize("forecaster", ["adahedge", "uniform", "bandit", "high-probability-bandit"])
def test_the_plan_that_was_printed_is_the_one_that_is_paid_for(forecaster):
    report = run(LOG[:25], f"{OBSERVE} --forecaster {forecaster} --scale 800 --save f")
    for day in (5, 6, 7):
        plan = ["abc".index(action) for action in report["next_vector"]]
        report = run(LOG[5 * day : 5 * day + 5], "--load f --save f")
        assert report["in_units"]["loss"] == pytest.approx(ERRORS[day, range(5), plan].sum())


def test_seen_rounds_are_refused_or_skipped():
    run(LOG[:20], f"{OBSERVE} --forecaster hedge --eta 2 --scale 800 --save f")
    respelt = LOG.assign(when=pd.to_datetime(LOG["when"]).dt.strftime("%d %b %Y %I %p"))
    with pytest.raises(ValueError, match=r"already seen 1 of these rounds \('2024-01-04'\).*--skip-seen"):
        run(respelt[15:], "--load f --save f")
    assert said(run(LOG, "--load f --skip-seen --save f"), "skipped: 4 in all")
    assert_is_hedge("f", ERRORS / 800, 2)
    with pytest.raises(ValueError, match="already seen every round"):
        run(LOG, "--load f --skip-seen")


def test_skipping_a_round_that_was_played_in_part_says_what_is_dropped():
    run(LOG[:12], f"{OBSERVE} --save f")
    with pytest.raises(ValueError, match="drops 3 of its rows, from 2024-01-03 08:00"):
        run(LOG, "--load f")
    assert said(run(LOG, "--load f --skip-seen --save f"), "drops 3 of its rows")
    assert not said(run(pd.concat([LOG, LOG[:1].assign(when="2024-01-09 0:00")]), "--load f --skip-seen"), "drops")


@pytest.mark.parametrize("flags", ["", "--blend"])
def test_the_scale_that_is_advised_for_a_wild_cell_can_be_given_on_loading(flags):
    log = LOG.assign(y=LOG["y"] / 7, a=LOG["a"].mask(LOG.index == 27, 1e6))
    scale = run(log[:15], f"{OBSERVE} {flags} --save f")["rescaled"][1]
    advised = re.search(r"--scale=\S+", " ".join(run(log[15:], "--load f")["notices"]))[0]
    run(log[15:], f"--load f {advised} --save f"), run(log, f"{OBSERVE} {flags} --scale {scale} --save whole")
    assert_same_law()


def test_another_series_is_pointed_out():
    run(LOG[:5].assign(zone="FI"), f"{OBSERVE} --where zone=FI --save f")
    assert said(run(LOG[5:].assign(zone="SE"), "--load f --where zone=SE"), "--where was 'zone=FI' before")


def test_a_round_out_of_order_is_said():
    run(LOG[10:20], f"{OBSERVE} --save f")
    assert said(run(LOG[:5], "--load f"), "'2024-01-01' is played after '2024-01-04'")
    assert not said(run(LOG[20:25], "--load f"), "is played after")


def test_an_array_is_not_played_twice():
    run(ERRORS[:4] / 800, "--constraint max-shifts=2 --eta 2 --save f")
    run(ERRORS[4:] / 800, "--load f --save f")
    with pytest.raises(ValueError, match="already seen these very losses"):
        run(ERRORS[:4] / 800, "--load f --save f")
    assert_is_hedge("f", ERRORS / 800, 2)


@pytest.mark.parametrize("start", [0, 2, 3])
def test_a_grown_array_is_played_once_whatever_its_scale(start):
    losses = ERRORS * np.arange(1.0, 9)[:, None, None]
    run(losses, "--rescale --forecaster adahedge --save whole")
    run(losses[:4], "--rescale --forecaster adahedge --save f")
    with pytest.raises(ValueError, match="already seen 4 of these rounds"):
        run(losses, "--load f")
    with pytest.raises(ValueError, match="cannot be told"):
        run(np.concatenate([losses[:1] + 1, losses[1:]]), "--load f --skip-seen")
    assert run(losses[start:], "--load f --skip-seen --save f")["n_rounds"] == 4
    assert_same_law()


@pytest.mark.parametrize(
    "rows, flags, message",
    [
        (LOG[20:].replace("2024-01-05 4:00", "2024-01-05 5:00"), "", "does not know the tasks '05:00'"),
        (LOG[20:], "--forecasts a,b", "have the actions 'a', 'b', but"),
        (LOG[20:], "--scale 5", "the saved scale is 0,800"),
        (LOG[20:], "--loss squared", "trained with --loss absolute"),
        (LOG[20:], "--period week", "--period day"),
        (LOG[20:], "--slot 8h", "would change the saved forecaster's tasks"),
        (LOG[20:], "--constraint escalation", "trained with max-shifts=2"),
        (LOG[20:], "--forecaster hedge", "holds adahedge, not hedge"),
        (LOG[20:], "--action-values 3,2,1", "its own order and values"),
        (LOG[20:], "--blend", "learned to pick one forecast"),
        (LOG[20:], "--eta 1", "keeps its own eta"),
        (LOG[20:], "--save nowhere/f", "does not exist"),
    ],
)
def test_rows_of_another_game_are_refused_and_the_file_is_kept(rows, flags, message):
    run(LOG[:5], f"{OBSERVE} --scale 800 --save f")
    before = Path("f").read_bytes()
    with pytest.raises((ValueError, OSError), match=message):
        run(rows, f"--load f {flags}" + " --save f" * ("--save" not in flags))
    assert Path("f").read_bytes() == before


def test_a_round_that_stops_early_is_said_on_saving():
    assert said(run(LOG[:12], f"{OBSERVE} --save f"), "The last round, 2024-01-03, stops early")
    assert not said(run(LOG[:15], f"{OBSERVE} --save f"), "stops early")
    assert said(run(LOG[15:18], "--load f --save f"), "The last round, 2024-01-04, stops early")


def test_a_forecaster_saved_from_python_goes_on_unchecked_and_says_so():
    forecaster = finite.Hedge(oracles.case("shifts")[0], eta=2, rng=0)
    forecaster.update(ERRORS[0] / 800)
    forecaster.save("f")
    with pytest.raises(ValueError, match="4 tasks and 3 actions, but the saved forecaster has 5 and 3"):
        run(ERRORS[1:, :4] / 800, "--load f")
    assert said(run(TABLE[5:], "--load f --scale 800 --save f"), "matched by position")
    assert_is_hedge("f", ERRORS / 800, 2)


@pytest.mark.parametrize("name", catalogue.FINITE)
def test_a_forecaster_saved_from_python_is_known_by_its_name(name):
    catalogue.finite_forecaster(name, finite.ActionSpace(3, 2), 10, {}, 0).save("f")
    assert open_saved("f", None, [], {}).name == name


def test_a_forecaster_of_the_first_release_goes_on():
    """That release's ``run --save`` wrote the file, after the first four rounds of ERRORS / 800 at rate 2."""
    shutil.copy(STORED / "saved-run-unlabelled.npz", "f")
    assert said(run(ERRORS[4:] / 800, "--load f --save f"), "does not record its labels")
    assert_is_hedge("f", ERRORS / 800, 2)


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_run_goes_on(version):
    """The files are never regenerated. Each played the first four days of LOG, by hedge at rate 2 on a scale of 800."""
    shutil.copy(STORED / f"saved-run-v{version}.npz", "f")
    assert said(run(LOG, "--load f --skip-seen --save f"), "skipped: 4 in all")
    assert_is_hedge("f", ERRORS / 800, 2)


def test_a_stored_blend_goes_on():
    """The file is never regenerated. It blended the first four days of LOG, with --unavailable."""
    shutil.copy(STORED / "saved-run-v2-blend.npz", "f")
    run(LOG[20:], "--load f --save f"), run(LOG, f"{OBSERVE} --blend --save whole")
    assert_same_law()
