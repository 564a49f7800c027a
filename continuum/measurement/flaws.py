"""Samplers that are wrong on purpose, each in one known way and by a chosen amount.

A test is only worth trusting if it catches faults that we have planted. Each sampler here spoils exact draws, as a
plausible bug would. Its ``amount`` is the size of the flaw, and with an amount of 0 it is exact.
"""

from dataclasses import dataclass

import numpy as np

from continuum.law import Gibbs
from continuum.measurement._statistics import common_refinement
from continuum.model.draws import Draws
from continuum.samplers.base import checked_law
from continuum.samplers.exact import Exact
from finite.core import checks
from finite.core.streams import RngLike, generator


@dataclass(frozen=True)
class WrongRate:
    """Exact draws for the rate ``eta * (1 + amount)``."""

    amount: float = 0.1

    def __post_init__(self) -> None:
        checks.real("amount", self.amount, -1)

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        return Exact().sample(self._wrong_law(law), size, rng)

    def distance(self, law: Gibbs, size: int = 200_000, rng: RngLike = 0) -> float:
        """The true total variation from ``law``, averaged over ``size`` exact draws."""
        draws = Exact().sample(law, size, rng)
        log_ratios = self._wrong_law(law).log_prob(draws) - law.log_prob(draws)
        return float(np.mean(-np.expm1(np.minimum(log_ratios, 0))))

    def _wrong_law(self, law: Gibbs) -> Gibbs:
        eta = checked_law(law).eta * (1 + self.amount)
        return law.cached(self, lambda: law.replace(eta=eta))


@dataclass(frozen=True)
class _Share:
    """A flaw whose amount lies in [0, 1]."""

    amount: float

    def __post_init__(self) -> None:
        checks.real("amount", self.amount, 0, 1)


@dataclass(frozen=True)
class OnGrid(_Share):
    """Exact draws with every shift rounded to a multiple of ``amount``."""

    amount: float = 1e-4

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        draws = Exact().sample(law, size, rng)
        if self.amount == 0:
            return draws
        return Draws(np.minimum(np.rint(draws.shifts / self.amount) * self.amount, 1.0), draws.actions)


@dataclass(frozen=True)
class SomeFromPrior(_Share):
    """Each draw ignores the loss, though not the constraint, with the chance ``amount``, and is exact otherwise."""

    amount: float = 0.03

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        random = generator(rng)
        draws = Exact().sample(law, size, random)
        strays = np.flatnonzero(random.random(len(draws)) < self.amount)
        if law.prior.is_plain:
            others = law.prior.sample(len(strays), random)
        else:
            others = WrongRate(-1).sample(law, len(strays), random)
        draws.shifts[strays], draws.actions[strays] = others.shifts, others.actions
        return Draws(draws.shifts, draws.actions)

    def distance(self, law: Gibbs, size: int = 200_000, rng: RngLike = 0) -> float:
        """The true total variation from ``law``, averaged over ``size`` exact draws."""
        return self.amount * WrongRate(-1).distance(law, size, rng)


@dataclass(frozen=True)
class WrongJoint(_Share):
    """Right marginals at every task, with a wrong joint law.

    Take two exact draws. At each task, give the lower of their two actions to one new step function and the higher to
    another. The pair still plays the same two actions at every task, so one of them, picked by a coin, has the right
    marginals. This is done with the chance ``amount``, and only where both are legal.
    """

    amount: float = 0.5

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        random, m = generator(rng), checked_law(law).max_shifts
        first, second = Exact().sample(law, size, random), Exact().sample(law, size, random)
        starts, *played = common_refinement(first, second)
        lower = Draws(starts[:, 1:], np.minimum(*played)).simplified()
        higher = Draws(starts[:, 1:], np.maximum(*played)).simplified()

        are_legal = np.isfinite(law.prior.log_weight(lower) + law.prior.log_weight(higher))
        spoilt = are_legal & (random.random(len(first)) < self.amount)
        heads = random.random(len(first)) < 0.5
        for rows, source in ((spoilt & heads, lower), (spoilt & ~heads, higher)):
            first.shifts[rows] = source.shifts[rows, :m]
            first.actions[rows] = source.actions[rows, : m + 1]
        return Draws(first.shifts, first.actions)


@dataclass(frozen=True)
class Repeats(_Share):
    """Each draw is a copy of a random earlier one with the chance ``amount``. Every single draw has the right law."""

    amount: float = 0.05

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        random = generator(rng)
        draws = Exact().sample(law, size, random)
        source = np.arange(len(draws))
        for i in np.flatnonzero(random.random(len(draws)) < self.amount).tolist():
            source[i] = source[random.integers(max(i, 1))]
        return draws[source]


#: Each flaw by name. Call one with its amount, or with none for the usual size.
FLAWS = {
    "wrong rate": WrongRate,
    "on a grid": OnGrid,
    "some from the prior": SomeFromPrior,
    "wrong joint law": WrongJoint,
    "repeats": Repeats,
}
