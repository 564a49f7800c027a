"""How results look in a notebook."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

_MOST_ROWS = 30
_MAIN_COLUMNS = (
    "problem", "round", "sampler", "status", "verdict", "excess_regret", "excess_regret_stderr", "regret", "p_value",
    "tv_certified", "tv_at_most", "log_normalizer_rmse", "evaluations", "seconds_per_draw",
)  # fmt: skip


def _cell(value: Any) -> str:
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


def _columns_to_show(kind: str, columns: list[str]) -> list[str]:
    """Most summaries have dozens of columns. A sweep's opens with the run's name and parameters, up to its status."""
    main = [column for column in _MAIN_COLUMNS if column in columns]
    if kind in ("compare", "score"):
        return main
    if kind == "sweep" and "status" in columns:
        parameters = [column for column in columns[: columns.index("status")] if column != "run"]
        more = [column for column in ("regret_in_units", "bound", "note") if column in columns]
        return list(dict.fromkeys([*parameters, *main, *more]))
    return columns


def results_html(kind: str, conclusion: Sequence[str], tables: Mapping[str, pd.DataFrame]) -> str:
    """The conclusion and the top of the summary. All text is escaped."""
    sizes = ", ".join(f"{name} ({len(table):,} rows)" for name, table in tables.items())
    paragraphs = [f"Results of {kind}, with the tables {sizes}.", *conclusion]
    parts = [f"<p>{html.escape(paragraph)}</p>" for paragraph in paragraphs]
    if "summary" in tables:
        summary = tables["summary"]
        shown = summary[_columns_to_show(kind, list(summary))].head(_MOST_ROWS).dropna(axis="columns", how="all")
        parts.append(shown.map(_cell).to_html(index=False))
        if shown.shape != summary.shape:
            parts.append(
                f"<p>All {len(summary):,} rows and {summary.shape[1]} columns are in <code>.summary</code>.</p>"
            )
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'  # a dollar sign opens no formula
