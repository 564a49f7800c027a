"""Dates without a year or without a day: Dec 30, 30/12 and Nov-23."""

import datetime
import re
from typing import NamedTuple

import numpy as np

from experiments.reading._context import Context, Where
from experiments.table import TableError
from finite.core.jit import Floats

MONTH = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?|"
    "nov(?:ember)?|dec(?:ember)?"
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? )?"
_NUMBER = r"(?P<number>\d\d?)(?:st|nd|rd|th)?"
_NAME_FIRST = re.compile(rf"{_WEEKDAY}(?P<month>{MONTH})[ ./'’-]{{0,2}}{_NUMBER}", re.I)
_NAME_LAST = re.compile(rf"{_WEEKDAY}{_NUMBER}[ ./-]{{0,2}}(?P<month>{MONTH})\.?", re.I)
_PAIR = re.compile(r"(\d\d?)[./-](\d\d?)\.?")


class ShortDates(NamedTuple):
    seconds: Floats  # since 1970
    has_year: bool


def full_year(two_digits: int) -> int:
    return two_digits + (2000 if two_digits < 69 else 1900)


def _seconds(years: list[int], months: list[int], days: list[int]) -> Floats | None:
    """None if any of them is no date."""
    try:
        dates = [datetime.date(*parts) for parts in zip(years, months, days)]
    except ValueError:
        return None
    return np.array([(date - datetime.date(1970, 1, 1)).total_seconds() for date in dates])


def _without_year(months: list[int], days: list[int]) -> Floats | None:
    """The year turns where the file steps from late in one year to early in the next, or back."""
    years = [2001]
    for before, month in zip(months, months[1:]):
        years.append(years[-1] + (before - month > 6) - ((before, month) == (1, 12)))
    leap_years = [year for year, month, day in zip(years, months, days) if (month, day) == (2, 29)]
    shift = 2004 - leap_years[0] if leap_years else 0
    return _seconds([year + shift for year in years], months, days)


def _is_in_order(seconds: Floats) -> bool:
    return bool((np.diff(seconds) > 0).all())


def _usual_gap(seconds: Floats) -> float:
    return float(np.median(np.diff(np.sort(seconds)))) if len(seconds) > 1 else 0.0


def _say_no_year(text: str, place: str, context: Context) -> None:
    context.notices.append(
        f"Dates such as {text!r} on {place} were read as a month and a day with no year. A new year starts where the "
        "file steps back by more than six months."
    )


def _named(texts: list[str], context: Context, where: Where, with_times: bool) -> ShortDates | None:
    """In Nov-23 the number is a year or a day: whichever keeps the file's order, and then puts the dates closer."""
    parts = [found for text in texts if (found := _NAME_FIRST.fullmatch(text) or _NAME_LAST.fullmatch(text))]
    if len(parts) < len(texts):
        return None
    months = [_MONTHS.index(found["month"][:3].lower()) + 1 for found in parts]
    numbers = [int(found["number"]) for found in parts]
    by_year = None if with_times else _seconds([full_year(n) for n in numbers], months, [1] * len(texts))
    by_day = _without_year(months, numbers)
    if by_year is not None and by_day is not None:
        if context.earlier.short_dates:
            is_day = context.earlier.short_dates == "day"
        elif _is_in_order(by_year) != _is_in_order(by_day):
            is_day = _is_in_order(by_day)
        else:
            is_day = _usual_gap(by_day) < 0.8 * _usual_gap(by_year)
        by_year = None if is_day else by_year
    if by_year is None and by_day is None:
        return None
    context.settle("short_dates", "day" if by_year is None else "year", f"the number in {texts[0]!r}")
    if by_year is not None:
        context.notices.append(f"Dates such as {texts[0]!r} on {where(0)} were read as a month and a year.")
        return ShortDates(by_year, has_year=True)
    assert by_day is not None
    _say_no_year(texts[0], where(0), context)
    return ShortDates(by_day, has_year=False)


def _pairs(texts: list[str], context: Context, where: Where) -> ShortDates | None:
    parts = [found for text in texts if (found := _PAIR.fullmatch(text))]
    if len(parts) < len(texts):
        return None
    firsts, seconds = ([int(found[k]) for found in parts] for k in (1, 2))
    readings = {"day-first": _without_year(seconds, firsts), "month-first": _without_year(firsts, seconds)}
    settled = context.earlier.dates
    possible = {order: days for order, days in readings.items() if days is not None and settled in (None, order)}
    if not possible:
        return None
    if len(possible) > 1 and firsts != seconds:
        raise TableError(
            f"{where(0)}: {texts[0]!r} could be day first or month first; pass --dates day-first or --dates month-first"
        )
    _say_no_year(texts[0], where(0), context)
    (order, days), *others = possible.items()
    context.decisions.dates = None if others else order
    return ShortDates(days, has_year=False)


def read(texts: list[str], context: Context, where: Where, with_times: bool) -> ShortDates | None:
    """The distinct dates of a column, in the file's order; None unless all of them are short.

    30/12 could be anything, so it counts as a date only ``with_times``, when a time of day follows it.
    """
    named = _named(texts, context, where, with_times)
    return _pairs(texts, context, where) if named is None and with_times else named
