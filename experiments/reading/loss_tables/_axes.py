"""A table's rounds, tasks and actions: which labels are one, and in what order they come."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.reading import _duplicates
from experiments.reading._context import Context, Stated
from experiments.reading.files._columns import Column
from experiments.reading.loss_tables import _labels, _order, _spans, _within_round
from experiments.reading.loss_tables._body import Body
from experiments.reading.loss_tables._labels import Labels, Meaning
from experiments.table import TableError
from finite.core.jit import Ints

_ONLY_TASK = "all"


class Axes(NamedTuple):
    rounds: Labels
    tasks: Labels
    actions: Labels

    def entry_keys(self) -> Ints:
        """For each row, a number that stands for its round and task."""
        return self.rounds.codes * len(self.tasks.texts) + self.tasks.codes

    def row_keys(self, wide: bool) -> Ints:
        """For each row, a number that no other row should have."""
        if wide:
            return self.entry_keys()
        return pd.factorize(self.entry_keys())[0] * len(self.actions.texts) + self.actions.codes

    def describe(self, entry_key: int) -> str:
        round_, task = divmod(entry_key, len(self.tasks.texts))
        return f"round {self.rounds.texts[round_]!r}, task {self.tasks.texts[task]!r}"


def meaning_of(role: str, column: Column, body: Body, context: Context) -> Meaning:
    def where_label(label: int) -> str:
        if body.wide and role == "action":
            return "the header"
        return body.where(column.first_row(label) % len(body.values))

    meaning = _labels.meaning(role, column, context, where_label)
    if meaning.unparsed is not None and role != "span" and column.order is None:
        context.notices.append(
            f"The {role}s are taken in order of first appearance, since {meaning.texts[meaning.unparsed]!r} on "
            f"{where_label(meaning.unparsed)} is not a number, time or date like the others."
        )
    return meaning


def _within_rounds(
    column: Column, meaning: Meaning, body: Body, rounds: Meaning, context: Context
) -> tuple[Ints, Meaning]:
    """The codes and meaning of tasks or spans, with full timestamps turned into times within the round."""
    converted = _within_round.times_within(column.codes, meaning, body.columns["round"].codes, rounds, context)
    if converted is None:
        return column.codes, meaning
    codes, times = converted
    context.notices.append(
        f"Timestamps count by their time within the round, so that tasks recur: {column.texts[column.codes[0]]!r} on "
        f"{body.where(0)} is {times.texts[codes[0]]}."
    )
    return converted


def spans_of(body: Body, rounds: Meaning, context: Context) -> _spans.Spans | None:
    if "start" not in body.columns:
        return None
    if context.equal_widths:
        raise TableError("the start and end columns give each task its width; leave out --equal-widths")
    if isinstance(context.orders["task"], list) and "task" not in body.columns:
        raise TableError("spans follow their starts, so --task-order can only be file or sorted")
    start, end = body.columns["start"], body.columns["end"]
    both = Column(
        np.append(start.codes, end.codes + len(start.texts)), start.texts + end.texts, start.typed or end.typed
    )
    codes, meaning = _within_rounds(both, meaning_of("span", both, body, context), body, rounds, context)
    return _spans.spans(codes, meaning, body.columns["round"].codes, context, body.where)


def merged(body: Body, rounds: Meaning, spans: _spans.Spans | None, context: Context) -> Axes:
    """Low and low are one label, unless the table uses them as two."""
    columns = body.columns
    actions = meaning_of("action", columns["action"], body, context)
    if "task" in columns:
        tasks = meaning_of("task", columns["task"], body, context)
        task_codes, tasks = _within_rounds(columns["task"], tasks, body, rounds, context)
    else:
        task_codes, tasks = np.zeros(len(body.values), dtype=np.int64), Meaning([_ONLY_TASK], None, "text")

    def merge(loosely: bool) -> Axes:
        return Axes(
            _labels.merged(columns["round"].codes, rounds, loosely),
            spans.tasks if spans and "task" not in columns else _labels.merged(task_codes, tasks, loosely),
            _labels.merged(columns["action"].codes, actions, loosely),
        )

    def clashes(axes: Axes) -> int:
        repeats = _duplicates.find(axes.row_keys(body.wide))
        lost_columns = len(body.names) - len(axes.actions.texts) if body.wide else 0
        return lost_columns + (repeats.n_rows if repeats else 0)

    axes = merge(loosely=True)
    if loose_clashes := clashes(axes):
        exact = merge(loosely=False)
        axes = exact if clashes(exact) < loose_clashes else axes
    if body.wide and len(axes.actions.texts) < len(body.names):
        twice = np.bincount(axes.actions.codes)[axes.actions.codes].argmax()
        raise TableError(f"two columns are the same action, {body.names[twice]!r}; remove or rename one")
    return axes


def arranged(body: Body, axes: Axes, spans: _spans.Spans | None, context: Context) -> Axes:
    def stated(role: str) -> Stated | None:
        column = body.columns.get(role)
        return context.orders[role] or (column.order if column else None)

    rounds, tasks, actions = axes
    rounds_are_blocks = np.count_nonzero(np.diff(rounds.codes)) == len(rounds.texts) - 1
    series = np.zeros_like(rounds.codes) if rounds_are_blocks else tasks.codes
    rounds = _order.arranged("round", rounds, series, stated("round"), context, body.where)
    actions = _order.arranged("action", actions, np.zeros_like(actions.codes), stated("action"), context, body.where)
    if spans and tasks.values is None and not isinstance(stated("task"), list):  # named tasks follow their starts
        earliest = pd.Series(spans.start).groupby(tasks.codes).min().to_numpy()
        tasks = _order.permuted(tasks, np.argsort(earliest, kind="stable"))
    elif "task" in body.columns:
        tasks = _order.arranged("task", tasks, rounds.codes, stated("task"), context, body.where)
    return Axes(rounds, tasks, actions)
