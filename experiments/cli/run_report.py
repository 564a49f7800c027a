"""What ``ctasks run`` prints."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from experiments.cli.terminal import say, show
from experiments.results import Results
from experiments.single_run.notices import shortened
from experiments.single_run.report import Label, Report

_MOST_ROWS = 40
_MOST_VALUES = 200
_ROW_NAMES = {"uniform": "uniform (a random pick)", "average": "plain average"}


class _Format(NamedTuple):
    """Turns scaled figures into text in the data's own units."""

    factor: float
    offset: float  # of a total loss
    digits: int

    @classmethod
    def of(cls, found: Report, summary: pd.DataFrame) -> "_Format":
        if found.rescaled is None or found.in_units is None:
            return cls(1.0, 0.0, 2)
        low, high = found.rescaled
        size = (high - low) * summary["regret"].abs().max() or high - low or 1.0
        digits = max(0, min(12, 3 - math.floor(math.log10(size))))  # four of the largest regret
        return cls(high - low, found.in_units.loss - (high - low) * found.loss, digits)

    def _text(self, value: float, missing: str) -> str:
        return missing if math.isnan(value) else f"{value:z,.{self.digits}f}"

    def loss(self, scaled: float) -> str:
        return self._text(self.offset + self.factor * scaled, "-")

    def regret(self, scaled: float, missing: str = "-") -> str:
        return self._text(self.factor * scaled, missing)


def report(results: Results) -> None:
    """Print the game, each forecaster's regret, what the constraint costs, and the plan."""
    found = Report.of(results)
    shown = _Format.of(found, results.summary)
    _print_game(found, results.manifest["configuration"]["constraints"], shown)
    _print_regrets(results.summary, shown)
    if found.advice:
        say(found.advice)
    _print_other_plans(found, shown)
    if found.best_sequence:
        starts = ", ".join(str(stretch["from_round"]) for stretch in found.best_sequence)
        say(f"The best sequence has stretches from rounds {starts}. Its last vector is shown.")
    print_plan(found.as_json())


def _count(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def _print_game(found: Report, constraints: list[str], shown: _Format) -> None:
    sizes = [_count(found.n_rounds, "round"), _count(found.n_tasks, "task"), _count(found.n_actions, "action")]
    rule = " & ".join(constraints) or "no constraint"
    say(f"{', '.join(sizes)}, {rule}. The best in hindsight loses {shown.loss(found.best_loss)}.")
    say(found.action_rule or f"The actions are {', '.join(shortened([str(action) for action in found.actions]))}.")
    if found.unit:
        say(f"Losses and regrets are totals, in {found.unit}.")
    if found.blend:
        say(f"The blend takes its weights from {found.forecaster}. It is a mixture of legal plans, and not itself one.")
    if found.earlier_rounds:
        say(
            f"{found.own_row} goes on from {_count(found.earlier_rounds, 'round')}. The figures are for the new "
            "rounds alone, and the other forecasters start with no history."
        )
    if not found.best_is_exact:
        say(f"That best is approximate: the true one may lose up to {shown.regret(found.best_slack)} less.")
    if not found.exact:
        say("This forecaster's law is known only approximately, so no expected regret is given.")


def _print_regrets(summary: pd.DataFrame, shown: _Format) -> None:
    rows = []
    for player in summary.itertuples():
        figures = [shown.loss(player.loss), shown.regret(player.regret), shown.regret(player.expected_regret)]
        name = _ROW_NAMES.get(str(player.forecaster), player.forecaster)
        rows.append([name, *figures, shown.regret(player.bound, missing="none proved")])
    show(["forecaster", "loss", "regret", "expected regret", "bound on it"], rows)


def _print_other_plans(found: Report, shown: _Format) -> None:
    if found.in_units is None:  # results of the first release
        return
    on_a_subset = " on as many tasks" if None in found.best_vector else ""
    constant = f"best constant plan{on_a_subset}"
    if found.best_constant_loss is not None:
        constant += f": {_label(found.best_constant_action)}{'' if found.best_constant_is_legal else ' (not legal)'}"
    plans = {
        "best legal sequence of plans" if found.best_sequence else "best legal plan": found.best_loss,
        f"best unconstrained plan{on_a_subset}": found.best_unconstrained_loss,
        constant: found.best_constant_loss,
    }
    rows = [
        [name, "too hard to find", "-"]
        if loss is None
        else [name, shown.loss(loss), shown.regret(loss - found.best_loss)]
        for name, loss in plans.items()
    ]
    show(["in hindsight", "loss", "above the best legal"], rows, gap_before=bool(found.advice))


def _label(action: Label) -> str:
    return "(not played)" if action is None else str(action)


def _joined(rows: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Neighbours that are played alike, as one row. Each row starts with its task."""
    joined = []
    for cells, group in itertools.groupby(rows, key=lambda row: row[1:]):
        first, *others = (row[0] for row in group)
        joined.append((f"{first} to {others[-1]}" if others else first, *cells))
    return joined


def _mixture(weights: list[float], actions: list[Label]) -> str:
    """The heaviest few, such as "62% weather, 38% calendar"."""
    heaviest = sorted(zip(weights, map(str, actions)), key=lambda pair: -pair[0])[:3]
    shown = [f"{weight:.0%} {action}" for weight, action in heaviest if weight > 0.005]
    return ", ".join(shown) + (", ..." if sum(weight > 0.005 for weight in weights) > len(shown) else "")


def _numbers(values: list[float | None]) -> list[str]:
    """With five digits of the largest, or with none after the point if all are whole."""
    known = [abs(value) for value in values if value is not None]
    digits = max(0, 4 - math.floor(math.log10(max(known)))) if any(value % 1 for value in known) else 0
    return ["-" if value is None else f"{value:z,.{digits}f}" for value in values]


def _are_their_own_names(values: list[float | None], vector: list[Label]) -> bool:
    """As fixed levels are."""
    return [None if value is None else f"{value:.15g}" for value in values] == vector


def print_plan(plan: Mapping[str, Any]) -> None:
    """The plan for the next round, from the fields of a report."""
    columns = {"task": [str(task) for task in plan["tasks"]]}
    if "best_vector" in plan:
        columns["best in hindsight"] = [_label(action) for action in plan["best_vector"]]
    when = f" ({plan['next_round']})" if plan["next_round"] else ""
    if plan["blend"]:
        columns[f"blend next{when}"] = [_mixture(weights, plan["actions"]) for weights in plan["next_weights"]]
    else:
        columns[f"play next{when}"] = [_label(action) for action in plan["next_vector"]]
    n_text_columns, most_rows = len(columns), _MOST_ROWS
    values = plan["next_values"]
    if values and (plan["blend"] or not _are_their_own_names(values, plan["next_vector"])):
        columns["value"], most_rows = _numbers(values), _MOST_VALUES
    rows = list(zip(*columns.values()))
    if len(rows) > most_rows:
        rows = _joined(rows)
    show(list(columns), rows[:most_rows], text_columns=n_text_columns, gap_before=bool(plan.get("best_sequence")))
    if len(rows) > most_rows:
        say("The other tasks are in vectors.csv." if plan["n_rounds"] else "--json gives the other tasks.")
