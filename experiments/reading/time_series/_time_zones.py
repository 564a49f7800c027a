"""Time zones and changes of the clock.

People work and rest by the clock on the wall, so a task is a time on that clock. A day of 23 hours lacks an hour's
tasks, and a day of 25 hours has them twice.
"""

import datetime
import difflib
import functools
import re
import zoneinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.reading._context import Context, Mask, Where, quoted
from experiments.reading.cells._dates import DAY, HOUR, Stamps, moments, seconds_of, weekday
from experiments.table import TableError
from finite.core.jit import Floats

_SUNDAY = 6
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)


class LocalTimes(NamedTuple):
    wall: Floats  # seconds since 1970 on the local clock
    fold: Mask  # as in datetime: True in the second pass through an hour, after the clock went back
    offset: Floats  # of that clock from UTC; NaN where it is not known


def _zone(name: str) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(name.strip())
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        names = sorted(zoneinfo.available_timezones())
        if in_another_case := [zone for zone in names if zone.lower() == name.strip().lower()]:
            return zoneinfo.ZoneInfo(in_another_case[0])
        nearest = [zone for zone in names if zone.lower().endswith(name.lower())]
        nearest = nearest or difflib.get_close_matches(name, names, n=1)
        hint = f"did you mean {nearest[0]!r}?" if nearest else "give --timezone a name such as Europe/Paris"
        raise TableError(f"unknown time zone {name!r}; {hint}") from None


def _zones(timezone: str) -> tuple[zoneinfo.ZoneInfo | None, zoneinfo.ZoneInfo]:
    """From the option: the zone that times are written in, if it is named, and the zone of the tasks."""
    if re.search(r"\d:\d", timezone):
        raise TableError(f"{timezone!r} is an offset, and not a zone; give --timezone a name such as Europe/Paris")
    source, _, target = timezone.rpartition(":")
    return _zone(source) if source else None, _zone(target)


@functools.cache
def _all_zones() -> list[zoneinfo.ZoneInfo]:
    return [zoneinfo.ZoneInfo(name) for name in sorted(zoneinfo.available_timezones())]


def _offset_at(zone: zoneinfo.ZoneInfo, instant: float) -> float:
    moment = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC) + datetime.timedelta(seconds=instant)
    return (moment.astimezone(zone).utcoffset() or datetime.timedelta()).total_seconds()


def _change_near(zone: zoneinfo.ZoneInfo, wall: float) -> float:
    """The seconds by which the zone's clock goes forward within two hours or so of this time on it."""
    instant = wall - _offset_at(zone, wall - DAY)
    return _offset_at(zone, instant + 2 * HOUR) - _offset_at(zone, instant - 2 * HOUR)


def _is_newest_first(wall: Floats) -> bool:
    return bool(np.sign(np.diff(wall)).sum() < 0)


def _folds(wall: Floats, hours: Floats, context: Context) -> Mask:
    """Which rows with no offset come after the clock went back, in these ``hours`` that it repeats."""
    fold, last = np.zeros(len(wall), dtype=bool), context.earlier.last_time
    direction = -1 if _is_newest_first(wall) else 1
    for hour in hours:
        rows = np.flatnonzero(wall // HOUR * HOUR == hour)[::direction]
        repeats, steps_back = pd.Series(wall[rows]).duplicated().to_numpy(), np.diff(wall[rows], prepend=-np.inf) <= 0
        if repeats.any():  # one step back shows where the second pass starts, even if the first lacks some rows
            fold[rows] = np.cumsum(steps_back) > 0 if steps_back.sum() == 1 else repeats
        elif last is not None and hour <= wall.min() <= last < hour + HOUR:  # the earlier file ended in this hour
            fold[rows] = True
    return fold


def _instants(wall: Floats, zone: zoneinfo.ZoneInfo, context: Context, where: Where) -> Floats:
    """Of times on the zone's clock."""
    come_twice = moments(wall).tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna()
    fold = _folds(wall, np.unique(wall[come_twice] // HOUR * HOUR), context)
    local = moments(wall).tz_localize(zone, ambiguous=~fold, nonexistent="NaT")
    if local.isna().any():
        row = int(local.isna().argmax())
        raise TableError(
            f"{where(row)}: the clock in {zone} skipped {moments(wall)[row]}; if the file's times are UTC, pass "
            f"--timezone UTC:{zone}, and otherwise leave --timezone out"
        )
    return seconds_of(local.tz_convert("UTC"))


def _converted(stamps: Stamps, timezone: str, context: Context, where: Where) -> Stamps:
    source, zone = _zones(timezone)
    if not stamps.has_year:
        raise TableError("dates without a year cannot be placed in a time zone; leave out --timezone")
    last, last_offset = context.earlier.last_time, context.earlier.last_offset
    if last is not None and last_offset is not None and _offset_at(zone, last - last_offset) != last_offset:
        raise TableError(
            f"the earlier rows ended on the clock of {_offset_text(last_offset)}, which was not that of {zone}; give "
            "--timezone the zone whose clock they followed"
        )
    has_offsets = not np.isnan(stamps.offset[0])
    instants = stamps.instants if has_offsets else _instants(stamps.wall, source or zone, context, where)
    if has_offsets or source:
        context.notices.append(f"The times were converted to the clock of {zone}.")
    else:
        context.notices.append(
            f"The times have no offset from UTC, and were taken to be on the clock of {zone} already. If they are "
            f"UTC, pass --timezone UTC:{zone}."
        )
    wall = seconds_of(moments(instants).tz_localize("UTC").tz_convert(zone))
    return Stamps(wall, np.round(wall - instants))


def before_changes(ends: Floats, timezone: str) -> Floats:
    """An interval that ends just as the clock changes may be stamped on either clock. This gives the earlier one."""
    source, target = _zones(timezone)
    zone, ends = source or target, ends.copy()
    at, before = (moments(t).tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna() for t in (ends, ends - 1))
    is_second = pd.Series(ends).duplicated(keep="last" if _is_newest_first(ends) else "first").to_numpy()
    for row in np.flatnonzero(at != before):
        change = _change_near(zone, ends[row])
        if (change > 0 and before[row]) or (change < 0 and at[row] and is_second[row]):
            ends[row] -= change
    return ends


def _say_changes(short_days: Floats, long_days: Floats, certain: bool, context: Context) -> None:
    went = "went" if certain else "seems to have gone"
    for times, direction, outcome in (
        (short_days, "forward", "In a day of 23 hours, the hour that is skipped costs nothing."),
        (long_days, "back", "In a day of 25 hours, the hour that comes twice has the same tasks both times."),
    ):
        if len(times):
            days = quoted(moments(times).strftime("%Y-%m-%d").unique(), 3)
            context.notices.append(f"The clock {went} {direction} on {days}. {outcome}")


def _some_zone_changes(instants: Floats, offsets: Floats) -> bool:
    """Whether summer time anywhere leads from the first offset to the second, between about these two instants."""
    return abs(offsets[1] - offsets[0]) <= HOUR and any(
        _offset_at(zone, instants[0] - DAY) == offsets[0] and _offset_at(zone, instants[1] + DAY) == offsets[1]
        for zone in _all_zones()
    )


def _with_offsets(stamps: Stamps, in_one_zone: bool, context: Context, where: Where) -> LocalTimes:
    """``in_one_zone`` says that the offsets are those of a named zone, and so need no check."""
    n_rows, wall, offset = len(stamps.wall), stamps.wall, stamps.offset
    last, last_offset = context.earlier.last_time, context.earlier.last_offset
    if last is not None and last_offset is not None:  # the last of the earlier rows stands in for them all
        wall, offset = np.append(wall, last), np.append(offset, last_offset)
    order = np.argsort(wall - offset, kind="stable")
    wall, offset = wall[order], offset[order]
    fold = np.zeros(len(wall), dtype=bool)
    forward: list[float] = []
    back: list[float] = []
    previous_change = -np.inf
    for i in np.flatnonzero(np.diff(offset)) + 1:
        pair, step = slice(i - 1, i + 1), offset[i] - offset[i - 1]
        if step < 0:
            fold[order[i:]] |= wall[i:] // HOUR <= wall[i - 1] // HOUR
        if in_one_zone or _some_zone_changes(wall[pair] - offset[pair], offset[pair]):
            if wall[i] - wall[i - 1] < DAY:  # or the rows do not show the day of the change
                (forward if step > 0 else back).append(wall[i])
            continue
        starts_the_file = order[pair].max() == n_rows
        place = where(int(order[pair].min() if starts_the_file else order[i]))
        if starts_the_file or abs(step) > HOUR or wall[i] - previous_change < 14 * DAY:
            other = "the earlier rows" if starts_the_file else "the time before it"
            raise TableError(
                f"{place} is in another time zone than {other} ({' and '.join(map(_offset_text, offset[pair]))}); name "
                "the zone whose clock the tasks follow, as in --timezone Europe/Paris"
            )
        previous_change = wall[i]
        context.notices.append(
            f"The offset changes on {place}, though no zone's summer time does then. If the rows are on two clocks, "
            "pass --timezone."
        )
    _say_changes(np.array(forward), np.array(back), True, context)
    return LocalTimes(stamps.wall, fold[:n_rows], stamps.offset)


def _could_be_a_change(wall: Floats) -> Mask:
    """Clocks are changed on Sundays in spring and autumn, in the small hours."""
    return (weekday(wall) == _SUNDAY) & moments(wall).month.isin(_MONTHS_OF_CHANGE) & (wall % DAY < 4 * HOUR)


def _changes_of_one_zone(repeated: Floats, skipped: Floats) -> tuple[Floats, Floats]:
    """Those of the hours that are changes of the clock, in the zone that explains the most. Repeats count first."""
    repeated, skipped = repeated[_could_be_a_change(repeated)], skipped[_could_be_a_change(skipped)]
    best: tuple[list[float], list[float]] = [], []
    for zone in _all_zones() if len(repeated) or len(skipped) else ():
        found = [t for t in repeated if _change_near(zone, t) < 0], [t for t in skipped if _change_near(zone, t) > 0]
        best = max(best, found, key=lambda hours: (len(hours[0]), len(hours[1])))
    return np.array(best[0]), np.array(best[1])


def _without_offsets(stamps: Stamps, context: Context) -> LocalTimes:
    """An hour that is repeated or skipped is a change of the clock if some zone has one there."""
    wall, last = stamps.wall, context.earlier.last_time
    distinct, counts = np.unique(wall, return_counts=True)
    gaps = np.diff(distinct)
    step = np.median(gaps) if len(gaps) else DAY
    skipped = distinct[:-1][gaps == step + HOUR] + step if step <= HOUR else distinct[:0]
    repeated = distinct[(counts > 1) | ((distinct == distinct[0]) & (last is not None and distinct[0] <= last))]
    hours = np.unique(repeated // HOUR * HOUR)
    back, forward = _changes_of_one_zone(hours, skipped) if stamps.has_year else (hours[:0], skipped[:0])
    if counts.max() > 2 or (np.diff(back) < 300 * DAY).any():  # these are duplicates, whatever the clock did
        back = back[:0]
    fold = _folds(wall, back, context)
    _say_changes(forward, wall[fold], False, context)
    return LocalTimes(wall, fold, stamps.offset)


def _offset_text(seconds: float) -> str:
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return f"UTC{'-' if seconds < 0 else '+'}{hours:02d}:{minutes:02d}" if seconds else "UTC"


def local_times(stamps: Stamps, timezone: str | None, context: Context, where: Where) -> LocalTimes:
    """Each row's time on the clock that the tasks follow: that of ``timezone``, or else the file's own."""
    has_offset = ~np.isnan(stamps.offset)
    if has_offset.any() and not has_offset.all():
        raise TableError(
            f"{where(int(has_offset.argmin()))} names no time zone, while {where(int(has_offset.argmax()))} does; "
            "write all times one way"
        )
    has_offsets, had_offsets = bool(has_offset.any()), context.earlier.has_offsets
    clock_is_named = timezone is not None and (has_offsets or ":" in timezone)
    if had_offsets not in (None, has_offsets) and not clock_is_named:
        raise TableError(
            "these times have offsets from UTC, and the earlier rows' had none; name the zone whose clock those were "
            "on, as in --timezone Europe/Paris"
            if has_offsets
            else "these times have no offsets from UTC, and the earlier rows' had; name the zone that they are written "
            "in and then the zone of the tasks, as in --timezone UTC:Europe/Paris"
        )
    context.decisions.has_offsets = has_offsets
    if timezone is not None:
        return _with_offsets(_converted(stamps, timezone, context, where), True, context, where)
    if not has_offsets:
        return _without_offsets(stamps, context)
    zones = " and ".join(_offset_text(offset) for offset in np.unique(stamps.offset))
    context.notices.append(f"Rounds and tasks follow the file's own clock, {zones}. --timezone chooses another.")
    return _with_offsets(stamps, False, context, where)


def keep_last_time(local: LocalTimes, has_loss: Mask, context: Context) -> None:
    """Record where the clock stood at the latest row with a loss, which is where the next file goes on."""
    rows, earlier = np.flatnonzero(has_loss), context.earlier
    row = rows[(local.wall - np.nan_to_num(local.offset))[rows].argmax()]
    if earlier.last_time is None or local.wall[row] > earlier.last_time - HOUR:
        context.decisions.last_time = float(local.wall[row])
        context.decisions.last_offset = None if np.isnan(local.offset[row]) else float(local.offset[row])
