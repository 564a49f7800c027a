"""Holding a proposal's draws from one start against the density that it claims for them.

Sort one action's draws by their ends. Each gap between neighbours, times the claimed density there, times the number
of draws, is then close to a unit exponential. Sums of them test the density, and a single huge one is a hole in the
support. Unlike importance weights, this has no heavy tails where the density is small.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from continuum.law import Gibbs
from finite.core.jit import Floats, Ints

GRID = np.linspace(0, 1, 2001)
_SIGMAS = 5.5
_MISMATCH = "the density does not match the draws"
_HOLE = "missing support"


class Fault(NamedTuple):
    kind: str
    message: str


def last_segment_faults(n_actions: int, actions: Ints, log_density: Floats) -> Iterator[Fault]:
    """The last segment has no end to draw, so each action's count is held against its claimed chance."""
    size = len(actions)
    for k in range(n_actions):
        count = np.count_nonzero(actions == k)
        if not count:
            yield Fault(_HOLE, f"action {k} is never proposed")
            continue
        expected = np.exp(log_density[actions == k]).mean() * size
        if abs(count - expected) > _SIGMAS * math.sqrt(expected) + 5:
            shares = f"{count / size:.3g} of the draws, but is given {expected / size:.3g}"
            yield Fault(_MISMATCH, f"action {k} makes up {shares}")


def _ideal_masses(law: Gibbs, segment: int) -> Floats:
    """``(len(GRID), N)``, by quadrature: each action's mass for ends up to each point, given a start at 0."""
    decay = np.exp(-law.eta * law.loss.integral(GRID))
    to_come = (decay[-1] / decay).mean(axis=1)
    for _ in range(law.max_shifts - segment):
        height = decay * to_come[:, None]
        masses = np.cumsum(height, axis=0) - (height + height[0]) / 2
        to_come = ((masses[-1] - masses) / decay).mean(axis=1)
    return masses


def _plausible(count: int, low: float, high: float) -> bool:
    """Whether ``count`` unit exponentials can add up to a value in ``[low, high]``. Its cube root is near normal."""
    nearest = min(max(count, low), high)
    return abs(math.cbrt(nearest / count) - 1) < _SIGMAS / 3 / math.sqrt(count)


def inner_segment_faults(
    law: Gibbs, segment: int, start: float, actions: Ints, ends: Floats, log_density: Floats
) -> Iterator[Fault]:
    """What is wrong with these draws, all from ``start``, of a segment that is not the last."""
    masses, size = _ideal_masses(law, segment), len(actions)
    whole = sum(column[-1] - np.interp(start, GRID, column) for column in masses.T)
    for k, column in enumerate(masses.T):
        mine = np.flatnonzero(actions == k)
        mine = mine[np.argsort(ends[mine])]
        edges = np.concatenate([[start], ends[mine], [1.0]])
        density = np.pad(np.exp(log_density[mine]), 1, mode="edge") if len(mine) else np.zeros(2)
        # The draws that each gap should hold, by the lower and by the higher density at its two edges.
        least = size * np.diff(edges) * np.minimum(density[:-1], density[1:])
        most = size * np.diff(edges) * np.maximum(density[:-1], density[1:])

        missed = np.diff(np.interp(edges, GRID, column)) / whole
        holes = (missed > 0.02) | ((least > 40) & (missed > 1e-5))
        if holes.any():
            worst = np.argmax(np.where(holes, missed, 0))
            yield Fault(
                _HOLE,
                f"action {k} never ends between {edges[worst]:.3f} and {edges[worst + 1]:.3f} in {size:,} draws, "
                f"though the law has {missed[worst]:.2%} of its mass there",
            )

        inner = np.flatnonzero(~holes[1:-1]) + 1
        for gaps in (inner, *np.array_split(inner, 4), *np.array_split(inner, 16)):
            low, high = least[gaps].sum(), most[gaps].sum()
            if len(gaps) >= 50 and not _plausible(len(gaps), low, high):
                yield Fault(
                    _MISMATCH,
                    f"action {k} ends between {edges[gaps[0]]:.3f} and {edges[gaps[-1] + 1]:.3f} in "
                    f"{len(gaps) / size:.3g} of the draws, but is given {(low + high) / 2 / size:.3g}",
                )
