"""The chain's state on a grid, which the paper's section 9.2 mentions in passing.

Charge each step function as if its shifts stood at the nearest multiples of epsilon. Its weight then depends only on
the cell in which each shift lies, so a dynamic programme draws the cells and the actions, and the prior places each
shift within its cell. Unlike :class:`Discretized` this keeps the ideal prior, and so tends to the ideal law as epsilon
shrinks. docs/theory/ideal-law.md has the distance.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from continuum.law import Gibbs
from continuum.law.envelope import Table, tabulate
from continuum.law.grid import checked_epsilon, grid_edges
from continuum.law.landscape import Landscape
from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant
from continuum.model.point_masses import MOST_ENERGY, point_masses
from continuum.samplers._envelope_rejection import Envelope, draw_from
from continuum.samplers.base import allocate, checked_law
from continuum.samplers.exact import Exact
from finite.core import checks
from finite.core.jit import Floats
from finite.core.streams import RngLike, generator


@dataclass(frozen=True)
class StateGrid:
    """Independent draws from the ideal prior, weighted by the loss that they would have with their shifts on a grid.

    Diagnostics: ``tv_bound``, which is :meth:`distance_bound`.

    Args:
        epsilon: The grid's spacing, in (0, 1].
    """

    epsilon: float
    exact: ClassVar[bool] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "epsilon", checked_epsilon(self.epsilon))

    def _grid(self, law: Gibbs) -> tuple[Floats, Floats]:
        """The grid's points, and the midpoints between them, which part their cells."""
        checked_law(law).need_table("StateGrid's law")
        points = grid_edges(self.epsilon, law.n_actions)
        return points, (points[:-1] + points[1:]) / 2

    def _energies_to(self, law: Gibbs, points: Floats) -> Floats:
        return PiecewiseConstant(law.landscape.breaks, law.landscape.rates).integral(points)

    def rounded(self, law: Gibbs) -> Gibbs:
        """The law that :meth:`sample` draws from.

        Args:
            law: The ideal law, which must have a table.

        Returns:
            A law with the same prior, whose loss charges each stretch of the grid to the action at its midpoint. Its
            ``log_prob`` is against that same prior, so exact draws estimate its distance from ``law``.
        """
        points, midpoints = self._grid(law)
        energies = np.diff(self._energies_to(law, points), axis=0)
        if energies.max() > MOST_ENERGY:
            raise checks.SizeLimitError(
                f"eta times the loss of one stretch is {energies.max():.3g}, past the limit of {MOST_ENERGY:g}; lower "
                f"epsilon={self.epsilon!r}"
            )
        return law.cached((self, "law"), lambda: law.replace(loss=point_masses(midpoints, energies), eta=1.0))

    def distance_bound(self, law: Gibbs) -> float:
        """A proved bound on one draw's total variation from the ideal law.

        Args:
            law: The ideal law, which must have a table.

        Returns:
            ``tanh(m w / 2)``, where w is the most that rounding one shift can change a log weight. It is at most
            ``m eta R epsilon / 4``, where R is the largest difference between two actions' losses at one task.
        """
        halves = np.sort(np.concatenate(self._grid(law)))
        most_changed = np.diff(np.interp(halves, law.landscape.breaks, law.landscape.mass)).max()
        return math.tanh(law.max_shifts * most_changed / 2)

    def _table(self, law: Gibbs) -> tuple[Landscape, Table]:
        """An envelope that waives nothing: the loss jumps at the midpoints, and each jump is a cell of width zero."""
        points, midpoints = self._grid(law)
        breaks, flat = np.concatenate([[0.0], midpoints, [1.0]]), np.zeros((len(points), law.n_actions))
        land = law.landscape._replace(breaks=breaks, rates=flat, phi=self._energies_to(law, points))
        edges, piece = np.repeat(breaks, 2)[1:-1], np.repeat(np.arange(len(points)), 2)
        return land, tabulate(law, land, len(edges) - 1, lambda: (edges, piece))

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        """As :meth:`Sampler.sample`. The draws follow ``rounded(law)``, and their shifts do not lie on the grid."""
        shifts, actions = allocate(law, size)
        if law.prior.is_plain:
            land, table = law.cached(self, lambda: self._table(law))
            draws = draw_from(law, land, Envelope(table, 1.0), shifts, actions, generator(rng))
        else:
            draws = Exact().sample(self.rounded(law), size, rng)
        draws.diagnostics = {"tv_bound": law.cached((self, "bound"), lambda: self.distance_bound(law))}
        return draws
