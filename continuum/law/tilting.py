"""Prices for budgets: the exponential tilt under which a law with a table spends about what a budget allows.

Adding ``price * (cost - total)`` to the exponent raises the weight of every legal step function, so any price of at
least 0 gives a valid envelope for rejection. The best makes the tilted log W least. That is convex in the price, and
its slope is minus the mean of ``cost - total``, so the search is for where that mean crosses 0.
"""

from collections.abc import Callable

import numpy as np

from finite.core.jit import Floats

_NEGLIGIBLE = 0.05  # a fall of log W that is not worth another sweep
_PASSES = 4  # over the budgets, where there are several


def _price(mean_excess: Callable[[float], float]) -> float:
    low, high = 0.0, 4.0
    at_low = mean_excess(low)
    if at_low <= 0:
        return low
    while (at_high := mean_excess(high)) > 0:
        if at_high * high < _NEGLIGIBLE and at_high < at_low / 2:  # only the cheapest actions are within the total
            return high
        low, high, at_low = high, 4 * high, at_high
    while min(at_low, -at_high) * (high - low) > _NEGLIGIBLE:
        middle = (low + high) / 2
        if (at_middle := mean_excess(middle)) > 0:
            low, at_low = middle, at_middle
        else:
            high, at_high = middle, at_middle
    return low if at_low < -at_high else high


def budget_prices(mean_excess: Callable[[Floats, int], float], count: int) -> Floats:
    """``(count,)`` prices. ``mean_excess(prices, b)`` is the tilted law's mean of budget b's cost less its total."""
    prices = np.zeros(count)
    for b in list(range(count)) * (_PASSES if count > 1 else 1):
        is_b = np.arange(count) == b
        prices[b] = _price(lambda price, b=b, is_b=is_b: mean_excess(np.where(is_b, price, prices), b))  # type: ignore[misc]
    return prices
