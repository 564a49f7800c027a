"""What every step of reading shares: what the user stated, what has been decided, and the notices so far."""

import copy
import csv
from collections.abc import Callable, Iterable
from typing import Any

from experiments.reading._numbers import Codes, as_meant, tidy
from experiments.reading.decisions import Decisions
from experiments.table import TableError

#: Names the place of a row or a label, given its number: "line 7".
Where = Callable[[int], str]
DATE_ORDERS = ("day-first", "month-first", "year-first")


class Context:
    """``earlier`` is what earlier files and the user's options settled. ``decisions`` adds what this file shows."""

    def __init__(
        self,
        earlier: Decisions | None,
        dates: str | None,
        decimal: str | None,
        encoding: str | None,
        sheet: str | int | None,
        missing: Any,
    ) -> None:
        check_choice("dates", dates, DATE_ORDERS)
        if decimal not in (None, ".", ","):
            raise TableError(f'decimal must be "." or ",", got {decimal!r}')
        if earlier is not None and not isinstance(earlier, Decisions):
            raise TableError(f"decisions must be those of an earlier table, got {earlier!r}")
        self.earlier = copy.deepcopy(earlier or Decisions())
        self.earlier.dates, self.earlier.decimal = dates or self.earlier.dates, decimal or self.earlier.decimal
        self.decisions = copy.deepcopy(self.earlier)
        self.decimal_is_stated = decimal is not None
        self.encoding, self.sheet = encoding, sheet
        self.missing = Codes.of([] if missing is None else listed("missing", missing))
        self.notices: list[str] = []
        #: Whether the rounds' dates could be day first or month first, and have the same order either way.
        self.dates_in_doubt = False

    @property
    def mark(self) -> str | None:
        """The decimal mark, as far as it is known."""
        return self.decisions.decimal

    def settle(self, name: str, shown: Any, what: str, mend: str = "write it as they did") -> Any:
        """The decision of that name, given what this file has ``shown`` of it, if anything.

        A file that shows the opposite of an earlier one is refused. ``what`` names the matter in that error.
        """
        earlier = getattr(self.earlier, name)
        if shown is not None and earlier is not None and shown != earlier:
            raise TableError(f"{what} is {shown!r} here, but was {earlier!r} in the earlier rows; {mend}")
        if getattr(self.decisions, name) is None:
            setattr(self.decisions, name, shown)
        return getattr(self.decisions, name)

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


def quoted(texts: Iterable[Any], most: int = 12) -> str:
    """For a message: 'a', 'b' and 3 more."""
    shown = [repr(text) for text in texts]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more
