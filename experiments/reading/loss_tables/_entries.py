"""Entries that are repeated, incomplete or absent.

An *entry* is one round's losses for one task: a row of a wide table, or a row for each action in a long one.
"""

import numpy as np
import pandas as pd

from experiments.reading import _duplicates
from experiments.reading._context import Context, quoted
from experiments.reading.files import _where
from experiments.reading.loss_tables._axes import Axes
from experiments.reading.loss_tables._body import Body
from experiments.table import TableError
from finite.core.jit import Floats, Ints


def without_repeats(body: Body, axes: Axes, context: Context) -> Floats:
    """The body's values, with rows that repeat each other combined as the user asks, or else refused."""
    keys = axes.row_keys(body.wide)
    repeats = _duplicates.find(keys)
    if repeats is None:
        return body.values
    if way := context.duplicates:
        context.notices.append(
            f"Where rows repeat a round and task, their losses were {_duplicates.COMBINED[way]}: {repeats.n_rows:,} in "
            f"all, first on {body.where(repeats.row)}."
        )
        return _duplicates.combined(keys, body.values, way)
    i, pick_one = repeats.row, _where.suggestion(keys, body.rows)
    duplicate = f"{body.where(i)} is a duplicate of {body.where(repeats.original)}"
    if not body.columns.keys() & {"task", "start"}:
        candidates = f" (among {quoted(body.names)})" if body.wide else ""
        raise TableError(
            f"there is no column named 'task', and without one {duplicate}; name yours{candidates} with --task-column, "
            f"or {pick_one}combine a round's rows with --duplicates mean"
        )
    action = "" if body.wide else f", action {axes.actions.texts[axes.actions.codes[i]]!r}"
    raise TableError(f"{duplicate}: {axes.describe(axes.entry_keys()[i])}{action}; {pick_one}{_duplicates.REMEDY}")


def check_complete(body: Body, axes: Axes) -> None:
    """An entry has a loss for every action, or for none. No table of entries by actions is made to find out."""
    given, keys, actions = ~np.isnan(body.values), axes.entry_keys(), axes.actions
    if body.wide:
        partial = given.any(axis=1) & ~given.all(axis=1)
        if not partial.any():
            return
        row = int(partial.argmax())
        action, seen = actions.codes[given[row].argmin()], ""
    else:
        entry, n_actions = pd.factorize(keys)[0], len(actions.texts)
        pairs = pd.unique((entry * n_actions + actions.codes)[given[:, 0]])
        n_given = np.bincount(pairs // n_actions, minlength=entry.max() + 1)[entry]
        partial = (n_given > 0) & (n_given < n_actions)
        if not partial.any():
            return
        blank = partial & ~given[:, 0]
        row = int((blank if blank.any() else partial).argmax())
        action = np.setdiff1d(np.arange(n_actions), actions.codes[(entry == entry[row]) & given[:, 0]])[0]
        seen = "" if blank.any() else f", which {body.where(int((actions.codes == action).argmax()))} names"
    raise TableError(
        f"{body.where(row)}: {axes.describe(keys[row])} is missing the loss of action {actions.texts[action]!r}{seen}; "
        "give a loss for every action, or for none"
    )


def say_absent(count: int, example: str, context: Context) -> None:
    times = "1 time" if count == 1 else f"{count:,} times"
    context.notices.append(f"A task is absent from a round {times} (first: {example}), and costs nothing there.")


def say_gaps(body: Body, axes: Axes, present: Ints, context: Context) -> None:
    """``present`` holds the keys of the entries that have losses, in order."""
    n_rounds, n_tasks = len(axes.rounds.texts), len(axes.tasks.texts)
    n_absent = n_rounds * n_tasks - len(present)
    if not n_absent:
        return
    if n_rounds > 1 and n_tasks > 1 and len(np.unique(present % n_tasks)) == len(present):
        context.notices.append(
            f"No task recurs: each of the {n_tasks:,} is in one round only, so a finite forecaster can learn nothing. "
            "Check the round and task columns."
        )
    if "task" in body.columns or "start" not in body.columns:
        first_gap = int((np.append(present, -1) != np.arange(len(present) + 1)).argmax())
        say_absent(n_absent, axes.describe(first_gap), context)
