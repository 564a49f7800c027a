"""At most m shifts, in O(M N m): the third example of the paper's section 3.

To go on from a task, one needs only its action and the number of shifts left. A vector then either stays, or spends a
shift on any *other* action. The others' weight is a row's total less one entry, so no sum over pairs is needed.

``B[j, s, k]`` is the weight of tasks ``j`` onwards with action ``k`` at ``j`` and *at most* ``s`` shifts to come.
With ``T[j, s]`` for the total of the row ``B[j, s]``,

    B[j, s, k] = w[j, k] * (B[j+1, s, k] + (T[j+1, s-1] - B[j+1, s-1, k])).

The subtraction is safe only because of "at most": ``B[j+1, s, k] >= B[j+1, s-1, k]``, so the bracket is at least
``T[j+1, s-1]``, and whatever digits cancel are below the last digit of the result.

A row starts *plain*: its entries share the total's exponent, and are computed in ordinary floats. It stays so while
each task's weights are plain and its entries are above ``2**-400``, since one more step then cannot underflow. After
that it is *wide*, with an exponent for each entry. A plain row's exponents are written out only for those who ask.

The table is stored last task first, so ``j`` counts from the end wherever it indexes ``mant`` and ``expo``. The fill
then writes memory in rising order, which the processor prefetches once the table outgrows its cache.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from finite._trellis.base import Compiled, Kernels, Sums, batched
from finite.core import wide
from finite.core.jit import Floats, Ints, Seeds, helper, kernel, lean_kernel
from finite.core.streams import uniform

_SMALLEST_PLAIN = 2.0**-400
# The notes on each row: its total as a wide number, and how its entries' exponents are kept.
_TOTAL_M, _TOTAL_E, _KIND = 0, 1, 2
_PLAIN, _WIDE = 0.0, 1.0


@helper
def _write_exponents(expo: Floats, notes: Floats, j: int, s: int) -> None:
    """Make a plain row readable as a wide one. It stays plain."""
    if notes[j, s, _KIND] == _PLAIN:
        shared = notes[j, s, _TOTAL_E]
        for k in range(expo.shape[2]):
            expo[j, s, k] = shared


@helper
def _exponent(expo: Floats, notes: Floats, j: int, s: int, k: int) -> float:
    return notes[j, s, _TOTAL_E] if notes[j, s, _KIND] == _PLAIN else expo[j, s, k]


@helper
def _plain_row(j: int, s: int, weights: Floats, mant: Floats, expo: Floats, notes: Floats, scratch: Floats) -> None:
    """Row s of task j, from a plain row s before it."""
    n = len(weights)
    same, row = mant[j - 1, s], mant[j, s]
    _, exponent = wide.normalise(notes[j - 1, s, _TOTAL_M], notes[j - 1, s, _TOTAL_E])
    stay_scale = wide.power(notes[j - 1, s, _TOTAL_E] - exponent)
    fewer, fewer_total, shift_scale = same, 0.0, 0.0  # with no shift to come, nothing is added
    if s > 0:
        fewer, fewer_total = mant[j - 1, s - 1], notes[j - 1, s - 1, _TOTAL_M]
        fewer_exponent = notes[j - 1, s - 1, _TOTAL_E]
        shift_scale = wide.power(fewer_exponent - exponent)
        if notes[j - 1, s - 1, _KIND] == _WIDE:
            for k in range(n):
                scratch[k] = fewer[k] * wide.power(expo[j - 1, s - 1, k] - fewer_exponent)
            fewer = scratch
    total, sizes = 0.0, 0
    for k in range(n):
        entry = weights[k] * (stay_scale * same[k] + shift_scale * (fewer_total - fewer[k]))
        row[k] = entry
        total = wide.accumulate(total, entry)
        sizes |= wide.bits_above(entry, _SMALLEST_PLAIN)
    notes[j, s, _TOTAL_M], notes[j, s, _TOTAL_E], notes[j, s, _KIND] = total, exponent, _PLAIN
    if not wide.all_in_range(sizes):  # this row is still right, but the next might not be
        _write_exponents(expo, notes, j, s)
        notes[j, s, _KIND] = _WIDE


@helper
def _wide_row(j: int, s: int, weight_m: Floats, weight_e: Floats, mant: Floats, expo: Floats, notes: Floats) -> None:
    """Row s of task j, from rows of any kind."""
    n = len(weight_m)
    _write_exponents(expo, notes, j - 1, s)
    same_m, same_e = mant[j - 1, s], expo[j - 1, s]
    row_m, row_e = mant[j, s], expo[j, s]
    if s == 0:
        for k in range(n):
            row_m[k], row_e[k] = wide.normalise(same_m[k] * weight_m[k], same_e[k] + weight_e[k])
    else:
        _write_exponents(expo, notes, j - 1, s - 1)
        fewer_m, fewer_e = mant[j - 1, s - 1], expo[j - 1, s - 1]
        total_m, total_e = notes[j - 1, s - 1, _TOTAL_M], notes[j - 1, s - 1, _TOTAL_E]
        for k in range(n):
            others = total_m - fewer_m[k] * wide.power(fewer_e[k] - total_e)
            m, e = wide.add(same_m[k], same_e[k], others, total_e)
            row_m[k], row_e[k] = wide.normalise(m * weight_m[k], e + weight_e[k])
    notes[j, s, _TOTAL_M], notes[j, s, _TOTAL_E] = wide.total(row_m, row_e, n)
    notes[j, s, _KIND] = _WIDE


class _Work(NamedTuple):
    """Rows of N that a fill writes again at every task."""

    plain: Floats  # the task's weights as plain floats, where they are safe
    weight_m: Floats  # and as wide numbers
    weight_e: Floats
    scratch: Floats


@lean_kernel
def _fill(losses: Floats, eta: float, mant: Floats, expo: Floats, notes: Floats, work: _Work) -> Sums:
    n_tasks, n_rows, n = mant.shape
    plain, weight_m, weight_e, scratch = work
    floor, size = 0.0, 0.0  # the sum of the losses that each task's weights are relative to, and of their sizes
    any_plain = True
    for j in range(n_tasks):
        task_losses = losses[n_tasks - 1 - j]
        plain_weights = any_plain and wide.plain_weights(task_losses, eta, plain)
        if plain_weights:
            reference = task_losses[0]
            for k in range(n):
                weight_m[k], weight_e[k] = plain[k], 0.0
        else:
            reference = wide.weights(task_losses, eta, weight_m, weight_e)
        floor += reference
        size += abs(reference)
        any_plain = False
        for s in range(n_rows):
            if j == 0:
                for k in range(n):
                    mant[0, s, k], expo[0, s, k] = weight_m[k], weight_e[k]
                notes[0, s, _TOTAL_M], notes[0, s, _TOTAL_E] = wide.total(weight_m, weight_e, n)
                notes[0, s, _KIND] = _PLAIN if plain_weights else _WIDE
            elif plain_weights and notes[j - 1, s, _KIND] == _PLAIN:
                _plain_row(j, s, plain, mant, expo, notes, scratch)
            else:
                _wide_row(j, s, weight_m, weight_e, mant, expo, notes)
            if notes[j, s, _KIND] == _PLAIN:
                any_plain = True
    return wide.log(notes[-1, -1, _TOTAL_M], notes[-1, -1, _TOTAL_E]) - eta * floor, size


@kernel
def fill(_shifts: int, losses: Floats, eta: float, mant: Floats, expo: Floats, notes: Floats) -> Sums:
    n = losses.shape[1]
    return _fill(losses, eta, mant, expo, notes, _Work(np.empty(n), np.empty(n), np.empty(n), np.empty(n)))


@kernel
def flow(shifts: int, losses: Floats, _eta: float, mant: Floats, expo: Floats, notes: Floats, out: Floats) -> None:
    n_tasks, n = losses.shape
    chance = np.zeros((shifts + 1, n))  # of playing k with at most s shifts to come
    leaving = np.empty(n)  # the chance of shifting away from k, over the weight of the other actions
    _write_exponents(expo, notes, n_tasks - 1, shifts)
    total_m, total_e = notes[-1, shifts, _TOTAL_M], notes[-1, shifts, _TOTAL_E]
    for k in range(n):
        chance[shifts, k] = mant[-1, shifts, k] * wide.power(expo[-1, shifts, k] - total_e) / total_m
        out[0, k] = chance[shifts, k]
    for j in range(n_tasks - 2, -1, -1):
        _write_exponents(expo, notes, j, 0)
        for s in range(1, shifts + 1):
            _write_exponents(expo, notes, j, s)
            same_m, same_e = mant[j, s], expo[j, s]
            fewer_m, fewer_e = mant[j, s - 1], expo[j, s - 1]
            total_m, total_e = notes[j, s - 1, _TOTAL_M], notes[j, s - 1, _TOTAL_E]
            for k in range(n):
                others = total_m - fewer_m[k] * wide.power(fewer_e[k] - total_e)
                m, e = wide.add(same_m[k], same_e[k], others, total_e)
                share = chance[s, k] / m if chance[s, k] > 0.0 else 0.0
                chance[s, k] = share * same_m[k] * wide.power(same_e[k] - e)
                leaving[k] = share * wide.power(total_e - e)
            from_below, from_above = 0.0, 0.0  # two sweeps reach every other action without a difference
            for k in range(n):
                back = n - 1 - k
                chance[s - 1, k] += from_below * fewer_m[k] * wide.power(fewer_e[k] - total_e)
                chance[s - 1, back] += from_above * fewer_m[back] * wide.power(fewer_e[back] - total_e)
                from_below += leaving[k]
                from_above += leaving[back]
        for s in range(shifts + 1):
            for k in range(n):
                out[n_tasks - 1 - j, k] += chance[s, k]


@helper
def _pick(j: int, s: int, left: int, u: float, mant: Floats, expo: Floats, notes: Floats, exponents: Floats) -> int:
    """An action other than ``left``, in proportion to row s of task j."""
    for k in range(len(exponents)):
        exponents[k] = wide.ZERO if k == left else _exponent(expo, notes, j, s, k)
    return wide.pick(mant[j, s], exponents, len(exponents), u)


@kernel
def draw(
    shifts: int, losses: Floats, _eta: float, mant: Floats, expo: Floats, notes: Floats, seeds: Seeds, out: Ints
) -> None:
    n_tasks, n = losses.shape
    exponents = np.empty(n)
    for i in range(len(seeds)):
        state, u = uniform(seeds[i])
        s = shifts
        k = _pick(n_tasks - 1, s, -1, u, mant, expo, notes, exponents)
        out[i, 0] = k
        for j in range(n_tasks - 2, -1, -1):
            if s > 0:
                state, u = uniform(state)
                total_m, total_e = notes[j, s - 1, _TOTAL_M], notes[j, s - 1, _TOTAL_E]
                others = total_m - mant[j, s - 1, k] * wide.power(_exponent(expo, notes, j, s - 1, k) - total_e)
                m, e = wide.add(mant[j, s, k], _exponent(expo, notes, j, s, k), others, total_e)
                if u * m < others * wide.power(total_e - e):
                    s -= 1
                    state, u = uniform(state)
                    k = _pick(j, s, k, u, mant, expo, notes, exponents)
            out[i, n_tasks - 1 - j] = k


@kernel
def best(shifts: int, losses: Floats, value: Floats, out: Ints) -> None:
    """``value[j, s, k]`` is the least loss of tasks j onwards, with action k at j and at most s shifts to come."""
    n_tasks, n = losses.shape
    row_least = np.empty((n_tasks, shifts + 1))
    for j in range(n_tasks - 1, -1, -1):
        floor = wide.least(losses[j])
        for s in range(shifts + 1):
            moved = row_least[j + 1, s - 1] if s > 0 and j < n_tasks - 1 else math.inf
            for k in range(n):
                stayed = value[j + 1, s, k] if j < n_tasks - 1 else 0.0
                value[j, s, k] = losses[j, k] - floor + (moved if moved < stayed else stayed)
            row_least[j, s] = wide.least(value[j, s])
    s, k = shifts, 0
    for j in range(n_tasks):
        shifting = j > 0 and s > 0 and row_least[j, s - 1] < value[j, s, k]
        if shifting:
            s -= 1
        if shifting or j == 0:
            k = 0
            while value[j, s, k] > row_least[j, s]:
                k += 1
        out[j] = k


class Shifts(Compiled):
    """The vectors of ``n_tasks`` actions that change at most ``shifts`` times."""

    kernels = Kernels(fill, flow, draw, batched(fill, flow), best)

    def __init__(self, n_tasks: int, n_actions: int, shifts: int) -> None:
        self.n_tasks = n_tasks
        self.width = n_actions
        self.shifts = shifts
        self.layout = shifts
        self.shape = (n_tasks, shifts + 1, n_actions)
        self.notes_shape = (n_tasks, shifts + 1, 3)
        self.n_terms = n_tasks * (shifts + 1) * (n_actions + 4)
        self.draw_cost = 10 * n_tasks + 3 * (shifts + 1) * n_actions

    @property
    def max_edges(self) -> int:
        return math.prod(self.shape) * self.width

    def count(self) -> int:
        if self.shifts > 100_000:  # the sum below takes a time of the order of its square
            self._check_size(planes=1)
        term = total = self.width
        for s in range(1, self.shifts + 1):
            term = term * (self.n_tasks - s) * (self.width - 1) // s
            total += term
        return total

    def log_count(self) -> float:
        return math.log(self.count())

    def contains(self, vectors: Ints) -> NDArray[np.bool_]:
        return np.count_nonzero(np.diff(vectors), axis=1) <= self.shifts
