"""A small logistic regression that picks its own features, one at a time."""

from typing import NamedTuple

import numpy as np
from scipy import special

from finite.core.jit import Floats

_MOST_FEATURES = 24
_SHORTLIST = 16  # features whose worth is computed exactly at each step
_RIDGE = 0.05  # keeps the coefficients finite when the two samples can be told apart perfectly


class Fit(NamedTuple):
    """Log odds of ``intercept + table[:, columns] @ coefficients`` that a row is one of the sampler's."""

    columns: list[int]
    intercept: float
    coefficients: Floats


def _deviance(design: Floats, labels: Floats, beta: Floats) -> float:
    log_odds = design @ beta
    return float(2 * np.sum(np.logaddexp(0, log_odds) - labels * log_odds) + _RIDGE * beta @ beta)


def _curvature(design: Floats, chances: Floats) -> Floats:
    return (design.T * (chances * (1 - chances))) @ design + _RIDGE * np.eye(design.shape[1])


def _newton(design: Floats, labels: Floats, beta: Floats) -> tuple[Floats, float]:
    """The best coefficients, starting from ``beta``, and their deviance."""
    deviance = _deviance(design, labels, beta)
    for _ in range(30):
        chances = special.expit(design @ beta)
        slope = design.T @ (labels - chances) - _RIDGE * beta
        step = np.linalg.solve(_curvature(design, chances), slope)
        if step @ slope < 0.05:
            break
        while (lower := _deviance(design, labels, beta + step)) > deviance:
            step /= 2
        beta, deviance = beta + step, lower
    return beta, deviance


def _most_promising(
    table: Floats, squares: Floats, design: Floats, labels: Floats, beta: Floats, penalties: Floats
) -> int:
    """The column whose addition should lower the deviance most, net of its penalty."""
    chances = special.expit(design @ beta)
    weights = chances * (1 - chances)
    slopes = (labels - chances).astype(table.dtype) @ table
    spreads = weights.astype(table.dtype) @ squares
    means = weights.astype(table.dtype) @ table
    rough_gains = slopes**2 / (np.maximum(spreads - means**2 / weights.sum(), 0) + 1)
    shortlist = np.argsort(penalties - rough_gains)[:_SHORTLIST]
    # Only the part of a column that the chosen ones do not already explain can help.
    overlaps = (design.T * weights) @ table[:, shortlist]
    explained = np.sum(overlaps * np.linalg.solve(_curvature(design, chances), overlaps), axis=0)
    gains = slopes[shortlist] ** 2 / (np.maximum(spreads[shortlist] - explained, 0) + 1)
    return int(shortlist[np.argmax(gains - penalties[shortlist])])


def fit_classifier(table: Floats, labels: Floats, penalties: Floats) -> Fit:
    """Add columns of ``table`` for as long as one lowers the deviance by more than its penalty.

    ``table`` is ``(rows, features)``, ``labels`` is 1 for the sampler's rows and 0 for exact ones, and ``penalties`` is
    ``(features,)``. The first column is free, so that there is always something to try.
    """
    squares, penalties = table**2, penalties.copy()
    columns: list[int] = []
    design = np.ones((len(table), 1))
    beta, deviance = _newton(design, labels, np.array([special.logit(labels.mean())]))
    while len(columns) < min(_MOST_FEATURES, len(penalties)):
        column = _most_promising(table, squares, design, labels, beta, penalties)
        wider = np.column_stack([design, table[:, column]])
        wider_beta, lower = _newton(wider, labels, np.append(beta, 0.0))
        if columns and deviance - lower < penalties[column]:
            break
        columns.append(column)
        penalties[column] = np.inf
        design, beta, deviance = wider, wider_beta, lower
    return Fit(columns, float(beta[0]), beta[1:])
