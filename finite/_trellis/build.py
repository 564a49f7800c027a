"""From state machines to a graph whose paths are the legal vectors (the paper's sections 5.1 and 5.2).

Start in each machine's first state, and try every action at the first task. Equal states are merged, since what may
follow them is the same, and the next task goes on from what is left. At the end, drop all that cannot finish.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from finite._trellis.graph import Edges, Graph, Int32s
from finite._trellis.machines import ILLEGAL, Machine
from finite.core.checks import SizeLimitError, describe_bytes, fits
from finite.core.jit import Ints, kernel

MAX_EDGES = 50_000_000
BYTES_PER_EDGE = 32  # at the peak of a build
_BYTES_PER_TASK = 500  # of a layer's arrays, however few its edges


class NoLegalVectorError(ValueError):
    """Nothing satisfies the constraint."""


@kernel
def _number_pairs(left: Ints, right: Ints, numbers: Ints, first: Ints) -> int:
    """Fill ``numbers`` and the start of ``first`` by a hash table, and return how many pairs are distinct."""
    size, bits = len(left), 4
    while 1 << bits < 2 * size:
        bits += 1
    slots = np.zeros(1 << bits, dtype=np.int32)  # a number plus one, or 0 where empty
    count = 0
    for i in range(size):
        key = np.uint64(right[i])
        key = (key ^ (key >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(left[i])
        slot = np.int64((key * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - bits))
        while slots[slot] and (left[first[slots[slot] - 1]] != left[i] or right[first[slots[slot] - 1]] != right[i]):
            slot = (slot + 1) & (len(slots) - 1)
        if not slots[slot]:
            first[count] = i
            count += 1
            slots[slot] = count
        numbers[i] = slots[slot] - 1
    return count


def number_pairs(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """Number the distinct pairs in order of appearance. Returns each pair's number, and where each number first is."""
    numbers = np.empty(len(left), dtype=np.int64)
    first = np.empty(len(left), dtype=np.int64)
    count = _number_pairs(left, right, numbers, first)
    return numbers, first[:count]


@kernel
def _count_useful_edges(rows: Ints, target: Int32s, alive: NDArray[np.bool_], degrees: Ints) -> None:
    for v in range(len(alive) - 1, -1, -1):
        for edge in range(rows[v], rows[v + 1]):
            if alive[target[edge]]:
                alive[v] = True
                degrees[v] += 1


def assemble(
    degrees: Sequence[Ints], actions: Sequence[Int32s], targets: Sequence[Ints | Int32s], n_ends: int
) -> Edges:
    """Join the layers of a graph, whose targets are numbered from 0 within the next layer."""
    layers = np.cumsum([0, *map(len, degrees), n_ends], dtype=np.int64)
    rows = np.cumsum(np.concatenate([[0], *degrees, np.zeros(n_ends, dtype=np.int64)]))
    target = np.concatenate([to + first for to, first in zip(targets, layers[1:].tolist())], dtype=np.int32)
    return Edges(layers, rows, np.concatenate(actions, dtype=np.int32), target, np.zeros(n_ends))


def _prune(edges: Edges, accepted: NDArray[np.bool_]) -> Edges:
    alive = np.concatenate([np.zeros(edges.layers[-2], dtype=np.bool_), accepted])
    degrees = np.zeros(len(alive), dtype=np.int64)
    _count_useful_edges(edges.rows, edges.target, alive, degrees)
    before = np.concatenate([[0], np.cumsum(alive)])
    keep = alive[edges.target]
    rows = np.concatenate([[0], np.cumsum(degrees[alive])])
    target = before.astype(np.int32)[edges.target[keep]]
    return Edges(before[edges.layers], rows, edges.action[keep], target, np.zeros(np.count_nonzero(accepted)))


def _layer(
    machines: Sequence[Machine], states: Sequence[Ints], task: int, idle: bool, name: str
) -> tuple[Ints, Int32s, Int32s, list[Ints]]:
    """One task's edges, as each node's degree and each edge's action and target; and the next layer's states."""
    following = [machine.advance(task, own) for machine, own in zip(machines, states)]
    if idle:
        following = [np.column_stack([moved, own]) for moved, own in zip(following, states)]
    legal = np.logical_and.reduce([moved != ILLEGAL for moved in following])
    following = [moved[legal] for moved in following]
    if not len(following[0]):
        raise NoLegalVectorError(f"no vector satisfies {name}: no action is legal at task {task} (counting from 0)")
    numbers = following[0]
    for moved in following[1:] or following:
        numbers, first = number_pairs(numbers, moved)
    degree, action = np.count_nonzero(legal, axis=1), np.nonzero(legal)[1].astype(np.int32)
    return degree, action, numbers.astype(np.int32), [moved[first] for moved in following]


def explore(machines: Sequence[Machine], n_tasks: int, n_actions: int, idle: bool, name: str) -> Graph:
    """The graph of the vectors that every machine accepts. ``name`` is the constraint's, for messages."""
    fits(_BYTES_PER_TASK * n_tasks, f"the graph of {name} on {n_tasks:,} tasks", "use fewer tasks")
    states = [np.array([machine.start], dtype=np.int64) for machine in machines]
    degrees, actions, targets, n_edges = [], [], [], 0
    width = n_actions + 1 if idle else n_actions
    is_steady = False  # whether the last layer led to the states that it began with, so that it can serve again
    for task in range(n_tasks):
        if (reach := n_edges + len(states[0]) * width) > MAX_EDGES:
            raise SizeLimitError(
                f"the graph of {name} reaches {reach:,} edges by task {task} of {n_tasks} (about "
                f"{describe_bytes(reach * BYTES_PER_EDGE)} so far), past the size limit of {MAX_EDGES:,}; "
                "use fewer tasks, fewer joined constraints, or costs rounded to fewer digits"
            )
        if not (is_steady and all(machine.repeats(task) for machine in machines)):
            degree, action, target, following = _layer(machines, states, task, idle, name)
            is_steady, states = all(map(np.array_equal, following, states)), following
        degrees.append(degree)
        actions.append(action)
        targets.append(target)
        n_edges += len(target)
    accepted = np.logical_and.reduce([machine.accept(own) for machine, own in zip(machines, states)])
    if not accepted.any():
        raise NoLegalVectorError(f"no vector satisfies {name}: no way through the {n_tasks} tasks ends as it requires")
    graph = Graph(_prune(assemble(degrees, actions, targets, len(accepted)), accepted), width)
    graph.find_unusable()
    return graph
