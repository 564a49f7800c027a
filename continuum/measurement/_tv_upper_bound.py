"""The upper bound on total variation that a filter's own estimates of W give, and when not to believe it.

If a weighted sample is unbiased, a particle picked by weight is within the mean of ``(1 - W_hat / W)+`` of the ideal
law. A proposal that reports a wrong density breaks the "if", and can then make the bound say anything, even 0.
"""

import math
from collections.abc import Sequence

import numpy as np

from continuum.measurement._confidence_limits import lower_limit_of_mean, mean_exceeds_one
from continuum.measurement._statistics import log_mean_exp
from continuum.measurement.reference import NORMALIZER_RISK, STEADY, Reference
from continuum.measurement.report import Estimate
from finite.core.jit import Floats

_RISK = 0.05  # that tv_at_most is too low
_DOUBT_RISK = 1e-4  # of each reason to doubt being given for an honest filter
_STANDARD_ERRORS = 4.5  # of log W, that each reason allows for
_ADVICE = "check the proposal's density with check_proposal"


def shortfalls(errors: Floats) -> Floats:
    """``(1 - W_hat / W)+`` for each ``log W_hat - log W``."""
    return -np.expm1(np.minimum(errors, 0))


def _limit(errors: Floats, risk: float) -> float:
    """An upper confidence limit for the mean of the shortfalls."""
    return 1 - lower_limit_of_mean(np.minimum(errors, 0), risk)


def distance_at_most(groups: Sequence[Floats], reference: Reference) -> float:
    """A 95% upper limit on the total variation of the worst of several ``groups`` of runs, each given by log W_hat.

    It is too low only if that one group's limit is, so the groups need not share the risk. Too high a W only raises it.
    """
    risk = _RISK - NORMALIZER_RISK * (not reference.has_table)
    return max(_limit(runs - reference.log_normalizer_at_most, risk) for runs in groups)


def _is_too_low(errors: Floats, lower: float) -> bool:
    """A low mean proves nothing by itself: an honest filter's may be made up by rare, huge estimates.

    But an honest filter that is steadily low is steadily missing that share of the law, and its draws show it.
    """
    if not np.isfinite(errors).all() or errors.std() > STEADY:
        return False
    missing = -math.expm1(min(log_mean_exp(errors), 0.0))
    return missing > 2 * lower + 4 / math.sqrt(len(errors))


def reason_to_doubt(runs: Floats, log_normalizer: Estimate, lower: float) -> str | None:
    """Why the upper bound from these log W_hat must be withheld, given a ``lower`` bound; or None."""
    errors, slack = runs - log_normalizer.value, _STANDARD_ERRORS * log_normalizer.stderr
    log_mean = log_mean_exp(errors)
    ratio = f"{math.exp(log_mean):.3g}" if abs(log_mean) < 500 else f"exp({log_mean:.3g})"
    if mean_exceeds_one(errors - slack, _DOUBT_RISK):
        return f"the estimates of W are biased: their mean is {ratio} times W; {_ADVICE}"
    if lower and lower > _limit(errors - slack, _DOUBT_RISK) + 1 / math.sqrt(len(errors)):
        return (
            f"the bounds cross: the estimates of W promise at most {shortfalls(errors).mean():.3g}, but the draws are "
            f"at least {lower:.3g} away, so the weights are biased; {_ADVICE}"
        )
    if _is_too_low(errors + slack, lower):
        return (
            f"the estimates of W look biased: they are steadily {ratio} times W, yet the draws miss no such share of "
            f"the law; {_ADVICE}"
        )
    return None
