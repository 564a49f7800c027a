"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

MISSING = ("", "NA", "N/A", "#N/A", "NaN", "nan", "NULL", "null", "None", "-", ".")
_MISSING = {token.casefold() for token in MISSING}
_ASCII = str.maketrans("−０１２３４５６７８９．，", "-0123456789.,")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{groups}]\d{{3}})+(\{mark}\d*)?")
    for mark, groups in ((".", ", '’"), (",", ". '’"))
}


class Ambiguous(ValueError):
    """1,234 with nothing to say whether it is over a thousand."""


def tidy(text: object) -> str:
    """Without stray or invisible spaces."""
    return " ".join(str(text).replace("\u200b", "").split())


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark that these cells prove to be the decimal one, if they prove just one."""
    proved = set()
    for text in texts:
        readings = {mark: _with_mark(tidy(text).rstrip("% "), mark) for mark in ".,"}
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


def loss(text: str, mark: str | None) -> float | None:
    """NaN for a missing value, and None for text that is not a number."""
    text = tidy(text)
    if mark != "," and _PLAIN.fullmatch(text):
        return float(text)
    if text.casefold() in _MISSING:
        return math.nan
    number = plain(text.removesuffix("%").rstrip(), mark)
    if number is None:
        return {"true": 1.0, "false": 0.0}.get(text.casefold())
    return float(number) / (100 if text.endswith("%") else 1)
