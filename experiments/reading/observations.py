"""Making losses from raw observations: a time, an observed value, and forecasts or fixed levels to choose among."""

import datetime
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from experiments.reading import _action_values, _outliers, _scaling
from experiments.reading._context import Context, Mask, check_choice, listed, quoted
from experiments.reading._loss_functions import LossFunction, loss_function
from experiments.reading.cells import _numbers
from experiments.reading.decisions import Decisions
from experiments.reading.files import _sources
from experiments.reading.files._rows import Rows
from experiments.reading.log import Log, LogRows
from experiments.reading.time_series import _intervals, _periods, _series, _time_zones
from experiments.reading.time_series._calendar import PERIODS
from experiments.reading.time_series._series import ObservationSchema, Series
from experiments.table import Keys, LossTable, Observed, TableError
from finite.core import checks
from finite.core.jit import Floats


def _levels(given: Any) -> Floats:
    """From the lowest to the highest."""
    entries = listed("levels", given)
    if isinstance(given, str) and re.search(r"\d,0\d\d(?!\d)", given):
        raise TableError(f"commas part the levels, so write thousands without one, as in 500,1000; got {given!r}")
    try:
        values = np.array([float(entry) for entry in entries])
    except ValueError:
        values = np.array([math.nan])
    if not np.isfinite(values).all() or len(np.unique(values)) < len(values):
        raise TableError(f"levels must be different numbers, as in 100,200,300, got {given!r}")
    return np.sort(values)


def _shared_forecasts(forecasts: Floats, times: _periods.RowTimes) -> Floats:
    """A task plays one action for all its rows. So a forecast that one of those lacks is missing from them all."""
    missing = np.isnan(forecasts)
    lacking = pd.DataFrame(missing & ~missing.all(axis=1, keepdims=True))
    return np.where(lacking.groupby([times.beginning, times.within]).transform("any"), np.nan, forecasts)


def _row_losses(
    series: Series, forecasts: Floats, function: LossFunction, unavailable: bool, context: Context
) -> Floats:
    """``(rows, actions)``. A row has all its losses or none, but for forecasts that are ``unavailable``."""
    n_rows, missing, unobserved = len(forecasts), np.isnan(forecasts), np.isnan(series.observed)
    unforecast = (missing.all(axis=1) if unavailable else missing.any(axis=1)) & ~unobserved
    usable = ~missing & ~(unobserved | unforecast)[:, None]
    losses = np.full(forecasts.shape, np.nan)
    for k in np.flatnonzero(usable.any(axis=0)):
        losses[usable[:, k], k] = function.apply(series.observed[usable[:, k]], forecasts[usable[:, k], k])
    undefined = (usable & np.isnan(losses)).any(axis=1)
    losses[undefined] = np.nan
    why_undefined = "an observed 0 (and so no percentage)" if function.name == "percentage" else "a NaN loss"
    remedy = "" if unavailable else " --unavailable plays the other forecasts there."
    for left_out, reason, advice in (
        (unobserved, f"a missing value of {series.names[0]!r}", ""),
        (unforecast, "no forecast" if unavailable else "a missing forecast", remedy),
        (undefined, why_undefined, ""),
    ):
        if left_out.any():
            context.notices.append(
                f"Rows with {reason} cost nothing, whatever the action: {left_out.sum():,} of {n_rows:,}, first "
                f"{series.rows.where(int(left_out.argmax()))}.{advice}"
            )
    for name, absent in zip(series.names[1:], missing.T & ~missing.all(axis=1)):
        if unavailable and absent.any():
            first = series.rows.where(int(absent.argmax()))
            context.notices.append(f"{name!r} is unavailable in {absent.sum():,} of {n_rows:,} rows, first {first}.")
    return losses


def _check_not_empty(
    has_loss: Mask, forecast_rounds: Floats, series: Series, unavailable: bool, context: Context
) -> None:
    """A file needs a loss, or forecasts for a round after those of the earlier files."""
    last = context.earlier.last_round
    if has_loss.any() or (last is not None and (forecast_rounds > last).any()):
        return
    needs = "a forecast and an observed value" if unavailable else f"a value in each of {quoted(series.names)}"
    remedy = ", or pass --unavailable" if np.isnan(series.forecasts).any() and not unavailable else ""
    raise TableError(f"no row has a loss, which needs {needs}; name other columns{remedy}")


def _keep_time_columns(rows: Rows, context: Context) -> None:
    """For a user who named none."""
    names = [rows.header[i].strip() for i in rows.layout.labels.values()]
    context.decisions.time_columns = names if all(names) else None
    shown = " and ".join(name or "the first column" for name in names)
    context.notices.append(f"The times were taken from {shown}. --time names other columns.")


def _log_rows(series: Series, forecasts: Floats, times: _periods.RowTimes, weights: Floats) -> tuple[LogRows, Floats]:
    """In order of time, with the key of each row's round."""
    order = np.lexsort((times.wall, times.fold, times.within, times.beginning))
    columns: tuple[Any, ...] = times.wall / 1000, times.within / 1000, series.observed, forecasts, weights
    return LogRows(*(column[order] for column in columns)), times.beginning[order] / 1000


def losses_from(
    source: Any,
    *,
    time: str | Sequence[str] | None = None,
    observed: str,
    forecasts: str | Iterable[Any] | None = None,
    levels: str | Iterable[float] | None = None,
    loss: str | Callable[[Any, Any], Any] = "absolute",
    period: str = "day",
    slot: str | datetime.timedelta | None = None,
    timezone: str | None = None,
    duplicates: str | None = None,
    scale: str | float | tuple[float, float] | None = None,
    action_values: str | Iterable[float] | Mapping[Any, float] | None = None,
    sheet: str | int | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    stamps: str | None = None,
    missing: str | Iterable[Any] | None = None,
    where: str | Mapping[str, Any] | None = None,
    unavailable: bool = False,
    decisions: Decisions | None = None,
) -> LossTable:
    """A game made from observations: each period is a round, and each time within the period is a task.

    The losses are scaled to [0, 1]; the table's ``loss_in_units`` and ``regret_in_units`` undo that. Its ``notices``
    say what was done about time zones, gaps and missing values. A list may also be given as text with commas.

    Args:
        source: A DataFrame; a Series of observed values, indexed by time; or a path ("-" for standard input) or an
            open file of text, a workbook or Parquet.
        time: The column of timestamps, or several such as ``["date", "hour"]``. By default, one with a usual name,
            or else the first column or a DataFrame's index.
        observed: The column of observed values.
        forecasts: Columns of forecasts. Each is an action, in this order.
        levels: Fixed numbers, instead of ``forecasts``. Each is an action.
        loss: "absolute", "squared", "percentage", "pinball=0.9", or a function ``loss(observed, forecast)`` of two
            arrays or of two numbers.
        period: "hour", "day" or "week". Weeks start on Monday.
        slot: A length such as "15min" or "1h". All times within a slot are then one task.
        timezone: The zone whose clock the tasks follow, such as "Europe/Paris"; "UTC:Europe/Paris" converts times that
            are UTC but do not say so. By default, the file's own clock.
        duplicates: How to combine the losses of rows at one time or in one slot: "mean", "sum", "first" or "last".
        scale: The loss that counts as 1, or those that count as 0 and 1. By default, the largest loss counts as 1.
        action_values: What ``Coherence`` and ``Budget`` see, in order or by label. By default, the levels or 1..N.
        sheet: A workbook's sheet, by name or by number from 1.
        dates: "day-first", "month-first" or "year-first".
        decimal: The decimal mark, "." or ",".
        encoding: Of a text file. By default it is detected.
        stamps: Whether a time is the "start" or the "end" of its row's interval; "end=15min" gives its length too.
            By default they are ends if they run up to 24:00 with no 00:00.
        missing: Your own codes for a missing value, such as ``[-9999, "ND"]``.
        where: Read only the rows with these values, such as "zone=FI" or ``{"zone": "FI"}``.
        unavailable: Let the other forecasts play where one is missing. Its loss is then NaN, and the table's
            ``available`` says where. By default such a row costs nothing, whatever the action.
        decisions: Those of the table that this one continues. What that one settled then holds here too. This
            one may then have no rounds, but only the forecasts for the next.

    Returns:
        A ``LossTable``, whose ``losses`` are ``(periods, times within a period, actions)`` and lie in [0, 1].

    Raises:
        TableError: The source cannot be read, or could be read in two ways. It names the place and the remedy.
    """
    context = Context(locals())
    if (forecasts is None) == (levels is None):
        raise TableError("give the actions either as --forecasts a,b (columns) or as --levels 100,200 (numbers)")
    period, timezone = str(period).strip().lower(), None if timezone is None else str(timezone)
    check_choice("period", period, tuple(PERIODS))
    function, slot_length = loss_function(loss), _periods.slot_length(slot, period)
    level_values = None if levels is None else _levels(levels)
    time_columns = context.earlier.time_columns if time is None else time
    forecast_columns = [] if forecasts is None else listed("forecasts", forecasts)
    schema = ObservationSchema(time_columns, _numbers.tidy(observed), forecast_columns)
    if isinstance(source, pd.Series):
        source = source.to_frame(observed)

    with _sources.naming_errors(source), np.errstate(over="ignore"):  # an infinite loss is refused, with its line
        rows = _sources.opened(source, schema, where, context)
        if not isinstance(rows, Rows):
            raise TableError("observations need named columns; give a DataFrame or a file with a header")
        if time is None:
            _keep_time_columns(rows, context)
        series = _series.of_rows(rows, unavailable, context)
        has_year = series.stamps.has_year
        if period == "week" and not has_year:
            raise TableError("dates without a year have no weekday; add the year, or pass --period day")
        starts = _intervals.as_starts(series.stamps, stamps, timezone, context)
        local = _time_zones.local_times(starts, timezone, context, series.rows.where)
        times = _periods.row_times(local, period, slot_length)

        if level_values is None:
            actions, values = series.names[1:], np.arange(1.0, len(series.names))
            offered = _shared_forecasts(series.forecasts, times) if unavailable else series.forecasts
        else:
            actions, values = [f"{value:.15g}" for value in level_values], level_values
            shape = len(series.observed), len(values)
            checks.fits(8 * math.prod(shape), f"{shape[1]:,} actions in {shape[0]:,} rows", "give fewer levels")
            offered = np.broadcast_to(values, shape)
        losses = _row_losses(series, offered, function, unavailable, context)
        has_loss, has_forecast = ~np.isnan(losses).all(axis=1), ~np.isnan(offered).all(axis=1)
        _check_not_empty(has_loss, times.beginning[has_forecast] / 1000, series, unavailable, context)
        schedule = _periods.schedule(times, losses, has_forecast, series, context)
        if has_year and has_loss.any():
            _time_zones.keep_last_time(local, has_loss, context)
        _outliers.check_observations(series, offered, losses, function, context)

        def where_loss(entry: int, action: int) -> str:
            return f"{series.rows.where(schedule.first_row[entry])}, action {actions[action]!r}"

        scale_used = _scaling.scale_of(schedule.losses, where_loss, context, from_zero=True)
        table = _scaling.scaled_table(
            schedule.losses,
            scale_used,
            context,
            rounds=schedule.rounds,
            tasks=schedule.tasks,
            actions=actions,
            action_values=values,
            _round=schedule.round,
            _task=schedule.task,
            _start=schedule.start,
            _end=schedule.end,
            _ticks=schedule.ticks,
            keys=Keys(schedule.round_keys, schedule.task_keys, [action.casefold() for action in actions]),
            observed=Observed(
                loss=function.name,
                unit=f"{function.words} of {series.names[0]}",
                period=period,
                next_round=schedule.next_round,
                last_round_is_partial=schedule.last_round_is_partial,
            ),
            date_order=context.decisions.dates,
            log=Log(
                *_log_rows(series, offered, times, schedule.row_weights),
                next_key=schedule.next_key,
                loss=None if callable(loss) else str(loss),
                has_forecasts=levels is None,
                unavailable=unavailable,
                has_year=has_year,
            ),
        )
        return _action_values.with_values(table, action_values, order_is_stated=False)
