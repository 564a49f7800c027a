"""Floats read as the numbers that their author meant, so that 0.1 + 0.2 fits a budget of 0.3."""

import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray


def as_typed(value: Any) -> Fraction:
    """A short decimal as written; a float within rounding of a simple fraction (1/3, 0.1 * 3) as that fraction."""
    if not isinstance(value, float | np.floating):
        return Fraction(value.item() if isinstance(value, np.generic) else value)
    decimal = Decimal(str(value))
    written = Fraction(decimal)
    if len(decimal.as_tuple().digits) <= 14 or written.denominator == 1:
        return written
    for candidate in (Fraction(f"{value:.12g}"), written.limit_denominator(10_000)):
        if abs(candidate - written) <= abs(written) / 10**15:
            return candidate
    return written


def widen(values: Any) -> Any:
    """Input of lower precision by way of its decimal form: float32(0.1) is 0.1, not 0.10000000149.

    It looks inside lists and tuples, and returns anything else as it is.
    """
    if isinstance(values, list | tuple):
        return [widen(value) for value in values]
    if isinstance(values, np.ndarray | np.generic) and is_narrow(values.dtype) and not np.ma.is_masked(values):
        return _shortest_decimals(np.asarray(values))[()]
    return values


def on_grid(typed: NDArray[np.float64], given: Any) -> NDArray[np.float64]:
    """The numbers ``typed``, widened from ``given``, with the errors of a computation in lower precision taken out.

    ``arange(0, 1, 0.1, dtype="float32")`` ends in 0.90000004, which nobody typed. Where all the numbers are within
    rounding of the multiples of one simple fraction, they become those multiples. Otherwise they stay as they are.
    """
    dtype = np.asarray(given).dtype
    if not is_narrow(dtype):
        return typed
    distinct, where = np.unique(typed, return_inverse=True)
    digits = np.finfo(dtype).precision
    if all(value.is_integer() or float(f"{value:.{digits}g}") == value for value in distinct.tolist()):
        return typed
    largest = np.abs(distinct).max()
    decade = Fraction(10) ** math.floor(math.log10(largest))
    scaled, rounding = distinct / float(decade), 3 * float(np.finfo(dtype).eps) * largest / float(decade)
    for denominator, multiples in _grids(scaled, rounding):
        lost_to_zero = distinct[0] * distinct[-1] >= 0 and np.count_nonzero(multiples) < np.count_nonzero(distinct)
        if (np.diff(multiples) > 0).all() and not lost_to_zero:
            meant = np.array([float(int(multiple) * decade / denominator) for multiple in multiples])
            return meant[where].reshape(typed.shape)
    return typed


def _grids(values: NDArray[np.float64], rounding: float) -> Iterator[tuple[int, NDArray[np.float64]]]:
    """Each denominator, with its numerators, that fits increasing values below 10 better than chance would."""
    steps = np.diff(values, prepend=0.0)
    for denominator in (1, 10, 100, 1000, 10_000):  # arange adds up the error of its step, so round the steps
        errors = np.abs(steps - np.rint(steps * denominator) / denominator)
        if errors.max() <= rounding <= 0.2 / denominator:
            yield denominator, np.cumsum(np.rint(steps * denominator))
    denominators = np.arange(1, 10_001)
    chance_of_a_fit = denominators * np.minimum(2 * rounding * denominators, 1) ** np.count_nonzero(values)
    denominators = denominators[chance_of_a_fit <= 0.01]
    for value in values:
        denominators = denominators[np.abs(value - np.rint(value * denominators) / denominators) <= rounding]
        if not len(denominators):
            return
    yield int(denominators[0]), np.rint(values * denominators[0])


def is_narrow(dtype: Any) -> bool:
    """Whether this is a NumPy type of floats with fewer digits than float64."""
    return isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize < 8


def _shortest_decimals(narrow: NDArray[Any]) -> NDArray[np.float64]:
    """For each entry, the decimal with the fewest digits that rounds to it. This is much quicker than by text."""
    given = narrow.ravel()
    out = given.astype(np.float64)
    large = np.abs(out) > 2 ** (np.finfo(given.dtype).nmant + 1)  # whole numbers up to here are already as typed
    out[large] = given[large].astype(str).astype(np.float64)
    open_places = np.flatnonzero(np.isfinite(out) & (out != np.floor(out)))
    digits = np.finfo(given.dtype).precision
    while len(open_places):
        exact = out[open_places]
        scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(exact))))
        decimal = np.rint(exact * scale) / scale
        found = decimal.astype(given.dtype) == given[open_places]
        out[open_places[found]] = decimal[found]
        open_places = open_places[~found]
        digits += 1
    return out.reshape(narrow.shape)
