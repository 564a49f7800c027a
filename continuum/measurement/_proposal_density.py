"""Holding a proposal's draws from one start against the density that it claims for them.

Sort one action's draws by their ends. Each gap between neighbours, times the claimed density there, times the number
of draws, is then close to a unit exponential. Sums of them test the density, and a single huge one is a hole in the
support. Unlike importance weights, this has no heavy tails where the density is small. A hole is a
fault only where the law has mass, which a weighted sample of the law's own next segments shows.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from finite.core.jit import Floats, Ints

HOLE = "missing support"
_MISMATCH = "the density does not match the draws"
_ATOMS = "the ends have no density"
_SIGMAS = 5.5
_WIDE_GAP = 40  # draws that a gap should have held
_MARGIN = 10  # of those, at each of its edges
_LEAST_MASS = 5e-4  # of the law, in such a gap
_GREAT_MASS, _GREAT_WIDTH = 0.02, 0.005  # of the law and of [0, 1], in a gap that is a hole whatever the density
_FEWEST_EFFECTIVE, _FEWEST_IN_GAP = 100, 5  # effective sample sizes, in all and in a gap, for its mass to be believed


class Fault(NamedTuple):
    kind: str
    message: str


class Target(NamedTuple):
    """A weighted sample of the segment that the law would draw next. The weights add up to 1, or are all 0."""

    actions: Ints
    ends: Floats
    weights: Floats

    @property
    def is_reliable(self) -> bool:
        return bool(0 < _FEWEST_EFFECTIVE * np.sum(self.weights**2) < 1)

    def masses(self, action: int, low: ArrayLike, high: ArrayLike) -> Floats:
        """The law's mass for ``action`` with an end between ``low`` and ``high``; 0 where it rests on too little."""
        mine = np.flatnonzero(self.actions == action)
        mine = mine[np.argsort(self.ends[mine])]
        first, stop = np.searchsorted(self.ends[mine], low), np.searchsorted(self.ends[mine], high, side="right")
        totals = (np.append(0.0, np.cumsum(self.weights[mine] ** power)) for power in (1, 2))
        masses, squares = (total[stop] - total[np.minimum(first, stop)] for total in totals)
        return np.where(self.is_reliable & (masses**2 > _FEWEST_IN_GAP * squares), masses, 0.0)


def last_segment_faults(n_actions: int, target: Target, actions: Ints, log_density: Floats) -> Iterator[Fault]:
    """The last segment has no end to draw, so each action's count is held against its claimed chance."""
    size = len(actions)
    for k in range(n_actions):
        mine = (actions == k) & np.isfinite(log_density)  # the others were dropped
        if count := np.count_nonzero(mine):
            expected = _densities(log_density[mine]).mean() * size
            if abs(count - expected) > _SIGMAS * math.sqrt(expected) + 5:
                shares = f"{count / size:.3g} of the draws, but is given {expected / size:.3g}"
                yield Fault(_MISMATCH, f"action {k} makes up {shares}")
        elif (mass := float(target.masses(k, 0.0, 1.0))) > _GREAT_MASS:
            yield Fault(HOLE, f"action {k} is never proposed, though the law has {mass:.2%} of its mass there")


def _densities(log_density: Floats) -> Floats:
    return np.exp(np.minimum(log_density, 500))


def _plausible(count: int, low: float, high: float) -> bool:
    """Whether ``count`` unit exponentials can add up to a value in ``[low, high]``. Its cube root is near normal."""
    nearest = min(max(count, low), high)
    return abs(math.cbrt(nearest / count) - 1) < _SIGMAS / 3 / math.sqrt(count)


def _atoms(ends: Floats, size: int) -> Fault | None:
    places, counts = np.unique(ends, return_counts=True)
    if (repeated := len(ends) - len(places)) <= 0.02 * size:
        return None
    example = f"{counts.max():,} are exactly {places[counts.argmax()]:.6g}"
    return Fault(_ATOMS, f"{repeated:,} of {size:,} ends repeat, as if rounded or clipped: {example}")


def _wide_gaps(expected: Floats) -> NDArray[np.bool_]:
    """Where the ``expected`` draws are many, also beside the gaps around. Too high a density inflates them all."""
    around = np.maximum(*(ndimage.median_filter(expected, 21, mode="mirror", origin=side) for side in (-10, 10)))
    return expected > _WIDE_GAP * np.maximum(around / math.log(2), 1)


def inner_segment_faults(
    n_actions: int, target: Target, start: float, actions: Ints, ends: Floats, log_density: Floats
) -> Iterator[Fault]:
    """What is wrong with these draws, all from ``start``, of a segment that is not the last."""
    size, alive = len(actions), np.isfinite(log_density) & (ends < 1)
    if fault := _atoms(ends[alive], size):  # which would also look like holes, and like a wrong density
        yield fault
        return
    for k in range(n_actions):
        mine = np.flatnonzero(alive & (actions == k))
        mine = mine[np.argsort(ends[mine])]
        edges = np.concatenate([[start], ends[mine], [1.0]])
        density = np.pad(_densities(log_density[mine]), 1, mode="edge") if len(mine) else np.zeros(2)
        # The draws that each gap should hold, by the lower and by the higher density at its two edges.
        least = size * np.diff(edges) * np.minimum(density[:-1], density[1:])
        most = size * np.diff(edges) * np.maximum(density[:-1], density[1:])

        missed, are_wide = target.masses(k, edges[:-1], edges[1:]), _wide_gaps(least)
        # A gap over illegal ends reaches a little way into the legal ones, by chance.
        margin = np.diff(edges) * _MARGIN / np.maximum(least, _WIDE_GAP)
        missed_inside = target.masses(k, edges[:-1] + margin, edges[1:] - margin)
        holes = ((missed > _GREAT_MASS) & (np.diff(edges) > _GREAT_WIDTH)) | (are_wide & (missed_inside > _LEAST_MASS))
        if holes.any():
            worst = np.argmax(np.where(holes, missed, 0))
            yield Fault(
                HOLE,
                f"action {k} never ends between {edges[worst]:.3f} and {edges[worst + 1]:.3f} in {size:,} draws, "
                f"though the law has {missed[worst]:.2%} of its mass there",
            )

        inner = np.flatnonzero(~(holes | are_wide)[1:-1]) + 1
        for gaps in (inner, *np.array_split(inner, 4), *np.array_split(inner, 16)):
            low, high = least[gaps].sum(), most[gaps].sum()
            if len(gaps) >= 50 and not _plausible(len(gaps), low, high):
                yield Fault(
                    _MISMATCH,
                    f"action {k} ends between {edges[gaps[0]]:.3f} and {edges[gaps[-1] + 1]:.3f} in "
                    f"{len(gaps) / size:.3g} of the draws, but is given {(low + high) / 2 / size:.3g}",
                )
