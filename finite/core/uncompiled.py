"""Kernels as plain Python, for a debugger or ``print``. This is used only under ``NUMBA_DISABLE_JIT=1``.

Compiled arithmetic never raises: ``log(0)`` is ``-inf``, ``1 / 0`` is ``inf``, and whole numbers wrap around. Kernels
rely on that, so here they get NumPy's floats and functions, which do the same. The rest stands in for the few
operations that exist only as machine instructions.
"""

import functools
import math
from collections.abc import Callable, Iterable
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

_NEVER_RAISING = {name: getattr(np, name) for name in ("exp", "exp2", "expm1", "log", "log2", "log1p", "sqrt", "ldexp")}
_MATH = SimpleNamespace(**{**vars(math), **_NEVER_RAISING})


def _range(*limits: Any) -> Iterable[Any]:
    """Unsigned limits give unsigned values, since NumPy 1 makes a float of a signed and an unsigned number's sum."""
    if all(isinstance(limit, np.uint64) for limit in limits):
        return map(np.uint64, range(*limits))
    return range(*limits)


def as_python(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, with the arithmetic that it has when compiled. Breakpoints in its source work as usual."""

    @functools.cache
    def with_our_math() -> Callable[..., Any]:  # on the first call, when its module has defined all its names
        names = {**function.__globals__, "math": _MATH, "range": _range}
        return FunctionType(function.__code__, names, function.__name__, function.__defaults__, function.__closure__)

    @functools.wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        numbers = [np.float64(value) if type(value) is float else value for value in arguments]
        with np.errstate(all="ignore"):
            return with_our_math()(*numbers, **keywords)

    return run


def to_bits(value: float) -> np.int64:
    return np.float64(value).view(np.int64)


def from_bits(bits: int) -> np.float64:
    return np.int64(bits).view(np.float64)


def load_lanes(row: Any, first: int, width: int) -> Any:
    if first + width > len(row):
        raise IndexError(f"lanes {first} to {first + width - 1} lie outside a row of {len(row)}")
    return row[int(first) : int(first) + width].copy()  # NumPy 1 adds an unsigned and a signed number as floats


def store_lanes(row: Any, first: int, lanes: Any) -> None:
    row[first : first + len(lanes)] = lanes
