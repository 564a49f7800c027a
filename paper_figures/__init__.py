"""The figures that the paper would have today. Build them with ``python -m paper_figures``.

Each module has ``compute(quick)``, which gives a table from fixed seeds, and ``draw(table)``, which needs nothing else.
"""

#: In the gallery's order.
FIGURES = (
    "constraints", "regret", "complexity", "tracking", "bandit", "global_losses", "concentration", "samplers",
    "epsilon", "acceptance", "smc", "error_vs_time", "flights",
)  # fmt: skip

__all__ = ["FIGURES"]
