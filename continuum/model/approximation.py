"""A function of the task as a piecewise-constant loss, from few evaluations.

First fit it. Cut [0, 1] into panels, evaluate the function at random tasks in each, and fit a polynomial there. Halve
the panels that fit worst, until the fit also predicts fresh random tasks well. Then cut the polynomials into constant
pieces, which costs no more evaluations. Every break is a multiple of a power of 2, so sums of such losses share them.
"""

import math
from typing import NamedTuple

import numpy as np

from continuum.model.evaluation import CountedFunction
from finite.core import checks
from finite.core.interrupts import checkpoint
from finite.core.jit import Floats, Ints

#: The evaluations in one panel: one just inside each edge, and one in each of the equal strata between.
PANEL_PROBES = 16
_STRATA = PANEL_PROBES - 2
_INSIDE = 1e-9  # so that a jump on a panel's edge is no error
_DEGREE = 5
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)  # exact up to that degree
_MAX_VALUES = 10_000_000
_LEAST_WIDTH = 2.0**-50
# The shares of the tolerance. The rest is a margin, since both errors are estimates.
_FOR_FITTING, _FOR_CUTTING = 0.2, 0.7


class Approximation(NamedTuple):
    breaks: Floats  # (P + 1,)
    values: Floats  # (P, N)
    error: float  # estimated


class _Panels(NamedTuple):
    """Panels from left to right, each with a polynomial in a variable that runs from -1 to 1 across it."""

    start: Floats  # (P,)
    width: Floats  # (P,)
    coefficients: Floats  # (P, degree + 1, N), from the constant up
    misfit: Floats  # (P,): the mean error of the worst action, when each probe is predicted from the others

    def at(self, panel: Ints, x: Floats) -> Floats:
        """``(len(x), N)``: the polynomials of these panels, each at its own x."""
        values = self.coefficients[panel, _DEGREE]
        for power in range(_DEGREE - 1, -1, -1):
            values *= x[:, None]
            values += self.coefficients[panel, power]
        return values


class _Probes:
    """The evaluations that no fit has explained yet. They are kept, so that a spike that was seen once is not lost."""

    def __init__(self, function: CountedFunction, rng: np.random.Generator) -> None:
        self.function, self.rng = function, rng
        self.tasks, self.values = np.empty(0), np.empty((0, function.n_actions))
        self.lowest, self.highest = math.inf, -math.inf  # of all values seen

    def evaluate(self, tasks: Floats) -> Floats:
        values = self.function(tasks)
        self.tasks, self.values = np.append(self.tasks, tasks), np.concatenate([self.values, values])
        self.lowest, self.highest = min(self.lowest, values.min()), max(self.highest, values.max())
        return values

    def errors(self, panels: _Panels, negligible: float) -> Floats:
        """``(P,)``: each panel's error, by its own misfit or by the probes in it. Forget the probes that fit."""
        panel = np.searchsorted(panels.start, self.tasks, side="right") - 1
        fitted = panels.at(panel, 2 * (self.tasks - panels.start[panel]) / panels.width[panel] - 1)
        missed, size = np.abs(fitted - self.values).max(axis=1), len(panels.start)
        mean_missed = np.bincount(panel, missed, size) / np.maximum(np.bincount(panel, minlength=size), PANEL_PROBES)
        self.tasks, self.values = self.tasks[missed > negligible], self.values[missed > negligible]
        return panels.width * np.maximum(panels.misfit, mean_missed)

    def stratified(self, *shape: int) -> Floats:
        """Along the last axis, one uniform number in each of equal parts of [0, 1]."""
        return (np.arange(shape[-1]) + self.rng.random(shape)) / shape[-1]


def _fit(probes: _Probes, start: Floats, width: Floats) -> _Panels:
    """Probe new panels. Each action gets a least-squares polynomial, or its mean if that predicts nearly as well."""
    places = np.pad(probes.stratified(len(start), _STRATA), [(0, 0), (1, 1)], constant_values=(_INSIDE, 1 - _INSIDE))
    values = probes.evaluate((start[:, None] + width[:, None] * places).ravel()).reshape(*places.shape, -1)
    mean = np.clip(values[:, 1:-1].mean(axis=1), values.min(axis=1), values.max(axis=1))
    centred = values - mean[:, None]
    basis, triangle = np.linalg.qr(np.polynomial.polynomial.polyvander(2 * places - 1, _DEGREE))
    projected = basis.transpose(0, 2, 1) @ centred
    leverage = (basis**2).sum(axis=2, keepdims=True)
    polynomial_errors = np.abs(centred - basis @ projected) / (1 - leverage)
    mean_errors = np.abs(centred) * _STRATA / (_STRATA - 1)
    is_smooth = 2 * polynomial_errors.mean(axis=1, keepdims=True) < mean_errors.mean(axis=1, keepdims=True)
    coefficients = np.linalg.solve(triangle, projected) * is_smooth
    coefficients[:, 0] += mean
    misfit = np.where(is_smooth, polynomial_errors, mean_errors).max(axis=2).mean(axis=1)
    return _Panels(start, width, coefficients, misfit)


def _halved(panels: _Panels, chosen: Ints, probes: _Probes) -> _Panels:
    start, half = panels.start[chosen], panels.width[chosen] / 2
    halves = _fit(probes, np.append(start, start + half), np.append(half, half))
    joined = _Panels(*(np.concatenate([np.delete(old, chosen, axis=0), new]) for old, new in zip(panels, halves)))
    order = np.argsort(joined.start)
    return _Panels(*(field[order] for field in joined))


def _too_rough(error: float, tol: float, reached: str) -> checks.SizeLimitError:
    return checks.SizeLimitError(
        f"psi still has an error of {error:.2g} with {reached}, and can be refined no further; raise tol={tol!r}, or "
        "use a FunctionLoss, which needs no approximation"
    )


def _fit_adaptively(probes: _Probes, n_panels: int, tol: float, budget: float) -> tuple[_Panels, float]:
    """Panels that fit well enough for ``tol``, or as well as the budget allows; and their estimated error."""
    panels = _fit(probes, np.arange(n_panels) / n_panels, np.full(n_panels, 1 / n_panels))
    was_tested = False
    while True:
        checkpoint()
        errors, spent = probes.errors(panels, tol / 100), probes.function.evaluations
        left = budget - spent
        if errors.sum() <= _FOR_FITTING * tol:
            if was_tested or not left:
                return panels, float(errors.sum())
            probes.evaluate(probes.stratified(int(min(spent // 4, left, _MAX_VALUES // probes.function.n_actions))))
            was_tested = True
        elif left < 2 * PANEL_PROBES:
            return panels, float(errors.sum())
        else:
            worst = np.flatnonzero((errors >= errors.mean() / 2) & (panels.width > _LEAST_WIDTH))
            worst = worst[np.argsort(-errors[worst], kind="stable")][: int(min(left / (2 * PANEL_PROBES), len(worst)))]
            rows = len(probes.tasks) + (_DEGREE + 1) * len(errors) + 2 * PANEL_PROBES * len(worst)
            if not len(worst) or rows * probes.function.n_actions > 4 * _MAX_VALUES:
                raise _too_rough(errors.sum(), tol, f"{spent:,} evaluations")
            panels, was_tested = _halved(panels, worst, probes), False


def _piece_counts(panels: _Panels, allowed: float, tol: float) -> tuple[Ints, float]:
    """Into how many constant pieces to cut each panel, for an error of at most ``allowed``; and that error."""
    grid = np.polynomial.polynomial.polyvander(np.linspace(-1, 1, 17), _DEGREE)
    variation = np.abs(np.diff(grid, axis=0) @ panels.coefficients).max(axis=2).sum(axis=1)
    uncut = panels.width * variation / 4  # a line strays from its mean by a quarter of its rise, on average
    counts = np.ones(len(uncut), dtype=np.int64)
    while (error := float((uncut / counts).sum())) > allowed:
        halve = (uncut / counts**2 >= error / counts.sum() / 2) & (panels.width / counts > _LEAST_WIDTH)
        if not halve.any() or (counts.sum() + counts[halve].sum()) * panels.coefficients.shape[2] > _MAX_VALUES:
            raise _too_rough(error, tol, f"{counts.sum():,} pieces")
        counts[halve] *= 2
    return counts, error


def _cut(panels: _Panels, counts: Ints) -> tuple[Floats, Floats]:
    """The start of each piece, and the polynomials' means over it."""
    panel = np.repeat(np.arange(len(counts)), counts)
    place, parts = np.arange(len(panel)) - (np.cumsum(counts) - counts)[panel], counts[panel]
    middle = panels.at(panel, (2 * place + 1) / parts - 1)
    means = middle.copy()  # a constant stays exactly itself
    for node, weight in zip(_GAUSS_NODES, _GAUSS_WEIGHTS):
        means += weight / 2 * (panels.at(panel, (2 * place + 1 + node) / parts - 1) - middle)
    return panels.start[panel] + panels.width[panel] * place / parts, means


def approximate(
    function: CountedFunction, tol: float, budget: float, narrowest: float, rng: np.random.Generator
) -> Approximation:
    """``function`` on pieces with an estimated error under ``tol``, or as near as ``budget`` evaluations come.

    The first probes are at most ``narrowest`` apart, unless that would take more than half of the budget.
    """
    n_panels = 2 ** max(0, math.ceil(math.log2(2 / _STRATA) - math.log2(narrowest)))
    while n_panels > 1 and n_panels * PANEL_PROBES > budget / 2:
        n_panels //= 2
    checks.fits(200 * n_panels * PANEL_PROBES * function.n_actions, "the first probes", f"raise narrowest={narrowest}")
    probes = _Probes(function, rng)
    panels, fit_error = _fit_adaptively(probes, n_panels, tol, budget)
    counts, cut_error = _piece_counts(panels, max(_FOR_CUTTING * tol, fit_error / 4), tol)
    start, values = _cut(panels, counts)
    low, high = probes.lowest, probes.highest
    if low >= -function.rounding and high <= 1 + function.rounding:  # a polynomial must not overshoot [0, 1]
        values = np.clip(values, min(low, 0.0), max(high, 1.0))
    changes = np.append(True, (values[1:] != values[:-1]).any(axis=1))  # equal neighbours become one piece
    return Approximation(np.append(start[changes], 1.0), values[changes], fit_error + cut_error)
