"""The law of the discretised forecaster (the paper's section 9.3), whose step functions shift only on a grid.

With a grid there are finitely many step functions, so this is an ordinary finite law: each has a chance in proportion
to ``exp(-eta * loss)``, times the constraint's weight. It answers the same questions as the ideal law, so a sampler can
be checked against it too.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from continuum.law.gibbs import Gibbs
from continuum.law.grid import allowed_throughout, grid
from continuum.law.grid_chain import GridChain
from continuum.law.transform import Odds, action_intervals, as_steps, to_uniforms
from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant
from continuum.model.step import StepFunction
from finite import NoLegalVectorError
from finite.core import checks
from finite.core.interrupts import blocks
from finite.core.jit import Floats, Ints
from finite.core.streams import RngLike, generator

_BATCH = 4_000_000  # entries of drawn vectors held at once
_ROUNDING = 1e-12  # by which a shift may miss its edge


class GridLaw:
    """The law that :class:`Discretized` really draws from, with the ideal law's methods. All are exact.

    Args:
        law: The ideal law whose loss, eta, constraint and number of shifts it shares. It must have a table.
        epsilon: The width of a super-task.
        losses: ``(M, N)``, the law's loss over each of the M super-tasks, for a caller who has it already.
    """

    def __init__(self, law: Gibbs, epsilon: float, losses: Floats | None = None) -> None:
        law.need_table("Discretized's law")
        #: The super-tasks.
        self.grid = grid(epsilon, law.n_actions, law.max_shifts)
        self._losses = self.grid.losses(law.loss) if losses is None else losses
        self._eta, self._prior = law.eta, law.prior
        #: The law on their vectors of actions.
        self.vectors: Any
        if law.prior.is_plain:
            self.vectors = self.grid.space.gibbs(self._losses, law.eta)
            log_total = self.vectors.log_normalizer
        else:
            energies = np.where(allowed_throughout(law.prior, self.grid.edges), self._energies, np.inf)
            self.vectors = GridChain(energies, law.prior.change_weights, law.max_shifts)
            log_total = self.vectors.log_normalizer - law.eta * float(self._losses.min(axis=1).sum())
            if log_total == -np.inf:
                raise NoLegalVectorError(
                    f"no step function that shifts only at multiples of {epsilon:g} obeys {law.constraint!r}; "
                    "lower epsilon"
                )
        #: The log of the mean, over the grid's step functions, of the constraint's weight times ``exp(-eta * loss)``.
        self.log_normalizer = log_total - self.grid.space.log_count

    @property
    def _energies(self) -> Floats:
        return self._eta * (self._losses - self._losses.min(axis=1, keepdims=True))

    def __repr__(self) -> str:
        return f"GridLaw({self.vectors!r})"

    def marginals(self, points: ArrayLike) -> Floats:
        """``(len(points), N)``: the chance of each action at each task."""
        return self.grid.rows(self.vectors.marginals(), points)

    def expected_loss(self, loss: PiecewiseConstant) -> float:
        """The mean of ``loss.of(step)`` over this law."""
        return self.vectors.expected_loss(self.grid.losses(loss))

    def sample(self, size: int = 1, rng: RngLike = None) -> Draws:
        """``size`` exact, independent draws."""
        size, m, random = checks.whole("size", size), self.grid.max_shifts, generator(rng)
        shifts, actions = np.empty((size, m)), np.empty((size, m + 1), dtype=np.int64)
        for part in blocks(size, max(1, _BATCH // self.grid.space.n_tasks)):
            self.grid.write(self.vectors.sample(len(shifts[part]), random), shifts[part], actions[part])
        return Draws.unchecked(shifts, actions, None)

    def log_prob(self, draws: Draws | StepFunction) -> Any:
        """As :meth:`Gibbs.log_prob`, against the uniform law on the grid's step functions; ``-inf`` off the grid."""
        steps = as_steps(draws, self.grid.space.n_actions)
        loss = PiecewiseConstant(self.grid.edges, self._losses / np.diff(self.grid.edges)[:, None])
        values = self._prior.log_weight(steps) - self._eta * loss.of(steps) - self.log_normalizer
        off_grid = (self._edge_indices(steps.shifts) < 0).any(axis=1)
        values[off_grid] = -np.inf
        return float(values[0]) if isinstance(draws, StepFunction) else values

    def uniforms(self, draws: Draws | StepFunction, rng: RngLike = 0) -> Floats:
        """As :meth:`Gibbs.uniforms`, for step functions that shift only on the grid."""
        steps = as_steps(draws, self.grid.space.n_actions, self.grid.max_shifts)
        edges = self._edge_indices(steps.shifts)
        if (edges < 0).any():
            stray = float(steps.shifts[edges < 0][0])
            raise ValueError(f"draws must shift at multiples of {self.grid.epsilon:g}, but one shifts at {stray!r}")
        steps = Draws.unchecked(self.grid.edges[edges], steps.actions, None).simplified()
        self._prior.refuse_illegal(steps, "draws hold")
        values = to_uniforms(steps, self._odds(self._edge_indices(steps.shifts), steps.actions), generator(rng))
        return values[0] if isinstance(draws, StepFunction) else values

    def _edge_indices(self, shifts: Floats) -> Ints:
        """The edge at which each shift lies, or -1."""
        edges = self.grid.edges
        nearest = np.searchsorted((edges[:-1] + edges[1:]) / 2, shifts)
        return np.where(np.abs(edges[nearest] - shifts) <= _ROUNDING, nearest, -1)

    def _odds(self, edges: Ints, actions: Ints) -> Odds:
        """The interval of every choice, for step functions whose shifts lie at these edges."""
        size, m = edges.shape
        count, n = self._losses.shape
        phi = np.vstack([np.zeros(n), np.cumsum(self._energies, axis=0)])
        starts = np.column_stack([np.zeros(size, dtype=np.int64), edges])
        odds = Odds.blank(size, m)
        for j, lasting in zip(range(m, -1, -1), self._lasting(phi)):
            finishing = lasting + phi[:-1]  # the same from super-task c on
            rows = np.flatnonzero(starts[:, j] < count)
            start, action = starts[rows, j], actions[rows, j]
            choices = finishing[start]
            if j > 0:
                choices[np.arange(len(rows)), actions[rows, j - 1]] = -np.inf
                if self._prior.transitions is not None:
                    choices += self._prior.rules.log_transitions[actions[rows, j - 1]]
            odds.actions.low[rows, j], odds.actions.high[rows, j] = action_intervals(choices, action)
            if j < m:
                end = edges[rows, j]
                reaches = np.exp(lasting[end - 1, action] - lasting[start, action])
                passes = np.exp(lasting[np.minimum(end, count - 1), action] - lasting[start, action])
                odds.shifts.low[rows, j] = 1 - reaches
                odds.shifts.high[rows, j] = np.where(end < count, 1 - passes, 1.0)
        return odds

    def _lasting(self, phi: Floats) -> Iterator[Floats]:
        """For each segment from the last to the first, ``(M, N)``: the log weight of playing k from task 0 through
        super-task c, and then going on in any way with the shifts that the segment has left."""
        if not self._prior.is_plain:
            yield from (future - phi[:-1] for future in self.vectors.future.swapaxes(0, 1)[::-1])
            return
        lasting = np.tile(-phi[-1], (len(phi) - 1, 1))
        while True:
            yield lasting
            shifting = _log_sum_of_others(lasting[1:] + phi[1:-1]) - phi[1:-1]  # at each inner edge
            lasting = np.logaddexp.accumulate(np.vstack([-phi[-1], shifting[::-1]]), axis=0)[::-1]


def _log_sum_of_others(logs: Floats) -> Floats:
    """For each entry, the log of the sum of the exponentials of the rest of its row. Nothing is subtracted."""
    padded = np.pad(logs, ((0, 0), (1, 1)), constant_values=-np.inf)
    from_left = np.logaddexp.accumulate(padded, axis=1)
    from_right = np.logaddexp.accumulate(padded[:, ::-1], axis=1)[:, ::-1]
    return np.logaddexp(from_left[:, :-2], from_right[:, 2:])
