"""Weighted particles: picking by weight, resampling, and annealing from one law to another in stages."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from continuum.model.draws import SamplingError
from finite.core import checks, wide
from finite.core.jit import Floats, Ints, Seeds, helper, lean_kernel
from finite.core.streams import uniform

Ladder: TypeAlias = Sequence[float] | str | None
#: A weight of ``exp(-NEGLIGIBLE)`` beside one of 1 changes no float64 sum, and no uniform draw can pick it.
NEGLIGIBLE = 200.0
_BISECTIONS = 12  # of the logarithm of a stage's step. Any step is valid, so this limits only how well it is chosen
_NO_STREAM = np.empty(0, np.uint64)


@helper
def accepts(u: float, excess: float) -> bool:
    """Whether the uniform ``u`` is under ``exp(-excess)``. The bounds 1 - x and 1 / (1 + x) mostly settle that."""
    return u < 1 - excess or (u * (1 + excess) < 1 and u < math.exp(-excess))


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


@helper
def _adapted_power(weights: Floats, costs: Floats, power: float, target: float, least_step: float) -> float:
    """1, if the conditional ESS of the step from ``power`` to there reaches ``target``; else a power whose ESS does.

    That is found by bisection above ``least_step``, or if that is 0 by halving the step.
    """
    least, step = wide.least(costs), 1.0 - power
    if least_step == 0:
        while _conditional_ess(weights, costs, least, step) < target:
            step /= 2
    elif _conditional_ess(weights, costs, least, step) < target:
        low, high = min(least_step, step), step
        for _ in range(_BISECTIONS):
            step = math.sqrt(low * high)
            if _conditional_ess(weights, costs, least, step) < target:
                high = step
            else:
                low = step
    return 1.0 if step == 1.0 - power else power + step


@helper
def _exponentiate(log_weights: Floats, top: float, weights: Floats) -> None:
    for i in range(len(weights)):
        weights[i] = wide.plain_exp(log_weights[i] - top) if log_weights[i] - top > -NEGLIGIBLE else 0.0


@helper
def normalise(log_weights: Floats, top: float, weights: Floats) -> tuple[float, float]:
    """Make weights add up to 1, given the largest log, and write them out. Return the log of their sum, and the ESS."""
    total = squares = 0.0
    _exponentiate(log_weights, top, weights)
    for i in range(len(weights)):  # apart, or the order of the sums would depend on where the arrays lie in memory
        total, squares = wide.accumulate(total, weights[i]), wide.accumulate(squares, weights[i] * weights[i])
    log_total = top + math.log(total)
    for i in range(len(weights)):
        log_weights[i] -= log_total
        weights[i] /= total
    return log_total, total * total / squares


@lean_kernel
def _stage(
    costs: Floats,
    reached: float,
    power: float,
    target: float,
    least_step: float,
    stream: Seeds,
    log_weights: Floats,
    weights: Floats,
    ancestors: Ints,
) -> tuple[float, float, float]:
    """Reweight in place from the power ``reached`` to ``power``, which is adapted if NaN. With a stream, resample.

    Return the power, the log of the factors' weighted mean, and the ESS before resampling. It is one kernel because,
    for a small population, each call from Python costs as much as the work.
    """
    if math.isnan(power):
        _exponentiate(log_weights, 0.0, weights)
        power = _adapted_power(weights, costs, reached, target, least_step)
    least, top, step = wide.least(costs), -math.inf, power - reached
    for i in range(len(costs)):
        log_weights[i] -= step * (costs[i] - least)
        top = max(top, log_weights[i])
    log_mean, ess = normalise(log_weights, top, weights)
    if len(stream):
        stream[0], u = uniform(stream[0])
        fill_systematic(weights, u, ancestors)
        log_weights[:] = -math.log(len(weights))
    return power, log_mean - step * least, ess


@dataclass
class Particles:
    """K weighted step functions. Its methods never write to the arrays that it was given."""

    shifts: Floats  # (K, m)
    actions: Ints  # (K, m + 1)
    log_weights: Floats  # (K,); the weights add up to 1
    ess: float  # the effective sample size: K for equal weights, and 1 when one particle has all the weight
    log_normalizer: float  # the estimate of log W

    def resample(self, u: float) -> None:
        count = len(self.log_weights)
        self._copy(systematic(np.exp(self.log_weights), u))
        self.log_weights, self.ess = equal_log_weights(count), float(count)

    def _copy(self, ancestors: Ints) -> None:
        self.shifts, self.actions = self.shifts.take(ancestors, 0), self.actions.take(ancestors, 0)

    def anneal(
        self,
        costs: Callable[[], Floats],
        ladder: Sequence[float] | None,
        ess_target: float,
        max_stages: int,
        least_step: Callable[[Floats], float] | None = None,
        stream: Seeds = _NO_STREAM,
    ) -> Iterator[float]:
        """Multiply the weights by ``exp(-costs())`` in stages, and yield the power reached after each; 1 is the last.

        The powers are those of ``ladder``. Without one, each keeps the share ``ess_target`` of the ESS: its step is
        halved until it does, or bisected above ``least_step(costs)``. Between stages, the caller moves the particles.
        With a ``stream`` every stage ends by resampling, and ``ess`` is that from before.
        """
        power, self.log_weights = 0.0, self.log_weights.copy()
        weights, ancestors = np.empty(len(self.shifts)), np.empty(len(self.shifts), np.int64)
        for stage in range(len(ladder) if ladder else max_stages):
            current = costs()
            given, least = ladder[stage] if ladder else math.nan, least_step(current) if least_step else 0.0
            power, log_mean_factor, self.ess = _stage(
                current, power, given, ess_target, least, stream, self.log_weights, weights, ancestors
            )
            self.log_normalizer += log_mean_factor
            if len(stream):
                self._copy(ancestors)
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
    log_weights = np.empty(count)
    log_weights.fill(-math.log(count))  # in a third of the time of np.full
    return log_weights
