"""What a forecast costs, given what was observed."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from experiments.support.names import known
from experiments.table import TableError
from finite.core.jit import Floats


class LossFunction(NamedTuple):
    name: str
    words: str
    #: From the observed values and one action's forecasts, ``(rows,)`` each, to losses. NaN where there is none.
    apply: Callable[[Floats, Floats], Floats]
    #: Likewise, to the loss's derivative in the forecast. None for a user's function.
    slope: Callable[[Floats, Floats], Floats] | None = None


def _size(observed: Floats) -> Floats:
    return np.where(observed == 0, np.nan, np.abs(observed))


#: Each loss and its slope, for an observed y and a forecast f.
_PLAIN = {
    "absolute": (lambda y, f: np.abs(f - y), lambda y, f: np.sign(f - y)),
    "squared": (lambda y, f: (f - y) ** 2, lambda y, f: 2 * (f - y)),
    "percentage": (lambda y, f: 100 * np.abs(f - y) / _size(y), lambda y, f: 100 * np.sign(f - y) / _size(y)),
}


def _pinball(q: float) -> LossFunction:
    return LossFunction(
        f"pinball={q:g}",
        f"pinball loss at {q:g}",
        lambda y, f: np.where(y > f, q, 1 - q) * np.abs(y - f),
        lambda y, f: (1 - q) * (f > y) - q * (f < y),
    )


def _takes_forecast_first(function: Callable[..., Any]) -> bool:
    try:
        names = list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return False
    return names[:1] == ["forecast"] or names[1:2] == ["observed"]


def _users(function: Callable[..., Any], observed: Floats, forecast: Floats) -> Floats:
    """On whole arrays if the function can take them, and otherwise on each pair of numbers."""
    first, second = (forecast, observed) if _takes_forecast_first(function) else (observed, forecast)
    try:
        losses = np.asarray(function(first.copy(), second.copy()), dtype=float)
        if losses.shape == observed.shape:
            return losses
    except (TypeError, ValueError):
        pass  # such as an `if` on an array
    one_by_one = [function(*pair) for pair in zip(first.tolist(), second.tolist())]
    try:
        return np.array([float(loss) for loss in one_by_one])
    except (TypeError, ValueError) as error:
        raise TableError(f"loss(observed, forecast) must return one number for each pair: {error}") from None


def loss_function(loss: str | Callable[..., Any]) -> LossFunction:
    if callable(loss):
        name = getattr(loss, "__name__", type(loss).__name__)
        return LossFunction(name, "loss" if name == "<lambda>" else name, partial(_users, loss))
    name, equals, value = (part.strip() for part in str(loss).lower().partition("="))
    try:
        known("loss", name, [*_PLAIN, "pinball"])
    except ValueError as error:
        raise TableError(str(error)) from None
    if name in _PLAIN:
        if equals:
            raise TableError(f"the loss {name} takes no value, got {loss!r}")
        return LossFunction(name, f"{name} error", *_PLAIN[name])
    try:
        quantile = float(value)
    except ValueError:
        quantile = math.nan
    if not 0 < quantile < 1:
        raise TableError(f"the loss pinball needs a quantile between 0 and 1, as in pinball=0.9, got {loss!r}")
    return _pinball(quantile)
