"""What every step of reading shares: what the user stated, what has been decided, and the notices so far."""

import copy
import csv
import math
import shlex
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from experiments.reading.cells._numbers import MissingCodes, as_meant, tidy
from experiments.reading.decisions import Decisions
from experiments.table import TableError

#: Names the place of a row or a label, given its number: "line 7".
Where = Callable[[int], str]
#: Likewise of a cell, given its row and its column.
WhereCell = Callable[[int, int], str]
#: An order that the user stated: "file", "sorted", or the labels themselves, first to last.
Stated = str | list[str]
Range = tuple[float, float]
Mask = np.ndarray  # of booleans


class Context:
    """``earlier`` is what earlier files and the user's options settled. ``decisions`` adds what this file shows."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        """``options`` are the keywords of ``read_losses`` or of ``losses_from``."""
        earlier, dates, decimal, missing = (options[name] for name in ("decisions", "dates", "decimal", "missing"))
        check_choice("dates", dates, ("day-first", "month-first", "year-first"))
        check_choice("duplicates", options["duplicates"], ("mean", "sum", "first", "last"))
        if decimal not in (None, ".", ","):
            raise TableError(f'decimal must be "." or ",", got {decimal!r}')
        if earlier is not None and not isinstance(earlier, Decisions):
            raise TableError(f"decisions must be those of an earlier table, got {earlier!r}")
        self.earlier = copy.deepcopy(earlier or Decisions())
        self.earlier.dates, self.earlier.decimal = dates or self.earlier.dates, decimal or self.earlier.decimal
        self.decisions = copy.deepcopy(self.earlier)
        self.decimal_is_stated = decimal is not None
        self.encoding, self.sheet, self.duplicates = options["encoding"], options["sheet"], options["duplicates"]
        self.scale = given_scale(options["scale"])
        self.rescale = options.get("rescale", True)  # losses made from observations always are
        self.equal_widths = options.get("equal_widths", False)
        self.orders = {role: _order(role, options.get(f"{role}_order")) for role in ("round", "task", "action")}
        self.missing = MissingCodes([] if missing is None else listed("missing", missing))
        self.notices: list[str] = []
        #: Whether the rounds' dates could be day first or month first, and have the same order either way.
        self.dates_in_doubt = False

    @property
    def mark(self) -> str | None:
        """The decimal mark, as far as it is known."""
        return self.decisions.decimal

    def settle(self, name: str, shown: Any, what: str, remedy: str = "write it as they did") -> Any:
        """The decision of that name, given what this file has ``shown`` of it, if anything.

        A file that shows the opposite of an earlier one is refused. ``what`` names the matter in that error.
        """
        earlier = getattr(self.earlier, name)
        if shown is not None and earlier is not None and shown != earlier:
            raise TableError(f"{what} is {shown!r} here, but was {earlier!r} in the earlier rows; {remedy}")
        if getattr(self.decisions, name) is None:
            setattr(self.decisions, name, shown)
        return getattr(self.decisions, name)

    def missing_flag(self, code: str) -> str:
        """The flag that adds this code to the user's own."""
        return "--missing=" + as_option([code, *sorted(self.missing.words)])

    def settle_mark(self, shown: str | None) -> str | None:
        if self.decimal_is_stated:
            return self.mark
        return self.settle("decimal", shown, "the decimal mark", f"if it has changed, pass --decimal {shown}")


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise TableError(f"{name} must be {', '.join(choices[:-1])} or {choices[-1]}, got {value!r}")


def listed(name: str, given: Any) -> list[str]:
    """An option's entries, from a sequence or from text with commas, in which an entry may be quoted."""
    if isinstance(given, str):
        given = next(csv.reader([tidy(given)], skipinitialspace=True), [])
    elif hasattr(given, "to_numpy"):
        given = given.to_numpy()  # whose entries keep their precision, and so print as typed
    elif not isinstance(given, Iterable):
        given = [given]
    entries = [tidy(entry) for entry in as_meant(given) if tidy(entry)]
    if not entries:
        raise TableError(f"{name} is empty; list its entries with commas between them")
    return entries


def as_option(entries: Iterable[str]) -> str:
    """The inverse of :func:`listed`, as it is typed in a shell."""
    return shlex.quote(",".join(f'"{entry}"' if "," in entry else entry for entry in entries))


def given_scale(scale: Any) -> Range | None:
    """The option ``scale``: the loss that counts as 1, or those that count as 0 and 1."""
    if scale is None:
        return None
    try:
        numbers = [float(entry) for entry in listed("scale", scale)]
        low, high = numbers if len(numbers) > 1 else (0.0, numbers[0])
    except ValueError:
        low = high = math.nan
    if not (math.isfinite(low) and math.isfinite(high) and low < high):
        raise TableError(
            f"scale must be a largest loss such as 500, or a least and a largest such as -20,500, got {scale!r}"
        )
    return low, high


def _order(role: str, given: Any) -> Stated | None:
    if given is None or (isinstance(given, str) and given in ("file", "sorted")):
        return given
    return listed(f"{role}_order", given)


def quoted(texts: Iterable[Any], most: int = 12) -> str:
    """For a message: 'a', 'b' and 3 more."""
    shown = [repr(text) for text in texts]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more
