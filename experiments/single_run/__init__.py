"""One finite forecaster on one game, beside the baselines.

``playing`` plays the game, by ``one_round``, and ``next_round`` plans ahead. ``report`` is the record of the results,
and ``assembling`` fills it in, with ``hindsight``, ``units`` and ``notices``. ``saving`` and ``loading`` serve --save
and --load, and ``continuing`` matches new rows to the saved game.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import finite
from experiments import catalogue
from experiments.results import Results, new_manifest
from experiments.single_run import assembling, one_round
from experiments.single_run.loading import Saved
from experiments.single_run.next_round import plan_next
from experiments.single_run.playing import Match, comparator_grid, play_match
from experiments.single_run.units import Units
from experiments.support.names import known
from experiments.support.parallel import Progress
from experiments.table import LossTable

__all__ = ["blend", "comparator_grid", "plan_saved", "run", "run_saved"]


def _results(match: Match, table: LossTable | None, configuration: Mapping[str, Any]) -> Results:
    units = Units.of(table, match.forecaster)
    summary = assembling.summary_of(match, units)
    plan = plan_next(match.forecaster, table)
    report = assembling.report_of(match, summary, table, units, plan)
    tables = assembling.tables_of(match, summary, report, plan.marginals)
    if table and table.log:
        tables["played"] = assembling.played_table(table, match.turns)
    return Results(new_manifest("run", configuration, report=report.as_json()), tables)


def _check_blendable(source: LossTable | str) -> None:
    if not isinstance(source, LossTable) or source.log is None:
        raise ValueError(
            "a blend needs the forecasts themselves, and not their losses; name --observed and --forecasts"
        )
    if source.log.loss is None:
        raise ValueError("the slope of your own loss is not known; pass it to finite.Blend in each round")


def blend(forecaster: finite.Forecaster, table: LossTable) -> pd.DataFrame:
    """Blend the forecasts of a table of observations, round by round, with ``finite.Blend``.

    Args:
        forecaster: It gives the weights, and goes on learning if it has blended before.
        table: From ``losses_from``, with a built-in loss.

    Returns:
        A row for each time, with its ``round`` and ``task``, the blend's ``value``, what was ``observed``, and the
        ``loss`` in the data's own units.
    """
    _check_blendable(table)
    blender = finite.Blend(forecaster)
    rounds = one_round.rounds_of(table)
    turns = one_round.play_each(rounds, lambda round_: one_round.blend(blender, round_, table), lambda: None)
    return assembling.played_table(table, turns)


def run(
    source: LossTable | str,
    shape: tuple[int, int, int],
    constraints: Sequence[str],
    name: str,
    options: Mapping[str, Any],
    seed: int,
    grid: int | None,
    progress: Progress,
    *,
    blend: bool = False,
    cap: float | None = None,
) -> tuple[Results, finite.Forecaster]:
    """Play a table, or a named opponent on (rounds, tasks, actions). The manifest's ``report`` is what --json prints.

    AdaHedge and the baselines replay the same losses, and are held to the same kind of loss and the same comparator.
    With ``blend`` the forecaster gives the weights of a ``finite.Blend``, which has that ``cap``.
    """
    for key in options:
        known(f"option of {name}", key, catalogue.FINITE[known("forecaster", name, catalogue.FINITE)])
    configuration = {"forecaster": name, "constraints": list(constraints), "seed": seed, "grid": grid, **options}
    table = source if isinstance(source, LossTable) else None
    if table:
        table.check_tasks_recur()
    else:
        configuration["opponent"] = source
    n_rounds, n_tasks, n_actions = table.losses.shape if table else shape
    space = finite.ActionSpace(n_tasks, table.action_values if table else n_actions, catalogue.constraint(constraints))

    forecaster = catalogue.finite_forecaster(name, space, n_rounds, options, np.random.SeedSequence([seed, 1]))
    if blend:
        _check_blendable(source)
        finite.Blend(forecaster, cap)
    match = play_match(name, forecaster, source, n_rounds, seed, grid, progress)
    return _results(match, table, configuration), forecaster


def run_saved(
    saved: Saved, table: LossTable, seed: int, grid: int | None, progress: Progress, *, cap: float | None = None
) -> Results:
    """Play on with a saved forecaster. ``table`` comes from ``continuing.new_rounds``; the results are its alone."""
    configuration = {"forecaster": saved.name, "constraints": saved.constraints, "seed": seed, "grid": grid}
    if finite.Blend.of(saved.forecaster):
        _check_blendable(table)
        finite.Blend(saved.forecaster, cap)
    if (factor := saved.widening(table)) < 1:
        saved.forecaster.rescale(factor)
    match = play_match(saved.name, saved.forecaster, table, len(table.rounds), seed, grid, progress, saved.plan)
    return _results(match, table, configuration)


def plan_saved(saved: Saved, table: LossTable) -> dict[str, Any]:
    """For a table with no new round but the next one's forecasts: those fields of a report that give the plan."""
    assert table.observed is not None
    plan = plan_next(saved.forecaster, table, saved.plan)
    return {
        "forecaster": saved.name,
        "n_rounds": 0,
        "earlier_rounds": saved.forecaster.rounds,
        "tasks": table.tasks,
        "actions": table.actions,
        "next_round": table.observed.next_round,
        **assembling.next_round_of(plan, table.actions, finite.Blend.of(saved.forecaster) is not None),
        "notices": [*table.notices, *plan.notices],
    }
