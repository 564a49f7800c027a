"""Random changes to a step function that leave the ideal law unchanged.

Suppose that a step function follows the ideal law of section 9.2, and we propose a small random change to it. If we
always keep a change that lowers the loss, and keep one that raises it only with the right chance, the result follows
the same law. That is the Metropolis rule. Repeated often enough, it also carries any other start towards the law, but
a sharp law with several good plans can take very long. One *sweep* tries three kinds of change along the function:

- *redraw* a segment's action, each action by its weight on that segment;
- *slide* a shift between its two neighbours;
- *relocate* a shift: remove it with one of its segments, and cut a new segment somewhere else.
"""

from typing import overload

import numpy as np

from continuum.law import Gibbs
from continuum.model.draws import Draws
from continuum.model.step import StepFunction
from continuum.samplers import _paths
from continuum.samplers._mcmc_kernel import sweep_rows
from continuum.samplers.base import checked_law
from finite.core import checks
from finite.core.interrupts import checkpoint
from finite.core.jit import Floats, Ints, Seeds
from finite.core.streams import RngLike, generator, seeds

_NO_TRACE = np.empty(0)


class Mover:
    """Sweeps arrays of step functions in place under one law, and counts what is accepted.

    Args:
        law: The law that the sweeps leave unchanged.
        stream: ``(1,)``, the state of a random stream, which the sweeps advance.
    """

    def __init__(self, law: Gibbs, stream: Seeds) -> None:
        self._land = law.landscape
        self._steepest = law.cached("steepest", law.landscape.height.max)
        self._stream = stream
        self._pieces = np.empty(law.max_shifts, dtype=np.int64)
        self._weights = np.empty(law.n_actions)
        self._sweeps_per_call = _paths.items_per_call(sweep_cost(law))
        self._accepted = 0
        self._tried = 0

    @property
    def acceptance(self) -> float:
        """The share of slides and relocations that were accepted; 0 if none was tried."""
        return self._accepted / max(self._tried, 1)

    def sweep(
        self, shifts: Floats, actions: Ints, n_sweeps: int, power: float = 1.0, trace: Floats = _NO_TRACE
    ) -> None:
        """Sweep each row of ``shifts``, ``(K, m)``, and ``actions``, ``(K, m + 1)``, at ``power`` times the rate.

        ``trace``, ``(K * n_sweeps,)``, receives eta times the loss after each sweep, less a constant of the law.
        """
        total = len(shifts) * n_sweeps
        for first in range(0, total, self._sweeps_per_call):
            checkpoint()
            stop = min(first + self._sweeps_per_call, total)
            self._accepted += sweep_rows(
                self._land,
                power,
                self._steepest,
                self._stream,
                shifts,
                actions,
                n_sweeps,
                first,
                stop,
                self._pieces,
                self._weights,
                trace,
            )
        self._tried += 2 * shifts.size * n_sweeps


def sweep_cost(law: Gibbs) -> float:
    """About how many nanoseconds one sweep of one step function takes."""
    return (law.max_shifts + 1) * (300 + 15 * law.n_actions + 2 * law.max_shifts)


@overload
def move(law: Gibbs, start: Draws, n_sweeps: int = 1, rng: RngLike = None) -> Draws: ...
@overload
def move(law: Gibbs, start: StepFunction, n_sweeps: int = 1, rng: RngLike = None) -> StepFunction: ...
def move(law: Gibbs, start: Draws | StepFunction, n_sweeps: int = 1, rng: RngLike = None) -> Draws | StepFunction:
    """Move step functions at random, in a way that leaves ``law`` unchanged. These are the moves of ``Tempered``.

    Args:
        law: If ``start`` follows this law, so does the result. Any other start comes closer to it, or stays as far.
        start: One step function, or Draws, with exactly ``law.max_shifts`` shifts each. It is not changed.
        n_sweeps: A sweep redraws every action, slides every shift, and m times relocates a shift.
        rng: A seed or a generator.

    Returns:
        A StepFunction for a StepFunction. For Draws, as many Draws with the same weights and estimates of log W, and
        the diagnostic ``move_acceptance``: the share of slides and relocations that were accepted.
    """
    if isinstance(start, StepFunction):
        return move(law, Draws([start.shifts], [start.actions]), n_sweeps, rng)[0]
    if not isinstance(start, Draws):
        raise ValueError(f"start must be a StepFunction or Draws, got {type(start).__name__}")
    moved = Draws(start.shifts, start.actions, start.log_normalizers, weights=start.weights)
    check_fit("start", moved.shifts, moved.actions, checked_law(law))
    mover = Mover(law, seeds(generator(rng), 1))
    mover.sweep(moved.shifts, moved.actions, checks.whole("n_sweeps", n_sweeps))
    moved.diagnostics["move_acceptance"] = mover.acceptance
    return moved


def check_fit(name: str, shifts: Floats, actions: Ints, law: Gibbs) -> None:
    """Refuse step functions that are not of ``law``'s kind. The kernels do not check their indices."""
    if shifts.shape[-1] != law.max_shifts:
        raise ValueError(
            f"{name} must have the law's {law.max_shifts} shifts in each step function, got {shifts.shape[-1]}; "
            "unused shifts may sit at 1 and repeat the last action"
        )
    if actions.size and actions.max() >= law.n_actions:
        raise ValueError(f"{name} plays action {actions.max()}, but the law has actions 0..{law.n_actions - 1}")
