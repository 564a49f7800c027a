"""Confidence limits that hold at every sample size."""

import math

import numpy as np
from scipy import special

from finite.core.jit import Floats

_STAKES = np.array([0.02, 0.06, 0.15, 0.35, 0.7, 1 - 1e-9])[:, None]
_SHARES = np.array([0.05, 0.1, 0.15, 0.15, 0.15, 0.4])  # of the first wealth, for each stake


def lower_limit(count: int, size: int, risk: float) -> float:
    """Clopper and Pearson's: the chance behind ``count`` hits in ``size`` trials is lower with at most this risk."""
    return float(special.betaincinv(count, size - count + 1, risk)) if count else 0.0


def upper_limit(count: int, size: int, risk: float) -> float:
    return 1 - lower_limit(size - count, size, risk)


def mean_exceeds_one(log_values: Floats, risk: float) -> bool:
    """Whether independent numbers that are not negative show a mean above 1. They are given by their logs.

    A gambler stakes a fixed share of the wealth on each number in turn, and is paid that number times the stake. If
    their mean is at most 1, the wealth ever grows by the factor 1 / risk with at most that risk (Ville's inequality).
    This holds whatever the tails, and whenever the sampling was stopped.
    """
    log_wealth = np.logaddexp(np.log1p(-_STAKES), np.log(_STAKES) + log_values).sum(axis=1)
    return bool(special.logsumexp(log_wealth, b=_SHARES) > -math.log(risk))


def lower_limit_of_mean(log_values: Floats, risk: float) -> float:
    """For independent numbers in [0, 1], given by their logs: their mean is lower with at most this risk."""
    low, high = 0.0, 1.0
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if mean_exceeds_one(log_values - math.log(middle), risk) else (low, middle)
    return low
