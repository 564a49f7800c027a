"""A proposal with a bound on its error that does not depend on the horizon.

The perfect proposal would draw each segment from the ideal law itself: in proportion to the segment's own weight,
times the weight of all the ways to finish after it. This one draws from a fine bar chart of that product, so a
particle's weight only corrects for how the true curve varies within one bar. Section 9.2 of the paper asks for such a
proposal, with an error that is free of t.

It uses only the law's public views, so you can copy this file and ``guided_table.py`` as a start for your own.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from continuum.law import Gibbs
from continuum.law.landscape import cells
from continuum.proposals import guided_table
from continuum.proposals.guided_table import Table
from continuum.proposals.protocol import Move
from finite.core import checks
from finite.core.jit import Floats, Ints

_CELLS_PER_SHIFT = 32
_TRIAL_PATHS = 128
_AIMED_VARIANCE = 1 / 30  # of a path's weight over its mean
_MAX_REFINEMENTS = 6


class _Trial(NamedTuple):
    shifts: Floats  # (m, paths)
    variance: float  # of the paths' weights over their mean


def _try_table(law: Gibbs, table: Table, rng: np.random.Generator) -> _Trial:
    """Draw a few whole step functions from the table, and see how uneven their weights are."""
    edges = np.zeros((law.max_shifts + 2, _TRIAL_PATHS))
    log_weights = np.zeros(_TRIAL_PATHS)
    for segment in range(law.max_shifts + 1):
        start = edges[segment]
        drawn = guided_table.consult(law, table, segment, start, rng.random((_TRIAL_PATHS, 2)))
        log_weights -= law.segment_energies(drawn.actions, start, drawn.end) + drawn.log_density
        edges[segment + 1] = drawn.end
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
        return edges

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
        """The table for ``law``. It is built on first use, and kept with the law."""
        return law.cached(self, lambda: self._build(law))

    def prepare(self, law: Gibbs) -> "Guided":
        """Build the table for a law, unless that is done already.

        Args:
            law: The ideal law, with which the table is kept.

        Returns:
            This proposal.
        """
        self._table(law)
        return self

    def propose(self, law: Gibbs, segment: int, start: Floats, rng: np.random.Generator) -> Move:
        """Draw one more segment for each of K particles.

        Args:
            law: The ideal law.
            segment: The segment's number, from 0 to m.
            start: ``(K,)``, where each particle's segment begins.
            rng: The only source of randomness.

        Returns:
            Each particle's action, its end, and the log density of that pair, each ``(K,)``.
        """
        return self.from_uniforms(law, segment, start, rng.random((len(start), 2)))

    def from_uniforms(self, law: Gibbs, segment: int, start: Floats, u: Floats) -> Move:
        """As :meth:`propose`, but from the given uniform numbers.

        Args:
            law: The ideal law.
            segment: The segment's number, from 0 to m.
            start: ``(K,)``, where each particle's segment begins.
            u: ``(K, 2)`` numbers in [0, 1). Column 0 chooses the action, and column 1 the end.

        Returns:
            Each particle's action, its end, and the log density of that pair, each ``(K,)``.
        """
        drawn = guided_table.consult(law, self._table(law), segment, start, u)
        return drawn.actions, drawn.end, drawn.log_density

    def log_density(self, law: Gibbs, segment: int, start: Floats, actions: Ints, end: Floats) -> Floats:
        """How likely :meth:`propose` is to draw the given segments.

        Args:
            law: The ideal law.
            segment: The segment's number, from 0 to m.
            start: ``(K,)``, where each particle's segment begins.
            actions: ``(K,)``, the segments' actions.
            end: ``(K,)``, their ends.

        Returns:
            ``(K,)``, the log densities.
        """
        return guided_table.log_density(law, self._table(law), segment, start, actions, end)

    def log_lookahead(self, law: Gibbs, segment: int, start: Floats) -> Floats:
        """The weight of all the ways to finish from ``start``, as the table has it.

        Args:
            law: The ideal law.
            segment: The segment's number, from 0 to m.
            start: ``(K,)``, where each particle's segment begins.

        Returns:
            ``(K,)``, the log of that weight, up to a constant.
        """
        # The table knows the landscape; the least loss, which it leaves out, is put back.
        return guided_table.consult(law, self._table(law), segment, start).log_mass - law.floor_after(start)

    def weight_bound(self, n_actions: int, max_shifts: int) -> float:
        """A proved bound on the ideal law's density over this proposal's, for any step function, loss and eta.

        Args:
            n_actions: The number N of actions, on which the bound does not depend.
            max_shifts: The number m of shifts.

        Returns:
            ``m! exp(2 sqrt(0.4 m) / resolution)``, or infinity if float64 cannot hold that.
        """
        m = checks.whole("max_shifts", max_shifts)
        log_bound = math.lgamma(m + 1) + 2 * math.sqrt(0.4 * m) / self.resolution
        return math.exp(log_bound) if log_bound < 700 else math.inf
