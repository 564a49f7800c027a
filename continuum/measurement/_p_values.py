"""P-values that hold at every sample size, and the rule that joins them.

A p-value is the chance that a right sampler would look at least this wrong. None here rests on a large-sample
approximation. Among many p-values some are small by luck, so each test is given a share of the chance of a false alarm,
and its p-value is divided by that share (Bonferroni's rule). This is valid however the tests depend on each other.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from finite.core.jit import Floats

#: Below this, p-values are not told apart.
BEYOND_DOUBT = 1e-10
_TAILS = np.array([0.03, 0.003, 0.0003])
_CLEAR = 1e-3  # a p-value of the mean from which a wrong shape is told by its direction
_GRADES = 48  # whole numbers to which values are rounded, so that the law of their sum can be listed
_NEGLIGIBLE = 2e-16
_FFT_ROUNDING = 1e-12


class Outcome(NamedTuple):
    """A p-value, and what would be wrong if it were small."""

    p_value: float
    words: str
    #: By how much the chance of an event seems to be off, where the words name one.
    gap: float = 0.0


class Tails(NamedTuple):
    """The chances that a right sampler gives a value this low or lower, and this high or higher."""

    lower: float
    upper: float

    def two_sided(self, too_low: str, too_high: str) -> Outcome:
        return Outcome(2 * min(self), too_low if self.lower < self.upper else too_high)


class Wording(NamedTuple):
    """What to say of a statistic whose distribution is wrong in each of these ways."""

    too_low: str
    too_high: str
    too_narrow: str
    too_wide: str
    misshapen: str

    @classmethod
    def of(cls, name: str) -> "Wording":
        """For a quantity with this name."""
        faults = "is too low", "is too high", "varies too little", "varies too much", "has the wrong distribution"
        return cls(*(f"{name} {fault}" for fault in faults))


def bonferroni(outcomes: Sequence[Outcome], shares: Sequence[float] | None = None) -> Outcome:
    """The most significant outcome, adjusted for all of them. Their shares are scaled to add up to 1, or are equal."""
    shares = shares or [1.0] * len(outcomes)
    total = sum(shares)
    adjusted = [Outcome(found.p_value * total / share, found.words) for found, share in zip(outcomes, shares)]
    least = min(adjusted, key=lambda found: found.p_value)
    return Outcome(min(1.0, float(least.p_value)), least.words)


def normal_p(z: ArrayLike) -> Any:
    """Two-sided, for a standard normal."""
    return 2 * special.ndtr(-np.abs(z))


def at_least(count: Any, size: Any, chance: Any) -> Any:
    """The chance of ``count`` or more successes in ``size`` trials."""
    return np.where(count > 0, special.bdtrc(np.maximum(count - 1, 0), size, chance), 1.0)


def binomial_p(count: Any, size: Any, chance: Any) -> Any:
    """Two-sided, for ``count`` successes in ``size`` trials."""
    return np.minimum(1.0, 2 * np.minimum(at_least(count, size, chance), special.bdtr(count, size, chance)))


def mean_score(uniforms: Floats) -> float:
    """A standard normal that is large when the uniforms are."""
    return float(special.ndtri(uniforms).sum() / math.sqrt(len(uniforms)))


def folded(uniforms: Floats) -> Floats:
    """The distance from one half, doubled. It is uniform too, and large when the uniforms are too spread out."""
    return np.maximum(np.abs(2 * uniforms - 1), 2.0**-53)


def z_test(z: float, if_negative: str, if_positive: str) -> Outcome:
    return Outcome(float(normal_p(z)), if_positive if z > 0 else if_negative)


def uniformity(uniforms: Floats, wording: Wording) -> Outcome:
    """Test independent uniforms by their mean, their spread, both tails and their distribution function."""
    size = len(uniforms)
    squares = float(np.sum(special.ndtri(uniforms) ** 2))
    tails_of_squares = Tails(special.chdtr(size, squares), special.chdtrc(size, squares))
    spread = tails_of_squares.two_sided(wording.too_narrow, wording.too_wide)

    ordered = np.sort(uniforms)
    near_zero = at_least(np.searchsorted(ordered, _TAILS), size, _TAILS).min()
    near_one = at_least(size - np.searchsorted(ordered, 1 - _TAILS), size, _TAILS).min()
    direction = wording.too_low if near_zero < near_one else wording.too_high
    tails = Outcome(2 * len(_TAILS) * min(near_zero, near_one), f"{direction} in some of the draws")

    gap = np.abs(ordered - (np.arange(size) + 0.5) / size).max() + 0.5 / size
    mean = z_test(mean_score(uniforms), wording.too_low, wording.too_high)
    shape_words = mean.words if mean.p_value < _CLEAR else wording.misshapen
    shape = Outcome(2 * math.exp(-2 * size * gap**2), shape_words)  # Massart's bound

    return bonferroni([mean, spread, tails, shape], shares=[0.4, 0.2, 0.2, 0.2])


def _tails_of_sum(laws: Floats, total: int) -> Tails:
    """Of a sum of independent whole numbers, at ``total``. Row i of ``laws`` holds the chances that term i is 0, 1, ...

    Terms are added in pairs, by Fourier transforms. Values that are all but impossible are dropped on the way, and the
    chance that goes with them is added to both tails.
    """
    left_out = 0  # what the dropped columns on the left take from the sum
    while len(laws) > 1:
        length = fft.next_fast_len(2 * laws.shape[1], real=True)
        spectra = fft.rfft(laws, length)
        if len(spectra) % 2:
            spectra = np.vstack([spectra, np.ones(spectra.shape[1])])  # a term that is always 0
        laws = fft.irfft(spectra[0::2] * spectra[1::2], length)
        possible = np.flatnonzero(laws.max(axis=0) > _NEGLIGIBLE)
        laws = laws[:, possible[0] : possible[-1] + 1]
        left_out += len(laws) * possible[0]
    chances, values = laws[0], left_out + np.arange(laws.shape[1])
    slack = abs(1 - chances.sum()) + _FFT_ROUNDING
    return Tails(max(chances[values <= total].sum(), 0.0) + slack, max(chances[values >= total].sum(), 0.0) + slack)


def permutation_tails(values: ArrayLike, reference: ArrayLike) -> Tails:
    """How unusual the sum of ``(size,)`` values is, when each has a row of ``(size, K)`` reference values.

    If the sampler is right, its value could equally well have been any one of the K + 1 in its row. That gives the law
    of the sum. The values are first rounded to a few grades, on a scale that does not depend on which is which.
    """
    rows = np.column_stack([values, reference]).astype(np.float64)
    rows -= rows.min(axis=1, keepdims=True)  # only the differences within a row count, and they may be small
    high = np.quantile(rows, 0.9995) or rows.max() or 1.0
    grades = np.rint(np.minimum(rows, high) / high * (_GRADES - 1)).astype(np.int64)
    cells = grades + _GRADES * np.arange(len(rows))[:, None]
    counts = np.bincount(cells.ravel(), minlength=_GRADES * len(rows)).reshape(len(rows), _GRADES)
    return _tails_of_sum(counts / rows.shape[1], int(grades[:, 0].sum()))
