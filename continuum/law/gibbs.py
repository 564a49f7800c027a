"""The ideal law on step functions (the paper's section 9.2).

A forecaster should favour the step functions that have done well so far, yet keep some chance on all the others. The
ideal law does both. It starts from a prior that knows nothing, and multiplies each step function's chance by
``exp(-eta * loss)``. Every sampler tries to draw from this law. Its probabilities can be computed exactly, which is
what lets us tell whether a sampler succeeds.
"""

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from continuum.law.conditionals import ideal_odds
from continuum.law.forward_backward import meet
from continuum.law.landscape import Landscape, build_landscape, energies, fill_segment_energies, where_available
from continuum.law.tilting import budget_prices
from continuum.law.transform import as_steps, to_uniforms
from continuum.model.draws import Draws, NoTableError, as_draws, kernel_arrays
from continuum.model.loss import Loss, PiecewiseConstant, any_loss, checked_loss, merge
from continuum.model.prior import StepPrior
from continuum.model.running import RunningLoss
from continuum.model.step import StepFunction, unit_points
from finite import Constraint
from finite.core import checks, html
from finite.core.jit import Floats
from finite.core.streams import RngLike, generator

T = TypeVar("T")
_ENDS = np.array([0.0, 0.5, 1.0])
_SHOWN_TASKS = (0.1, 0.3, 0.5, 0.7, 0.9)
_QUICK = 5e6  # the work of a sweep that a notebook may wait for: a fraction of a second


class Gibbs:
    """The prior, times the constraint's weight, times ``exp(-eta * loss)``. Nothing is computed until it is asked for.

    Under the prior, the ``max_shifts`` shifts are sorted uniforms and the actions are independent and uniform.
    Where the law :attr:`has_table`, the normaliser, marginals and expected losses are exact up to rounding; where it
    has none, they refuse. A ``RoundingWarning`` says when eta times the loss is so large that rounding can move a
    probability by more than 1e-6.

    Args:
        loss: The cumulative loss, of any kind.
        max_shifts: The number of shifts, m. Some may change nothing, so the action changes at most m times.
        eta: The rate, at least 0. At 0 the law is the prior, under the constraint.
        constraint: A constraint or a penalty, several joined with ``&``, or None.
        action_values: ``(N,)`` increasing numbers, which ``Coherence`` and ``Budget`` read. By default 1..N.

    Raises:
        NoLegalVectorError: If the prior gives no chance to a step function that obeys the built-in constraints.
    """

    def __init__(
        self,
        loss: Loss,
        max_shifts: int,
        eta: float,
        *,
        constraint: Constraint | None = None,
        action_values: ArrayLike | None = None,
    ) -> None:
        self._set(loss, StepPrior(any_loss("loss", loss).n_actions, max_shifts, constraint, action_values), eta)

    def _set(self, loss: Loss, prior: StepPrior, eta: float) -> None:
        self._loss, self._prior, self._eta = loss, prior, checks.real("eta", eta, 0)
        self._memo: dict[Hashable, Any] = {}

    def replace(self, **changes: Any) -> "Gibbs":
        """A law that differs from this one only in what is named. Use it, so that no constraint is left behind.

        Args:
            **changes: New values for any of ``loss``, ``max_shifts``, ``eta``, ``constraint`` and ``action_values``.

        Returns:
            The new law.
        """
        loss, eta = any_loss("loss", changes.pop("loss", self._loss)), changes.pop("eta", self._eta)
        prior = self._prior
        if changes or loss.n_actions != prior.n_actions:
            kept = {name: getattr(prior, name) for name in ("max_shifts", "constraint", "action_values")}
            if unknown := sorted(changes.keys() - kept.keys()):
                raise TypeError(f"a law has no {unknown[0]!r} to replace; it has loss, eta, {', '.join(kept)}")
            prior = StepPrior(loss.n_actions, **(kept | changes))
        law = Gibbs.__new__(Gibbs)
        law._set(loss, prior, eta)
        return law

    def __repr__(self) -> str:
        constraint = "" if self.prior.is_plain else f", constraint={self.constraint!r}"
        return f"Gibbs({self._loss!r}, max_shifts={self.max_shifts}, eta={self.eta:.6g}{constraint})"

    def _repr_html_(self) -> str:
        rows: list[tuple[str, object]] = [("actions", f"{self.n_actions:,}")]
        if self._loss.is_piecewise:
            rows.append(("pieces of the loss", f"{self.loss.n_pieces:,}"))
        rows += [("max_shifts", f"{self.max_shifts:,}"), ("eta", f"{self.eta:.6g}")]
        if not self.prior.is_plain:
            rows.append(("constraint", self.constraint))
        if not self.has_table:
            return html.table("The ideal law", rows, ["it has no table, so only draws can show it"])
        steps = self.loss.n_pieces + self.max_shifts + self.eta * float(np.ptp(self.loss.areas, axis=1).sum())
        if (self.max_shifts + 1) * self.n_actions * steps > _QUICK:
            return html.table("The ideal law", rows, ["it is large, so nothing was computed to show it"])
        rows += [("log W", f"{self.log_normalizer:.6g}"), ("expected loss", f"{self.expected_loss(self.loss):.6g}")]
        for task, chances in zip(_SHOWN_TASKS, self.marginals(_SHOWN_TASKS)):
            likeliest = np.argsort(-chances, kind="stable")[:3]
            rows.append((f"at task {task:g}", ", ".join(f"action {k}: {chances[k]:.1%}" for k in likeliest)))
        return html.table("The ideal law", rows)

    def __reduce__(self) -> tuple[Any, ...]:
        given: dict[str, Any] = {"constraint": self.constraint, "action_values": self.action_values}
        keywords = {name: value for name, value in given.items() if value is not None}
        return partial(type(self), **keywords), (self._loss, self.max_shifts, self.eta)

    @property
    def loss(self) -> Any:
        """The cumulative loss. A game's sum is merged into one ``PiecewiseConstant``, which reads all its pieces."""
        return self._loss.piecewise() if self._loss.is_piecewise else self._loss

    @property
    def running(self) -> RunningLoss:
        """The same loss in the form that stays cheap to evaluate, however long the game. Nothing is merged."""
        if isinstance(self._loss, RunningLoss):
            return self._loss
        return self.cached(RunningLoss, lambda: RunningLoss.from_loss(self._loss.piecewise()))

    @property
    def prior(self) -> StepPrior:
        """The prior with its constraint, as filters and moves use it."""
        return self._prior

    @property
    def constraint(self) -> Constraint | None:
        """The constraint, as it was given."""
        return self._prior.constraint

    @property
    def action_values(self) -> Floats | None:
        """``(N,)``, or None where they were not given."""
        return self._prior.action_values

    @property
    def has_table(self) -> bool:
        """Whether ``log_normalizer``, ``marginals``, ``expected_loss``, ``log_prob`` and ``uniforms`` can answer.

        They cannot under a budget, a least length or a penalty, or for a loss that is known only by evaluation.
        """
        return self._prior.has_table and self._loss.is_piecewise

    @property
    def max_shifts(self) -> int:
        """The number of shifts, m."""
        return self._prior.max_shifts

    @property
    def eta(self) -> float:
        """The rate."""
        return self._eta

    @property
    def n_actions(self) -> int:
        """The number of actions, N."""
        return self._prior.n_actions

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

    # The weight of a step function, for every law

    def log_weight(self, draws: Draws | StepFunction) -> Any:
        """The log of the constraint's weight, less eta times the loss. Less log W, it is :meth:`log_prob`.

        Args:
            draws: Draws, or one StepFunction.

        Returns:
            ``(size,)``, or a float for a StepFunction. It is ``-inf`` for one that is illegal.
        """
        return self._log_weight_in_landscape(draws) + self.offset

    def _log_weight_in_landscape(self, draws: Draws | StepFunction) -> Any:
        steps = as_draws(draws, self.n_actions)
        values = self._prior.log_weight(steps) - energies(self.landscape, *kernel_arrays(steps))
        return float(values[0]) if isinstance(draws, StepFunction) else values

    def segment_energies(self, actions: ArrayLike, start: ArrayLike, end: ArrayLike) -> Floats:
        """Eta times what each of K segments loses, beyond the least action's loss at each of its tasks.

        Args:
            actions: ``(K,)``, the segments' actions.
            start: ``(K,)``, where they begin.
            end: ``(K,)``, where they end.

        Returns:
            ``(K,)``. Over a whole step function they add up to ``offset`` plus eta times its loss.
        """
        played = np.array(actions, dtype=np.int64)
        first, last = np.array(start, dtype=np.float64), np.array(end, dtype=np.float64)
        if not (played.ndim == 1 and played.shape == first.shape == last.shape):
            shapes = played.shape, first.shape, last.shape
            raise ValueError(f"actions, start and end must share a shape (K,), got {shapes}")
        if len(played) and not 0 <= played.min() <= played.max() < self.n_actions:
            raise ValueError(f"actions must be 0..{self.n_actions - 1}, got {played.min()}..{played.max()}")
        out = np.empty(len(played))
        fill_segment_energies(self.landscape, played, first, last, out)
        return out

    @property
    def _legal_loss(self) -> PiecewiseConstant:
        loss, available = self._loss.piecewise(), self._prior.available
        return loss if available is None else self.cached(where_available, lambda: where_available(loss, available))

    @property
    def _ground(self) -> tuple[Landscape, float]:
        if Landscape not in self._memo:
            self._memo[Landscape] = build_landscape(*self._legal_loss.arrays, self.eta)
        return self._memo[Landscape]

    @property
    def landscape(self) -> Landscape:
        """The view for kernels: the loss times eta, less the least action's at each task, as plain arrays.

        For a legal step function, ``-eta * loss`` is ``offset`` less the landscape's rates integrated along it. The
        constraint is not in it. The arrays are shared by all who use this law, so they must not be written to.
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
        return self.eta * np.interp(points, self._legal_loss.arrays.breaks, tail)

    def _floor_after_breaks(self) -> Floats:
        least = self._legal_loss.areas.min(axis=1)
        return np.append(np.cumsum(least[::-1])[::-1], 0.0)

    # The nearest law with a table

    @property
    def relaxed(self) -> "Gibbs":
        """The nearest law with a table, whose :meth:`log_weight` is nowhere below this one's. Its eta may be 1.

        It keeps the constraints that fit a table. Each budget becomes a price on ``cost - total``, added to eta times
        the loss, at which the mean cost is about the total. A law with a table is its own.
        """
        return self if self.has_table else self.cached((Gibbs, "relaxed"), lambda: self._tilted(self.tilts))

    @property
    def tilts(self) -> Floats:
        """``(B,)``: the price of each budget in :attr:`relaxed`, for a unit of cost."""
        return self.cached((Gibbs, "tilts"), lambda: budget_prices(self._tilted, self._prior.budget_excess))

    def _charge(self, tilts: Floats) -> PiecewiseConstant:
        return PiecewiseConstant([0, 1], [tilts @ self._prior.budget_excess])

    def _tilted(self, tilts: Floats) -> "Gibbs":
        law = Gibbs.__new__(Gibbs)
        if tilts.any():
            law._set(self._loss.piecewise() * self.eta + self._charge(tilts), self._prior.with_table, 1.0)
        else:
            law._set(self._loss.piecewise(), self._prior.with_table, self.eta)
        return law

    def log_acceptance(self, draws: Draws) -> Floats:
        """The log of the chance with which rejection from :attr:`relaxed` keeps each of that law's draws.

        Args:
            draws: Step functions that are legal under the relaxed law.

        Returns:
            ``(size,)``: this law's :meth:`log_weight` less the relaxed law's. It is at most 0.
        """
        log_chances = self._prior.log_weight(draws)
        if (legal := log_chances > -math.inf).any():
            log_chances[legal] -= self.relaxed.prior.log_weight(draws)[legal]
        if self.tilts.any():
            log_chances += self._charge(self.tilts).of(draws)
        return np.minimum(log_chances, 0.0)

    # Exact answers, for a law with a table

    def need_table(self, what: str) -> None:
        """Raise :class:`NoTableError` unless the law :attr:`has_table`. The message starts with ``what``."""
        if not self.has_table:
            cause = repr(self.constraint) if self._loss.is_piecewise else "a loss that is known only by evaluation"
            sampler = "Exact() or SMC()" if self._loss.is_piecewise else "Thinning() or SMC()"
            raise NoTableError(
                f"{what} has no exact answer under {cause}, where the law has no table. Estimate from the draws of "
                f"{sampler}; those of SMC() also estimate log W, and log_weight gives the density up to W"
            )

    @property
    def log_normalizer(self) -> float:
        """log W, where W is the prior mean of the constraint's weight times ``exp(-eta * loss)``."""
        self.need_table("log_normalizer")
        return self.offset + self._log_mass

    @property
    def _log_mass(self) -> float:
        """log W for the landscape, without the offset."""
        return self.cached((Gibbs, "log mass"), self._sweep_for_log_mass)

    def _sweep_for_log_mass(self) -> float:
        if self._prior.is_plain and not self.landscape.mass[-1]:
            return 0.0
        free = np.zeros((2, self.n_actions))
        meeting = meet(self.landscape, self._prior, _ENDS, free, _ENDS[1:2])
        return float(meeting.log_mass[0])

    def marginals(self, points: ArrayLike) -> Floats:
        """The chance of each action at each task.

        Args:
            points: Tasks in [0, 1], in any order.

        Returns:
            ``(len(points), N)``. Each row adds up to 1.
        """
        self.need_table("marginals")
        g = unit_points("points", points)
        distinct, where = np.unique(g, return_inverse=True)
        grid = np.union1d(distinct, _ENDS[::2])
        free = np.zeros((len(grid), self.n_actions))
        chances = meet(self.landscape, self._prior, grid, free, distinct).chances
        return np.minimum(chances.sum(axis=1), 1.0)[where.reshape(g.shape)]

    def expected_loss(self, loss: Loss) -> float:
        """The mean of ``loss.of(step)`` over this law.

        Args:
            loss: Any loss with the same actions, such as the next round's.

        Returns:
            A float.
        """
        self.need_table("expected_loss")
        loss = checked_loss("loss", loss, self.n_actions)
        grid, piece, _ = merge(loss.arrays.breaks, _ENDS)
        low = loss.arrays.values.min(axis=1)
        excess = loss.arrays.values - low[:, None]
        scale = excess.max() or 1.0
        meeting = meet(self.landscape, self._prior, grid, excess[piece] / scale, _ENDS[1:2])
        return float(np.diff(loss.arrays.breaks) @ low + scale * (meeting.chances * meeting.means).sum())

    def log_prob(self, draws: Draws | StepFunction) -> Any:
        """The log of the density against the prior, :meth:`log_weight` less log W.

        Args:
            draws: Draws, or one StepFunction.

        Returns:
            ``(size,)``, or a float for a StepFunction. It is ``-inf`` for one that is illegal.
        """
        self.need_table("log_prob")
        return self._log_weight_in_landscape(draws) - self._log_mass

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
        self.need_table("uniforms")
        steps = as_steps(draws, self.n_actions, self.max_shifts)
        self._prior.refuse_illegal(steps, "draws hold")
        with np.errstate(invalid="ignore"):  # a legal choice with no density, such as a shift on a break of Available
            values = to_uniforms(steps, ideal_odds(self.landscape, self._prior, steps), generator(rng))
        return values[0] if isinstance(draws, StepFunction) else values


def running_loss(law: Gibbs) -> RunningLoss:
    """The same as ``law.running``."""
    return law.running
