"""Our kernels beside the floor: a bare compiled pass that does the same sums and nothing else.

The peers multiply dense matrices, which is N times our work. The floor shows what range protection, the checks, the
private copy and the draw cost on top of the arithmetic that any method must do.

The targets are for energies at which the bare pass is right. Further out our kernels change to wide numbers, and are
slower. Those rows are shown too, beside the same floor.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

import finite
from experiments.benchmarks import bare
from experiments.benchmarks.timing import Row, ratio_row, seconds
from finite.core.jit import Floats

_N_TASKS = 1000
_ETA = 3.0  # small enough for the bare pass to be right
_WIDE_ETA = 3000.0
_TURNS = 50  # short turns, since a shared machine's speed drifts by more than these ratios' margins


def _beside_floor(
    work: str, space: finite.ActionSpace, bare_pass: Callable[[Floats], float], target: float
) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    losses = rng.random((space.n_tasks, space.n_actions))
    truth = space.gibbs(losses, _ETA).log_normalizer
    answer = bare_pass(losses)
    if not math.isclose(answer, truth, rel_tol=1e-9):
        raise ValueError(f"{work}: our log normaliser is {truth!r}, but the bare pass gives {answer!r}")
    ours, ours_wide, theirs = seconds(
        lambda: space.gibbs(losses, _ETA).sample(rng=rng),
        lambda: space.gibbs(losses, _WIDE_ETA).sample(rng=rng),
        lambda: bare_pass(losses),
        turns=_TURNS,
    )
    yield ratio_row(work, "bare scaled pass", ours, theirs, target, answer="same")
    yield ratio_row(f"The same, eta·loss to {_WIDE_ETA:.0f}", f"that pass, to {_ETA:.0f}", ours_wide, theirs)


def rows() -> Iterator[Row]:
    """The time to build a law and draw from it once, over the time of the bare pass."""
    by_shifts = np.empty((_N_TASKS, 9, 32))
    yield from _beside_floor(
        "MaxShifts, M=1000, N=32, m=8",
        finite.ActionSpace(_N_TASKS, 32, finite.MaxShifts(8)),
        lambda losses: bare.shifts(losses, _ETA, by_shifts),
        1.7,
    )
    by_action = np.empty((_N_TASKS, 256))
    yield from _beside_floor(
        "Escalation, M=1000, N=256",
        finite.ActionSpace(_N_TASKS, 256, finite.Escalation()),
        lambda losses: bare.escalation(losses, _ETA, by_action),
        2,
    )
    yield from _beside_floor(
        "Coherence, 33 close actions",
        finite.ActionSpace(_N_TASKS, 256, finite.Coherence(16)),
        lambda losses: bare.coherence(losses, _ETA, 16, by_action),
        2,
    )
