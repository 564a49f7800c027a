"""Non-negative numbers of unbounded range, for use inside kernels.

A wide number is a pair ``(m, e)`` that stands for ``m * 2**e``. The exponent is a float that holds a whole number, and
is ``-inf`` for zero. Sums keep full relative accuracy however far apart two weights drift, cost about a nanosecond,
and have no branches, so loops over them vectorise.

A sum drops only a term whose exponent is 1000 below the other's. Kernels keep mantissas within about ``2**450`` of
each other, so what is dropped lies far below the last digit. Exponents are exact up to ``2**53``: see ``rounding``.

Plain floats are quicker still. The last three helpers let a kernel use them for as long as it has checked that its
numbers stay far from underflow and overflow.
"""

import math
import operator
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from finite.core import uncompiled
from finite.core.jit import COMPILING, Floats, helper

ZERO = -math.inf
#: Plain weights lie between ``e**-64`` and ``e**64``, which is within ``2**93`` of 1.
PLAIN_ENERGY = 64.0
#: Exponents up to this size can be added to each other without rounding.
EXACT_EXPONENT = 2.0**50
_LN2 = math.log(2.0)
_LOG2E = 1.0 / _LN2
_MAGIC = 2.0**52 + 1023.0  # adding it leaves a biased exponent in the low bits of a float
_TAYLOR = tuple(_LN2**r / math.factorial(r) for r in range(14))  # of 2**f, to the last digit for |f| <= 1/2


def _bitcast(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


@intrinsic
def _to_bits(_context: Any, _value: Any) -> Any:
    return types.int64(types.float64), _bitcast


@intrinsic
def _from_bits(_context: Any, _value: Any) -> Any:
    return types.float64(types.int64), _bitcast


@intrinsic
def _accumulate(_context: Any, _total: Any, _term: Any) -> Any:
    def add_in_any_order(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(*args, flags=("reassoc", "nsz"))

    return types.float64(types.float64, types.float64), add_in_any_order


# a + b in a sum whose terms may be reordered, so that the loop vectorises
accumulate: Any = _accumulate if COMPILING else operator.add
to_bits: Any = _to_bits if COMPILING else uncompiled.to_bits
from_bits: Any = _from_bits if COMPILING else uncompiled.from_bits


@helper
def power(d: float) -> float:
    """``2**d`` for a whole ``d <= 1023``. It is 0 below -1000 and for NaN, which is what ``ZERO - ZERO`` gives."""
    value = from_bits(to_bits(d + _MAGIC) << 52)
    return value if d > -1000.0 else 0.0


@helper
def add(m1: float, e1: float, m2: float, e2: float) -> tuple[float, float]:
    e = e1 if e1 > e2 else e2
    return m1 * power(e1 - e) + m2 * power(e2 - e), e


@helper
def absorb(m: float, e: float, term_m: float, term_e: float) -> tuple[float, float]:
    """As ``add``, but quicker in a running sum: the sum keeps its exponent until a term is 2**200 times larger."""
    if term_e - e > 200.0:
        return m * power(e - term_e) + term_m, term_e
    return m + term_m * power(term_e - e), e


@helper
def normalise(m: float, e: float) -> tuple[float, float]:
    """The same number with its mantissa in [1, 2)."""
    bits = to_bits(m)
    shift = from_bits((bits >> 52) | 0x4330000000000000) - _MAGIC
    return from_bits((bits & 0x000FFFFFFFFFFFFF) | 0x3FF0000000000000), e + shift


@helper
def _two_to_the(f: float) -> float:
    """``2**f`` for ``|f| <= 1/2``, by its Taylor series."""
    c, g = _TAYLOR, f * f
    odd = (((((c[13] * g + c[11]) * g + c[9]) * g + c[7]) * g + c[5]) * g + c[3]) * g + c[1]
    even = (((((c[12] * g + c[10]) * g + c[8]) * g + c[6]) * g + c[4]) * g + c[2]) * g + c[0]
    return even + odd * f


@helper
def exp(x: float) -> tuple[float, float]:
    """``e**x``; zero for ``-inf`` and NaN."""
    y = x * _LOG2E
    e = np.rint(y)
    f = y - e
    f = f if abs(f) < 1.0 else 0.0  # NaN, from an infinite x. A fused multiply-add can leave f just above 1/2
    return _two_to_the(f), (e if e > ZERO else ZERO)


@helper
def plain_exp(x: float) -> float:
    """``e**x`` as a plain float, for ``|x| < 700``. Loops over it vectorise, which those over ``math.exp`` do not."""
    y = x * _LOG2E
    biased = y + _MAGIC
    return _two_to_the(y - (biased - _MAGIC)) * from_bits(to_bits(biased) << 52)


@helper
def log(m: float, e: float) -> float:
    return math.log(m) + e * _LN2


@helper
def _ordered(bits: int) -> int:
    """Bits of a float to an integer of the same order, and back. Integer extremes vectorise; float ones do not."""
    return bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF)


@helper
def total(mant: Floats, expo: Floats, count: int) -> tuple[float, float]:
    """The sum of the first ``count`` entries."""
    top = _ordered(to_bits(ZERO))
    for k in range(count):
        top = max(top, _ordered(to_bits(expo[k])))
    e = from_bits(_ordered(top))
    m = 0.0
    for k in range(count):
        m = accumulate(m, mant[k] * power(expo[k] - e))
    return m, e


@helper
def pick(mant: Floats, expo: Floats, count: int, u: float) -> int:
    """Index ``k < count`` with probability proportional to entry ``k``, from a uniform ``u``. Never a zero entry."""
    m, e = total(mant, expo, count)
    left = u * m
    chosen = 0
    for k in range(count):
        weight = mant[k] * power(expo[k] - e)
        if weight > 0.0:
            chosen = k
            left -= weight
            if left < 0.0:
                break
    return chosen


@helper
def least(row: Floats) -> float:
    low = to_bits(math.inf)
    for k in range(len(row)):
        low = min(low, _ordered(to_bits(row[k])))
    return from_bits(_ordered(low))


@helper
def weights(losses: Floats, eta: float, mant: Floats, expo: Floats) -> float:
    """Write ``exp(-eta * (losses - min))`` and return the minimum. An infinite loss has weight zero, at any eta."""
    low = least(losses)
    for k in range(len(losses)):
        mant[k], expo[k] = exp((low - losses[k]) * eta)
    return low


@helper
def plain_weights(losses: Floats, eta: float, out: Floats) -> bool:
    """Write ``exp(-eta * (losses - losses[0]))`` as plain floats. They are valid only if this returns True.

    It does so when all lie within a factor ``e**PLAIN_ENERGY`` of 1.
    """
    reference = losses[0]
    limit = to_bits(PLAIN_ENERGY)
    margins = 0  # turns negative with the first energy that is past the limit, infinite or NaN
    for k in range(len(losses)):
        x = (reference - losses[k]) * eta
        margins |= limit - to_bits(abs(x))
        out[k] = plain_exp(x)
    return margins >= 0


@helper
def bits_above(value: float, smallest: float) -> int:
    """Join these with ``|`` over a row, and :func:`all_in_range` checks the whole row at once."""
    return to_bits(value) - to_bits(smallest)


@helper
def all_in_range(joined: int) -> bool:
    """Whether every value given to :func:`bits_above` was at least ``smallest`` and below ``smallest * 2**512``."""
    return joined >> 61 == 0


@helper
def pack_normalised(m: float, e: float) -> float:
    """As :func:`pack`, for a mantissa in [1, 2)."""
    return e + (m - 1.0)


@helper
def pack(m: float, e: float) -> float:
    """A wide number as one float that sorts the same way. It keeps as many digits as its logarithm would."""
    m, e = normalise(m, e)
    return pack_normalised(m, e)


@helper
def unpack(key: float) -> tuple[float, float]:
    """The reverse of :func:`pack`."""
    e = np.floor(key)
    return (key - e + 1.0 if e > ZERO else 1.0), e


@helper
def ratio(m: float, e: float, total_m: float, total_e: float) -> float:
    """One wide number over another that is not much smaller."""
    return m * power(e - total_e) / total_m
