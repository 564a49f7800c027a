"""One step of the forward equation under transitions A and availability. ``series`` has the step for the plain law.

    f'[j, k] = -rate[k] f[j, k] + (1/N) sum_l A[l, k] f[j-1, l],    and f[j, k] = 0 wherever k is not available.

The Taylor series again has no negative term. But the entries of a row no longer share one inflow, and each may be fed
only by entries that lag far behind. So every entry keeps its whole series, on a scale of its own, for the next row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuum.law.transitions import Row, Sources, factor_of, new_row, pool, scale_of_product
from finite.core import lanes, wide
from finite.core.jit import Floats, Ints, helper

_LANES = lanes.WIDTH
_TINY = 1e-17  # the share of a series below which its tail is dropped
_BLOCK = 4  # powers whose inflows are added up side by side, since one sum alone keeps the processor waiting


class Constrained(NamedTuple):
    """The constraint as the sweep sees it, and scratch. W is N padded to whole groups; a row has C columns."""

    sources: Sources
    barred: Floats  # (P, W): -inf where an action is not available on a piece of the landscape, and else 0
    has_costs: bool
    before: Row  # what each column's terms in the row before must be multiplied by
    factors: Floats  # (8 S,): the same for each source, times its weights, on the scales of the row at hand
    terms: Floats  # (2, T C): for even and odd rows, the terms of each power of the weights
    paid_terms: Floats  # (2, T C): and of weight times mean cost
    lengths: Ints  # (G,): how many terms each group wrote
    entries: Floats  # (4, W), named below


_WEIGHT, _PAID, _SCALE, _NOTHING = range(4)


def constrained(sources: Sources, allowed: NDArray[np.bool_], has_costs: bool, most_terms: int) -> Constrained:
    """For ``(P, N)`` allowed actions, and series of at most ``most_terms`` terms."""
    before = new_row(sources)
    barred = np.full((len(allowed), len(before.share)), wide.ZERO)
    barred[:, : allowed.shape[1]][allowed] = 0.0
    terms, paid_terms = np.zeros((2, 2, (most_terms + 2 * _BLOCK) * len(before.mant)))
    lengths, entries = np.zeros_like(sources.is_pooled), np.zeros((4, len(before.share)))
    return Constrained(
        sources, barred, has_costs, before, np.zeros(len(sources.mant)), terms, paid_terms, lengths, entries
    )


@helper
def _inflows(c: Constrained, g: int, terms: Floats, r: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Lanes: what flows into group g from the powers r to r + 3 of the row before."""
    columns = np.uint64(len(c.before.mant))
    first = second = third = fourth = lanes.load(c.entries[_NOTHING], 0)
    for s in range(np.uint64(c.sources.first[g]), np.uint64(c.sources.first[g + 1])):
        factor, place = lanes.load(c.factors, np.uint64(_LANES) * s), np.uint64(r) * columns + c.sources.column[s]
        first = first + factor * terms[place]
        second = second + factor * terms[place + columns]
        third = third + factor * terms[place + columns + columns]
        fourth = fourth + factor * terms[place + columns + columns + columns]
    return first, second, third, fourth


@helper
def _matters(term: Floats, weight: Floats, paid_term: Floats, paid: Floats) -> bool:
    return lanes.any_above(term, weight * _TINY) or lanes.any_above(paid_term, paid * _TINY)


@helper
def _expand(c: Constrained, g: int, j: int, fed: int, growths: Floats, costs: Floats, reciprocal: Floats) -> None:
    """Take group g of row j through the step. The row before has ``fed`` terms."""
    first, columns = _LANES * g, len(c.before.mant)
    terms, paid_terms = c.terms[j & 1], c.paid_terms[j & 1]
    growth, cost = lanes.load(growths, first), lanes.load(costs, first)
    nothing = lanes.load(c.entries[_NOTHING], 0)
    weight = term = lanes.load(c.entries[_WEIGHT], first)
    paid = paid_term = lanes.load(c.entries[_PAID], first)
    r = 0
    while r + _BLOCK <= len(reciprocal) and (r < fed or _matters(term, weight, paid_term, paid)):
        arriving = paid_arriving = (nothing, nothing, nothing, nothing)
        if r < fed:
            arriving = _inflows(c, g, c.terms[~j & 1], r)
            if c.has_costs:
                paid_arriving = _inflows(c, g, c.paid_terms[~j & 1], r)
        for i in range(_BLOCK):
            share = reciprocal[np.uint64(r)]
            lanes.store(terms, r * columns + first, term)
            if c.has_costs:
                lanes.store(paid_terms, r * columns + first, paid_term)
                paid_term = (growth * share) * paid_term + (cost * term + paid_arriving[i]) * share
                paid = paid + paid_term
            term = (growth * share) * term + arriving[i] * share
            weight = weight + term
            r += 1
    while r > 1:  # only the tail may go, since later rows magnify a low power more than a high one
        last = (r - 1) * columns + first
        if _matters(lanes.load(terms, last), weight, lanes.load(paid_terms, last), paid):
            break
        r -= 1
    c.lengths[g] = r
    lanes.store(c.entries[_WEIGHT], first, weight)
    lanes.store(c.entries[_PAID], first, paid)


@helper
def _pass_on(c: Constrained, terms: Floats, g: int, fed: int) -> None:
    """Fill group g's series with zeros up to whole blocks of ``fed`` terms, and add them up if that is needed."""
    first, columns, stop = _LANES * g, len(c.before.mant), fed + (-fed) % _BLOCK
    for r in range(c.lengths[g], stop):
        lanes.store(terms, r * columns + first, lanes.load(c.entries[_NOTHING], 0))
    if c.sources.is_pooled[g]:
        share, column = lanes.load(c.before.share, first), len(c.before.share) + g
        c.before.mant[column] = 1.0
        for r in range(stop):
            terms[np.uint64(r * columns + column)] = lanes.total(lanes.load(terms, r * columns + first) * share)


@helper
def constrained_step(
    state: Floats, c: Constrained, piece: int, width: float, growths: Floats, costs: Floats, reciprocal: Floats
) -> int:
    """Move ``state``, whose planes are mantissas, exponents and mean costs, across one step. Return its terms."""
    _, rows, n = state.shape
    weight, paid, scale = c.entries[_WEIGHT], c.entries[_PAID], c.entries[_SCALE]
    barred, groups = c.barred[piece], len(c.lengths)
    width_m, width_e = wide.normalise(width / n, 0.0)
    fed = work = 0
    for j in range(rows):
        mant, expo, mean = state[0, j], state[1, j], state[2, j]
        for k in range(n):
            scale[k], weight[k], paid[k] = expo[k], mant[k], mant[k] * mean[k]
        for g in range(groups):
            first = _LANES * g
            closed = lanes.load(barred, first)
            top = own = lanes.load(scale, first) + closed
            if fed:
                top = lanes.maximum(own, scale_of_product(c.sources, c.before, g) + closed)
                for s in range(c.sources.first[g], c.sources.first[g + 1]):
                    lanes.store(c.factors, _LANES * s, factor_of(c.sources, c.before, s, top - closed))
            lanes.store(scale, first, top)
            lanes.store(weight, first, lanes.load(weight, first) * lanes.power(own - top))
            lanes.store(paid, first, lanes.load(paid, first) * lanes.power(own - top))
            _expand(c, g, j, fed, growths, costs, reciprocal)
        for k in range(n):
            share = 1.0 / weight[k] if weight[k] > 0.0 else 0.0
            mant[k], expo[k] = wide.normalise(weight[k], scale[k] if weight[k] > 0.0 else wide.ZERO)
            mean[k] = paid[k] * share
            c.before.mant[k] = mant[k] * share * width_m
            c.before.expo[k] = expo[k] + width_e
        fed = 0
        for g in range(groups):
            fed = max(fed, c.lengths[g])
        work += 2 * fed + 2
        if j + 1 < rows:
            pool(c.sources, c.before)
            for g in range(groups):
                _pass_on(c, c.terms[j & 1], g, fed)
                if c.has_costs:
                    _pass_on(c, c.paid_terms[j & 1], g, fed)
    return work * (1 + len(c.sources.column) // (16 * groups))
