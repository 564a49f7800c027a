"""A rate that tunes itself: AdaHedge (de Rooij, van Erven, Grünwald and Koolen, 2014), carried to the continuum.

Each round, compare the expected loss with the mix loss, ``-ln E exp(-eta * loss) / eta``, which is never larger. Their
difference is the price of learning at the rate eta. The rate is the complexity over the sum of those gaps so far, so it
stays high while the game is easy, and falls when it is hard. On the continuum the complexity is
``(m + 1) ln(N sqrt(t))``, as in the paper's section 9.2, and the rate is capped. docs/theory/bounds.md has the rule
and its bound.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from continuum.forecasters import bounds
from continuum.law import Gibbs
from continuum.model.loss import PiecewiseConstant
from continuum.model.running import RunningLoss
from continuum.samplers import claims
from finite.rates import grown_gap


class Tuning(NamedTuple):
    """What AdaHedge has seen so far. A temperature is one over a rate."""

    #: The sum of the gaps between expected loss and mix loss.
    gap: float = 0.0
    #: The largest difference between two actions' cumulative losses at one task.
    spread: float = 0.0
    #: The last round's temperature.
    temperature: float = 0.0
    #: The first temperature plus all its rises. None for a game that was saved without them.
    rises: float | None = 0.0

    @classmethod
    def from_gap(cls, gap: float, cumulative: PiecewiseConstant, rounds: int) -> "Tuning":
        """For a game of which only the gap and the cumulative loss were kept."""
        return cls(gap, _spread(cumulative), 0.0, None if rounds else 0.0)

    def rate(self, sampler: Any, n_actions: int, max_shifts: int, rounds: int) -> float:
        """The rate after ``rounds`` rounds."""
        if claims.has_finite_choice(sampler):
            return sampler.own_complexity(n_actions, max_shifts) / self.gap if self.gap else math.inf
        cap = bounds.largest_exponent(n_actions, max_shifts, rounds + 1) / (self.spread + 1)
        if not self.gap:
            return cap
        return min(bounds.complexity(n_actions, max_shifts, rounds + 1) / self.gap, cap)

    def after(self, sampler: Any, law: Gibbs, loss: PiecewiseConstant, cumulative: RunningLoss) -> "Tuning":
        """The record after a round with this ``law`` and ``loss``. ``cumulative`` includes that loss."""
        played = claims.played_law(sampler, law)
        expected_loss = played.expected_loss(loss)
        finite_choice = claims.has_finite_choice(sampler)
        if law.eta:
            following = claims.played_law(sampler, law.replace(loss=cumulative))
            mix_loss = (played.log_normalizer - following.log_normalizer) / law.eta
        elif finite_choice:  # the rate is infinite, and all step functions have tied so far
            mix_loss = sampler.own_least_loss(loss, law.max_shifts)
        else:  # there is only one action
            mix_loss = expected_loss
        gap = grown_gap(self.gap, expected_loss, mix_loss, 1)
        if finite_choice:  # which needs no cap, and has a bound of its own
            return Tuning(gap, rises=None)
        temperature = 1 / law.eta if law.eta else 0.0
        rises = None if self.rises is None else self.rises + max(temperature - self.temperature, 0.0)
        return Tuning(gap, _spread(cumulative.merged), temperature, rises)


def _spread(loss: PiecewiseConstant) -> float:
    return float(np.ptp(loss.arrays.values, axis=1).max())
