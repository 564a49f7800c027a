"""When rounds are due, and what they are called. Times are milliseconds since 1970."""

import numpy as np

from experiments.reading._context import Context
from experiments.reading.cells._dates import DAY, WEEKDAYS, moments, weekday
from experiments.reading.decisions import Decisions
from finite.core.jit import Ints

SECOND_MS, MINUTE_MS, HOUR_MS, DAY_MS = 1000, 60_000, 3_600_000, 86_400_000
PERIODS = {"hour": HOUR_MS, "day": DAY_MS, "week": 7 * DAY_MS}
_SATURDAY = 5


def _days_off(decisions: Decisions) -> list[int]:
    """The weekdays that have passed twice, or for a weekend once, and have never had a round."""
    if decisions.first_round is None or decisions.last_round is None:
        return []
    passed = np.bincount(weekday(np.arange(decisions.first_round, decisions.last_round, DAY)[:14]), minlength=7)
    never = [day for day in range(7) if day not in decisions.weekdays and passed[day]]
    weekend_is_off = {_SATURDAY, _SATURDAY + 1} <= set(never)
    return [day for day in never if passed[day] > 1 or (weekend_is_off and day >= _SATURDAY)]


def _dates(times: Ints) -> np.ndarray:
    return (times // DAY_MS).astype("datetime64[D]")


class Calendar:
    """A round is due in each period, but for the days off that the rounds in ``decisions`` show."""

    def __init__(self, period: str, has_year: bool, decisions: Decisions) -> None:
        self.period, self.has_year = period, has_year
        self.days_off = _days_off(decisions) if period == "day" else []
        self.weekmask = [day not in self.days_off for day in range(7)]

    def labels(self, beginnings: Ints) -> list[str]:
        layout = ("%Y-%m-%d" if self.has_year else "%b %d") + (" %H:%M" if self.period == "hour" else "")
        labels = moments(beginnings / SECOND_MS).strftime(layout)
        return [f"{label} again" if beginning % HOUR_MS else label for label, beginning in zip(labels, beginnings)]

    def following(self, beginnings: Ints) -> Ints:
        """When the round after each of these begins."""
        following = beginnings // HOUR_MS * HOUR_MS + PERIODS[self.period]
        if not self.days_off:
            return following
        return np.busday_offset(_dates(following), 0, "forward", self.weekmask).astype(np.int64) * DAY_MS

    def say_missing_rounds(self, played: Ints, context: Context) -> None:
        if (last := context.earlier.last_round) is not None and round(last * SECOND_MS) < played[0]:
            played = np.append(round(last * SECOND_MS), played)
        due, came = self.following(played[:-1]), played[1:]
        skipped = np.maximum((came - due) // PERIODS[self.period], 0)
        if self.days_off:
            skipped = np.busday_count(_dates(due), _dates(came), self.weekmask)
            names = " or ".join(WEEKDAYS[day] for day in self.days_off)
            context.notices.append(f"There has been no round on any {names}, so none is expected or planned for then.")
        if skipped.any():
            context.notices.append(
                f"A whole {self.period} with no losses is not a round: {skipped.sum():,} in all, the first being "
                f"{self.labels(due[skipped > 0][:1])[0]}."
            )
