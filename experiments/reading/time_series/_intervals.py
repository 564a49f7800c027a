"""Stamps that mark the end of an interval, as 24:00 does. The rest of the reader knows only starts."""

import numpy as np
import pandas as pd

from experiments.reading._context import Context
from experiments.reading.cells._dates import DAY, Stamps, duration, duration_text
from experiments.reading.time_series._time_zones import before_changes
from experiments.table import TableError
from finite.core.jit import Floats

_SHORTEST_GUESS = 5 * 60  # seconds. Times with no longer common step are irregular
_SHORTEST_STEP = 60


def _stated(stamps: object) -> tuple[str | None, float | None]:
    """From the option: "start" or "end", and the interval's seconds if it gives them."""
    if stamps is None:
        return None, None
    side, equals, length = (part.strip() for part in str(stamps).lower().partition("="))
    if side not in ("start", "end") or (equals and (side == "start" or not duration(length))):
        raise TableError(f"stamps must be start, end, or end with a length such as end=15min, got {stamps!r}")
    return side, duration(length) if equals else None


def _common_step(clock: Floats) -> float:
    """The longest step that leads from each of these times of day to any other, whichever rows are missing."""
    milliseconds = np.round(np.unique(clock) * 1000).astype(np.int64)
    return float(np.gcd.reduce(np.append(np.diff(milliseconds), DAY * 1000))) / 1000


def _shown(clock: Floats) -> str | None:
    """What the way that midnight is written says of the stamps."""
    if (clock == 0).any():
        return "start"
    return "end" if (clock == DAY).any() and _common_step(clock) >= _SHORTEST_GUESS else None


def _could_be_ends(wall: Floats, clock: Floats) -> bool:
    """Whether times that do not show it reach 24:00, lack only midnight, or run from a step after midnight to one."""
    step, first, last = _common_step(clock), wall.min() % DAY, wall.max() % DAY
    if clock.min() == 0:
        return bool(first == step and last == 0)
    return bool(clock.max() == DAY or (step == clock.min() == DAY - clock.max() and 4 * step <= DAY))


def _guessed_side(wall: Floats, clock: Floats, context: Context) -> str:
    shown, interval = _shown(clock), context.earlier.interval
    if interval is not None:
        side = "end" if interval else "start"
        if shown not in (None, side):
            raise TableError(
                f"these times look like the {shown}s of their intervals, but the earlier rows' were taken as {side}s; "
                f"if they are {side}s, pass --stamps {side}, and otherwise read all the rows with --stamps {shown}"
            )
        return side
    if shown == "end":
        context.notices.append(
            "The times of day run up to 24:00 with no 00:00, so each was taken as the end of its interval. Tasks are "
            "named by their starts. --stamps start takes the times as they are written."
        )
    elif _could_be_ends(wall, clock):
        context.notices.append(
            "The first day has no 00:00. The times were taken as they are written, with midnight as the start of a "
            "day. If they are the ends of intervals, pass --stamps end."
        )
    return shown or "start"


def _length(clock: Floats, context: Context) -> float:
    step, earlier = _common_step(clock), context.earlier.interval
    if earlier and step % earlier:
        raise TableError(
            f"the earlier rows' intervals were {duration_text(earlier)} long, and these are shorter; give their "
            f"length, as in --stamps end={duration_text(step)}"
        )
    if not earlier and step < _SHORTEST_STEP:
        raise TableError("the times have no common step; give the intervals' length, as in --stamps end=15min")
    context.notices.append(f"Each row counts from {duration_text(earlier or step)} before its stamp.")
    return earlier or step


def as_starts(stamps: Stamps, option: object, timezone: str | None, context: Context) -> Stamps:
    """When each row's interval starts. ``option`` is the user's ``stamps``."""
    side, length = _stated(option)
    if stamps.clock is None:
        if side == "end":
            raise TableError("these times are whole intervals, which count from their starts; pass --stamps start")
        context.decisions.interval = context.earlier.interval or 0.0
        return stamps
    if (side or _guessed_side(stamps.wall, stamps.clock, context)) == "start":
        context.decisions.interval = 0.0
        return stamps
    length = length or _length(stamps.clock, context)
    context.decisions.interval = length
    if np.isnan(stamps.offset).any():
        return stamps._replace(wall=(before_changes(stamps.wall, timezone) if timezone else stamps.wall) - length)
    # An interval in which the clock changes starts at the offset of the row before it, which may be in an earlier file.
    offset_at = pd.Series(stamps.offset).groupby(stamps.instants).first()
    if (last := context.earlier.last_time) is not None and (last_offset := context.earlier.last_offset) is not None:
        offset_at = offset_at.combine_first(pd.Series({last - last_offset + length: last_offset}))
    before = offset_at.reindex(stamps.instants - length).to_numpy()
    offset = np.where(np.isnan(before), stamps.offset, before)
    return stamps._replace(wall=stamps.instants - length + offset, offset=offset)
