"""The plan for the next round, with its numbers where that round's forecasts are known."""

import copy
from typing import NamedTuple

import numpy as np

import finite
from experiments.single_run import one_round
from experiments.single_run.notices import shortened
from experiments.single_run.one_round import HEADROOM
from experiments.table import LossTable
from finite.core.jit import Floats, Ints


class NextPlan(NamedTuple):
    vector: Ints
    marginals: Floats  # of the law that it was drawn from: a blend's weights
    #: A number for each task, or NaN. None if the actions are not numbers, or the round's forecasts are not known.
    values: Floats | None
    notices: list[str]


def _draw(forecaster: finite.Forecaster, available: np.ndarray | None, kept: Ints | None) -> NextPlan:
    if finite.Blend.of(forecaster):  # it pays for no draw, so this one must not use up its random numbers
        forecaster = copy.deepcopy(forecaster)
    given = one_round.availability(available)
    vector = kept if kept is not None and one_round.can_play(kept, available) else forecaster.act(**given)
    return NextPlan(vector, forecaster.marginals(**given), None, [])


def plan_next(forecaster: finite.Forecaster, table: LossTable | None, kept: Ints | None = None) -> NextPlan:
    """``kept`` is a vector that has been drawn for that round already. It stands if it can be played."""
    if table is None or table.log is None or table.keys is None or table.observed is None:
        return _draw(forecaster, None, kept)
    log, n_tasks, label = table.log, len(table.tasks), table.observed.next_round
    rows = log.of_round(log.next_key, table.keys.tasks)
    if not log.has_forecasts:
        levels = np.broadcast_to(log.rows.forecasts[0], (n_tasks, len(table.actions)))
        rows = rows._replace(task=np.arange(n_tasks), forecasts=levels, weight=np.ones(n_tasks))
    if np.isnan(rows.forecasts).all():
        return _draw(forecaster, None, kept)
    try:
        found = _draw(forecaster, log.available(rows, n_tasks), kept)
    except ValueError as error:  # the rounds that were played are not to be lost for this
        notice = f"The plan for {label} ignores what is available then, and has no numbers: {error}."
        return _draw(forecaster, None, kept)._replace(notices=[notice])

    if blend := finite.Blend.of(forecaster):
        by_row = blend.predict(one_round.blendable(table, rows), rows.task)
    else:
        by_row = one_round.chosen(found.vector[rows.task], rows.forecasts, np.nan)
    known = ~np.isnan(by_row) & (rows.weight > 0)
    tasks = rows.task[known]
    totals, counts = np.bincount(tasks, by_row[known] / HEADROOM, n_tasks), np.bincount(tasks, minlength=n_tasks)
    values = np.where(counts, totals / np.maximum(counts, 1) * HEADROOM, np.nan)
    notices = []
    is_lacking = (counts == 0) & (found.vector != forecaster.space.idle)
    if lacking := [str(table.tasks[j]) for j in np.flatnonzero(is_lacking)]:
        has_others = not log.unavailable and not np.isnan(rows.forecasts[~known]).all()
        remedy = " --unavailable plans with the other forecasts." if has_others else ""
        notices.append(f"The plan for {label} lacks a forecast at {', '.join(shortened(lacking))}.{remedy}")
    return found._replace(values=values, notices=notices)
