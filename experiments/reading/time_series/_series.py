"""The columns of a table of observations, and its rows as times and numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from experiments.reading._context import Context, listed
from experiments.reading.cells import _numbers
from experiments.reading.cells._dates import Stamps
from experiments.reading.files import _columns
from experiments.reading.files._rows import Fit, Layout, Rows, key, position, spare_columns
from experiments.reading.time_series import _timestamps
from experiments.table import TableError
from finite.core.jit import Floats

_USUAL_TIME_NAMES = (["timestamp"], ["datetime"], ["date", "time"], ["date", "hour"], ["time"], ["date"])


@dataclass
class ObservationSchema:
    """The columns of a table of observations."""

    time: str | Sequence[str] | None
    observed: str
    forecasts: list[str]
    has_times = True

    def _time_names(self, header: Sequence[str]) -> list[str]:
        keys = set(map(key, header))
        if self.time is None:
            return next((names for names in _USUAL_TIME_NAMES if keys.issuperset(names)), [])
        if isinstance(self.time, str) and key(self.time) in keys:  # whose name may hold a comma
            return [_numbers.tidy(self.time)]
        return listed("time", self.time)

    def fit(self, header: Sequence[str]) -> Fit:
        wanted = {key(name) for name in [*self._time_names(header), self.observed, *self.forecasts]}
        found = wanted.intersection(map(key, header))
        return Fit(complete=found == wanted, found=len(found))

    def lay_out(self, header: Sequence[str], where: str) -> Layout:
        times = [position(name, header, "--time", where) for name in self._time_names(header)] or [0]
        numbers = [position(self.observed, header, "--observed", where)]
        numbers += [position(name, header, "--forecasts", where) for name in self.forecasts]
        if self.time is None and times[0] in numbers:
            raise TableError(f"{where} has no column of times that could be found; name it with --time")
        used = [*times, *numbers]
        if twice := [header[i] for i in used if used.count(i) > 1]:
            raise TableError(f"the column {twice[0]!r} is named twice among --time, --observed and --forecasts")
        _, unnamed = spare_columns(header, used)
        return Layout({f"time {k}": i for k, i in enumerate(times)}, numbers, unnamed)


class Series(NamedTuple):
    """The rows that have a time."""

    stamps: Stamps
    observed: Floats  # (rows,), NaN where missing
    forecasts: Floats  # (rows, columns of forecasts)
    names: list[str]  # of the observed column, and then of those of forecasts
    rows: Rows


def of_rows(rows: Rows, unavailable: bool, context: Context) -> Series:
    """``unavailable`` lets a column of forecasts be empty. After an earlier file, the observed one may be."""
    time_cells = [rows.frame[i] for i in rows.layout.labels.values()]
    are_datetimes = len(time_cells) == 1 and time_cells[0].dtype.kind == "M"
    columns = {} if are_datetimes else {role: _columns.column(rows.frame[i]) for role, i in rows.layout.labels.items()}
    if are_datetimes:
        is_header, timeless = np.zeros(len(rows.frame), dtype=bool), time_cells[0].isna().to_numpy()
    else:
        is_header = _columns.repeated_headers(rows, columns)
        timeless = np.any([_columns.missing(column, context) for column in columns.values()], axis=0)
    _columns.check_unnamed_columns(rows)
    numbers = _columns.numbers_of(rows, rows.layout.numbers, is_header, context)
    lost = timeless & ~np.isnan(numbers).all(axis=1)
    if lost.any():
        context.notices.append(
            f"Rows with no time were left out: {lost.sum():,} in all, first {rows.where(int(lost.argmax()))}."
        )
    kept = np.flatnonzero(~is_header & ~timeless)
    if not len(kept):
        raise TableError("there are no rows with a time under the header; check --time")
    rows, numbers = rows.take(kept), numbers[kept]
    if are_datetimes:
        stamps = _timestamps.of_datetimes(time_cells[0].iloc[kept])
    else:
        stamps = _timestamps.of_columns([column.take(kept) for column in columns.values()], context, rows.where)
    names = [_columns.text_of(rows.header[i]) for i in rows.layout.numbers]
    for k, (name, column) in enumerate(zip(names, numbers.T)):
        if np.isnan(column).all() and not (unavailable if k else context.earlier.last_round is not None):
            remedy = ", or pass --unavailable to play the other forecasts" if k else ""
            raise TableError(f"the column {name!r} is empty; name another{remedy}")
        if np.isinf(column).any():
            place = rows.where(int(np.isinf(column).argmax()))
            raise TableError(f"{place}: {name!r} is infinite; correct it, or leave it empty if it is missing")
    return Series(stamps, numbers[:, 0], numbers[:, 1:], names, rows)
