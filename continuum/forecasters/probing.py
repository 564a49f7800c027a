"""The ideal forecaster's regret for any measurable loss, from a few evaluations in each round.

Nobody can compute the integrals of an arbitrary function, and they are not needed. After playing, evaluate the loss at
a random task, and charge each step function what it loses there. That estimate lies in [0, 1], and its mean is the
step function's true loss. Exponential weights on the estimates can be drawn from exactly, and in expectation they do as
well as the ideal forecaster is proved to. docs/theory/functions.md has the proof.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from continuum.forecasters import bounds
from continuum.forecasters.adahedge import Tuning
from continuum.forecasters.hedge import Hedge
from continuum.law import Gibbs
from continuum.model.constraints import Available
from continuum.model.evaluation import in_unit_interval
from continuum.model.loss import Loss, PiecewiseConstant
from continuum.model.point_masses import MOST_ENERGY, point_masses
from finite import Constraint
from finite.core import checks
from finite.core.streams import RngLike


class _NeverRising(Tuning):
    """AdaHedge with a rate that never rises. Its proof pays for a rise by a spread, which point masses do not have."""

    def capped_rate(self, law: Gibbs, rounds: int) -> float:
        rate = super().capped_rate(law, rounds)
        return min(rate, 1 / self.temperature) if self.temperature else rate

    def spread_for_cap(self, loss: PiecewiseConstant, rounds: int) -> float:
        return float(rounds)


class ProbingHedge(Hedge):
    """Hedge that sees each round's loss only at a few random tasks, and so plays against any :class:`FunctionLoss`.

    Its draws are exact, and at a fixed rate its expected regret has the ideal forecaster's bound, even with one probe.
    It keeps numbers and no functions, so it can be saved. ``law`` is that of the estimated losses. ``update`` probes a
    ``PiecewiseConstant`` like any function; ``expected_loss``, ``loss`` and ``comparator`` need one.

    Args:
        n_actions: The number N of actions.
        max_shifts: The most shifts, m, that a step function may have.
        horizon: The number of rounds to tune a fixed rate for.
        eta: A fixed rate, by hand. With neither, the rate tunes itself by AdaHedge.
        probes: The number of tasks at which each round's loss is evaluated: one in each of as many equal parts.
        rng: A seed or a generator, for the draws and the probes.
        constraint: As for :class:`Hedge`.
        action_values: ``(N,)`` increasing numbers, which ``Coherence`` and ``Budget`` read.
    """

    _stored = ("rounds", "_fixed_eta", "probes", "_probe_seed")
    _shown = ("eta", "probes")

    def __init__(
        self,
        n_actions: int,
        max_shifts: int,
        horizon: int | None = None,
        eta: float | None = None,
        probes: int = 1,
        rng: RngLike = None,
        *,
        constraint: Constraint | None = None,
        action_values: ArrayLike | None = None,
    ) -> None:
        super().__init__(
            n_actions, max_shifts, horizon, eta, rng=rng, constraint=constraint, action_values=action_values
        )
        self.probes = checks.whole("probes", probes, 1)
        checks.fits(64 * self.probes * self.n_actions, f"{self.probes:,} probes in a round", "use fewer")
        if (self._fixed_eta or 0.0) > MOST_ENERGY * self.probes:
            raise ValueError(f"eta must be at most {MOST_ENERGY:,.0f} times probes, got {eta!r}; lower it")
        self._tuning = _NeverRising()
        self._probe_seed = int(self._rng.bit_generator.random_raw())

    def _observed(self, loss: Loss, restriction: Available | None) -> Loss:
        """The estimate of one round's loss. The probes follow from the round, so a refused update uses none up."""
        source = super()._observed(loss, restriction) if self._read_any(loss).is_piecewise else loss
        offsets = np.random.default_rng([self._probe_seed, self.rounds]).random(self.probes)
        tasks = (np.arange(self.probes) + offsets) / self.probes
        estimate = point_masses(tasks, in_unit_interval(tasks, source(tasks), checks.ROUNDING) / self.probes)
        estimate.error = self._read_any(loss).error  # a function's labels are known only now
        return estimate

    def bound(self, delta: float | None = None) -> float | None:
        """A bound on the regret so far, under the true losses. None if none is proved.

        Without ``delta`` it is on the expected regret, **against losses that are fixed in advance**. At a fixed rate
        that is the ideal forecaster's bound. With AdaHedge it depends on the probes, and its mean is the bound.
        With ``delta`` it is larger, and holds **against any opponent**, even one who has seen earlier plays and probes.

        Args:
            delta: The chance that the bound may fail.
        """
        if self._fixed_eta is not None:
            return super().bound(delta)
        return self._bound_from(self._most_gap + self._tuning.temperature * self._complexity + self.rounds**0.5, delta)

    @property
    def _complexity(self) -> float:
        """Minus the log of the prior's weight of the step functions near the best, with which the proof competes."""
        sizes = self.n_actions, self.max_shifts
        if self._fixed_eta is None:
            return bounds.complexity(*sizes, self.rounds) + self._price
        return bounds.sharp_complexity(*sizes, self._fixed_eta * self.rounds) + self._price

    def _bound_from(self, ideal: float | None, delta: float | None) -> float | None:
        expected = super()._bound_from(ideal, None)
        if delta is None:
            return expected
        log_odds = math.log(2 / checks.real("delta", delta, 0, 1, above=True))
        luck_of_the_best = math.sqrt(self.rounds * (self._complexity + log_odds) / (2 * self.probes))
        luck_of_the_plays = math.sqrt(self.rounds * (1 + 1 / self.probes) * log_odds / 2)
        return None if expected is None else expected + luck_of_the_best + luck_of_the_plays
