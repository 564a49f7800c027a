"""Whole columns of cells: labels as codes into their distinct texts, and numbers as floats."""

import datetime
import numbers
import unicodedata
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.reading._context import Context, Mask
from experiments.reading.cells import _numbers
from experiments.reading.files._rows import Rows, key
from experiments.table import TableError
from finite.core.decimals import widen
from finite.core.jit import Floats, Ints

_FLAGS = {"true", "false", "yes", "no"}
_SHOWN = 10_000  # distinct cells of a column that may show the decimal mark


class Column(NamedTuple):
    codes: Ints  # of each row; -1 where the cell is empty
    texts: list[str]
    #: Whether the cells came as numbers, so that a point in their texts is surely a decimal one.
    typed: bool = False
    #: The order of an ordered categorical.
    order: list[str] | None = None

    def take(self, rows: Any) -> "Column":
        """Those rows alone, recoded by first appearance."""
        codes, used = pd.factorize(self.codes[rows])
        return self._replace(codes=codes, texts=[self.texts[i] for i in used])

    def first_row(self, label: int) -> int:
        return int((self.codes == label).argmax())


def text_of(cell: Any) -> str:
    """A label as its author would write it."""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    if isinstance(cell, datetime.time):
        return cell.isoformat("auto" if cell.second or cell.microsecond else "minutes")
    return unicodedata.normalize("NFC", _numbers.tidy(cell))


def as_typed(values: np.ndarray) -> Floats:
    """As float64, with lower precision read by its decimal form: float32(0.1) is 0.1."""
    if values.dtype.kind != "f" or values.dtype.itemsize >= 8:
        return values.astype(float)
    flat, wide = values.ravel(), np.empty(values.size)
    for start in range(0, len(flat), 2**16):  # in pieces, since widening needs scratch arrays
        wide[start : start + 2**16] = widen(flat[start : start + 2**16])
    return wide.reshape(values.shape)


def _floats(cells: pd.Series) -> Floats:
    narrow = cells.dtype.kind == "f" and getattr(cells.dtype, "itemsize", 8) < 8
    return as_typed(cells.to_numpy(dtype=f"f{cells.dtype.itemsize}" if narrow else float, na_value=np.nan))


def column(cells: pd.Series) -> Column:
    order = None
    if isinstance(cells.dtype, pd.CategoricalDtype):
        codes, distinct = cells.cat.codes.to_numpy(), cells.cat.categories
        distinct = distinct.to_numpy() if distinct.dtype.kind == "f" else distinct
    else:
        codes, distinct = pd.factorize(_floats(cells) if cells.dtype.kind == "f" else cells)
        if cells.dtype.kind == "f":
            distinct = distinct.astype(f"f{getattr(cells.dtype, 'itemsize', 8)}")
    texts = [text_of(cell) for cell in _numbers.as_meant(distinct)]
    if isinstance(cells.dtype, pd.CategoricalDtype) and cells.dtype.ordered:
        order = texts
    recode = np.array([i if text else -1 for i, text in enumerate(texts)] + [-1])
    typed = any(isinstance(cell, float | np.floating) for cell in distinct[:_SHOWN])
    return Column(recode[codes], texts, typed, order)


def missing(labels: Column, context: Context) -> Mask:
    """The rows whose cell is empty, or says so, as with NA."""
    says_so = [_numbers.is_missing(text) or context.missing.has(text) for text in labels.texts]
    return np.array([*says_so, True])[labels.codes]


def repeated_headers(rows: Rows, columns: dict[str, Column]) -> Mask:
    """The rows that repeat the header, as where files were joined. ``columns`` are the labels, by role."""
    repeated = np.ones(len(rows.frame), dtype=bool)
    for role, labels in columns.items():
        name = key(rows.header[rows.layout.labels[role]])
        is_name = np.array([text.casefold() == name for text in labels.texts] + [False])
        repeated &= is_name[labels.codes]
    return repeated


def check_unnamed_columns(rows: Rows) -> None:
    for i in rows.layout.blank:
        if (filled := column(rows.frame[i]).codes >= 0).any():
            raise TableError(
                f"{rows.where(int(filled.argmax()))} has a cell under no column name; name its column, or quote any "
                "cell that holds the delimiter"
            )


def holds_flags(cells: pd.Series) -> bool:
    """Whether the column says TRUE or FALSE, or yes or no."""
    if cells.dtype.kind in "biuf":
        return cells.dtype.kind == "b"
    words = {key(cell) for cell in cells.dropna().unique()[:10]}
    return bool(words & _FLAGS) and all(word in _FLAGS or _numbers.is_missing(word) for word in words)


class _Written(NamedTuple):
    """A column of numbers that came as text, or as a mixture."""

    position: int
    codes: Ints
    distinct: list[Any]

    @property
    def texts(self) -> list[str]:
        return [cell for cell in self.distinct if isinstance(cell, str)]

    def place(self, rows: Rows, cell: Any) -> str:
        row = int((self.codes == self.distinct.index(cell)).argmax())
        return f"{rows.where(row)}: {cell!r} under {rows.header[self.position]!r}"


def _check_thousands_points(rows: Rows, columns: list[_Written], context: Context) -> None:
    """For a table in which no cell proves the decimal mark."""
    for written in columns:
        if doubtful := _numbers.thousands_point(written.texts):
            doubt = f"{written.place(rows, doubtful)} has a point that could mark decimals or thousands"
            if rows.delimiter == ";" or any(_numbers.whole_numbers(other.texts) for other in columns):
                raise TableError(f"{doubt}; pass --decimal . for decimals, or --decimal , for thousands")
            context.notices.append(f"On {doubt}. It was taken for decimals; --decimal settles it.")
            context.settle_mark(".")
            return


def _check_one_currency(rows: Rows, columns: list[_Written], context: Context) -> None:
    first_sign = ""
    for written in columns:
        for text in written.texts:
            amount, sign = _numbers.without_currency(_numbers.tidy(text))
            if not sign or not amount[-1].isdigit():
                continue
            first_sign = first_sign or sign
            if sign != first_sign:
                raise TableError(f"{written.place(rows, text)} is not in {first_sign} like other cells; convert it")
    context.settle("currency", first_sign or None, "the currency", "convert it")


def _remedy_for_text(rows: Rows, position: int) -> str:
    """What to do about a column that holds no number at all."""
    if not rows.layout.guessed:
        return "nor is any other cell of that column; name a column of numbers"
    name = rows.header[position].strip()
    roles = f"if it names the actions, pass --action-column {name!r} and name the losses with --loss-column"
    if "task" not in rows.layout.labels:
        roles = f"if it names the tasks, pass --task-column {name!r}; {roles}"
    return (
        f"nor is any other cell of that column: {roles}; if it tells series apart, pick one with --where; or else list "
        "the columns of losses in --action-columns"
    )


def _parsed(rows: Rows, written: _Written, ignored: Mask, context: Context) -> Floats:
    values = np.full(len(written.distinct) + 1, np.nan)  # the last is for empty cells, whose code is -1
    used = np.zeros(len(values), dtype=bool)
    used[written.codes[~ignored]] = True
    not_numbers = []
    for i in np.flatnonzero(used[:-1]):
        cell = written.distinct[i]
        try:
            is_number = isinstance(cell, numbers.Real) and not isinstance(cell, np.float32 | np.float16)
            value = float(cell) if is_number else _numbers.parse(cell, context.mark if isinstance(cell, str) else ".")
        except _numbers.Ambiguous:
            raise TableError(
                f"{written.place(rows, cell)} has a comma that could mark decimals or thousands; "
                "pass --decimal , or --decimal ."
            ) from None
        if value is None:
            not_numbers.append(cell)
        else:
            values[i] = value
    if not_numbers:
        fault = f"{written.place(rows, not_numbers[0])} is not a number"
        if str(not_numbers[0]).startswith("="):
            raise TableError(f"{fault}, but a formula with no value; open the file in a spreadsheet, and save it")
        remedy = f"if it stands for a missing value, pass {context.missing_flag(_numbers.tidy(not_numbers[0]))}"
        if np.isnan(values).all():
            remedy = f"; or, {remedy}" if len(not_numbers) == 1 else ""
            raise TableError(f"{fault}, {_remedy_for_text(rows, written.position)}{remedy}")
        raise TableError(f"{fault}; correct it, or {remedy}")
    return values[written.codes]


def numbers_of(rows: Rows, positions: list[int], ignored: Mask, context: Context) -> Floats:
    """``(rows, len(positions))``, with NaN where a value is missing. Rows marked in ``ignored`` may hold anything."""
    written = {}
    for position in positions:
        if rows.frame[position].dtype.kind not in "biuf":
            codes, distinct = pd.factorize(rows.frame[position])
            written[position] = _Written(position, codes, ["" if context.missing.has(c) else c for c in distinct])
    columns = list(written.values())
    marked = ([text for text in one.texts if "." in text or "," in text][:_SHOWN] for one in columns)
    context.settle_mark(_numbers.decimal_mark(text for texts in marked for text in texts))
    if context.mark is None and (context.rescale or context.scale):  # or 1.000 could not be a thousand
        _check_thousands_points(rows, columns, context)
    _check_one_currency(rows, columns, context)
    values = np.empty((len(rows.frame), len(positions)))
    for k, position in enumerate(positions):
        if position in written:
            values[:, k] = _parsed(rows, written[position], ignored, context)
        else:
            values[:, k] = _floats(rows.frame[position])
    values[np.isin(values, context.missing.numbers)] = np.nan
    return values
