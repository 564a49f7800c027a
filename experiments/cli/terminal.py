"""What the command line prints. Every string goes out as plain text, never as markup or escape codes."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from experiments.support.text import duration, printable

__all__ = ["duration", "notify", "number", "progress_bar", "say", "show"]


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """When a reader such as ``head`` has gone, the command still finishes its work, and prints no more."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


def _console(stderr: bool = False) -> Console:
    console = _Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    return console


def say(text: str = "", stderr: bool = False) -> None:
    _console(stderr).print(Text(printable(text)), soft_wrap=True)


def notify(notices: Iterable[str]) -> None:
    for notice in notices:
        say(f"Notice: {notice}", stderr=True)


def show(headers: Sequence[str], rows: Iterable[Sequence[Any]], text_columns: int = 1, gap_before: bool = True) -> None:
    """A table between blank lines. The first ``text_columns`` are set to the left, and the others to the right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for i, header in enumerate(headers):
        table.add_column(Text(header), justify="left" if i < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    if gap_before:
        say()
    _console().print(table)
    say()


def number(value: float | None, stderr: float = math.nan, digits: int = 2, missing: str = "-") -> str:
    if value is None or math.isnan(value):
        return missing
    return f"{value:.{digits}f}" + ("" if math.isnan(stderr) else f" ± {stderr:.{digits}f}")


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """On standard error. It yields a function of the work done and the total."""
    columns = progress.TextColumn(description), progress.BarColumn(), progress.TaskProgressColumn()
    with progress.Progress(
        *columns, progress.TimeElapsedColumn(), console=_console(stderr=True), redirect_stdout=False
    ) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
