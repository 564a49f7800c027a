"""Component Hedge on the continuum: a regret bound that grows neither with the shifts nor with the constraint.

It shifts only at the breaks that it has seen. The pieces of the cumulative loss are then the tasks of a finite problem,
each weighted by its width, and :mod:`finite.projection` finds the law to play. When new breaks split a piece, the
solver starts from the old law's table, shared out between the halves.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import finite
from continuum.forecasters import availability
from continuum.forecasters.base import Accumulating
from continuum.law.grid import allowed_throughout, finite_space
from continuum.model.constraints import Available
from continuum.model.loss import Loss, PiecewiseConstant
from continuum.model.prior import StepPrior
from continuum.model.step import StepFunction, unit_points
from finite import bounds, projection
from finite.availability import checked_mask, law_given
from finite.core.jit import Floats
from finite.core.labels import NO_LABELS
from finite.core.streams import RngLike, own_generator

_SLIVER = 2.0**-44  # the width of a run that only passes through an action


class _Pieces:
    """The pieces between these ``breaks`` and those of the prior's ``Available``, as the tasks of a finite problem."""

    def __init__(self, prior: StepPrior, breaks: Floats) -> None:
        self.prior, self.breaks = prior, breaks

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.prior, self.breaks)

    @cached_property
    def edges(self) -> Floats:
        """``(M + 1,)``. Where a change may need several shifts, slivers beside each break make room for them."""
        prior, m = self.prior, self.prior.max_shifts
        breaks = self.breaks if prior.available is None else np.union1d(self.breaks, prior.available.breaks)
        if prior.may_drop_runs:
            return breaks
        return np.union1d(breaks, (breaks[1:-1, None] + _SLIVER * np.arange(1 - m, m)).clip(0, 1))

    @cached_property
    def space(self) -> finite.ActionSpace:
        return finite_space(self.prior, self.edges)

    def holding(self, points: Floats) -> Any:
        """The piece of each point."""
        return np.searchsorted(self.edges[1:-1], points, side="right")

    def split(self, breaks: Floats, table: Floats) -> tuple["_Pieces", Floats]:
        """With these breaks too; and the ``(M, N)`` ``table``, each row shared out among its new pieces by width."""
        union = np.union1d(self.breaks, breaks)
        if len(union) == len(self.breaks):
            return self, table
        finer = _Pieces(self.prior, union)
        old = self.holding(finer.edges[:-1])
        return finer, table[old] * (np.diff(finer.edges) / np.diff(self.edges)[old])[:, None]

    def step(self, vector: Any) -> StepFunction:
        """The step function that plays the ``(M,)`` vector. Shifts that are not used stand at 1."""
        changes = np.flatnonzero(np.diff(vector)) + 1
        spare = (0, self.prior.max_shifts - len(changes))
        shifts = np.pad(self.edges[changes], spare, constant_values=1.0)
        return StepFunction(shifts, np.pad(vector[np.append(0, changes)], spare, mode="edge"))


class ComponentHedge(Accumulating):
    """Exponential weights on each task's marginal, with a bound of ``1.1 sqrt(n ln(N) / 2)`` for every m.

    A round takes a few passes over all the pieces seen so far.

    Args:
        n_actions: The number N of actions.
        max_shifts: The most shifts, m, that a step function may have.
        horizon: The number of rounds to tune the rate for. Give this or ``eta``.
        eta: A rate of your own.
        rng: A seed or a generator.
        constraint: Any constraint under which the law has a table. There is no prior to weigh, so all that counts of
            ``Transitions`` is which weights are 0.
        action_values: ``(N,)`` increasing numbers, which ``Coherence`` reads.
    """

    _stored = ("rounds", "_paid")
    _shown = ("eta",)

    def __init__(
        self,
        n_actions: int,
        max_shifts: int,
        horizon: int | None = None,
        eta: float | None = None,
        rng: RngLike = None,
        *,
        constraint: finite.Constraint | None = None,
        action_values: ArrayLike | None = None,
    ) -> None:
        super().__init__(n_actions, max_shifts, constraint=constraint, action_values=action_values)
        self._need_table()
        self.eta = projection.rate(self.n_actions, horizon, eta)
        self._rng = own_generator(rng)
        self._paid = 0.0  # the sum of the expected losses
        self._pieces = _Pieces(self._prior_law.prior, np.array([0.0, 1.0]))
        theta = np.zeros((self._pieces.space.n_tasks, self.n_actions))
        self._solution = self._solved(self._pieces, self._cumulative.merged, 0.0, 0, theta, 1.0)

    def _solved(
        self, pieces: _Pieces, cumulative: PiecewiseConstant, paid: float, rounds: int, theta: Floats, step: float
    ) -> projection.Solution:
        needed = projection.needed_floor(self.n_actions, self.eta, rounds, paid)
        energies = self.eta * cumulative(pieces.edges[:-1])
        return projection.solve(pieces.space, np.diff(pieces.edges), energies, theta, step, needed)

    @property
    def passes(self) -> int:
        """How many laws the solver tabulated to find this round's."""
        return self._solution.passes

    def _law(self, available: Available | None) -> tuple[_Pieces, finite.Gibbs]:
        """The law on vectors, given what is available. If that rules out all of them, the pieces are split first."""
        pieces, theta = self._pieces, self._solution.theta
        prior = availability.given(self._prior_law, available).prior
        if available is None:
            return pieces, finite.Gibbs(pieces.space, theta, 1.0)

        def law_on(pieces: _Pieces, theta: Floats) -> tuple[_Pieces, finite.Gibbs]:
            mask = checked_mask(pieces.space, allowed_throughout(prior, pieces.edges), NO_LABELS)
            return pieces, law_given(pieces.space, theta, 1.0, mask)

        try:
            return law_on(pieces, theta)
        except finite.NoLegalVectorError:
            return law_on(*pieces.split(available.breaks, theta))

    def act(self, available: Available | None = None) -> StepFunction:
        pieces, law = self._law(available)
        return self._playing(pieces.step(law.sample(rng=self._rng)), available)

    def marginals(self, points: ArrayLike, available: Available | None = None) -> Floats:
        pieces, law = self._law(available)
        return law.marginals().take(pieces.holding(unit_points("points", points)), axis=0)

    def expected_loss(self, loss: Loss | ArrayLike, available: Available | None = None) -> float:
        pieces, law = self._law(available)
        return law.expected_loss(np.diff(self._read(loss, available).integral(pieces.edges), axis=0))

    def update(self, loss: Any, available: Available | None = None) -> None:
        loss = availability.as_loss(loss, available)
        checked = self._round(loss, available)
        cumulative, paid, rounds = self._cumulative + checked, self._paid + self.expected_loss(checked), self.rounds + 1
        pieces, theta = self._pieces.split(checked.breaks, self._solution.theta)
        solution = self._solved(pieces, cumulative.merged, paid, rounds, theta, self._solution.step)
        self._end_round(loss, _cumulative=cumulative, _paid=paid, _pieces=pieces, _solution=solution, rounds=rounds)

    def bound(self, delta: float | None = None) -> float | None:
        """A bound on the regret so far, against any opponent. The solver certifies it in each round.

        Args:
            delta: The chance that the bound may fail. Without it, the bound is on the expected regret.
        """
        extra = 2 * self._cumulative.error + bounds.deviation(self.rounds, 1, delta)
        if self.why_no_bound:
            return None
        return projection.bound(self.n_actions, self.eta, self.rounds, self._paid, self._solution.floor) + extra

    def _settings(self) -> dict[str, Any]:
        return {"eta": self.eta}

    def _record(self) -> dict[str, Any]:
        record = super()._record()
        record["state"] |= self._solution._asdict() | {"breaks": self._pieces.breaks}
        return record

    def _restore(self, record: dict[str, Any]) -> None:
        super()._restore(record)
        self._pieces = _Pieces(self._prior_law.prior, record["state"]["breaks"])
        self._solution = projection.Solution(*(record["state"][name] for name in projection.Solution._fields))
