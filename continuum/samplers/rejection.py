"""Rejection from the prior: exact, and soon too slow.

The ideal law gives each step function its chance under the prior, times ``exp(-eta * loss)``. So draw from the prior,
keep the draw with a probability proportional to that factor, and otherwise try again: what is kept follows the ideal
law exactly. As losses add up, fewer and fewer trials are kept, which is why section 9.2 looks for something better.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from continuum.law import Gibbs
from continuum.law.best import best_under
from continuum.law.landscape import Landscape, energy
from continuum.model.draws import Draws, SamplingError
from continuum.model.loss import PiecewiseConstant
from continuum.model.prior_draws import draw_path, prior_cost
from continuum.model.rules import Rules, rules_log_weight
from continuum.samplers._weights import accepts
from continuum.samplers.base import allocate, checked_law
from finite.core import checks
from finite.core.interrupts import checkpoint, items_per_call
from finite.core.jit import Floats, Ints, Seeds, lean_kernel
from finite.core.streams import RngLike, generator, seeds, uniform
from finite.core.threads import spread


@lean_kernel
def _draw(
    land: Landscape,
    rules: Rules | None,
    least: float,
    budget: int,
    streams: Seeds,
    shifts: Floats,
    actions: Ints,
    trials: Ints,
) -> int:
    """Fill the rows in order, with at most ``budget`` trials in all, and return how many are finished.

    A row that is cut short keeps its stream and its count of trials, so another call goes on where this one stopped.
    """
    n_actions = land.rates.shape[1]
    for i in range(len(streams)):
        state, times, played = streams[i], shifts[i], actions[i]
        accepted = False
        while not accepted:
            if budget == 0:
                streams[i] = state
                return i
            budget -= 1
            state = draw_path(state, n_actions, times, played)
            state, u = uniform(state)
            excess = energy(land, times, played) - least
            if rules is not None:
                excess -= rules_log_weight(rules, times, played)
            accepted = accepts(u, excess)
            trials[i] += 1
    return len(streams)


def _least_energy(law: Gibbs) -> float:
    """The best step function's loss in the landscape, where a large loss that all actions share cannot blur it."""
    land = law.landscape
    return law.cached("least energy", lambda: best_under(PiecewiseConstant(land.breaks, land.rates), law.prior)[1])


@dataclass(frozen=True)
class Rejection:
    """Draws from the prior until one is accepted. The law must have a table, which tells how long that will take.

    Args:
        max_trials: A law that needs more trials for a draw, on average, is refused before any is made.
        envelope: With ``"best"`` a trial is accepted with probability ``exp(-eta * (loss - best loss))``; with
            ``"paper"``, with ``exp(-eta * loss)``.

    Diagnostics: ``acceptance`` and ``expected_acceptance`` of the batch, and each draw's ``trials``.
    """

    max_trials: int = 1_000_000
    envelope: str = "best"
    exact: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_trials", checks.whole("max_trials", self.max_trials, 1))
        if self.envelope not in ("best", "paper"):
            raise ValueError(f'envelope must be "best" or "paper", got {self.envelope!r}')

    def _sure_energy(self, law: Gibbs) -> float:
        """The energy at which a trial is sure to be accepted. No step function has less."""
        if self.envelope == "best":
            return _least_energy(law)
        least = law.cached(best_under, lambda: best_under(law.loss, law.prior)[1])
        if law.eta * least < 0:
            raise ValueError(f'envelope="paper" needs losses of at least 0, but the best is {least:g}; use "best"')
        return law.offset

    def log_acceptance(self, law: Gibbs) -> float:
        """The exact log of the chance that one trial is accepted under ``law``, however small. No trial is made."""
        checked_law(law).need_table("Rejection's acceptance")
        log_mass = law.log_normalizer - law.offset
        return min(0.0, log_mass + self._sure_energy(law))

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        """As :meth:`Sampler.sample`. It raises :class:`SamplingError` if exact draws would take too long."""
        shifts, actions = allocate(law, size)
        log_acceptance = self.log_acceptance(law)
        if -log_acceptance > math.log(self.max_trials) + 1e-9:
            needed = f"{math.exp(-log_acceptance):.3g}" if log_acceptance > -700 else f"e^{-log_acceptance:.0f}"
            raise SamplingError(
                f"rejection would need about {needed} trials for a draw, past max_trials={self.max_trials:,}; "
                "Exact() draws from the same law"
            )
        land, least = law.landscape, self._sure_energy(law)
        rules = None if law.prior.is_plain else law.prior.rules
        streams, trials = seeds(generator(rng), len(shifts)), np.zeros(len(shifts), dtype=np.int64)
        trial_cost = prior_cost(law.max_shifts)
        budget = items_per_call(trial_cost)

        def work(part: slice) -> None:
            done = part.start
            while done < part.stop:
                checkpoint()
                left = slice(done, part.stop)
                done += _draw(land, rules, least, budget, streams[left], shifts[left], actions[left], trials[left])

        spread(work, len(shifts), trial_cost * math.exp(min(-log_acceptance, 50)))
        acceptance = len(trials) / trials.sum() if len(trials) else math.nan
        return Draws.unchecked(
            shifts, actions, None, acceptance=acceptance, expected_acceptance=math.exp(log_acceptance), trials=trials
        )
