"""Writing a command's results. This comes before its report, so that no failure to print or draw can lose them."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.support.names import picture_formats

if TYPE_CHECKING:
    from experiments.results import Results


def _checked_formats(given: list[str] | None) -> list[str]:
    """Check them now, and not after the work. Older versions of Typer cannot take None from a list's callback."""
    return picture_formats(given) if given else []


Formats = Annotated[
    list[str] | None,
    typer.Option(
        "--format", help="For the pictures: png, pdf or svg, with commas.", metavar="KIND", callback=_checked_formats
    ),
]
Latex = Annotated[bool, typer.Option("--latex", help="Also write the main tables as LaTeX, in booktabs style.")]


def write_latex(results: "Results", out: Path) -> list[Path]:
    from finite.core.files import atomic

    paths = [out / f"{name}.tex" for name in ("summary", "laws") if name in results.tables]
    out.mkdir(parents=True, exist_ok=True)
    for path in paths:
        with atomic(path) as file:
            file.write(results.to_latex(path.stem).encode())
    return paths


def store(
    results: "Results",
    out: Path,
    formats: Sequence[str] = ("png",),
    latex: bool = False,
    *,
    before_drawing: Callable[[], object] | None = None,
) -> str:
    """Save the tables, and then make what is asked of them. Returns the sentence that says what was written."""
    from experiments.cli.terminal import notify
    from experiments.results import claimed
    from experiments.support.notices import shown_as_notices

    names = [f"{name}.csv" for name in results.tables]
    notices: list[str] = []
    with claimed(out, results.kind, results.manifest.get("study")), shown_as_notices(notices.extend):
        results.save(out)
        if before_drawing:
            before_drawing()
        try:
            names += [path.name for path in write_latex(results, out)] if latex else []
            if formats:
                from experiments.plots import plot

                names += [path.name for path in plot(results, out, formats)]
        except Exception as error:
            if os.environ.get("CTASKS_DEBUG"):
                raise
            notices.append(f"The tables are saved, but drawing failed ({error}). Try again with: ctasks plot {out}")
    notify(notices)
    return f"Wrote {', '.join(names)} to {out}"
