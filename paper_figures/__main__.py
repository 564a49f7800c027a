"""``python -m paper_figures``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.cli import Jobs, guarded
from experiments.support.specs import read_assignment, show_value
from paper_figures import FIGURES

if TYPE_CHECKING:
    from paper_figures._build import Job

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
Texts = list[str] | None


def _given(assignments: Texts, proposal: Texts, sampler: Texts) -> dict[str, Any]:
    """The parameters that the flags set."""
    pairs: list[tuple[str, Any]] = [read_assignment(text) for text in assignments or ()]
    pairs += [(key, names) for key, names in (("proposal", proposal), ("sampler", sampler)) if names]
    given = {}
    for key, value in pairs:
        if key in given:
            raise ValueError(f"{key} is set twice; set it once, with commas between the values of a list")
        given[key] = value
    return given


def _shown(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ", ".join(map(show_value, value)) or "none"
    return show_value(value)


def _list_parameters(job: "Job") -> None:
    """The values that the job would compute with, or for a redraw those that its table was computed with."""
    from experiments.cli import terminal
    from paper_figures._tables import load, parameters_of

    declared = job.parameters()
    values = parameters_of(load(job.table_path)) if job.redraw else declared.values()
    terminal.say(f"Figure {FIGURES.index(job.name) + 1}: {job.name}")
    if not values:
        terminal.say("Its table has format version 1, which stores no parameters.")
        return
    meanings = {key: rule.about for key, rule in declared.rules().items()}
    rows = [(key, _shown(value), meanings.get(key, "")) for key, value in values.items()]
    terminal.show(("parameter", "value", "meaning"), rows, text_columns=3)


@app.command()
def main(
    names: Annotated[Texts, typer.Argument(help=f"Or numbers from 1; by default all: {', '.join(FIGURES)}.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Start from small sizes.")] = False,
    out: Annotated[Path, typer.Option(help="The folder for each figure's PDF, PNG and CSV.")] = Path("figures"),
    redraw: Annotated[bool, typer.Option("--redraw", help="Draw from the CSV files in the folder alone.")] = False,
    jobs: Jobs = None,
    assignments: Annotated[
        Texts,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="Sets a parameter of each chosen figure that has it; FIGURE.NAME sets it for one figure alone.",
        ),
    ] = None,
    proposal: Annotated[Texts, typer.Option(help="file.py:Name. Adds your proposal to the sampler figures.")] = None,
    sampler: Annotated[Texts, typer.Option(help="file.py:Name. Adds your sampler to the sampler figures.")] = None,
    parameters: Annotated[
        bool,
        typer.Option("--parameters", help="List the parameters, or with --redraw the stored ones. Builds nothing."),
    ] = False,
) -> None:
    """Build the figures."""
    from experiments.cli import terminal
    from experiments.support.parallel import Failure
    from paper_figures import _build

    planned = _build.plan(names or None, out, quick, redraw, _given(assignments, proposal, sampler))
    if parameters:
        for job in planned:
            _list_parameters(job)
        return

    failed = False
    with terminal.progress_bar("Figures") as progress:
        progress(0, len(planned))
        for done, (name, result) in enumerate(_build.run(planned, jobs), start=1):
            if isinstance(result, Failure):
                terminal.say(f"Error: {name}: {result.reason}", stderr=True)
                failed = True
            else:
                terminal.say(f"Wrote {out / name}.pdf and .png in {result:.0f} s")
            progress(done, len(planned))
    if failed:
        raise typer.Exit(1)


if __name__ == "__main__":
    guarded(app)
