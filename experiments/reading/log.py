"""The rows behind a game of observations: what was forecast and what was observed, at each time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.reading._context import Mask
from experiments.reading._loss_functions import LossFunction, loss_function
from experiments.reading.cells._dates import moments
from finite.core.jit import Floats, Ints


class LogRows(NamedTuple):
    """Some rows of a log, in order of time. A task has several in a round under ``slot``, or in a repeated hour."""

    time: Floats  # seconds since 1970 on the tasks' clock
    task: Ints
    observed: Floats  # NaN where missing
    forecasts: Floats  # (rows, actions), NaN where missing
    weight: Floats  # of the row's loss in its task's; 0 for a row that does not count


class Log(NamedTuple):
    """A table's ``log``. It also has the rows that are still to be observed."""

    #: In order of round. Their ``task`` is a key: seconds into the period.
    rows: LogRows
    #: The key of each row's round, and of the round to plan for.
    round_keys: Floats
    next_key: float
    #: The name of a built-in loss, or None for a user's function.
    loss: str | None
    #: False if the actions are fixed levels.
    has_forecasts: bool
    #: Whether a missing forecast is unavailable. If not, its whole row costs nothing.
    unavailable: bool
    has_year: bool

    @property
    def loss_function(self) -> LossFunction | None:
        return None if self.loss is None else loss_function(self.loss)

    def of_round(self, key: Any, task_keys: Sequence[Any]) -> LogRows:
        """The rows of one round at these tasks, whose keys increase. Each row's ``task`` is its index among them."""
        first, end = np.searchsorted(self.round_keys, key), np.searchsorted(self.round_keys, key, side="right")
        keys = np.asarray(task_keys)
        tasks = np.searchsorted(keys, self.rows.task[first:end]).clip(max=len(keys) - 1)
        known = keys[tasks] == self.rows.task[first:end]
        return LogRows(*(column[first:end][known] for column in self.rows))._replace(task=tasks[known])

    def available(self, rows: LogRows, n_tasks: int) -> Mask:
        """``(n_tasks, actions)``: what may be played in the round of these rows."""
        available = np.ones((n_tasks, rows.forecasts.shape[1]), dtype=bool)
        if self.unavailable:
            offered = ~np.isnan(rows.forecasts)
            has_any = offered.any(axis=1)  # a task with no forecast at all is simply absent
            available[rows.task[has_any]] = offered[has_any]  # the reader has made a task's rows alike
        return available

    def time_labels(self, times: Floats) -> pd.Index:
        seconds = "" if not (times % 60).any() else ":%S.%f" if (times % 1).any() else ":%S"
        return moments(times).strftime(("%Y-%m-%d" if self.has_year else "%b %d") + " %H:%M" + seconds)
