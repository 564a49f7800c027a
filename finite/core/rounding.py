"""The limit that float64 puts on exponential weights, and the warning for laws that are past it.

A weight is ``exp(-energy)``, where the energy is eta times a loss. A float64 holds about 16 digits, so an energy of
size E is known only to about ``E * 2**-52``, and that absolute error is the relative error of its weight. Weights never
underflow here, but past an energy of about 4.5e9 two plays that nearly tie can have their odds changed by 1e-6.
"""

from finite.core.caller import warn_the_user

#: The distance from 1 to the next float64.
EPSILON = 2.0**-52
#: How far rounding may move a probability without a warning.
TOLERANCE = 1e-6
#: Up to this energy one rounding moves no probability by more than the tolerance.
SAFE_ENERGY = TOLERANCE / EPSILON


class RoundingWarning(RuntimeWarning):
    """Eta times the losses is so large that float64 rounding can move a probability by more than 1e-6."""


def warn_if_rounding_matters(energy: float, undecided: float = 1.0) -> None:
    """Give a :class:`RoundingWarning` if rounding at this energy can move a probability past the tolerance.

    Args:
        energy: the size of the numbers, eta times a loss, whose differences decide the law.
        undecided: a bound on the chance, with and without rounding, that the law does not play its favourite. A law
            that has made up its mind by a wide margin cannot be moved, however large the energy is.
    """
    if energy <= SAFE_ENERGY or min(energy * EPSILON, 1.0) * undecided <= TOLERANCE:
        return
    warn_of_rounding()


def warn_of_rounding() -> None:
    """Give the warning. Its text holds no figure of the law, so Python shows it once and not in every round."""
    warn_the_user(
        f"eta times the losses is past {SAFE_ENERGY:.1e}, where float64 rounding can move a probability by more than "
        f"{TOLERANCE:g} between plays that nearly tie; use a smaller eta, or take away the part that the losses share",
        RoundingWarning,
    )
