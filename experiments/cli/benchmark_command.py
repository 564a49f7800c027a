"""The options of ``ctasks benchmark``, and what it calls."""

from typing import Annotated

import typer


def benchmark(
    sections: Annotated[
        list[str] | None,
        typer.Argument(help="Such as peers, floor or long-games. By default, all."),
    ] = None,
) -> None:
    """Measure speed and memory, as ratios. The peers are other libraries, which come with the bench extra."""
    from experiments import benchmarks
    from experiments.cli import terminal
    from experiments.cli.benchmark_report import report
    from experiments.support.names import known

    names = [known("section", name, benchmarks.SECTIONS) for name in sections or benchmarks.SECTIONS]
    terminal.say(benchmarks.hardware())
    for name in names:
        terminal.say(f"Measuring {name} ...", stderr=True)
        report(name, rows := list(benchmarks.SECTIONS[name]()))
        if any(row.answer.startswith("not run") for row in rows):
            terminal.notify(['Some peers are missing. In a checkout, install them with: pip install ".[bench]"'])
