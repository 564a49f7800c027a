"""The options of ``ctasks score``, and what it calls."""

import re
from pathlib import Path
from typing import Annotated

import typer

from experiments.cli import sampler_options as flags
from experiments.cli.options import Jobs, Out, Scheduler, Seed
from experiments.cli.output import Formats, Latex, store
from experiments.support.specs import read_value, split_commas

_TIME = re.compile(r"(?P<amount>[\d.]+(e-?\d+)?) *(?P<unit>s|ms|us|µs)?")
_SECONDS = {None: 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6}


def _seconds(text: str) -> float:
    match = _TIME.fullmatch(text.strip())
    amount = read_value(match["amount"]) if match else None
    if match is None or not isinstance(amount, int | float) or amount <= 0:
        raise ValueError(f"--time-per-draw must be a time such as 0.002, 2ms or 50us, got {text!r}")
    return amount * _SECONDS[match["unit"]]


def score(
    samplers: flags.SamplerNames = None,
    proposal: flags.OwnProposals = None,
    sampler: flags.OwnSamplers = None,
    problems: Annotated[
        flags.Texts,
        typer.Option(
            "--problems",
            "--problem",
            help="Separated by commas. By default those with a table: flights, 24-pieces, staircase, narrow-feature, "
            "near-tie, spare-shifts, too-few-shifts, new-breaks, late-change, escalating. With none: least-length, "
            "tight-budget, segment-cost, smooth, rough, or file.py:name for your function. One may carry parameters: "
            '"staircase(max_shifts=8)".',
            show_default=False,
        ),
    ] = None,
    rounds: Annotated[
        flags.Texts,
        typer.Option(help="Use the laws after these rounds; by default an early one and the last.", metavar="T,T"),
    ] = None,
    draws: flags.Draws = 2000,
    replays: flags.Replays = None,
    time_per_draw: Annotated[
        str | None,
        typer.Option(help="Such as 1ms. Chooses each sampler's particles to take that long.", metavar="TIME"),
    ] = None,
    seed: Seed = 0,
    out: Out = Path("results/score"),
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    assignments: flags.Assignments = None,
    particles: flags.Particles = None,
    sweeps: flags.Sweeps = None,
    lookahead: flags.Lookahead = None,
    resampling: flags.Resampling = None,
    ess_threshold: flags.EssThreshold = None,
    qmc: flags.Qmc = False,
    epsilon: flags.Epsilon = None,
    max_trials: flags.MaxTrials = None,
    envelope: flags.Envelope = None,
    constraints: flags.Constraints = None,
    formats: Formats = None,
    latex: Latex = False,
) -> None:
    """Test samplers against the laws of named problems, and find the cheapest that passes.

    Run it again to resume. With only --proposal or --sampler, yours stand beside exact and smc-guided.
    """
    options = flags.sampler_parameters(dict(locals()))
    from experiments import comparison
    from experiments.cli import terminal
    from experiments.cli.score_report import report

    own = [*(proposal or ()), *(sampler or ())]
    names = [*flags.sampler_names(samplers, ["exact", "smc-guided(particles=16)"]), *own] if samplers or own else None
    with terminal.progress_bar("Scoring") as progress:
        found = comparison.score(
            names,
            split_commas(problems) if problems else None,
            draws,
            seed,
            rounds=[read_value(text) for text in split_commas(rounds)] if rounds else None,
            options=options,
            seconds_per_draw=_seconds(time_per_draw) if time_per_draw else None,
            replays=replays,
            folder=out,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            constraint=constraints,
        )
    written = store(found, out, formats or ["png"], latex)
    report(found)
    terminal.say(written)
    if (found.summary["status"] == "failed").any():
        raise typer.Exit(1)
