"""The product of a row of wide numbers with the matrix of transitions, for kernels.

Entry k of the product is ``sum_l row[l] A[l, k]``. It may lie any distance below its neighbours, so each entry has a
scale of its own, and nothing is ever subtracted. Actions are taken in *groups* of eight, one for each lane. Where all
of one group enter another with the same weights, they are added up first and count as one *source*. A window such as
escalation or coherence then leaves each group a few sources, however wide it is.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from continuum.model.prior import StepPrior
from finite.core import lanes, wide
from finite.core.jit import Floats, Ints, helper

_LANES = lanes.WIDTH


class Sources(NamedTuple):
    """What feeds each of G groups. A row has a column for each action, padded to 8 G, and then one for each group."""

    first: Ints  # (G + 1,): group g has the sources first[g] to first[g + 1] - 1, out of S
    column: NDArray[np.uint64]  # (S,). Unsigned, so that Numba does not test it for a negative index
    mant: Floats  # (8 S,): each source's weight in each of its group's lanes
    expo: Floats
    is_pooled: Ints  # (G,): whether the group's sum is a source


class Row(NamedTuple):
    """A row of wide numbers, and scratch for its product."""

    mant: Floats  # (9 G,), by columns
    expo: Floats
    share: Floats  # (8 G,): each action's mantissa on the scale of its group's sum


def sources_of(matrix: Floats) -> Sources:
    """The sources of the ``(N, N)`` matrix, which leads from row to column."""
    n = len(matrix)
    groups = [slice(start, start + _LANES) for start in range(0, n, _LANES)]
    width = _LANES * len(groups)
    first, columns, weights = [0], [], []
    for target in groups:
        for g, group in enumerate(groups):
            block = matrix[group, target]
            is_pooled = len(block) > 1 and (block == block[0]).all()
            for column, row in [(width + g, block[0])] if is_pooled else enumerate(block, group.start):
                if row.any():
                    columns.append(column)
                    weights.append(np.pad(row, (0, _LANES - len(row))))
        first.append(len(columns))
    mant, expo = np.frexp(np.concatenate(weights))
    pooled = np.isin(width + np.arange(len(groups)), columns).astype(np.int64)
    return Sources(
        np.array(first), np.array(columns, dtype=np.uint64), mant, np.where(mant > 0, expo, wide.ZERO), pooled
    )


_of_priors: WeakKeyDictionary[StepPrior, tuple[Sources, Sources]] = WeakKeyDictionary()


def prior_sources(prior: StepPrior, *, backward: bool = False) -> Sources:
    """The sources of the prior's transitions, or with ``backward`` of their transpose. All its laws share them."""
    if prior not in _of_priors:
        matrix = prior.change_weights
        _of_priors[prior] = sources_of(matrix), sources_of(matrix.T)
    return _of_priors[prior][backward]


def new_row(sources: Sources) -> Row:
    """A row of zeros."""
    groups = len(sources.is_pooled)
    columns = (_LANES + 1) * groups
    return Row(np.ones(columns), np.full(columns, wide.ZERO), np.zeros(_LANES * groups))


@helper
def pool(sources: Sources, row: Row) -> None:
    """Fill the columns of the groups' sums from those of the actions."""
    for g in range(len(sources.is_pooled)):
        if sources.is_pooled[g]:
            top = wide.ZERO
            for k in range(_LANES * g, _LANES * (g + 1)):
                top = row.expo[k] if row.expo[k] > top else top
            share = lanes.power(lanes.load(row.expo, _LANES * g) - top) * lanes.load(row.mant, _LANES * g)
            lanes.store(row.share, _LANES * g, share)
            row.mant[len(row.share) + g] = lanes.total(share)
            row.expo[len(row.share) + g] = top


@helper
def scale_of_product(sources: Sources, row: Row, g: int) -> Floats:
    """Lanes: the largest exponent among the terms of each entry of group g."""
    s = sources.first[g]
    top = lanes.load(sources.expo, _LANES * s) + row.expo[sources.column[s]]
    for s in range(sources.first[g] + 1, sources.first[g + 1]):
        top = lanes.maximum(top, lanes.load(sources.expo, _LANES * s) + row.expo[sources.column[s]])
    return top


@helper
def factor_of(sources: Sources, row: Row, s: int, scale: Floats) -> Floats:
    """Lanes: source s times its weights, as mantissas for the exponents ``scale``."""
    column = sources.column[s]
    gap = lanes.load(sources.expo, _LANES * s) + row.expo[column] - scale
    return lanes.power(gap) * (lanes.load(sources.mant, _LANES * s) * row.mant[column])


@helper
def multiply(sources: Sources, row: Row, out_mant: Floats, out_expo: Floats) -> None:
    """Write the product, padded to 8 G entries. Its mantissas are not normalised."""
    pool(sources, row)
    for g in range(len(sources.is_pooled)):
        scale = scale_of_product(sources, row, g)
        total = factor_of(sources, row, sources.first[g], scale)
        for s in range(sources.first[g] + 1, sources.first[g + 1]):
            total = total + factor_of(sources, row, s, scale)
        lanes.store(out_mant, _LANES * g, total)
        lanes.store(out_expo, _LANES * g, scale)
