"""Picking one series from a file that holds several: the option ``where``, and when to suggest it."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from experiments.reading._context import Context, as_option, listed, quoted
from experiments.reading.cells import _numbers
from experiments.reading.files import _columns
from experiments.reading.files._columns import Column
from experiments.reading.files._rows import Fit, Layout, Rows, Schema, key, position
from experiments.table import TableError
from finite.core.jit import Ints

_PART_OF_A_TIME = re.compile(r"(.*[_ ])?(hour|time|minute)([_ ].*)?")


def _conditions(given: Any) -> dict[str, str]:
    if isinstance(given, Mapping):
        return {_numbers.tidy(name): _columns.text_of(value) for name, value in given.items()}
    conditions: dict[str, str] = {}
    for entry in listed("where", given):
        name, equals, value = (part.strip() for part in entry.partition("="))
        if not name or not equals or name in conditions:
            raise TableError(
                f"where must give each column one value, as in zone=FI or zone=FI,kind=load, got {given!r}"
            )
        conditions[name] = _columns.text_of(value)
    return conditions


class WithConditions:
    """A schema that also looks for the columns that the option ``where`` picks rows by."""

    def __init__(self, schema: Schema, where: Any) -> None:
        self.schema, self.conditions, self.has_times = schema, _conditions(where), schema.has_times

    def fit(self, header: Sequence[str]) -> Fit:
        fit, found = self.schema.fit(header), len(set(map(key, self.conditions)) & set(map(key, header)))
        return Fit(fit.complete, fit.found + found)

    def lay_out(self, header: Sequence[str], where: str) -> Layout:
        layout = self.schema.lay_out(header, where)
        layout.conditions = {position(name, header, "--where", where): v for name, v in self.conditions.items()}
        if layout.guessed:
            layout.numbers = [i for i in layout.numbers if i not in layout.conditions]
        if not layout.numbers:
            raise TableError(f"{where} has no column of losses beside those named in --where")
        return layout


def _matching(column: Column, value: str) -> np.ndarray:
    """The rows that hold this very text, or else that text in another case or the same number."""
    number = _numbers.plain(value, ".")

    def is_alike(text: str) -> bool:
        other = number and _numbers.plain(text, ".")
        return key(text) == key(value) or bool(number and other and float(number) == float(other))

    is_value = [text == value if value in column.texts else is_alike(text) for text in column.texts]
    return np.array([*is_value, not value])[column.codes]


def _letters(text: str) -> str:
    return re.sub(r"\W", "", unicodedata.normalize("NFKC", text).casefold())


def selected(rows: Rows, context: Context) -> Rows:
    """The rows that meet the layout's conditions."""
    for i, value in rows.layout.conditions.items():
        column = _columns.column(rows.frame[i])
        kept = np.flatnonzero(_matching(column, value))
        if not len(kept):
            values = quoted(filter(None, column.texts)) or "nothing"
            raise TableError(f"no row has {value!r} under {rows.header[i]!r}, which holds {values}; correct --where")
        left_out = set(range(len(column.texts))) - set(np.unique(column.codes[kept]).tolist())
        if alike := [column.texts[k] for k in sorted(left_out) if _letters(column.texts[k]) == _letters(value) != ""]:
            context.notices.append(
                f"Rows with {quoted(alike)} under {rows.header[i]!r} were left out, since they differ from {value!r}."
            )
        rows = rows.take(kept)
    return rows


def suggestion(keys: Ints, rows: Rows) -> str:
    """The start of a remedy for rows whose ``keys`` repeat, if columns with no role tell them apart; otherwise ""."""
    frame = rows.read_all() if rows.read_all else rows.frame
    used = {*rows.layout.labels.values(), *rows.layout.numbers}
    columns = {
        name.strip(): _columns.column(frame[i])
        for i, name in enumerate(rows.header)
        if name and i not in used and not _PART_OF_A_TIME.fullmatch(key(name))
    }
    codes = pd.DataFrame({name: column.codes for name, column in columns.items()}, index=range(len(keys)))
    most_alike = np.unique(keys, return_counts=True)[1].max()
    # A column that names series has about one value for each. Text is likelier to do so than numbers.
    names = [name for name in columns if 1 < codes[name].nunique() <= 2 * most_alike]
    names.sort(key=lambda name: (_numbers.plain(columns[name].texts[0], ".") is not None, codes[name].nunique()))
    for chosen in [*([name] for name in names), names]:
        if chosen and not pd.MultiIndex.from_arrays([keys, *(codes[name] for name in chosen)]).has_duplicates:
            pairs = [f"{name}={[*columns[name].texts, ''][codes[name].iloc[0]]}" for name in chosen]
            return (
                f"the rows differ in {quoted(chosen)}, so pick one series, as with --where {as_option(pairs)}; or else "
            )
    return ""
