"""Writing a command's results. This comes before its report, so that no failure to print or draw can lose them."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from experiments.results import Results


def store(results: "Results", out: Path, *, before_drawing: Callable[[], object] | None = None) -> str:
    """Save the tables, and then draw their pictures. Returns the sentence that says what was written."""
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
            from experiments.plots import plot

            names += [path.name for path in plot(results, out)]
        except Exception as error:
            if os.environ.get("CTASKS_DEBUG"):
                raise
            notices.append(f"The tables are saved, but drawing failed ({error}). Try again with: ctasks plot {out}")
    notify(notices)
    return f"Wrote {', '.join(names)} to {out}"
