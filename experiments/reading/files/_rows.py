"""A table's columns, sorted into their roles, before any cell is interpreted."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import pandas as pd

from experiments.reading._context import Where, quoted
from experiments.reading.cells._numbers import as_meant, tidy
from experiments.table import TableError
from finite.core.jit import Ints

_UNNAMED = re.compile(r"|unnamed: \d+(\.\d+)?")
_INDEX = re.compile(r"index|level_\d|x(\.\d)?|\.\.\.1|row\.?names?|#")


@dataclass
class Layout:
    """Positions of columns. Any other column is ignored."""

    labels: dict[str, int]  # by role
    numbers: list[int]  # the losses, or the observed value and then the forecasts
    blank: list[int]  # columns with no name, which must be empty
    #: Whether ``numbers`` are simply all the columns that were left over, and not ones that the user named.
    guessed: bool = False
    #: The value that a column must hold for a row to be read.
    conditions: dict[int, str] = field(default_factory=dict)


@dataclass
class Rows:
    frame: pd.DataFrame  # columns by position, rows numbered from 0
    header: list[str]
    layout: Layout
    where: Where
    delimiter: str | None = None  # of a text file
    #: The order that a DataFrame's ordered categorical gives to its columns' names.
    column_order: list[str] | None = None
    #: Reads the frame again with every column, if those that have no role were not kept.
    read_all: Callable[[], pd.DataFrame] | None = None

    def take(self, kept: Ints) -> "Rows":
        """Those rows alone, in order. Each is still named by its place in the file."""
        if len(kept) == len(self.frame):
            return self
        read_all, where = self.read_all, self.where
        return replace(
            self,
            frame=self.frame.iloc[kept].reset_index(drop=True),
            where=lambda row: where(int(kept[row])),
            read_all=(lambda: read_all().iloc[kept]) if read_all else None,
        )


class Fit(NamedTuple):
    """How well a line would do as the header."""

    complete: bool  # it has every column that is needed
    found: int  # how many of the columns sought it has


class Schema(Protocol):
    """The columns that a reader looks for."""

    has_times: bool

    def fit(self, header: Sequence[str]) -> Fit: ...

    def lay_out(self, header: Sequence[str], where: str) -> Layout: ...


def key(name: object) -> str:
    """A column's name, as it is matched: whatever its case and stray spaces."""
    return tidy(name).casefold()


def position(name: str, header: Sequence[str], flag: str, where: str) -> int:
    """The one column of that name. An exact match wins over one that differs in case."""
    cells = [tidy(cell) for cell in header]
    found = [i for i, cell in enumerate(cells) if cell == name]
    found = found or [i for i, cell in enumerate(cells) if key(cell) == key(name)]
    if not found:
        raise TableError(
            f"{where} has no column named {name!r}: its columns are {quoted(filter(None, cells), 30)}; correct {flag}"
        )
    if len(found) > 1:
        raise TableError(f"{where} has two columns named {name!r}; remove or rename one")
    return found[0]


def spare_columns(header: Sequence[str], used: Sequence[int]) -> tuple[list[int], list[int]]:
    """The other columns with a name, and those without. An index that pandas or R put in front is neither."""
    named: list[int] = []
    unnamed: list[int] = []
    first_used = min(used)
    for i, name in enumerate(map(key, header)):
        is_index = i < first_used and (_UNNAMED.fullmatch(name) or _INDEX.fullmatch(name))
        if i not in used and not is_index:
            (unnamed if _UNNAMED.fullmatch(name) else named).append(i)
    return named, unnamed


def from_frame(frame: pd.DataFrame, schema: Schema) -> Rows:
    """A DataFrame's rows. Its index counts as columns if that supplies a column that is sought."""
    labels = frame.index
    column_order = None
    if isinstance(frame.columns, pd.CategoricalIndex) and frame.columns.ordered:
        column_order = [str(name) for name in frame.columns.categories]
    header = [str(name) for name in as_meant(frame.columns.to_numpy())]
    frame = frame.set_axis(range(len(header)), axis=1).reset_index(drop=True)

    index_names = ["" if name is None else str(name) for name in labels.names]
    holds_times = isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex) and schema.has_times
    if schema.fit([*index_names, *header]) > schema.fit(header) or holds_times:
        index_columns = pd.DataFrame({level: labels.get_level_values(level) for level in range(labels.nlevels)})
        frame = pd.concat([index_columns, frame], axis=1, ignore_index=True)
        header = ["" if name in header else name for name in index_names] + header
    layout = schema.lay_out(header, "the DataFrame")
    return Rows(frame, header, layout, lambda row: f"row {labels[row]}", column_order=column_order)
