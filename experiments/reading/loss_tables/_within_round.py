"""Full timestamps as tasks or spans. Taken as they stand, no task would ever recur, so time counts within the round."""

import numpy as np
import pandas as pd

from experiments.reading._context import Context
from experiments.reading.cells._dates import DAY, HOUR, WEEKDAYS, clock_text, weekday
from experiments.reading.loss_tables._labels import Meaning
from finite.core.jit import Floats, Ints


def _round_start(firsts: Floats, rounds: Meaning) -> int | str:
    """Where rounds with these first timestamps begin, as ``Decisions.round_start`` has it."""
    if rounds.wall is not None:
        return int((firsts - rounds.wall).min() // DAY)  # not 0 when a round is named for the day before
    cadence = np.median(np.diff(np.sort(firsts))) if len(firsts) > 1 else DAY
    if 5 * DAY < cadence < 9 * DAY:
        return WEEKDAYS[np.bincount(weekday(firsts)).argmax()]
    return "hour" if cadence < 20 * HOUR else "month" if 25 * DAY < cadence < 35 * DAY else "day"


def _beginnings(walls: Floats, round_codes: Ints, rounds: Meaning, context: Context) -> Floats:
    firsts = pd.Series(walls).groupby(round_codes).min().to_numpy()
    start = context.earlier.round_start
    if start is None or isinstance(start, int) != (rounds.wall is not None):
        start = context.settle("round_start", _round_start(firsts, rounds), "where a round begins")
    if isinstance(start, int):
        return np.asarray(rounds.wall) + start * DAY
    if start == "hour":
        return firsts // HOUR * HOUR
    days = (firsts // DAY).astype(np.int64)
    if start == "month":
        days = days.astype("datetime64[D]").astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    elif start in WEEKDAYS:
        days = days - (weekday(firsts) - WEEKDAYS.index(start)) % 7
    return days * float(DAY)


def times_within(
    codes: Ints, stamps: Meaning, round_codes: Ints, rounds: Meaning, context: Context
) -> tuple[Ints, Meaning] | None:
    """New codes and their meaning, as times since the round began; None if the timestamps recur as they are.

    ``codes`` has an entry for each row; for spans, the rows' starts and then their ends.
    """
    if stamps.wall is None:
        return None
    n_rows, n_rounds = len(round_codes), len(rounds.texts)
    walls = stamps.wall[codes]
    beginnings = _beginnings(walls[:n_rows], round_codes, rounds, context)
    within = np.round(walls - np.resize(beginnings[round_codes], len(walls)), 3)

    n_stamps = len(np.unique(codes[:n_rows]))
    recur = len(np.unique(round_codes * len(stamps.texts) + codes[:n_rows])) > n_stamps
    recur_as_they_are = recur and len(np.unique(within[:n_rows])) >= n_stamps
    lone_dates = n_rounds == 1 and rounds.wall is None and not (walls % DAY).any()  # nothing to count them from
    if context.earlier.within_round is None:
        context.decisions.within_round = not (recur_as_they_are or lone_dates)
    if not context.decisions.within_round:
        return None
    new_codes, times = pd.factorize(within)
    return new_codes, Meaning([clock_text(time) for time in times], times, "time")
