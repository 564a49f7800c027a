"""Bringing losses into [0, 1]."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from experiments.reading._context import Context, listed
from experiments.table import TableError, on_scale
from finite.core.jit import Floats

_ROUNDING = 1e-12
_SINGLE_ROUNDING = 2.5e-7  # two steps of a float32 above 1
Range = tuple[float, float]
#: Names the place of a loss, given its row and its column.
WhereCell = Callable[[int, int], str]


class Scaled(NamedTuple):
    values: Floats
    range: Range | None  # the losses that count as 0 and 1, or None if they were taken as they are
    unscaled: Floats | None = None  # likewise


def given_scale(scale: Any) -> Range | None:
    """The option ``scale``: the loss that counts as 1, or those that count as 0 and 1."""
    if scale is None:
        return None
    try:
        numbers = [float(entry) for entry in listed("scale", scale)]
        low, high = numbers if len(numbers) > 1 else (0.0, numbers[0])
    except ValueError:
        low = high = math.nan
    if not (math.isfinite(low) and math.isfinite(high) and low < high):
        raise TableError(
            f"scale must be a largest loss such as 500, or a least and a largest such as -20,500, got {scale!r}"
        )
    return low, high


def _first(bad: np.ndarray) -> tuple[int, int]:
    row, column = np.unravel_index(bad.argmax(), bad.shape)
    return int(row), int(column)


def _check_finite(values: Floats, where: WhereCell) -> None:
    if np.isnan(values).all():
        raise TableError("every loss is missing; check that the right columns are named")
    if np.isinf(values).any():
        cell = _first(np.isinf(values))
        raise TableError(f"{where(*cell)}: the loss {values[cell]} is outside [0, 1]; give a finite one")


def as_they_are(values: Floats, where: WhereCell, single_precision: bool, other_mend: str = "") -> Scaled:
    """Losses that must already lie in [0, 1], but for rounding. NaN stands for a missing one."""
    _check_finite(values, where)
    slack = _SINGLE_ROUNDING if single_precision else _ROUNDING
    outside = (values < -slack) | (values > 1 + slack)
    if outside.any():
        cell = _first(outside)
        raise TableError(
            f"{where(*cell)}: the loss {values[cell]:.15g} is outside [0, 1]; pass --rescale to map the losses onto "
            f"it{other_mend}"
        )
    return Scaled(np.clip(values, 0, 1), None)


def _mapped(values: Floats, low: float, high: float, context: Context) -> Scaled:
    context.decisions.scale = [low, high]
    return Scaled(on_scale(np.clip(values, low, high), low, high), (low, high), values)


def to_own_range(values: Floats, where: WhereCell, context: Context, from_zero: bool = False) -> Scaled:
    """The least loss counts as 0 and the largest as 1, those of earlier files included.

    ``from_zero``, a loss of 0 stays 0 if none is negative.
    """
    _check_finite(values, where)
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if earlier := context.earlier.scale:
        low, high = min(low, earlier[0]), max(high, earlier[1])
    if from_zero:
        low = min(low, 0.0)
        high = high if high > low else low + 1.0
    if earlier != [low, high]:
        context.notices.append(f"Losses were rescaled: {low:g} counts as 0 and {high:g} as 1.")
    return _mapped(values, low, high, context)


def to_range(values: Floats, scale: Range, where: WhereCell, context: Context) -> Scaled:
    """On a scale that was fixed beforehand. A loss outside it counts as the nearer end, and a notice says so."""
    _check_finite(values, where)
    low, high = scale
    cut = np.nan_to_num(np.abs(values - np.clip(values, low, high)))
    outside = cut > _ROUNDING * (high - low)
    if outside.any():
        cell = _first(cut == cut.max())
        context.notices.append(
            f"Forecasters learn from losses clipped to the scale {low:g} to {high:g}. Outside it are {outside.sum():,} "
            f"of {np.isfinite(values).sum():,}. The farthest is {values[cell]:g} ({where(*cell)}). Only ctasks run "
            "reports them in full."
        )
    return _mapped(values, low, high, context)
