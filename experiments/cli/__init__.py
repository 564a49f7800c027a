"""The ``ctasks`` command: a module for each command's options, and one for its report.

Heavy modules are imported inside the commands, so that ``--help`` is quick.
"""

import contextlib
import os
import sys

import typer

from experiments.cli.benchmark_command import benchmark
from experiments.cli.compare_command import compare
from experiments.cli.options import Column, Dates, DecimalMark, Encoding, File, Jobs, Rescale, Seed
from experiments.cli.plot_command import plot
from experiments.cli.repeats import NoticingCommand
from experiments.cli.run_command import run
from experiments.cli.score_command import score
from experiments.cli.sweep_command import sweep

__all__ = [
    "Column",
    "Dates",
    "DecimalMark",
    "Encoding",
    "File",
    "Jobs",
    "Rescale",
    "Seed",
    "app",
    "benchmark",
    "compare",
    "guarded",
    "main",
    "plot",
    "run",
    "sweep",
]

app = typer.Typer(
    help="Online multi-task learning with hard constraints.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (compare, score, run, sweep, plot, benchmark):
    app.command(cls=NoticingCommand)(_command)


def guarded(command: typer.Typer) -> None:
    """Run a command so that bad input ends in one line and exit code 1. CTASKS_DEBUG=1 shows the traceback."""
    os.environ["MPLBACKEND"] = "agg"  # commands only write files, and a notebook's back end may not be installed here
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        command()
    except (ValueError, OSError, ImportError, MemoryError) as error:
        if os.environ.get("CTASKS_DEBUG"):
            raise
        from experiments.cli.terminal import say

        cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
        if isinstance(error, MemoryError) and not str(error):
            cause = "out of memory; use fewer rounds, tasks, actions or draws"
        say(f"Error: {cause}", stderr=True)
        sys.exit(1)


def main() -> None:
    guarded(app)
