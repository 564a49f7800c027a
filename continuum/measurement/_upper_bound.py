"""The upper bound on total variation that a filter's own estimates of W give, and when not to believe it.

If a weighted sample is unbiased, a particle picked by weight is within the mean of ``(1 - W_hat / W)+`` of the ideal
law. A proposal that reports a wrong density breaks the "if", and can then make the bound say anything, even 0.
"""

import math

import numpy as np
from scipy import special

from continuum.measurement._lower_bound import lower_limit
from finite.core.jit import Floats

_RISK = 1e-4  # of each reason being given for an honest filter
_STAKES = np.array([0.01, 0.03, 0.1, 0.3, 0.9])
_STEADY = 0.5  # a standard deviation of log W_hat up to which its mean can be read off a sample
_ADVICE = "check the proposal's density with check_proposal"


def shortfalls(errors: Floats) -> Floats:
    """``(1 - W_hat / W)+`` for each ``log W_hat - log W``."""
    return -np.expm1(np.minimum(errors, 0))


def _is_too_high(errors: Floats) -> bool:
    """Stake a share of one's money on each W_hat / W in turn. That is fair if their mean is 1, whatever the tails."""
    stakes = _STAKES[:, None]
    log_wealth = np.logaddexp(np.log1p(-stakes), np.log(stakes) + errors).sum(axis=1)
    return bool(special.logsumexp(log_wealth) - math.log(len(stakes)) > -math.log(_RISK))


def _is_too_low(errors: Floats, tv_certified: float) -> bool:
    """A low mean proves nothing by itself: an honest filter's may be made up by rare, huge estimates.

    But an honest filter that is steadily low is steadily missing that share of the law, and its draws show it.
    """
    if errors.std() > _STEADY:
        return False
    missing = -math.expm1(min(special.logsumexp(errors) - math.log(len(errors)), 0.0))
    return missing > 2 * tv_certified + 4 / math.sqrt(len(errors))


def _highest_plausible(values: Floats) -> float:
    """An upper confidence limit for the mean of numbers in [0, 1], taken as if each were 0 or 1."""
    return 1 - lower_limit(math.floor(len(values) - values.sum()), len(values), _RISK)


def reason_to_doubt(errors: Floats, tv_certified: float, from_marginals: float) -> str | None:
    """Why the upper bound from these ``log W_hat - log W`` must be withheld, given two lower bounds; or None."""
    log_mean = special.logsumexp(errors) - math.log(len(errors))
    ratio = f"{math.exp(log_mean):.3g}" if abs(log_mean) < 500 else f"exp({log_mean:.3g})"
    if _is_too_high(errors):
        return f"the estimates of W are biased: their mean is {ratio} times W; {_ADVICE}"
    lower = max(tv_certified, from_marginals)
    if lower > _highest_plausible(shortfalls(errors)):
        return (
            f"the bounds cross: the estimates of W promise at most {shortfalls(errors).mean():.3g}, but the draws are "
            f"at least {lower:.3g} away, so the weights are biased; {_ADVICE}"
        )
    if _is_too_low(errors, lower):
        return (
            f"the estimates of W look biased: they are steadily {ratio} times W, yet the draws miss no such share of "
            f"the law; {_ADVICE}"
        )
    return None
