"""Permutation and rank tests on whole step functions: their loss, shifts, runs, and actions at fixed tasks.

Where the law of a statistic has no formula, each draw is compared with a few reference draws of its own. These are
exact draws, or the draw itself after reversible moves. Either way a right draw is exchangeable with them: it is as
likely to take one place among them as another. So the tests are exact, however few the reference draws are.
"""

import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from continuum.measurement._diagnosis import log_mixture_ratio
from continuum.measurement._p_values import (
    BEYOND_DOUBT,
    Outcome,
    Wording,
    binomial_p,
    bonferroni,
    permutation_tails,
    uniformity,
)
from continuum.measurement._statistics import PROBES, Sample, log_mean_exp
from continuum.model.draws import Draws
from finite.core.jit import Floats, Ints

_SEGMENTS = 300_000  # of exact draws, shared out among the draws under test
_FEWEST_REFERENCES, _MOST_REFERENCES = 10, 50
_MOST_COUNTED = 20  # reference draws of each draw whose actions are counted
_TAIL = 0.04  # the share of a statistic's values that count as very low, and as very high
_STRAY_SHARES = np.array([0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 0.9])


class ReferenceStatistics(NamedTuple):
    """The statistics of K reference draws for each draw under test."""

    energy: Floats  # (size, K)
    n_shifts: Ints  # (size, K)
    probed: Ints  # (size, K, 8)

    @classmethod
    def of(cls, batches: Iterable[Sample], size: int) -> "ReferenceStatistics":
        """From ``size * K`` draws in all, of which the first K belong to the first draw under test."""
        columns = map(np.concatenate, zip(*((batch.energy, batch.n_shifts, batch.probed) for batch in batches)))
        return cls(*(values.reshape(size, -1, *values.shape[1:]) for values in columns))


def count_of_references(sample: Sample) -> int:
    """K, where exact draws are to be had freely."""
    return min(max(_SEGMENTS // sample.steps.actions.size, _FEWEST_REFERENCES), _MOST_REFERENCES)


def _ranks(values: Floats | Ints, reference: Floats | Ints, rng: np.random.Generator) -> Floats:
    """Each value's place in its row of ``reference``, with ties broken at random, as a number in (0, 1)."""
    below = np.count_nonzero(reference < values[:, None], axis=1)
    tied = np.count_nonzero(reference == values[:, None], axis=1)
    places = below + rng.random(len(values)) * (tied + 1)
    return np.clip(places / (reference.shape[1] + 1), 2.0**-53, 1 - 2.0**-53)


def _pooled_ranks(values: Any) -> Floats:
    """Each entry's place among all entries, in (0, 1). Equal ones share a place."""
    ordered = np.sort(values, axis=None)
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, side="right")) / (2 * ordered.size)


def _mean_and_shape(values: Any, reference: Any, wording: Wording, rng: np.random.Generator) -> list[Outcome]:
    """A permutation test of the values' sum, and a test that their ranks are uniform."""
    mean = permutation_tails(values, reference).two_sided(wording.too_low, wording.too_high)
    return [mean, uniformity(_ranks(values, reference, rng), wording)]


def loss_of_draws(sample: Sample, reference: ReferenceStatistics) -> Outcome:
    outcomes = _mean_and_shape(sample.energy, reference.energy, Wording.of("the loss"), sample.rng)
    return bonferroni(outcomes, shares=[0.85, 0.15])


def number_of_shifts(sample: Sample, reference: ReferenceStatistics) -> Outcome:
    wrong = "the number of shifts has the wrong distribution"
    wording = Wording("there are too few shifts", "there are too many shifts", wrong, wrong, wrong)
    return bonferroni(_mean_and_shape(sample.n_shifts, reference.n_shifts, wording, sample.rng), shares=[0.7, 0.3])


def stray_draws(sample: Sample, reference: ReferenceStatistics) -> Outcome:
    """Whether the law mixed with a share of its prior explains the draws better than the law alone.

    For a right sampler the ratio of the two likelihoods has mean 1, so it is above 1/p with a chance of at most p. One
    draw that the law all but rules out is then enough. Otherwise the reference draws give a sharper test.
    """
    log_ratios = log_mixture_ratio(sample.energy, _STRAY_SHARES[:, None]).sum(axis=1)
    words = "too many draws are improbable ones"
    by_ratio = Outcome(math.exp(-max(log_mean_exp(log_ratios), 0.0)), words)
    by_reference = permutation_tails(log_mixture_ratio(sample.energy, 0.03), log_mixture_ratio(reference.energy, 0.03))
    return bonferroni([by_ratio, Outcome(by_reference.upper, words)], shares=[0.3, 0.7])


def actions_at_tasks(steps: Draws, points: Floats, chances: Floats) -> Outcome:
    """Count each action at each point, against its exact chance ``(len(points), N)``."""
    size = len(steps)
    counts = np.array([np.bincount(played, minlength=chances.shape[1]) for played in steps.at(points).T])
    p_values = binomial_p(counts, size, np.clip(chances, 0.0, 1.0))
    gaps = np.abs(counts / size - chances)
    are_clearest = p_values <= max(p_values.min(), BEYOND_DOUBT)
    point, action = np.unravel_index(np.where(are_clearest, gaps, -1).argmax(), p_values.shape)
    seen, due = 100 * counts[point, action] / size, 100 * chances[point, action]
    words = f"action {action} is played at task {points[point]:.4g} in {seen:.3g}% of the draws, not in {due:.3g}%"
    return Outcome(min(1.0, p_values.size * float(p_values.min())), words, gaps[point, action])


def _most_extreme_count(codes: Ints, reference: Ints) -> tuple[float, int, int, str]:
    """Of ``(size,)`` codes among ``(size, K)``: the least p-value, of how many, its code, and "often" or "seldom".

    Given the codes in each row, a code's count is a sum of independent Bernoulli trials. The binomial with their
    mean chance has the heavier tails (Hoeffding, 1956). Rows that lack the code, or hold nothing else, are left out.
    """
    rows = np.sort(np.column_stack([codes, reference[:, :_MOST_COUNTED]]), axis=1)
    are_mixed = rows[:, 0] != rows[:, -1]
    if not are_mixed.any():
        return math.inf, 0, 0, ""
    rows = rows[are_mixed]
    values, pooled = np.unique(rows, return_counts=True)
    trials = np.bincount(np.searchsorted(values, rows[np.diff(rows, axis=1, prepend=-1) != 0]))
    counts = np.bincount(np.searchsorted(values, codes[are_mixed]), minlength=len(values))
    expected = pooled / rows.shape[1]
    p_values = binomial_p(counts, trials, expected / trials)
    worst = p_values.argmin()
    return p_values[worst], len(values), values[worst], "often" if counts[worst] > expected[worst] else "seldom"


def _most_significant(found: list[tuple[float, int, str]]) -> Outcome:
    """From the least p-value of each of several groups of tests, with the group's size and the words."""
    least, _, words = min(found)
    n_tests = sum(count for _, count, _ in found)
    return Outcome(min(1.0, n_tests * float(least)), words) if n_tests else Outcome(1.0, "the actions look right")


def _level_spread_and_tails(name: str, places: Floats) -> Outcome:
    """For one statistic's ``(size, 1 + K)`` pooled ranks, of which the first column is the draws'."""
    level, spread = (permutation_tails(rows[:, 0], rows[:, 1:]) for rows in (places, np.abs(places - 0.5)))
    tails = []
    for extreme, are_extreme in (("low", places < _TAIL), ("high", places > 1 - _TAIL)):
        p_value, _, code, how = _most_extreme_count(are_extreme[:, 0] * 1, are_extreme[:, 1:] * 1)
        too_often = (how == "often") == bool(code)
        tails.append((p_value, 1, f"{name} is too {'often' if too_often else 'seldom'} very {extreme}"))
    wording = Wording.of(name)
    by_level = level.two_sided(wording.too_low, wording.too_high)
    by_spread = spread.two_sided(wording.too_narrow, wording.too_wide)
    return bonferroni([by_level, by_spread, _most_significant(tails)], shares=[0.4, 0.2, 0.4])


def runs_and_costs(sample: Sample, reference: Sample) -> Outcome:
    """Rank tests on each of the run statistics that varies. A bound that is slightly off shows in a tail."""
    outcomes = []
    for name, values in sample.run_statistics.items():
        places = _pooled_ranks(np.column_stack([values, reference.run_statistics[name].reshape(len(sample), -1)]))
        if np.ptp(places):
            outcomes.append(_level_spread_and_tails(name, places))
    return bonferroni(outcomes or [Outcome(1.0, "the runs look right")])


def actions_among_references(sample: Sample, reference: Sample, points: Floats) -> Outcome:
    """As :func:`actions_at_tasks`, where the exact chances are not known."""
    played, others = sample.steps.at(points), reference.steps.at(points).reshape(len(sample), -1, len(points))
    found = []
    for i, point in enumerate(points):
        p_value, n_tests, action, how = _most_extreme_count(played[:, i], others[..., i])
        found.append((p_value, n_tests, f"action {action} is played at task {point:.4g} too {how}"))
    return _most_significant(found)


def actions_at_pairs_of_tasks(sample: Sample, reference: ReferenceStatistics) -> Outcome:
    """Count each pair of actions at each pair of tasks, in the draws and in their reference draws."""
    played, others = sample.probed, reference.probed[:, :_MOST_COUNTED]
    n = int(max(played.max(), others.max())) + 1
    found = []
    for i, j in itertools.combinations(range(len(PROBES)), 2):
        codes = played[:, i] * n + played[:, j], others[..., i] * n + others[..., j]
        p_value, n_tests, code, how = _most_extreme_count(*codes)
        words = f"action {code // n} at task {PROBES[i]:g} goes with action {code % n} at task {PROBES[j]:g} too {how}"
        found.append((p_value, n_tests, words))
    return _most_significant(found)
