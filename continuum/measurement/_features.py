"""The features from which the certified bound learns to tell a sampler's draws from exact ones."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from continuum.measurement._repeats import favourite_places, find_step, round_shifts
from continuum.measurement._sample import Sample
from finite.core.jit import Floats

_QUANTILES = (0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99, 1.0)  # as shares of exact draws
_SCORE_LEVELS = (-2.0, -1.2, -0.6, 0.0, 0.6, 1.2, 2.0)
_REACH = 4  # columns of uniforms this far apart are multiplied
_MOST_PAIRS = 64  # of actions at fixed tasks


class Feature(NamedTuple):
    """A number of moderate size for each step function."""

    of: Callable[[Sample], Any]
    #: How many features of its kind compete. The best of many needs more evidence, since it may be best by luck.
    competitors: int
    #: Whether it needs the uniforms, which cost a sweep.
    is_costly: bool


def _scaled_loss(low: float, high: float, power: int, sample: Sample) -> Floats:
    return (4 * (np.clip(sample.energy, low, high) - low) / (high - low)) ** power


def _loss_above(level: float, sample: Sample) -> Any:
    return sample.energy > level


def _shifts_above(count: int, sample: Sample) -> Any:
    return sample.n_shifts > count


def _statistic_above(name: str, level: float, sample: Sample) -> Any:
    return sample.run_statistics[name] > level


def _has_round_shift(step: float | None, sample: Sample) -> Any:
    return round_shifts(sample.steps.shifts, step)


def _shifts_at(places: Floats, sample: Sample) -> Any:
    return np.isin(sample.steps.shifts, places).any(axis=1)


def _plays(first: int, second: int, early: int, late: int, sample: Sample) -> Any:
    return (sample.probed[:, first] == early) & (sample.probed[:, second] == late)


def _score_sum(columns: slice, sample: Sample) -> Floats:
    return np.clip(sample.scores[:, columns], -4, 4).sum(axis=1)


def _product_sum(first: slice, second: slice, sample: Sample) -> Floats:
    return np.clip(sample.scores[:, first] * sample.scores[:, second], -9, 9).sum(axis=1) / 2


def _score_above(column: int, level: float, sample: Sample) -> Any:
    return sample.made[:, column] & (sample.scores[:, column] > level)


def _odd_pairs(drawn: Sample, exact: Sample) -> Iterator[Feature]:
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
        yield Feature(partial(_plays, *where), len(candidates), is_costly=False)


def _of_steps(drawn: Sample, exact: Sample) -> Iterator[Feature]:
    low, high = float(exact.energy.min()), float(exact.energy.max())
    if high > low:
        yield Feature(partial(_scaled_loss, low, high, 1), 1, is_costly=False)
        yield Feature(partial(_scaled_loss, low, high, 2), 10, is_costly=False)
    for level in np.unique(np.quantile(exact.energy, _QUANTILES)):
        yield Feature(partial(_loss_above, level), 30, is_costly=False)
    for count in np.unique(exact.n_shifts).tolist():
        yield Feature(partial(_shifts_above, count), 30, is_costly=False)
    yield Feature(partial(_shifts_above, int(exact.n_shifts.min()) - 1), 30, is_costly=False)
    if drawn.is_continuous:
        yield Feature(partial(_has_round_shift, find_step(drawn.steps.shifts)), 1, is_costly=False)
        yield Feature(partial(_shifts_at, favourite_places(drawn.steps)), 1, is_costly=False)
    yield from _odd_pairs(drawn, exact)


def _of_uniforms(width: int) -> Iterator[Feature]:
    for columns in (slice(0, None, 2), slice(1, None, 2)):  # all actions, all shifts
        yield Feature(partial(_score_sum, columns), 10, is_costly=True)
        yield Feature(partial(_product_sum, columns, columns), 10, is_costly=True)
    yield Feature(partial(_product_sum, slice(1, -2, 2), slice(3, None, 2)), 10, is_costly=True)
    for column in range(width):
        alone = slice(column, column + 1)
        yield Feature(partial(_score_sum, alone), 2 * width, is_costly=True)
        for other in range(column, min(column + _REACH + 1, width)):
            yield Feature(partial(_product_sum, alone, slice(other, other + 1)), 10 * width, is_costly=True)
        for level in _SCORE_LEVELS:
            yield Feature(partial(_score_above, column, level), 20 * width, is_costly=True)


def _of_runs(exact: Sample) -> Iterator[Feature]:
    for name, values in exact.run_statistics.items():
        for level in np.unique(np.quantile(values, (0.0, *_QUANTILES))):
            yield Feature(partial(_statistic_above, name, level), 60, is_costly=False)


def candidate_features(drawn: Sample, exact: Sample) -> list[Feature]:
    """Features worth trying, chosen with the help of these draws and exact ones."""
    others = _of_uniforms(2 * drawn.steps.shifts.shape[1] + 1) if drawn.has_table else _of_runs(exact)
    return [*_of_steps(drawn, exact), *others]
