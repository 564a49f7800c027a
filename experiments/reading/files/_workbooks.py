"""Workbooks and Parquet files, which pandas reads with an optional library."""

import io
from typing import Any

import numpy as np
import pandas as pd

from experiments.reading._context import Context, quoted
from experiments.reading.cells._numbers import is_missing
from experiments.reading.files import _rows
from experiments.reading.files._rows import Fit, Rows, Schema
from experiments.table import TableError
from finite.core import checks
from finite.core.interrupts import reraise_interrupt
from finite.core.warned import collected_warnings

_SAMPLE = 200  # rows in which the header is sought


def _unreadable(what: str, error: Exception) -> TableError:
    reraise_interrupt(error)
    return TableError(f"the {what} is damaged, or is not one ({error}); save the table as CSV")


def parquet_rows(content: bytes, schema: Schema) -> Rows:
    try:
        from pyarrow import parquet
    except ImportError:
        raise TableError(
            'Parquet needs pyarrow: pip install ".[parquet]" in a checkout, or save the table as CSV'
        ) from None
    try:
        size = parquet.read_metadata(io.BytesIO(content))
    except Exception as error:
        raise _unreadable("Parquet file", error) from None
    shape = f"{size.num_rows:,} rows of {size.num_columns:,} columns"
    checks.fits(8 * size.num_rows * size.num_columns, shape, "keep fewer in the file")
    try:
        frame = pd.read_parquet(io.BytesIO(content))
    except Exception as error:
        raise _unreadable("Parquet file", error) from None
    return _rows.from_frame(frame, schema)


def _opened(content: bytes, engine: str) -> pd.ExcelFile:
    settings = {"read_only": False} if engine == "openpyxl" else {}  # or merged cells cannot be seen
    try:
        return pd.ExcelFile(io.BytesIO(content), engine=engine, engine_kwargs=settings)
    except ImportError:
        library = "odfpy" if engine == "odf" else engine
        raise TableError(f"this workbook needs {library}: pip install {library}, or save the table as CSV") from None
    except Exception as error:
        raise _unreadable("workbook", error) from None


def _cells(book: pd.ExcelFile, sheet: str, n_rows: int | None = None) -> pd.DataFrame:
    return pd.read_excel(book, sheet, header=None, dtype=object, na_filter=False, nrows=n_rows)


def _header_row(cells: pd.DataFrame, schema: Schema) -> tuple[int, Fit]:
    """The first row that fits best, or else the first with several names."""
    merits = []
    for row in cells.head(_SAMPLE).itertuples(index=False):
        names = [str(cell) for cell in row]
        merits.append((schema.fit(names), min(3, len([name for name in names if name.strip()]))))
    best = max(merits)
    return merits.index(best), best[0]


def _chosen_sheet(book: pd.ExcelFile, schema: Schema, context: Context) -> str:
    names = [str(name) for name in book.sheet_names]
    if context.sheet is not None:
        wanted = str(context.sheet)
        for name in names:
            if _rows.key(name) == _rows.key(wanted):
                return name
        if wanted.isdigit() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        raise TableError(f"there is no sheet {wanted!r}; give --sheet one of {quoted(names)}, or its number from 1")
    tops = {name: _cells(book, name, _SAMPLE) for name in names}
    fits = {name: _header_row(top, schema)[1] for name, top in tops.items() if not top.empty}
    if not fits:
        raise TableError("the workbook is empty")
    chosen = context.earlier.sheet if context.earlier.sheet in fits else max(fits, key=fits.__getitem__)
    if others := [name for name in fits if name != chosen]:
        context.notices.append(f"The sheet {chosen!r} was read, and not {quoted(others)}. --sheet chooses another.")
    return chosen


def _spread_merged_labels(cells: pd.DataFrame, sheet: Any, columns: list[int]) -> None:
    """A label in a cell that is merged down a column belongs to each of its rows."""
    for merged in sheet.merged_cells.ranges:
        top, column = merged.min_row - 1, merged.min_col - 1
        if merged.min_col == merged.max_col and column in columns and top < len(cells):
            cells.iloc[top : merged.max_row, column] = cells.iat[top, column]


def _spell_out_errors(cells: pd.DataFrame, book: pd.ExcelFile, sheet: str) -> None:
    """pandas gives NaN for a cell such as #REF!, which would pass as missing. As text it is read as in a CSV file."""
    if book.engine != "odf":  # whose only NaN is #N/A
        for row, column in np.argwhere(cells.isna().to_numpy()).tolist():
            is_known = book.engine == "openpyxl"
            cells.iat[row, column] = book.book[sheet].cell(row + 1, column + 1).value if is_known else "#ERROR!"


def _spell_out_formulas(cells: pd.DataFrame, content: bytes, sheet: Any, columns: list[int]) -> None:
    """A formula that no spreadsheet has yet computed has no value, and would pass as missing too."""
    empty = [(row, column) for column in columns for row in np.flatnonzero(cells[column] == "").tolist()]
    # A formula whose value is empty text has another type.
    empty = [(row, column) for row, column in empty if sheet.cell(row + 1, column + 1).data_type == "n"]
    if empty:
        import openpyxl

        formulas = openpyxl.load_workbook(io.BytesIO(content))[sheet.title]
        for row, column in empty:
            if (cell := formulas.cell(row + 1, column + 1)).data_type == "f":
                cells.iat[row, column] = cell.value if isinstance(cell.value, str) else "=..."


def _check_labels(failed: pd.Series, sheet: str, context: Context) -> None:
    """``failed`` holds a column's errors and formulas with no value, by row. As text they would pass for labels."""
    for row, cell in failed.items():
        if not (pd.isna(cell) or is_missing(cell) or context.missing.has(cell)):
            raise TableError(
                f"row {row + 1} of sheet {sheet!r}: {cell!r} failed to compute, and has no value; correct it"
            )


def workbook_rows(content: bytes, engine: str, schema: Schema, context: Context) -> Rows:
    """The rows of one sheet. ``engine`` is pandas' name for the library that reads this kind of workbook."""
    with collected_warnings(UserWarning), _opened(content, engine) as book:  # they are about styles
        sheet = context.decisions.sheet = _chosen_sheet(book, schema, context)
        cells = _cells(book, sheet)
        if cells.empty:
            raise TableError(f"the sheet {sheet!r} is empty; choose another with --sheet")
        no_value = cells.isna() | (cells == "")
        _spell_out_errors(cells, book, sheet)
        index, _ = _header_row(cells, schema)
        header = [str(cell) for cell in cells.iloc[index]]
        layout = schema.lay_out(header, f"row {index + 1} of sheet {sheet!r}")
        labels = [*layout.labels.values(), *layout.conditions]
        if engine == "openpyxl":
            _spell_out_formulas(cells, content, book.book[sheet], [*labels, *layout.numbers])
        for column in labels:
            _check_labels(cells[column][no_value[column]].loc[index + 1 :], sheet, context)
            cells.loc[no_value[column], column] = ""
        if engine == "openpyxl":
            _spread_merged_labels(cells, book.book[sheet], labels)
    body = cells.iloc[index + 1 :].reset_index(drop=True)
    return Rows(body, header, layout, lambda row: f"row {index + 2 + row} of sheet {sheet!r}")
