"""A law's loss as kernels see it: times eta, and less the least action's loss at each task, which changes no odds."""

from typing import NamedTuple

import numpy as np

from continuum.model.constraints import Available
from continuum.model.loss import PiecewiseConstant, merge
from continuum.model.rules import locate
from finite.core import rounding
from finite.core.jit import Floats, Ints, helper, lean_kernel


class Landscape(NamedTuple):
    """A loss with P pieces and N actions, as float64 arrays. Numba's compiled functions take it as it is."""

    #: ``(P + 1,)``: the edges of the pieces, from 0 to 1.
    breaks: Floats
    #: ``(P, N)``: eta times (each action's loss less the least one's), so each row's least is 0.
    rates: Floats
    #: ``(P + 1, N)``: the rates integrated from 0 to each break.
    phi: Floats
    #: ``(P,)``: each piece's largest rate.
    height: Floats
    #: ``(P + 1,)``: the height integrated from 0 to each break. No two step functions differ by more in log weight.
    mass: Floats


@lean_kernel
def _fill(values: Floats, eta: float, land: Landscape) -> tuple[float, float]:
    """Fill ``land``. Return the integrals of the least loss, and of its absolute value."""
    breaks, rates, phi, height, mass = land
    floor = shared = mass[0] = 0.0
    for k in range(values.shape[1]):
        phi[0, k] = 0.0
    for p in range(len(values)):
        width, low, high = breaks[p + 1] - breaks[p], values[p, 0], values[p, 0]
        for k in range(values.shape[1]):
            low, high = min(low, values[p, k]), max(high, values[p, k])
        for k in range(values.shape[1]):
            rates[p, k] = eta * (values[p, k] - low)
            phi[p + 1, k] = phi[p, k] + width * rates[p, k]
        height[p] = eta * (high - low)
        mass[p + 1] = mass[p] + width * height[p]
        floor += width * low
        shared += width * abs(low)
    return floor, shared


def _recover_rounding(sums: Floats, terms: Floats) -> None:
    """Give running ``sums`` of ``terms`` back what each addition rounded away, which Knuth's two-sum finds exactly."""
    before, after = sums[:-1], sums[1:]
    added = after - before
    lost = (before - (after - added)) + (terms - added)
    after += np.cumsum(lost, axis=0)


def build_landscape(breaks: Floats, values: Floats, eta: float) -> tuple[Landscape, float]:
    """The landscape, and the integral of the least loss that was taken out of it."""
    pieces, n = values.shape
    land = Landscape(breaks, np.empty((pieces, n)), np.empty((pieces + 1, n)), np.empty(pieces), np.empty(pieces + 1))
    floor, shared = _fill(values, eta, land)
    if not np.isfinite(land.mass[-1] + eta * floor):
        raise ValueError(f"eta={eta!r} times the loss is more than float64 holds; scale one of them down")
    if n > 1:  # what the actions share is taken out exactly, but the losses were rounded with it in them
        rounding.warn_if_rounding_matters(land.mass[-1] + eta * shared)
    if pieces * land.mass[-1] > rounding.SAFE_ENERGY:  # one rounding for each piece could add up to matter
        widths = np.diff(breaks)
        _recover_rounding(land.phi, widths[:, None] * land.rates)
        _recover_rounding(land.mass, widths * land.height)
    return land, floor


def where_available(loss: PiecewiseConstant, available: Available) -> PiecewiseConstant:
    """The same loss for every legal step function. An unavailable action gets the least available one's value, so
    that it adds nothing to the landscape's height."""
    breaks, piece, other = merge(loss.arrays.breaks, available.breaks.copy())
    values, allowed = loss.arrays.values[piece], available.allowed[other]
    least = np.where(allowed, values, np.inf).min(axis=1, keepdims=True)
    return PiecewiseConstant(breaks, np.where(allowed, values, least))


def cells(land: Landscape, mass: Floats, count: int) -> tuple[Floats, Ints]:
    """Edges of ``count`` cells with equal shares of ``mass``, given at the breaks; and the piece at each edge."""
    edges = np.maximum.accumulate(np.interp(np.arange(count + 1) * (mass[-1] / count), mass, land.breaks))
    edges[0], edges[-1] = 0.0, 1.0
    return edges, np.searchsorted(land.breaks[1:-1], edges, side="right")


@helper
def phi_at(land: Landscape, piece: int, action: int, g: float) -> float:
    """The rate of ``action`` integrated from 0 to ``g``, which lies in ``piece``."""
    return land.phi[piece, action] + (g - land.breaks[piece]) * land.rates[piece, action]


@helper
def energy(land: Landscape, shifts: Floats, actions: Ints) -> float:
    """The rates integrated along one step function. Its weight is in proportion to ``exp(-energy)``."""
    last = len(land.rates) - 1
    total = land.phi[last + 1, actions[len(shifts)]]
    for j in range(len(shifts)):
        piece = locate(land.breaks, shifts[j], 0, last)
        total += phi_at(land, piece, actions[j], shifts[j]) - phi_at(land, piece, actions[j + 1], shifts[j])
    return total


@lean_kernel
def _fill_energies(arrays: tuple[Floats, ...], shifts: Floats, actions: Ints, out: Floats) -> None:
    land = Landscape(*arrays)
    for i in range(len(out)):
        out[i] = energy(land, shifts[i], actions[i])


def energies(land: Landscape, shifts: Floats, actions: Ints) -> Floats:
    """``(size,)``: the energy of step functions with ``(size, m)`` shifts and ``(size, m + 1)`` actions."""
    out = np.empty(len(shifts))
    _fill_energies(tuple(land), shifts, actions, out)  # Numba takes a plain tuple a microsecond sooner than a named one
    return out


@lean_kernel
def fill_segment_energies(land: Landscape, actions: Ints, start: Floats, end: Floats, out: Floats) -> None:
    last = len(land.rates) - 1
    for i in range(len(start)):
        up_to_end = phi_at(land, locate(land.breaks, end[i], 0, last), actions[i], end[i])
        up_to_start = phi_at(land, locate(land.breaks, start[i], 0, last), actions[i], start[i])
        out[i] = up_to_end - up_to_start
