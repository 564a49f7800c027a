"""Naming a sweep's runs by the parameters that tell them apart."""

from typing import Any

import pandas as pd

from experiments.results import Results
from experiments.sweeps.keys import CHOICES

_SELF_EXPLAINING = (*CHOICES, "constraint", "resampling", "envelope")
_OTHER_REGRET = {
    "ada-share": "against the best sequence",
    "fixed-share": "against the best sequence",
    "global-max": "max loss",
    "global-min": "min loss",
}


def grouped(results: Results) -> tuple[pd.DataFrame, list[str]]:
    """The summary with a ``label`` for each set of runs that differ only in seed; and the parameters that vary."""
    summary = results.summary
    parameters = summary.loc[:, "run":"status"].columns
    keys = [key for key in parameters if key not in ("run", "seed", "status")]
    varying = [key for key in keys if summary[key].nunique() > 1]
    for key in keys:  # one that only some runs have is shown if nothing else tells them apart
        if key not in varying and _count_labels(summary, [*varying, key]) > _count_labels(summary, varying):
            varying.append(key)
    shown = varying or [key for key in ("forecaster", "sampler") if key in keys]
    return summary.assign(label=describe(summary, shown)), varying


def _count_labels(summary: pd.DataFrame, keys: list[str]) -> int:
    return len(set(describe(summary, keys)))


def describe(table: pd.DataFrame, keys: list[str]) -> list[str]:
    """A label for each row of ``table``, made of those of its ``keys`` that are not empty."""
    rows = table[[*keys, "run"]].to_dict("records")  # with "run", so that there are rows even with no keys
    return [", ".join(_word(key, row[key]) for key in keys if pd.notna(row[key])) for row in rows]


def _word(key: str, value: Any) -> str:
    if key == "forecaster" and value in _OTHER_REGRET:
        return f"{value} ({_OTHER_REGRET[value]})"
    if key in _SELF_EXPLAINING:
        return str(value)
    if isinstance(value, str | bool):
        return f"{key}={value}"
    return f"{key}={value:g}"
