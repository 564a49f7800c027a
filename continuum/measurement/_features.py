"""The features from which the certified bound learns to tell a sampler's draws from exact ones."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from continuum.measurement._statistics import Sample
from continuum.measurement._ties_and_grids import atoms_of_shifts, grid_step, round_shifts
from finite.core.jit import Floats

_QUANTILES = (0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99, 1.0)  # as shares of exact draws
_SCORE_LEVELS = (-2.0, -1.2, -0.6, 0.0, 0.6, 1.2, 2.0)
_REACH = 4  # columns of uniforms this far apart are multiplied
_MOST_PAIRS = 64  # of actions at fixed tasks


class Feature(NamedTuple):
    """A number of moderate size for each step function."""

    #: From a Sample to ``(size,)`` numbers.
    of: Callable[..., Any]
    #: How many features of its kind compete. The best of many needs more evidence, since it may be best by luck.
    multiplicity: int
    #: Whether it needs the uniforms, which cost a sweep.
    is_costly: bool = False


def _above(
    statistic: Callable[..., Any], levels: Iterable[float], multiplicity: int, is_costly: bool = False
) -> Iterator[Feature]:
    """For each level, whether the statistic is above it."""
    for level in levels:
        yield Feature(lambda sample, level=level: statistic(sample) > level, multiplicity, is_costly)


def _plays(first: int, second: int, early: int, late: int, multiplicity: int) -> Feature:
    return Feature(lambda sample: (sample.probed[:, first] == early) & (sample.probed[:, second] == late), multiplicity)


def _of_actions(drawn: Sample, exact: Sample) -> Iterator[Feature]:
    """The actions at one or two fixed tasks whose frequencies differ most."""
    n = int(max(drawn.probed.max(), exact.probed.max())) + 1
    candidates = []
    for first, second in itertools.combinations_with_replacement(range(drawn.probed.shape[1]), 2):
        codes = [batch.probed[:, first] * n + batch.probed[:, second] for batch in (drawn, exact)]
        pairs, which = np.unique(np.concatenate(codes), return_inverse=True)
        seen = np.bincount(which[: len(drawn)], minlength=len(pairs)) / len(drawn)
        due = np.bincount(which[len(drawn) :], minlength=len(pairs)) / len(exact)
        gaps = np.abs(np.sqrt(seen) - np.sqrt(due))
        candidates += [(gap, (first, second, *divmod(int(pair), n))) for gap, pair in zip(gaps, pairs)]
    for _, where in sorted(candidates, reverse=True)[:_MOST_PAIRS]:
        yield _plays(*where, len(candidates))


def _of_loss(exact: Sample) -> Iterator[Feature]:
    low, high = float(exact.energy.min()), float(exact.energy.max())

    def scaled(sample: Sample) -> Floats:
        return 4 * (np.clip(sample.energy, low, high) - low) / (high - low)

    if high > low:
        yield Feature(scaled, 1)
        yield Feature(lambda sample: scaled(sample) ** 2, 10)
    yield from _above(lambda sample: sample.energy, np.unique(np.quantile(exact.energy, _QUANTILES)), 30)


def _of_shifts(drawn: Sample, exact: Sample) -> Iterator[Feature]:
    counts = np.unique(exact.n_shifts).tolist()
    yield from _above(lambda sample: sample.n_shifts, [*counts, counts[0] - 1], 30)
    if drawn.is_continuous:
        step, atoms = grid_step(drawn.steps.shifts), atoms_of_shifts(drawn.steps)
        yield Feature(lambda sample: round_shifts(sample.steps.shifts, step), 1)
        yield Feature(lambda sample: np.isin(sample.steps.shifts, atoms).any(axis=1), 1)


def _score_sum(columns: slice, multiplicity: int) -> Feature:
    return Feature(lambda sample: np.clip(sample.scores[:, columns], -4, 4).sum(axis=1), multiplicity, is_costly=True)


def _product_sum(first: slice, second: slice, multiplicity: int) -> Feature:
    def of(sample: Sample) -> Floats:
        return np.clip(sample.scores[:, first] * sample.scores[:, second], -9, 9).sum(axis=1) / 2

    return Feature(of, multiplicity, is_costly=True)


def _of_column(column: int, width: int) -> Iterator[Feature]:
    def score(sample: Sample) -> Floats:
        return np.where(sample.made[:, column], sample.scores[:, column], -np.inf)

    alone = slice(column, column + 1)
    yield _score_sum(alone, 2 * width)
    for other in range(column, min(column + _REACH + 1, width)):
        yield _product_sum(alone, slice(other, other + 1), 10 * width)
    yield from _above(score, _SCORE_LEVELS, 20 * width, is_costly=True)


def _of_uniforms(width: int) -> Iterator[Feature]:
    for columns in (slice(0, None, 2), slice(1, None, 2)):  # all actions, all shifts
        yield _score_sum(columns, 10)
        yield _product_sum(columns, columns, 10)
    yield _product_sum(slice(1, -2, 2), slice(3, None, 2), 10)
    for column in range(width):
        yield from _of_column(column, width)


def _of_runs(exact: Sample) -> Iterator[Feature]:
    for name, values in exact.run_statistics.items():
        levels = np.unique(np.quantile(values, (0.0, *_QUANTILES)))
        yield from _above(lambda sample, name=name: sample.run_statistics[name], levels, 60)


def candidate_features(drawn: Sample, exact: Sample) -> list[Feature]:
    """Features worth trying, chosen with the help of these draws and exact ones."""
    others = _of_uniforms(2 * drawn.steps.shifts.shape[1] + 1) if drawn.has_table else _of_runs(exact)
    return [*_of_loss(exact), *_of_shifts(drawn, exact), *_of_actions(drawn, exact), *others]
