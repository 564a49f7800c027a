"""A loss that is known only where it has been evaluated: any measurable function, as the paper's section 9.1 allows.

Sums and multiples keep one form: a known piecewise-constant part, plus a weighted sum of terms with values in [0, 1].
A sampler puts the known part in its table, and pays for the rest in evaluations, the more the larger the weights are.
"""

import numbers
from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from continuum.model.approximation import approximate
from continuum.model.evaluation import CountedFunction, in_unit_interval, refuse_where
from continuum.model.labels import Labels, agreed
from continuum.model.loss import Loss, PiecewiseConstant, any_loss, checked_loss, total_loss, zero_loss
from continuum.model.step import unit_points
from finite.core import checks
from finite.core.jit import Floats
from finite.core.streams import generator

#: About how many values a sampler asks a function for in one call.
BATCH_VALUES = 2**20
_TRIAL_TASKS = np.arange(1, 17) * (5**0.5 - 1) / 2 % 1  # evenly spread, and at no round number
_COARSE_EVALUATIONS, _COARSE_ERROR = 256, 0.01


class _Term:
    """A function with values in [0, 1], and the users' functions that one evaluation of it calls."""

    def __init__(self, function: CountedFunction) -> None:
        self.sources: tuple[CountedFunction, ...] = (function,)

    def __call__(self, tasks: Floats) -> Floats:
        (function,) = self.sources
        return in_unit_interval(tasks, function(tasks), function.rounding)

    @cached_property
    def coarse(self) -> PiecewiseConstant:
        n_actions = self.sources[0].n_actions
        fitted = approximate(CountedFunction(self, n_actions), _COARSE_ERROR, _COARSE_EVALUATIONS, 0.02, generator(0))
        return PiecewiseConstant(fitted.breaks, fitted.values)


class _Remainder(_Term):
    """What an approximation misses, mapped from [-within, within] to [0, 1]."""

    def __init__(self, loss: "FunctionLoss", approximation: PiecewiseConstant, within: float) -> None:
        self.sources = loss._sources
        self.loss, self.approximation, self.within = loss, approximation, within

    def __call__(self, tasks: Floats) -> Floats:
        values = self.loss(tasks)
        missed = values - self.approximation(tasks)
        too_far = np.abs(missed) > self.within + checks.ROUNDING * np.maximum(np.abs(values), 1)
        refuse_where(too_far, tasks, values, f"stay within={self.within!r} of its approximation")
        return np.clip(0.5 + missed / (2 * self.within), 0.0, 1.0)

    @cached_property
    def coarse(self) -> PiecewiseConstant:
        return zero_loss(self.approximation.n_actions) + 0.5


class FunctionLoss(Loss):
    """A loss given by any function of the task, which is evaluated only where a forecaster or a sampler asks.

    It adds and scales like any loss. Its integrals are unknown, so :meth:`of` and all that needs a table refuse it.
    :class:`ProbingHedge` plays against it, and :class:`Thinning` and :class:`SMC` draw from its law.

    Args:
        function: Maps ``(P,)`` tasks to ``(P, N)`` losses in [0, 1]. One with two parameters is called as
            ``function(tasks, action)`` for each action, and gives ``(P,)``.
        n_actions: The number N of actions.
        vectorized: False for a function that takes one task at a time, as a float. That is much slower.
    """

    is_piecewise = False

    def __init__(self, function: Callable[..., ArrayLike], n_actions: int, vectorized: bool = True) -> None:
        self._weights: dict[_Term, float] = {_Term(CountedFunction(function, n_actions, vectorized)): 1.0}
        self._known = zero_loss(int(n_actions))
        self._range = (0.0, 1.0)  # no value lies outside it

    @classmethod
    def _built(cls, weights: dict[_Term, float], known: PiecewiseConstant, *ends: float) -> "FunctionLoss":
        if not np.isfinite(ends).all():
            raise ValueError("the resulting losses are more than float64 holds; scale them down")
        loss = cls.__new__(cls)
        loss._weights = {term: weight for term, weight in weights.items() if weight}
        loss._known, loss._range = known, (min(ends), max(ends))
        return loss

    def __repr__(self) -> str:
        return f"FunctionLoss(n_actions={self.n_actions}, spread={self.spread:g}, evaluations={self.evaluations})"

    @cached_property
    def _sources(self) -> tuple[CountedFunction, ...]:
        return tuple(dict.fromkeys(source for term in self._weights for source in term.sources))

    @property
    def n_actions(self) -> int:
        """The number N of actions."""
        return self._known.n_actions

    @property
    def evaluations(self) -> int:
        """The number of tasks at which the function has been evaluated, through this loss or any made from it.

        A sum adds up the counts of its functions.
        """
        return sum(source.evaluations for source in self._sources)

    @property
    def error(self) -> float:
        """The stated error of the piecewise-constant losses that were added to this one."""
        return self._known.error

    @property
    def labels(self) -> Labels | None:  # type: ignore[override]
        """The names of the actions, once a function has answered with a data frame."""
        return reduce(agreed, (source.labels for source in self._sources), self._known.labels)

    @property
    def spread(self) -> float:
        """R: the loss less :attr:`known` lies in [0, R]. It is t for a sum of t functions."""
        return sum(map(abs, self._weights.values()), 0.0)

    @cached_property
    def known(self) -> PiecewiseConstant:
        """The part of the loss that needs no evaluation."""
        return self._known + sum(min(weight, 0.0) for weight in self._weights.values())

    @property
    def evaluations_per_probe(self) -> float:
        """The mean number of evaluations that :meth:`probe` spends on one task."""
        total = sum(abs(weight) * len(term.sources) for term, weight in self._weights.items())
        return total / self.spread if total else 0.0

    def __call__(self, points: ArrayLike) -> Floats:
        """``(len(points), N)``: each action's loss at each task. This evaluates every function of a sum."""
        tasks = unit_points("points", points)
        values = self._known(tasks.ravel())
        for term, weight in self._weights.items():
            values += weight * term(tasks.ravel())
        self._check_labels()
        return values.reshape(*tasks.shape, self.n_actions)

    def probe(self, tasks: Floats, rng: np.random.Generator) -> Floats:
        """Estimate the loss less :attr:`known`, without bias, from one term of the sum at each task.

        Args:
            tasks: ``(P,)`` tasks in [0, 1].
            rng: Picks each task's term, in proportion to the weights.

        Returns:
            ``(P, N)``, in [0, :attr:`spread`].
        """
        values = np.zeros((len(tasks), self.n_actions))
        groups: list[Any] = [slice(None)]
        if len(self._weights) > 1:
            shares = np.abs(list(self._weights.values())) / self.spread
            groups = np.split(rng.permutation(len(tasks)), np.cumsum(rng.multinomial(len(tasks), shares))[:-1])
        for (term, weight), rows in zip(self._weights.items(), groups):
            values[rows] = term(tasks[rows]) if weight > 0 else 1 - term(tasks[rows])
        self._check_labels()
        values *= self.spread
        return values

    def _check_labels(self) -> Labels | None:
        """Refuse functions whose data frames have their columns in different orders."""
        return self.labels

    def coarse(self) -> PiecewiseConstant:
        """A rough approximation, to guide a proposal. It costs up to 256 evaluations of each function, once.

        Like the loss itself, it exceeds :attr:`known` by 0 to :attr:`spread`.
        """
        return total_loss([self._known, *(weight * term.coarse for term, weight in self._weights.items())])

    def with_approximation(self, approximation: PiecewiseConstant, within: float) -> "FunctionLoss":
        """The same loss, with a known part that makes it cheaper to draw from: its spread is ``2 * within``.

        Args:
            approximation: A loss near this one.
            within: How far the two differ at most, at any task and action. Every evaluation is checked against it.
                This is not ``approximation.error``, which is a mean over the tasks.
        """
        given = checked_loss("approximation", approximation, self.n_actions)
        within = checks.real("within", within, 0, above=True)
        known = given - within
        known.error = self.error  # the remainder makes up for the approximation's own
        return self._built({_Remainder(self, given, within): 2 * within}, known, *self._range)

    def in_unit_interval(self) -> "FunctionLoss":
        """This loss, if its values must lie in [0, 1] as a round's do. It is tried at 16 tasks, to fail early."""
        low, high = self._range
        if low < -checks.ROUNDING or high > 1 + checks.ROUNDING:
            raise ValueError(
                f"a round's loss must lie in [0, 1], but this sum or multiple may run from {low:g} to {high:g}; "
                "rescale it, or if its values do stay in [0, 1], say so by FunctionLoss(loss, n_actions)"
            )
        self(_TRIAL_TASKS)
        return self

    def piecewise(self) -> PiecewiseConstant:
        """Refuses: only an approximation has breaks and values."""
        raise ValueError(
            "a FunctionLoss is known only where it is evaluated, and this needs its integrals. Draw with Thinning or "
            "SMC, play with ProbingHedge, or approximate it by PiecewiseConstant.from_function(loss, n_actions)"
        )

    def __add__(self, other: Loss | float) -> "FunctionLoss":
        if isinstance(other, numbers.Real):
            other = zero_loss(self.n_actions) + other
        if not isinstance(other, Loss):
            return NotImplemented
        any_loss("the loss added", other, self.n_actions)
        weights = dict(self._weights)
        if isinstance(other, FunctionLoss):
            known, (low, high) = other._known, other._range
            for term, weight in other._weights.items():
                weights[term] = weights.get(term, 0.0) + weight
        else:
            known = other.piecewise()
            low, high = known.values.min(), known.values.max()
        return self._built(weights, self._known + known, self._range[0] + low, self._range[1] + high)

    def __mul__(self, factor: float) -> "FunctionLoss":
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        scale = checks.real("the factor", factor)
        weights = {term: scale * weight for term, weight in self._weights.items()}
        return self._built(weights, self._known * scale, *(scale * end for end in self._range))
