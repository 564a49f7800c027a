"""Hedge: exponential weights over the legal vectors (the paper's section 4).

Treat every legal vector as an expert, and keep its total loss L so far. Play a vector at random, with a chance in
proportion to ``exp(-eta * L)``. Vectors that have done well are played most, but none is ever ruled out, so an opponent
cannot lead the forecaster astray as it can one that follows the leader. The rate eta says how fast it makes up its
mind. A vector's loss is a sum over tasks, so one table of cumulative losses stands for all the vectors at once.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finite import bounds
from finite.core.jit import Floats
from finite.core.streams import RngLike
from finite.forecaster import GibbsForecaster
from finite.rates import fixed_rate, grown_gap
from finite.space import ActionSpace


class Hedge(GibbsForecaster):
    """Draws from the Gibbs law of the cumulative losses. Its memory does not grow with the rounds.

    With neither ``horizon`` nor ``eta``, the rate tunes itself by AdaHedge: ln|A| over the sum, so far, of the expected
    loss less the mix loss.

    Args:
        space: the legal vectors.
        horizon: the number of rounds to tune the rate for.
        eta: a fixed learning rate of your own.
        rng: a seed, a NumPy generator or None.
    """

    _stored = ("rounds", "_fixed_eta", "_gap", "_cumulative")
    _shown = ("eta",)

    def __init__(
        self, space: ActionSpace, horizon: int | None = None, eta: float | None = None, rng: RngLike = None
    ) -> None:
        super().__init__(space, rng)
        self._fixed_eta = fixed_rate(horizon, eta, lambda n: bounds.tuned_rate(space.log_count, n, space.n_played))
        self._gap = 0.0
        self._cumulative = np.zeros((space.n_tasks, space.n_actions))

    @property
    def eta(self) -> float:
        """This round's rate. AdaHedge's is infinite until two legal vectors have differed in loss."""
        if self._fixed_eta is not None:
            return self._fixed_eta
        return self.space.log_count / self._gap if self._gap else math.inf

    @property
    def scale_free(self) -> bool:
        return self._fixed_eta is None

    def _losses_and_rate(self) -> tuple[Floats, float]:
        eta = self.eta  # infinite only while all vectors tie, when every rate gives the uniform law
        return self._cumulative, eta if eta < math.inf else 0.0

    def _rescaled(self, factor: float) -> dict[str, Any]:
        return {"_cumulative": self._cumulative * factor, "_gap": self._gap * factor, "_law": None}

    def _with_action_added(self, space: ActionSpace) -> dict[str, Any]:
        return {"_cumulative": self._with_new_column(self._cumulative), "_law": None}

    def _grown_gap(self, table: Floats, cumulative: Floats) -> float:
        """AdaHedge's gap after a round with these losses, which bring the cumulative ones to ``cumulative``."""
        law = self.law
        if law.eta > 0:
            after = self.space.trellis.fill(self.space.padded(cumulative), law.eta)
            mix_loss = (law.log_normalizer - after.log_normalizer) / law.eta
        else:  # the rate is infinite, and all vectors have tied so far
            _, mix_loss = self.space.best_unchecked(table)
        return grown_gap(self._gap, law.expected_loss(table), mix_loss, self.space.n_played)

    def update(self, losses: ArrayLike, available: ArrayLike | None = None) -> None:
        table, changes = self._read_round(losses, available)
        cumulative = self._cumulative + table
        gap = self._grown_gap(table, cumulative) if self._fixed_eta is None else 0.0
        self._end_round(_cumulative=cumulative, _gap=gap, _law=None, **changes)

    def bound(self, delta: float | None = None) -> float | None:
        """A bound on the regret so far, against any opponent: in expectation, or with chance ``1 - delta``."""
        if self.why_no_bound:
            return None
        if self._fixed_eta is None:
            return bounds.adahedge(self.space.log_count, self.rounds, self.space.n_played, delta)
        return bounds.hedge(self.space.log_count, self._fixed_eta, self.rounds, self.space.n_played, delta)
