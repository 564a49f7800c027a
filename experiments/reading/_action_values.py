"""The option ``action_values``: the numbers that constraints see."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from experiments.reading._context import listed, quoted
from experiments.reading.cells import _numbers
from experiments.table import LossTable, TableError
from finite.core.jit import Floats


def _value(entry: Any) -> float:
    number = _numbers.plain(_numbers.tidy(entry), ".")
    if number is None:
        raise TableError(f"--action-values must be numbers, as in 0,10,60 or low=1,high=5, got {entry!r}")
    return float(number)


def _values_given(actions: list[Any], given: Any) -> Floats:
    """A value for each action, from a list in the actions' order or from pairs of a label and a value."""
    if isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
        given = dict(zip(given.index, given.to_numpy()))
    if not isinstance(given, Mapping):
        entries = listed("action_values", given)
        if not any("=" in entry for entry in entries):
            if len(entries) != len(actions):
                raise TableError(
                    f"--action-values has {len(entries)} values for the {len(actions)} actions {quoted(actions)}; "
                    "give one for each"
                )
            return np.array([_value(entry) for entry in entries])
        given = {entry.rpartition("=")[0]: entry.rpartition("=")[2] for entry in entries}
    exact = dict(zip(map(_numbers.tidy, given), _numbers.as_meant(list(given.values()))))
    loose = {label.casefold(): value for label, value in exact.items()}
    if left_out := [action for action in actions if str(action).casefold() not in loose]:
        raise TableError(f"--action-values leaves out {quoted(left_out)}; give a value for each action")
    return np.array([_value(exact.get(str(action), loose[str(action).casefold()])) for action in actions])


def with_values(table: LossTable, given: Any, order_is_stated: bool) -> LossTable:
    """The table with the user's values for its actions, which are put in order of value."""
    if given is None:
        return table
    values = _values_given(table.actions, given)
    order = np.argsort(values, kind="stable")
    if (ties := np.diff(values[order]) == 0).any():
        k = int(ties.argmax())
        pair = table.actions[order[k]], table.actions[order[k + 1]]
        raise TableError(f"--action-values gives {pair[0]!r} and {pair[1]!r} the same value; make them differ")
    if order_is_stated and (np.diff(order) < 0).any():
        raise TableError(f"--action-values must increase along the actions' stated order, {quoted(table.actions)}")
    return dataclasses.replace(table, action_values=values).with_actions(order)
