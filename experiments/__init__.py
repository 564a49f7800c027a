"""Games, comparisons and sweeps, on built-in opponents or on your own losses.

The names in ``__all__`` are the public interface. They load on first use, so that the command line starts quickly.
"""

import importlib
import runpy
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments._moved import MOVED

if TYPE_CHECKING:
    from experiments.comparison import compare, score
    from experiments.flight_delays import flights
    from experiments.game import play
    from experiments.loading import load
    from experiments.plots import plot
    from experiments.plots.check import plot_check
    from experiments.plots.objects import plot_draws, plot_genealogy, plot_law
    from experiments.problems import PROBLEMS, Problem, problem
    from experiments.problems.opponents import OPPONENTS, opponent
    from experiments.reading import losses_from, read_losses
    from experiments.results import Results
    from experiments.single_run import blend
    from experiments.sweeps import sweep
    from experiments.table import LossTable, TableError

__all__ = [
    "LossTable", "OPPONENTS", "PROBLEMS", "Problem", "Results", "TableError", "blend", "compare", "flights", "load",
    "losses_from", "opponent", "play", "plot", "plot_check", "plot_draws", "plot_genealogy", "plot_law", "problem",
    "read_losses", "score", "sweep",
]  # fmt: skip
_HOMES = {
    "LossTable": "table",
    "OPPONENTS": "problems.opponents",
    "PROBLEMS": "problems",
    "Problem": "problems",
    "Results": "results",
    "TableError": "table",
    "blend": "single_run",
    "compare": "comparison",
    "flights": "flight_delays",
    "load": "loading",
    "losses_from": "reading",
    "opponent": "problems.opponents",
    "play": "game",
    "plot": "plots",
    "plot_check": "plots.check",
    "plot_draws": "plots.objects",
    "plot_genealogy": "plots.objects",
    "plot_law": "plots.objects",
    "problem": "problems",
    "read_losses": "reading",
    "score": "comparison",
    "sweep": "sweeps",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'experiments' has no attribute {name!r}")
    return getattr(importlib.import_module(f"experiments.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


# Run by its path, since importing it would import all of finite, and with that Numba.
runpy.run_path(str(Path(__file__).parents[1] / "finite/core/moved.py"))["keep_working"](MOVED)
