"""From the rounds that were played to a run's report and tables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from experiments.results import law_table
from experiments.single_run import hindsight, notices
from experiments.single_run.next_round import NextPlan, plan_next
from experiments.single_run.one_round import Turn
from experiments.single_run.playing import Match
from experiments.single_run.report import BaselineResult, Label, Report, Stretch
from experiments.single_run.units import Units
from experiments.table import LossTable
from finite.core.jit import Floats, Ints

_IN_HINDSIGHT = "A plan in hindsight pays what the forecaster paid where its forecast was unavailable. No bound holds."


def summary_of(match: Match, units: Units) -> pd.DataFrame:
    """Each player's totals, indexed by its name. A total with a round missing is NaN."""
    n_rounds = len(match.game.history)
    by_player = match.rounds.groupby("forecaster", sort=False)
    totals = by_player[["loss", "expected_loss", "best_loss"]].sum(min_count=n_rounds)
    last_round = match.rounds[match.rounds["round"] == n_rounds].set_index("forecaster")
    summary = totals.join(last_round[["regret", "expected_regret", "bound"]])
    if units.name is None:
        return summary
    return summary.assign(
        loss_in_units=units.loss(summary["loss"]),
        regret_in_units=units.regret(summary["regret"]),
        expected_regret_in_units=units.regret(summary["expected_regret"]),
    )


def _number(value: Any) -> float | None:
    return None if math.isnan(value) else float(value)


def _labelled(vector: Ints, actions: list[Label]) -> list[Label]:
    labels = [*actions, None]  # the idle action has none
    return [labels[k] for k in vector]


def _stretches(sequence: Ints, rounds: list[Label], actions: list[Label]) -> list[Stretch]:
    changed = np.diff(sequence, axis=0).any(axis=1)
    starts = [0, *(np.flatnonzero(changed) + 1)]
    return [Stretch(from_round=rounds[t], vector=_labelled(sequence[t], actions)) for t in starts]


def _add_other_plans(report: Report, match: Match) -> None:
    if unconstrained := hindsight.best_unconstrained(match.forecaster, match.game.history):
        report.best_unconstrained_loss = unconstrained.loss
        report.best_unconstrained_vector = _labelled(unconstrained.vector, report.actions)
    if constant := hindsight.best_constant(match.forecaster, match.game.history):
        report.best_constant_loss = constant.loss
        report.best_constant_action = _labelled(constant.vector, report.actions)[constant.vector.argmin()]
        report.best_constant_is_legal = constant.vector in match.forecaster.space


def next_round_of(plan: NextPlan, actions: list[Label], is_blend: bool) -> dict[str, Any]:
    """The fields of a report that give the plan."""
    return {
        "blend": is_blend,
        "next_vector": _labelled(plan.vector, actions),
        "next_values": None if plan.values is None else [_number(value) for value in plan.values],
        "next_weights": plan.marginals.tolist() if is_blend else None,
    }


def report_of(
    match: Match, summary: pd.DataFrame, table: LossTable | None, units: Units, plan: NextPlan | None = None
) -> Report:
    """``table`` is None for a game against an opponent, whose labels are indices. By default this draws the plan."""
    plan = plan or plan_next(match.forecaster, table)
    space, best = match.forecaster.space, match.game.comparator
    rounds: list[Label] = table.rounds if table else list(range(len(match.game.history)))
    tasks: list[Label] = table.tasks if table else list(range(space.n_tasks))
    actions: list[Label] = table.actions if table else list(range(space.n_actions))
    is_sequence = best.play.ndim == 2
    own = summary.loc[match.own_row]
    report = Report(
        forecaster=match.name,
        n_rounds=len(rounds),
        n_tasks=len(tasks),
        n_actions=len(actions),
        loss=float(own["loss"]),
        expected_loss=_number(own["expected_loss"]),
        best_loss=float(own["best_loss"]),
        regret=float(own["regret"]),
        expected_regret=_number(own["expected_regret"]),
        bound=_number(own["bound"]),
        best_vector=_labelled(best.play[-1] if is_sequence else best.play, actions),
        tasks=tasks,
        actions=actions,
        exact=match.forecaster.exact,
        best_is_exact=best.exact,
        best_slack=best.slack,
        baselines={
            str(name): BaselineResult(loss=float(row["loss"]), regret=float(row["regret"]))
            for name, row in summary.drop(match.own_row).iterrows()
        },
        rescaled=table.rescaled if table else None,
        notices=list(table.notices) if table else [],
        best_sequence=_stretches(best.play, rounds, actions) if is_sequence else None,
        action_values=space.actions.tolist(),
        unit=units.name,
        next_round=table.observed.next_round if table and table.observed else None,
        earlier_rounds=match.earlier_rounds,
        action_rule=notices.action_rule(space, table) if table else None,
        advice=notices.advice(match, summary, units),
        **next_round_of(plan, actions, match.own_row != match.name),
    )
    _add_other_plans(report, match)
    report.in_units = units.figures(report)
    if table and not table.available.all():
        report.notices.append(_IN_HINDSIGHT)
    report.notices += plan.notices
    report.notices += [notice for notice in (units.caveat, report.action_rule, report.advice) if notice]
    return report


def tables_of(
    match: Match, summary: pd.DataFrame, report: Report, marginals: Floats | None = None
) -> dict[str, pd.DataFrame]:
    """``marginals`` are those of the next round, if they are not simply the forecaster's."""
    vectors = pd.DataFrame({"task": report.tasks, "best": report.best_vector, "next": report.next_vector}, dtype=object)
    if report.next_values is not None:
        vectors["next_value"] = np.array(report.next_values, dtype=float)
    chances = match.forecaster.marginals() if marginals is None else marginals
    return {
        "summary": summary.reset_index(),
        "rounds": match.rounds,
        "vectors": vectors,
        "law": law_table("task", range(report.n_tasks), chances, actions=report.actions, tasks=report.tasks),
    }


def played_table(table: LossTable, played: Sequence[Turn]) -> pd.DataFrame:
    """A row for each time of a game of observations: what was played, what was observed, and the loss in its units."""
    assert table.log and table.keys and table.keys.rounds is not None
    log, rounds = table.log, [table.log.of_round(key, table.keys.tasks) for key in table.keys.rounds]
    time, task, observed, _, weight = map(np.concatenate, zip(*rounds))
    value = np.concatenate([turn.values for turn in played])
    found = pd.DataFrame(
        {
            "time": log.time_labels(time),
            "round": np.repeat(table.rounds, [len(rows.task) for rows in rounds]),
            "task": np.array(table.tasks)[task],
        }
    )
    if vectors := [turn.vector[rows.task] for turn, rows in zip(played, rounds) if turn.vector is not None]:
        found["action"] = _labelled(np.concatenate(vectors), table.actions)
    found = found.assign(value=value, observed=observed)
    if log.loss_function:
        found["loss"] = np.where(weight > 0, weight * log.loss_function.apply(observed, value), np.nan)
    return found
