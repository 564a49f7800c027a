"""A Gibbs law as a trellis tabulates it, and how far rounding can move it."""

import math
from functools import cached_property

import numpy as np

from finite._trellis.base import Trellis
from finite.core import rounding
from finite.core.jit import Floats, Ints, Seeds
from finite.core.wide import EXACT_EXPONENT

_LARGEST_SPREAD = 1e290  # below this, no difference of two losses overflows


class Tabulated:
    """The law of ``(M, width)`` losses at the rate ``eta``, from one pass in float64."""

    def __init__(self, trellis: Trellis, losses: Floats, eta: float) -> None:
        self.trellis = trellis
        self.losses = losses
        self.eta = eta
        self.table = trellis.fill(losses, eta)
        self.log_normalizer = self.table.log_normalizer
        if not math.isfinite(self.log_normalizer):
            raise ValueError(f"eta={eta!r} times the losses is more than float64 holds; scale one of them down")
        if self.table.reference_size > _LARGEST_SPREAD and float(losses.max()) - float(losses.min()) == math.inf:
            raise ValueError("the losses differ by more than float64 holds; scale them down, and eta up")

    def marginals(self) -> Floats:
        """``(M, width)``."""
        return self.trellis.marginals(self.table)

    def marginals_given(self, tasks: Ints, actions: Ints) -> Floats:
        """``(B, M, width)``: the marginals given that ``tasks[i]`` plays ``actions[i]``, which must be possible."""
        each = np.arange(len(tasks))
        forced = np.repeat(self.losses[None], len(tasks), axis=0)
        forced[each, tasks] = np.inf
        forced[each, tasks, actions] = 0.0
        _, marginals = self.trellis.batch(forced, self.eta, marginals=True)
        return marginals

    def draw(self, seeds: Seeds) -> Ints:
        """``(len(seeds), M)``."""
        return self.trellis.draw(self.table, seeds)

    @cached_property
    def _above_least(self) -> Floats:
        """Each loss less the least that its task can have. An offset common to a task then costs no digits."""
        return self.losses - self.trellis.usable(self.losses).min(axis=1, keepdims=True)

    @cached_property
    def forced_energy(self) -> float:
        """Minus the log normaliser of the losses above each task's least: what the constraint makes a vector pay."""
        return -self.trellis.fill(self._above_least, self.eta).log_normalizer

    def log_probs(self, vectors: Ints) -> Floats:
        """Of ``(B, M)`` legal vectors. They are known to a rounding of :attr:`forced_energy`."""
        losses = self._above_least[np.arange(self.trellis.n_tasks), vectors].sum(axis=1)
        return self.forced_energy - self.eta * losses

    @property
    def energy(self) -> float:
        """About the largest size that eta times the losses along a likely vector can have. It costs nothing."""
        return abs(self.log_normalizer) + 2 * self.eta * self.table.reference_size

    def moved_by_rounding(self) -> float:
        """An estimate, on the high side, of how far rounding of the losses and of this pass can move a probability.

        Let every rounding go against the best vector: its losses rise, and all others fall. A vector that differs from
        it at some task has had its odds changed by eta times the two roundings there. So add those changes up, each
        weighted by the chance of that difference. A law that has decided by a wide margin gives zero.
        """
        tasks = np.arange(self.trellis.n_tasks)
        best = self.trellis.best(self.losses)
        errors = rounding.EPSILON * np.abs(self.losses) + 2 * rounding.EPSILON * np.abs(self._above_least)
        forced_loss = self._above_least[tasks, best].sum()
        if self.eta * forced_loss > EXACT_EXPONENT:  # the table's exponents are then rounded too, at every task
            errors += rounding.EPSILON * forced_loss
        against = self.losses - errors
        against[tasks, best] += 2 * errors[tasks, best]
        chances = self.trellis.marginals(self.trellis.fill(against, self.eta))
        chances[tasks, best] = 0.0
        with np.errstate(over="ignore"):
            changes = np.minimum(self.eta * (errors + errors[tasks, best, None]), 1.0)
        return float((chances * changes).sum())
