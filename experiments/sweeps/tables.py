"""A sweep's tables, put together from its stored runs."""

from pathlib import Path
from typing import Any

import pandas as pd

from experiments.migration import verdict_columns
from experiments.results import Results
from experiments.resuming import Record, stored_record
from experiments.sweeps import keys
from experiments.sweeps.one_run import CURVES, FINALS, TOTALS

_LAW_COLUMNS = {"eta": "law_eta", "status": "law_status", "note": "law_note"}  # a run has these too
_ADDED_FOR_PICTURES = ("label", "game", "method")


def collect(folder: Path, manifest: dict[str, Any]) -> Results:
    """The tables of the runs stored so far, in the study's own order."""
    runs = manifest["runs"]
    records = {identifier: stored_record(folder, identifier) for identifier in runs}
    finished = {identifier: record for identifier, record in records.items() if record["status"] == "ok"}
    outcomes = _outcomes(runs, records)
    parameters = pd.DataFrame([{"run": identifier, **run} for identifier, run in runs.items()])
    clashes = parameters.columns.intersection([*outcomes, *CURVES, *_ADDED_FOR_PICTURES])
    parameters = parameters.rename(columns={key: _other_name(key) for key in clashes})
    tables = {
        "summary": parameters.join(outcomes),
        "rounds": parameters.merge(_curves(finished), on="run"),
        "timings": _timings(finished),
    }
    return Results(manifest, tables)


def _other_name(key: str) -> str:
    """For a parameter that is called like a result."""
    return "loss_function" if key == "loss" else keys.SAMPLER_PREFIX + key


def _is_time(column: str) -> bool:
    return column.startswith("seconds")


def _outcomes(runs: dict[str, Any], records: dict[str, Record]) -> pd.DataFrame:
    rows = []
    for identifier, record in records.items():
        row = {"status": record["status"], "note": record.get("reason"), **record.get("outcome", {})}
        law = record.get("law", {})
        if law and "tv_at_most" not in law:  # stored by version 2
            law = law | verdict_columns(law, runs[identifier]["sampler"])
        for column, value in law.items():
            if column != "round" and not _is_time(column):
                row[_LAW_COLUMNS.get(column, column)] = value
        rows.append(row)
    always = ["status", *TOTALS, *FINALS, "note"]
    return pd.DataFrame(rows, columns=list(dict.fromkeys([*always, *(column for row in rows for column in row)])))


def _curves(finished: dict[str, Record]) -> pd.DataFrame:
    curves = [pd.DataFrame({"run": identifier, **record["rounds"]}) for identifier, record in finished.items()]
    return pd.concat(curves) if curves else pd.DataFrame(columns=["run", *CURVES])


def _timings(finished: dict[str, Record]) -> pd.DataFrame:
    rows = []
    for identifier, record in finished.items():
        of_draws = {column: value for column, value in record.get("law", {}).items() if _is_time(column)}
        rows.append({"run": identifier, "seconds": record["seconds"], **of_draws})
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["run", "seconds"])
