"""Dates and times as people write them.

A timestamp is split into its date, its time of day and its offset from UTC, and each distinct part is parsed once.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.reading._context import Context, Where
from experiments.reading.cells import _short_dates
from experiments.table import TableError
from finite.core.jit import Floats, Ints
from finite.core.warned import collected_warnings

HOUR, DAY = 3600, 86400  # seconds
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_DRIFT = 0.05  # seconds
_TIME_UNITS = {
    "ms": 1,
    "s sec secs second seconds": 1000,
    "m min mins minute minutes": 60_000,
    "h hr hrs hour hours": 3_600_000,
    "d day days": 86_400_000,
    "wk week weeks": 604_800_000,
}
MILLISECONDS = {name: size for names, size in _TIME_UNITS.items() for name in names.split()}
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d{1,2})(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?|h)?", re.I)
_TIME_IN_STAMP = re.compile(
    r"(?:(?:,? (?:at )?|[Tt_])"
    r"(?P<clock>(?:[01]?\d|2[0-4])(?:[:h][0-5]\d(?::[0-6]\d(?:[.,]\d+)?)?(?: ?[AaPp]\.?[Mm]\.?)?| ?[AaPp]\.?[Mm]\.?))"
    # ISO 8601's short forms, after a whole date: T09, T0930 and T093000
    r"|(?:(?<=^\d{4}-\d\d-\d\d)|(?<=^\d{8}))[Tt ]"
    r"(?P<hour>[01]\d|2[0-4])(?P<minute>[0-5]\d)?(?P<second>[0-6]\d(?:[.,]\d+)?)?)"
    r"(?: ?(?P<utc>[Zz]|UTC|GMT))?(?: ?(?P<offset>[+-]\d\d?(?::?\d\d(?::00)?)?))?(?: (?!OCT)[A-Z]{2,3}T)?(?= |$)"
)
_YEAR_LAST = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?:,? (.+))?")
_YEAR_FIRST = re.compile(r"\d{4}[./-]\d{1,2}([./-]\d{1,2}([ T].+)?)?")
_MONTH_YEAR = re.compile(r"(\d{1,2})[/-](\d{4})")
_MONTH_NAME = re.compile(rf"(?=.*\d).*(?<![a-z])({_short_dates.MONTH})(?![a-z]).*", re.I)


class Stamps(NamedTuple):
    wall: Floats  # seconds since 1970 on the clock as written; NaN for a text that is no date
    offset: Floats  # seconds ahead of UTC; NaN where none is written
    has_year: bool = True
    #: The time of day as it is written, which tells 24:00 from 00:00. None if the texts are intervals.
    clock: Floats | None = None

    @property
    def instants(self) -> Floats:
        """In order of real time."""
        return self.wall - np.nan_to_num(self.offset)


def clock(text: str) -> float | None:
    """Seconds since midnight of a time of day such as 9:30 pm or 1 day 02:00, or None."""
    found = _CLOCK.fullmatch(text)
    if not found or text.isdigit():
        return None
    days, hour, minute, second = (float((part or "0").replace(",", ".")) for part in found.groups()[:4])
    if found[5]:
        hour = hour % 12 + (12 if found[5].lower() == "p" else 0)
    return ((days * 24 + hour) * 60 + minute) * 60 + second


def clock_text(seconds: float, with_seconds: bool = False) -> str:
    """The inverse of :func:`clock`, to the millisecond."""
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    hours, minute = divmod(minutes, 60)
    days, hour = divmod(hours, 24)
    text = f"{hour:02d}:{minute:02d}"
    if milliseconds or with_seconds:
        text += f":{milliseconds / 1000:06.3f}".removesuffix(".000")
    return f"{days} {'day' if days == 1 else 'days'} {text}" if days else text


def duration(text: str) -> float | None:
    """Seconds, from 15min or 1 hour; None for any other text."""
    found = re.fullmatch(r"(\d*\.?\d*) ?([a-z]+)", text.strip().lower())
    if not found or found[2] not in MILLISECONDS:
        return None
    return float(found[1].rstrip(".") or 1) * MILLISECONDS[found[2]] / 1000


def duration_text(seconds: float) -> str:
    unit = next((unit for unit in ("d", "h", "min") if 1000 * seconds % MILLISECONDS[unit] == 0), "s")
    return f"{1000 * seconds / MILLISECONDS[unit]:g}{unit}"


def without_drift(seconds: Floats) -> Floats:
    """Nearly whole seconds as whole ones, if most are so: a spreadsheet's sums drift, and 00:59:59.999 means 01:00."""
    whole = np.round(seconds)
    is_near = np.abs(seconds - whole) <= _DRIFT
    return np.where(is_near & (2 * is_near.sum() > len(seconds)), whole, seconds)


def weekday(seconds: Floats) -> Ints:
    """With 0 for Monday."""
    return (np.asarray(seconds) // DAY + 3).astype(np.int64) % 7


def seconds_of(moments: pd.DatetimeIndex) -> Floats:
    """Since 1970, on the moments' own clock."""
    microseconds = moments.tz_localize(None).to_numpy().astype("datetime64[us]").astype(np.int64)
    return np.where(moments.isna(), np.nan, microseconds / 1e6)


def moments(seconds: Floats) -> pd.DatetimeIndex:
    """The inverse of :func:`seconds_of`, to the millisecond."""
    return pd.DatetimeIndex(np.round(np.asarray(seconds) * 1000).astype(np.int64).astype("datetime64[ms]"))


def _seconds(text: str) -> float:
    """NaN for a text that is no date, and for one in a zone: that would have been split off, had it been understood."""
    try:
        moment = pd.Timestamp(text) if text != "?" else pd.NaT
    except (ValueError, OverflowError):
        return np.nan
    if moment is pd.NaT or moment.tz is not None or moment.year < 1000:  # pandas gives a missing year as 1
        return np.nan
    return moment.timestamp()


def _parsed(texts: list[str]) -> Floats:
    with collected_warnings(Warning):
        return np.array([_seconds(text) for text in texts])


def _respelt(text: str, order: str) -> str:
    """The date with its year first, reading numbers in that order; "?" if it cannot be one."""
    if found := _MONTH_YEAR.fullmatch(text):
        return f"{found[2]}-{found[1]:0>2}"
    found = _YEAR_LAST.fullmatch(text)
    if not found:
        return text if _YEAR_FIRST.fullmatch(text) or _MONTH_NAME.fullmatch(text) else "?"
    groups = {"day-first": (4, 3, 1), "month-first": (4, 1, 3), "year-first": (1, 3, 4)}
    year, month, day = found.group(*groups[order])
    if len(year) == 1 or len(day) > 2 or not 1 <= int(month) <= 12:
        return "?"
    year = year if len(year) == 4 else str(_short_dates.full_year(int(year)))
    return f"{year}-{month:0>2}-{day:0>2} {found[5] or ''}".strip()


def _plausible(readings: dict[str, Floats], texts: list[str]) -> dict[str, Floats]:
    """The readings under which every text is a date, less those that nobody would mean."""
    possible = {order: days for order, days in readings.items() if not np.isnan(days).any()}
    separators = {found[2] for text in texts if (found := _YEAR_LAST.fullmatch(text))}
    if separators == {"."} and "day-first" in possible:
        possible.pop("month-first", None)  # nobody writes month.day.year
    if "year-first" in possible and len(possible) > 1:
        # 30/12/23 and 31/12/23 could be a year apart, but dates in a table lie close together.
        extent = np.ptp(possible["year-first"])
        other_extent = min(np.ptp(days) for order, days in possible.items() if order != "year-first")
        if extent > other_extent or (extent == other_extent and separators != {"-"}):
            del possible["year-first"]
    return possible


def _days(texts: list[str], context: Context, order_only: bool, where: Where) -> Floats:
    """The distinct dates of a column, in the file's order. ``order_only``: nothing but their order matters."""
    orders = ("year-first", "day-first", "month-first")
    spellings = {order: [_respelt(text, order) for text in texts] for order in orders}
    if spellings["year-first"] == spellings["day-first"] == spellings["month-first"]:
        return _parsed(spellings["day-first"])
    readings = {order: _parsed(spelt) for order, spelt in spellings.items()}
    any_reading = np.fmin.reduce(list(readings.values()))
    if np.isnan(any_reading).any():
        return any_reading
    settled = context.earlier.dates
    possible = _plausible({settled: readings[settled]} if settled else readings, texts)
    if not possible:
        i = int(np.isnan(readings[settled or "day-first"]).argmax())
        raise TableError(
            f"{where(i)}: {texts[i]!r} cannot be read {settled or 'day-first, as other dates must be'}; write "
            "all dates one way, and say which with --dates"
        )
    (order, days), *others = possible.items()
    differs = np.any([other != days for _, other in others], axis=0)
    if not differs.any():
        context.decisions.dates = context.decisions.dates or (None if others else order)
        return days

    i = int(differs.argmax())
    doubt = f"{where(i)}: {texts[i]!r} could be {' or '.join(name.replace('-', ' ') for name in possible)}"
    ranks = np.argsort(days, kind="stable")
    if order_only and all(np.array_equal(ranks, np.argsort(other, kind="stable")) for _, other in others):
        context.notices.append(f"On {doubt}. The order is the same either way; --dates settles it.")
        context.dates_in_doubt = True
    elif order_only and order == "year-first" and (np.diff(days) > 0).all():
        context.notices.append(f"On {doubt}. It was read year first, which keeps the file's order; --dates settles it.")
        context.decisions.dates = order
    else:
        raise TableError(f"{doubt}; pass {' or '.join(f'--dates {name}' for name in possible)}")
    return days


def _offset(text: str) -> float:
    """Seconds, from +02:00, -0530 or +1."""
    digits = "".join(text[1:].split(":")[:2])
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
    seconds = int(hours) * HOUR + int(minutes) * 60
    return -seconds if text.startswith("-") else seconds


def _split(text: str) -> tuple[str, str, str]:
    """The date, the time of day and the offset. The last two are "" if they are not written."""
    found = _TIME_IN_STAMP.search(text)
    if not found:
        return text, "", ""
    date, offset = text[: found.start()] + text[found.end() :], found["offset"] or ("+0" if found["utc"] else "")
    if len(date) == 8 and date.isdigit():
        date = f"{date[:4]}-{date[4:6]}-{date[6:]}"
    short_form = ":".join(filter(None, [found["hour"], found["minute"] or "00", found["second"]]))
    return date, found["clock"] or short_form, offset


def _meaning_of_suffix(starts: Floats, ahead: Floats) -> str | None:
    """Whether what follows these times of day is an "offset", or the end of an "interval" as in 08:00-12:00.

    None if it could be either.
    """
    if not (ahead <= 0).all():
        return "offset"
    starts, ends = np.unique([starts, -ahead], axis=1)
    if len(set(ends)) > 6 or ends.max() >= 12 * HOUR:  # no inhabited place is that far behind
        return "interval"
    if len(starts) == 1:
        return None
    follow_each_other = (starts[:-1] < ends[:-1]).all() and (ends[:-1] <= starts[1:]).all()
    last_fits = starts[-1] < ends[-1] or ends[-1] <= starts[0]  # it may pass midnight
    return "interval" if follow_each_other and last_fits else "offset"


def stamps(texts: list[str], context: Context, order_only: bool, where: Where) -> Stamps:
    """Read texts that are in the file's order. ``where(i)`` names the place of text i."""
    date_texts, clock_texts, offset_texts = (np.array(part, dtype=object) for part in zip(*map(_split, texts)))
    date_codes, dates = pd.factorize(date_texts)
    clock_codes, clocks = pd.factorize(clock_texts)
    offset_codes, offsets = pd.factorize(offset_texts)

    def where_date(i: int) -> str:
        return where(int((date_codes == i).argmax()))

    short = _short_dates.read(list(dates), context, where_date, with_times=any(clocks))
    days = short.seconds if short else _days(list(dates), context, order_only, where_date)
    written = np.array([clock(text) or 0.0 for text in clocks])
    times = without_drift(written)[clock_codes]
    ahead = np.array([_offset(text) if text else np.nan for text in offsets])[offset_codes]
    wall, has_year = days[date_codes] + times, short.has_year if short else True
    if not np.isnan(ahead).all():
        # An interval's two ends are written alike, so 08:00:00-12:00 is none.
        only_starts_have_seconds = any(c.count(":") == 2 for c in clocks) and all(o.count(":") < 2 for o in offsets)
        shown = "offset" if only_starts_have_seconds else _meaning_of_suffix(times, ahead)
        shown = shown or context.earlier.time_suffix or "offset"
        if context.settle("time_suffix", shown, "what follows a time of day") == "interval":
            return Stamps(wall, np.full(len(wall), np.nan), has_year)
    return Stamps(wall, ahead, has_year, np.where(written[clock_codes] < DAY, wall % DAY, times))
