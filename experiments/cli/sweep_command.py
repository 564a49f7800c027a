"""The options of ``ctasks sweep``, and what it calls."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli.options import Jobs, Scheduler
from experiments.cli.output import Formats, Latex, store


def sweep(
    study: Annotated[Path, typer.Argument(help="A TOML file, such as examples/study.toml.")],
    out: Annotated[Path | None, typer.Option(help="The folder for results; results/STUDY by default.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    formats: Formats = None,
    latex: Latex = False,
) -> None:
    """Run a study's grid of games. Run it again to resume. It draws pictures only if given --format."""
    from experiments import sweeps
    from experiments.cli import terminal
    from experiments.cli.sweep_report import report
    from experiments.support.notices import shown_as_notices

    out = out or Path("results") / study.stem
    try:
        with terminal.progress_bar("Running") as progress, shown_as_notices(terminal.notify):
            found = sweeps.sweep(study, out, jobs=jobs, scheduler=scheduler, progress=progress)
    except KeyboardInterrupt:
        terminal.say(f"Stopped. Finished runs are kept in {out}, and the same command resumes.", stderr=True)
        raise
    written = store(found, out, formats or [], latex) if formats or latex else None
    report(found)
    terminal.say(written or f"The results are in {out}. Draw them with: ctasks plot {out}")
    if (found.summary["status"] != "ok").any():
        raise typer.Exit(1)
