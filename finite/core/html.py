"""Small tables for notebooks. All text is escaped."""

from collections.abc import Iterable
from html import escape


def table(title: str, rows: Iterable[tuple[str, object]], remarks: Iterable[str] = ()) -> str:
    """A title, a table of names and values, and a list of remarks under it."""
    left = 'style="text-align:left"'
    cells = "".join(
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(str(value))}</td></tr>" for name, value in rows
    )
    items = "".join(f"<li>{escape(remark)}</li>" for remark in remarks)
    listed = f"<ul>{items}</ul>" if items else ""
    return f"<div><strong>{escape(title)}</strong><table>{cells}</table>{listed}</div>"
