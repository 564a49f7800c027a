"""One round of a run, as each kind of player plays it: by picking actions, by blending, or by the plain average."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import finite
from experiments.reading.log import LogRows
from experiments.single_run.units import too_large
from experiments.table import LossTable, on_scale
from finite.core.interrupts import checkpoint
from finite.core.jit import Floats, Ints

#: Forecasts are divided by this before they are added up, which is exact, and keeps the sum of huge ones finite.
HEADROOM = 2.0**32


class Round(NamedTuple):
    label: object
    shown: Floats  # (M, N) in [0, 1]: what forecasters learn from
    losses: Floats  # the same, unclipped: what they pay. Both are NaN for an action that is unavailable
    available: np.ndarray | None = None  # None if everything is
    rows: LogRows | None = None  # of observations


class Turn(NamedTuple):
    """What a player did in a round."""

    vector: Ints | None  # None for a blend or the average
    task_losses: Floats  # (M,), 0 for a task that is not played
    values: Floats | None = None  # the number played in each row of observations
    expected_loss: float = math.nan
    bound: float = math.nan


def rounds_of(table: LossTable) -> list[Round]:
    rounds = [Round(*fields) for fields in zip(table.rounds, table.losses, table.unclipped_losses)]
    if table.log is None or table.keys is None:
        return rounds
    return [
        round_._replace(
            available=None if available.all() else available, rows=table.log.of_round(key, table.keys.tasks)
        )
        for round_, available, key in zip(rounds, table.available, table.keys.rounds or ())
    ]


def play_each(rounds: Sequence[Round], play: Callable[[Round], Turn], tick: Callable[[], object]) -> list[Turn]:
    """An error about what is available names its round."""
    played = []
    for round_ in rounds:
        checkpoint()
        try:
            played.append(play(round_))
        except finite.NoLegalVectorError as error:
            raise finite.NoLegalVectorError(
                f"in the round {round_.label}, {error}; loosen the constraint, or leave out --unavailable"
            ) from None
        tick()
    return played


def availability(available: np.ndarray | None) -> dict[str, np.ndarray]:
    """The keyword for a forecaster's methods. One that cannot honour it is asked only if an action is missing."""
    return {} if available is None or available.all() else {"available": available}


def chosen(vector: Ints, table: Floats, idle: float) -> Floats:
    """The entry of each row of ``table`` that the vector plays."""
    return np.pad(table, [(0, 0), (0, 1)], constant_values=idle)[np.arange(len(vector)), vector]


def can_play(vector: Ints, available: np.ndarray | None) -> bool:
    return available is None or bool(chosen(vector, available, True).all())


def pick(forecaster: finite.Forecaster, round_: Round, vector: Ints | None = None, with_expected: bool = True) -> Turn:
    """``vector`` is one that the forecaster has already drawn for this round."""
    available = availability(round_.available)
    if vector is None or not can_play(vector, round_.available):
        vector = forecaster.act(**available)
    with_expected = with_expected and forecaster.exact
    expected = forecaster.expected_loss(round_.losses, **available) if with_expected else math.nan
    if forecaster.feedback == "bandit":
        forecaster.update(forecaster.loss(vector, round_.shown))
    else:
        forecaster.update(round_.shown, **available)
    rows, bound = round_.rows, forecaster.bound()
    return Turn(
        vector,
        chosen(vector, round_.losses, 0.0),
        None if rows is None else chosen(vector[rows.task], rows.forecasts, math.nan),
        expected if forecaster.exact else math.nan,  # it may have turned approximate during the update
        math.nan if bound is None else bound,
    )


def _of_values(values: Floats, rows: LogRows, table: LossTable) -> Turn:
    """Of a player that names a number for each row."""
    assert table.log and table.log.loss_function and table.rescaled
    counts = rows.weight > 0
    losses = rows.weight[counts] * table.log.loss_function.apply(rows.observed[counts], values[counts])
    totals, is_present = (np.bincount(rows.task[counts], x, len(table.tasks)) for x in (losses, None))
    return Turn(None, np.where(is_present, on_scale(totals.astype(float), *table.rescaled), 0.0), values)


def blendable(table: LossTable, rows: LogRows) -> Floats:
    """The forecasts as ``finite.Blend`` takes them. Unless one may be unavailable, a row that lacks one has none."""
    assert table.log
    incomplete = np.isnan(rows.forecasts).any(axis=1, keepdims=True)
    return rows.forecasts if table.log.unavailable else np.where(incomplete, np.nan, rows.forecasts)


def blend(blender: finite.Blend, round_: Round, table: LossTable) -> Turn:
    rows = round_.rows
    assert rows and table.log and table.log.loss_function and table.log.loss_function.slope
    forecasts = blendable(table, rows)
    values = blender.predict(forecasts, rows.task)
    with np.errstate(over="ignore", invalid="ignore"):
        slopes = rows.weight * table.log.loss_function.slope(rows.observed, values)
        spreads = np.fmax.reduce(forecasts, axis=1) - np.fmin.reduce(forecasts, axis=1)
        if np.isinf(np.nansum(np.abs(slopes) * spreads)):  # the most that the blend can charge a forecast
            raise too_large(np.nanmax(np.abs(forecasts)))
    blender.update(forecasts, slopes, rows.task)
    bound = blender.bound()
    return _of_values(values, rows, table)._replace(
        bound=math.nan if bound is None else bound / table.regret_in_units(1)
    )


def average(round_: Round, table: LossTable) -> Turn:
    """The mean of the forecasts that each row has."""
    rows = round_.rows
    assert rows
    counts = np.maximum((~np.isnan(rows.forecasts)).sum(axis=1), 1)
    return _of_values(np.nansum(rows.forecasts / HEADROOM, axis=1) / counts * HEADROOM, rows, table)
