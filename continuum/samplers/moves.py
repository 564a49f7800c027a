"""Random changes to a step function that leave the ideal law unchanged.

Suppose that a step function follows the ideal law of section 9.2, and we propose a small random change to it. If we
always keep a change that lowers the loss, and keep one that raises it only with the right chance, the result follows
the same law. That is the Metropolis rule. Repeated often enough, it also carries any other start towards the law, but
a sharp law with several good plans can take very long. One *sweep* tries three kinds of change along the function:

- *redraw* a segment's action, each action by its weight on that segment;
- *slide* a shift between its two neighbours;
- *relocate* a shift: remove it with one of its segments, and cut a new segment somewhere else.

Under a constraint it also redraws the action of a whole run, and keeps a change by the ratio of the constraint's
weights. A move of your own is any function ``move(law, draws, rng)`` that returns as many draws, and leaves the
law unchanged.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, TypeAlias, overload

import numpy as np

from continuum.law import Gibbs
from continuum.law.landscape import energies
from continuum.model.draws import Draws
from continuum.model.step import StepFunction
from continuum.proposals.extension import scaled_penalty
from continuum.samplers._mcmc_kernel import KINDS, blank_scratch, sweep_rows
from continuum.samplers.base import checked_draws, checked_law
from finite.core import checks
from finite.core.interrupts import checkpoint, items_per_call
from finite.core.jit import Floats, Ints, Seeds
from finite.core.streams import RngLike, generator, seeds, stream_generator

MoveFunction: TypeAlias = Callable[[Gibbs, Draws, np.random.Generator], Draws]
_NO_TRACE = np.empty(0)


def _rng_by_name(move: Any) -> bool:
    """Whether it takes ``rng`` by name, as :func:`move` does. A TypeError if it cannot take a move's arguments."""
    try:
        signature = inspect.signature(move)
    except ValueError:  # it is callable, but does not show its parameters
        return False
    by_name = "rng" in signature.parameters and signature.parameters["rng"].kind != inspect.Parameter.POSITIONAL_ONLY
    if by_name:
        signature.bind("law", "draws", rng=None)
    else:
        signature.bind("law", "draws", "rng")
    return by_name


def checked_move_function(move: Any) -> Any:
    """``move`` itself, if it can be called as ``move(law, draws, rng)``."""
    if not isinstance(move, type):
        with suppress(TypeError):
            _rng_by_name(move)
            return move
    raise ValueError(f"move must be a function move(law, draws, rng), or an object such as FilterMove(), got {move!r}")


def apply_move(
    function: Any, law: Gibbs, draws: Draws, rng: np.random.Generator, *, allow_illegal: bool = False
) -> Draws:
    """What a move makes of a copy of ``draws``, checked against the law."""
    given = Draws.unchecked(draws.shifts.copy(), draws.actions.copy(), None)
    returned = function(law, given, rng=rng) if _rng_by_name(function) else function(law, given, rng)
    name = f"the move {getattr(function, '__name__', type(function).__name__)}"
    moved = checked_draws(returned, law, name, len(draws), allow_illegal=allow_illegal)
    if moved.weights is not None and np.ptp(moved.weights):
        raise ValueError(f"{name} returned weights, but a move must leave the law unchanged without them")
    return moved


def calls_python(law: Gibbs, move: MoveFunction | None) -> bool:
    """Whether sweeps call a user's function, which wants many step functions at once, and one thread."""
    return move is not None or law.prior.has_penalty


class Mover:
    """Sweeps arrays of legal step functions in place under one law, and counts what is accepted.

    Args:
        law: The law that the sweeps leave unchanged.
        stream: ``(1,)``, the state of a random stream, which the sweeps advance.
        move: A move, one call of which stands for a sweep. By default, the built-in one.
    """

    def __init__(self, law: Gibbs, stream: Seeds, move: MoveFunction | None = None) -> None:
        self._law, self._stream, self._move = law, stream, move
        prior, self._land, self._compiles = law.prior, law.landscape, not calls_python(law, move)
        steepest = law.cached("steepest", lambda: float(self._land.height.max()))
        self._model = tuple(self._land), None if prior.is_plain else prior.rules, steepest
        self._scratch = blank_scratch(prior)
        self._sweeps_per_call = items_per_call(sweep_cost(law))
        self._accepted = 0
        self._tried = 0

    @property
    def acceptance(self) -> float:
        """The share of slides and relocations that were accepted; 0 if none was tried.

        With a penalty or a move of your own, it is the share of tries that changed a step function.
        """
        return self._accepted / max(self._tried, 1)

    def sweep(
        self,
        shifts: Floats,
        actions: Ints,
        n_sweeps: int,
        power: float = 1.0,
        trace: Floats = _NO_TRACE,
        penalty_power: float = 1.0,
    ) -> None:
        """Sweep each row of ``shifts``, ``(K, m)``, and ``actions``, ``(K, m + 1)``, at ``power`` times the rate.

        ``trace``, ``(K * n_sweeps,)``, receives eta times the loss after each sweep, less a constant of the law. The
        built-in move charges a whole-path ``Penalty`` times ``penalty_power``.
        """
        if self._compiles:
            self._accepted += self._compiled(shifts, actions, n_sweeps, power, trace=trace)
            self._tried += 2 * shifts.size * n_sweeps
            return
        rng = stream_generator(self._stream)
        if self._move is None:
            sweeps = self._penalised_sweeps(shifts, actions, power, penalty_power, rng)
        else:
            sweeps = self._own_sweeps(self._move, shifts, actions, power, rng)
        for number, _ in zip(range(n_sweeps), sweeps):
            if len(trace):
                trace[number::n_sweeps] = energies(self._land, shifts, actions)

    def _compiled(
        self,
        shifts: Floats,
        actions: Ints,
        n_sweeps: int,
        power: float,
        random_scan: int = 0,
        trace: Floats = _NO_TRACE,
    ) -> int:
        accepted, total = 0, len(shifts) * n_sweeps
        fixed = *self._model, power, self._stream, shifts, actions, n_sweeps, random_scan
        for first in range(0, total, self._sweeps_per_call):  # as blocks(), but quicker: every stage comes here
            checkpoint()
            accepted += sweep_rows(*fixed, first, min(first + self._sweeps_per_call, total), trace, *self._scratch)
        return accepted

    def _keep(self, shifts: Floats, actions: Ints, proposed: Draws, rows: Any) -> None:
        shifts[rows], actions[rows] = proposed.shifts[rows], proposed.actions[rows]
        self._accepted += len(rows)
        self._tried += len(shifts)

    def _own_sweeps(
        self, move: MoveFunction, shifts: Floats, actions: Ints, power: float, rng: np.random.Generator
    ) -> Iterator[None]:
        law = self._law if power == 1 else self._law.replace(eta=power * self._law.eta)
        while True:
            checkpoint()
            moved = apply_move(move, law, Draws.unchecked(shifts, actions, None), rng)
            self._keep(shifts, actions, moved, _changed_rows(shifts, actions, moved))
            yield

    def _penalised_sweeps(
        self, shifts: Floats, actions: Ints, power: float, penalty_power: float, rng: np.random.Generator
    ) -> Iterator[None]:
        """A penalty is not compiled. So a few random updates make a proposal, which the penalty accepts or refuses."""

        def log_penalty(draws: Draws) -> Floats:
            prior = self._law.prior
            return prior.log_segment_penalty(draws) + scaled_penalty(prior.log_whole_penalty(draws), penalty_power)

        current = log_penalty(Draws.unchecked(shifts, actions, None))
        while True:
            for _ in range(self._law.max_shifts + 1):
                proposed = Draws.unchecked(shifts.copy(), actions.copy(), None)
                self._compiled(proposed.shifts, proposed.actions, 1, power, random_scan=KINDS)
                rows = _changed_rows(shifts, actions, proposed)
                new = log_penalty(Draws.unchecked(proposed.shifts[rows], proposed.actions[rows], None))
                accepted = rng.standard_exponential(len(rows)) > current[rows] - new
                current[rows[accepted]] = new[accepted]
                self._keep(shifts, actions, proposed, rows[accepted])
            yield


def _changed_rows(shifts: Floats, actions: Ints, moved: Draws) -> Ints:
    return np.flatnonzero((moved.shifts != shifts).any(axis=1) | (moved.actions != actions).any(axis=1))


def sweep_cost(law: Gibbs) -> float:
    """About how many nanoseconds one sweep of one step function takes."""
    prior = law.prior
    return (prior.max_shifts + 1) * (300 + 15 * prior.n_actions + (2 if prior.is_plain else 30) * prior.max_shifts)


@overload
def move(law: Gibbs, start: Draws, n_sweeps: int = 1, rng: RngLike = None) -> Draws: ...
@overload
def move(law: Gibbs, start: StepFunction, n_sweeps: int = 1, rng: RngLike = None) -> StepFunction: ...
def move(law: Gibbs, start: Draws | StepFunction, n_sweeps: int = 1, rng: RngLike = None) -> Draws | StepFunction:
    """Move step functions at random, in a way that leaves ``law`` unchanged. These are the moves of ``Tempered``.

    Args:
        law: If ``start`` follows this law, so does the result. Any other start comes closer to it, or stays as far.
        start: One step function, or Draws, with exactly ``law.max_shifts`` shifts each, and legal. It is not changed.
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
    """Refuse step functions that are not of ``law``'s kind, or not legal. The kernels check neither."""
    if shifts.shape[-1] != law.max_shifts:
        raise ValueError(
            f"{name} must have the law's {law.max_shifts} shifts in each step function, got {shifts.shape[-1]}; "
            "unused shifts may sit at 1 and repeat the last action"
        )
    if actions.size and actions.max() >= law.n_actions:
        raise ValueError(f"{name} plays action {actions.max()}, but the law has actions 0..{law.n_actions - 1}")
    if not law.prior.is_plain:
        law.prior.refuse_illegal(Draws.unchecked(shifts, actions, None), f"{name} holds")
