"""Results as LaTeX tables, in the style of the booktabs package. All text is escaped."""

import math
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from experiments.comparison.distance import Distance
from experiments.results import SIGNATURE, Results
from experiments.support.names import known
from experiments.support.text import printable
from experiments.sweeps import grouped

_ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}", "′": "$'$",
    "[": "{[}", "*": "{*}",  # at the start of a row, these two would be read as options of the line break before it
}  # fmt: skip
_MISSING = "--"
_Row = Mapping[Any, Any]


class _Column(NamedTuple):
    header: str
    cell: Callable[[_Row], str]
    alignment: str = "r"


def escaped(text: object) -> str:
    """LaTeX that prints ``text`` as it is."""
    return re.sub("-(?=-)", "-{}", "".join(_ESCAPES.get(character, character) for character in printable(text)))


def _number(value: float, stderr: float = math.nan) -> str:
    """Down to the second digit of its standard error; or with none, to three digits."""
    if math.isinf(value):
        return r"$\infty$" if value > 0 else r"$-\infty$"
    has_error = 0 < stderr < math.inf
    size = max(abs(value), stderr if has_error else 0)
    power = math.floor(math.log10(size)) if size and not 1e-3 <= size < 1e6 else 0
    value, stderr = value / 10.0**power, stderr / 10.0**power
    if has_error:
        decimals = min(max(1 - math.floor(math.log10(stderr)), 0), 6)
        digits = rf"{value:.{decimals}f} \pm {stderr:.{decimals}f}"
        digits = f"({digits})" if power else digits
    else:
        digits = f"{value:.0f}" if abs(value) >= 999.5 else f"{value:.3g}"
    return rf"${digits} \times 10^{{{power}}}$" if power else f"${digits}$"


def _column(table: pd.DataFrame, name: str, header: str | None = None, scale: float = 1.0) -> _Column:
    """One of the table's columns, with its standard error if the table has that too."""
    errors = name.replace("_in_units", "") + "_stderr" + "_in_units" * name.endswith("_in_units")

    def cell(row: _Row) -> str:
        value = row[name]
        if pd.isna(value):
            return _MISSING
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return escaped(value)
        if isinstance(value, numbers.Integral):
            return f"${value}$"
        return _number(scale * float(value), scale * row.get(errors, math.nan))

    alignment = "r" if pd.api.types.is_numeric_dtype(table[name]) else "l"
    return _Column(header or escaped(name.replace("_", " ")), cell, alignment)


def _distance(row: _Row) -> str:
    if row["status"] != "ok":
        return _MISSING
    return re.sub(r"([≤≥] )?\d\.\d+", r"$\g<0>$", str(Distance.of(row))).replace("≤", r"\le").replace("≥", r"\ge")


def _filled(table: pd.DataFrame, *columns: tuple[Any, ...]) -> list[_Column]:
    """Those of the columns that hold anything."""
    return [_column(table, *column) for column in columns if column[0] in table and table[column[0]].notna().any()]


def _of_verdicts(table: pd.DataFrame) -> list[_Column]:
    laws = [name for name in (["law"] if "law" in table else ["problem", "round"]) if table[name].nunique() > 1]
    return [
        *_filled(table, *zip(laws), ("sampler",), ("fitted",)),
        _Column("verdict", lambda row: escaped(row["verdict" if row["status"] == "ok" else "status"]), "l"),
        _Column("total variation", _distance),
        *_filled(
            table,
            ("log_normalizer_rmse", r"RMSE of $\ln \hat W$"),
            ("evaluations",),
            ("seconds_per_draw", "ms per draw", 1000),
        ),
    ]


def _of_regrets(table: pd.DataFrame) -> list[_Column]:
    status = [] if (table["status"] == "ok").all() else [("status",)]
    bound = ("sharpest_bound" if "sharpest_bound" in table else "bound", "bound")
    times = ("seconds_per_draw", "ms per round", 1000)
    return _filled(table, ("sampler",), *status, ("excess_regret",), ("regret",), bound, times)


def _over_seeds(results: Results) -> pd.DataFrame:
    """A sweep's finished runs, as means over the seeds with their standard errors."""
    summary, _ = grouped(results)
    runs = summary[summary["status"] == "ok"].groupby("label", sort=False)
    means = {"seeds": runs.size(), "regret": runs["regret"].mean(), "regret_stderr": runs["regret"].sem()}
    return pd.DataFrame(means | {"bound": runs["bound"].mean()}).rename_axis("runs").reset_index()


def to_latex(results: Results, name: str, columns: Sequence[str] | None = None) -> str:
    """The table that :meth:`Results.to_latex` describes."""
    table = results.tables[known("table", name, results.tables)]
    if columns is not None:
        names = [columns] if isinstance(columns, str) else columns
        shown = [_column(table, known(f"column of {name}", column, list(table))) for column in names]
    elif (results.kind, name) in (("score", "summary"), ("compare", "laws")):
        shown = _of_verdicts(table)
    elif (results.kind, name) == ("compare", "summary"):
        shown = _of_regrets(table)
    else:
        table = _over_seeds(results) if (results.kind, name) == ("sweep", "summary") else table
        shown = [_column(table, column) for column in table if "_stderr" not in column]
    if not shown:
        raise ValueError(f"columns is empty; choose from {', '.join(table)}")
    rows = [" & ".join(column.cell(row) for column in shown) + r" \\" for row in table.to_dict("records")]
    lines = [
        rf"% Written by {SIGNATURE}. It needs \usepackage{{booktabs}}. Errors are one standard error.",
        rf"\begin{{tabular}}{{{''.join(column.alignment for column in shown)}}}",
        r"\toprule",
        " & ".join(column.header for column in shown) + r" \\",
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
