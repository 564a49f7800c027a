"""Tests on whole step functions: their loss, their number of shifts, and their actions at fixed tasks.

Where the law of a quantity has no formula, each draw is ranked among a few exact draws of its own. A right draw is as
likely to take one place as another, so the ranks are independent uniforms, however few the exact draws are.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from continuum.measurement._diagnosis import log_mixture_ratio
from continuum.measurement._p_values import (
    BEYOND_DOUBT,
    Outcome,
    Wording,
    binomial_p,
    permutation_tails,
    strongest,
    uniformity,
)
from continuum.measurement._sample import Sample, probe_points
from continuum.model.draws import Draws
from finite.core.jit import Floats, Ints

_SEGMENTS = 300_000  # of exact draws, shared out among the draws under test
_FEWEST_REFERENCES, _MOST_REFERENCES = 10, 100
_STRAY_SHARES = np.array([0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 0.9])


class ReferenceDraws(NamedTuple):
    """Facts about K exact draws for each draw under test."""

    energy: Floats  # (size, K)
    n_shifts: Ints  # (size, K)
    probed: Ints  # (some of them, 8)


def draw_reference(sample: Sample) -> ReferenceDraws:
    size = len(sample)
    each = min(max(_SEGMENTS // sample.steps.actions.size, _FEWEST_REFERENCES), _MOST_REFERENCES)
    energy, n_shifts = [], []
    probed: list[Ints] = []
    for batch in sample.exact_batches(size * each):
        energy.append(batch.energy)
        n_shifts.append(batch.n_shifts)
        if not probed:
            probed.append(batch.part(slice(20 * size)).probed)
    return ReferenceDraws(
        np.concatenate(energy).reshape(size, each), np.concatenate(n_shifts).reshape(size, each), probed[0]
    )


def ranks(values: Floats | Ints, reference: Floats | Ints, rng: np.random.Generator) -> Floats:
    """Each value's place in its row of ``reference``, with ties broken at random, as a number in (0, 1)."""
    below = np.count_nonzero(reference < values[:, None], axis=1)
    tied = np.count_nonzero(reference == values[:, None], axis=1)
    places = below + rng.random(len(values)) * (tied + 1)
    return np.clip(places / (reference.shape[1] + 1), 2.0**-53, 1 - 2.0**-53)


def loss_of_draws(sample: Sample, reference: ReferenceDraws, loss_ranks: Floats) -> Outcome:
    wording = Wording(
        too_low="the loss is too low",
        too_high="the loss is too high",
        too_narrow="the loss varies too little",
        too_wide="the loss varies too much",
        misshapen="the loss has the wrong distribution",
    )
    mean = permutation_tails(sample.energy, reference.energy).two_sided(wording.too_low, wording.too_high)
    return strongest((0.85, mean), (0.15, uniformity(loss_ranks, wording)))


def number_of_shifts(sample: Sample, reference: ReferenceDraws) -> Outcome:
    wrong = "the number of shifts has the wrong distribution"
    wording = Wording("there are too few shifts", "there are too many shifts", wrong, wrong, wrong)
    mean = permutation_tails(sample.n_shifts, reference.n_shifts).two_sided(wording.too_low, wording.too_high)
    shape = uniformity(ranks(sample.n_shifts, reference.n_shifts, sample.rng), wording)
    return strongest((0.7, mean), (0.3, shape))


def stray_draws(sample: Sample, reference: ReferenceDraws) -> Outcome:
    """Whether the law mixed with a share of its prior explains the draws better than the law alone.

    For a right sampler the ratio of the two likelihoods has mean 1, so it is above 1/p with a chance of at most p. One
    draw that the law all but rules out is then enough. Otherwise the reference draws give a sharper test.
    """
    log_ratios = log_mixture_ratio(sample.energy, _STRAY_SHARES[:, None]).sum(axis=1)
    log_mean_ratio = special.logsumexp(log_ratios) - math.log(len(_STRAY_SHARES))
    words = "too many draws are improbable ones"
    by_ratio = Outcome(math.exp(-max(log_mean_ratio, 0.0)), words)
    by_reference = permutation_tails(log_mixture_ratio(sample.energy, 0.03), log_mixture_ratio(reference.energy, 0.03))
    return strongest((0.3, by_ratio), (0.7, Outcome(by_reference.upper, words)))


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


def actions_at_pairs_of_tasks(sample: Sample, reference: ReferenceDraws) -> Outcome:
    """Count each pair of actions at each pair of tasks, in the draws and in exact ones.

    Given the two counts' sum, the draws' count is hypergeometric, and the binomial's tails bound its tails.
    """
    size, points = len(sample), probe_points()
    probed = np.vstack([sample.probed, reference.probed])
    n = int(probed.max()) + 1
    least, words, n_tests = math.inf, "", 0
    for first, second in itertools.combinations(range(len(points)), 2):
        codes = probed[:, first] * n + probed[:, second]
        pairs, pooled = np.unique(codes, return_counts=True)
        counts = np.bincount(np.searchsorted(pairs, codes[:size]), minlength=len(pairs))
        p_values = binomial_p(counts, size, pooled / len(probed))
        n_tests += len(pairs)
        worst = p_values.argmin()
        if p_values[worst] < least:
            least = float(p_values[worst])
            early, late = divmod(pairs[worst], n)
            how = "often" if counts[worst] / size > pooled[worst] / len(probed) else "seldom"
            words = (
                f"action {early} at task {points[first]:g} goes with action {late} at task {points[second]:g} too {how}"
            )
    return Outcome(min(1.0, n_tests * least), words)
