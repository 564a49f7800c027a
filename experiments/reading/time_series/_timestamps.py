"""The times of observations, from one column of timestamps or from several such as date and hour."""

import re

import numpy as np
import pandas as pd

from experiments.reading._context import Context, Where, quoted
from experiments.reading.cells import _dates
from experiments.reading.cells._dates import DAY, HOUR, Stamps
from experiments.reading.files._columns import Column
from experiments.table import TableError
from finite.core.jit import Floats

_PACKED_DATES = "packed dates"
_UNIX_UNITS = {"seconds": 1.0, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_ZONE_LETTERS = re.compile(r"(?<=[\dMm] )(?!GMT|OCT|SEPT|SAT)[A-Z]{2,3}T\b")
_INTERVAL_END = re.compile(r" - .*|(?:(?<=:\d\d)|(?<=\dZ)) ?[–/].*")
_DASH = re.compile(" ?[-–/] ?")  # as in 09:00-10:00, in a column of times of day
_SPREADSHEET_1970 = 25569  # the number that spreadsheets give to 1 January 1970


def _of_seconds(wall: Floats, offset: Floats | float = np.nan) -> Stamps:
    wall = _dates.without_drift(wall)
    return Stamps(wall, np.broadcast_to(offset, wall.shape), clock=wall % DAY)


def of_datetimes(cells: pd.Series) -> Stamps:
    moments = pd.DatetimeIndex(cells)
    wall = _dates.seconds_of(moments)
    if moments.tz is None:
        return _of_seconds(wall)
    return _of_seconds(wall, np.round(wall - _dates.seconds_of(moments.tz_convert("UTC"))))


def _numbers(column: Column) -> Floats:
    """Of the distinct texts; NaN for one that is no number."""
    return pd.to_numeric(pd.Series(column.texts, dtype=object), errors="coerce").to_numpy(dtype=float)


def _refuse(column: Column, bad: np.ndarray, what: str, where: Where) -> None:
    if bad.any():
        label = int(bad.argmax())
        raise TableError(
            f"{where(column.first_row(label))}: {column.texts[label]!r} is not {what}; correct it, or name other "
            "columns with --time"
        )


def _packed(texts: list[str]) -> Stamps | None:
    """From 20240301, with perhaps an hour up to 24, a minute and a second."""
    if set(map(len, texts)) not in ({8}, {10}, {12}, {14}) or not all(map(str.isdigit, texts)):
        return None
    days = pd.to_datetime([text[:8] for text in texts], format="%Y%m%d", errors="coerce")
    hhmmss = np.array([int(text[8:].ljust(6, "0")) for text in texts])
    hours, minutes, seconds = hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100
    clock = hours * float(HOUR) + minutes * 60 + seconds
    is_valid = (days.year >= 1800) & (days.year <= 2100) & (clock <= DAY) & (minutes < 60) & (seconds < 60)
    return Stamps(_dates.seconds_of(days) + clock, np.full(len(texts), np.nan), clock=clock) if is_valid.all() else None


def _of_numbers(column: Column, context: Context) -> Stamps | None:
    """20240301, a Unix time, or a spreadsheet's day number."""
    values = _numbers(column)
    if np.isnan(values).any():
        return None
    readings = {_PACKED_DATES: packed} if (packed := _packed(column.texts)) else {}
    for unit, per_second in _UNIX_UNITS.items():
        if values.min() >= 1e8 * per_second and values.max() < 5e9 * per_second:
            readings[f"Unix times: {unit} since 1970"] = _of_seconds(values / per_second, 0.0)
    if values.min() > 30_000 and values.max() < 70_000:
        readings["a spreadsheet's day numbers"] = _of_seconds(
            np.round((values - _SPREADSHEET_1970) * DAY).astype(float)
        )
    if not readings:
        return None
    earlier = context.earlier.time_numbers
    kind = context.decisions.time_numbers = earlier if earlier in readings else next(iter(readings))
    if kind != _PACKED_DATES:
        context.notices.append(f"Times such as {column.texts[0]} were read as {kind}.")
    return readings[kind]


def _say_zone_letters(texts: list[str], context: Context) -> None:
    """CST is the time of Chicago, of China and of Cuba, so such letters are never taken for a zone."""
    if letters := sorted(set(_ZONE_LETTERS.findall("\n".join(texts)))):
        context.notices.append(
            f"Letters such as {quoted(letters, 4)} can stand for several zones, and were ignored. To convert the "
            "times, name their zone and then yours, as in --timezone America/New_York:Europe/Paris."
        )


def _timestamps(column: Column, context: Context, where: Where) -> Stamps:
    """For each row."""
    stamps = _of_numbers(column, context) if column.texts[0].replace(".", "", 1).isdigit() else None
    if stamps is None:
        starts = [_INTERVAL_END.sub("", text) for text in column.texts]  # an interval counts from its start
        stamps = _dates.stamps(starts, context, False, lambda label: where(column.first_row(label)))
        if np.isnan(stamps.offset).any():
            _say_zone_letters(starts, context)
        if starts != column.texts:
            stamps = stamps._replace(clock=None)
    _refuse(column, np.isnan(stamps.wall), "a date and time such as 2024-03-01 09:30", where)
    clock = None if stamps.clock is None else stamps.clock[column.codes]
    return Stamps(stamps.wall[column.codes], stamps.offset[column.codes], stamps.has_year, clock)


def _year_month_day(columns: list[Column], where: Where) -> Stamps:
    for column in columns:
        _refuse(column, _numbers(column) % 1 != 0, "a whole number, as a year, month and day must be", where)
    parts = pd.DataFrame({name: _numbers(c)[c.codes] for name, c in zip(("year", "month", "day"), columns)})
    moments = pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce"))
    if moments.isna().any():
        row = int(moments.isna().argmax())
        date = "-".join(column.texts[column.codes[row]] for column in columns)
        raise TableError(f"{where(row)}: {date} is not a date; give --time the year, the month and the day, in order")
    return _of_seconds(_dates.seconds_of(moments))


def _hold_minutes(numbers: Floats, context: Context) -> bool:
    """Whether these are times such as 930, and not hours. 15 and 30 alone could be either."""
    could_be_minutes = not np.nansum(numbers % 5) and context.earlier.hour_numbers
    shown = "hours and minutes" if np.nanmax(numbers) >= 100 else None if could_be_minutes else "hours"
    return context.settle("hour_numbers", shown, "a time of day") != "hours"


def _time_of_day(column: Column, context: Context, where: Where) -> Floats:
    """Seconds for each row, from 09:30, from 930, or from a number of hours."""
    numbers = _numbers(column)
    if np.isnan(numbers).all():
        seconds = np.array([_dates.clock(_DASH.split(text)[0]) for text in column.texts], dtype=float)
    elif _hold_minutes(numbers, context):
        hours, minutes = np.divmod(numbers, 100)
        seconds = np.where(minutes < 60, hours * HOUR + minutes * 60, np.nan)
    else:
        seconds = numbers * HOUR
    seconds = _dates.without_drift(seconds)
    _refuse(column, ~((seconds >= 0) & (seconds <= DAY)), "an hour or a time of day", where)
    return seconds[column.codes]


def of_columns(columns: list[Column], context: Context, where: Where) -> Stamps:
    """A timestamp, a date, or a year, month and day; then perhaps a time of day or an hour, and a minute."""
    years = _numbers(columns[0]) if len(columns) >= 3 else np.array([np.nan])
    if ((years >= 1000) & (years <= 9999)).all():
        stamps, rest = _year_month_day(columns[:3], where), columns[3:]
    else:
        stamps, rest = _timestamps(columns[0], context, where), columns[1:]
    if len(rest) > 2:
        raise TableError("--time takes a date (or year,month,day), and then at most an hour and a minute")
    if not rest:
        return stamps
    clock = time_of_day = _time_of_day(rest[0], context, where)
    if len(rest) == 2:
        minutes = _numbers(rest[1])
        _refuse(rest[1], ~((minutes >= 0) & (minutes < 60)), "a minute from 0 to 59", where)
        time_of_day = clock + 60 * minutes[rest[1].codes]
        clock = clock if clock.min() > 0 else time_of_day  # hours from 1 to 24 are whole hours, whatever the minute
    are_intervals = any(map(_DASH.search, rest[0].texts))
    return stamps._replace(wall=stamps.wall // DAY * DAY + time_of_day, clock=None if are_intervals else clock)
