"""A rate that tunes itself: AdaHedge (de Rooij, van Erven, Grünwald and Koolen, 2014), carried to the continuum.

Each round, compare the expected loss with the mix loss, ``-ln E exp(-eta * loss) / eta``, which is never larger. Their
difference is the price of learning at the rate eta. The rate is the complexity over the sum of those gaps so far, so it
stays high while the game is easy, and falls when it is hard. On the continuum the complexity is
``(m + 1) ln(N sqrt(t))``, as in the paper's section 9.2, and the rate is capped. Where the law has no table, a gap
cannot be computed, and counts as the most that it can be. docs/theory/bounds.md has the rule and its bound.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from continuum.forecasters import bounds
from continuum.forecasters.guarantees import claim_about, has_finite_choice
from continuum.law import Gibbs
from continuum.model.loss import Loss, PiecewiseConstant
from continuum.samplers import claims
from finite.rates import grown_gap


class Tuning(NamedTuple):
    """What AdaHedge has seen so far. A temperature is one over a rate."""

    #: The sum of the gaps between expected loss and mix loss.
    gap: float = 0.0
    #: The largest difference between two actions' cumulative losses at one task, or a bound on it.
    spread: float = 0.0
    #: The last round's temperature.
    temperature: float = 0.0
    #: The first temperature plus all its rises. None for a game that was saved without them.
    rises: float | None = 0.0

    @classmethod
    def from_gap(cls, gap: float, cumulative: PiecewiseConstant, rounds: int) -> "Tuning":
        """For a game of which only the gap and the cumulative loss were kept."""
        return cls(gap, spread_of(cumulative), 0.0, None if rounds else 0.0)

    def rate(self, sampler: Any, law: Gibbs, rounds: int) -> float:
        """The rate after ``rounds`` rounds. ``law`` is any law of the game."""
        if has_finite_choice(sampler, law):
            complexity = claim_about(sampler, "own_complexity", law)(law.n_actions, law.max_shifts)
            return complexity / self.gap if self.gap else math.inf
        return self.capped_rate(law, rounds)

    def capped_rate(self, law: Gibbs, rounds: int) -> float:
        """The same, for a sampler that aims at the ideal law."""
        cap = bounds.largest_exponent(law.n_actions, law.max_shifts, rounds + 1) / (self.spread + 1)
        if not self.gap:
            return cap
        return min(bounds.complexity(law.n_actions, law.max_shifts, rounds + 1) / self.gap, cap)

    def at_rate(self, eta: float) -> "Tuning":
        """With the temperature of one more round."""
        temperature = 1 / eta if eta else 0.0
        rises = None if self.rises is None else self.rises + max(temperature - self.temperature, 0.0)
        return self._replace(temperature=temperature, rises=rises)

    def after(self, sampler: Any, law: Gibbs, loss: Loss, following: Gibbs, rounds: int) -> "Tuning":
        """The record after a round with this ``law`` and ``loss``.

        ``following`` has that loss too, at the same rate, and ``rounds`` includes that round.
        """
        if not (following.has_table or claims.has_own_law(sampler)):
            largest_gap = min(law.eta / 8, 1.0)  # by Hoeffding's lemma
            return self.at_rate(law.eta)._replace(gap=self.gap + largest_gap, spread=self.spread + 1)
        played = claims.played_law(sampler, law)
        expected_loss = played.expected_loss(loss.piecewise())
        finite_choice = has_finite_choice(sampler, law)
        if law.eta:
            mix_loss = (played.log_normalizer - claims.played_law(sampler, following).log_normalizer) / law.eta
        elif finite_choice:  # the rate is infinite, and all step functions have tied so far
            mix_loss = claim_about(sampler, "own_least_loss", law)(loss, law.max_shifts)
        else:  # there is only one action
            mix_loss = expected_loss
        gap = grown_gap(self.gap, expected_loss, mix_loss, 1)
        if finite_choice:  # which needs no cap, and has a bound of its own
            return Tuning(gap, rises=None)
        return self.at_rate(law.eta)._replace(gap=gap, spread=self.spread_for_cap(following.loss, rounds))

    def spread_for_cap(self, loss: PiecewiseConstant, rounds: int) -> float:
        """What the cap takes for the spread of ``loss``, which is the sum of so many ``rounds``."""
        return spread_of(loss)


def spread_of(loss: PiecewiseConstant) -> float:
    """The largest difference between two actions' losses at one task."""
    return float(np.ptp(loss.arrays.values, axis=1).max())
