"""The order of rounds, tasks and actions: by value, as the file has them, or as the user states."""

import heapq
import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from experiments.reading._context import Context, Stated, Where, quoted
from experiments.reading.cells import _numbers
from experiments.reading.cells._dates import DAY
from experiments.reading.loss_tables._labels import Labels
from experiments.table import TableError
from finite.core.jit import Floats, Ints


def file_order(codes: Ints, groups: Ints, count: int) -> Ints | None:
    """The order of ``count`` labels that every group's rows keep, or None if the groups disagree.

    Where the file leaves a choice, the lower code comes first.
    """
    group, code = np.divmod(pd.unique(groups * count + codes), count)
    by_group = np.argsort(group, kind="stable")
    group, code = group[by_group], code[by_group]
    same_group = group[1:] == group[:-1]
    earlier, later = code[:-1][same_group], code[1:][same_group]
    if (earlier < later).all():
        return np.arange(count)
    steps = np.unique(earlier * count + later)
    if np.isin(later * count + earlier, steps).any():
        return None

    followers = defaultdict(list)
    waiting_for = [0] * count
    for step in steps.tolist():
        followers[step // count].append(step % count)
        waiting_for[step % count] += 1
    ready = [label for label in range(count) if not waiting_for[label]]
    order = []
    while ready:
        order.append(heapq.heappop(ready))
        for follower in followers[order[-1]]:
            waiting_for[follower] -= 1
            if not waiting_for[follower]:
                heapq.heappush(ready, follower)
    return np.array(order) if len(order) == count else None


def permuted(labels: Labels, order: Ints) -> Labels:
    """With label ``order[i]`` in place i. Values stay only if they still increase; times may pass midnight to do so."""
    values = None if labels.values is None else labels.values[order]
    if values is not None and labels.kind == "time":
        values = values + DAY * np.append(0, np.cumsum(np.diff(values) < 0))
    if values is not None and (np.diff(values) < 0).any():
        values = None
    texts, keys = [labels.texts[i] for i in order], [labels.keys[i] for i in order]
    return Labels(np.argsort(order)[labels.codes], texts, values, labels.kind, keys)


def pass_midnight(times: Floats, order: Ints, codes: Ints, rounds: Ints, first_label: str, context: Context) -> bool:
    """Whether the file shows that its rounds run past midnight, from ``first_label`` on. If so, give notice.

    They do if the file's ``order`` passes midnight once, most rounds have times on both sides of it, and a round is
    no longer that way than if it were sorted.
    """
    first, last = int(order[0]), int(order[-1])
    if first == 0 or times[-1] >= DAY or not np.array_equal(order, np.roll(np.arange(len(order)), -first)):
        return False
    on_both_sides = np.intersect1d(rounds[codes >= first], rounds[codes < first])
    if times[last] + DAY - times[first] > times[-1] - times[0] or len(on_both_sides) <= (rounds.max() + 1) / 2:
        return False
    context.notices.append(
        f"A round starts at {first_label} and runs past midnight, as in the file. --task-order sorted starts it at "
        "midnight."
    )
    return True


def _matching_key(text: str) -> Any:
    """So that 10 is 10.0, 9:00 is 09:00, and Low is low."""
    number = _numbers.plain(text, ".")
    return float(number) if number else text.casefold().removeprefix("0")


def _as_listed(role: str, labels: Labels, listing: list[str]) -> Ints:
    exact = {text: place for place, text in enumerate(listing)}
    loose = {_matching_key(text): place for place, text in enumerate(listing)}
    places = [exact.get(text, loose.get(_matching_key(text))) for text in labels.texts]
    if left_out := [text for text, place in zip(labels.texts, places) if place is None]:
        raise TableError(
            f"--{role}-order leaves out {quoted(left_out)}; give it file, sorted, or all the {role}s with commas "
            "between them"
        )
    return np.argsort(np.array(places), kind="stable")


def _alphabetical(texts: list[str]) -> Ints:
    """With item 9 before item 10."""
    padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), text.casefold()) for text in texts]
    return np.argsort(padded, kind="stable")


def say_sorted(role: str, labels: Labels, order: Ints, context: Context, where: Where) -> None:
    """Give notice if sorting goes against the file's ``order``. ``where`` names a row."""
    backwards = np.flatnonzero(np.diff(order) < 0)
    if len(backwards):
        before, after = order[backwards[0]], order[backwards[0] + 1]
        place = where(int((labels.codes == after).argmax()))
        context.notices.append(
            f"The {role}s were sorted by value, though in the file {labels.texts[after]!r} ({place}) follows "
            f"{labels.texts[before]!r}. --{role}-order file keeps the file's order."
        )


def arranged(role: str, labels: Labels, groups: Ints, stated: Stated | None, context: Context, where: Where) -> Labels:
    """The labels in their final order. The file's own order is sought within each of ``groups``, one for each row."""
    if isinstance(stated, list):
        return permuted(labels, _as_listed(role, labels, stated))
    if stated == "sorted":
        return labels if labels.values is not None else permuted(labels, _alphabetical(labels.texts))
    if stated is None and role == "action":
        return labels
    order = file_order(labels.codes, groups, len(labels.texts))
    if order is None:
        return permuted(labels, pd.unique(labels.codes)) if stated == "file" else labels
    if stated == "file" or labels.values is None:
        return permuted(labels, order)
    are_times = role == "task" and labels.kind == "time"
    if are_times and pass_midnight(labels.values, order, labels.codes, groups, labels.texts[order[0]], context):
        return permuted(labels, order)
    say_sorted(role, labels, order, context, where)
    return labels
