"""A continuum game whose losses are fixed in advance, and the ideal law after any of its rounds."""

import operator
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

from numpy.typing import ArrayLike

import continuum
import finite
from continuum.model.loss import total_loss as sum_in_pairs
from experiments.table import LossTable
from finite.core import checks

#: As a value of ``eta``: the rate that AdaHedge sets in each round.
SELF_TUNED = "self-tuned"
_MOST_EVALUATIONS = 100_000  # to approximate one function


def checked_rate(eta: Any) -> float | str | None:
    """A number, ``SELF_TUNED``, or None for the rate tuned to the length of the game."""
    if not isinstance(eta, str):
        return None if eta is None else checks.real("eta", eta, 0)
    if eta.lower().replace("_", "-") in (SELF_TUNED, "adahedge", "auto"):
        return SELF_TUNED
    raise ValueError(f"eta must be a number of at least 0, or {SELF_TUNED}, got {eta!r}")


def total_loss(losses: Sequence[Any]) -> Any:
    """The sum of at least one loss. One that is repeated is scaled, not added again."""
    return sum_in_pairs([loss * count for loss, count in Counter(losses).items()])


def split_max_shifts(constraint: finite.Constraint | None) -> tuple[int | None, finite.Constraint | None]:
    """The least of a join's ``MaxShifts``, which on the continuum belongs to the prior; and the rest of the join."""
    parts = () if constraint is None else constraint.parts
    shifts = [part.m for part in parts if isinstance(part, finite.MaxShifts)]
    others = [part for part in parts if not isinstance(part, finite.MaxShifts)]
    return min(shifts, default=None), reduce(operator.and_, others) if others else None


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A continuum game. Get a named one from :func:`experiments.problem`, or build your own.

    Args:
        name: What tables and pictures call it.
        losses: One ``PiecewiseConstant`` or ``FunctionLoss`` for each round.
        max_shifts: The most shifts that a step function may have.
        eta: The rate: a number, ``"self-tuned"``, or None for the paper's rate for this many rounds.
        description: What the game stresses in a sampler.
        table: The labelled table that the losses came from, if any.
        constraint: What a step function must obey besides ``max_shifts``, such as ``MinLength(0.1)``.
        action_values: ``(N,)``: the values that a constraint compares or adds up. By default, the indices.
        reference: For function losses whose integrals are known: a ``PiecewiseConstant`` with those, for each round.
    """

    name: str
    losses: Sequence[Any]
    max_shifts: int
    eta: float | str | None = None
    description: str = ""
    table: LossTable | None = None
    constraint: finite.Constraint | None = None
    action_values: ArrayLike | None = None
    reference: Sequence[continuum.PiecewiseConstant] | None = None

    def __post_init__(self) -> None:
        losses = list(self.losses)
        if not losses or not all(issubclass(kind, continuum.Loss) for kind in set(map(type, losses))):
            raise ValueError("losses must hold one PiecewiseConstant or FunctionLoss for each round, and at least one")
        if len({loss.n_actions for loss in set(losses)}) > 1:
            raise ValueError("the losses of all rounds must have the same number of actions")
        object.__setattr__(self, "losses", losses)
        object.__setattr__(self, "max_shifts", checks.whole("max_shifts", self.max_shifts))
        object.__setattr__(self, "eta", checked_rate(self.eta))
        if self.reference is not None:
            exact = self.with_integrals()
            if not exact.is_piecewise or (exact.n_rounds, exact.n_actions) != (self.n_rounds, self.n_actions):
                raise ValueError("reference must hold one PiecewiseConstant for each round, with the losses' actions")
        if self.constraint is not None or self.action_values is not None:
            self._law_of(losses[0], 0.0)  # which refuses a constraint that nothing satisfies

    def __repr__(self) -> str:
        sizes = f"n_rounds={self.n_rounds}, n_actions={self.n_actions}, max_shifts={self.max_shifts}"
        constraint = "" if self.constraint is None else f", constraint={self.constraint!r}"
        return f"Problem({self.name!r}, {sizes}{constraint})"

    @property
    def n_rounds(self) -> int:
        return len(self.losses)

    @property
    def n_actions(self) -> int:
        return self.losses[0].n_actions

    @cached_property
    def is_piecewise(self) -> bool:
        """Whether every loss is piecewise constant, and none is known only by evaluation."""
        return all(loss.is_piecewise for loss in set(self.losses))

    @cached_property
    def has_table(self) -> bool:
        """Whether its laws have an exact ln W, marginals and expected losses."""
        return self.is_piecewise and self._law_of(self.losses[0], 0.0).has_table

    def with_integrals(self) -> "Problem":
        """The game in which a step function's loss can be computed: this one, or that of its ``reference``.

        With function losses and no reference, they are approximated, and each has an estimate of its ``error``.
        """
        if self.is_piecewise and self.reference is None:
            return self
        return replace(self, losses=self._approximations if self.reference is None else self.reference, reference=None)

    @cached_property
    def _approximations(self) -> list[continuum.Loss]:
        def approximated(loss: continuum.Loss) -> continuum.Loss:
            if loss.is_piecewise:
                return loss
            return continuum.PiecewiseConstant.from_function(loss, loss.n_actions, max_evaluations=_MOST_EVALUATIONS)

        distinct = {loss: approximated(loss) for loss in set(self.losses)}
        return [distinct[loss] for loss in self.losses]

    def notices(self) -> list[str]:
        """What a reader of its regrets must be told."""
        if self.is_piecewise or self.reference is not None:
            return list(self.table.notices) if self.table else []
        error = max(loss.error for loss in self._approximations)
        return [
            f"The integrals of {self.name} are not known, so regrets are those of a piecewise-constant approximation. "
            f"Its error is estimated at {error:.2g} a round, and a rough loss can fool that estimate."
        ]

    def constrained(self, constraint: finite.Constraint | None) -> "Problem":
        """The same game under one more constraint. A ``MaxShifts`` in it takes the place of ``max_shifts``."""
        if constraint is None:
            return self
        shifts, others = split_max_shifts(constraint)
        if others is not None and self.constraint is not None:
            others = self.constraint & others
        max_shifts = self.max_shifts if shifts is None else shifts
        return replace(self, max_shifts=max_shifts, constraint=others or self.constraint)

    def forecaster(self, sampler: Any = None, rng: Any = None) -> continuum.Hedge:
        """A new ``continuum.Hedge`` for this game, at its rate. By default it draws exactly, or by thinning."""
        sampler = continuum.Thinning() if sampler is None and not self.is_piecewise else sampler
        horizon = self.n_rounds if self.eta is None else None
        eta = self.eta if isinstance(self.eta, float) else None
        prior: dict[str, Any] = {"constraint": self.constraint, "action_values": self.action_values}
        # A held rate would depend on the draws, and the laws must be the same for every sampler.
        return continuum.Hedge(self.n_actions, self.max_shifts, horizon, eta, sampler, rng, hold_rate=False, **prior)

    def rates(self) -> list[float]:
        """The ideal forecaster's rate after 0, 1, ..., n rounds. For a self-tuned rate, the game is played once."""
        return list(self._rates)

    @cached_property
    def _rates(self) -> list[float]:
        if self.eta != SELF_TUNED:
            return [self.forecaster().eta] * (self.n_rounds + 1)
        forecaster = self.forecaster()
        rates = [forecaster.eta]
        for loss in self.losses:
            forecaster.update(loss)
            rates.append(forecaster.eta)
        return rates

    def law(self, t: int | None = None) -> continuum.Gibbs:
        """The ideal law after ``t`` rounds, by default all of them."""
        t = self.n_rounds if t is None else checks.whole("t", t)
        if t > self.n_rounds:
            raise ValueError(f"{self.name} has {self.n_rounds:,} rounds, so there is no law after {t:,}")
        loss = total_loss(self.losses[:t]) if t else self.losses[0] * 0
        return self._law_of(loss, self._rates[t])

    def _law_of(self, loss: continuum.Loss, eta: float) -> continuum.Gibbs:
        return continuum.Gibbs(loss, self.max_shifts, eta, constraint=self.constraint, action_values=self.action_values)
