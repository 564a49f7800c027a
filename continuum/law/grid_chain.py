"""Exponential weights on a grid's vectors under transitions and availability, as a Markov chain.

``finite`` puts no weights on changes of action, so this law has a table of its own. ``future[c, s, k]`` is the log
weight of all ways to play the super-tasks from c on, for a vector that plays k at c and has made s changes so far.
"""

import math
from functools import cached_property

import numpy as np

from finite.core import checks
from finite.core.interrupts import blocks, items_per_call
from finite.core.jit import Floats, Ints, Seeds, helper, lean_kernel
from finite.core.streams import seeds, uniform

_TERM_COST = 10  # nanoseconds, roughly


@helper
def _log_onward(future: Floats, log_changes: Floats, c: int, s: int, k: int, following: int) -> float:
    """The log weight of going on from action k at super-task c - 1 with the action ``following``."""
    made = s + (following != k)
    return log_changes[k, following] + future[c, made, following] if made < future.shape[1] else -math.inf


@lean_kernel
def _fill(energies: Floats, log_changes: Floats, future: Floats, first: int, stop: int) -> None:
    _, rows, n = future.shape
    for c in range(stop - 1, first - 1, -1):
        for s in range(rows):
            for k in range(n):
                total = -math.inf
                for following in range(n):
                    total = np.logaddexp(total, _log_onward(future, log_changes, c + 1, s, k, following))
                future[c, s, k] = total - energies[c, k]


@helper
def _chance(energies: Floats, log_changes: Floats, future: Floats, c: int, s: int, k: int, following: int) -> float:
    return math.exp(_log_onward(future, log_changes, c + 1, s, k, following) - future[c, s, k] - energies[c, k])


@lean_kernel
def _propagate(energies: Floats, log_changes: Floats, future: Floats, chances: Floats, first: int, stop: int) -> None:
    _, rows, n = future.shape
    for c in range(first, stop):
        for s in range(rows):
            for k in range(n):
                for following in range(n if chances[c, s, k] > 0.0 else 0):
                    chance = _chance(energies, log_changes, future, c, s, k, following)
                    if chance > 0.0:
                        chances[c + 1, s + (following != k), following] += chances[c, s, k] * chance


@lean_kernel
def _continue(energies: Floats, log_changes: Floats, future: Floats, streams: Seeds, vectors: Ints) -> None:
    """Draw the rest of each vector, given its first action."""
    n = future.shape[2]
    for i in range(len(vectors)):
        stream, made = streams[i], 0
        for c in range(len(future) - 1):
            k = chosen = vectors[i, c]
            stream, u = uniform(stream)
            for offset in range(n):  # staying comes first, since it is the usual choice
                chance = _chance(energies, log_changes, future, c, made, k, (k + offset) % n)
                if chance > 0.0:
                    chosen, u = (k + offset) % n, u - chance
                    if u < 0.0:
                        break
            vectors[i, c + 1], made = chosen, made + (chosen != k)


class GridChain:
    """The law on vectors with at most ``max_shifts`` changes, in proportion to their changes' ``(N, N)`` ``weights``
    times the exponential of minus their ``(M, N)`` ``energies``, which are infinite where an action is barred."""

    def __init__(self, energies: Floats, weights: Floats, max_shifts: int) -> None:
        count, n = energies.shape
        checks.fits(16 * count * (max_shifts + 1) * n, f"{count:,} super-tasks under a constraint", "raise epsilon")
        with np.errstate(divide="ignore"):
            log_changes = np.log(weights)
        self.future = np.empty((count, max_shifts + 1, n))
        self.future[-1] = -energies[-1]
        self._table = energies, log_changes, self.future
        self._per_call = items_per_call(_TERM_COST * n * self.future[0].size)
        for part in blocks(count - 1, self._per_call, backward=True):
            _fill(*self._table, part.start, part.stop)
        #: The log of the total weight; ``-inf`` if no vector is legal.
        self.log_normalizer = float(np.logaddexp.reduce(self.future[0, 0]))

    def __repr__(self) -> str:
        return f"GridChain(super_tasks={len(self.future)})"

    @cached_property
    def _first_chances(self) -> Floats:
        chances = np.exp(self.future[0, 0] - self.future[0, 0].max())
        return chances / chances.sum()

    def marginals(self) -> Floats:
        """``(M, N)``: the chance of each action on each super-task."""
        chances = np.zeros_like(self.future)
        chances[0, 0] = self._first_chances
        for part in blocks(len(chances) - 1, self._per_call):
            _propagate(*self._table, chances, part.start, part.stop)
        return chances.sum(axis=1) / chances.sum(axis=(1, 2))[:, None]

    def expected_loss(self, losses: Floats) -> float:
        """The mean total of the ``(M, N)`` losses."""
        return float((self.marginals() * losses).sum())

    def sample(self, size: int, rng: np.random.Generator) -> Ints:
        """``(size, M)``."""
        vectors = np.empty((size, len(self.future)), dtype=np.int64)
        vectors[:, 0] = rng.choice(len(self._first_chances), size, p=self._first_chances)
        _continue(*self._table, seeds(rng, size), vectors)
        return vectors
