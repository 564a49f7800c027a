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


def _absolute(observed: Floats, forecast: Floats) -> Floats:
    return np.abs(forecast - observed)


def _squared(observed: Floats, forecast: Floats) -> Floats:
    with np.errstate(over="ignore"):  # an infinite loss is refused later, with its line
        return (forecast - observed) ** 2


def _percentage(observed: Floats, forecast: Floats) -> Floats:
    size = np.where(observed == 0, np.nan, np.abs(observed))
    return 100 * np.abs(forecast - observed) / size


def _pinball(quantile: float, observed: Floats, forecast: Floats) -> Floats:
    shortfall = observed - forecast
    return np.where(shortfall > 0, quantile * shortfall, (1 - quantile) * np.abs(shortfall))


def _absolute_slope(observed: Floats, forecast: Floats) -> Floats:
    return np.sign(forecast - observed)


def _squared_slope(observed: Floats, forecast: Floats) -> Floats:
    return 2 * (forecast - observed)


def _percentage_slope(observed: Floats, forecast: Floats) -> Floats:
    return 100 * np.sign(forecast - observed) / np.where(observed == 0, np.nan, np.abs(observed))


def _pinball_slope(quantile: float, observed: Floats, forecast: Floats) -> Floats:
    return (1 - quantile) * (forecast > observed) - quantile * (forecast < observed)


_PLAIN = {
    "absolute": (_absolute, _absolute_slope),
    "squared": (_squared, _squared_slope),
    "percentage": (_percentage, _percentage_slope),
}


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
    loss_and_slope = partial(_pinball, quantile), partial(_pinball_slope, quantile)
    return LossFunction(f"pinball={quantile:g}", f"pinball loss at {quantile:g}", *loss_and_slope)
