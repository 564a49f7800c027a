"""Where each task lies on [0, 1]."""

from typing import NamedTuple

import numpy as np

from experiments.reading._context import Context, Where
from experiments.reading.cells._dates import DAY, HOUR
from experiments.reading.loss_tables import _labels, _order
from experiments.reading.loss_tables._labels import Labels, Meaning
from experiments.table import TableError
from finite.core.jit import Floats, Ints

_ROUNDING = 1e-12
_LONGEST_NIGHT = 16 * HOUR  # a span that ends before it starts runs past midnight, unless it would be longer than this


class Spans(NamedTuple):
    start: Floats  # of each row
    end: Floats
    ticks: dict[float, str]
    tasks: Labels  # one for each distinct pair


def _day_start(edges: Labels, first: Ints, rounds: Ints, context: Context) -> int | None:
    """The code of the time at which a round begins, if the file's spans run on past midnight."""
    used, codes = np.unique(first, return_inverse=True)
    order = _order.file_order(codes, rounds, len(used))
    if order is None or edges.values is None:
        return None
    code = int(used[order[0]])
    if context.orders["task"] == "file":
        return code
    return code if _order.pass_midnight(edges.values[used], order, codes, rounds, edges.texts[code], context) else None


def spans(codes: Ints, meaning: Meaning, rounds: Ints, context: Context, where: Where) -> Spans:
    """``codes`` holds the rows' starts and then their ends, and ``rounds`` each row's round."""
    if meaning.values is None:
        unparsed = meaning.unparsed or 0
        is_end, row = divmod(int((codes == unparsed).argmax()), len(rounds))
        raise TableError(
            f"{where(row)}: the {'end' if is_end else 'start'} {meaning.texts[unparsed]!r} cannot be placed; the "
            "start and end columns must hold only numbers, only times of day, or only dates"
        )
    edges = _labels.merged(codes, meaning, True)
    assert edges.values is not None
    first, last = np.split(edges.codes, 2)
    start, end = edges.values[first], edges.values[last]
    texts = dict(zip(edges.values.tolist(), edges.texts))

    day_start, stated = None, context.orders["task"]
    if edges.kind == "time":
        past_midnight = (end < start) & (end + DAY - start <= _LONGEST_NIGHT)
        end = np.where(past_midnight | ((end == 0) & (start < DAY)), end + DAY, end)
        day_start = None if stated == "sorted" else _day_start(edges, first, rounds, context)
        if day_start is not None:
            next_day = np.where(first < day_start, DAY, 0)
            start, end = start + next_day, end + next_day
        texts = {value + days * DAY: text for days in (2, 1, 0) for value, text in texts.items()}
        if end.max() == DAY and DAY not in edges.values:
            texts[DAY] = "24:00"
    if (backwards := end <= start).any():
        i = int(backwards.argmax())
        raise TableError(
            f"{where(i)}: the end {edges.texts[last[i]]!r} is not after the start {edges.texts[first[i]]!r}; "
            "correct one of them"
        )
    if day_start is None and stated is None and edges.kind == "time":
        order = _order.file_order(first, rounds, len(edges.texts))
        if order is not None:
            _order.say_sorted("task", edges._replace(codes=first), order[np.isin(order, first)], context, where)

    values, edge_codes = np.unique(np.append(start, end), return_inverse=True)
    first, last = np.split(edge_codes, 2)
    places = (values - values[0]) / (values[-1] - values[0])
    names = [texts[value] for value in values.tolist()]
    pairs, task_codes = np.unique(first * len(values) + last, return_inverse=True)
    firsts, lasts = np.divmod(pairs, len(values))
    task_names = [f"{names[i]}–{names[j]}" for i, j in zip(firsts, lasts)]
    keys = [f"{values[i]:.15g} to {values[j]:.15g}" for i, j in zip(firsts, lasts)]
    tasks = Labels(task_codes, task_names, None, "text", list(keys))
    return Spans(places[first], places[last], dict(zip(places.tolist(), names)), tasks)


def checked_order(spans: Spans, cell: Ints, first: Ints, round_: Ints, where: Where) -> Ints:
    """The cells by round and start, once each has one span and none overlap."""
    if (differs := spans.tasks.codes != spans.tasks.codes[first][cell]).any():
        i = int(differs.argmax())
        raise TableError(
            f"{where(i)} and {where(first[cell[i]])} give one task different starts or ends; make them agree"
        )
    start, end = spans.start[first], spans.end[first]
    order = np.lexsort((start, round_))
    if (overlap := (np.diff(round_[order]) == 0) & (start[order[1:]] < end[order[:-1]] - _ROUNDING)).any():
        i = int(overlap.argmax())
        raise TableError(
            f"{where(first[order[i + 1]])} overlaps {where(first[order[i]])}; a round's tasks must not overlap"
        )
    return order


def edges_of(tasks: Labels, context: Context) -> Floats:
    """A task reaches to the next one, and the last is as wide as the one before it."""
    if tasks.values is None or len(tasks.texts) == 1 or context.equal_widths:
        return np.linspace(0, 1, len(tasks.texts) + 1)
    edges = np.append(tasks.values, tasks.values[-1] + (tasks.values[-1] - tasks.values[-2])) - tasks.values[0]
    widths = np.diff(edges)
    if tasks.kind == "number" and widths.max() > 1.5 * widths.min():
        wide, narrow = tasks.texts[widths.argmax()], tasks.texts[widths.argmin()]
        context.notices.append(
            f"On the continuum the tasks' numbers are positions, so {wide!r} is {widths.max() / widths.min():,.4g} "
            f"times as wide as {narrow!r}. If they are identifiers, pass --equal-widths."
        )
    return edges / edges[-1]
