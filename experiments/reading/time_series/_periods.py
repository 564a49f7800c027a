"""From timed losses to rounds and tasks: the period makes the rounds, and the time within it the tasks.

Times are whole milliseconds here, so that equal times are exactly equal. An *entry* is one task of one round.
"""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.reading import _duplicates
from experiments.reading._context import Context, Mask
from experiments.reading.cells._dates import WEEKDAYS, clock_text, duration, moments
from experiments.reading.files import _where
from experiments.reading.time_series._calendar import DAY_MS, MINUTE_MS, PERIODS, SECOND_MS, Calendar
from experiments.reading.time_series._series import Series
from experiments.reading.time_series._time_zones import LocalTimes
from experiments.table import Key, TableError
from finite.core.jit import Floats, Ints

_A_MONDAY = 4 * DAY_MS  # 5 January 1970


class RowTimes(NamedTuple):
    """Where each row of a log lies in time."""

    period: str
    slot: int | None
    wall: Ints
    fold: Mask  # whether it is in the second pass through an hour
    beginning: Ints  # of its round. The second pass through an hour begins a millisecond after the first
    within: Ints  # the time of its task, from the beginning


class Schedule(NamedTuple):
    """The entries that have losses, in order of time."""

    rounds: list[str]
    round_keys: list[Key]
    tasks: list[str]
    task_keys: list[Key]  # seconds into the period
    round: Ints  # of each entry
    task: Ints
    start: Floats  # on [0, 1], which is the whole period
    end: Floats
    ticks: dict[float, str]
    losses: Floats  # (entries, actions)
    first_row: Ints  # of each entry
    row_weights: Floats  # how much each row counts in its entry
    next_round: str
    next_key: float
    last_round_is_partial: bool


def slot_length(slot: object, period: str) -> int | None:
    if slot is None:
        return None
    text = f"{slot.total_seconds()}s" if isinstance(slot, datetime.timedelta) else str(slot)
    length = round((duration(text) or 0) * SECOND_MS)
    if not length or PERIODS[period] % length:
        raise TableError(f"slot must be a length that divides the {period}, such as 15min or 1h, got {slot!r}")
    return length


def row_times(local: LocalTimes, period: str, slot: int | None) -> RowTimes:
    wall = np.round(local.wall * SECOND_MS).astype(np.int64)
    within = (wall - _A_MONDAY) % PERIODS[period]
    beginnings = wall - within + (local.fold & (period == "hour"))  # an hour that comes twice is two rounds
    return RowTimes(period, slot, wall, local.fold, beginnings, within // slot * slot if slot else within)


def _task_labels(times: Ints, period: str) -> list[str]:
    with_seconds = bool((times % MINUTE_MS).any())
    clocks = [clock_text(time % DAY_MS / SECOND_MS, with_seconds) for time in times.tolist()]
    if period == "hour":
        return [clock.removeprefix("00") for clock in clocks]
    if period == "day":
        return clocks
    days = [WEEKDAYS[time // DAY_MS] for time in times.tolist()]
    return [f"{day} {clock}" for day, clock in zip(days, clocks)] if (times % DAY_MS).any() else days


def _usual_step(times: Ints) -> int | None:
    """The gap between most neighbouring times; None if there is no such gap, and the times are irregular."""
    gaps, counts = np.unique(np.diff(np.unique(times)), return_counts=True)
    return int(gaps[counts.argmax()]) if len(gaps) and counts.max() > counts.sum() / 2 else None


def _check_duplicates(times: RowTimes, has_loss: Mask, is_next: Mask, series: Series, context: Context) -> None:
    """Rows with losses may share a time only in a slot. Then, and in the next round, they may be of several series."""
    for chosen in (has_loss, is_next):
        rows = np.flatnonzero(chosen)
        keys = (2 * times.wall + times.fold)[rows]
        repeats = _duplicates.find(keys)
        if not repeats or (times.slot and 3 * repeats.n_rows < len(rows)):
            continue
        row, original = series.rows.where(rows[repeats.row]), series.rows.where(rows[repeats.original])
        time = moments(times.wall / SECOND_MS)[rows[repeats.row]]
        fault = f"{row} is a duplicate of {original}: both are at {time}"
        pick_one = _where.suggestion(keys, series.rows.take(rows))
        if chosen is has_loss and not times.slot:
            raise TableError(
                f"{fault}; {pick_one}{_duplicates.REMEDY}. If the hour is in another column, add it to --time, as in "
                "--time date,hour"
            )
        if pick_one or not times.slot:
            outcome = "Losses at one time are added up" if chosen is has_loss else "Forecasts for one time are averaged"
            context.notices.append(f"{outcome}, and {fault}; {pick_one}choose how with --duplicates.")


def _say_gaps(schedule: Schedule, period: str, is_regular: bool, context: Context) -> None:
    n_rounds, n_tasks, n_entries = len(schedule.rounds), len(schedule.tasks), len(schedule.round)
    n_absent = n_rounds * n_tasks - n_entries
    if n_tasks == 1 and n_rounds > 1 and period != "week":
        context.notices.append(f"Each {period} has a single time, and so one task. A longer --period gives more.")
    elif not is_regular and n_entries > 1:
        context.notices.append(
            f"The times are irregular. On the continuum, an observation holds until the next one or the {period}'s end."
        )
    if n_absent >= n_entries and n_rounds > 1:
        how_many = "No task recurs" if n_entries <= n_tasks else "Most tasks seldom recur"
        context.notices.append(
            f"{how_many}: there are {n_tasks:,} different times of the {period}. For a finite forecaster, group them "
            f"with an option such as --slot {'5min' if period == 'hour' else '1h'}."
        )
    elif n_absent:
        keys = schedule.round * n_tasks + schedule.task
        round_, task = divmod(int((np.append(keys, -1) != np.arange(n_entries + 1)).argmax()), n_tasks)
        context.notices.append(
            f"Gaps cost nothing, whatever the action: {n_absent:,} of the {n_rounds * n_tasks:,} pairs of a round and "
            f"a task (first: {schedule.rounds[round_]}, {schedule.tasks[task]})."
        )


def schedule(times: RowTimes, losses: Floats, has_forecast: Mask, series: Series, context: Context) -> Schedule:
    """``losses`` is ``(rows, actions)``. A row of NaN has a time but no loss. After an earlier file, all may be so."""
    period, slot, wall, _, beginnings, within = times
    length, has_year, has_loss = PERIODS[period], series.stamps.has_year, ~np.isnan(losses).all(axis=1)
    played = np.unique(beginnings[has_loss])
    rows = np.flatnonzero(np.isin(beginnings, played))
    task_times, task_of_row = np.unique(within[rows], return_inverse=True)
    key_of_row = np.searchsorted(played, beginnings[rows]) * len(task_times) + task_of_row
    keys, first, entry = np.unique(key_of_row, return_index=True, return_inverse=True)
    way = context.duplicates or "sum"
    entry_losses = (_duplicates.combined(entry, losses[rows], way) if len(rows) > len(keys) else losses[rows])[first]
    row_weights = np.zeros(len(losses))
    row_weights[has_loss] = _duplicates.weights(entry[has_loss[rows]], way)
    if sharing := int(pd.Series(entry[has_loss[rows]]).duplicated(keep=False).sum()):
        context.notices.append(
            f"Where rows share a round and task, their losses were {_duplicates.COMBINED[way]}: "
            f"{sharing:,} rows in all."
        )

    round_, start = keys // len(task_times), within[rows][first]
    end = np.where(np.diff(round_, append=len(played)) > 0, length, np.roll(start, -1))  # until the round's next task
    step = slot or _usual_step(wall)
    if step:
        end = np.minimum(end, start + step)
    present = ~np.isnan(entry_losses).all(axis=1)
    reach = pd.Series(end[present]).groupby(round_[present]).max().to_numpy()  # how far into the period each round goes

    task_times, task = np.unique(start[present], return_inverse=True)  # a time that never has a loss is no task
    tasks = _task_labels(task_times, period)
    if has_year:
        context.decisions.add_rounds((played / SECOND_MS).tolist())
    calendar = Calendar(period, has_year, context.decisions)
    latest = context.decisions.last_round  # which may be in an earlier file
    last = played[-1:] if latest is None else np.array([round(latest * SECOND_MS)])
    later = beginnings[has_forecast & (beginnings > last)]
    following = later.min(keepdims=True) if len(later) else calendar.following(last)
    is_next = has_forecast & (beginnings == following)
    row_weights[is_next] = _duplicates.weights(pd.factorize(within[is_next])[0], way)
    if context.duplicates is None:
        _check_duplicates(times, has_loss, is_next & bool(series.forecasts.size), series, context)
    found = Schedule(
        rounds=calendar.labels(played),
        round_keys=(played / SECOND_MS).tolist(),
        tasks=tasks,
        task_keys=(task_times / SECOND_MS).tolist(),
        round=round_[present],
        task=task,
        start=start[present] / length,
        end=end[present] / length,
        ticks=dict(zip((task_times / length).tolist(), tasks)),
        losses=entry_losses[present],
        first_row=rows[first][present],
        row_weights=row_weights,
        next_round=calendar.labels(following)[0],
        next_key=following[0] / SECOND_MS,
        last_round_is_partial=len(reach) > 1 and bool(reach[-1] < np.median(reach[:-1])),
    )
    if len(played):
        calendar.say_missing_rounds(played, context)
        _say_gaps(found, period, step is not None, context)
    return found
