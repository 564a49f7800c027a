"""What a game's regret is measured against: the best step function, or the best sequence of them."""

import itertools
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from continuum.law.best import best, best_under, least_loss
from continuum.model.loss import Loss, PiecewiseConstant, checked_loss, total_loss
from continuum.model.prior import StepPrior
from finite import Comparator, Constraint
from finite.comparators import best_stretches
from finite.core import checks
from finite.core.jit import Floats


def _history(losses: Iterable[Loss], n_actions: int | None = None) -> list[PiecewiseConstant]:
    history = [checked_loss("each loss", loss, n_actions) for loss in losses]
    if not history:
        raise ValueError("losses must hold at least one round")
    return [checked_loss("each loss", loss, history[0].n_actions) for loss in history]


def best_step(
    losses: Iterable[Loss],
    n_actions: int,
    max_shifts: int,
    constraint: Constraint | None = None,
    action_values: ArrayLike | None = None,
) -> Comparator:
    """The best legal step function for the sum of a game's ``losses``, with its loss in each round."""
    history = _history(losses, n_actions)
    found = best_under(total_loss(history), StepPrior(n_actions, max_shifts, constraint, action_values))
    step, _ = found
    return Comparator(step, np.array([loss.of(step) for loss in history]), exact=not found.error, slack=found.error)


def best_sequence(
    losses: Iterable[Loss],
    max_shifts: int,
    switches: int,
    grid: int | None = None,
    *,
    constraint: Constraint | None = None,
    action_values: ArrayLike | None = None,
) -> Comparator:
    """The best sequence of step functions that changes at most ``switches`` times.

    Args:
        losses: The losses of a game's n rounds.
        max_shifts: The most shifts, m, that a step function may have.
        switches: The most changes of step function from one round to the next.
        grid: Cut the rounds into this many equal blocks, and switch only between blocks. That takes grid²/2 passes in
            place of n²/2. The result is then marked as not exact, and its ``slack`` says how far off it can be.
        constraint: Any constraint under which the law has a table.
        action_values: ``(N,)`` increasing numbers, which ``Coherence`` reads.

    Returns:
        A :class:`finite.Comparator` whose ``play`` is a list of n step functions.
    """
    history, switches = _history(losses), checks.whole("switches", switches)
    n, prior = len(history), StepPrior(history[0].n_actions, max_shifts, constraint, action_values)
    if not prior.has_table:
        raise ValueError(f"best_sequence takes Escalation, Coherence, Transitions and Available, got {constraint!r}")
    count = n if grid is None else min(n, checks.whole("grid", grid, 1))
    cuts = np.arange(count + 1) * n // count if switches else np.array([0, n])
    blocks = [total_loss(history[first:stop]) for first, stop in itertools.pairwise(cuts)]
    segments = min(switches + 1, len(blocks))
    checks.fits(
        16 * segments * len(blocks), f"{segments:,} segments over {len(blocks):,} blocks", "pass a coarser grid"
    )

    def least(stretch: PiecewiseConstant) -> float:
        is_attained = prior.transitions is None or prior.available is None
        return least_loss(stretch, prior) if is_attained else best_under(stretch, prior)[1]

    def least_losses(b: int) -> Floats:
        return np.array([least(stretch) for stretch in itertools.accumulate(blocks[b - 1 :: -1])])[::-1]

    play = []
    for a, b in best_stretches(least_losses, len(blocks), segments):
        play += [best(total_loss(blocks[a:b]), max_shifts, constraint, action_values)[0]] * (cuts[b] - cuts[a])
    exact = len(blocks) == n or switches == 0
    # Moving a switch to the nearest cut changes at most half a block of rounds.
    slack = switches * int(np.diff(cuts).max() // 2) * max(float(np.ptp(loss.values)) for loss in history)
    return Comparator(play, np.array([loss.of(step) for loss, step in zip(history, play)]), exact=exact, slack=slack)
