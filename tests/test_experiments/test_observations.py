"""Losses made from timed observations, against sums taken by hand with the standard library's calendar."""

import io
import pickle
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments import TableError, losses_from

MONDAY = datetime(2024, 1, 1)
LEVELS = [10, 20]


def log(times, observed=None):
    observed = np.random.default_rng(0).integers(1, 40, len(times)) if observed is None else observed
    return pd.DataFrame({"when": times, "y": observed})


def read(source, **options):
    source = io.StringIO(source) if isinstance(source, str) else source
    actions = {} if "forecasts" in options else {"levels": LEVELS}
    return losses_from(source, **{"time": "when", "observed": "y", **actions, **options})


def unscaled(table):
    assert table.rescaled[0] == 0 and table.losses.max() == 1
    return table.losses * table.rescaled[1]


def said(table, words):
    return any(words in notice for notice in table.notices)


def assert_holds(table, pairs, observed):
    """The table has the levels' absolute errors, summed over the rows that share a pair of a round and a task."""
    totals = defaultdict(lambda: np.zeros(2))
    for pair, value in zip(pairs, observed, strict=True):
        totals[pair] += [abs(value - level) for level in LEVELS]
    assert (set(table.rounds), set(table.tasks)) == tuple(set(labels) for labels in zip(*totals))
    assert table.rounds == sorted(table.rounds)
    np.testing.assert_allclose(unscaled(table), [[totals[t, j] for j in table.tasks] for t in table.rounds])


def shortfall(observed, forecast):
    return observed - forecast if observed > forecast else 0


@pytest.mark.parametrize(
    "loss, right",
    [
        ("absolute", [[2, 5], [10, 0]]),
        ("squared", [[4, 25], [100, 0]]),
        ("percentage", [[20, 50], [25, 0]]),
        ("pinball=0.9", [[1.8, 0.5], [1, 0]]),
        (lambda observed, forecast: np.maximum(forecast - observed, 0), [[0, 5], [10, 0]]),
        (lambda forecast, observed: np.maximum(forecast - observed, 0), [[0, 5], [10, 0]]),
        (shortfall, [[2, 0], [0, 0]]),
    ],
)
def test_each_loss_by_hand(loss, right):
    table = read("when,y,b,a\n2024-01-01 09:00,10,15,8\n2024-01-01 10:00,-40,-40,-30\n", forecasts="a,b", loss=loss)
    assert table.actions == ["a", "b"]
    np.testing.assert_allclose(unscaled(table)[0], right)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(table)).losses, table.losses)


def test_levels_are_ordered_and_valued_as_typed():
    table = read(log([MONDAY], [1]), levels=np.float32([0.3, 0.1, 2]))
    assert (table.actions, table.action_values.tolist()) == (["0.1", "0.3", "2"], [0.1, 0.3, 2])
    np.testing.assert_allclose(unscaled(table).ravel(), [0.9, 0.7, 1])


PAIRS = {
    "hour": lambda t: (f"{t:%Y-%m-%d %H}:00", f"{t::%M}"),
    "day": lambda t: (f"{t:%Y-%m-%d}", f"{t:%H:%M}"),
    "week": lambda t: (f"{t - timedelta(t.weekday()):%Y-%m-%d}", f"{t:%a %H:%M}"),
}


@settings(max_examples=30)
@given(st.sampled_from(list(PAIRS)), st.lists(st.integers(-2000, 2000), min_size=1, max_size=40, unique=True))
def test_the_period_makes_the_rounds_in_any_order_of_rows(period, steps):
    times = [MONDAY + timedelta(minutes=10 * step + 5) for step in steps]
    frame = log(times)
    assert_holds(read(frame, period=period), map(PAIRS[period], times), frame["y"])


def test_ten_years_of_quarter_hours():
    times = pd.date_range("2010-01-01", periods=96 * 3652, freq="15min")
    frame = log(times)
    table = read(frame)
    assert table.observed.next_round == "2020-01-01"
    np.testing.assert_allclose(unscaled(table), np.abs(frame["y"].to_numpy().reshape(3652, 96, 1) - LEVELS))


def hours_around(day, zone):
    """The hours of that day and of its two neighbours, on the zone's clock."""
    first = (datetime.fromisoformat(day) - timedelta(1)).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    hours = [(first + timedelta(hours=h)).astimezone(ZoneInfo(zone)) for h in range(75)]
    return [hour for hour in hours if (hour.date() - hours[0].date()).days < 3]


#: How a time is written, and the --timezone that is then needed.
SPELLINGS = {
    "offsets": (datetime.isoformat, None),
    "aware": (lambda t: pd.Timestamp(t), None),
    "bare": (lambda t: f"{t:%Y-%m-%d %H:%M}", None),
    "bare, zone given": (lambda t: f"{t:%Y-%m-%d %H:%M}", "{}"),
    "Z": (lambda t: f"{t.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}", "{}"),
    "bare UTC": (lambda t: f"{t.astimezone(UTC):%d %b %Y %I:%M %p}", "UTC:{}"),
    "hours only": (lambda t: f"{t:%Y-%m-%dT%H%z}"[:-2], None),
    "basic": (lambda t: f"{t:%Y%m%dT%H%M%S%z}", "{}"),
    "basic Z": (lambda t: f"{t.astimezone(UTC):%Y%m%dT%H%MZ}", "{}"),
    "Unix": (lambda t: int(t.timestamp()), "{}"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(
    "day, zone, n_hours",
    [
        ("2024-03-31", "Europe/Paris", 23),
        ("2024-10-27", "Europe/Paris", 25),
        ("2024-11-03", "America/New_York", 25),
        ("2024-10-06", "Australia/Sydney", 23),
    ],
)
def test_tasks_follow_the_wall_clock_through_its_changes(day, zone, n_hours, spelling):
    hours = hours_around(day, zone)
    spell, timezone = SPELLINGS[spelling]
    frame = log([spell(hour) for hour in hours])
    table = read(frame, timezone=timezone and timezone.format(zone))
    assert len(hours) == 48 + n_hours and table.losses.shape == (3, 24, 2)
    assert_holds(table, map(PAIRS["day"], hours), frame["y"])
    assert said(table, f"on '{day}'. In a day of {n_hours} hours")


def test_the_letters_of_a_zone_are_ignored_aloud():
    content = "when,y\n2024-01-01 09:00 EST,1\n2024-07-01 09:00 EDT,2\n"
    assert read(content).tasks == ["09:00"] and said(read(content), "'EDT', 'EST' can stand for several zones")
    assert read(content, timezone="America/New_York:utc").tasks == ["13:00", "14:00"]


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("spelling", ["offsets", "bare", "bare, zone given"])
def test_an_hour_that_comes_twice_is_two_rounds(spelling, direction):
    spell, timezone = SPELLINGS[spelling]
    frame = log([spell(hour) for hour in hours_around("2024-10-27", "Europe/Paris")])
    table = read(frame[::direction], period="hour", timezone=timezone and "Europe/Paris")
    assert table.rounds[26:29] == ["2024-10-27 02:00", "2024-10-27 02:00 again", "2024-10-27 03:00"]
    np.testing.assert_allclose(unscaled(table)[:, 0], np.abs(frame[["y"]].to_numpy() - LEVELS))


@pytest.mark.parametrize(
    "gaps, claimed", [(["09-15", "09-22"], []), (["03-10", "03-31"], ["03-10"]), (["03-31", "09-22"], ["03-31"])]
)
def test_a_missing_hour_is_a_change_of_the_clock_only_where_one_zone_has_it(gaps, claimed):
    times = [pd.Timestamp(f"2024-{day} {hour}:00") for day in gaps for hour in range(8) if hour != 2]
    said_of_the_clock = " ".join(notice for notice in read(log(times)).notices if "clock" in notice)
    assert sum(day in said_of_the_clock for day in gaps) == len(claimed)


@pytest.mark.parametrize("timezone", [None, "Europe/Paris"])
def test_two_seasons_of_one_zone_are_read(timezone):
    days = ["2023-03-25", "2023-03-26", "2023-09-30", "2024-03-30", "2024-03-31"]
    times = [pd.Timestamp(f"{day} {hour}:00", tz="Europe/Paris") for day in days for hour in (1, 9)]
    table = read(log([time.isoformat() for time in times]), timezone=timezone)
    assert table.tasks == ["01:00", "09:00"] and said(table, "forward on '2023-03-26', '2024-03-31'")
    assert not said(table, "went back")


@pytest.mark.parametrize("stamps", [None, "end", "end=1h"])
@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_stamps_that_end_their_intervals_count_from_the_start(day, stamps):
    hours = hours_around(day, "Europe/Paris")[1:]
    ends = [(hour.astimezone(UTC) + timedelta(hours=1)).astimezone(hour.tzinfo) for hour in hours]
    frame = log(
        [f"{h:%F} {e.hour or 24:02}:00{e:%z}" if stamps is None else e.isoformat() for h, e in zip(hours, ends)]
    )
    table = read(frame, stamps=stamps)
    assert_holds(table, map(PAIRS["day"], hours), frame["y"])
    assert said(table, "the end of its interval") == (stamps is None)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("on_new_clock", [False, True])
@pytest.mark.parametrize("day", ["2024-03-10", "2024-11-03"])
def test_in_a_named_zone_an_end_at_a_change_may_be_on_either_clock(day, on_new_clock, direction):
    hours = hours_around(day, "America/Chicago")[::direction]
    ends = [(h.astimezone(UTC) if on_new_clock else h) + timedelta(hours=1) for h in hours]
    frame = log([f"{end.astimezone(hours[0].tzinfo):%F %R}" for end in ends])
    assert_holds(read(frame, stamps="end", timezone="America/Chicago"), map(PAIRS["day"], hours), frame["y"])


def test_a_later_file_may_start_with_the_interval_in_which_the_clock_changes():
    earlier = read(log(["2024-03-31 00:00Z"]), stamps="end=1h").decisions
    assert read(log(["2024-03-31 02:00+01:00"]), decisions=earlier).tasks == ["00:00"]


def test_24_00_can_be_taken_as_written():
    assert read("when,y\n2024-01-01 12:00,1\n2024-01-01 24:00,1\n", stamps="start").rounds[-1] == "2024-01-02"


@pytest.mark.parametrize("blocks", [["08:00-12:00"], ["02:00-06:00", "06:00-10:00"], ["02:00-06:00", "22:00-02:00"]])
def test_an_interval_is_no_offset(blocks):
    table = read(log([f"2024-01-0{day} {block}" for day in (1, 2) for block in blocks]), timezone="Europe/Paris")
    assert (len(table.rounds), table.tasks) == (2, [block[:5] for block in blocks])


@pytest.mark.parametrize("block", ["{}:00/{}:00", "{}:00–{}:00", "{}:00Z/2024-01-01T{}:00Z"])
def test_an_interval_counts_from_its_start_whatever_parts_it(block):
    frame = log([f"2024-01-01 {block.format(hour, hour + 4)}" for hour in (10, 14)])
    assert read(frame).tasks == ["10:00", "14:00"]
    with pytest.raises(TableError, match="whole intervals"):
        read(frame, stamps="end")


@pytest.mark.parametrize("times", [("00:00:00-04:00", "04:00:00-05:00"), ("06h00+02", "11h00+02")])
def test_an_offset_is_no_interval(times):
    assert read(log([f"2024-06-01T{time}" for time in times]), timezone="UTC").tasks == ["04:00", "09:00"]


@pytest.mark.parametrize("minutes", ["", "00"])
def test_a_packed_stamp_may_end_at_24(minutes):
    table = read(log([f"2024060{day}{hour:02}{minutes}" for day in (1, 2) for hour in (8, 16, 24)]))
    assert (table.rounds, table.tasks) == (["2024-06-01", "2024-06-02"], ["00:00", "08:00", "16:00"])


def test_a_log_that_ends_at_midnight_is_asked_whether_its_stamps_are_ends():
    times = pd.date_range("2024-01-01", periods=49, freq="h")
    assert said(read(log(times[1:])), "--stamps end") and len(read(log(times[1:]), stamps="end").rounds) == 2
    assert not said(read(log(times)), "--stamps") and not said(read(log(times[1:-1])), "--stamps")


def test_one_odd_time_does_not_keep_the_others_from_being_rounded():
    frame = log([f"2024-01-01 {time}" for time in ("00:00", "00:59:59.999", "02:30:00.5")])
    assert read(frame, slot="1h").tasks == ["00:00", "01:00", "02:00"]


@pytest.mark.parametrize("as_text", [False, True])
def test_times_that_drift_by_a_millisecond_stay_in_their_hour(as_text):
    times = pd.date_range("2024-01-01", periods=72, freq="h")
    drifted = times - pd.to_timedelta(np.arange(72) // 20, unit="ms")
    frame = log(drifted.astype(str) if as_text else drifted)
    for slot in (None, "1h"):
        assert_holds(read(frame, slot=slot), map(PAIRS["day"], times), frame["y"])


def with_cell(cell, column="a", mark="."):
    rows = pd.DataFrame({"when": pd.date_range("2024-01-01", periods=12, freq="6h"), "y": "100", "b": "109"})
    rows["a"] = f"101{mark}5"
    rows.loc[5, column] = cell
    return rows.to_csv(index=False, sep=";")


@pytest.mark.parametrize("loss", ["absolute", "squared", "pinball=0.9"])
@pytest.mark.parametrize("column", ["y", "a"])
def test_a_wild_cell_is_named(column, loss):
    table = read(with_cell("-9999", column), forecasts="a,b", loss=loss)
    assert said(table, f"-9999 (line 7, under '{column}')") and said(table, "--missing=-9999")
    assert not said(read(with_cell("115", column), forecasts="a,b", loss=loss), "far from the rest")


def test_a_cell_is_wild_by_its_loss_and_the_advice_keeps_the_users_codes():
    assert not said(read(with_cell("0"), forecasts="a,b"), "far from the rest")
    assert said(read(with_cell("0"), forecasts="a,b", loss="squared", missing="ND"), "--missing=0,nd.")
    with pytest.raises(TableError, match="--missing=err,-9"):
        read(with_cell("err"), forecasts="a,b", missing=-9)


@pytest.mark.parametrize("observed", ["100", ""])
def test_a_day_of_wild_cells_is_named_beside_the_earlier_file(observed):
    earlier = read(with_cell("101.5"), forecasts="a,b")
    later = read(f"when,y,a,b\n2024-01-04 00:00,{observed},-9999,109\n", forecasts="a,b", decisions=earlier.decisions)
    assert said(later, "-9999 (line 2, under 'a')")


@pytest.mark.parametrize("cell, mark", [("-9999", "."), ("-9999,0", ","), ("nd", "."), (" -999.9", ",")])
def test_a_users_codes_are_missing(cell, mark):
    table = read(with_cell(cell, mark=mark), forecasts="a,b", missing="-9999,ND,-999.9")
    np.testing.assert_array_equal(table.losses, read(with_cell("", mark=mark), forecasts="a,b").losses)


ZONES = "when,price,zone,y\n" + "".join(
    f"2024-01-0{day} 09:00,{day}{y},{zone},{y}\n" for day in (1, 2, 3) for zone, y in (("SE", "n/d"), ("FI", 12))
)


@pytest.mark.parametrize("where", ["zone=FI", "Zone = fi", {"zone": "FI", "y": 12.0}])
def test_one_series_is_picked_from_several(where):
    for source in (ZONES, pd.read_csv(io.StringIO(ZONES)).set_index(["when", "zone"])):
        np.testing.assert_allclose(unscaled(read(source, where=where)), [[[2, 8]]] * 3)


def test_a_slot_does_not_add_up_several_series_silently():
    assert said(read(ZONES.replace("n/d", "5"), slot="1h"), "--where zone=SE")


def test_rows_that_nearly_match_are_said_to_be_left_out():
    assert said(read(ZONES.replace("FI", "fi.", 1), where="zone=FI"), "Rows with 'fi.' under 'zone' were left out")


def test_gaps_and_missing_values_cost_nothing_and_are_said():
    table = read(
        "when,y,a,b\n"
        "2024-01-01 00:00,5,4,1\n2024-01-01 08:00,,4,1\n2024-01-01 16:00,5,NA,1\n"
        "2024-01-03 00:00,0,1,2\n2024-01-03 08:00,5,3,2\n2024-01-03 16:00,5,5,0\n"
        ",5,9,9\n2024-01-04 00:00,,7,7\n",
        forecasts=["a", "b"],
    )
    assert (table.rounds, table.observed.next_round) == (["2024-01-01", "2024-01-03"], "2024-01-04")
    np.testing.assert_allclose(unscaled(table), [[[1, 4], [0, 0], [0, 0]], [[1, 2], [2, 3], [0, 5]]])
    for words in ("'y' cost nothing, whatever the action: 2 of 7, first line 3", "1 of 7, first line 4", "line 8"):
        assert said(table, words)
    assert said(table, "not a round: 1 in all, the first being 2024-01-02") and said(table, "2 of the 6 pairs")


def test_there_is_no_percentage_of_zero():
    table = read("when,y\n2024-01-01,0\n2024-01-02,5\n", loss="percentage", period="week")
    assert table.tasks == ["Tue"] and said(table, "an observed 0")
    np.testing.assert_allclose(unscaled(table).ravel(), [100, 300])


def test_on_the_continuum_an_irregular_observation_holds_until_the_next():
    times = [MONDAY + timedelta(hours=hours) for hours in (3, 6, 18, 24, 45)]
    table = read(log(times, [10, 12, 20, 30, 15]))
    first, second = table.on_continuum()
    assert said(table, "irregular") and said(table, "No task recurs")
    assert (first.breaks.tolist(), second.breaks.tolist()) == ([0, 0.125, 0.25, 0.75, 1], [0, 0.875, 1])
    np.testing.assert_allclose(20 * first.values, [[0, 0], [0, 10], [2, 8], [10, 0]])
    np.testing.assert_allclose(20 * second.values, [[20, 10], [5, 5]])


def test_on_the_continuum_a_regular_observation_does_not_fill_a_gap():
    times = [MONDAY + timedelta(hours=hours) for hours in (0, 3, 6, 9, 18, 21)]
    (loss,) = read(log(times, [0] * 6)).on_continuum()
    assert np.diff(loss.breaks) @ loss.values[:, 1] == pytest.approx(6 / 8)


def test_slots_group_irregular_times():
    times = [MONDAY + timedelta(seconds=int(s)) for s in np.random.default_rng(1).integers(0, 4 * 86400, 200)]
    frame = log(times)
    pairs = [(f"{t:%Y-%m-%d}", f"{t.hour // 6 * 6:02}:00") for t in times]
    for slot in ("6h", "360 min", pd.Timedelta(hours=6)):
        assert_holds(read(frame, slot=slot), pairs, frame["y"])


@pytest.mark.parametrize("way, right", [("mean", [3, 7]), ("sum", [6, 14]), ("first", [1, 9]), ("last", [5, 5])])
def test_rows_at_one_time_are_combined_on_request(way, right):
    np.testing.assert_allclose(unscaled(read(log([MONDAY] * 2, [11, 15]), duplicates=way)).ravel(), right)


@pytest.mark.parametrize(
    "header, rows",
    [
        ("date,hour", ["2024-03-13,0", "2024-03-13,12"]),
        ("date,hour", ["13/03/2024,12:00", "13/03/2024,24:00"]),
        ("year,month,day,hour", ["2024,3,13,0", "2024,3,13,12"]),
        ("when", ["2024031300", "2024031312"]),
        ("when", ["45364", "45364.5"]),
        ("when", ["3/13/24 12:00 AM", "3/13/24 12:00 PM"]),
        ("when", ["13.03.2024 00:00 - 13.03.2024 12:00", "13.03.2024 12:00 - 14.03.2024 00:00"]),
        ("when", ["1710288000000", "1710331200000"]),
    ],
)
def test_times_as_people_write_them(header, rows):
    table = read(f"{header},y\n{rows[0]},10\n{rows[1]},20\n", time=header)
    assert (table.rounds, table.tasks) == (["2024-03-13"], ["00:00", "12:00"])
    assert table.losses.tolist() == [[[0, 1], [1, 0]]]


def test_dates_without_a_year_go_on_through_new_year():
    assert read("when,y\nDec 31 09:00,1\nJan 1 09:00,2\n").rounds == ["Dec 31", "Jan 01"]


@pytest.mark.parametrize("time", ["when", None])
@pytest.mark.parametrize("index", [pd.DatetimeIndex, lambda times: pd.PeriodIndex(times, freq="h")])
def test_the_times_may_be_the_index(index, time):
    times = [MONDAY + timedelta(hours=hours) for hours in range(30)]
    frame = log(times)
    indexed = frame[["y"]].set_axis(index(frame["when"]))
    for source in (indexed, indexed["y"]):
        assert_holds(read(source, time=time), map(PAIRS["day"], times), frame["y"])


def test_units_undo_the_scale_of_losses_below_zero():
    frame = log([MONDAY + timedelta(hours=hours) for hours in (0, 6, 12, 24, 36)], [1, 15, 30, 12, 18])
    table = read(frame, loss=lambda observed, level: level / 2 - np.minimum(observed, level))
    assert table.rescaled == (-10, 9)
    assert table.loss_in_units(table.losses[:, :, 1].sum()) == pytest.approx(9 - 5 - 10 - 2 - 8)
    integral = sum(np.diff(loss.breaks) @ loss.values[:, 0] for loss in table.on_continuum())
    assert table.loss_in_units(integral, on_continuum=True) == pytest.approx((4 - 5 - 10) / 4 + (-5 - 5) / 2)


def test_a_given_scale_clips_aloud():
    table = read("when,y\n2024-01-01,12\n2024-01-02,40\n", scale=25)
    np.testing.assert_allclose(table.losses.ravel(), [2 / 25, 8 / 25, 1, 20 / 25])
    assert said(table, "1 of 4. The farthest is 30 (line 3, action '10')")


ONE = "when,y\n2024-01-01 09:00,1\n"


@pytest.mark.parametrize(
    "content, options, message",
    [
        (ONE + "2024-01-01 09:00,2\n", {}, "line 3 is a duplicate of line 2.*--duplicates"),
        (ZONES.replace("n/d", "5"), {}, "differ in 'zone'.*--where zone=SE; or else.*--duplicates"),
        (ZONES, {"where": "zone=NO"}, "no row has 'NO' under 'zone', which holds 'SE', 'FI'"),
        (ZONES, {"where": "zone=SE"}, "line 2: 'n/d'.*--missing=n/d"),
        (ZONES, {"where": "FI"}, "as in zone=FI"),
        (ONE, {"stamps": "middle"}, "start, end, or"),
        ("when,y\n8 Jan 2024 0900 +01:00,1\n", {}, "line 2.*is not a date"),
        ("when,y\n2024-09-15 02:00,1\n2024-09-15 02:00,1\n", {}, "line 3 is a duplicate"),
        (ONE + "soon,2\n", {}, "line 3: 'soon' is not a date"),
        (ONE + "2024-01-02 09:00,lots\n", {}, "line 3: 'lots' under 'y' is not a number"),
        (log([MONDAY], [np.inf]), {}, "row 0: 'y' is infinite"),
        (ONE + "2024-01-02 09:00Z,2\n", {}, "line 2 names no time zone, while line 3 does"),
        ("when,y\n2024-01-01 09:00+01:00,1\n2024-01-01 09:00-05:00,1\n", {}, "line 3 is in another.*--timezone"),
        ("when,y\n2024-03-31 02:30,1\n", {"timezone": "Europe/Paris"}, "line 2.*skipped.*UTC:Europe/Paris"),
        ("when,y\n01/02/2024 09:00,1\n", {}, "line 2.*--dates day-first"),
        (ONE, {"timezone": "Paris"}, "did you mean 'Europe/Paris'"),
        (ONE, {"timezone": "+02:00"}, "an offset, and not a zone"),
        (ONE, {"levels": "500,1,000"}, "write thousands without one"),
        (ONE, {"observed": "z"}, "no column named 'z'.*--observed"),
        (ONE, {"forecasts": "y"}, "'y' is named twice"),
        (ONE, {"levels": None}, "--forecasts a,b.*--levels"),
        (ONE, {"levels": "1,1"}, "different numbers"),
        (ONE, {"loss": "pinball=90"}, "between 0 and 1"),
        (ONE, {"loss": lambda observed, forecast: "x"}, "one number for each pair"),
        (ONE, {"period": "month"}, "hour, day or week"),
        (ONE, {"slot": "7h"}, "divides the day"),
    ],
)
def test_faults_name_their_line_and_mend(content, options, message):
    with pytest.raises(TableError, match=message):
        read(content, **options)
