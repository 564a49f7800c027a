"""Barycentric spanners (Awerbuch and Kleinberg, 2004), found with the best-vector routine on signed losses.

Write z(x) for the M N indicators of a vector. A spanner is d legal vectors, d the rank of all z(x), in which every
legal vector has coordinates of size at most about 1. Under a limit on shifts, the prefixes are a spanner in which few
of a vector's coordinates are not 0.
"""

import numpy as np

from finite import bounds
from finite.constraints import MaxShifts
from finite.core.jit import Floats, Ints
from finite.space import ActionSpace

_SWAP_ABOVE = 1.01  # each swap grows the determinant by this much, which bounds the number of swaps


def indicators(space: ActionSpace, vectors: Ints) -> Floats:
    """``(..., M N)``; idle tasks have none."""
    plays = vectors[..., None] == np.arange(space.n_actions)
    return plays.reshape(*vectors.shape[:-1], space.n_tasks * space.n_actions).astype(np.float64)


def coordinates(space: ActionSpace, spanner: Ints) -> Floats:
    """The ``(d, M N)`` map from z(x) to its coordinates in the spanner."""
    return np.linalg.pinv(indicators(space, spanner).T)


def _extreme(space: ActionSpace, direction: Floats) -> tuple[Ints, float]:
    """The legal vector with the largest ``|direction . z(x)|``, and that value."""
    table = direction.reshape(space.n_tasks, space.n_actions)
    lowest, least = space.best_unchecked(table)
    highest, minus_largest = space.best_unchecked(-table)
    if least <= minus_largest:
        return lowest, -least
    return highest, -minus_largest


def _basis(space: ActionSpace) -> Ints:
    """Legal vectors that span all the others. A generic direction normal to those so far finds any that is left."""
    size = space.n_tasks * space.n_actions
    directions = np.random.default_rng(0)
    vectors = np.empty((size, space.n_tasks), dtype=np.int64)
    normal = np.zeros((size, size))

    def residual(v: Floats, rank: int) -> Floats:
        for _ in range(2):
            v = v - (normal[:rank] @ v) @ normal[:rank]
        return v

    for rank in range(size):
        vectors[rank], _ = _extreme(space, residual(directions.normal(size=size), rank))
        new = residual(indicators(space, vectors[rank]), rank)
        if (length := np.linalg.norm(new)) < 1e-8:
            return vectors[:rank]
        normal[rank] = new / length
    return vectors


def find(space: ActionSpace) -> tuple[Ints, float]:
    """A ``(d, M)`` spanner, and a bound on the leverage of exploring uniformly on it: about d²."""
    spanner = _basis(space)
    while True:
        inverse, largest = coordinates(space, spanner), []
        for i in range(len(spanner)):
            x, value = _extreme(space, inverse[i])
            largest.append(value)
            if value > _SWAP_ABOVE:
                spanner[i] = x
                new = inverse @ indicators(space, x)
                pivot = inverse[i] / new[i]
                inverse -= np.outer(new, pivot)
                inverse[i] = pivot
        if max(largest, default=0.0) <= _SWAP_ABOVE:
            return spanner, len(spanner) * float(np.square(largest).sum())


def prefixes(space: ActionSpace) -> tuple[Ints, float] | None:
    """The same with a leverage of about 2 m d, if all that the constraint says is "at most m shifts", with m above 0.

    They are the vector of zeros and, for each task j and action k above 0, the one that plays k up to j and then 0.
    """
    parts = space.constraint.parts if space.constraint else ()
    limits = [part.m for part in parts if isinstance(part, MaxShifts)]
    if not parts or len(limits) < len(parts) or not min(limits):
        return None
    others = np.tri(space.n_tasks, dtype=np.int64)[:, None, :] * np.arange(1, space.n_actions)[:, None]
    spanner = np.vstack([np.zeros(space.n_tasks, dtype=np.int64), others.reshape(-1, space.n_tasks)])
    return spanner, bounds.prefix_leverage(space.n_tasks, space.n_actions, min(*limits, space.n_tasks - 1))
