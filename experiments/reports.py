"""The results of each command, in words and tables."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from experiments.results import Results
from experiments.sweeps import grouped
from experiments.terminal import duration, number, say, show

_MOST_ROWS = 40


def _place(position: float, ticks: Sequence[Sequence[Any]]) -> str:
    return min(ticks, key=lambda tick: abs(tick[0] - position))[1] if ticks else f"{position:.4g}"


def comparison(results: Results) -> None:
    manifest, rows = results.manifest, results.summary.to_dict("records")
    best, settings = manifest["best"], manifest["configuration"]
    steps = zip(best["actions"], [0.0, *best["shifts"]])
    say(
        f"{manifest['n_rounds']:,} rounds, {len(manifest['actions'])} actions, "
        f"at most {settings['max_shifts']} shifts, {settings['repeats']} repeats."
    )
    plays = ", ".join(f"{manifest['actions'][k]} from {_place(g, manifest['ticks'])}" for k, g in steps)
    say(f"The best step function plays {plays}, and loses {best['loss']:.2f}.")
    show(
        ["sampler", "regret", "ideal\nregret", "bound", "marginals' TV\n(noise floor)", "TV at most", "time per\ndraw"],
        [
            [
                row["sampler"],
                number(row["regret"], row["regret_stderr"], missing=_stopped(row)),
                number(row["ideal_regret"]),
                number(row["bound"], digits=1, missing="none proved" if row["status"] == "ok" else "-"),
                f"{row['tv_lower']:.3f} ({row['tv_floor']:.3f})".replace("nan (nan)", "-"),
                number(row["tv_upper"], digits=3),
                duration(row["seconds_per_draw"]),
            ]
            for row in rows
        ],
    )
    say("Regret has its standard error. The ideal regret is the ideal forecaster's, exact, in expectation.")
    say(f"TV is the total variation from the ideal law in the last round, from {settings['draws']:,} draws.")
    say("The marginals' TV bounds it from below, but only where it clearly exceeds the noise floor of exact draws.")
    for row in rows:
        if row["sampler"] in manifest["proposal_problems"] and not manifest["proposal_problems"][row["sampler"]]:
            say(f"{row['sampler']}: check_proposal found nothing wrong")
        if isinstance(row["note"], str):
            say(f"{row['sampler']}: {row['note']}")


def _stopped(row: dict[Any, Any]) -> str:
    return f"gave up at round {row['gave_up_round']:.0f}" if row["status"] == "gave up" else row["status"]


def _label(action: Any) -> str:
    return "(not played)" if action is None else str(action)


def single_run(results: Results) -> None:
    report, constraints = results.manifest["report"], results.manifest["configuration"]["constraints"]
    sizes = f"{report['n_rounds']:,} rounds, {report['n_tasks']:,} tasks, {report['n_actions']:,} actions"
    say(
        f"{sizes}, {' & '.join(constraints) or 'no constraint'}. The best in hindsight loses {report['best_loss']:.2f}."
    )
    if not report["best_is_exact"]:
        say(f"That best is approximate: the true one may lose up to {report['best_slack']:.2f} less.")
    if not report["exact"]:
        say("This forecaster's law is known only approximately, so no expected regret is given.")
    rows = results.summary.to_dict("records")
    show(
        ["forecaster", "loss", "regret", "expected regret", "bound on it"],
        [
            [
                row["forecaster"],
                *(number(row[key]) for key in ("loss", "regret", "expected_regret")),
                number(row["bound"], missing="none proved"),
            ]
            for row in rows
        ],
    )
    if sequence := report.get("best_sequence"):
        starts = ", ".join(str(stretch["from_round"]) for stretch in sequence)
        say(f"The best sequence has stretches from rounds {starts}. Its last vector is shown.")
    vectors = [
        (task, _label(best), _label(following))
        for task, best, following in zip(*(report[key] for key in ("tasks", "best_vector", "next_vector")))
    ]
    if len(vectors) > _MOST_ROWS:  # join neighbours that are played alike
        runs = [list(run) for _, run in itertools.groupby(vectors, key=lambda row: row[1:])]
        vectors = [(f"{run[0][0]} to {run[-1][0]}" if len(run) > 1 else run[0][0], *run[0][1:]) for run in runs]
    show(["task", "best in hindsight", "play next"], vectors[:_MOST_ROWS], text_columns=3)
    if len(vectors) > _MOST_ROWS:
        say("The other tasks are in vectors.csv.")


def sweep(results: Results) -> None:
    summary = grouped(results)[0]
    groups = list(summary.groupby("label", sort=False))
    show(
        ["runs", "finished", "regret", "bound"],
        [
            [
                label,
                f"{(runs['status'] == 'ok').sum()}/{len(runs)}",
                number(runs["regret"].mean(), runs["regret"].sem()),
                number(runs["bound"].mean(), digits=1),
            ]
            for label, runs in groups[:_MOST_ROWS]
        ],
    )
    if len(groups) > _MOST_ROWS:
        say("The other runs are in summary.csv.")
    for (label, note), runs in list(summary[summary["status"] == "failed"].groupby(["label", "note"], sort=False))[
        :_MOST_ROWS
    ]:
        say(f"{len(runs)} failed ({label}): {note}", stderr=True)


def benchmark(section: str, rows: Sequence[Any]) -> None:
    def amount(value: float, unit: str) -> str:
        return "" if math.isnan(value) else duration(value) if unit == "s" else f"{value / 1e6:.1f} MB"

    cells = [
        {
            section: row.work,
            "beside": row.beside,
            "answer": row.answer,
            "ours": amount(row.ours, row.unit),
            "theirs": amount(row.theirs, row.unit),
            "ratio": "" if math.isnan(row.ratio) else f"{row.ratio:,.{0 if row.ratio >= 20 else 1}f}×",
            "target": row.target + {True: ": met", False: ": MISSED", None: ""}[row.met],
        }
        for row in rows
    ]
    headers = [key for key in cells[0] if any(row[key] for row in cells)]
    show(headers, [[row[key] for key in headers] for row in cells], text_columns=headers.index("ours"))
