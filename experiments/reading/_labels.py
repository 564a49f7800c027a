"""The order of labels: numbers, times of day and dates by value, and anything else by first appearance."""

import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.reading._numbers import Ambiguous, plain
from experiments.table import TableError

_CLOCK = re.compile(r"(?:(\d+) days? )?(\d{1,2})(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?|h)?", re.I)
_YEAR_LAST = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?:,? (.+))?")
_YEAR_FIRST = re.compile(r"\d{4}[./-]\d{1,2}([./-]\d{1,2}([ T].+)?)?")
_MONTH_YEAR = re.compile(r"(\d{1,2})[/-](\d{4})")
_MONTH_NAME = re.compile(
    r"(?=.*\d).*(?<![a-z])(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|"
    r"oct(ober)?|nov(ember)?|dec(ember)?)(?![a-z]).*",
    re.I,
)


class Scale(NamedTuple):
    texts: list[str]  # numbers are respelt with a decimal point
    values: Any  # an array, or None for plain text
    kind: str


def _clock(text: str) -> float | None:
    found = _CLOCK.fullmatch(text)
    if not found or text.isdigit():
        return None
    days, hour, minute, second = (float((part or "0").replace(",", ".")) for part in found.groups()[:4])
    if found[5]:
        hour = hour % 12 + 12 * (found[5].lower() == "p")
    return ((days * 24 + hour) * 60 + minute) * 60 + second


def _seconds(texts: list[str]) -> Any:
    """NaN where a text is not a date."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        stamps = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
        if stamps.isna().any():
            stamps = pd.to_datetime(texts, format="mixed", errors="coerce", utc=True)
    return (stamps - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()


def _year_first(text: str, day_first: bool) -> str:
    if found := _MONTH_YEAR.fullmatch(text):
        return f"{found[2]}-{found[1]:0>2}"
    if not (found := _YEAR_LAST.fullmatch(text)):
        return text if _YEAR_FIRST.fullmatch(text) or _MONTH_NAME.fullmatch(text) else "?"
    day, month = (found[1], found[3]) if day_first else (found[3], found[1])
    year = found[4] if len(found[4]) == 4 else ("20" if found[4] < "69" else "19") + found[4]
    return f"{year}-{month:0>2}-{day:0>2} {found[5] or ''}".strip() if int(month) <= 12 else "?"


def _dates(
    texts: list[str], dates: str | None, order_only: bool, where: Callable[[int], str], notices: list[str]
) -> Any:
    spellings = [[_year_first(text, day_first) for text in texts] for day_first in (True, False)]
    if spellings[0] == spellings[1]:
        return _seconds(spellings[0])
    day, month = map(_seconds, spellings)
    if dates is None and all(found[2] == "." for text in texts if (found := _YEAR_LAST.fullmatch(text))):
        dates = "day-first" if not np.isnan(day).any() else None  # nobody writes month.day.year
    readings = {"day-first": day, "month-first": month}
    possible = [values for name, values in readings.items() if dates in (None, name) and not np.isnan(values).any()]
    if len(possible) == 1:
        return possible[0]
    if not possible:
        if (np.isnan(day) & np.isnan(month)).any():
            return np.fmin(day, month)
        i = int(np.isnan(readings[dates or "day-first"]).argmax())
        raise TableError(
            f"{where(i)}: {texts[i]!r} cannot be read {dates or 'day-first, as other dates must be'}; write all "
            "dates one way, and say which with --dates"
        )
    i = int((day != month).argmax())
    doubt = f"{where(i)}: {texts[i]!r} could be day first or month first"
    if not (order_only and np.array_equal(np.argsort(day, kind="stable"), np.argsort(month, kind="stable"))):
        raise TableError(f"{doubt}; pass --dates day-first or --dates month-first")
    notices.append(f"On {doubt}. The order is the same either way; --dates settles it.")
    return day


def scale(
    role: str, texts: list[str], mark: str | None, dates: str | None, where: Callable[[int], str], notices: list[str]
) -> Scale:
    """Interpret a column's distinct labels. ``where(i)`` names the first line that holds label i."""
    try:
        numbers = texts if all(text.isascii() and text.isdigit() for text in texts) else [plain(t, mark) for t in texts]
    except Ambiguous as error:
        raise TableError(
            f"{where(texts.index(str(error)))}: the comma in {str(error)!r} could mark decimals or "
            "thousands; pass --decimal , or --decimal ."
        ) from None
    if None not in numbers:
        values = pd.to_numeric(pd.Series(numbers, dtype=object)).to_numpy()
        if np.isfinite(values.astype(float)).all():
            return Scale([str(number) for number in numbers], values, "number")
    understood = np.array([number is not None for number in numbers])
    clock = np.array([_clock(text) for text in texts], dtype=float)
    if not np.isnan(clock).any():
        return Scale(texts, clock, "time")
    understood |= ~np.isnan(clock)
    if role != "action":
        seconds = _dates(texts, dates, role == "round", where, notices)
        if not np.isnan(seconds).any():
            return Scale(texts, seconds, "date")
        understood |= ~np.isnan(seconds)
    if understood.mean() >= 0.5:
        i = int(understood.argmin())
        notices.append(
            f"The {role}s are taken in order of first appearance, since {texts[i]!r} on {where(i)} is not a number, "
            "time or date like the others."
        )
    return Scale(texts, None, "text")
