"""A table's columns, sorted into their roles, before any cell is interpreted."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from experiments.reading._numbers import tidy
from experiments.table import TableError

ROLES = ("round", "task", "action", "loss", "start", "end")
_UNNAMED = re.compile(r"|unnamed: \d+(\.\d+)?")
_INDEX = re.compile(r"index|level_\d|x(\.\d)?|\.\.\.1|row\.?names?|#")


@dataclass
class Layout:
    roles: dict[str, int]  # the position of each column that has a role
    wide: dict[int, str]  # in a wide table, the action of each other column
    blank: list[int]  # columns with no name, which must be empty

    @property
    def loss_columns(self) -> list[int]:
        return list(self.wide) or [self.roles["loss"]]


@dataclass
class Rows:
    frame: pd.DataFrame  # columns by position, rows numbered from 0
    header: list[str]
    layout: Layout
    where: Callable[[int], str]  # "line 7", for a row's number
    mark: str | None = None  # the decimal mark, if known
    notices: list[str] = field(default_factory=list)


def find_roles(header: Sequence[str], names: dict[str, str]) -> dict[str, int]:
    keys, taken = [tidy(cell).casefold() for cell in header], {tidy(name).casefold() for name in names.values()}
    wanted = {role: tidy(names.get(role, role)).casefold() for role in ROLES if role in names or role not in taken}
    return {role: keys.index(key) for role, key in wanted.items() if key in keys}


def lacking(roles: dict[str, int], names: dict[str, str]) -> list[str]:
    needed = {"round", *names} | (set() if {"start", "end"} <= roles.keys() else {"task"})
    if roles.keys() & {"action", "loss"}:
        needed |= {"action", "loss"}
    if names.keys() & {"start", "end"}:
        needed |= {"start", "end"}
    return [role for role in ROLES if role in needed and role not in roles]


def lay_out(header: Sequence[str], names: dict[str, str], where: str) -> Layout:
    roles, cells = find_roles(header, names), [tidy(cell) for cell in header]
    if missing := lacking(roles, names):
        raise TableError(
            f"{where} has no column named {' or '.join(repr(names.get(role, role)) for role in missing)}: its columns "
            f"are {', '.join(map(repr, filter(None, cells[:12])))}; "
            f"name yours with {' and '.join(f'--{r}-column' for r in missing)}"
        )
    if not {"start", "end"} <= roles.keys():
        roles = {role: i for role, i in roles.items() if role not in ("start", "end")}
    keys = [cell.casefold() for cell in cells]
    for i in roles.values():
        if keys.count(keys[i]) > 1:
            raise TableError(f"{where} has two columns named {cells[i]!r}; remove or rename one")
    first = min(roles.values())
    rest = [i for i in range(len(cells)) if i not in roles.values()]
    rest = [i for i in rest if not (i < first and (_UNNAMED.fullmatch(keys[i]) or _INDEX.fullmatch(keys[i])))]
    blank = [i for i in rest if _UNNAMED.fullmatch(keys[i])]
    wide = {} if "action" in roles else {i: cells[i] for i in rest if i not in blank}
    if "action" not in roles and not wide:
        raise TableError(f"{where} has no losses: add columns named action and loss, or one column for each action")
    return Layout(roles, wide, blank)


def from_frame(frame: pd.DataFrame, names: dict[str, str]) -> Rows:
    labels = frame.index
    if lacking(find_roles(list(frame.columns), names), names) and any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = [str(name) for name in frame.columns]
    frame = frame.set_axis(range(len(header)), axis=1).reset_index(drop=True)
    return Rows(frame, header, lay_out(header, names, "the DataFrame"), lambda row: f"row {labels[row]}")
