"""The columns of a table of losses, and its rows as labels and numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from experiments.reading._context import Context, quoted
from experiments.reading.cells._numbers import tidy
from experiments.reading.files import _columns
from experiments.reading.files._columns import Column
from experiments.reading.files._rows import Fit, Layout, Rows, key, position, spare_columns
from experiments.reading.loss_tables import _action_columns
from experiments.table import TableError
from finite.core.jit import Floats

ROLES = ("round", "task", "action", "loss", "start", "end")


@dataclass
class LossSchema:
    """A long or wide table of losses."""

    names: dict[str, str]  # the user's own name for a role's column
    action_columns: list[str]
    has_times = False

    def _roles(self, header: Sequence[str]) -> dict[str, int]:
        keys = [key(cell) for cell in header]
        taken = {key(name) for name in [*self.names.values(), *self.action_columns]}
        if self.action_columns:
            taken |= {"action", "loss"}
        wanted = {role: key(self.names.get(role, role)) for role in ROLES if role in self.names or role not in taken}
        return {role: keys.index(name) for role, name in wanted.items() if name in keys}

    def _lacking(self, roles: dict[str, int]) -> list[str]:
        needed = {"round", *self.names}
        if roles.keys() & {"action", "loss"}:
            needed |= {"action", "loss"}
        if self.names.keys() & {"start", "end"}:
            needed |= {"start", "end"}
        return [role for role in ROLES if role in needed and role not in roles]

    def fit(self, header: Sequence[str]) -> Fit:
        roles = self._roles(header)
        return Fit(complete=not self._lacking(roles), found=len(roles))

    def lay_out(self, header: Sequence[str], where: str) -> Layout:
        roles, cells = self._roles(header), [tidy(cell) for cell in header]
        if missing := self._lacking(roles):
            names = " or ".join(repr(self.names.get(role, role)) for role in missing)
            flags = " and ".join(f"--{role}-column" for role in missing)
            other_route = ", or, if it holds observations and not losses, pass --time and --observed"
            raise TableError(
                f"{where} has no column named {names}: its columns are {quoted(filter(None, cells))}; "
                f"name yours with {flags}{'' if roles else other_route}"
            )
        if not {"start", "end"} <= roles.keys():
            roles = {role: i for role, i in roles.items() if role not in ("start", "end")}
        keys = [key(cell) for cell in cells]
        for i in roles.values():
            if keys.count(keys[i]) > 1:
                raise TableError(f"{where} has two columns named {cells[i]!r}; remove or rename one")
        named, unnamed = spare_columns(header, list(roles.values()))
        if "action" in roles:
            loss = roles.pop("loss")
            return Layout(roles, [loss], unnamed)
        if self.action_columns:
            chosen = [position(name, header, "--action-columns", where) for name in self.action_columns]
            return Layout(roles, chosen, unnamed)
        if not named:
            raise TableError(f"{where} has no losses: add columns named action and loss, or one column for each action")
        return Layout(roles, named, unnamed, guessed=True)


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
    columns = {role: _columns.column(rows.frame[i]) for role, i in rows.layout.labels.items()}
    repeated = _columns.repeated_headers(rows, columns)
    _columns.check_unnamed_columns(rows)
    positions = _action_columns.loss_columns(rows, repeated, context)
    values = _columns.numbers_of(rows, positions, repeated, context)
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
    names = [_columns.text_of(rows.header[i]) for i in positions]
    wide = "action" not in columns
    if wide:
        columns["action"] = Column(np.arange(len(names)), names, order=rows.column_order)
    single_precision = any(str(rows.frame[i].dtype).lower() == "float32" for i in positions)
    return Body(columns, values[kept], names, wide, single_precision, rows.take(kept))
