"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from finite.core.decimals import is_narrow, on_grid, widen

MISSING = ("", "NA", "N/A", "#N/A", "NaN", "nan", "NULL", "null", "None", "-", ".")
_MISSING = {token.casefold() for token in MISSING}
_ASCII = str.maketrans("−０１２３４５６７８９．，", "-0123456789.,")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{groups}]\d{{3}})+(\{mark}\d*)?")
    for mark, groups in ((".", ", '’"), (",", ". '’"))
}
_THOUSANDS_POINT = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_WHOLE = re.compile(r"[+-]?\d+")
_SIGNS = re.escape("".join(c for c in map(chr, range(0x10000)) if unicodedata.category(c) == "Sc"))
_CURRENCY = rf"(?:[A-Z]{{0,2}}[{_SIGNS}]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|CZK|kr\.?|zł|Kč)"
_PRICE = re.compile(rf"([+\-−]?) ?({_CURRENCY}) ?(.+)|(.+?) ?({_CURRENCY})")


class Ambiguous(ValueError):
    """1,234 with nothing to say whether it is over a thousand."""


def tidy(text: object) -> str:
    """Without stray or invisible spaces."""
    return " ".join(str(text).replace("\u200b", "").split())


def as_meant(labels: Any) -> Any:
    """Labels of low precision as the numbers that their author meant: a float32 grid ends in 0.9, not 0.90000004."""
    if isinstance(labels, np.ndarray) and labels.dtype != object:
        return on_grid(widen(labels), labels) if is_narrow(labels.dtype) and np.isfinite(labels).all() else labels
    if not isinstance(labels, list | tuple | np.ndarray):
        return labels
    # Beside a column of text, pandas holds the column float32(0.1) as 0.10000000149011612.
    floats = [label for label in labels if isinstance(label, float | np.floating)]
    with np.errstate(over="ignore"):
        narrow = np.array(floats, dtype=np.float32)
    is_short = (float(f"{x:.12g}") == x or math.frexp(x)[0] * 2**12 % 1 == 0 for x in narrow.tolist())  # as 2**-30 is
    if narrow.tolist() != floats or all(is_short):
        return labels
    meant = iter(as_meant(narrow))
    return [next(meant) if isinstance(label, float | np.floating) else label for label in labels]


def without_currency(text: str) -> tuple[str, str]:
    """The amount and its currency sign, which is "" if there is none. Accountants write ($5) for -$5."""
    owed = text.startswith("(") and text.endswith(")")
    found = _PRICE.fullmatch(text[1:-1] if owed else text)
    if not found:
        return text, ""
    amount, sign = (found[1] + found[3], found[2]) if found[2] else (found[4], found[5])
    return ("-" + amount if owed else amount), sign


def _digits(text: str) -> str:
    return without_currency(tidy(text))[0].rstrip("% ")


def thousands_point(texts: Iterable[str]) -> str | None:
    """The first text like 1.200, whose point could mark decimals or thousands."""
    return next((text for text in texts if _THOUSANDS_POINT.fullmatch(_digits(text))), None)


def whole_numbers(texts: Iterable[str]) -> list[str]:
    """The texts that are numbers with neither a point nor a comma."""
    return [text for text in texts if _WHOLE.fullmatch(_digits(text))]


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark that these cells prove to be the decimal one, if they prove just one."""
    proved = set()
    for text in texts:
        digits = _digits(text)
        readings = {mark: _with_mark(digits, mark) for mark in ".,"}
        proved |= {mark for mark in ".," if readings[mark] is not None and None in readings.values()}
    return proved.pop() if len(proved) == 1 else None


def _with_mark(text: str, mark: str) -> str | None:
    text = text.translate(_ASCII)
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^\d+\-\{mark}]", "", text)
    elif mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return text if _PLAIN.fullmatch(text) else None


def plain(text: str, mark: str | None) -> str | None:
    """The number as Python writes it, or None if the text is not one. ``mark`` settles 1,234 and 1.234."""
    point, comma = _with_mark(text, "."), _with_mark(text, ",")
    if point is not None and comma is not None and point != comma:
        if mark is None and "," in text:
            raise Ambiguous(text)
        return comma if mark == "," else point
    return point or comma


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


class MissingCodes:
    """A user's own ways to write a missing value. A number matches however it is spelt, and a word in any case."""

    def __init__(self, entries: list[str]) -> None:
        self.words = {entry.casefold() for entry in entries}
        self.numbers = [float(number) for entry in entries if (number := plain(entry, "."))]

    def has(self, cell: object) -> bool:
        """Whether the cell is one of the codes, as the user spelt it."""
        return bool(self.words) and tidy(cell).casefold() in self.words


def parse(text: str, mark: str | None) -> float | None:
    """NaN for a missing value, and None for text that is not a number."""
    text = tidy(text)
    if mark != "," and _PLAIN.fullmatch(text):
        return float(text)
    if is_missing(text):
        return math.nan
    amount, _ = without_currency(text)
    number = plain(amount.removesuffix("%").rstrip(), mark)
    if number is None:
        return {"true": 1.0, "false": 0.0}.get(text.casefold())
    return float(number) / (100 if text.endswith("%") else 1)
