"""What ``ctasks score`` prints."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from experiments.cli.laws_report import bracket_cell, conclude, explain_verdicts, verdict_cell
from experiments.cli.terminal import duration, say, show
from experiments.comparison.conclusions import name_cheapest
from experiments.comparison.judging import DIAGNOSTIC, PASS
from experiments.results import Results

_MOST_DECIMALS = 6
_MOST_DIAGNOSTICS = 3  # the rest are in summary.csv


def _sampler_cell(row: Mapping[Any, Any]) -> str:
    fitted = row.get("fitted")
    return f"{row['sampler']}, {fitted}" if isinstance(fitted, str) else row["sampler"]


def _error_cell(row: Mapping[Any, Any]) -> str:
    error, stderr = row["log_normalizer_rmse"], row.get("log_normalizer_rmse_stderr", math.nan)
    if math.isnan(error):
        return "-"
    if not 0 < stderr < math.inf:
        return f"{error:.3g}"
    decimals = min(max(-math.floor(math.log10(stderr)), 0), _MOST_DECIMALS)  # down to the error's first digit
    return f"{error:.{decimals}f} ± {stderr:.{decimals}f}"


def _own_diagnostics(results: Results) -> list[str]:
    """The first few columns of diagnostics that users' samplers filled."""
    summary, described = results.summary, results.manifest["configuration"]["samplers"]
    own = summary[summary["sampler"].isin([label for label, text in described.items() if ".py:" in text])]
    filled = [name for name in own.columns if name.startswith(DIAGNOSTIC) and own[name].notna().any()]
    return filled[:_MOST_DIAGNOSTICS]


def _law(rows: pd.DataFrame, diagnostics: list[str]) -> None:
    first = rows.iloc[0]
    say(f"{first['problem']} after {first['round']:,} rounds, eta={first['eta']:.3g}")
    headers = ["sampler", "verdict", "TV", "RMSE of ln Ŵ", "a draw", "first draw"]
    costs = ["evaluations"] if "evaluations" in rows and rows["evaluations"].notna().any() else []
    cells = []
    for row in rows.to_dict("records"):
        times = [duration(row["seconds_per_draw"]), duration(row["seconds_first_draw"])]
        times += ["-" if math.isnan(row[name]) else f"{row[name]:,.0f}" for name in costs]
        own = ["-" if math.isnan(row[name]) else f"{row[name]:.3g}" for name in diagnostics]
        cells.append([_sampler_cell(row), verdict_cell(row), bracket_cell(row), _error_cell(row), *times, *own])
    show(headers + costs + [name.removeprefix(DIAGNOSTIC) for name in diagnostics], cells, text_columns=2)
    passed = rows[rows["verdict"] == PASS].set_index("sampler")["seconds_per_draw"]
    say(f"Cheapest that passes: {name_cheapest(passed)}." if len(passed) else "None passes.")
    say()


def report(results: Results) -> None:
    summary, diagnostics = results.summary, _own_diagnostics(results)
    for _, rows in summary.groupby(["problem", "round"], sort=False):
        _law(rows, diagnostics)
    explain_verdicts(results)
    say("A draw is timed within a batch. The first draw from a new law also pays for its tables.")
    if "trainings" in summary and (summary["trainings"] > 0).any():
        say(f"One that learns is trained {summary['trainings'].max():.0f} times, which its errors and cost include.")
    if summary["replayed"].any():
        replays = results.manifest["configuration"]["replays"]
        say(f"A sampler that lives through a game is judged on {replays:,} replays, and its time is that of one round.")
    for label, problems in results.manifest["proposal_problems"].items():
        if problems:
            say(f"{label}: check_proposal failed: {' | '.join(problems)}")
    for label, rows in summary.dropna(subset="note").groupby("sampler", sort=False):
        first, more = rows.iloc[0], f" (and {len(rows) - 1} more in summary.csv)" if len(rows) > 1 else ""
        say(f"{label} on {first['problem']} at t={first['round']:,}: {first['note']}{more}")
    conclude(results)
