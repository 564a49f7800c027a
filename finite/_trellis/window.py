"""The next action lies in a window ``low[k]..high[k]`` of the last: coherence, escalation, no constraint. O(M N).

These are the first two examples of the paper's section 3. To go on from a task, one needs only its action. The windows
of neighbouring actions overlap, so their sums can share nearly all their additions.

``B[j, k]`` is the weight of tasks ``j`` onwards with action ``k`` at ``j``. With ``w`` for the task's own weights,

    B[j, k] = w[j, k] * (the sum of B[j+1] over the window of k).

``window_sums`` finds those sums in wide numbers, and ``window_plain`` more quickly where plain floats are safe. A
task's weights are relative to one of its losses, its *reference*, which the table notes.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from finite._trellis.base import Compiled, Kernels, Sums, batched
from finite._trellis.window_plain import OFFSET, REFERENCE, SOURCE, fill_plain
from finite._trellis.window_sums import Plan, make_plan, new_sweeps, window_sums
from finite.core import wide
from finite.core.jit import Floats, Ints, Seeds, helper, kernel, lean_kernel
from finite.core.streams import uniform

#: The windows of successors, those of predecessors, and whether all windows reach equally far.
Layout: TypeAlias = tuple[Plan, Plan, bool]

_FRAME_PAYS = 4  # a frame that serves fewer tasks has cost more than it saved
_WAIT = 32  # and so many tasks then pass before the next is tried
_SHORT_WINDOW = 8  # adding up so few entries is quicker than an exponential


@kernel
def fill(layout: Layout, losses: Floats, eta: float, mant: Floats, expo: Floats, notes: Floats) -> Sums:
    successors, _, evenly_spaced = layout
    n_tasks, n = losses.shape
    sweeps = new_sweeps(n)
    weight_m, weight_e = np.empty(n), np.empty(n)
    sum_m, sum_e = np.empty(n), np.empty(n)
    done = n_tasks - 1
    for j in range(n_tasks):
        notes[j, SOURCE], notes[j, OFFSET] = j, 0.0
    notes[done, REFERENCE] = wide.weights(losses[done], eta, mant[done], expo[done])
    next_try = done
    while done > 0:
        if _FRAME_PAYS <= done <= next_try:
            reached = fill_plain(successors, evenly_spaced, losses, eta, mant, expo, notes, done)
            next_try = reached - 1 if done - reached >= _FRAME_PAYS else reached - _WAIT
            done = reached
            continue
        window_sums(successors, mant[done], expo[done], sweeps, sum_m, sum_e)
        done -= 1
        notes[done, REFERENCE] = wide.weights(losses[done], eta, weight_m, weight_e)
        for k in range(n):
            mant[done, k], expo[done, k] = wide.normalise(weight_m[k] * sum_m[k], weight_e[k] + sum_e[k])
    floor, size = 0.0, 0.0
    for j in range(n_tasks):
        floor += notes[j, REFERENCE]
        size += abs(notes[j, REFERENCE])
    m, e = wide.total(mant[0], expo[0], n)
    return wide.log(m, e) - eta * floor, size


@kernel
def flow(layout: Layout, losses: Floats, eta: float, mant: Floats, expo: Floats, notes: Floats, out: Floats) -> None:
    _, predecessors, _ = layout
    n_tasks, n = losses.shape
    sweeps = new_sweeps(n)
    row_m, row_e = np.empty(n), np.empty(n)
    before_m, before_e = np.empty(n), np.empty(n)  # the weight of the tasks before j, given action k at j
    for k in range(n):
        before_m[k], before_e[k] = 1.0, 0.0
    for j in range(n_tasks):
        exponents = expo[int(notes[j, SOURCE])]  # the offset is the same for the whole row, and cancels
        for k in range(n):
            row_m[k], row_e[k] = wide.normalise(before_m[k] * mant[j, k], before_e[k] + exponents[k])
        m, e = wide.total(row_m, row_e, n)
        for k in range(n):
            out[j, k] = row_m[k] * wide.power(row_e[k] - e) / m
        wide.weights(losses[j], eta, row_m, row_e)
        for k in range(n):
            row_m[k], row_e[k] = wide.normalise(row_m[k] * before_m[k], row_e[k] + before_e[k])
        window_sums(predecessors, row_m, row_e, sweeps, before_m, before_e)


@helper
def _pick_by_known_sum(
    j: int, last: int, first: int, stop: int, u: float, energy: float, mant: Floats, expo: Floats, notes: Floats
) -> int:
    """Task j's action in the window ``first..stop-1`` of the action ``last``, without adding the window up.

    That sum is the last action's entry over its own weight, ``exp(-energy)``. Returns -1 if it is not known to its last
    digits, or if rounding leaves no action.
    """
    last_exponent = expo[int(notes[j - 1, SOURCE]), last] + notes[j - 1, OFFSET]
    if not (energy <= wide.PLAIN_ENERGY and last_exponent > -wide.EXACT_EXPONENT):
        return -1
    weight_m, weight_e = wide.exp(-energy)
    left = u * mant[j - 1, last] / weight_m
    unit = last_exponent - weight_e - notes[j, OFFSET]
    row, exponents = mant[j], expo[int(notes[j, SOURCE])]
    for k in range(np.uint64(first), np.uint64(stop)):
        left -= row[k] * wide.power(exponents[k] - unit)
        if left < 0.0:
            return int(np.int64(k))
    return -1


@lean_kernel
def draw(
    layout: Layout, losses: Floats, eta: float, mant: Floats, expo: Floats, notes: Floats, seeds: Seeds, out: Ints
) -> None:
    successors, _, _ = layout
    low, high, _, _ = successors
    n_tasks, n = losses.shape
    for i in range(len(seeds)):
        state, last = seeds[i], 0
        first, stop = 0, n
        for j in range(n_tasks):
            state, u = uniform(state)
            k = -1
            if j > 0 and stop - first > _SHORT_WINDOW:
                energy = (losses[j - 1, last] - notes[j - 1, REFERENCE]) * eta
                k = _pick_by_known_sum(j, last, first, stop, u, energy, mant, expo, notes)
            if k < 0:
                k = first + wide.pick(mant[j, first:], expo[int(notes[j, SOURCE]), first:], stop - first, u)
            out[i, j] = k
            last, first, stop = k, low[k], high[k] + 1


@kernel
def best(layout: Layout, losses: Floats, value: Floats, out: Ints) -> None:
    """``value[j, k]`` is the least loss of tasks j onwards with action k at j. Minima take the place of the sums."""
    successors, _, _ = layout
    low, high, prefix_end, edges = successors
    n_tasks, n = losses.shape
    suffix_min, prefix_min = np.zeros(n), np.zeros(n + 1)
    prefix_min[n] = math.inf
    for j in range(n_tasks - 1, -1, -1):
        floor = wide.least(losses[j])
        for k in range(n):
            value[j, k] = losses[j, k] - floor + min(suffix_min[low[k]], prefix_min[prefix_end[k]])
        for b in range(len(edges) - 1):
            down = up = math.inf
            for i in range(edges[b + 1] - edges[b]):
                down, up = min(down, value[j, edges[b + 1] - 1 - i]), min(up, value[j, edges[b] + i])
                suffix_min[edges[b + 1] - 1 - i], prefix_min[edges[b] + i] = down, up
    first, stop = 0, n
    for j in range(n_tasks):
        k = first
        for a in range(first, stop):
            if value[j, a] < value[j, k]:
                k = a
        out[j], first, stop = k, low[k], high[k] + 1


class Window(Compiled):
    """The vectors in which action k is followed by one of ``low[k]..high[k]``. Both rise with k, and enclose it."""

    kernels = Kernels(fill, flow, draw, batched(fill, flow), best)

    def __init__(self, n_tasks: int, low: Ints, high: Ints) -> None:
        n = len(low)
        self.n_tasks = n_tasks
        self.width = n
        self.low = low
        self.high = high
        self.shape = (n_tasks, n)
        self.notes_shape = (n_tasks, 3)
        self.n_terms = 2 * n_tasks * (n + 4)
        self.draw_cost = n_tasks * (10 + int((high - low).max()))
        actions = np.arange(n)
        predecessors = make_plan(np.searchsorted(high, actions), np.searchsorted(low, actions, "right") - 1)
        reach_down, reach_up = n - 1 - low[-1], high[0]
        even_below = np.array_equal(low, np.maximum(actions - reach_down, 0))
        even_above = np.array_equal(high, np.minimum(actions + reach_up, n - 1))
        self.layout = (make_plan(low, high), predecessors, even_below and even_above)

    @property
    def max_edges(self) -> int:
        return self.n_tasks * self.width**2

    def count(self) -> int:
        self._check_size(planes=1)  # counting takes longer than filling that table
        if (self.low == 0).all() and (self.high == self.width - 1).all():
            return int(self.width**self.n_tasks)
        ways = np.ones(self.width, dtype=object)
        for _ in range(self.n_tasks - 1):
            below = np.cumsum(ways)
            ways = below[self.high] - (below - ways)[self.low]
        return int(ways.sum())

    def contains(self, vectors: Ints) -> NDArray[np.bool_]:
        last, following = vectors[:, :-1], vectors[:, 1:]
        return np.asarray(((self.low[last] <= following) & (following <= self.high[last])).all(axis=1))
