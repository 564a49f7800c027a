"""The figures that the paper would have today. Build them with ``python -m paper_figures``, or with :func:`build`.

Each figure is a module with three names. ``Parameters`` declares its sizes, seeds and problem.
``compute(quick, **parameters)`` gives a table, which holds those parameters too. ``draw(table)`` needs nothing else.
A figure with further pictures of the same table lists their ``draw`` functions in ``PARTS``, by name.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from paper_figures._build import build
    from paper_figures._tables import load, parameters_of

#: In the gallery's order.
FIGURES = (
    "constraints", "regret", "complexity", "tracking", "bandit", "global_losses", "concentration", "samplers",
    "epsilon", "acceptance", "smc", "error_vs_time", "flights", "flaws", "across_rounds", "round_cost",
    "hard_constraints", "function_losses", "component",
)  # fmt: skip

__all__ = ["FIGURES", "build", "load", "parameters_of"]
_HOMES = {"build": "._build", "load": "._tables", "parameters_of": "._tables"}


def __getattr__(name: str) -> Any:
    """Names load on first use, so that ``--help`` is quick."""
    if name in FIGURES:
        return importlib.import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *FIGURES]
