"""The ideal law on step functions (the paper's section 9.2).

A forecaster should favour the step functions that have done well so far, yet keep some chance on all the others. The
ideal law does both. It starts from a prior that knows nothing, and multiplies each step function's chance by
``exp(-eta * loss)``. Every sampler tries to draw from this law. Its probabilities can be computed exactly, which is
what lets us tell whether a sampler succeeds.
"""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from continuum.law.conditionals import ideal_odds
from continuum.law.forward_backward import meet
from continuum.law.landscape import Landscape, build_landscape, energies
from continuum.law.transform import as_draws, as_steps, to_uniforms
from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant, checked_loss, merge
from continuum.model.step import StepFunction, unit_points
from finite.core import checks, html
from finite.core.jit import Floats
from finite.core.streams import RngLike, generator

T = TypeVar("T")
_ENDS = np.array([0.0, 0.5, 1.0])
_SHOWN_TASKS = (0.1, 0.3, 0.5, 0.7, 0.9)
_QUICK = 5e6  # the work of a sweep that a notebook may wait for: a fraction of a second


class Gibbs:
    """The prior reweighted by ``exp(-eta * loss.of(step))``. Nothing is computed until it is asked for.

    Under the prior, the ``max_shifts`` shifts are sorted uniforms and the actions are independent and uniform.
    The normaliser, marginals and expected losses are exact up to rounding. A ``RoundingWarning`` says when eta times
    the loss is so large that rounding can move a probability by more than 1e-6.

    Args:
        loss: The cumulative loss.
        max_shifts: The number of shifts, m. Some may change nothing, so the action changes at most m times.
        eta: The rate, at least 0. At 0 the law is the prior.
    """

    def __init__(self, loss: PiecewiseConstant, max_shifts: int, eta: float) -> None:
        self._loss = checked_loss("loss", loss)
        self._max_shifts = checks.whole("max_shifts", max_shifts)
        self._eta = checks.real("eta", eta, 0)
        self._memo: dict[Hashable, Any] = {}

    def __repr__(self) -> str:
        return f"Gibbs({self.loss!r}, max_shifts={self.max_shifts}, eta={self.eta:.6g})"

    def _repr_html_(self) -> str:
        pieces = len(self.loss.arrays.values)
        rows: list[tuple[str, object]] = [
            ("actions", f"{self.n_actions:,}"),
            ("pieces of the loss", f"{pieces:,}"),
            ("max_shifts", f"{self.max_shifts:,}"),
            ("eta", f"{self.eta:.6g}"),
        ]
        steps = pieces + self.max_shifts + self.eta * float(np.ptp(self.loss.areas, axis=1).sum())
        if (self.max_shifts + 1) * self.n_actions * steps > _QUICK:
            return html.table("The ideal law", rows, ["it is large, so nothing was computed to show it"])
        rows += [("log W", f"{self.log_normalizer:.6g}"), ("expected loss", f"{self.expected_loss(self.loss):.6g}")]
        for task, chances in zip(_SHOWN_TASKS, self.marginals(_SHOWN_TASKS)):
            likeliest = np.argsort(-chances, kind="stable")[:3]
            rows.append((f"at task {task:g}", ", ".join(f"action {k}: {chances[k]:.1%}" for k in likeliest)))
        return html.table("The ideal law", rows)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.loss, self.max_shifts, self.eta)

    @property
    def loss(self) -> PiecewiseConstant:
        """The cumulative loss."""
        return self._loss

    @property
    def max_shifts(self) -> int:
        """The number of shifts, m."""
        return self._max_shifts

    @property
    def eta(self) -> float:
        """The rate."""
        return self._eta

    @property
    def n_actions(self) -> int:
        """The number of actions, N."""
        return self._loss.n_actions

    def cached(self, key: Hashable, build: Callable[[], T]) -> T:
        """``build()``, computed once for this law and key. Samplers and proposals keep their tables here.

        Args:
            key: Names the table and all its settings, such as ``(MyProposal, resolution)``.
            build: Makes the table. It takes no arguments.

        Returns:
            What ``build`` returned the first time. It is not pickled with the law.
        """
        if key not in self._memo:
            self._memo[key] = build()
        return self._memo[key]

    @property
    def _ground(self) -> tuple[Landscape, float]:
        if Landscape not in self._memo:
            self._memo[Landscape] = build_landscape(self._loss.arrays.breaks, self._loss.arrays.values, self.eta)
        return self._memo[Landscape]

    @property
    def landscape(self) -> Landscape:
        """The view for kernels: the loss times eta, less the least action's at each task, as plain arrays.

        A step function's log weight, ``-eta * loss``, is ``offset`` less the landscape's rates integrated along it.
        The arrays are shared by all who use this law, so they must not be written to.
        """
        return self._ground[0]

    @property
    def offset(self) -> float:
        """What the landscape leaves out of the log weight of every step function."""
        return -self.eta * self._ground[1]

    def floor_after(self, points: Floats) -> Floats:
        """What the landscape leaves out from each point on: eta times the integral of the least action's loss.

        Args:
            points: Tasks in [0, 1].

        Returns:
            An array of the same shape.
        """
        tail = self.cached((Gibbs, "floor"), self._floor_after_breaks)
        return self.eta * np.interp(points, self._loss.arrays.breaks, tail)

    def _floor_after_breaks(self) -> Floats:
        least = self._loss.areas.min(axis=1)
        return np.append(np.cumsum(least[::-1])[::-1], 0.0)

    @property
    def log_normalizer(self) -> float:
        """log W, where W is the prior mean of ``exp(-eta * loss)``."""
        return self.offset + self._log_mass

    @property
    def _log_mass(self) -> float:
        """log W for the landscape, without the offset."""
        return self.cached((Gibbs, "log mass"), self._sweep_for_log_mass)

    def _sweep_for_log_mass(self) -> float:
        if not self.landscape.mass[-1]:
            return 0.0
        free = np.zeros((2, self.n_actions))
        meeting = meet(self.landscape, self.max_shifts, _ENDS, free, _ENDS[1:2])
        return float(meeting.log_mass[0])

    def marginals(self, points: ArrayLike) -> Floats:
        """The chance of each action at each task.

        Args:
            points: Tasks in [0, 1], in any order.

        Returns:
            ``(len(points), N)``. Each row adds up to 1.
        """
        g = unit_points("points", points)
        distinct, where = np.unique(g, return_inverse=True)
        grid = np.union1d(distinct, _ENDS[::2])
        free = np.zeros((len(grid), self.n_actions))
        chances = meet(self.landscape, self.max_shifts, grid, free, distinct).chances
        return np.minimum(chances.sum(axis=1), 1.0)[where.reshape(g.shape)]

    def expected_loss(self, loss: PiecewiseConstant) -> float:
        """The mean of ``loss.of(step)`` over this law.

        Args:
            loss: Any loss with the same actions, such as the next round's.

        Returns:
            A float.
        """
        checked_loss("loss", loss, self.n_actions)
        grid, piece, _ = merge(loss.arrays.breaks, _ENDS)
        low = loss.arrays.values.min(axis=1)
        excess = loss.arrays.values - low[:, None]
        scale = excess.max() or 1.0
        meeting = meet(self.landscape, self.max_shifts, grid, excess[piece] / scale, _ENDS[1:2])
        return float(np.diff(loss.arrays.breaks) @ low + scale * (meeting.chances * meeting.means).sum())

    def log_prob(self, draws: Draws | StepFunction) -> Any:
        """The log of the density against the prior, ``-eta * loss - log W``.

        Args:
            draws: Draws, or one StepFunction.

        Returns:
            ``(size,)``, or a float for a StepFunction. It is ``-inf`` where the action changes more than m times.
        """
        steps = as_draws(draws, self.n_actions)
        values = -energies(self.landscape, steps.shifts, steps.actions) - self._log_mass
        if steps.shifts.shape[1] > self.max_shifts:
            values[steps.count_shifts() > self.max_shifts] = -np.inf
        return float(values[0]) if isinstance(draws, StepFunction) else values

    def uniforms(self, draws: Draws | StepFunction, rng: RngLike = 0) -> Floats:
        """Numbers that are independent and uniform on (0, 1) if and only if the step functions follow this law.

        Only shifts that change the action count. Column 2j says how unlikely the action of segment j was, and column
        2j - 1 how late shift j came, each given all that lies to its left.

        Args:
            draws: Draws, or one StepFunction. Weights play no part.
            rng: A seed or a generator, which spreads each choice among finitely many over an interval.

        Returns:
            ``(size, 2m + 1)``, or ``(2m + 1,)`` for a StepFunction.
        """
        steps = as_steps(draws, self.n_actions, self.max_shifts)
        values = to_uniforms(steps, ideal_odds(self.landscape, steps), generator(rng))
        return values[0] if isinstance(draws, StepFunction) else values
