"""The cells and notes that ``ctasks compare`` and ``ctasks score`` both print about a sampler on a law."""

from collections.abc import Mapping
from typing import Any

from continuum.measurement.report import LEVEL
from experiments.cli.terminal import say
from experiments.comparison.distance import Distance
from experiments.comparison.judging import FAIL, failing_part
from experiments.results import Results

_ROUTES = {
    "rejection": "the samplers are held against exact draws by rejection, and ln W is an estimate",
    "thinning": "the samplers are held against draws by thinning",
    "moves": "exact draws cost too much, so the test is by reversible moves. It cannot see wrong weights between modes",
}


def verdict_cell(row: Mapping[Any, Any]) -> str:
    if row["status"] != "ok":
        return row["status"]
    if part := failing_part(row):
        return f"FAIL in {part}"
    return "FAIL" if row["verdict"] == FAIL else row["verdict"]


def bracket_cell(row: Mapping[Any, Any]) -> str:
    """What is known of the total variation from the ideal law."""
    return str(Distance.of(row)) if row["status"] == "ok" else "-"


def explain_verdicts(results: Results) -> None:
    draws = results.manifest["configuration"]["draws"]
    say(f"Verdicts test {draws:,} draws in batches, and single draws as a game asks for them.")
    say(f"The chance of any false alarm among them is at most {LEVEL:.0%}.")
    laws = results.tables.get("laws", results.summary)
    for route, meaning in _ROUTES.items():
        if "route" in laws and len(names := laws.loc[laws["route"] == route, "problem"].unique()):
            say(f"With no table, for {', '.join(names)}: {meaning}.")
    if "evaluations" in laws and (laws["evaluations"].notna() & (laws["route"] == "table")).any():
        say("The samplers only evaluate the loss. They are held against the law of its known integrals.")
    say("TV is the total variation from the ideal law. Each limit on it holds with 95% confidence, or is proved.")
    say('"no limit known": an upper limit needs a proof or an unbiased estimate of W. A pass alone gives none.')
    for label, problems in results.manifest["proposal_problems"].items():
        if not problems:
            say(f"{label}: check_proposal found nothing wrong")


def conclude(results: Results) -> None:
    say()
    say("Conclusion")
    for sentence in results.manifest["conclusion"]:
        say(f"- {sentence}")
    say()
