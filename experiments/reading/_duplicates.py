"""Rows that repeat a round and a task, and how they are combined."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from finite.core.jit import Floats, Ints

REMEDY = "remove one, or combine them with --duplicates mean, sum, first or last"
COMBINED = {"mean": "averaged", "sum": "added up", "first": "taken from the first", "last": "taken from the last"}


class Repeats(NamedTuple):
    n_rows: int  # that repeat an earlier one
    row: int  # the first of those
    original: int  # the row that it repeats


def find(keys: Ints) -> Repeats | None:
    """None if every row has a key of its own."""
    if len(keys) and keys.min() >= 0 and keys.max() < 4 * len(keys) and np.bincount(keys).max() == 1:
        return None
    again = pd.Series(keys).duplicated().to_numpy()
    if not again.any():
        return None
    row = int(again.argmax())
    return Repeats(int(again.sum()), row, int((keys == keys[row]).argmax()))


def combined(keys: Ints, values: Floats, way: str) -> Floats:
    """``values`` with each row replaced by the combination of all rows with its key. Missing values are left out."""
    groups = pd.DataFrame(values).groupby(keys)
    result = groups.transform("sum", min_count=1) if way == "sum" else groups.transform(way)
    return result.to_numpy(dtype=float)


def weights(keys: Ints, way: str) -> Floats:
    """How much each row counts in the combination of all rows with its key."""
    if way in ("first", "last"):
        return 1.0 - pd.Series(keys).duplicated(keep=way).to_numpy()
    return 1 / np.bincount(keys)[keys] if way == "mean" else np.ones(len(keys))
