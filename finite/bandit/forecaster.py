"""Bandit feedback: only the total loss of the vector played is seen (the paper's section 7).

One number cannot tell which task was to blame. But a round's loss is linear in the indicators z(x) of "task j plays
action k", and the vector was drawn at random from a known law. So a least-squares fit to that one total is, on average
over the draw, right for every legal vector. The forecaster runs Hedge on these estimates. They are noisy in directions
that it seldom plays, so now and then it explores a few vectors that span all directions. This is the method of Dani,
Hayes and Kakade (2008), with the second moments of z computed exactly.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finite import bounds
from finite.bandit import _spanner
from finite.bandit._base import ROUNDING, BanditForecaster, checked_rates
from finite.core import checks
from finite.core.jit import Floats, Ints
from finite.core.streams import RngLike
from finite.law import Gibbs
from finite.space import ActionSpace


class Bandit(BanditForecaster):
    """Exponential weights on estimated losses, exploring a barycentric spanner with probability ``gamma``.

    Under :class:`MaxShifts` alone, the spanner is the vectors that play one action up to some task, and then action 0.
    A round costs M N passes and a linear solve in at most M N unknowns.

    Args:
        space: the legal vectors.
        horizon: the number of rounds for which to tune both rates. They are tuned for the bound, which is cautious.
        eta: the learning rate, on totals scaled to [0, 1].
        gamma: the chance of exploring. Given a horizon and only one of the two, the other follows from
            ``eta = 2 gamma / leverage``.
        rng: a seed, a NumPy generator or None.
    """

    _stored = ("rounds", "eta", "gamma", "leverage", "_spanner", "_cumulative", "_played")

    def __init__(
        self,
        space: ActionSpace,
        horizon: int | None = None,
        eta: float | None = None,
        gamma: float | None = None,
        rng: RngLike = None,
    ) -> None:
        super().__init__(space, rng)
        horizon, eta, gamma = checked_rates("Bandit", horizon, eta, gamma)
        size = space.n_tasks * space.n_actions
        checks.fits(64 * size**2, f"the second moments of {size:,} indicators", "use fewer tasks or actions")
        self._spanner, self.leverage = _spanner.prefixes(space) or _spanner.find(space)
        leverage = max(self.leverage, 1.0)
        if gamma is None:
            assert horizon is not None
            rate = math.sqrt(space.log_count / (horizon * (self.rank / 4 + leverage / 2))) if eta is None else eta
            gamma = min(1.0, rate * leverage / 2) or 1.0  # with nothing to learn, only explore
        self.gamma = gamma
        self.eta = (2 * gamma / leverage if space.log_count else 0.0) if eta is None else eta
        self._cumulative = np.zeros((space.n_tasks, space.n_actions))
        self._prepare()

    def _prepare(self) -> None:
        self._coordinates = _spanner.coordinates(self.space, self._spanner)
        self._law = Gibbs(self.space, self._cumulative, self.eta)

    @property
    def law(self) -> Gibbs:
        """The law that ``act`` draws from when it does not explore."""
        return self._law

    def _draw(self) -> Ints:
        if self.rank and self._rng.random() < self.gamma:
            return self._spanner[self._rng.integers(self.rank)]
        return self._law.sample(rng=self._rng)

    def marginals(self, available: ArrayLike | None = None) -> Floats:
        self._mask(available)
        exploring = _spanner.indicators(self.space, self._spanner).sum(axis=0) / max(self.rank, 1)
        return (1 - self.gamma) * self._law.marginals() + self.gamma * exploring.reshape(self._cumulative.shape)

    def _centred_estimate(self, x: Ints, centred_loss: float) -> Floats:
        """``(M, N)`` losses that are unbiased for each legal vector's centred loss."""
        if not self.rank:
            return np.zeros_like(self._cumulative)
        to_spanner, size = self._coordinates, self._cumulative.size
        pairwise = self._law.pairwise_marginals().reshape(size, size)
        moments = (1 - self.gamma) * (to_spanner @ pairwise @ to_spanner.T)
        moments[np.diag_indices(self.rank)] += self.gamma / self.rank  # the spanner's own coordinates are unit vectors
        direction = np.linalg.solve(moments, to_spanner @ _spanner.indicators(self.space, x)) @ to_spanner
        return centred_loss * direction.reshape(self._cumulative.shape)

    def estimate(self, x: ArrayLike, total: float) -> Floats:
        """The losses that ``update`` would infer. Over the draw of ``x`` they are right for every legal vector.

        Args:
            x: the ``(M,)`` legal vector played.
            total: its loss.

        Returns:
            ``(M, N)`` losses, which may lie far outside [0, 1].
        """
        if x not in self.space:
            raise ValueError(f"x must be a legal vector, got {x!r}")
        centred = self._centred_estimate(self.space.checked_vectors(x), self._centred(total))
        return self.space.n_played * centred + 0.5

    def _learn(self, x: Ints, centred_loss: float) -> dict[str, Any]:
        cumulative = self._cumulative + self._centred_estimate(x, centred_loss)
        return {"_cumulative": cumulative, "_law": Gibbs(self.space, cumulative, self.eta)}

    def bound(self, delta: float | None = None) -> float | None:
        """A bound on the expected regret against losses fixed in advance. None if ``eta > 2 gamma / leverage``.

        Args:
            delta: if given, the result is None. :class:`HighProbabilityBandit` has such a bound.
        """
        if delta is not None:
            checks.real("delta", delta, 0, 1, above=True)
        if delta is not None or self.eta * self.leverage > 2 * self.gamma * (1 + ROUNDING):
            return None
        return bounds.bandit(self.space.log_count, self.eta, self.gamma, self.rank, self.rounds, self.space.n_played)
