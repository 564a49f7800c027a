"""The options of ``ctasks compare``, and what it calls."""

from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import sampler_options as flags
from experiments.cli.options import File, Jobs, Out, Reading, Seed, read_table, with_source_options
from experiments.cli.output import Formats, Latex, store
from experiments.support.specs import read_value, split_commas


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
    out: Out = Path("results/compare"),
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
        str | None,
        typer.Option(
            help="Instead of FILE, a named problem such as staircase, or file.py:name. See ctasks score --help."
        ),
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
    constraints: flags.Constraints = None,
    also: Annotated[
        flags.Texts,
        typer.Option(
            help="Named problems on whose last laws to judge too, or none. With the flights, least-length.",
            show_default=False,
        ),
    ] = None,
    formats: Formats = None,
    latex: Latex = False,
    reading: Reading,
) -> None:
    """Play a continuum game with each sampler, beside the ideal forecaster, and test each one's draws.

    Among --samplers, adahedge adds a row of exact draws at the self-tuned rate.
    """
    arguments = dict(locals())
    from experiments import comparison, problems, results
    from experiments.cli import terminal
    from experiments.cli.compare_report import report
    from experiments.comparison.comparing import DEFAULT_ALSO, DEFAULT_OPTIONS, default_samplers
    from experiments.comparison.settings import with_defaults

    if file and problem:
        raise ValueError("FILE holds the whole game: leave out --problem")
    options = flags.sampler_parameters(arguments)
    named = problems.problem(problem) if problem else None
    names = [*flags.sampler_names(samplers, default_samplers(named)), *(proposal or ()), *(sampler or ())]
    options = with_defaults(options, DEFAULT_OPTIONS) if not samplers and "tempered" in names else options
    table = None if named else read_table(arguments)
    default_also = () if file or problem else DEFAULT_ALSO
    results.claim(out, "compare")
    with terminal.progress_bar("Playing") as progress:
        found = comparison.compare(
            named or table,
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
            constraint=constraints,
            also=[name for name in split_commas(also or default_also) if name != "none"],
        )
    if not problem:
        name = str(file or "flights")
        found.manifest["configuration"] |= {"file": name, "problem": name, "reading": reading}
        laws = found.tables["laws"]
        laws.loc[laws["law"].isin(["last", "sharp"]), "problem"] = name
    written = store(found, out, formats or ["png"], latex)
    terminal.notify(notice for notice in found.manifest["notices"] if notice not in getattr(table, "notices", ()))
    report(found)
    terminal.say(written)
