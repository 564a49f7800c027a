"""The one record of what the reader made of a file, so that the next file of the same log is read the same way.

A day's rows prove less than a year's. Whatever the reader works out from the rows, and could work out differently
from other rows, has a field here. The fields are part of the saved run's format.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass
class Decisions:
    """A table's ``decisions``. Pass them to the reader of the next file. None means that nothing has shown it yet."""

    # How the file is written
    #: The code page of text that is not Unicode.
    encoding: str | None = None
    #: The workbook's sheet. It is read again if a later workbook has one of that name.
    sheet: str | None = None
    #: The decimal mark.
    decimal: str | None = None
    currency: str | None = None
    #: Columns of TRUE and FALSE, which are not actions.
    flag_columns: list[str] = field(default_factory=list)

    # Dates and labels
    #: "day-first", "month-first" or "year-first".
    dates: str | None = None
    #: Whether the number in Nov-23 is a "year" or a "day".
    short_dates: str | None = None
    #: Whether 08:00-12:00 is an "interval" or a time with an "offset".
    time_suffix: str | None = None
    #: Which of "round" and "task" have labels that count on after the point: 2.9, 2.10.
    counters: list[str] = field(default_factory=list)
    #: The label of the last round of a table of losses, which may show that the next one is a counter.
    last_label: str | None = None
    #: Whether timestamps as tasks count by their time within the round.
    within_round: bool | None = None
    #: Where such a round then begins: a number of days after its own date, or at the "hour", "day" or "month" of its
    #: first timestamp, or on a weekday such as "Mon".
    round_start: int | str | None = None

    # The times of observations
    time_columns: list[str] | None = None
    #: What a timestamp that is a plain number is, such as "packed dates".
    time_numbers: str | None = None
    #: Whether plain numbers in a column of times of day are "hours", or "hours and minutes" as in 930.
    hour_numbers: str | None = None
    #: Seconds from the start of a row's interval to its stamp: 0 if stamps are starts.
    interval: float | None = None
    has_offsets: bool | None = None
    #: The latest observation: its seconds since 1970 on the tasks' clock, and that clock's offset from UTC.
    last_time: float | None = None
    last_offset: float | None = None
    #: When the first and the last round began, and the weekdays that have had a round, with 0 for Monday.
    first_round: float | None = None
    last_round: float | None = None
    weekdays: list[int] = field(default_factory=list)

    # The size of losses
    #: The losses that count as 0 and 1. A later file widens this, unless it is read with a fixed ``scale``.
    scale: list[float] | None = None
    #: How far apart a usual row's numbers are, beside which an outlier is noticed.
    usual_size: float | None = None

    def add_rounds(self, beginnings: Sequence[float]) -> None:
        """Record rounds of observations that begin at these seconds since 1970."""
        known = [second for second in (self.first_round, self.last_round) if second is not None]
        self.first_round, self.last_round = min([*known, *beginnings]), max([*known, *beginnings])
        self.weekdays = sorted({*self.weekdays, *(int(second // 86400 + 3) % 7 for second in beginnings)})
