"""What ``ctasks sweep`` prints."""

from collections import Counter

import pandas as pd

from experiments.cli.terminal import notify, number, say, show
from experiments.comparison.distance import Distance
from experiments.results import Results
from experiments.sweeps import grouped

_MOST_ROWS = 40
_MOST_NOTICES = 5


def report(results: Results) -> None:
    summary, _ = grouped(results)
    rows = [_row(str(label), runs) for label, runs in summary.groupby("label", sort=False)]
    show(list(rows[0]), [list(row.values()) for row in rows[:_MOST_ROWS]])
    if len(rows) > _MOST_ROWS:
        say("The other runs are in summary.csv.")
    if "verdict" in summary:
        say("Each verdict is a test at the 1% level on the last round's law. TV is the total variation from that law.")
        say("TV at most is the largest over the seeds, and other figures are means; summary.csv has each run's.")
    _say_notes(summary)


def _row(label: str, runs: pd.DataFrame) -> dict[str, str]:
    """The cells, by heading, for runs that differ only in seed."""
    row = {
        "runs": label,
        "finished": f"{(runs['status'] == 'ok').sum()}/{len(runs)}",
        "regret": _mean(runs["regret"]),
        "bound": number(runs["bound"].mean(), digits=1),
    }
    if "regret_in_units" in runs:
        row["regret in the data's units"] = _mean(runs["regret_in_units"])
    if "verdict" in runs:
        verdicts = Counter(runs["verdict"].fillna(runs["law_status"]).dropna())
        row["verdicts"] = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items()) or "-"
        row["TV at least"] = number(runs["tv_certified"].mean(), digits=3)
        row["TV at most"] = _upper_limit(runs)
        row["error of ln Ŵ"] = number(runs["log_normalizer_error"].mean(), digits=3)
    return row


def _upper_limit(runs: pd.DataFrame) -> str:
    """The largest of the seeds' limits. It holds for each of them, which their mean would not."""
    distances = [Distance.of(row) for row in runs.dropna(subset="verdict").to_dict("records")]
    if distances and all(distance.exact for distance in distances):
        return "0 (exact)"
    limits = [distance.at_most for distance in distances if distance.at_most is not None]
    return f"{max(limits):.3f}" if limits and len(limits) == len(distances) else "-"


def _mean(values: pd.Series) -> str:
    return number(values.mean(), values.sem())


def _say_notes(summary: pd.DataFrame) -> None:
    notices = summary.loc[summary["status"] == "ok", "note"].dropna().unique()
    notify(notices[:_MOST_NOTICES])
    if len(notices) > _MOST_NOTICES:
        say("The other notices are in the note column of summary.csv.", stderr=True)
    failures = list(summary[summary["status"] == "failed"].groupby(["label", "note"], sort=False))
    for (label, note), runs in failures[:_MOST_ROWS]:
        say(f"{len(runs)} failed ({label}): {note}", stderr=True)
