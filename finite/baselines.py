"""Simple forecasters to compare with, on the same constraints. They are not from the paper.

``Uniform`` learns nothing, and shows what learning is worth. ``FollowTheLeader`` plays whatever has been best so far.
That is excellent on steady data, but an opponent who makes the leader lose each round defeats it.
``FollowThePerturbedLeader`` avoids this with noise: the opponent no longer knows who leads.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finite.availability import Mask, law_given, masked
from finite.core import checks
from finite.core.jit import Floats, Ints
from finite.core.streams import RngLike
from finite.forecaster import Forecaster
from finite.law import Gibbs
from finite.rates import fixed_rate
from finite.space import ActionSpace

_DRAWS = 64  # behind the perturbed leader's marginals
_BYTES_AT_ONCE = 2**24


class Uniform(Forecaster):
    """Plays a uniform legal vector, and never learns.

    Args:
        space: the legal vectors.
        rng: a seed, a NumPy generator or None.
    """

    scale_free = True
    _stored = ("rounds",)

    def __init__(self, space: ActionSpace, rng: RngLike = None) -> None:
        super().__init__(space, rng)
        self._law = space.gibbs(np.zeros((space.n_tasks, space.n_actions)), 0.0)

    def _law_given(self, mask: Mask | None) -> Gibbs:
        return self._law if mask is None else law_given(self.space, np.zeros(mask.shape), 0.0, mask)

    def act(self, available: ArrayLike | None = None) -> Ints:
        return self._law_given(self._mask_of_draw(available)).sample(rng=self._rng)

    def marginals(self, available: ArrayLike | None = None) -> Floats:
        return self._law_given(self._mask(available)).marginals()

    def _with_action_added(self, space: ActionSpace) -> dict[str, Any]:
        return {"_law": Uniform(space)._law}

    def update(self, losses: ArrayLike, available: ArrayLike | None = None) -> None:
        _, changes = self._read_round(losses, available)
        self._end_round(**changes)


class FollowTheLeader(Forecaster):
    """Plays the best legal vector so far, of those available. Its regret can grow linearly.

    Args:
        space: the legal vectors.
        rng: taken as by every forecaster, though this one draws nothing.
    """

    scale_free = True
    _stored: tuple[str, ...] = ("rounds", "_cumulative")

    def __init__(self, space: ActionSpace, rng: RngLike = None) -> None:
        super().__init__(space, rng)
        self._cumulative = np.zeros((space.n_tasks, space.n_actions))

    def _leader(self, mask: Mask | None) -> Ints:
        return self.space.best_unchecked(masked(self.space, self._cumulative, 1.0, mask)[0])[0]

    def act(self, available: ArrayLike | None = None) -> Ints:
        return self._leader(self._mask(available))

    def marginals(self, available: ArrayLike | None = None) -> Floats:
        leader = self.act() if available is None else self._leader(self._mask(available))
        return np.equal.outer(leader, np.arange(self.space.n_actions)).astype(np.float64)

    def _rescaled(self, factor: float) -> dict[str, Any]:
        return {"_cumulative": self._cumulative * factor}

    def _with_action_added(self, space: ActionSpace) -> dict[str, Any]:
        return {"_cumulative": self._with_new_column(self._cumulative)}

    def update(self, losses: ArrayLike, available: ArrayLike | None = None) -> None:
        table, changes = self._read_round(losses, available)
        self._end_round(_cumulative=self._cumulative + table, **changes)


class FollowThePerturbedLeader(FollowTheLeader):
    """Plays the leader after taking fresh exponential noise of mean ``1 / eta`` from each cumulative loss.

    Its law has no closed form: ``marginals`` and ``expected_loss`` average 64 draws, so ``exact`` is False and a
    marginal's standard error is at most 1/16. Where actions are unavailable, it plays the leader of the rest.

    Args:
        space: the legal vectors.
        horizon: sets ``eta = sqrt((1 + ln N) / horizon)``, the usual rate for one task (Kalai and Vempala, 2005).
        eta: a rate of your own, above 0.
        rng: a seed, a NumPy generator or None.
    """

    exact = False
    scale_free = False
    _stored = ("rounds", "_cumulative", "_seed")
    _shown = ("eta",)

    def __init__(
        self, space: ActionSpace, horizon: int | None = None, eta: float | None = None, rng: RngLike = None
    ) -> None:
        super().__init__(space, rng)
        rate = fixed_rate(horizon, eta, lambda n: math.sqrt((1 + math.log(space.n_actions)) / n))
        if rate is None:
            raise ValueError("FollowThePerturbedLeader needs horizon or eta")
        self.eta = checks.real("eta", rate, 0, above=True)
        self._seed = int(self._rng.integers(2**63))  # for marginals, which must not disturb or reveal the draws

    def _settings(self) -> dict[str, Any]:
        return {"eta": self.eta}

    def _leaders(self, rng: np.random.Generator, size: int, mask: Mask | None) -> Ints:
        perturbed = self._cumulative - rng.exponential(1 / self.eta, (size, *self._cumulative.shape))
        return self.space.trellis.best_of_each(self.space.padded(masked(self.space, perturbed, 1.0, mask)[0]))

    def act(self, available: ArrayLike | None = None) -> Ints:
        return self._leaders(self._rng, 1, self._mask_of_draw(available))[0]

    def marginals(self, available: ArrayLike | None = None) -> Floats:
        mask = self._mask(available)
        rng = np.random.default_rng([self._seed, self.rounds])
        at_once = _DRAWS if _DRAWS * self._cumulative.nbytes <= _BYTES_AT_ONCE else 1
        plays = np.zeros(self._cumulative.shape)
        for _ in range(_DRAWS // at_once):
            leaders = self._leaders(rng, at_once, mask)
            plays += (leaders[:, :, None] == np.arange(self.space.n_actions)).sum(axis=0)
        return plays / _DRAWS
