"""The options of ``ctasks compare``, and what it calls."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import sampler_options as flags
from experiments.cli.options import (
    File,
    Jobs,
    Reading,
    Seed,
    read_table,
    with_source_options,
)
from experiments.cli.output import store
from experiments.support.specs import read_value


@with_source_options
def compare(
    file: File = None,
    max_shifts: Annotated[
        int | None,
        typer.Option(min=0, help="The most shifts of a step function; 2, or the problem's own.", show_default=False),
    ] = None,
    samplers: flags.SamplerNames = None,
    proposal: flags.OwnProposals = None,
    sampler: flags.OwnSamplers = None,
    repeats: Annotated[int, typer.Option(min=1, help="Games for each sampler.")] = 5,
    draws: flags.Draws = 2000,
    seed: Seed = 0,
    out: Annotated[Path, typer.Option(help="The folder for tables and pictures.")] = Path("results/compare"),
    jobs: Jobs = None,
    particles: flags.Particles = None,
    resampling: flags.Resampling = None,
    ess_threshold: flags.EssThreshold = None,
    qmc: flags.Qmc = False,
    epsilon: flags.Epsilon = None,
    max_trials: flags.MaxTrials = None,
    envelope: flags.Envelope = None,
    *,
    problem: Annotated[
        str | None, typer.Option(help="Instead of FILE, a named problem such as staircase: see ctasks score --help.")
    ] = None,
    eta: Annotated[
        str | None,
        typer.Option(
            help="A learning rate for all, or self-tuned. By default each sampler has its own.", metavar="RATE"
        ),
    ] = None,
    replays: flags.Replays = None,
    sweeps: flags.Sweeps = None,
    lookahead: flags.Lookahead = None,
    assignments: flags.Assignments = None,
    reading: Reading,
) -> None:
    """Play a continuum game with each sampler, beside the ideal forecaster, and test each one's draws.

    Among --samplers, adahedge adds a row of exact draws at the self-tuned rate.
    """
    arguments = dict(locals())
    from experiments import comparison, problems, results
    from experiments.cli import terminal
    from experiments.cli.compare_report import report
    from experiments.comparison.assembling import DEFAULT_SAMPLERS

    if file and problem:
        raise ValueError("FILE holds the whole game: leave out --problem")
    names = [*flags.sampler_names(samplers, DEFAULT_SAMPLERS), *(proposal or ()), *(sampler or ())]
    options = flags.sampler_parameters(arguments)
    game = problems.problem(problem) if problem else read_table(arguments)
    results.claim(out, "compare")
    with terminal.progress_bar("Playing") as progress:
        found = comparison.compare(
            game,
            max_shifts,
            names,
            repeats=repeats,
            draws=draws,
            seed=seed,
            jobs=jobs,
            options=options,
            progress=progress,
            eta=None if eta is None else read_value(eta),
            replays=replays,
        )
    if not problem:
        name = str(file or "flights")
        found.manifest["configuration"] |= {"file": name, "problem": name, "reading": reading}
        found.tables["laws"]["problem"] = name
    written = store(found, out)
    terminal.notify(notice for notice in found.manifest["notices"] if notice not in getattr(game, "notices", ()))
    report(found)
    terminal.say(written)
