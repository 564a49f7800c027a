"""Speed and memory beside the peers, as ratios from one run. Answers are compared before anything is timed."""

from collections.abc import Callable, Iterable

from experiments.benchmarks import (
    batches,
    blending,
    constraints,
    floor,
    functions,
    long_games,
    peers,
    regrets,
    scaling,
    tables,
    twisting,
    workloads,
)
from experiments.benchmarks.timing import Row, hardware

__all__ = ["SECTIONS", "hardware"]

SECTIONS: dict[str, Callable[[], Iterable[Row]]] = {
    "peers": peers.rows,
    "floor": floor.rows,
    "growth": scaling.growth,
    "tables": tables.rows,
    "long-games": long_games.rows,
    "component-hedge": regrets.component_hedge,
    "tracking": regrets.tracking,
    "blend": blending.rows,
    "continuum-regrets": regrets.on_continuum,
    "constraints": constraints.rows,
    "functions": functions.rows,
    "twisting": twisting.rows,
    "batches": batches.rows,
    "threads": scaling.threads,
    "workloads": workloads.rows,
}
