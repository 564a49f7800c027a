"""One finite forecaster on one game, beside the baselines.

``playing`` plays the rounds, each by ``turns``, and ``outlook`` plans the next one. ``report`` is the record of what
was found, and ``assembling`` fills it in, with ``hindsight``, ``units`` and ``remarks``. ``memory`` is what a saved
forecaster keeps of its game, and ``continuing`` checks new rows against that.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import finite
from experiments import catalogue
from experiments.results import Results, new_manifest
from experiments.single_run import assembling, turns
from experiments.single_run.continuing import Saved
from experiments.single_run.outlook import outlook_of
from experiments.single_run.playing import Match, comparator_grid, play_match, play_rounds
from experiments.single_run.units import Units
from experiments.support.names import known
from experiments.support.parallel import Progress
from experiments.table import LossTable

__all__ = ["blend", "comparator_grid", "plan_saved", "run", "run_saved"]


def _results(
    match: Match, played: list[turns.Turn], table: LossTable | None, configuration: Mapping[str, Any]
) -> Results:
    units = Units.of(table, match.forecaster)
    summary = assembling.summary_of(match, units)
    outlook = outlook_of(match.forecaster, table)
    report = assembling.report_of(match, summary, table, units, outlook)
    tables = assembling.tables_of(match, summary, report, outlook.marginals)
    if table and table.log:
        tables["played"] = assembling.played_table(table, played)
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

    def play(_: int, round_: turns.Round) -> turns.Turn:
        assert round_.rows is not None
        return turns.blend(blender, round_.rows, table)

    return assembling.played_table(table, play_rounds(turns.rounds_of(table), table, play, lambda: None))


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
    if isinstance(source, LossTable):
        table = source
        table.check_tasks_recur()
        n_rounds, n_tasks, _ = table.losses.shape
        space = finite.ActionSpace(n_tasks, table.action_values, catalogue.constraint(constraints))
    else:
        table = None
        n_rounds, n_tasks, n_actions = shape
        space = finite.ActionSpace(n_tasks, n_actions, catalogue.constraint(constraints))
        configuration["opponent"] = source

    forecaster = catalogue.finite_forecaster(name, space, n_rounds, options, np.random.SeedSequence([seed, 1]))
    if blend:
        _check_blendable(source)
        finite.Blend(forecaster, cap)
    match, played = play_match(name, forecaster, source, n_rounds, seed, grid, progress)
    return _results(match, played, table, configuration), forecaster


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
    n_rounds = len(table.rounds)
    match, played = play_match(saved.name, saved.forecaster, table, n_rounds, seed, grid, progress, saved.plan)
    return _results(match, played, table, configuration)


def plan_saved(saved: Saved, table: LossTable) -> dict[str, Any]:
    """For a table with no new round but the next one's forecasts: those fields of a report that give the plan."""
    assert table.observed is not None
    outlook = outlook_of(saved.forecaster, table, saved.plan)
    return {
        "forecaster": saved.name,
        "n_rounds": 0,
        "earlier_rounds": saved.forecaster.rounds,
        "tasks": table.tasks,
        "actions": table.actions,
        "next_round": table.observed.next_round,
        **assembling.next_round_of(outlook, table.actions, finite.Blend.of(saved.forecaster) is not None),
        "notices": [*table.notices, *outlook.notices],
    }
