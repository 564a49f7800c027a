"""The paper's filter at its best: pilot runs try each look-ahead with each rule for when to resample.

The pilots have random numbers of their own, so a lucky pilot does not flatter the winner's measurement.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

import continuum
from continuum.proposals.prior import LOOKAHEADS
from finite.core.jit import Floats
from finite.core.warned import collected_warnings
from paper_figures import _parameters as declare

_PILOT_STREAM = 1
#: Given a filter, a law, the number of runs and a generator, it says how badly the filter does.
Criterion = Callable[[continuum.SMC, continuum.Gibbs, int, np.random.Generator], float]


class Choice(NamedTuple):
    lookahead: str
    ess_threshold: float

    @property
    def options(self) -> dict[str, Any]:
        return self._asdict()

    def __str__(self) -> str:
        """Such as "mean 0.5"."""
        return f"{self.lookahead} {self.ess_threshold:g}" if self.ess_threshold else "never"


#: With no resampling the look-ahead has no effect, so that is tried once.
CHOICES = (Choice("least", 0.0), *(Choice(name, threshold) for name in LOOKAHEADS for threshold in (0.1, 0.5, 1.0)))


def pilots_parameter(default: int = 40) -> Any:
    return declare.integer(default, "The pilot runs for each setting of the tuned filter.", least=2, quick=10)


def normalizer_errors(sampler: Any, law: continuum.Gibbs, runs: int, rng: np.random.Generator) -> Floats:
    """``(runs,)``: ln W_hat - ln W."""
    with collected_warnings(continuum.DegeneracyWarning):
        return np.asarray(sampler.sample(law, runs, rng).log_normalizers) - law.log_normalizer


def squared_error(sampler: continuum.SMC, law: continuum.Gibbs, runs: int, rng: np.random.Generator) -> float:
    """The mean squared error of ln W_hat."""
    return float(np.mean(normalizer_errors(sampler, law, runs, rng) ** 2))


def distance_bound(sampler: continuum.SMC, law: continuum.Gibbs, runs: int, rng: np.random.Generator) -> float:
    """The mean of ``(1 - W_hat / W)+``, less 1, which keeps its digits where it is nearly 1."""
    return -float(np.exp(np.minimum(normalizer_errors(sampler, law, runs, rng), 0)).mean())


def mean_loss(sampler: continuum.SMC, law: continuum.Gibbs, runs: int, rng: np.random.Generator) -> float:
    """The mean cumulative loss of the filter's draws."""
    with collected_warnings(continuum.DegeneracyWarning):
        populations = sampler.populations(law, runs, rng)
    return float(np.mean([np.average(law.loss.of(each), weights=each.weights) for each in populations]))


def best_choice(
    law: continuum.Gibbs,
    particles: int,
    pilots: int,
    seed: int,
    criterion: Criterion = squared_error,
    among: Sequence[Choice] = CHOICES,
) -> Choice:
    """The setting with the least ``criterion`` on ``law``, from ``pilots`` runs of each."""

    def tried(choice: Choice) -> float:
        proposal = continuum.Prior(lookahead=choice.lookahead)
        sampler = continuum.SMC(proposal, particles, ess_threshold=choice.ess_threshold)
        return criterion(sampler, law, pilots, np.random.default_rng([seed, _PILOT_STREAM]))

    return min(among, key=tried)
