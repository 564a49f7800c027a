"""Reading a table or an array that already holds losses."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from experiments.reading import _action_values
from experiments.reading._context import Context, listed
from experiments.reading.decisions import Decisions
from experiments.reading.files import _sources
from experiments.reading.files._rows import Rows
from experiments.reading.loss_tables import _arrays, _assemble
from experiments.reading.loss_tables._body import ROLES, LossSchema
from experiments.table import LossTable, TableError


def read_losses(
    source: Any,
    *,
    round_column: str | None = None,
    task_column: str | None = None,
    action_column: str | None = None,
    loss_column: str | None = None,
    start_column: str | None = None,
    end_column: str | None = None,
    rescale: bool = False,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    action_columns: str | Iterable[Any] | None = None,
    sheet: str | int | None = None,
    duplicates: str | None = None,
    scale: str | float | tuple[float, float] | None = None,
    action_order: str | Iterable[Any] | None = None,
    action_values: str | Iterable[float] | Mapping[Any, float] | None = None,
    round_order: str | Iterable[Any] | None = None,
    task_order: str | Iterable[Any] | None = None,
    equal_widths: bool = False,
    missing: str | Iterable[Any] | None = None,
    where: str | Mapping[str, Any] | None = None,
    decisions: Decisions | None = None,
) -> LossTable:
    """Read a long or wide table of losses, or ``(n, M, N)`` losses. What had to be assumed is in ``notices``.

    A list may also be given as text with commas.

    Args:
        source: A path ("-" for standard input) or an open file of text, a workbook, Parquet or ``.npy``; a DataFrame;
            an array; or a list with a DataFrame of tasks by actions for each round.
        round_column: Your name for the column ``round``.
        task_column: Likewise for ``task``. A table without one has a single task.
        action_column: Likewise for a long table's ``action``.
        loss_column: Likewise for a long table's ``loss``.
        start_column: Likewise for ``start``, where a task begins.
        end_column: Likewise for ``end``.
        rescale: Map the least loss to 0 and the largest to 1.
        dates: "day-first", "month-first" or "year-first".
        decimal: The decimal mark, "." or ",".
        encoding: Of a text file. By default it is detected.
        action_columns: The columns of a wide table that are actions. By default, all that are left.
        sheet: A workbook's sheet, by name or by number from 1.
        duplicates: How to combine rows that repeat a round and task: "mean", "sum", "first" or "last".
        scale: The losses that count as 0 and 1, or only the one that counts as 1. Losses outside are clipped.
        action_order: The actions from lowest to highest, or "file", or "sorted".
        action_values: What ``Coherence`` and ``Budget`` see: a value for each action, in order or by label.
        round_order: "file", "sorted", or the rounds from first to last.
        task_order: Likewise for the tasks.
        equal_widths: On the continuum, make all tasks equally wide, whatever their numbers.
        missing: Your own codes for a missing value, such as ``[-9999, "ND"]``.
        where: Read only the rows with these values, such as "zone=FI" or ``{"zone": "FI"}``.
        decisions: Those of the table that this one continues. What that one settled then holds here too.

    Returns:
        A ``LossTable``, whose ``losses`` are ``(n, M, N)`` and lie in [0, 1].

    Raises:
        TableError: The source cannot be read, or could be read in two ways. It names the place and the remedy.
    """
    if isinstance(source, LossTable):
        return source
    context = Context(locals())
    given = (round_column, task_column, action_column, loss_column, start_column, end_column)
    names = {role: name for role, name in zip(ROLES, given) if name is not None}
    if action_columns is not None and names.keys() & {"action", "loss"}:
        raise TableError("--action-columns is for a wide table, and --action-column for a long one; give only one")
    schema = LossSchema(names, [] if action_columns is None else listed("action_columns", action_columns))

    with _sources.naming_errors(source), np.errstate(over="ignore"):  # an infinite loss is refused, with its line
        content = _sources.opened(source, schema, where, context)
        if isinstance(content, Rows):
            table = _assemble.from_rows(content, context)
        elif where is not None:
            raise TableError("an array has no columns to pick rows by; leave out --where")
        elif schema.action_columns or any(context.orders.values()):
            raise TableError("an array's order is its own; index it, instead of naming columns or an order")
        elif _arrays.is_frames(content):
            table = _arrays.from_frames(content, context)
        else:
            table = _arrays.from_array(content, context)
        return _action_values.with_values(table, action_values, order_is_stated=action_order is not None)
