"""The best in hindsight: what each kind of regret is measured against (the paper's sections 2 and 6).

Regret is what the forecaster lost, less what the best play would have lost had all losses been known in advance. The
best single vector is a shortest path under the summed losses. The best sequence with a few switches cuts the rounds
into stretches, each with its own best vector, and dynamic programming finds the best cuts.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finite.core import checks
from finite.core.jit import Floats
from finite.space import ActionSpace


@dataclass(frozen=True, eq=False)
class Comparator:
    """The best play in hindsight, and its loss."""

    #: One vector ``(M,)``, a vector for each round ``(n, M)``, or a step function.
    play: Any = field(repr=False)
    #: Its loss in each round, ``(n,)``.
    round_losses: Floats = field(repr=False)
    loss: float = field(init=False)
    #: False if a better play may exist.
    exact: bool = True
    #: The true best loses at least ``loss - slack``.
    slack: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "loss", float(self.round_losses.sum()))


def best_vector(space: ActionSpace, losses: ArrayLike) -> Comparator:
    """The best single vector for ``(n, M, N)`` losses."""
    history = space.checked_history(losses)
    x, _ = space.best_unchecked(history.sum(axis=0))
    return Comparator(x, space.round_losses(np.broadcast_to(x, (len(history), space.n_tasks)), history))


def best_stretches(least_losses: Callable[[int], Floats], blocks: int, segments: int) -> list[tuple[int, int]]:
    """Cut the blocks into at most ``segments`` stretches ``(a, b)``, whose least losses have the smallest sum.

    ``least_losses(b)`` gives, for each a below b, the least loss of one play over the blocks from a up to b.
    """
    least_loss = np.full((segments + 1, blocks + 1), np.inf)  # [s, b]: of the first b blocks, in at most s stretches
    least_loss[:, 0] = 0.0
    start = np.zeros(least_loss.shape, dtype=np.int64)  # and where the last of those starts
    for b in range(1, blocks + 1):
        totals = least_loss[:-1, :b] + least_losses(b)
        start[1:, b] = totals.argmin(axis=1)
        least_loss[1:, b] = totals.min(axis=1)
    stretches, b = [], blocks
    while b:
        stretches.append((int(start[segments, b]), b))
        b, segments = stretches[-1][0], segments - 1
    return stretches[::-1]


def best_sequence(space: ActionSpace, losses: ArrayLike, switches: int, grid: int | None = None) -> Comparator:
    """The best sequence of legal vectors that changes at most ``switches`` times, for ``(n, M, N)`` losses.

    Args:
        space: the legal vectors.
        losses: a game's ``(n, M, N)`` losses.
        switches: the most changes of vector from one round to the next.
        grid: cut the rounds into this many equal blocks, and switch only between blocks. That takes grid²/2 passes in
            place of n²/2. The result is then marked as not exact, and its ``slack`` says how far off it can be.

    Returns:
        A :class:`Comparator` whose ``play`` is ``(n, M)``.
    """
    history = space.checked_history(losses)
    n = len(history)
    switches = checks.whole("switches", switches)
    blocks = n if grid is None else min(n, checks.whole("grid", grid, 1))
    if switches == 0:
        blocks = 1
    cuts = np.arange(blocks + 1) * n // blocks
    segments = min(switches + 1, blocks)
    checks.fits(16 * segments * blocks, f"{segments:,} segments over {blocks:,} blocks", "pass a coarser grid")
    sums = np.concatenate([np.zeros_like(history[:1]), np.cumsum(np.add.reduceat(history, cuts[:-1]), axis=0)])

    def least_losses(b: int) -> Floats:
        stretches = sums[b] - sums[:b]
        return space.round_losses(space.trellis.best_of_each(space.padded(stretches)), stretches)

    vectors = np.empty((n, space.n_tasks), dtype=np.int64)
    for a, b in best_stretches(least_losses, blocks, segments):
        vectors[cuts[a] : cuts[b]] = space.best_unchecked(sums[b] - sums[a])[0]
    # Moving a switch to the nearest cut changes at most half a block of rounds.
    slack = switches * int(np.diff(cuts).max() // 2) * space.n_played * float(np.ptp(history))
    return Comparator(vectors, space.round_losses(vectors, history), exact=blocks == n or switches == 0, slack=slack)
