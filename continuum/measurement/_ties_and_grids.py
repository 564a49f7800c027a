"""Tests for shifts that are tied, or that lie on a grid.

Under the ideal law a shift can fall anywhere, so two draws never share one and none is a round number. In float64
"never" becomes "very seldom", and the tests here allow for that.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy import special

from continuum.law import Gibbs
from continuum.measurement._p_values import Outcome
from continuum.model.draws import Draws
from finite.core.jit import Floats

_SPACING = 2.0**-53  # between neighbouring floats below 1, at most
_NEAR = 4 * _SPACING  # how far rounding may carry a shift from its grid point
_ROUND_GRIDS = (10**10, 2**33)  # these hold every coarser decimal and binary grid, and float32 numbers
_FLOAT32_STEP = 2.0**-20  # a finer grid may be merely that of float32 numbers
_MOST_STEPS_IN_GAP = 50
_MANY = 5
_WINDOW = 20  # neighbouring places over which their density is measured
_FINEST = 10**7  # points of a grid that is recognised from its shifts


def _on_grid(shifts: Floats, n_points: int) -> NDArray[np.bool_]:
    return np.abs(shifts - np.rint(shifts * n_points) / n_points) <= _NEAR


def _is_multiple(shifts: Floats, step: float) -> NDArray[np.bool_]:
    """With room for a step that was itself read off rounded shifts."""
    return np.abs(shifts - np.rint(shifts / step) * step) <= 4 * _NEAR


def _step_from_fractions(shifts: Floats) -> float | None:
    """A step of which a fair share of the shifts are multiples, if those are simple fractions."""
    values = shifts[:60]
    fractions = [Fraction(value).limit_denominator(_FINEST) for value in values]
    denominators = [near.denominator for near, value in zip(fractions, values) if abs(near - value) <= _NEAR]
    grids = sorted({math.lcm(first, second) for first in denominators for second in denominators})
    grids = [q for q in grids if q <= _FINEST]
    hits = [np.count_nonzero(_on_grid(np.unique(values), q)) for q in grids]
    if not grids or max(hits) < 2:
        return None
    grid = grids[int(np.argmax(hits))]
    numerators = np.rint(shifts[_on_grid(shifts, grid)] * grid).astype(np.int64)
    return float(np.gcd.reduce(numerators) / grid)


def _step_from_gaps(shifts: Floats) -> float | None:
    """Any step of which all the shifts are multiples, if the two nearest of them are only a few steps apart."""
    places = np.unique(shifts)
    if len(places) < 2:
        return None
    gap = np.diff(places, prepend=0.0).min()
    for steps_in_gap in range(1, min(_MOST_STEPS_IN_GAP, int(gap * _FINEST)) + 1):
        step = places[-1] / np.rint(places[-1] / gap * steps_in_gap)  # the last place gives it more digits
        if _is_multiple(places, step).all():
            return float(step)
    return None


def grid_step(shifts: Floats) -> float | None:
    """The step of a grid on which these ``(size, m)`` shifts lie, or None."""
    made = shifts[shifts < 1]
    return _step_from_gaps(made) or _step_from_fractions(made)


def atoms_of_shifts(steps: Draws) -> Floats:
    """The places where many draws shift, or two that are not copies of each other."""
    distinct = np.unique(np.column_stack([steps.shifts, steps.actions]), axis=0)[:, : steps.shifts.shape[1]]
    atoms = []
    for shifts, least in ((steps.shifts, _MANY), (distinct, 2)):
        places, counts = np.unique(shifts[shifts < 1], return_counts=True)
        atoms.append(places[counts >= least])
    return np.union1d(*atoms)


def round_shifts(shifts: Floats, step: float | None = None) -> NDArray[np.bool_]:
    """``(size,)``: which draws have a shift on a decimal or binary grid, or at a multiple of ``step``."""
    is_round = np.zeros(shifts.shape, dtype=np.bool_) if step is None else _is_multiple(shifts, step)
    for n_points in _ROUND_GRIDS:
        is_round |= _on_grid(shifts, n_points)
    return (is_round & (shifts < 1)).any(axis=1)


def _poisson_p(count: int, mean: float) -> float:
    return float(special.pdtrc(count - 1, mean)) if count else 1.0


def _greatest_density(steps: Draws, law: Gibbs) -> float:
    """About the most shifts of one draw per unit of tasks.

    A shift that is moved by 1 / height changes the loss's factor by at most e. A constraint can crowd shifts further,
    and then the distinct places of the draws show it.
    """
    size, m = steps.shifts.shape
    density = m * (float(law.landscape.height.max()) + m)
    places = np.unique(steps.shifts[steps.shifts < 1])
    if law.prior.is_plain or len(places) < 2:
        return density
    window = min(_WINDOW, len(places) - 1)
    return max(density, window / size / float((places[window:] - places[:-window]).min()))


def repeated_shifts(steps: Draws, law: Gibbs) -> Outcome:
    """Count the draws that have a round shift, and those that share a shift with an earlier draw."""
    size, m = steps.shifts.shape
    density = 4 * _greatest_density(steps, law)

    n_round = int(np.count_nonzero(round_shifts(steps.shifts)))
    chance_of_round = 4 * _NEAR * (m * sum(_ROUND_GRIDS) + density)
    p_round = _poisson_p(n_round, size * chance_of_round)

    owners, _ = np.nonzero(steps.shifts < 1)
    _, first_seen = np.unique(steps.shifts[steps.shifts < 1], return_index=True)
    n_sharing = len(np.unique(np.delete(owners, first_seen)))
    p_sharing = _poisson_p(n_sharing, math.comb(size, 2) * m * density * _SPACING)

    return Outcome(min(1.0, 2 * min(p_round, p_sharing)), _describe(steps, p_round < 1e-3, n_sharing))


def _describe(steps: Draws, is_round: bool, n_sharing: int) -> str:
    if n_sharing and (steps.shifts == steps.shifts[0]).all() and (steps.actions == steps.actions[0]).all():
        return f"draws repeat: all {len(steps):,} are the same step function"
    step = grid_step(steps.shifts) if is_round or n_sharing else None
    shifts = steps.shifts[steps.shifts < 1]
    if is_round and (step is None or step < _FLOAT32_STEP) and np.array_equal(shifts, shifts.astype(np.float32)):
        return "shifts lie on a grid: they are float32 numbers"
    if step is not None:
        return f"shifts lie on a grid of step {step:.6g}"
    if is_round:
        return "shifts lie on a grid, as if they were rounded"
    shifting = np.column_stack([steps.shifts, steps.actions])[steps.shifts[:, 0] < 1]
    n_copies = len(shifting) - len(np.unique(shifting, axis=0))
    if 2 * n_copies > n_sharing:
        return f"draws repeat: {n_copies:,} of {len(steps):,} are copies of earlier ones"
    return f"shifts lie on a grid, or parts of draws repeat: {n_sharing:,} draws share a shift with an earlier one"
