"""The options of ``ctasks plot``, and what it calls."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.output import Formats, Latex, write_latex


def plot(
    folder: Annotated[Path, typer.Argument(help="The results of compare, score, run or sweep.")],
    out: Annotated[Path | None, typer.Option(help="Where the pictures go; FOLDER by default.")] = None,
    formats: Formats = None,
    latex: Latex = False,
) -> None:
    """Draw a folder of results."""
    from experiments import loading, plots
    from experiments.cli import terminal
    from experiments.support.locking import locked
    from experiments.support.notices import shown_as_notices

    with locked(folder), shown_as_notices(terminal.notify):
        found = loading.load(folder)
        if found.kind == "sweep" and (unfinished := (found.summary["status"] != "ok").sum()):
            terminal.notify([f"{unfinished} of {len(found.summary)} runs failed or are pending, and are left out."])
        written = write_latex(found, out or folder) if latex else []
        written += plots.plot(found, out or folder, formats or "png")
    for path in written:
        terminal.say(f"Wrote {path}")
