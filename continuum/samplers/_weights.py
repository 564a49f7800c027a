"""Weighted particles: picking by weight, resampling, and annealing from one law to another in stages."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from continuum.model.draws import SamplingError
from finite.core import checks, wide
from finite.core.jit import Floats, Ints, helper, lean_kernel

Ladder: TypeAlias = Sequence[float] | str | None
#: From the weights, the costs and the power that is reached, the power of the next stage.
Schedule: TypeAlias = Callable[[Floats, Floats, float], float]
#: A weight of ``exp(-NEGLIGIBLE)`` beside one of 1 changes no float64 sum, and no uniform draw can pick it.
NEGLIGIBLE = 200.0
_BISECTIONS = 12  # of the logarithm of a stage's step. Any step is valid, so this limits only how well it is chosen


@helper
def pick_one(weights: Floats, level: float) -> int:
    """The index at which the running sum of the weights passes ``level``. Never one of weight zero."""
    chosen = 0
    for k in range(len(weights)):
        if weights[k] > 0.0:
            chosen = k
            level -= weights[k]
            if level < 0.0:
                break
    return chosen


@lean_kernel
def _pick_rows(weights: Floats, u: Floats, out: Ints) -> None:
    for i in range(len(out)):
        out[i] = pick_one(weights[i], u[i])


def pick(weights: Floats, u: Floats) -> Ints:
    """``(R,)``: an index for each row of ``weights``, ``(R, K)``, which adds up to 1, from a uniform for each."""
    chosen = np.empty(len(u), dtype=np.int64)
    _pick_rows(weights, u, chosen)
    return chosen


@lean_kernel
def fill_systematic(weights: Floats, u: float, ancestors: Ints) -> None:
    count, last = len(weights), pick_one(weights, math.inf)
    ancestor, reached = 0, weights[0]
    for i in range(count):
        while reached <= (i + u) / count and ancestor < last:
            ancestor += 1
            reached += weights[ancestor]
        ancestors[i] = ancestor


def systematic(weights: Floats, u: float) -> Ints:
    """Systematic resampling: child i copies the ancestor that holds the share ``(i + u) / K`` of the weight."""
    ancestors = np.empty(len(weights), dtype=np.int64)
    fill_systematic(weights, u, ancestors)
    return ancestors


@helper
def _conditional_ess(weights: Floats, costs: Floats, least: float, step: float) -> float:
    """The squared mean of the factors ``exp(-step * costs)`` over their mean square: the share of the ESS they keep."""
    mean = square = 0.0
    for i in range(len(costs)):
        excess = step * (costs[i] - least)
        factor = wide.plain_exp(-excess) if excess < NEGLIGIBLE else 0.0
        mean = wide.accumulate(mean, weights[i] * factor)
        square = wide.accumulate(square, weights[i] * factor * factor)
    return mean * mean / square if square > 0.0 else 0.0


@lean_kernel
def halved_power(weights: Floats, costs: Floats, power: float, target: float) -> float:
    """The step from ``power`` to 1 is halved until its conditional ESS reaches ``target``."""
    least, step = wide.least(costs), 1.0 - power
    while _conditional_ess(weights, costs, least, step) < target:
        step /= 2
    return 1.0 if step == 1.0 - power else power + step


@lean_kernel
def bisected_power(weights: Floats, costs: Floats, power: float, target: float, least_step: float) -> float:
    """1, if the conditional ESS of that step reaches ``target``; else about the power at which it does."""
    least, step = wide.least(costs), 1.0 - power
    if _conditional_ess(weights, costs, least, step) < target:
        low, high = min(least_step, step), step
        for _ in range(_BISECTIONS):
            step = math.sqrt(low * high)
            if _conditional_ess(weights, costs, least, step) < target:
                high = step
            else:
                low = step
    return 1.0 if step == 1.0 - power else power + step


@helper
def normalise(log_weights: Floats, top: float, weights: Floats) -> tuple[float, float]:
    """Make weights add up to 1, given the largest log, and write them out. Return the log of their sum, and the ESS."""
    total = squares = 0.0
    for i in range(len(weights)):
        weights[i] = wide.plain_exp(log_weights[i] - top) if log_weights[i] - top > -NEGLIGIBLE else 0.0
    for i in range(len(weights)):  # apart, or the order of the sums would depend on where the arrays lie in memory
        total, squares = wide.accumulate(total, weights[i]), wide.accumulate(squares, weights[i] * weights[i])
    log_total = top + math.log(total)
    for i in range(len(weights)):
        log_weights[i] -= log_total
        weights[i] /= total
    return log_total, total * total / squares


@lean_kernel
def _reweight(log_weights: Floats, costs: Floats, step: float, out: Floats, weights: Floats) -> tuple[float, float]:
    """Write the new log weights. Return the log of the factors' weighted mean, and the new ESS."""
    least, top = wide.least(costs), -math.inf
    for i in range(len(costs)):
        out[i] = log_weights[i] - step * (costs[i] - least)
        top = max(top, out[i])
    log_mean, ess = normalise(out, top, weights)
    return log_mean - step * least, ess


@lean_kernel
def _resample(log_weights: Floats, u: float, ancestors: Ints, out: Floats) -> None:
    """Write the ancestors, and their equal log weights."""
    for i in range(len(out)):
        out[i] = math.exp(log_weights[i])
    fill_systematic(out, u, ancestors)
    out[:] = -math.log(len(out))


@dataclass
class Particles:
    """K weighted step functions. Its methods replace its arrays, and never write to them."""

    shifts: Floats  # (K, m)
    actions: Ints  # (K, m + 1)
    log_weights: Floats  # (K,); the weights add up to 1
    ess: float  # the effective sample size: K for equal weights, and 1 when one particle has all the weight
    log_normalizer: float  # the estimate of log W

    def reweight(self, costs: Floats, step: float) -> None:
        """Multiply the weights by ``exp(-step * costs)``."""
        before, self.log_weights = self.log_weights, np.empty(len(costs))
        log_mean_factor, self.ess = _reweight(before, costs, step, self.log_weights, np.empty(len(costs)))
        self.log_normalizer += log_mean_factor

    def resample(self, u: float) -> None:
        before, count = self.log_weights, len(self.log_weights)
        ancestors, self.log_weights, self.ess = np.empty(count, np.int64), np.empty(count), float(count)
        _resample(before, u, ancestors, self.log_weights)
        self.shifts, self.actions = self.shifts.take(ancestors, 0), self.actions.take(ancestors, 0)

    def anneal(
        self, costs: Callable[[], Floats], ladder: Sequence[float] | None, adapt: Schedule, max_stages: int
    ) -> Iterator[float]:
        """Multiply the weights by ``exp(-costs())`` in stages, and yield the power reached after each; 1 is the last.

        The powers are those of ``ladder``, or without one of ``adapt``. Between stages, the caller resamples and moves.
        """
        power = 0.0
        for stage in range(len(ladder) if ladder else max_stages):
            current, reached = costs(), power
            power = ladder[stage] if ladder else adapt(np.exp(self.log_weights), current, reached)
            self.reweight(current, power - reached)
            yield power
            if power >= 1.0:
                return
        raise SamplingError(
            f"the particles did not reach the law: after max_stages={max_stages} they had come {power:.3g} of the "
            "way; raise max_stages, or use Exact()"
        )


def checked_ladder(ladder: Any) -> Ladder:
    """None, "pilot", or a tuple of shares of eta that rise to 1."""
    if ladder is None or (isinstance(ladder, str) and ladder == "pilot"):
        return ladder
    shares = np.empty(0) if isinstance(ladder, str) else np.atleast_1d(checks.floats("ladder", ladder))
    if shares.ndim != 1 or not len(shares) or shares[-1] != 1 or shares[0] < 0 or (np.diff(shares) <= 0).any():
        raise ValueError(
            f'ladder must be "pilot", or shares of eta that rise to 1 such as [0.1, 0.4, 1], got {ladder!r}'
        )
    return tuple(shares.tolist())


def equal_log_weights(count: int) -> Floats:
    return np.zeros(count) - math.log(count)
