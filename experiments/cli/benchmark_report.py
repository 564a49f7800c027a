"""What ``ctasks benchmark`` prints."""

import math
from collections.abc import Sequence
from typing import Any

from experiments.cli.terminal import duration, show


def report(section: str, rows: Sequence[Any]) -> None:
    def amount(value: float, unit: str) -> str:
        if math.isnan(value):
            return ""
        if unit == "s":
            return duration(value)
        return f"{value / 1e6:.1f} MB" if unit == "B" else f"{value:,.1f} {unit}".strip()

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
    n_text_columns = headers.index("ours") if "ours" in headers else len(headers)
    show(headers, [[row[key] for key in headers] for row in cells], text_columns=n_text_columns)
