"""Which of a wide table's leftover columns are actions."""

import re

import numpy as np
import pandas as pd

from experiments.reading._context import Context, Mask, quoted
from experiments.reading.files import _columns
from experiments.reading.files._rows import Rows, key
from finite.core.jit import Floats, Ints

_NOT_A_LOSS = re.compile(
    r"(.*[_ ])?(id|n|count|weight|year|month|week|day|weekday|hour|holiday|weekend|flag|total|observed|actual)|is_.*"
)
_ENOUGH_ROWS = 6  # for a pattern in a column to be worth a notice


def loss_columns(rows: Rows, ignored: Mask, context: Context) -> list[int]:
    """The layout's columns of numbers. A leftover column of TRUE and FALSE is no action, unless all are like it."""
    positions = rows.layout.numbers
    if not rows.layout.guessed:
        return positions
    earlier = context.earlier.flag_columns
    flags = [i for i in positions if key(rows.header[i]) in earlier or _columns.holds_flags(rows.frame[i][~ignored])]
    if not flags or flags == positions:
        return positions
    context.decisions.flag_columns = sorted({*earlier, *(key(rows.header[i]) for i in flags)})
    left_out = quoted(rows.header[i] for i in flags)
    context.notices.append(
        f"Columns of TRUE and FALSE are not actions, and were left out: {left_out}. --action-columns chooses actions."
    )
    return [i for i in positions if i not in flags]


def _is_constant_within(values: Floats, groups: Ints) -> np.ndarray:
    """For each column: whether it varies, but never within a group."""
    grouped = pd.DataFrame(values).groupby(groups)
    varies = np.fmax.reduce(values) > np.fmin.reduce(values)
    return varies & ((grouped.max() - grouped.min()).max().to_numpy() == 0)


def say_unlike_losses(names: list[str], values: Floats, rounds: Ints, tasks: Ints, context: Context) -> None:
    """Give notice of a leftover column that looks like something other than a loss. It stays an action."""
    values, rounds, tasks = values[:20_000], rounds[:20_000], tasks[:20_000]
    signs = {"has a name unlike an action's": np.array([bool(_NOT_A_LOSS.fullmatch(n.casefold())) for n in names])}
    if len(values) >= _ENOUGH_ROWS:
        signs["never changes within a round"] = _is_constant_within(values, rounds)
        signs["never changes for a task"] = _is_constant_within(values, tasks)
    varies = np.fmax.reduce(values) > np.fmin.reduce(values)
    signs["holds only whole numbers"] = varies & (np.nan_to_num(values) % 1 == 0).all(axis=0)
    sizes = np.fmax.reduce(np.abs(values))
    runner_up = np.sort(sizes)[max(len(sizes) - 2, 0)]
    signs["is over ten times the size of the others"] = (sizes > 1) & (sizes > 10 * runner_up) & (runner_up > 0)
    for k, name in enumerate(names):
        # A sign that most columns share says nothing.
        reasons = [reason for reason, shown in signs.items() if shown[k] and shown.mean() <= 0.5]
        if reasons:
            context.notices.append(
                f"The column {name!r} was taken for an action, though it {reasons[0]}. If it holds no losses, list "
                "the columns that do in --action-columns."
            )
