"""Argument checks for the public edge. Each names the argument, the value and the remedy, given as ``mend``."""

import math
import numbers
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from finite.core.decimals import is_narrow, widen
from finite.core.jit import Floats

MAX_BYTES = 4 * 2**30
#: How far a computed float64 may stray outside [0, 1] and still count as the end that it missed.
ROUNDING = 1e-12


class SizeLimitError(ValueError):
    """The problem is past a documented size limit."""


def describe_bytes(size: float) -> str:
    if size >= 2**70:
        return f"{Decimal(size) / 2**30:.1e} GiB"  # it may be past float64
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:,.1f} MiB"


def fits(size: float, what: str, mend: str) -> None:
    """Refuse a table of ``size`` bytes that is past the memory limit."""
    if not size <= MAX_BYTES:
        raise SizeLimitError(
            f"{what} would need about {describe_bytes(size)}, past the limit of {describe_bytes(MAX_BYTES)}; {mend}"
        )


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)


def _is_finite(number: Any) -> bool:
    try:
        return math.isfinite(number)
    except OverflowError:  # a whole number past float64
        return False


def _plain(value: Any) -> Any:
    """The number inside a 0-d array, and a float of lower precision as it was typed."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    return widen(value) if isinstance(value, np.floating) else value


def whole(name: str, value: Any, minimum: int = 0) -> int:
    """A whole number of at least ``minimum``. True and False are refused: as a setting they are a slip."""
    if type(value) is int and value >= minimum:  # the usual case, quickly
        return value
    value = _plain(value)
    if not (_is_number(value) and minimum <= value < math.inf and value == int(value)):
        raise ValueError(f"{name} must be a whole number of at least {minimum}, got {value!r}")
    return int(value)


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False) -> float:
    """A finite number in ``[low, high]``, or in ``(low, high]`` with ``above``."""
    if type(value) is float and low < value < high:  # the usual case, quickly
        return value
    value = _plain(value)
    if _is_number(value) and _is_finite(value) and low <= value <= high and not (above and value == low):
        return float(value)
    if high < math.inf:
        wanted = f" in {'(' if above else '['}{low:g}, {high:g}]"
    else:
        wanted = "" if low == -math.inf else f" {'above' if above else 'of at least'} {low:g}"
    raise ValueError(f"{name} must be a finite number{wanted}, got {value!r}")


def total_loss(value: Any, largest: float) -> float:
    """A bandit's feedback: one loss in ``[0, largest]``, up to rounding. True and False are 1 and 0."""
    slack = max(rounding_of(value), 1e-9) * max(largest, 1.0)  # a sum over many tasks has many roundings
    value = _plain(value)
    if isinstance(value, bool | np.bool_):
        value = int(value)
    total = real("the total loss of the vector played", value)
    if not -slack <= total <= largest + slack:
        raise ValueError(f"the total loss must lie in [0, {largest}], got {total!r}; scale each task's loss to [0, 1]")
    return float(min(max(total, 0.0), largest))


def _column_types(values: Any) -> list[Any]:
    """The type of each column of a data frame, the one type of an array, or none."""
    if hasattr(values, "dtype"):
        return [values.dtype]
    return list(getattr(values, "dtypes", ()))


def rounding_of(values: Any) -> float:
    """How far a result near 1 may be off by rounding alone, at the precision of ``values``."""
    narrow = [2 * float(np.finfo(dtype).eps) for dtype in _column_types(values) if is_narrow(dtype)]
    return max(narrow, default=ROUNDING)


def _gaps_as_nan(values: Any) -> Any:
    """With NaN for the masked entries of an array, or for pandas' NA in a data frame."""
    if np.ma.is_masked(values):
        return np.where(values.mask, np.nan, values.data)
    if hasattr(values, "isna") and np.asarray(values).dtype == object:
        return np.where(values.isna(), np.nan, values)
    return values


def floats(name: str, values: ArrayLike, finite: bool = True) -> Floats:
    """A private, contiguous float64 copy, by default all finite. Lower precision is read as it was typed."""
    try:
        if not finite:
            values = _gaps_as_nan(values)
        given = np.asarray(values)
        if given.dtype.kind not in "biufO" or np.ma.is_masked(values):
            raise TypeError(f"its entries are masked or of type {given.dtype}")
        array = np.array(widen(given), dtype=np.float64, order="C")
        if given is not values and given.ndim == 2 and hasattr(values, "columns"):
            for column, dtype in enumerate(_column_types(values)):
                if is_narrow(dtype) and dtype != given.dtype:  # NumPy has padded it to the widest column's type
                    array[:, column] = widen(given[:, column].astype(dtype))
    except (OverflowError, TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    if finite and not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite (no NaN or infinity), but {_first(name, array, ~np.isfinite(array))}")
    return array


def indices(name: str, values: ArrayLike) -> NDArray[np.int64]:
    """A private int64 copy of action indices."""
    if (
        type(values) is np.ndarray
        and values.dtype == np.int64
        and values.size
        and 0 <= values.min() <= values.max() <= 2**53
    ):
        return np.array(values, order="C")
    array = floats(name, values)
    bad = (array < 0) | (array > 2**53) | (array != np.floor(array))
    if bad.any():
        raise ValueError(f"{name} must hold action indices 0, 1, 2, ..., but {_first(name, array, bad)}")
    return array.astype(np.int64)


def in_unit_interval(name: str, array: Floats, mend: str = "rescale the losses", slack: float = 0.0) -> Floats:
    """``array``, if it lies in [0, 1]. Entries at most ``slack`` outside are moved to the ends, in a copy."""
    if not array.size or (array.min() >= 0.0 and array.max() <= 1.0):
        return array
    outside = (array < -slack) | (array > 1.0 + slack)
    if outside.any():
        raise ValueError(f"{name} must lie in [0, 1], but {_first(name, array, outside)}; {mend}")
    return np.clip(array, 0.0, 1.0)


def _first(name: str, array: Floats, bad: Any) -> str:
    where = tuple(int(i) for i in np.argwhere(bad)[0])
    return f"{name}{list(where) if where else ''} is {float(array[where])!r}"


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view for users. The array behind it stays writable, since Numba compiles again for read-only arguments."""
    view = array.view()
    view.flags.writeable = False
    return view
