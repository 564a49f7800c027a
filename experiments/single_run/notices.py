"""The notices of a run: how its constraint sees the actions, and what would have done better."""

import pandas as pd

import finite
from experiments.single_run.playing import ADAHEDGE, AVERAGE, Match
from experiments.single_run.units import Units
from experiments.table import LossTable

_MOST_SHOWN = 20  # actions
_FAR_BETTER = 2  # times less regret
_ENOUGH_ROUNDS = 10


def shortened(texts: list[str]) -> list[str]:
    return texts if len(texts) <= _MOST_SHOWN else [*texts[: _MOST_SHOWN - 2], "...", texts[-1]]


def action_rule(space: finite.ActionSpace, table: LossTable) -> str | None:
    """The order or the values of the actions, if the constraint depends on them."""
    actions = table.actions
    parts = space.constraint.parts if space.constraint else ()
    if any(isinstance(part, finite.Coherence | finite.Budget) for part in parts):
        values = [f"{value:.15g}" for value in space.actions]
        pairs = [value if action == value else f"{action} = {value}" for action, value in zip(actions, values)]
        return f"The constraint values the actions as {', '.join(shortened(pairs))}. --action-values sets other values."
    if any(isinstance(part, finite.Escalation) for part in parts):
        order = " < ".join(shortened([str(action) for action in actions]))
        is_array = table.keys is not None and table.keys.rounds is None
        flag = "--action-values" if table.from_observations or is_array else "--action-order"
        return f"The constraint orders the actions as {order}. {flag} sets another order."
    return None


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:z.3g}"


def advice(match: Match, summary: pd.DataFrame, units: Units) -> str | None:
    """What to try instead, if AdaHedge did far better than the forecaster, or the plain average did better."""
    if match.own_row != match.name:  # a blend
        return None
    return " ".join(filter(None, [_on_adahedge(match, summary, units), _on_the_average(match, summary, units)])) or None


def _on_the_average(match: Match, summary: pd.DataFrame, units: Units) -> str | None:
    if AVERAGE not in summary.index or match.forecaster.space.idle is not None:
        return None
    own, average = summary.loc[[match.name, AVERAGE], "loss"]
    if average >= own - 1e-9:
        return None
    remedy = "To blend, play all the rounds again with --blend, and without --load." if match.earlier_rounds else ""
    return (
        f"The plain average of the forecasts lost less: {_figure(units.loss(average))}, against "
        f"{_figure(units.loss(own))}. {remedy or 'Try --blend, which learns a weighted average.'}"
    )


def _on_adahedge(match: Match, summary: pd.DataFrame, units: Units) -> str | None:
    """Expected regrets are compared where both are known, and otherwise the drawn ones."""
    if match.name == ADAHEDGE or len(match.game.history) < _ENOUGH_ROUNDS:
        return None
    pair = summary.loc[[match.name, ADAHEDGE]]
    column = "expected_regret" if pair["expected_regret"].notna().all() else "regret"
    own, adahedge = pair[column]
    if own <= 1e-9 or own < _FAR_BETTER * adahedge:
        return None
    remedy = "Try --forecaster adahedge."
    if match.forecaster.feedback == "bandit":
        remedy = "It sees every loss, which a bandit does not."
    elif match.earlier_rounds:
        remedy = "To change to it, play all the rounds again with --forecaster adahedge, and without --load."
    figures = f"{_figure(units.regret(adahedge))}, against {_figure(units.regret(own))} for {match.name}"
    return f"AdaHedge does far better here: its {column.replace('_', ' ')} is {figures}. {remedy}"
