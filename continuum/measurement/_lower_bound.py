"""A lower confidence bound on total variation.

The total variation between two laws is the largest difference between the chances that they give to one event. So any
event gives a lower bound. A quarter of the draws is spent on finding an event that the sampler hits more often than it
should. The other draws, and new exact ones, then count how often each really hits it. A lower confidence limit for the
first chance, less an upper one for the second, is the bound. A poor choice of event makes it weak, but never wrong.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from continuum.measurement._classifier import fit_classifier
from continuum.measurement._features import Feature, candidate_features
from continuum.measurement._sample import Sample
from finite.core.jit import Floats

_LEARNING_SHARE = 0.25
_LEARNING_ENTRIES = 200_000  # segments of the sampler's draws that are learnt from, at most
_EXACT_FOR_LEARNING = 4  # for each of those draws
_EXACT_FOR_COUNTING = 60  # for each counted draw, where they are cheap
_COSTLY_ENTRIES = 1_500_000  # exact draws times (m + 1)^2, where each needs its uniforms
_CHEAP_ENTRIES = 2_500_000  # exact draws times (m + 1), where none does
_RISK_FOR_EXACT = 0.12  # the share of the risk that is spent on the exact draws' count
_CUTS = (0.0, 0.5, 1.0, 2.0, 3.0)  # on the fitted log of (the sampler's density over the law's)


class _Event(NamedTuple):
    """The step functions whose weighted sum of features is above ``level``."""

    features: list[Feature]
    coefficients: Floats
    level: float

    def count(self, sample: Sample) -> int:
        sums = _tabulate(self.features, sample) @ self.coefficients
        return int(np.count_nonzero(sums > self.level))


def lower_limit(count: int, size: int, risk: float) -> float:
    """Clopper and Pearson's: the chance behind ``count`` hits in ``size`` trials is lower with at most this risk."""
    return float(special.betaincinv(count, size - count + 1, risk)) if count else 0.0


def upper_limit(count: int, size: int, risk: float) -> float:
    return 1 - lower_limit(size - count, size, risk)


def _tabulate(features: list[Feature], sample: Sample) -> NDArray[Any]:
    """``(size, features)``, in float32 to halve the memory."""
    return np.array([feature.of(sample) for feature in features], dtype=np.float32).T


def _learn_event(drawn: Sample, n_counted: int, risk: float) -> _Event:
    exact = drawn.exact(max(_EXACT_FOR_LEARNING * len(drawn), 500))
    features = candidate_features(drawn, exact)
    table = np.vstack([_tabulate(features, drawn), _tabulate(features, exact)])
    labels = np.append(np.ones(len(drawn)), np.zeros(len(exact)))
    prices = np.array([3 + 2 * math.log(feature.competitors) for feature in features])
    fit = fit_classifier(table, labels, prices)

    sums = table[:, fit.columns] @ fit.coefficients
    even_odds = math.log(len(drawn) / len(exact)) - fit.intercept

    def promise(level: float) -> float:
        """The bound that the event would give if the counted draws were like these."""
        seen, due = np.mean(sums[: len(drawn)] > level), np.mean(sums[len(drawn) :] > level)
        return float(lower_limit(round(seen * n_counted), n_counted, risk) - due)

    level = max((even_odds + cut for cut in _CUTS), key=promise)
    return _Event([features[column] for column in fit.columns], fit.coefficients, level)


def certified_distance(sample: Sample, risk: float = 0.05) -> float:
    """A number that is above the total variation between independent draws and their law with at most this risk."""
    segments = sample.steps.actions.shape[1]
    n_learning = min(math.ceil(_LEARNING_SHARE * len(sample)), 1 + _LEARNING_ENTRIES // (2 * segments))
    counted = sample.part(slice(n_learning, None))
    event = _learn_event(sample.part(slice(n_learning)), len(counted), risk)

    is_costly = any(feature.is_costly for feature in event.features)
    affordable = _COSTLY_ENTRIES // segments**2 if is_costly else _CHEAP_ENTRIES // segments
    wanted = (_EXACT_FOR_COUNTING // 4 if is_costly else _EXACT_FOR_COUNTING) * len(counted)
    n_exact = max(min(wanted, affordable), 2 * len(counted), 1000)
    exact_hits = sum(event.count(batch) for batch in sample.exact_batches(n_exact))

    drawn_at_least = lower_limit(event.count(counted), len(counted), risk * (1 - _RISK_FOR_EXACT))
    exact_at_most = upper_limit(exact_hits, n_exact, risk * _RISK_FOR_EXACT)
    return max(0.0, drawn_at_least - exact_at_most)
