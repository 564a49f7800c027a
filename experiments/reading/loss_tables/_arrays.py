"""Losses that are already ``(n, M, N)``: an array, or a DataFrame for each round."""

from typing import Any

import numpy as np
import pandas as pd

from experiments.reading import _outliers, _scaling
from experiments.reading._context import Context, quoted
from experiments.reading.files import _columns
from experiments.reading.loss_tables._entries import say_absent
from experiments.table import Keys, LossTable, TableError
from finite.core import checks


def from_array(source: Any, context: Context, labels: tuple[list[Any], list[Any]] | None = None) -> LossTable:
    """``labels`` are those of the tasks and of the actions. By default they are indices."""
    try:
        given = np.asarray(source)
    except ValueError:
        raise TableError("the rounds' losses differ in shape; give each round the same tasks and actions") from None
    if given.ndim != 3 or not given.size or given.dtype.kind not in "biuf":
        raise TableError(
            f"losses must be numbers of shape (rounds, tasks, actions), got {given.shape} of {given.dtype}"
        )
    checks.fits(8 * given.size, f"losses of shape {given.shape}", "keep fewer rounds, tasks or actions")
    n, n_tasks, n_actions = given.shape
    values = _columns.as_typed(given).reshape(-1, n_actions)
    if np.ma.isMaskedArray(source):
        values[np.ma.getmaskarray(source).reshape(values.shape)] = np.nan
    values[np.isin(values, context.missing.numbers)] = np.nan

    def where(row: int, column: int = 0) -> str:
        return f"round {row // n_tasks}, task {row % n_tasks}"

    absent = np.isnan(values).all(axis=1)
    scale = _scaling.scale_of(values, where, context, single_precision=given.dtype == np.float32)
    _outliers.check_losses(values, where, context)
    if (partial := np.isnan(values).any(axis=1) & ~absent).any():
        raise TableError(f"{where(int(partial.argmax()))}: only some actions' losses are NaN; give all of them or none")
    if absent.any():
        say_absent(int(absent.sum()), where(int(absent.argmax())), context)
    round_, task = np.divmod(np.flatnonzero(~absent), n_tasks)
    tasks, actions = labels or (list(range(n_tasks)), list(range(n_actions)))
    return _scaling.scaled_table(
        values[~absent],
        scale,
        context,
        rounds=list(range(n)),
        tasks=tasks,
        actions=actions,
        action_values=np.arange(1.0, n_actions + 1),
        _round=round_,
        _task=task,
        _start=task / n_tasks,
        _end=(task + 1) / n_tasks,
        _ticks={j / n_tasks: str(label) for j, label in enumerate(tasks)},
        keys=Keys(rounds=None, tasks=list(tasks), actions=list(actions)),
    )


def is_frames(source: Any) -> bool:
    return isinstance(source, list | tuple) and any(isinstance(entry, pd.DataFrame) for entry in source)


def _positions(labels: pd.Index, first: pd.Index, what: str, t: int) -> np.ndarray:
    """Where each of the first round's labels stands among ``labels``."""
    if labels.equals(first):
        return np.arange(len(first))
    if len(labels) == len(first) and labels.is_unique and first.is_unique:
        found = labels.get_indexer(first)
        if (found >= 0).all():
            return found
    raise TableError(
        f"round {t} has the {what} {quoted(labels.tolist())}, where round 0 has {quoted(first.tolist())}; give every "
        "round the same labels, or pass one long table"
    )


def _in_order(labels: pd.Index) -> pd.Index:
    is_ordered = isinstance(labels, pd.CategoricalIndex) and labels.ordered
    return labels.sort_values() if is_ordered else labels


def _names(labels: pd.Index) -> list[Any]:
    """Text, as in any table; but indices if the frame was given no labels."""
    if isinstance(labels, pd.RangeIndex):
        return labels.tolist()
    return [_columns.text_of(label) for label in (labels.to_numpy() if labels.dtype.kind == "f" else labels)]


def from_frames(frames: Any, context: Context) -> LossTable:
    """A frame's index is the tasks and its columns the actions. Later rounds are aligned to the first by label."""
    for t, frame in enumerate(frames):
        if not isinstance(frame, pd.DataFrame):
            raise TableError(f"round {t} has no labels, while other rounds are DataFrames; make all of one kind")
    tasks, actions = _in_order(frames[0].index), _in_order(frames[0].columns)
    rounds = []
    for t, frame in enumerate(frames):
        rows, columns = _positions(frame.index, tasks, "tasks", t), _positions(frame.columns, actions, "actions", t)
        rounds.append(frame.to_numpy()[np.ix_(rows, columns)])
    return from_array(rounds, context, (_names(tasks), _names(actions)))
