"""Saying in words what is wrong with draws that failed. One fault often fails many tests, so the clearest come first.

Two common bugs change the loss: a wrong rate, and a few draws that ignore the loss altogether. Either can fail the
other's test. So each is fitted to the draws, and only the one under which they are likelier is named. This chooses
words, and plays no part in the verdict.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from continuum.measurement._p_values import BEYOND_DOUBT, Outcome
from continuum.measurement._statistics import log_mean_exp
from continuum.measurement.report import LEVEL, Finding
from finite.core.jit import Floats

_SHARES = np.array([0.1, 0.2, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30]) / 100  # of draws from the prior
_CLEAR = 4.0  # the log likelihood ratio from which a cause is named
_MOST_CHANGE = 0.6  # of eta, past which exact draws say too little about the other rate
_MOST_PROBLEMS = 4
_GROSS = 0.25  # an error in a marginal that says more than any test of the draws' choices


class Explanation(NamedTuple):
    """A possible cause, fitted to the draws."""

    #: How much likelier the draws are under it than under the law.
    log_ratio: float
    #: The test to whose words it belongs.
    test: str
    words: str
    #: Roughly the most total variation for which it can account.
    reach: float


def log_mixture_ratio(energy: Floats, share: Floats | float) -> Floats:
    """The log density, against the law, of the law mixed with this share of its prior."""
    return np.logaddexp(np.log1p(-share), np.log(share) + energy)


def _some_from_prior(energy: Floats) -> Explanation:
    log_ratios = log_mixture_ratio(energy, _SHARES[:, None]).sum(axis=1)
    share = _SHARES[log_ratios.argmax()]
    if share == _SHARES[-1]:  # so many draws are poor that any fault could be the cause
        return Explanation(log_ratios.max(), "stray draws", "", 0.0)
    words = f"as if roughly {100 * share:g}% came from the prior"
    return Explanation(log_ratios.max(), "stray draws", words, 1.5 * share)


def _wrong_rate(energy: Floats, exact: Floats) -> Explanation:
    # Eta times (1 + x) lowers the mean energy by about x times the product of its two standard deviations.
    change = (exact.mean() - energy.mean()) / max(exact.std() * energy.std(), 1e-12)
    if not 0.005 < abs(change) < _MOST_CHANGE:
        return Explanation(-math.inf, "loss", "", 0.0)
    log_ratio = -change * energy.sum() - len(energy) * log_mean_exp(-change * exact)
    direction = "high" if change > 0 else "low"
    words = f"as if eta were about {abs(change):.0%} too {direction}"
    return Explanation(log_ratio, "loss", words, abs(change) * exact.std())


def likeliest_cause(energy: Floats, exact: Floats, has_table: bool) -> Explanation | None:
    """What explains the ``energy`` of the draws best, given that of ``exact`` ones; None if nothing clearly does."""
    best = _wrong_rate(energy - exact.mean(), exact - exact.mean())
    if has_table:  # only then is the energy a density
        best = max(_some_from_prior(energy), best)
    return best if best.words and best.log_ratio > _CLEAR else None


def _points_to_the_joint_law(failed: set[str]) -> bool:
    """Whether only tests fail that look at several tasks at once, and none whose words already say so."""
    of_several_tasks = {"number of shifts", "actions at two tasks"}
    return bool(failed & of_several_tasks) and failed <= of_several_tasks | {"places of shifts", "choices of actions"}


def problems_in_words(
    tests: Sequence[Finding], found: Mapping[str, Outcome], cause: Explanation | None, tv_certified: float
) -> tuple[str, ...]:
    """The words of the few clearest ``tests`` that failed.

    ``found`` is what each test saw. ``cause`` is named only if it can account for the certified distance.
    """
    failed = sorted((test for test in tests if test.p_value <= LEVEL), key=lambda test: max(test.p_value, BEYOND_DOUBT))
    words = {test.name: test.words for test in failed}
    leading = ["repeats and grids"]
    if cause is not None and cause.reach >= tv_certified:
        test = cause.test if cause.test in words else {"loss": "stray draws", "stray draws": "loss"}[cause.test]
        if test in words:
            words[test] += f", {cause.words}"
            leading.append(test)
    if "actions at one task" in words and found["actions at one task"].gap >= max(_GROSS, tv_certified / 2):
        leading.append("actions at one task")

    names = [name for name in dict.fromkeys([*leading, *words]) if name in words]
    # Dependent draws are always a fault apart.
    told = [words[name] for i, name in enumerate(names) if i < _MOST_PROBLEMS or name == "order of the draws"]
    if _points_to_the_joint_law(set(words)):
        told[0] += ", though the marginals look right: suspect the joint law"
    return tuple(told)
