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

from continuum.measurement._confidence_limits import lower_limit, upper_limit
from continuum.measurement._features import Feature, candidate_features
from continuum.measurement._logistic_regression import fit_classifier
from continuum.measurement._statistics import Sample
from finite.core.jit import Floats

_LEARNING_SHARE = 0.25
_LEARNING_ENTRIES = 200_000  # segments of the sampler's draws that are learnt from, at most
_EXACT_FOR_LEARNING = 4  # for each of those draws
_EXACT_FOR_COUNTING = 60  # for each counted draw, where they are cheap
_COSTLY_ENTRIES = 1_500_000  # exact draws times (m + 1)^2, where each needs its uniforms
_CHEAP_ENTRIES = 2_500_000  # exact draws times (m + 1), where none does
_RISK_FOR_EXACT = 0.12  # the least share of the risk that is spent on the exact draws' count
_CUTS = (0.0, 0.5, 1.0, 2.0, 3.0)  # on the fitted log of (the sampler's density over the law's)


class _Event(NamedTuple):
    """The step functions whose weighted sum of features is above ``level``."""

    features: list[Feature]
    coefficients: Floats
    level: float

    def count(self, sample: Sample) -> int:
        sums = _tabulate(self.features, sample) @ self.coefficients
        return int(np.count_nonzero(sums > self.level))


class EventCounts(NamedTuple):
    """How many of the draws under test hit an event, and how many reference draws do."""

    hits: int
    size: int
    reference_hits: int
    reference_size: int

    def gap_at_least(self, risk: float) -> float:
        """A number that is above the difference between the two chances with at most this risk."""
        share = max(_RISK_FOR_EXACT, self.size / (self.size + self.reference_size))
        drawn = lower_limit(self.hits, self.size, risk * (1 - share))
        return max(0.0, drawn - upper_limit(self.reference_hits, self.reference_size, risk * share))


def _tabulate(features: list[Feature], sample: Sample) -> NDArray[Any]:
    """``(size, features)``, in float32 to halve the memory."""
    return np.array([feature.of(sample) for feature in features], dtype=np.float32).T


def _learn_event(drawn: Sample, exact: Sample, n_counted: int, risk: float) -> _Event:
    features = candidate_features(drawn, exact)
    table = np.vstack([_tabulate(features, drawn), _tabulate(features, exact)])
    labels = np.append(np.ones(len(drawn)), np.zeros(len(exact)))
    penalties = np.array([3 + 2 * math.log(feature.multiplicity) for feature in features])
    fit = fit_classifier(table, labels, penalties)

    sums = table[:, fit.columns] @ fit.coefficients
    even_odds = math.log(len(drawn) / len(exact)) - fit.intercept

    def expected_bound(level: float) -> float:
        """The bound that the event would give if the counted draws were like these."""
        seen, due = np.mean(sums[: len(drawn)] > level), np.mean(sums[len(drawn) :] > level)
        return float(lower_limit(round(seen * n_counted), n_counted, risk) - due)

    level = max((even_odds + cut for cut in _CUTS), key=expected_bound)
    return _Event([features[column] for column in fit.columns], fit.coefficients, level)


def count_event(sample: Sample, reference: Sample | None, risk: float) -> EventCounts:
    """Learn an event, and count it. With no ``reference``, new exact draws are made from the law's table."""
    segments = sample.steps.actions.shape[1]
    n_learning = min(math.ceil(_LEARNING_SHARE * len(sample)), 1 + _LEARNING_ENTRIES // (2 * segments))
    learning, counted = sample[:n_learning], sample[n_learning:]
    n_exact = max(_EXACT_FOR_LEARNING * n_learning, 500)
    if reference is not None:
        cut = max(1, n_learning * len(reference) // len(sample))  # a moved draw stays on the same side as its start
        event = _learn_event(learning, reference[: min(cut, n_exact)], len(counted), risk)
        rest = reference[cut:]
        return EventCounts(event.count(counted), len(counted), event.count(rest), len(rest))

    event = _learn_event(learning, sample.exact(n_exact), len(counted), risk)
    is_costly = any(feature.is_costly for feature in event.features)
    affordable = _COSTLY_ENTRIES // segments**2 if is_costly else _CHEAP_ENTRIES // segments
    wanted = (_EXACT_FOR_COUNTING // 4 if is_costly else _EXACT_FOR_COUNTING) * len(counted)
    n_exact = max(min(wanted, affordable), 2 * len(counted), 1000)
    exact_hits = sum(event.count(batch) for batch in sample.exact_batches(n_exact))
    return EventCounts(event.count(counted), len(counted), exact_hits, n_exact)
