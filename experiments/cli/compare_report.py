"""What ``ctasks compare`` prints."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from experiments.cli.laws_report import bracket_cell, conclude, explain_verdicts, verdict_cell
from experiments.cli.terminal import duration, number, say, show
from experiments.results import Results

_MOST_ACTIONS = 20
_REGRET_HEADERS = ("sampler", "regret in excess\nof the ideal", "regret\nas played")


def _place(position: float, ticks: Sequence[Sequence[Any]]) -> str:
    return min(ticks, key=lambda tick: abs(tick[0] - position))[1] if ticks else f"{position:.4g}"


def _game(results: Results) -> None:
    manifest = results.manifest
    more = " and others" if len(manifest["actions"]) > _MOST_ACTIONS else ""
    best, settings = manifest["best"], manifest["configuration"]
    say(
        f"{manifest['n_rounds']:,} rounds, {len(manifest['actions'])} actions, "
        f"at most {settings['max_shifts']} shifts, {settings['repeats']} repeats."
    )
    say(f"The actions are {', '.join(manifest['actions'][:_MOST_ACTIONS])}{more}.")
    steps = zip(best["actions"], [0.0, *best["shifts"]])
    plays = ", ".join(f"{manifest['actions'][k]} from {_place(g, manifest['ticks'])}" for k, g in steps)
    if settings.get("constraint"):
        say(f"The constraint is {settings['constraint']}.")
    found = "" if manifest.get("best_is_exact", True) else " that was found"
    say(f"The best step function{found} plays {plays}, and loses {best['loss']:.2f}.")
    first = results.summary.iloc[0]
    regret, stderr = first["ideal_regret"], first.get("ideal_regret_stderr", 0.0)
    if math.isnan(regret):
        say("The ideal forecaster's regret is not known: the law has no table, and exact draws cost too much.")
    elif stderr:
        say(f"The law has no table. From exact draws, the ideal forecaster's regret is {number(regret, stderr)}.")
    else:
        has_integrals = "evaluations" not in first or results.summary["evaluations"].isna().all()
        say(f"The ideal forecaster's regret is {regret:.2f}{', exactly,' if has_integrals else ''} in expectation.")


def _excess_cell(row: Mapping[Any, Any]) -> str:
    if row["status"] != "ok":
        return f"gave up at round {row['gave_up_round']:.0f}" if row["status"] == "gave up" else row["status"]
    if math.isnan(row["excess_regret"]):
        return "not known"
    if row["excess_regret_stderr"] == 0 and not math.isnan(row["expected_regret"]):
        return f"{round(row['excess_regret'], 3) + 0.0:+.3f} exactly"
    return f"{row['excess_regret']:+.3f} ± {row['excess_regret_stderr']:.3f}"


def _regrets(results: Results) -> None:
    cells = []
    for row in results.summary.to_dict("records"):
        regret, no_bound = number(row["regret"], row["regret_stderr"]), "none proved" if row["status"] == "ok" else "-"
        bound = number(row.get("sharpest_bound", row["bound"]), digits=1, missing=no_bound)
        cells.append([row["sampler"], _excess_cell(row), regret, bound, duration(row["seconds_per_draw"])])
    show([*_REGRET_HEADERS, "sharpest\nbound", "time per\nround"], cells)


def _cell_in_units(row: Mapping[Any, Any], name: str) -> str:
    value, stderr = row[f"{name}_in_units"], row[f"{name}_stderr_in_units"]
    return f"{value:.4g} ± {stderr:.2g}" if stderr > 0 else f"{value:.4g}"


def _in_units(results: Results) -> None:
    units, rows = results.manifest["units"], results.summary.to_dict("records")
    ideal = rows[0]["ideal_regret_in_units"]
    say(f"The same in the data's own units ({units['unit']}), where a round's loss is the mean over its tasks:")
    say(f"the best step function loses {units['best_loss']:.5g}, and the ideal regret is {ideal:.4g}.")
    cells = [
        [row["sampler"], _cell_in_units(row, "excess_regret"), _cell_in_units(row, "regret")]
        for row in rows
        if row["status"] == "ok"
    ]
    show(_REGRET_HEADERS, cells)


def _laws(results: Results) -> None:
    laws, headers = results.tables["laws"], ["sampler"]
    for name, rows in laws.groupby("law", sort=False):
        headers += [f"{name} law\neta={rows['eta'].mode().min():.3g}", "its TV"]
    cells = [
        [label, *(cell(row) for row in rows.to_dict("records") for cell in (verdict_cell, bracket_cell))]
        for label, rows in laws.groupby("sampler", sort=False)
    ]
    show(headers, cells)


def report(results: Results) -> None:
    _game(results)
    _regrets(results)
    if results.manifest["units"]:
        _in_units(results)
    _laws(results)
    say("Regrets come with their standard errors.")
    say("A time is the sampler's own work in a round, with any tables built anew; adding up the losses is left out.")
    if (results.tables["laws"]["law"] == "sharp").any():
        say("The sharp law is that of the same losses at the self-tuned rate.")
    for name, description in results.manifest["configuration"].get("also", {}).items():
        draws = results.tables["laws"].groupby("law")["draws"].max()[name]
        say(f"The {name} law is another problem's, tested on {draws:,} draws. {description}")
    described = results.manifest["configuration"]["samplers"]
    if set_up := [text for label, text in described.items() if text.startswith(f"{label}(")]:
        say(f"The settings are {', '.join(set_up)}.")
    explain_verdicts(results)
    if any("action " in sentence for sentence in results.conclusion):
        say("Findings number the actions from 0, and give a task as a point of [0, 1].")
    for row in results.summary.dropna(subset="note").to_dict("records"):
        say(f"{row['sampler']}: {row['note']}")
    for row in results.tables["laws"].dropna(subset="note").to_dict("records"):
        is_in_summary_note = row["status"] != "ok" and row["law"] == "last"
        if row["status"] != "refused" and not is_in_summary_note:
            say(f"{row['sampler']}, {row['law']} law: {row['note']}")
    conclude(results)
