"""A proposal with a bound on its error that does not depend on the horizon.

The perfect proposal would draw each segment from the ideal law itself: in proportion to the segment's own weight,
times the weight of all the ways to finish after it. This one draws from a fine bar chart of that product, so a
particle's weight only corrects for how the true curve varies within one bar. Section 9.2 of the paper asks for such a
proposal, with an error that is free of t. In the field's terms this is a twisted filter, whose twisting functions
are computed on a grid. Under a constraint that no table holds, it follows ``law.relaxed``.

It uses only the law's public views, so you can copy this file and ``guided_table.py`` as a start for your own.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from continuum.law import Gibbs
from continuum.law.landscape import cells
from continuum.proposals import guided_table
from continuum.proposals.capabilities import ignores_progress
from continuum.proposals.guided_table import Table
from continuum.proposals.protocol import Move, Progress, checked_allowed, piecewise_law, propose_by_uniforms
from finite.core import checks
from finite.core.jit import Floats, Ints

_CELLS_PER_SHIFT = 32
_TRIAL_PATHS = 128
_AIMED_VARIANCE = 1 / 30  # of a path's weight over its mean
_MAX_REFINEMENTS = 6


class _Trial(NamedTuple):
    shifts: Floats  # (m, paths)
    variance: float  # of the paths' weights over their mean


def _action_weights(
    law: Gibbs, start: Floats, previous: Ints | None, allowed: ArrayLike | None = None
) -> Floats | None:
    """``(K, N)``: the weight of each action after ``previous``, which is -1 at first; None if all are 1."""
    weights = None if allowed is None else checked_allowed(law, start, allowed)
    if previous is None or law.prior.transitions is None:
        return weights
    after = np.where(previous[:, None] < 0, 1.0, law.prior.transitions[previous])
    return after if weights is None else after * weights


def _try_table(law: Gibbs, table: Table, rng: np.random.Generator) -> _Trial:
    """Draw a few whole step functions from the table, and see how uneven their weights are."""
    edges = np.zeros((law.max_shifts + 2, _TRIAL_PATHS))
    actions = np.empty((law.max_shifts + 1, _TRIAL_PATHS), dtype=np.int64)
    log_weights, previous = np.zeros(_TRIAL_PATHS), None
    for segment in range(law.max_shifts + 1):
        start = edges[segment]
        weights = _action_weights(law, start, previous)
        drawn = guided_table.consult(law, table, segment, start, rng.random((_TRIAL_PATHS, 2)), weights)
        log_weights -= drawn.log_density
        if weights is not None:
            log_weights += np.log(np.maximum(weights[np.arange(_TRIAL_PATHS), drawn.actions], 1e-300))
        edges[segment + 1], actions[segment], previous = drawn.end, drawn.actions, drawn.actions
    log_weights -= (
        law.segment_energies(actions.ravel(), edges[:-1].ravel(), edges[1:].ravel()).reshape(actions.shape).sum(axis=0)
    )
    usable = np.isfinite(log_weights)  # a path has no density if rounding has put a shift at 1
    if not usable.any():
        return _Trial(edges[1:-1], math.inf)
    weights = np.exp(log_weights[usable] - log_weights[usable].max())
    return _Trial(edges[1:-1], float(np.var(weights / weights.mean())))


@dataclass(frozen=True)
class Guided:
    """Follows a table of the ideal law's own segments, so that its weights are bounded at any horizon.

    The table is built once for a law, and then tried on a few paths. While their weights have a relative variance
    above 1/30, it is split further where their shifts fell, up to 6 times. That figure is an aim, not a guarantee:
    what is proved is :meth:`weight_bound`.

    The methods are those of :class:`Proposal`. Those that take ``start`` also take ``allowed``: ``(K, N)`` booleans or
    weights, which limit or tilt each particle's choice of action.

    Args:
        resolution: Multiplies the number of cells, and divides the variance that is aimed at by its square.
    """

    resolution: float = 1.0
    batchable: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "resolution", checks.real("resolution", self.resolution, 0, above=True))

    def _first_edges(self, law: Gibbs) -> Floats:
        """Cells that are short, and that each hold at most ``sqrt(0.4 / m) / resolution`` of the landscape's mass."""
        land, m = law.landscape, law.max_shifts
        demand = self.resolution * (land.mass * math.sqrt(2.5 * m) + _CELLS_PER_SHIFT * m * land.breaks)
        count = max(1, math.ceil(demand[-1]))
        guided_table.check_size(law, count)
        edges, _ = cells(land, demand, count)
        return edges if law.prior.available is None else np.union1d(edges, law.prior.available.breaks)

    def _build(self, law: Gibbs) -> Table:
        table = guided_table.tabulate(law, self._first_edges(law))
        rng = np.random.default_rng(0)  # fixed, so that the table depends on the law alone
        for _ in range(_MAX_REFINEMENTS if law.max_shifts else 0):
            trial = _try_table(law, table, rng)
            if trial.variance * self.resolution**2 <= _AIMED_VARIANCE:
                break
            # Edges are only ever added, so no cell grows, and the proof of weight_bound holds for every table.
            count = math.ceil(self.resolution * _CELLS_PER_SHIFT * law.max_shifts)
            edges = np.union1d(table.edges, np.quantile(trial.shifts, np.linspace(0, 1, count + 1)))
            del table  # so that two are never in memory
            table = guided_table.tabulate(law, edges)
        return table

    def _table(self, law: Gibbs) -> Table:
        """The table of the nearest law that has one. It is built on first use, and kept with the law."""
        return law.cached(self, lambda: self._build(law.relaxed))

    def prepare(self, law: Gibbs) -> "Guided":
        """Build the table, which is kept with ``law``, unless that is done already. Return this proposal."""
        self._table(piecewise_law(law))
        return self

    def propose(
        self,
        law: Gibbs,
        segment: int,
        start: Floats,
        rng: np.random.Generator,
        progress: Progress | None = None,
        allowed: ArrayLike | None = None,
    ) -> Move:
        """As :meth:`Proposal.propose`."""
        return propose_by_uniforms(self, law, segment, start, rng, progress, allowed)

    def from_uniforms(
        self,
        law: Gibbs,
        segment: int,
        start: Floats,
        u: Floats,
        progress: Progress | None = None,
        allowed: ArrayLike | None = None,
    ) -> Move:
        """As :meth:`propose`, from ``(K, 2)`` numbers in [0, 1). Column 0 chooses the action, and column 1 the end."""
        weights = _action_weights(law, start, progress and progress.action, allowed)
        drawn = guided_table.consult(law.relaxed, self._table(law), segment, start, u, weights)
        return drawn.actions, drawn.end, drawn.log_density

    def log_density(
        self,
        law: Gibbs,
        segment: int,
        start: Floats,
        actions: Ints,
        end: Floats,
        progress: Progress | None = None,
        allowed: ArrayLike | None = None,
    ) -> Floats:
        """``(K,)``: the log density with which :meth:`propose` draws these ``(K,)`` actions and ends."""
        weights = _action_weights(law, start, progress and progress.action, allowed)
        return guided_table.log_density(law.relaxed, self._table(law), segment, start, actions, end, weights)

    def log_lookahead(
        self,
        law: Gibbs,
        segment: int,
        start: Floats,
        progress: Progress | None = None,
        allowed: ArrayLike | None = None,
    ) -> Floats:
        """``(K,)``: the log weight of all the ways to finish from ``start``, by the table and up to a constant."""
        weights = _action_weights(law, start, progress and progress.action, allowed)
        log_mass = guided_table.consult(law.relaxed, self._table(law), segment, start, None, weights).log_mass
        log_mass -= law.relaxed.floor_after(start)  # the least loss, which the table leaves out
        if progress is not None and progress.spent.size:  # the price of what was spent, which the relaxed law charges
            log_mass -= (progress.spent - start[:, None] * law.prior.budget_totals) @ law.tilts
        return log_mass

    def weight_bound(self, n_actions: int, max_shifts: int, law: Gibbs | None = None) -> float:
        """A proved bound on the ideal law's density over this proposal's, for any step function, loss and eta.

        Args:
            n_actions: The number N of actions, on which the bound does not depend.
            max_shifts: The number m of shifts.
            law: A law with the constraint and the kind of loss in question.

        Returns:
            ``m! exp(2 sqrt(0.4 m) / resolution)``, or infinity if float64 cannot hold that or the law has no table.
        """
        m = checks.whole("max_shifts", max_shifts)
        log_bound = math.lgamma(m + 1) + 2 * math.sqrt(0.4 * m) / self.resolution
        if law is not None and (not law.has_table or (law.prior.transitions is not None and ignores_progress(self))):
            return math.inf
        return math.exp(log_bound) if log_bound < 700 else math.inf


def table_of(proposal: Guided, law: Gibbs) -> Table:
    """The table that ``proposal`` follows under ``law``, for the filter that runs compiled on it."""
    return proposal._table(law)
