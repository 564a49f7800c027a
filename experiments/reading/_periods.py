"""From timed losses to rounds and tasks: the period makes the rounds, and the time within it the tasks.

Times are whole milliseconds here, so that equal times are exactly equal. An *entry* is one task of one round.
"""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.reading import _clocks, _repeats, _selecting
from experiments.reading._clocks import LocalTimes
from experiments.reading._context import Context, Mask
from experiments.reading._dates import WEEKDAYS, clock_text, duration, weekday
from experiments.reading._series import Series
from experiments.table import TableError
from finite.core.jit import Floats, Ints

_SECOND, _MINUTE, _HOUR, _DAY = 1000, 60_000, 3_600_000, 86_400_000
PERIODS = {"hour": _HOUR, "day": _DAY, "week": 7 * _DAY}
_A_MONDAY = 4 * _DAY  # 5 January 1970
_SATURDAY = 5


class Places(NamedTuple):
    """Of each row of a log."""

    period: str
    slot: int | None
    time: Ints
    again: np.ndarray  # whether it is in the second pass through an hour
    beginning: Ints  # of its round. The second pass through an hour begins a millisecond after the first
    within: Ints  # the time of its task, from the beginning


class Schedule(NamedTuple):
    """The entries that have losses, in order of time."""

    rounds: list[str]
    round_keys: list[float]
    tasks: list[str]
    task_keys: list[float]  # seconds into the period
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
    length = round((duration(text) or 0) * _SECOND)
    if not length or PERIODS[period] % length:
        raise TableError(f"slot must be a length that divides the {period}, such as 15min or 1h, got {slot!r}")
    return length


def places_of(local: LocalTimes, period: str, slot: int | None) -> Places:
    times = np.round(local.wall * _SECOND).astype(np.int64)
    within = (times - _A_MONDAY) % PERIODS[period]
    beginnings = times - within + (local.again & (period == "hour"))  # an hour that comes twice is two rounds
    return Places(period, slot, times, local.again, beginnings, within // slot * slot if slot else within)


def _round_labels(beginnings: Ints, period: str, has_year: bool) -> list[str]:
    layout = ("%Y-%m-%d" if has_year else "%b %d") + (" %H:%M" if period == "hour" else "")
    labels = _clocks.moments(beginnings / _SECOND).strftime(layout)
    return [f"{label} again" if beginning % _HOUR else label for label, beginning in zip(labels, beginnings)]


def _task_labels(times: Ints, period: str) -> list[str]:
    with_seconds = bool((times % _MINUTE).any())
    clocks = [clock_text(time % _DAY / _SECOND, with_seconds) for time in times.tolist()]
    if period == "hour":
        return [clock.removeprefix("00") for clock in clocks]
    if period == "day":
        return clocks
    days = [WEEKDAYS[time // _DAY] for time in times.tolist()]
    return [f"{day} {clock}" for day, clock in zip(days, clocks)] if (times % _DAY).any() else days


def _usual_step(times: Ints) -> int | None:
    """The gap between most neighbouring times; None if there is no such gap, and the times are irregular."""
    gaps, counts = np.unique(np.diff(np.unique(times)), return_counts=True)
    return int(gaps[counts.argmax()]) if len(gaps) and counts.max() > counts.sum() / 2 else None


def _check_repeats(places: Places, has_loss: Mask, is_next: Mask, series: Series, context: Context) -> None:
    """Rows with losses may share a time only in a slot. Then, and in the next round, they may be of several series."""
    for chosen in (has_loss, is_next):
        rows = np.flatnonzero(chosen)
        keys = (2 * places.time + places.again)[rows]
        repeats = _repeats.find(keys)
        if not repeats or (places.slot and 3 * repeats.n_rows < len(rows)):
            continue
        row, original = series.rows.where(rows[repeats.row]), series.rows.where(rows[repeats.original])
        time = _clocks.moments(places.time / _SECOND)[rows[repeats.row]]
        fault = f"{row} is a duplicate of {original}: both are at {time}"
        pick_one = _selecting.suggestion(keys, series.rows.take(rows))
        if chosen is has_loss and not places.slot:
            raise TableError(
                f"{fault}; {pick_one}{_repeats.REMEDY}. If the hour is in another column, add it to --time, as in "
                "--time date,hour"
            )
        if pick_one or not places.slot:
            outcome = "Losses at one time are added up" if chosen is has_loss else "Forecasts for one time are averaged"
            context.notices.append(f"{outcome}, and {fault}; {pick_one}choose how with --duplicates.")


def _days_off(context: Context) -> list[int]:
    """The weekdays that have passed twice, or for a weekend once, and have never had a round."""
    decisions = context.decisions
    if decisions.first_round is None or decisions.last_round is None:
        return []
    days = np.arange(decisions.first_round, decisions.last_round, _DAY / _SECOND)[:14]
    passed = np.bincount(weekday(days), minlength=7)
    never = [day for day in range(7) if day not in decisions.weekdays and passed[day]]
    weekend_is_off = {_SATURDAY, _SATURDAY + 1} <= set(never)
    return [day for day in never if passed[day] > 1 or (weekend_is_off and day >= _SATURDAY)]


def _working_days(days_off: list[int]) -> list[bool]:
    return [day not in days_off for day in range(7)]


def _following(beginnings: Ints, period: str, days_off: list[int]) -> Ints:
    """When the round after each of these begins."""
    following = beginnings // _HOUR * _HOUR + PERIODS[period]
    if not days_off:
        return following
    days = np.busday_offset((following // _DAY).astype("datetime64[D]"), 0, "forward", _working_days(days_off))
    return days.astype(np.int64) * _DAY


def _say_missing_rounds(played: Ints, period: str, days_off: list[int], has_year: bool, context: Context) -> None:
    if (last := context.earlier.last_round) is not None and round(last * _SECOND) < played[0]:
        played = np.append(round(last * _SECOND), played)
    due, came = _following(played[:-1], period, days_off), played[1:]
    skipped = np.maximum((came - due) // PERIODS[period], 0)
    if days_off:
        due_days, came_days = ((times // _DAY).astype("datetime64[D]") for times in (due, came))
        skipped = np.busday_count(due_days, came_days, _working_days(days_off))
        names = " or ".join(WEEKDAYS[day] for day in days_off)
        context.notices.append(f"There has been no round on any {names}, so none is expected or planned for then.")
    if skipped.any():
        context.notices.append(
            f"A whole {period} with no losses is not a round: {skipped.sum():,} in all, the first being "
            f"{_round_labels(due[skipped > 0][:1], period, has_year)[0]}."
        )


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


def schedule(places: Places, losses: Floats, has_forecast: Mask, series: Series, context: Context) -> Schedule:
    """``losses`` is ``(rows, actions)``. A row of NaN has a time but no loss. After an earlier file, all may be so."""
    period, slot, times, _, beginnings, within = places
    length, has_year, has_loss = PERIODS[period], series.stamps.has_year, ~np.isnan(losses).all(axis=1)
    played = np.unique(beginnings[has_loss])
    rows = np.flatnonzero(np.isin(beginnings, played))
    task_times, task_of_row = np.unique(within[rows], return_inverse=True)
    key_of_row = np.searchsorted(played, beginnings[rows]) * len(task_times) + task_of_row
    keys, first, entry = np.unique(key_of_row, return_index=True, return_inverse=True)
    way = context.duplicates or "sum"
    entry_losses = (_repeats.combined(entry, losses[rows], way) if len(rows) > len(keys) else losses[rows])[first]
    row_weights = np.zeros(len(losses))
    row_weights[has_loss] = _repeats.weights(entry[has_loss[rows]], way)
    if sharing := int(pd.Series(entry[has_loss[rows]]).duplicated(keep=False).sum()):
        context.notices.append(
            f"Where rows share a round and task, their losses were {_repeats.COMBINED[way]}: {sharing:,} rows in all."
        )

    round_, start = keys // len(task_times), within[rows][first]
    end = np.where(np.diff(round_, append=len(played)) > 0, length, np.roll(start, -1))  # until the round's next task
    step = slot or _usual_step(times)
    if step:
        end = np.minimum(end, start + step)
    present = ~np.isnan(entry_losses).all(axis=1)
    reach = pd.Series(end[present]).groupby(round_[present]).max().to_numpy()  # how far into the period each round goes

    task_times, task = np.unique(start[present], return_inverse=True)  # a time that never has a loss is no task
    tasks = _task_labels(task_times, period)
    if has_year:
        context.decisions.add_rounds((played / _SECOND).tolist())
    days_off = _days_off(context) if period == "day" else []
    latest = context.decisions.last_round  # which may be in an earlier file
    last = played[-1:] if latest is None else np.array([round(latest * _SECOND)])
    later = beginnings[has_forecast & (beginnings > last)]
    following = later.min(keepdims=True) if len(later) else _following(last, period, days_off)
    is_next = has_forecast & (beginnings == following)
    row_weights[is_next] = _repeats.weights(pd.factorize(within[is_next])[0], way)
    if context.duplicates is None:
        _check_repeats(places, has_loss, is_next & bool(series.forecasts.size), series, context)
    found = Schedule(
        rounds=_round_labels(played, period, has_year),
        round_keys=(played / _SECOND).tolist(),
        tasks=tasks,
        task_keys=(task_times / _SECOND).tolist(),
        round=round_[present],
        task=task,
        start=start[present] / length,
        end=end[present] / length,
        ticks=dict(zip((task_times / length).tolist(), tasks)),
        losses=entry_losses[present],
        first_row=rows[first][present],
        row_weights=row_weights,
        next_round=_round_labels(following, period, has_year)[0],
        next_key=following[0] / _SECOND,
        last_round_is_partial=len(reach) > 1 and bool(reach[-1] < np.median(reach[:-1])),
    )
    if len(played):
        _say_missing_rounds(played, period, days_off, has_year, context)
        _say_gaps(found, period, step is not None, context)
    return found
