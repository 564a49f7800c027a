"""One step of the forward equation under transitions A and availability. ``series`` has the step for the plain law.

    f'[j, k] = -rate[k] f[j, k] + (1/N) sum_l A[l, k] f[j-1, l],    and f[j, k] = 0 wherever k is not available.

The Taylor series again has no negative term. But the entries of a row no longer share one inflow, and each may be fed
only by entries that lag far behind. So every entry keeps its whole series, on a scale of its own, for the next row.
"""

from typing import NamedTuple

import numpy as np

from continuum.law.transitions import Row, Sources, new_row, pool, product, scale_of_product, weigh_sources
from finite.core import lanes, wide
from finite.core.jit import Floats, Ints, helper

_LANES = lanes.WIDTH
_TINY = 1e-17  # the share of a series below which its tail is dropped


class Constrained(NamedTuple):
    """The constraint as the sweep sees it, and scratch. W is N padded to whole groups; a row has C columns."""

    sources: Sources
    barred: Floats  # (P, W): -inf where an action is not available on a piece of the landscape, and else 0
    has_costs: bool
    before: Row  # the scales of the row before
    terms: Floats  # (2, T C): for even and odd rows, the terms of each power of the weights
    paid_terms: Floats  # (2, T C): and of weight times mean cost
    lengths: Ints  # (G,): how many terms each group wrote
    entries: Floats  # (5, W), named below


_WEIGHT, _PAID, _SCALE, _UNIT, _NOTHING = range(5)


def constrained(sources: Sources, allowed: Floats, has_costs: bool, most_terms: int) -> Constrained:
    """For ``(P, N)`` allowed actions, and series of at most ``most_terms`` terms."""
    before = new_row(sources)
    barred = np.full((len(allowed), len(before.share)), wide.ZERO)
    barred[:, : allowed.shape[1]][allowed] = 0.0
    terms, paid_terms = np.zeros((2, 2, most_terms * len(before.mant)))
    lengths, entries = np.zeros_like(sources.is_pooled), np.zeros((5, len(before.share)))
    return Constrained(sources, barred, has_costs, before, terms, paid_terms, lengths, entries)


@helper
def _matters(term: Floats, total: Floats, nothing: Floats) -> bool:
    return lanes.total(lanes.maximum(term - total * _TINY, nothing)) > 0.0


@helper
def _expand(c: Constrained, g: int, j: int, fed: int, growths: Floats, costs: Floats, reciprocal: Floats) -> None:
    """Take group g of row j through the step. The row before has ``fed`` terms."""
    first, columns = _LANES * g, len(c.before.mant)
    terms, paid_terms = c.terms[j & 1], c.paid_terms[j & 1]
    inflow, paid_inflow = c.terms[~j & 1], c.paid_terms[~j & 1]
    growth, cost = lanes.load(growths, first), lanes.load(costs, first)
    nothing = lanes.load(c.entries[_NOTHING], first)
    weight = term = lanes.load(c.entries[_WEIGHT], first)
    paid = paid_term = lanes.load(c.entries[_PAID], first)
    length = 0
    for r in range(len(reciprocal)):
        lanes.store(terms, r * columns + first, term)
        lanes.store(paid_terms, r * columns + first, paid_term)
        if r >= fed and not (_matters(term, weight, nothing) or _matters(paid_term, paid, nothing)):
            break
        length = r + 1
        arriving, paid_arriving = nothing, cost * term
        if r < fed:
            arriving = product(c.sources, c.before, g, inflow, r * columns)
            if c.has_costs:
                paid_arriving = paid_arriving + product(c.sources, c.before, g, paid_inflow, r * columns)
        paid_term = (growth * paid_term + paid_arriving) * reciprocal[r]
        term = (growth * term + arriving) * reciprocal[r]
        weight = weight + term
        paid = paid + paid_term
    while length > 1:  # only the tail may go, since later rows magnify a low power more than a high one
        last = (length - 1) * columns + first
        if _matters(lanes.load(terms, last), weight, nothing) or _matters(lanes.load(paid_terms, last), paid, nothing):
            break
        length -= 1
    c.lengths[g] = length
    lanes.store(c.entries[_WEIGHT], first, weight)
    lanes.store(c.entries[_PAID], first, paid)


@helper
def _pass_on(c: Constrained, terms: Floats, g: int, fed: int) -> None:
    """Make group g's series ``fed`` terms long, put them on the scales of ``c.before``, and add them up if needed."""
    first, columns = _LANES * g, len(c.before.mant)
    unit, share = lanes.load(c.entries[_UNIT], first), lanes.load(c.before.share, first)
    for r in range(fed):
        term = lanes.load(c.entries[_NOTHING], first)
        if r < c.lengths[g]:
            term = lanes.load(terms, r * columns + first) * unit
        lanes.store(terms, r * columns + first, term)
        if c.sources.is_pooled[g]:
            terms[r * columns + len(c.before.share) + g] = lanes.total(term * share)


@helper
def constrained_step(
    state: Floats, c: Constrained, piece: int, width: float, growths: Floats, costs: Floats, reciprocal: Floats
) -> int:
    """Move ``state``, whose planes are mantissas, exponents and mean costs, across one step. Return its terms."""
    _, rows, n = state.shape
    weight, paid, scale, unit = c.entries[_WEIGHT], c.entries[_PAID], c.entries[_SCALE], c.entries[_UNIT]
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
                weigh_sources(c.sources, c.before, g, top - closed)
            lanes.store(scale, first, top)
            lanes.store(weight, first, lanes.load(weight, first) * lanes.power(own - top))
            lanes.store(paid, first, lanes.load(paid, first) * lanes.power(own - top))
            _expand(c, g, j, fed, growths, costs, reciprocal)
        for k in range(n):
            share = 1.0 / weight[k] if weight[k] > 0.0 else 0.0
            mant[k], expo[k] = wide.normalise(weight[k], scale[k] if weight[k] > 0.0 else wide.ZERO)
            mean[k] = paid[k] * share
            unit[k] = mant[k] * share * width_m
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
