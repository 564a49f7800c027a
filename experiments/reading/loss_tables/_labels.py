"""What labels mean: numbers, counters, quantities, times of day, dates, or just text."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.reading._context import Context, Where
from experiments.reading.cells import _dates, _numbers, _quantities
from experiments.reading.files._columns import Column
from experiments.table import Key, TableError
from finite.core.jit import Floats, Ints

_COUNTER = re.compile(r"([1-9]\d{0,8})\.([1-9]\d{0,3}|0\d)")
_PADDED_FLOAT = re.compile(r"-?\d\.\d{10,}e[+-]\d+")  # as NumPy's savetxt writes every number


class Meaning(NamedTuple):
    """Of a column's distinct labels."""

    texts: list[str]  # numbers are respelt with a decimal point
    values: Any  # an array that orders them, or None for plain text
    kind: str  # number, counter, time, date or text
    #: For text: the first label that spoils a column of which most are numbers, times or dates.
    unparsed: int | None = None
    #: For dates: seconds on the clock as written, whatever the zone.
    wall: Floats | None = None
    #: For numbers among which are both 1.1 and 1.10: their values as counters, which tell those apart.
    as_counters: Ints | None = None


class Labels(NamedTuple):
    """A column once labels that mean the same are one."""

    codes: Ints  # of each row: its label's place in the order
    texts: list[str]
    values: Floats | None  # increasing
    kind: str
    keys: list[Key]


def _counters(texts: list[str], are_known: bool) -> Meaning | None:
    """2023.9, 2023.10 and item 1.10 count on after the point. None if the texts may as well be decimals."""
    parts = [found for text in texts if (found := _COUNTER.fullmatch(text))]
    if len(parts) < len(texts):
        return None
    majors, minors = np.array([[int(found[1]), int(found[2])] for found in parts]).T
    values = majors * 10_000 + minors
    decimals = np.array([float(text) for text in texts])
    if len(set(values)) < len(values) or not (are_known or (minors >= 10).any()):
        return None
    is_year_and_month = (majors >= 1800).all() and (majors <= 2200).all() and (minors <= 12).all()
    counts_on = (np.diff(values) > 0).all() and not (np.diff(decimals) > 0).all()
    ends_in_zero = (minors % 10 == 0).any()
    passes_nine = ((np.diff(values) == 1) & (minors[:-1] == 9)).any()
    if are_known or is_year_and_month or (counts_on and (ends_in_zero or passes_nine)):
        return Meaning(texts, values, "counter")
    if len(set(decimals)) < len(decimals):
        return Meaning(texts, decimals, "number", as_counters=values)
    return None


def _as_counters(role: str, texts: list[str], context: Context) -> Meaning | None:
    """The last round of an earlier file may be what shows it, as 2.9 does of 2.10."""
    are_known, last = role in context.earlier.counters, context.earlier.last_label
    if role == "round" and last is not None and last not in texts and not are_known:
        together = _counters([last, *texts], False)
        are_known = together is not None and together.kind == "counter"
    found = _counters(texts, are_known)
    if found and found.kind == "counter":
        context.decisions.counters = sorted({*context.decisions.counters, role})
    return found


def _as_numbers(column: Column, context: Context) -> list[str | None]:
    """Each label as Python writes that number, or None."""
    texts = column.texts
    if all(text.isascii() and text.isdigit() for text in texts):
        return list(texts)
    mark = "." if column.typed else context.mark
    numbers = [_numbers.plain(text, mark) for text in texts]
    if mark is None and None not in numbers and _numbers.decimal_mark(texts) is None:
        doubtful = _numbers.thousands_point(texts)
        if doubtful and any(len(text) >= 3 for text in _numbers.whole_numbers(texts)):
            raise _numbers.Ambiguous(doubtful)
    return [f"{float(n):.15g}" if n and _PADDED_FLOAT.fullmatch(n) else n for n in numbers]


def meaning(role: str, column: Column, context: Context, where: Where) -> Meaning:
    """Interpret a column's distinct labels. ``where(i)`` names the first line that holds label i."""
    texts = column.texts
    try:
        numbers = _as_numbers(column, context)
        quantities = _quantities.quantities(texts, context.mark) if role == "action" and None in numbers else None
    except _numbers.Ambiguous as error:
        text = str(error)
        place = where(next(i for i, label in enumerate(texts) if text in label))
        raise TableError(
            f"{place}: the {'comma' if ',' in text else 'point'} in {text!r} could mark decimals or thousands; pass "
            "--decimal , or --decimal ."
        ) from None
    if None not in numbers:
        if role in ("round", "task") and numbers == texts and (counters := _as_counters(role, texts, context)):
            return counters
        values = pd.to_numeric(pd.Series(numbers, dtype=object)).to_numpy()
        if np.isfinite(values.astype(float)).all():
            return Meaning([str(number) for number in numbers], values, "number")
    if quantities is not None:
        return Meaning(texts, quantities, "number")

    clocks = np.array([_dates.clock(text) for text in texts], dtype=float)
    if not np.isnan(clocks).any():
        return Meaning(texts, _dates.without_drift(clocks), "time")
    understood = np.array([number is not None for number in numbers]) | ~np.isnan(clocks)
    if role != "action":
        stamps = _dates.stamps(texts, context, role == "round", where)
        if not np.isnan(stamps.wall).any():
            return Meaning(texts, stamps.instants, "date", wall=stamps.wall)
        understood |= ~np.isnan(stamps.wall)
    return Meaning(texts, None, "text", unparsed=int(understood.argmin()) if understood.mean() >= 0.5 else None)


def merged(codes: Ints, meaning: Meaning, loosely: bool) -> Labels:
    """Labels that mean the same become one, spelt as it first appears. They are ordered by value, if they have one.

    ``loosely``, Low is low and 1.10 is 1.1.
    """
    if meaning.values is None:
        spelt = np.array([text.casefold() if loosely else text for text in meaning.texts], dtype=object)
        place, distinct = pd.factorize(spelt)
        first = np.unique(place, return_index=True)[1]
        return Labels(place[codes], [meaning.texts[i] for i in first], None, "text", list(distinct))
    if meaning.as_counters is not None and not loosely:
        meaning = Meaning(meaning.texts, meaning.as_counters, "counter")
    distinct, first, place = np.unique(meaning.values, return_index=True, return_inverse=True)
    texts = [meaning.texts[i] for i in first]
    if meaning.kind == "counter":
        return Labels(place[codes], texts, np.arange(float(len(texts))), "counter", list(texts))
    return Labels(place[codes], texts, distinct.astype(float), meaning.kind, distinct.tolist())
