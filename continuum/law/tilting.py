"""Prices for budgets: the exponential tilt under which a law with a table spends about what a budget allows.

Adding ``price * (cost - total)`` to the exponent raises the weight of every legal step function, so any price of at
least 0 gives a valid envelope for rejection. The best makes the tilted log W least. That is convex in the price, and
its slope is minus the mean of ``cost - total``, so the search is for where that mean crosses 0.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from continuum.model.loss import PiecewiseConstant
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


def budget_prices(tilted: Callable[[Floats], Any], excess: Floats) -> Floats:
    """``(B,)`` prices for the ``(B, N)`` costs less their totals. ``tilted(prices)`` is the law with those prices."""
    prices = np.zeros(len(excess))
    scales = np.abs(excess).max(axis=1)

    def mean_excess(b: int, scaled_price: float) -> float:
        prices[b] = scaled_price / scales[b]
        return tilted(prices).expected_loss(PiecewiseConstant([0, 1], [excess[b] / scales[b]]))

    can_bind = [b for b, row in enumerate(excess) if row.max() > 0]
    for b in can_bind * (_PASSES if len(can_bind) > 1 else 1):
        prices[b] = _price(partial(mean_excess, b)) / scales[b]
    return prices
