"""A bandit whose regret is small with high probability, against opponents that adapt (the paper's section 7).

:class:`Bandit`'s estimates are right on average. In a single game, though, the best vector may be unlucky early on,
be dropped, and then be tried too seldom to recover. Bartlett, Dani, Hayes, Kakade, Rakhlin and Tewari (2008)
fix this with optimism. Each vector's estimated loss is lowered by a bonus in proportion to that estimate's variance,
so a vector that the forecaster knows little about gets the benefit of the doubt.

The variance is quadratic in the vector, and does not split over tasks. So no pass over a graph can sample from this
law, and the forecaster lists every legal vector. The constants are ours, as proved in docs/theory/finite.md.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finite import bounds
from finite.bandit import _spanner
from finite.bandit._base import ROUNDING, BanditForecaster, checked_rates
from finite.core import checks
from finite.core.interrupts import blocks
from finite.core.jit import Floats, Ints
from finite.core.streams import RngLike
from finite.space import ActionSpace

MAX_VECTORS = 100_000
_WORK_PER_BLOCK = 10**9  # in multiplications: Ctrl-C is heard between blocks


def _check_size(space: ActionSpace) -> None:
    if space.log_count > math.log(MAX_VECTORS + 0.5):
        digits = space.log_count / math.log(10)
        count = f"{math.exp(space.log_count):,.0f}" if digits < 10 else f"about 10^{digits:.0f}"
        raise checks.SizeLimitError(
            f"HighProbabilityBandit lists every legal vector, because its bonus does not split over tasks, and this "
            f"space has {count}, past the limit of {MAX_VECTORS:,}; use fewer tasks or a tighter constraint, or "
            "Bandit, whose bound holds in expectation"
        )
    size = space.n_tasks * space.n_actions
    needed = 64 * size**2 + 32 * size * math.exp(space.log_count)
    checks.fits(needed, f"the {size:,} indicators of every legal vector", "use fewer tasks or actions")


def _least_gamma(eta: float, leverage: float) -> float:
    """The least exploration at which eta times an optimistic estimate stays within 1, as the bound needs."""
    return eta * (2 + eta) * leverage / 4


def _largest_eta(gamma: float, leverage: float) -> float:
    """The inverse of :func:`_least_gamma`."""
    ratio = 4 * gamma / leverage
    return ratio / (math.sqrt(1 + ratio) + 1)


class HighProbabilityBandit(BanditForecaster):
    """Exponential weights on optimistic estimates, over a list of at most 100,000 legal vectors.

    With K vectors of rank d, a round costs about K d² multiplications.

    Args:
        space: the legal vectors.
        horizon: the number of rounds for which to tune both rates. They are tuned for the bound, which is cautious.
        eta: the learning rate, on totals scaled to [0, 1]. The bonus is ``eta / 4`` times the estimate's leverage.
        gamma: the chance of exploring a barycentric spanner. Given a horizon and only one of the two, the other
            follows from ``gamma = eta (2 + eta) leverage / 4``.
        delta: the chance of failure for which ``horizon`` tunes. ``bound`` holds for every other one too.
        rng: a seed, a NumPy generator or None.
    """

    _stored = ("rounds", "eta", "gamma", "_spanner", "_cumulative", "_played")

    def __init__(
        self,
        space: ActionSpace,
        horizon: int | None = None,
        eta: float | None = None,
        gamma: float | None = None,
        delta: float = 0.05,
        rng: RngLike = None,
    ) -> None:
        super().__init__(space, rng)
        horizon, eta, gamma = checked_rates("HighProbabilityBandit", horizon, eta, gamma)
        delta = checks.real("delta", delta, 0, 1, above=True)
        _check_size(space)
        self._vectors = space.graph.vectors()
        self._spanner, _ = _spanner.find(space)
        self._prepare()
        if gamma is None:
            assert horizon is not None
            complexity = space.log_count + math.log(3 / delta)
            rate = math.sqrt(4 * complexity / (horizon * (self.rank + self.leverage))) if eta is None else eta
            gamma = min(1.0, _least_gamma(rate, self.leverage)) if rate else 1.0  # with nothing to learn, only explore
        self.gamma = gamma
        self.eta = _largest_eta(gamma, self.leverage) if eta is None else eta
        self._cumulative = np.zeros(len(self._vectors))  # each vector's optimistic estimates, added up

    def _prepare(self) -> None:
        """Give each vector its coordinates in the spanner, and find the spanner's own vectors in the list."""
        to_spanner = _spanner.coordinates(self.space, self._spanner)
        self._coordinates = _spanner.indicators(self.space, self._vectors) @ to_spanner.T
        self._row_of = {x.tobytes(): row for row, x in enumerate(self._vectors)}
        self._exploration = np.zeros(len(self._vectors))
        for x in self._spanner:
            self._exploration[self._row_of[x.tobytes()]] = 1 / self.rank
        if not self.rank:  # no task is played, and the one legal vector is idle throughout
            self._exploration[0] = 1.0
        #: The largest leverage of any legal vector under exploration alone: between d and about d².
        self.leverage = max(self.rank * float(np.square(self._coordinates).sum(axis=1).max()), 1.0)

    @property
    def vectors(self) -> Ints:
        """All K legal vectors, ``(K, M)``, in dictionary order."""
        return checks.read_only(self._vectors)

    def probabilities(self) -> Floats:
        """``(K,)``: the chance that ``act`` gives each of :attr:`vectors`, exploration included."""
        weights = np.exp(self.eta * (self._cumulative.min() - self._cumulative))
        return (1 - self.gamma) * weights / weights.sum() + self.gamma * self._exploration

    def marginals(self, available: ArrayLike | None = None) -> Floats:
        self._mask(available)
        chances = self.probabilities()
        n = self.space.n_actions
        return np.array([np.bincount(actions, chances, n)[:n] for actions in self._vectors.T])

    def _draw(self) -> Ints:
        return self._vectors[self._rng.choice(len(self._vectors), p=self.probabilities())]

    def _learn(self, x: Ints, centred_loss: float) -> dict[str, Any]:
        chances = self.probabilities()
        length = max(_WORK_PER_BLOCK // (self.rank + 1) ** 2, 1)
        moments = np.zeros((self.rank, self.rank))
        for block in blocks(len(chances), length):
            coordinates = self._coordinates[block]
            moments += (coordinates.T * chances[block]) @ coordinates
        inverse = np.linalg.inv(moments)
        played = self._coordinates[self._row_of[x.tobytes()]]
        estimates = centred_loss * (self._coordinates @ (inverse @ played))
        leverages = np.empty(len(self._vectors))  # each is at least 4 times its estimate's variance
        for block in blocks(len(chances), length):
            coordinates = self._coordinates[block]
            leverages[block] = np.einsum("vd,vd->v", coordinates @ inverse, coordinates)
        return {"_cumulative": self._cumulative + estimates - self.eta / 4 * leverages}

    def bound(self, delta: float | None = None) -> float | None:
        """As ``Hedge.bound``, against any opponent. None if ``gamma < eta (2 + eta) leverage / 4``."""
        if delta is not None:
            delta = checks.real("delta", delta, 0, 1, above=True)
        if _least_gamma(self.eta, self.leverage) > self.gamma * (1 + ROUNDING):
            return None
        return bounds.optimistic_bandit(
            self.space.log_count, self.eta, self.gamma, self.rank, self.rounds, self.space.n_played, delta
        )
