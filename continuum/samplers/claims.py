"""Which law, rate and regret bound belong to a sampler.

Most samplers aim at the ideal law, and take the ideal forecaster's rate. One that aims elsewhere by design, as
:class:`continuum.Discretized` does, says so by these methods. Each is optional, and yours may have them too.

``own_law(law)``
    The law that it draws from exactly when it is handed ``law``: an object with ``marginals(points)``,
    ``expected_loss(loss)`` and ``log_normalizer``.
``own_rate(n_actions, max_shifts, horizon)``
    The rate that is tuned for it in a game of ``horizon`` rounds.
``own_bound(n_actions, max_shifts, eta, rounds)``
    A proved bound on its expected regret, or None. ``eta`` is None when the rate tunes itself.
``own_complexity(n_actions, max_shifts)`` and ``own_least_loss(loss, max_shifts)``
    For a sampler that chooses among finitely many step functions: the log of their number, and the least loss of any
    of them. With both, a rate that tunes itself follows the finite AdaHedge, which needs no cap.

A sampler that aims at the ideal law, and misses it by a proved amount, says so by one more.

``total_variation_bound(n_actions, max_shifts)``
    A bound on the total variation between one draw and the ideal law, whatever the loss, the rate and the earlier
    draws are; or None. Each round then costs at most that much more than the ideal forecaster's.

One that can draw from the law of a ``FunctionLoss`` says so by ``takes_functions = True``. ``Hedge`` refuses that kind
of loss for any other, since it could never draw again.
"""

from typing import Any, Protocol

from numpy.typing import ArrayLike

from continuum.law import Gibbs
from continuum.model.loss import PiecewiseConstant
from finite.core.jit import Floats


class PlayedLaw(Protocol):
    """What the ideal law and a sampler's own law both answer."""

    @property
    def log_normalizer(self) -> float: ...

    def marginals(self, points: ArrayLike) -> Floats: ...

    def expected_loss(self, loss: PiecewiseConstant) -> float: ...


def has_own_law(sampler: Any) -> bool:
    """Whether ``sampler`` aims at another law than the ideal one, by design."""
    return hasattr(sampler, "own_law")


def has_finite_choice(sampler: Any) -> bool:
    """Whether ``sampler`` says that it chooses among finitely many step functions."""
    return hasattr(sampler, "own_complexity") and hasattr(sampler, "own_least_loss")


def played_law(sampler: Any, law: Gibbs) -> PlayedLaw:
    """The law that ``sampler`` aims at when it is handed ``law``."""
    return sampler.own_law(law) if has_own_law(sampler) else law


def draws_exactly(sampler: Any) -> bool:
    """Whether the draws of ``sampler`` follow :func:`played_law` exactly."""
    return has_own_law(sampler) or bool(getattr(sampler, "exact", False))
