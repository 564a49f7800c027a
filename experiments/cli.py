"""The ``ctasks`` command. Heavy modules are imported inside the commands, so that ``--help`` is quick."""

import contextlib
import json
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

app = typer.Typer(
    help="Online multi-task learning with hard constraints.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _reading(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Reading FILE", show_default=False)


def _tuning(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Tuning", show_default=False)


File = Annotated[Path | None, typer.Argument(help="A long or wide table, or a .npy array. By default, the flights.")]
Column = Annotated[str | None, _reading("The name of that column in your table.")]
Rescale = Annotated[bool, _reading("Map the least loss to 0 and the largest to 1.", "--rescale")]
Dates = Annotated[str | None, _reading("day-first or month-first.")]
DecimalMark = Annotated[str | None, _reading("The decimal mark: . or ,")]
Encoding = Annotated[str | None, _reading("Such as cp1250. By default it is detected.")]
Seed = Annotated[int, typer.Option(min=0, help="Fixes all randomness.")]
Jobs = Annotated[int | None, typer.Option(help="Worker processes. By default, one for each core.", show_default=False)]


def _table(arguments: dict[str, Any]) -> Any:
    from experiments import flights, read_losses
    from experiments.study import READING
    from experiments.terminal import notify, say

    if arguments["file"] is None:
        say("Flights from New York in 2013: tasks are hours of departure, actions are minutes of buffer.", stderr=True)
        return flights()
    table = read_losses(arguments["file"], **{key: arguments[key] for key in READING})
    notify(table.notices)
    return table


def _given(arguments: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: arguments[name] for name in names if arguments[name] is not None and arguments[name] is not False}


def _write(results: Any, out: Path, stderr: bool = False) -> None:
    from experiments import plot
    from experiments.terminal import say

    results.save(out)
    names = [f"{name}.csv" for name in results.tables] + [path.name for path in plot(results, out)]
    say(f"Wrote {', '.join(names)} to {out}", stderr)


@app.command()
def compare(
    file: File = None,
    max_shifts: Annotated[int, typer.Option(min=0, help="The most shifts that a step function may have.")] = 2,
    samplers: Annotated[
        list[str] | None,
        typer.Option(
            help="Separated by commas: exact, rejection, discretized, smc-prior, smc-guided, tempered (by default all "
            "six); adahedge for exact draws at a self-tuned rate; or file.py:Name.",
            show_default=False,
        ),
    ] = None,
    proposal: Annotated[
        list[str] | None, typer.Option(help="file.py:Name. Checks your proposal and adds its row.")
    ] = None,
    sampler: Annotated[list[str] | None, typer.Option(help="file.py:Name. Adds a row for your sampler.")] = None,
    repeats: Annotated[int, typer.Option(min=1, help="Games for each sampler.")] = 5,
    draws: Annotated[int, typer.Option(min=2, help="Draws that measure the distance from the ideal law.")] = 500,
    seed: Seed = 0,
    out: Annotated[Path, typer.Option(help="The folder for tables and pictures.")] = Path("results/compare"),
    jobs: Jobs = None,
    particles: Annotated[int | None, _tuning("For the filters and tempering; 128 by default.")] = None,
    resampling: Annotated[str | None, _tuning("multinomial, residual, stratified, systematic, ssp or killing.")] = None,
    ess_threshold: Annotated[float | None, _tuning("Resample under this share of the particles.")] = None,
    qmc: Annotated[bool, _tuning("Run the filters as SQMC.", "--qmc")] = False,
    epsilon: Annotated[float | None, _tuning("The width of a super-task; 1/sqrt(rounds) by default.")] = None,
    max_trials: Annotated[int | None, _tuning("Rejection gives up past this many trials for a draw.")] = None,
    envelope: Annotated[str | None, _tuning("For rejection: best or paper.")] = None,
    round_column: Column = None,
    task_column: Column = None,
    action_column: Column = None,
    loss_column: Column = None,
    start_column: Column = None,
    end_column: Column = None,
    rescale: Rescale = False,
    dates: Dates = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
) -> None:
    """Play a continuum game with each sampler, beside the ideal forecaster."""
    arguments = dict(locals())
    from experiments import catalogue, comparison, reports, results, terminal

    names = [name.strip() for text in samplers or catalogue.SAMPLERS for name in text.split(",") if name.strip()]
    names = [name if ":" in name else name.lower() for name in names]
    names = [full for name in names for full in (("smc-prior", "smc-guided") if name == "smc" else (name,))]
    options = _given(arguments, "particles", "resampling", "ess_threshold", "qmc", "epsilon", "max_trials", "envelope")
    table = _table(arguments)
    results.claim(out, "compare")
    with terminal.progress_bar("Playing") as progress:
        found = comparison.compare(
            table,
            max_shifts,
            [*names, *(proposal or ()), *(sampler or ())],
            repeats=repeats,
            draws=draws,
            seed=seed,
            jobs=jobs,
            options=options,
            progress=progress,
        )
    found.manifest["configuration"]["file"] = str(file or "flights")
    reports.comparison(found)
    _write(found, out)


@app.command()
def run(
    file: File = None,
    constraint: Annotated[
        list[str] | None,
        typer.Option(help="max-shifts=3, escalation, coherence=1, budget=20 or subset=4. Repeat it to join them."),
    ] = None,
    forecaster: Annotated[
        str,
        typer.Option(
            help="hedge, adahedge, fixed-share, bandit, global-max, global-min, uniform, leader or perturbed-leader."
        ),
    ] = "hedge",
    opponent: Annotated[
        str | None,
        typer.Option(help="Instead of FILE: noisy, near-ties, narrow, drift, switching, anti-leader or adaptive."),
    ] = None,
    rounds: Annotated[int | None, typer.Option(min=1, help="For an opponent; 1000 by default.")] = None,
    tasks: Annotated[int | None, typer.Option(min=1, help="For an opponent; 10 by default.")] = None,
    actions: Annotated[int | None, typer.Option(min=1, help="For an opponent; 4 by default.")] = None,
    seed: Seed = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="The folder for tables and pictures; results/run unless --json.")
    ] = None,
    save: Annotated[Path | None, typer.Option(help="Store the trained forecaster in this file.")] = None,
    eta: Annotated[float | None, _tuning("The learning rate; by default tuned to the number of rounds.")] = None,
    gamma: Annotated[float | None, _tuning("For bandit: the chance of exploring.")] = None,
    switches: Annotated[
        int | None, _tuning("For fixed-share: how often the comparator may switch; 3 by default.")
    ] = None,
    alpha: Annotated[float | None, _tuning("For fixed-share: the chance of a restart.")] = None,
    prune: Annotated[bool, _tuning("For fixed-share: keep O(log t) restarts.", "--prune")] = False,
    grid: Annotated[
        int | None, _tuning("For fixed-share: let the comparator switch only between this many blocks.")
    ] = None,
    max_states: Annotated[int | None, _tuning("For global losses: the most states of the exact law.")] = None,
    particles: Annotated[int | None, _tuning("For global losses: approximate with this many, past the limit.")] = None,
    round_column: Column = None,
    task_column: Column = None,
    action_column: Column = None,
    loss_column: Column = None,
    start_column: Column = None,
    end_column: Column = None,
    rescale: Rescale = False,
    dates: Dates = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
) -> None:
    """Play a finite forecaster, and report its regret, the best vector and what to play next."""
    arguments = dict(locals())
    from experiments import reports, results, single_run, terminal
    from experiments.study import DEFAULTS

    sized = bool(rounds or tasks or actions)
    if file and (opponent or sized):
        raise ValueError("FILE holds the whole game: leave out --opponent, --rounds, --tasks and --actions")
    source = (opponent or DEFAULTS["opponent"]) if opponent or sized else _table(arguments)
    options = _given(arguments, "eta", "gamma", "switches", "alpha", "prune", "max_states", "particles")
    if out := out or (None if as_json else Path("results/run")):
        results.claim(out, "run")
    shape = rounds or DEFAULTS["rounds"], tasks or DEFAULTS["tasks"], actions or DEFAULTS["actions"]
    with terminal.progress_bar("Playing") as progress:
        found, trained = single_run.run(source, shape, constraint or [], forecaster, options, seed, grid, progress)
    if not isinstance(source, str):
        found.manifest["configuration"]["file"] = str(file or "flights")
    if as_json:
        print(json.dumps(found.manifest["report"], allow_nan=False))
    else:
        reports.single_run(found)
    if out:
        _write(found, out, stderr=as_json)
    if save:
        trained.save(save)


@app.command()
def sweep(
    study: Annotated[Path, typer.Argument(help="A TOML file, such as examples/study.toml.")],
    out: Annotated[Path | None, typer.Option(help="The folder for results; results/STUDY by default.")] = None,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.", metavar="ADDRESS")] = None,
) -> None:
    """Run a study's grid of games. Run it again to resume."""
    from experiments import reports, sweeps, terminal

    out = out or Path("results") / study.stem
    with terminal.progress_bar("Running") as progress:
        found = sweeps.sweep(study, out, jobs=jobs, scheduler=scheduler, progress=progress)
    reports.sweep(found)
    terminal.say(f"The results are in {out}. Draw them with: ctasks plot {out}")
    if (found.summary["status"] != "ok").any():
        raise typer.Exit(1)


@app.command()
def plot(
    folder: Annotated[Path, typer.Argument(help="The results of sweep, compare or run.")],
    out: Annotated[Path | None, typer.Option(help="Where the pictures go; FOLDER by default.")] = None,
) -> None:
    """Draw a folder of results."""
    from experiments import loading, plots, terminal

    found = loading.load(folder)
    if found.kind == "sweep" and (unfinished := (found.summary["status"] != "ok").sum()):
        terminal.notify([f"{unfinished} of {len(found.summary)} runs failed or are pending, and are left out."])
    for path in plots.plot(found, out or folder):
        terminal.say(f"Wrote {path}")


@app.command()
def benchmark(
    sections: Annotated[
        list[str] | None, typer.Argument(help="peers, growth, threads or workloads. By default, all.")
    ] = None,
) -> None:
    """Time the kernels beside other libraries, which come with the bench extra."""
    from experiments import benchmarks, reports, terminal
    from experiments._names import known

    names = [known("section", name, benchmarks.SECTIONS) for name in sections or benchmarks.SECTIONS]
    terminal.say(benchmarks.hardware())
    for name in names:
        terminal.say(f"Measuring {name} ...", stderr=True)
        reports.benchmark(name, rows := list(benchmarks.SECTIONS[name]()))
        if any(row.answer.startswith("not run") for row in rows):
            terminal.notify(['Some peers are missing. In a checkout, install them with: pip install ".[bench]"'])


def guarded(command: typer.Typer) -> None:
    """Run a command so that bad input ends in one line and exit code 1. CTASKS_DEBUG=1 shows the traceback."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        command()
    except (ValueError, OSError, ImportError, MemoryError) as error:
        if os.environ.get("CTASKS_DEBUG"):
            raise
        from experiments.terminal import say

        cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
        say(f"Error: {cause}", stderr=True)
        sys.exit(1)


def main() -> None:
    guarded(app)
