"""Losses on the continuum of tasks [0, 1] (the paper's section 9.1).

A round's loss gives each action a cost at each task. A step function pays the area under the cost of whichever action
it is playing. :class:`Loss` is what every kind of loss offers. In a :class:`PiecewiseConstant` the costs are constant
between finitely many breaks, so every such area is a finite sum.
"""

import math
import numbers
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from continuum.model import merging
from continuum.model.approximation import PANEL_PROBES, approximate
from continuum.model.draws import Draws
from continuum.model.evaluation import CountedFunction
from continuum.model.labels import Labels, agreed, labels_of
from continuum.model.step import StepFunction, unit_points
from finite.core import checks
from finite.core.jit import Floats, Ints
from finite.core.streams import RngLike, generator


def merge(first: Floats, second: Floats) -> tuple[Floats, Ints, Ints]:
    """The union of two sets of breaks, and for each of its pieces the piece of each set that holds it."""
    count = merging.count_pieces(first, second)
    breaks = np.empty(count + 1)
    in_first = np.empty(count, dtype=np.int64)
    in_second = np.empty(count, dtype=np.int64)
    merging.fill_union(first, second, breaks, in_first, in_second)
    return breaks, in_first, in_second


class LossArrays(NamedTuple):
    """A loss's own arrays. They are writable only because Numba compiles again for read-only ones: never write."""

    breaks: Floats  # (P + 1,)
    values: Floats  # (P, N)


class Loss(ABC):
    """Each action's cost at each task. Losses add, subtract, and scale by numbers; none changes once it is built."""

    __array_ufunc__ = None  # so that a NumPy number on the left calls __rmul__
    #: Whether the loss is known piece by piece, so that :meth:`piecewise` and :meth:`of` work.
    is_piecewise = True
    #: The names of the columns and rows, if the values were a data frame.
    labels: Labels | None = None

    @property
    @abstractmethod
    def n_actions(self) -> int:
        """The number N of actions."""

    @property
    def error(self) -> float:
        """How far any step function's loss may be from that under the function which this loss approximates."""
        return 0.0

    @abstractmethod
    def __call__(self, points: ArrayLike) -> Floats:
        """``(len(points), N)``: each action's loss at each task."""

    @abstractmethod
    def piecewise(self) -> "PiecewiseConstant":
        """The same loss as breaks and values. One that is known only by evaluation refuses."""

    def of(self, step: StepFunction | Draws) -> Any:
        """The area under the cost of the actions played: a float for a step function, or ``(size,)`` for draws."""
        return self.piecewise().of(step)

    def in_unit_interval(self) -> "Loss":
        """This loss as a forecaster keeps it, if its values lie in [0, 1] as a round's must."""
        return self.piecewise().in_unit_interval()

    @abstractmethod
    def __add__(self, other: Any) -> Self: ...

    @abstractmethod
    def __mul__(self, factor: float) -> Self: ...

    def __radd__(self, other: Any) -> Self:
        return self.__add__(other)

    def __rmul__(self, factor: float) -> Self:
        return self.__mul__(factor)

    def __sub__(self, other: "Loss | float") -> Self:
        return self + other * -1

    def __rsub__(self, other: float) -> Self:
        return -self + other

    def __neg__(self) -> Self:
        return self * -1

    def __truediv__(self, divisor: float) -> Self:
        return self * (1 / checks.real("the divisor", divisor))


class PiecewiseConstant(Loss):
    """Action k loses ``values[p, k]`` on the tasks from ``breaks[p]`` to ``breaks[p + 1]``.

    Losses add, subtract, and scale by numbers; none changes once it is built. Single-precision input is read as it
    was typed: ``float32(0.1)`` is 0.1. Samplers read the breaks and values, so a subclass whose :meth:`of` disagrees
    with them is refused.

    Args:
        breaks: ``(P + 1,)``, rising from 0 to 1.
        values: ``(P, N)``, for P pieces and N actions. A data frame is read by position. Its labels are kept, so that
            a sum or a forecaster can refuse a later frame that comes in another order.
    """

    #: The estimated error of any step function's loss, where this came from :meth:`from_function`; else 0.
    error = 0.0
    _rounding = checks.ROUNDING  # how far a value may be off, at the precision in which it was given
    _of_is_checked = False

    def __init__(self, breaks: ArrayLike, values: ArrayLike) -> None:
        edges = checks.floats("breaks", breaks)
        try:
            table = checks.floats("values", values)
        except ValueError as error:
            if not np.isnan(checks.floats("values", values, finite=False)).any():
                raise
            remedy = "if NaN means absent, pass the table itself: f.update(values, Available(breaks, allowed))"
            raise ValueError(f"{error}; {remedy}") from None
        slack = checks.rounding_of(breaks)
        spans = edges.ndim == 1 and len(edges) > 1 and abs(edges[0]) <= slack and abs(edges[-1] - 1) <= slack
        if spans:
            edges[0], edges[-1] = 0.0, 1.0
        if not spans or (edges[1:] <= edges[:-1]).any():
            raise ValueError(f"breaks must rise strictly from 0 to 1, got {np.array2string(edges, threshold=12)}")
        if table.ndim != 2 or len(table) != len(edges) - 1 or not table.size:
            raise ValueError(f"values must have shape ({len(edges) - 1}, N), pieces by actions, got {table.shape}")
        self._breaks, self._values = edges, table
        self._rounding = checks.rounding_of(values)
        self.labels = labels_of(values, edges)

    @classmethod
    def from_function(
        cls,
        psi: Callable[..., ArrayLike],
        n_actions: int,
        tol: float | None = None,
        *,
        max_evaluations: int | None = None,
        narrowest: float = 1 / 8192,
        rng: RngLike = 0,
    ) -> "PiecewiseConstant":
        """Approximate ``psi(g) -> (len(g), N)`` from its values at random tasks.

        The result's ``error`` estimates the integral of the largest difference from ``psi``. It is no bound: a rough
        loss, or a spike that no probe hits, can fool it. A :class:`FunctionLoss` needs no approximation.

        Args:
            psi: Gives each action's loss at each of an array of tasks; or as ``psi(g, k)``, that of action k.
            n_actions: The number N of actions.
            tol: The estimated error allowed in any step function's loss; 1e-4 by default.
            max_evaluations: Stop after this many tasks, even if ``error`` is still larger. That warns if you gave a
                ``tol``.
            narrowest: A feature at least this wide is sure to be probed, if half of ``max_evaluations`` is enough.
                By default that takes 41,000 evaluations. With a budget, or 0.005 here, a smooth loss takes hundreds.
            rng: A seed or a generator, for the probes.
        """
        function = CountedFunction(psi, n_actions)
        wanted = 1e-4 if tol is None else checks.real("tol", tol, 0, above=True)
        budget = math.inf if max_evaluations is None else checks.whole("max_evaluations", max_evaluations, PANEL_PROBES)
        narrowest = checks.real("narrowest", narrowest, 0, 1, above=True)
        fitted = approximate(function, wanted, budget, narrowest, generator(rng))
        if tol is not None and fitted.error > wanted:
            message = f"max_evaluations={budget} leaves an estimated error of {fitted.error:.2g}, above tol={tol!r}"
            warnings.warn(message, stacklevel=2)
        labels = psi.labels if isinstance(psi, Loss) else function.labels
        loss = _built(fitted.breaks, fitted.values, fitted.error + (psi.error if isinstance(psi, Loss) else 0), labels)
        loss._rounding = function.rounding
        return loss

    def __repr__(self) -> str:
        error = f", error={self.error:.2g}" if self.error else ""
        return f"PiecewiseConstant(n_pieces={len(self._values)}, n_actions={self.n_actions}{error})"

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("_breaks", "_values", "_rounding", "error", "labels")}

    @property
    def breaks(self) -> Floats:
        """``(P + 1,)``, read-only."""
        return checks.read_only(self._breaks)

    @property
    def values(self) -> Floats:
        """``(P, N)``, read-only."""
        return checks.read_only(self._values)

    @property
    def n_actions(self) -> int:
        """The number N of actions."""
        return self._values.shape[1]

    @property
    def n_pieces(self) -> int:
        """The number P of pieces."""
        return len(self._values)

    @property
    def arrays(self) -> LossArrays:
        """``breaks`` and ``values`` in the form that compiled kernels take."""
        return LossArrays(self._breaks, self._values)

    def piecewise(self) -> "PiecewiseConstant":
        """This loss itself, unless a subclass has given it an :meth:`of` that its breaks and values do not explain."""
        if type(self).of is not PiecewiseConstant.of and not self._of_is_checked:
            self._of_is_checked = True  # already now, since the subclass's ``of`` may come back here
            try:
                _check_own_of(self)
            except BaseException:
                self._of_is_checked = False
                raise
        return self

    def in_unit_interval(self) -> "PiecewiseConstant":
        """This loss as a forecaster keeps it: without labels, and with values in [0, 1] as a round's must be.

        One rounding error outside is moved to the end, and more is refused.
        """
        values = checks.in_unit_interval("loss.values", self._values, slack=self._rounding)
        if values is self._values and self.labels is None:
            return self
        return _built(self._breaks, values, self.error, None)

    def _pieces(self, points: Floats) -> Any:
        return np.searchsorted(self._breaks[1:-1], points, side="right")

    def __call__(self, points: ArrayLike) -> Floats:
        """``(len(points), N)``: each action's loss at each task."""
        return self._values.take(self._pieces(unit_points("points", points)), axis=0)

    @cached_property
    def areas(self) -> Floats:
        """``(P, N)``: each action's loss integrated over each piece. It is kept, so never write to it."""
        return np.diff(self._breaks)[:, None] * self._values

    @cached_property
    def _cumulative(self) -> Floats:
        return np.concatenate([np.zeros((1, self.n_actions)), np.cumsum(self.areas, axis=0)])

    def integral(self, points: ArrayLike) -> Floats:
        """Phi: each action's loss integrated from 0 to each point.

        Args:
            points: Tasks in [0, 1].

        Returns:
            ``(len(points), N)``.
        """
        g = unit_points("points", points)
        piece = self._pieces(g)
        return self._cumulative[piece] + (g - self._breaks[piece])[..., None] * self._values[piece]

    def of(self, step: StepFunction | Draws) -> Any:
        """The area under the cost of the actions played.

        Args:
            step: One step function, or draws.

        Returns:
            A float for a step function, or ``(size,)`` for draws.
        """
        if not isinstance(step, StepFunction | Draws):
            raise ValueError(f"step must be a StepFunction or Draws, got {step!r}")
        shifts, actions = step.shifts, step.actions
        if actions.size and actions.max() >= self.n_actions:
            raise ValueError(f"step plays action {actions.max()}, but the loss has actions 0..{self.n_actions - 1}")
        piece = self._pieces(shifts)
        into_piece = shifts - self._breaks[piece]

        def up_to_shifts(played: Ints) -> Floats:
            return self._cumulative[piece, played] + into_piece * self._values[piece, played]

        # Charge the last action for all of [0, 1]. Up to each shift, swap the action after it for the one before.
        swaps = up_to_shifts(actions[..., :-1]) - up_to_shifts(actions[..., 1:])
        total = self._cumulative[-1, actions[..., -1]] + swaps.sum(axis=-1)
        return total if total.ndim else float(total)

    def __add__(self, other: "Loss | float") -> "PiecewiseConstant":
        self.piecewise()
        if not isinstance(other, PiecewiseConstant):
            if not isinstance(other, numbers.Real):
                return NotImplemented
            return _built(self._breaks, self._values + checks.real("the number added", other), self.error, self.labels)
        checked_loss("the loss added", other, self.n_actions)
        count = merging.count_pieces(self._breaks, other._breaks)
        breaks, values = np.empty(count + 1), np.empty((count, self.n_actions))
        merging.fill_sum(self._breaks, self._values, other._breaks, other._values, breaks, values)
        return _built(breaks, values, self.error + other.error, agreed(self.labels, other.labels))

    def __mul__(self, factor: float) -> "PiecewiseConstant":
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        scale = checks.real("the factor", factor)
        return _built(self._breaks, self.piecewise()._values * scale, self.error * abs(scale), self.labels)

    def __truediv__(self, divisor: float) -> "PiecewiseConstant":
        number = checks.real("the divisor", divisor)
        error = self.error / abs(number)
        return _built(self._breaks, self.piecewise()._values / number, error, self.labels)


def _check_own_of(loss: PiecewiseConstant) -> None:
    """Try a subclass's ``of`` on each constant action, and on step functions with up to 20 shifts."""
    rng = np.random.default_rng(0)
    steps = [StepFunction([], [action]) for action in range(loss.n_actions)]
    steps += [StepFunction(np.sort(rng.random(m)), rng.integers(loss.n_actions, size=m + 1)) for m in range(1, 21)]
    for step in steps:
        claimed, area = loss.of(step), PiecewiseConstant.of(loss, step)
        if not abs(claimed - area) <= 1e-9 * np.abs(loss.values).max():
            raise ValueError(
                f"{type(loss).__name__}.of gives {claimed:.6g} for a step function with {len(step.shifts)} shifts, but "
                f"its breaks and values give {area:.6g}, and samplers read only those. Put the cost of each task in "
                "the values or in a FunctionLoss, and any other cost in a SegmentPenalty or a Penalty"
            )


def _built(breaks: Floats, values: Floats, error: float, labels: Labels | None) -> PiecewiseConstant:
    """A loss that takes over arrays which nobody will write to."""
    if not np.isfinite(values).all():
        raise ValueError("the resulting losses are more than float64 holds; scale them down")
    loss = PiecewiseConstant.__new__(PiecewiseConstant)
    loss._breaks, loss._values, loss.error, loss.labels = breaks, values, error, labels
    return loss


def zero_loss(n_actions: int) -> PiecewiseConstant:
    """The loss under which none of ``n_actions`` actions costs anything."""
    return PiecewiseConstant([0, 1], np.zeros((1, n_actions)))


def total_loss(losses: Sequence[PiecewiseConstant]) -> PiecewiseConstant:
    """The sum of at least one loss. They are added in pairs, so that n losses with new breaks in each cost n log n."""
    sums = list(losses)
    while len(sums) > 1:
        pairs = [first + second for first, second in zip(sums[::2], sums[1::2])]
        sums = pairs + sums[2 * len(pairs) :]
    return sums[0]


def any_loss(name: str, loss: Any, n_actions: int | None = None) -> Loss:
    """``loss``, if it is a loss of any kind with this many actions."""
    if type(loss) is PiecewiseConstant and n_actions in (None, loss.n_actions):  # as in every round, so be quick
        return loss
    if not isinstance(loss, Loss):
        raise ValueError(
            f"{name} must be a PiecewiseConstant or a FunctionLoss, got {type(loss).__name__}; build one with "
            "PiecewiseConstant(breaks, values), PiecewiseConstant.from_function or FunctionLoss(function, n_actions)"
        )
    if n_actions is not None and loss.n_actions != n_actions:
        raise ValueError(f"{name} must have {n_actions} actions, got {loss.n_actions}")
    return loss.piecewise() if isinstance(loss, PiecewiseConstant) else loss


def checked_loss(name: str, loss: Any, n_actions: int | None = None) -> PiecewiseConstant:
    """``loss`` as breaks and values, for code that needs them."""
    return any_loss(name, loss, n_actions).piecewise()
