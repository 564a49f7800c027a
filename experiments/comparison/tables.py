"""From the rounds that one sampler played to its rows in ``rounds.csv`` and ``summary.csv``."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from experiments.comparison.judging import ESTIMATES, FAIL
from experiments.comparison.playing import Ideal, Played, Round, Stop
from experiments.support.parallel import Failure
from finite.core.jit import Floats

_FINAL = ("regret", "regret_stderr", "expected_regret", "ideal_regret", "bound", "sharpest_bound")
_EXCESS = ("excess_regret", "excess_regret_stderr")
#: The columns of the summary that are also given in the data's own units.
REGRETS = [*_EXCESS, "regret", "regret_stderr", "ideal_regret", "bound", "sharpest_bound"]
_TESTED = ("p_value", "batch_p_value", "single_p_value", "tv_certified", "tv_at_most", "evaluations")
_UNTIMED = [name for name in ESTIMATES if not name.startswith("seconds")]
_MEASURED = [column for name in _UNTIMED for column in (name, f"{name}_stderr")]


def joined(parts: Sequence[Played | Failure]) -> Played:
    """Consecutive stretches of a game as one, up to the first stop."""
    rounds: list[Round] = []
    for part in parts:
        if isinstance(part, Failure):
            return Played(rounds, Stop(part.reason))
        rounds += part.rounds
        if part.stop or part is parts[-1]:
            game = part._replace(rounds=rounds)
            game.lagging = part.lagging
            return game
    return Played(rounds)


def _running_total(losses: Sequence[Floats], whole_games: bool) -> tuple[Floats, Floats]:
    """From each round's losses of several runs: each round's mean, and the standard error of their running sum."""
    if not losses:
        return np.empty(0), np.empty(0)
    table = np.array(losses)  # rounds by runs
    runs = table.shape[1]
    if runs == 1:
        return table[:, 0], np.full(len(table), math.nan)
    variances = table.cumsum(axis=0).var(axis=1, ddof=1) if whole_games else table.var(axis=1, ddof=1).cumsum()
    return table.mean(axis=1), np.sqrt(variances / runs)


def rounds_table(label: str, played: Played, ideal: Ideal, trusted: bool) -> pd.DataFrame:
    """Without ``trusted``, the sampler's claim to a known law is set aside, with the exact figures that rest on it."""
    rounds, n = played.rounds, len(played.rounds)
    best, ideal_losses = ideal.best.round_losses[:n], ideal.expected_losses[:n]
    expected = np.array([one.expected_loss if trusted else math.nan for one in rounds])
    paid, paid_stderr = _running_total([one.paid for one in rounds], played.whole_games)
    if np.isnan(expected).any():
        mean, mean_stderr = _running_total([one.population_means for one in rounds], played.whole_games)
    else:
        mean, mean_stderr = expected, np.zeros(n)
    columns = {
        "sampler": label,
        "round": np.arange(1, n + 1),
        "loss": paid,
        "expected_loss": expected,
        "best_loss": best,
        "regret": np.cumsum(paid - best),
        "regret_stderr": paid_stderr,
        "expected_regret": np.cumsum(expected - best),
        "ideal_regret": ideal.regret[:n],
        "bound": np.array([one.bound if trusted else math.nan for one in rounds]),
        "excess_regret": np.cumsum(mean - ideal_losses),
        "excess_regret_stderr": np.hypot(mean_stderr, ideal.regret_stderr[:n]),
        "sharpest_bound": np.array([one.sharpest_bound if trusted else math.nan for one in rounds]),
    }
    return pd.DataFrame(columns)


def ideal_table(ideal: Ideal) -> pd.DataFrame:
    columns = {"regret": ideal.regret, "bound": ideal.bounds, "sharpest_bound": ideal.sharpest_bounds}
    return pd.DataFrame({"round": range(1, len(ideal.regret) + 1), **columns, "regret_stderr": ideal.regret_stderr})


def is_trusted(laws: pd.DataFrame) -> bool:
    """Whether a sampler's rows of the laws' table leave its claims standing."""
    return not (laws["verdict"] == FAIL).any()


def _notes(played: Played, last_law: pd.Series, proposal_problems: Sequence[str]) -> list[str]:
    notes = []
    if proposal_problems:
        notes.append("check_proposal failed: " + " | ".join(proposal_problems))
    if played.stop and played.stop.missing_library:
        notes.append(played.stop.reason)
    elif played.stop:
        notes.append(f"gave up at round {len(played.rounds) + 1}: {played.stop.reason}")
    else:
        if degenerate := [one for one in played.rounds if one.degenerate]:
            notes.append(f"tiny effective sample size in {len(degenerate)} rounds")
        if played.lagging:
            notes.append(played.lagging)
        if last_law["status"] != "ok":
            notes.append(f"its distance could not be measured: {last_law['note']}")
    return notes


def summary_row(
    label: str,
    played: Played,
    rounds: pd.DataFrame,
    ideal: Ideal,
    last_law: pd.Series,
    proposal_problems: Sequence[str],
) -> dict[str, Any]:
    """``rounds`` is the sampler's :func:`rounds_table`, and ``last_law`` its row for the last law."""
    row: dict[str, Any] = {"sampler": label, "status": "ok"}
    row |= dict.fromkeys([*_FINAL, *_MEASURED, "seconds_per_draw", "gave_up_round", "note"], math.nan)
    row |= dict.fromkeys([*_EXCESS, *_TESTED], math.nan)
    if played.stop is None:
        row |= {column: rounds[column].iloc[-1] for column in (*_FINAL, *_EXCESS)}
        row |= {column: last_law[column] for column in (*_MEASURED, *_TESTED)}
    elif played.stop.missing_library:
        row["status"] = "unavailable"
    else:
        row["status"], row["gave_up_round"] = "gave up", len(played.rounds) + 1
    row["ideal_regret"], row["ideal_regret_stderr"] = ideal.regret[-1], ideal.regret_stderr[-1]
    if played.rounds:
        row["seconds_per_draw"] = np.mean([one.seconds for one in played.rounds])
    row["note"] = "; ".join(_notes(played, last_law, proposal_problems)) or None
    row["independent_games"] = len(played.rounds[0].paid) if played.whole_games and played.rounds else math.nan
    return row
