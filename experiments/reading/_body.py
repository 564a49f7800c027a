"""The rows of a table of losses that hold something, as labels and numbers."""

from typing import NamedTuple

import numpy as np

from experiments.reading import _actions, _cells
from experiments.reading._cells import Column
from experiments.reading._context import Context
from experiments.reading._rows import Rows
from experiments.table import TableError
from finite.core.jit import Floats


class Body(NamedTuple):
    columns: dict[str, Column]  # by role. A wide table's "action" has a code for each column of ``values``
    values: Floats  # (rows, 1) for a long table, and (rows, actions) for a wide one; NaN where missing
    names: list[str]  # of the columns of ``values``
    wide: bool
    single_precision: bool
    rows: Rows

    def where(self, row: int) -> str:
        return self.rows.where(row)


def of_rows(rows: Rows, context: Context) -> Body:
    """Without blank rows and repeated headers."""
    columns = {role: _cells.column(rows.frame[i]) for role, i in rows.layout.labels.items()}
    repeated = _cells.repeated_headers(rows, columns)
    _cells.check_unnamed_columns(rows)
    positions = _actions.loss_columns(rows, repeated, context)
    values = _cells.numbers_of(rows, positions, repeated, context)
    empty = {role: column.codes < 0 for role, column in columns.items()}
    blank = np.all(list(empty.values()), axis=0) & np.isnan(values).all(axis=1)
    kept = np.flatnonzero(~repeated & ~blank)
    if not len(kept):
        raise TableError("there are no rows under the header")
    for role, missing in empty.items():
        if missing[kept].any():
            row = int(kept[missing[kept].argmax()])
            raise TableError(f"{rows.where(row)} has no {role}; fill it in, or remove the row")

    columns = {role: column.take(kept) for role, column in columns.items()}
    names = [_cells.text_of(rows.header[i]) for i in positions]
    wide = "action" not in columns
    if wide:
        columns["action"] = Column(np.arange(len(names)), names, order=rows.column_order)
    single_precision = any(str(rows.frame[i].dtype).lower() == "float32" for i in positions)
    return Body(columns, values[kept], names, wide, single_precision, rows.take(kept))
