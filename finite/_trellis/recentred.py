"""A Gibbs law that stays right when eta times the losses has no digits left, for graphs that are not too large.

If the constraint forces a loss of 1 and eta is 1e17, every weight is near ``exp(-1e17)``, and float64 cannot tell one
such weight from two. The remedy is to charge each edge only its *excess*: what taking it costs beyond the best way to
finish from its node. Along a path the excesses add up to the path's loss less the least loss, so the law is the same.
But now the best paths lose exactly 0, and every path that matters has a small energy. Floats are fractions over a
power of two, so the excesses are found without any rounding, in Python's unbounded integers.
"""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finite._trellis.graph import Graph
from finite.core import checks
from finite.core.interrupts import checkpoint
from finite.core.jit import Floats, Ints, Seeds

#: The largest graph that is recentred. That takes about half a second.
MAX_EDGES = 1_000_000
_LARGEST_ENERGY = 10**300

Integers = NDArray[Any]  # of Python's own


def _as_integers(losses: Floats) -> tuple[Integers, Fraction]:
    """Whole numbers, and a unit that turns them into the losses exactly."""
    fractions, exponents = np.frexp(losses)
    lowest = int(exponents.min())
    digits = np.ldexp(fractions, 53).astype(np.int64).astype(object)
    return digits << (exponents - lowest).astype(object), Fraction(2) ** (lowest - 53)


def _excesses(graph: Graph, losses: Integers) -> tuple[list[Integers], int]:
    """For each task, the excess of each of its edges; and the least loss of any path."""
    excesses = []
    to_finish = np.zeros(len(graph.edges.end_loss), dtype=object)
    for task in range(graph.n_tasks - 1, -1, -1):
        first = graph.first_edges(task)
        through_edge = losses[task, graph.edges.action[graph.edges_of(task)]] + to_finish[graph.targets_of(task)]
        to_finish = np.minimum.reduceat(through_edge, first)
        degrees = np.diff(first, append=len(through_edge))
        excesses.append(through_edge - np.repeat(to_finish, degrees))
    return excesses[::-1], to_finish[0]


def best(graph: Graph, losses: Floats) -> Ints:
    """A path of least loss under ``(M, width)`` losses, with no rounding: it takes only edges with no excess."""
    excesses, _ = _excesses(graph, _as_integers(losses)[0])
    x = np.empty(graph.n_tasks, dtype=np.int64)
    node = 0
    for task, excess in enumerate(excesses):
        edge = graph.first_edges(task)[node]
        while excess[edge] > 0:
            edge += 1
        x[task] = graph.edges.action[graph.edges_of(task)][edge]
        node = graph.targets_of(task)[edge]
    return x


class Recentred:
    """The law of ``(M, width)`` losses at the rate ``eta`` on the paths of ``graph``. It answers as ``Tabulated``."""

    def __init__(self, graph: Graph, losses: Floats, eta: float) -> None:
        self.graph = graph
        self._losses, unit = _as_integers(losses)
        self._unit_energy = unit * Fraction(eta)
        # Each edge needs a loss of its own. So in a copy of the graph, an edge's action is its number in its layer.
        layer_sizes = np.diff(graph.edges.rows[graph.edges.layers[:-1]])
        widest = int(layer_sizes.max())
        checks.fits(32 * graph.n_tasks * widest, "the law at so large an eta", "use a smaller eta")
        numbers = np.concatenate([np.arange(size, dtype=np.int32) for size in layer_sizes])
        self._by_edge = Graph(graph.edges._replace(action=numbers), widest)

        self._energies = np.full((graph.n_tasks, widest), np.inf)
        excesses, self._least_loss = _excesses(graph, self._losses)
        for task, excess in enumerate(excesses):
            self._energies[task, : len(excess)] = self._as_energies(excess)
        self._table = self._by_edge.fill(self._energies, 1.0)
        self.log_normalizer = self._table.log_normalizer - float(self._least_loss * self._unit_energy)

    def _actions(self, task: int) -> NDArray[np.int32]:
        return self.graph.edges.action[self.graph.edges_of(task)]

    def _as_energies(self, losses: Integers) -> Floats:
        numerator, denominator = self._unit_energy.as_integer_ratio()
        limit = np.array(_LARGEST_ENERGY * denominator, dtype=object)
        return (np.clip(losses * numerator, -limit, limit) / denominator).astype(np.float64)

    def _by_action(self, of_edges: Floats) -> Floats:
        out = np.empty((self.graph.n_tasks, self.graph.width))
        for task in range(self.graph.n_tasks):
            actions = self._actions(task)
            out[task] = np.bincount(actions, of_edges[task, : len(actions)], self.graph.width)
        return out

    def marginals(self) -> Floats:
        return self._by_action(self._by_edge.marginals(self._table))

    def marginals_given(self, tasks: Ints, actions: Ints) -> Floats:
        out = np.empty((len(tasks), self.graph.n_tasks, self.graph.width))
        for i, (task, action) in enumerate(zip(tasks, actions)):
            checkpoint()
            forced = self._energies.copy()
            forced[task, np.flatnonzero(self._actions(task) != action)] = np.inf
            out[i] = self._by_action(self._by_edge.marginals(self._by_edge.fill(forced, 1.0)))
        return out

    def draw(self, seeds: Seeds) -> Ints:
        out = self._by_edge.draw(self._table, seeds)
        for task in range(self.graph.n_tasks):
            out[:, task] = self._actions(task)[out[:, task]]
        return out

    def log_probs(self, vectors: Ints) -> Floats:
        losses = self._losses[np.arange(self.graph.n_tasks), vectors].sum(axis=1)
        return -self._as_energies(losses - self._least_loss) - self._table.log_normalizer
