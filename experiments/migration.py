"""Bringing results of earlier format versions up to this release's. Columns are added, and none is changed."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
from scipy import optimize, special

_RISK = 0.05
_EXACT_METHODS = ("exact", "rejection", "adahedge")


def _upper_limit(mean: float, size: float) -> float:
    """Hoeffding's 95% limit, in its Kullback-Leibler form, for the mean of ``size`` numbers in [0, 1]."""

    def excess(limit: float) -> float:
        return special.rel_entr(mean, limit) + special.rel_entr(1 - mean, 1 - limit) + math.log(_RISK) / size

    if math.isnan(mean):
        return math.nan
    return 1.0 if mean >= 1 - 1e-9 or excess(1 - 1e-9) <= 0 else float(optimize.brentq(excess, mean, 1 - 1e-9))


def verdict_columns(row: Mapping[Any, Any], method: Any) -> dict[str, Any]:
    """What version 3 adds to a row of verdicts, as far as it follows from what version 2 kept."""
    error, variance, size = row["log_normalizer_error"], row["log_normalizer_variance"], row["draws"]
    return {
        "exact": method in _EXACT_METHODS,
        "tv_at_most": _upper_limit(row["tv_upper"], size),
        "log_normalizer_rmse": math.sqrt(error**2 + variance * (size - 1) / size) if size > 0 else math.nan,
    }


def migrated(manifest: Mapping[str, Any], name: str, table: pd.DataFrame) -> pd.DataFrame:
    """The table as version 3 has it. One that a user has edited out of shape is left as it is."""
    if manifest["version"] >= 3:
        return table
    try:
        if name == "law":
            labels = manifest.get("report", manifest)
            added = {"action_label": [str(labels["actions"][k]) for k in table["action"]]}
            if "task" in table:
                added["task_label"] = [str(labels["tasks"][j]) for j in table["task"]]
            return table.assign(**added)
        if "verdict" in table and "tv_at_most" not in table:
            rows = table.to_dict("records")
            return table.join(pd.DataFrame([verdict_columns(row, row.get("method", row["sampler"])) for row in rows]))
    except (KeyError, IndexError, TypeError, ValueError):
        pass
    return table
