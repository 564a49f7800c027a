"""Any deterministic layered graph, as sparse rows of edges labelled with actions. Every pass is O(edges).

This is the graph of the paper's section 5.2. A node's weight is the sum, over its edges, of the edge's weight times
the weight of the node that it leads to.

Nodes are numbered layer by layer from the source, 0. Layer ``j`` is nodes ``layers[j]:layers[j+1]``, where the choice
for task ``j`` is made, and layer M holds the ends. Each end has a loss of its own, which global losses use.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from finite._trellis.base import Compiled, Filled, Kernels, Sums, batched
from finite.core import wide
from finite.core.jit import Floats, Ints, Seeds, kernel, lean_kernel
from finite.core.streams import uniform
from finite.core.threads import spread

Int32s = NDArray[np.int32]


class Edges(NamedTuple):
    """A layered graph. An edge is an index into ``action`` and ``target``."""

    layers: Ints  # (M + 2,)
    rows: Ints  # (nodes + 1,): node v owns edges rows[v]:rows[v+1]
    action: Int32s
    target: Int32s
    end_loss: Floats


Layout = tuple[Ints, Ints, Int32s, Int32s, Floats]  # Edges as a plain tuple, which Numba dispatches on faster


@kernel
def fill(layout: Layout, losses: Floats, eta: float, mant: Floats, expo: Floats, _notes: Floats) -> Sums:
    layers, rows, action, target, end_loss = layout
    n_tasks, n = losses.shape
    weight_m, weight_e = np.empty(n), np.empty(n)
    floor = wide.weights(end_loss, eta, mant[layers[n_tasks] :], expo[layers[n_tasks] :])
    size = abs(floor)
    for j in range(n_tasks - 1, -1, -1):
        reference = wide.weights(losses[j], eta, weight_m, weight_e)
        floor += reference
        size += abs(reference)
        for v in range(layers[j], layers[j + 1]):
            m, e = 0.0, wide.ZERO
            for edge in range(np.uint64(rows[v]), np.uint64(rows[v + 1])):  # unsigned: no test for negative indices
                k, to = np.uint32(action[edge]), np.uint32(target[edge])
                m, e = wide.absorb(m, e, weight_m[k] * mant[to], weight_e[k] + expo[to])
            mant[v], expo[v] = wide.normalise(m, e)
    return wide.log(mant[0], expo[0]) - eta * floor, size


@kernel
def _pass_through(
    layout: Layout, losses: Floats, eta: float, mant: Floats, expo: Floats, out: Floats, passing: Floats
) -> None:
    """Add the marginals to ``out``, and the chance of passing through each node to ``passing``."""
    layers, rows, action, target, _ = layout
    n_tasks, n = losses.shape
    weight_m, weight_e = np.empty(n), np.empty(n)
    edge_m, edge_e = np.empty(n), np.empty(n)
    passing[0] = 1.0
    for j in range(n_tasks):
        wide.weights(losses[j], eta, weight_m, weight_e)
        for v in range(layers[j], layers[j + 1]):
            if passing[v] > 0.0:
                first, degree = rows[v], rows[v + 1] - rows[v]
                for i in range(degree):
                    k, to = action[first + i], target[first + i]
                    edge_m[i], edge_e[i] = weight_m[k] * mant[to], weight_e[k] + expo[to]
                m, e = wide.total(edge_m, edge_e, degree)
                share = passing[v] / m
                for i in range(degree):
                    mass = share * edge_m[i] * wide.power(edge_e[i] - e)
                    out[j, action[first + i]] += mass
                    passing[target[first + i]] += mass


@kernel
def flow(layout: Layout, losses: Floats, eta: float, mant: Floats, expo: Floats, _notes: Floats, out: Floats) -> None:
    _pass_through(layout, losses, eta, mant, expo, out, np.zeros(len(mant)))


@kernel
def draw(
    layout: Layout, losses: Floats, eta: float, mant: Floats, expo: Floats, _notes: Floats, seeds: Seeds, out: Ints
) -> None:
    _, rows, action, target, _ = layout
    n_tasks, n = losses.shape
    weight_m, weight_e = np.empty((n_tasks, n)), np.empty((n_tasks, n))
    edge_m, edge_e = np.empty(n), np.empty(n)
    for j in range(n_tasks):
        wide.weights(losses[j], eta, weight_m[j], weight_e[j])
    for d in range(len(seeds)):
        state, v = seeds[d], 0
        for j in range(n_tasks):
            first, degree = rows[v], rows[v + 1] - rows[v]
            for i in range(degree):
                k, to = action[first + i], target[first + i]
                edge_m[i], edge_e[i] = weight_m[j, k] * mant[to], weight_e[j, k] + expo[to]
            state, u = uniform(state)
            edge = first + wide.pick(edge_m, edge_e, degree, u)
            out[d, j], v = action[edge], target[edge]


@kernel
def best(layout: Layout, losses: Floats, value: Floats, out: Ints) -> None:
    layers, rows, action, target, end_loss = layout
    n_tasks = len(losses)
    choice = np.empty(len(value), dtype=np.int64)
    for i in range(len(end_loss)):
        value[layers[n_tasks] + i] = end_loss[i]
    for j in range(n_tasks - 1, -1, -1):
        floor = wide.least(losses[j])
        for v in range(layers[j], layers[j + 1]):
            value[v], choice[v] = math.inf, rows[v]
            for edge in range(rows[v], rows[v + 1]):
                candidate = losses[j, action[edge]] - floor + value[target[edge]]
                if candidate < value[v]:
                    value[v], choice[v] = candidate, edge
    v = 0
    for j in range(n_tasks):
        out[j], v = action[choice[v]], target[choice[v]]


@kernel
def _walk(layout: Layout, vectors: Ints, legal: NDArray[np.bool_]) -> None:
    _, rows, action, target, _ = layout
    for i in range(len(vectors)):
        v = 0
        for k in vectors[i]:
            edge = rows[v]
            while edge < rows[v + 1] and action[edge] != k:
                edge += 1
            if edge == rows[v + 1]:
                legal[i] = False
                break
            v = target[edge]


class Leaving(NamedTuple):
    """The edges that leave a list of nodes, node by node."""

    degrees: Ints  # of each node
    source: Ints  # of each edge: the position of its node in the list
    action: Ints
    target: Ints


def trace_back(parents: Sequence[Ints], actions: Sequence[Ints]) -> Ints:
    """``(K, M)`` vectors, from each task's list of prefixes: their parents in the list before, and their actions."""
    ancestors = np.arange(len(actions[-1]))
    vectors = np.empty((len(ancestors), len(actions)), dtype=np.int64)
    for task in range(len(actions) - 1, -1, -1):
        vectors[:, task] = actions[task][ancestors]
        ancestors = parents[task][ancestors]
    return vectors


@lean_kernel
def _list_edges(layout: Layout, nodes: Ints, sources: Ints, actions: Ints, targets: Ints) -> None:
    _, rows, action, target, _ = layout
    at = 0
    for i in range(len(nodes)):
        for edge in range(rows[nodes[i]], rows[nodes[i] + 1]):
            sources[at], actions[at], targets[at] = i, action[edge], target[edge]
            at += 1


@lean_kernel
def _clear_used(layout: Layout, unusable: NDArray[np.bool_]) -> None:
    layers, rows, action, _, _ = layout
    for j in range(len(unusable)):
        for edge in range(rows[layers[j]], rows[layers[j + 1]]):
            unusable[j, action[edge]] = False


class Graph(Compiled):
    """The paths of ``edges``, whose actions are below ``width``. Every node lies on a path."""

    kernels = Kernels(fill, flow, draw, batched(fill, flow), best)

    def __init__(self, edges: Edges, width: int) -> None:
        self.edges = edges
        self.layout = tuple(edges)
        self.n_tasks = len(edges.layers) - 2
        self.width = width
        self.n_nodes = int(edges.layers[-1])
        self.shape = (self.n_nodes,)
        self.n_terms = len(edges.action)
        self.draw_cost = self.n_tasks * (10 + 2 * width)
        self._unusable: NDArray[np.bool_] | None = None

    def find_unusable(self) -> None:
        """Note the actions that no path takes at a task, for :meth:`usable`."""
        unusable = np.ones((self.n_tasks, self.width), dtype=np.bool_)
        _clear_used(self.layout, unusable)
        self._unusable = unusable if unusable.any() else None

    def usable(self, losses: Floats) -> Floats:
        return losses if self._unusable is None else np.where(self._unusable, np.inf, losses)

    @property
    def max_edges(self) -> int:
        return self.n_terms

    def edges_of(self, task: int) -> slice:
        """The edges that choose this task's action."""
        layers, rows = self.edges.layers, self.edges.rows
        return slice(rows[layers[task]], rows[layers[task + 1]])

    def first_edges(self, task: int) -> Ints:
        """Where the edges of each of this task's nodes begin, within :meth:`edges_of`."""
        first = self.edges.rows[self.edges.layers[task] : self.edges.layers[task + 1]]
        return first - first[0]

    def targets_of(self, task: int) -> Ints:
        """Where each of this task's edges leads, counting from the first node of the next layer."""
        return self.edges.target[self.edges_of(task)] - self.edges.layers[task + 1]

    def degrees(self, nodes: Ints) -> Ints:
        """How many edges leave each of these nodes."""
        return self.edges.rows[nodes + 1] - self.edges.rows[nodes]

    def leaving(self, nodes: Ints) -> Leaving:
        """All edges out of ``nodes``, which may repeat."""
        degrees = self.degrees(nodes)
        source, action, target = np.empty((3, degrees.sum()), dtype=np.int64)
        _list_edges(self.layout, nodes, source, action, target)
        return Leaving(degrees, source, action, target)

    def with_end_loss(self, end_loss: Floats) -> "Graph":
        """The same paths, each of which also loses the ``end_loss`` of the end that it reaches."""
        return Graph(self.edges._replace(end_loss=end_loss), self.width)

    def fill_from_ends(self, eta: float) -> Filled:
        """Tabulate the Gibbs law of the ends' losses alone."""
        return self.fill(np.zeros((self.n_tasks, self.width)), eta)

    def count(self) -> int:
        ways = np.ones(len(self.edges.end_loss), dtype=object)
        for task in range(self.n_tasks - 1, -1, -1):
            ways = np.add.reduceat(ways[self.targets_of(task)], self.first_edges(task))
        return int(ways[0])

    def vectors(self) -> Ints:
        """Every path, ``(count, M)``, in dictionary order. The caller makes sure that they are few enough."""
        nodes = np.zeros(1, dtype=np.int64)
        steps = []
        for _ in range(self.n_tasks):
            steps.append(self.leaving(nodes))
            nodes = steps[-1].target
        return trace_back([step.source for step in steps], [step.action for step in steps])

    def contains(self, vectors: Ints) -> NDArray[np.bool_]:
        legal = np.ones(len(vectors), dtype=np.bool_)
        spread(lambda part: _walk(self.layout, vectors[part], legal[part]), len(vectors), self.n_tasks * self.width)
        return legal

    def end_probabilities(self, table: Filled) -> Floats:
        """The chance that a draw finishes at each end."""
        marginals = np.zeros((self.n_tasks, self.width))
        passing = np.zeros(self.n_nodes)
        _pass_through(self.layout, table.losses, table.eta, table.mant, table.expo, marginals, passing)
        return passing[self.edges.layers[-2] :]
