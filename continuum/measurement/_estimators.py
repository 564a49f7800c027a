"""The estimates of :func:`measure`, each with its standard error. The draws come in a few batches."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from continuum.measurement._sampling import Costed
from continuum.measurement._statistics import stacked
from continuum.measurement._tv_upper_bound import shortfalls
from continuum.measurement.reference import Reference
from continuum.measurement.report import Estimate
from continuum.model.draws import Draws
from continuum.model.loss import Loss
from continuum.samplers.exact import Exact
from finite.core.jit import Floats

#: From the values in each batch to their mean.
Averager: TypeAlias = Callable[[Sequence[Floats]], Estimate]
_RESAMPLES = 100


def pooled_mean(batches: Sequence[Floats]) -> Estimate:
    """For values that are all independent."""
    values = np.concatenate(batches)
    return Estimate(float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values))))


def mean_of_means(batches: Sequence[Floats]) -> Estimate:
    """For values that share a training within each batch. Only the batches are independent."""
    return pooled_mean([np.array([values.mean() for values in batches])])


def _with_further_error(estimate: Estimate, further_error: float) -> Estimate:
    return Estimate(estimate.value, math.hypot(estimate.stderr, further_error))


def mean_of_known(readings: Sequence[float]) -> Estimate | None:
    """Of those that are not NaN, if there are two."""
    known = np.array([reading for reading in readings if not math.isnan(reading)])
    return pooled_mean([known]) if len(known) > 1 else None


def mean_evaluations(calls: Sequence[Costed]) -> float | None:
    known = [call for call in calls if not math.isnan(call.evaluations)]
    total = sum(call.evaluations * len(call.draws) for call in known)
    return total / sum(len(call.draws) for call in known) if known else None


def _marginal_distance(
    draws: Draws, clusters: Any, points: Floats, ideal: Floats, rng: np.random.Generator
) -> Estimate:
    """With the standard error of a bootstrap over ``clusters``, ``(size,)``: the numbers of the independent parts."""
    played, count = draws.at(points), clusters[-1] + 1
    resampled = (np.bincount(rng.integers(count, size=count), minlength=count) for _ in range(_RESAMPLES))
    weights = np.vstack([np.ones(count), *resampled])[:, clusters]
    weights /= weights.sum(axis=1, keepdims=True)
    gaps = [np.abs(weights @ (played == k) - ideal[:, k]) for k in range(ideal.shape[1])]
    distances = np.sum(gaps, axis=0).max(axis=1) / 2
    return Estimate(float(distances[0]), float(distances[1:].std(ddof=1)))


def marginal_distances(
    batches: Sequence[Draws], are_trained: bool, known: Reference, points: Floats, rng: np.random.Generator
) -> tuple[Estimate | None, Estimate | None]:
    """The largest distance between marginals, for the draws and for as many exact ones."""
    draws, exact = stacked(batches), None
    size = len(draws)
    if known.has_table:
        ideal = known.law.marginals(points)
    elif known.draws is not None and len(known.draws) >= 2 * size:
        played = known.draws[size:].at(points)
        ideal = np.array([np.bincount(actions, minlength=known.law.n_actions) for actions in played.T]) / len(played)
    else:
        return None, None
    each = np.arange(size)
    clusters = np.repeat(np.arange(len(batches)), [len(part) for part in batches]) if are_trained else each
    lower = _marginal_distance(draws, clusters, points, ideal, rng)
    if known.route == "table":
        exact = Exact().sample(known.law, size, rng)
    elif known.draws is not None and len(known.draws) >= size:
        exact = known.draws[:size]
    return lower, None if exact is None else _marginal_distance(exact, each, points, ideal, rng)


def loss_error(batches: Sequence[Draws], mean: Averager, known: Reference, loss: Loss) -> Estimate | None:
    """The draws' mean loss, less the law's."""
    if not loss.is_piecewise:
        return None
    if known.has_table:
        expected = Estimate(known.law.expected_loss(loss), 0.0)
    elif known.draws is not None:
        expected = pooled_mean([loss.of(known.draws)])
    else:
        return None
    return _with_further_error(mean([loss.of(part) - expected.value for part in batches]), expected.stderr)


def normalizer_errors(runs: Sequence[Floats], mean: Averager, log_normalizer: Estimate | None) -> dict[str, Any]:
    """The fields of a Measurement on log W_hat, from its values in each batch."""
    everyone, alive = np.concatenate(runs), [values[values > -np.inf] for values in runs]
    size, centre = sum(map(len, alive)), np.concatenate(alive).mean()
    fields = {
        "log_normalizers": tuple(everyone.tolist()),
        "dead_share": 1 - size / len(everyone),
        "log_normalizer_variance": mean([(values - centre) ** 2 * size / (size - 1) for values in alive]),
    }
    if log_normalizer is not None:
        errors = [values - log_normalizer.value for values in alive]
        bias, square = mean(errors), mean([np.square(values) for values in errors])
        root = math.sqrt(square.value)
        square = _with_further_error(square, 2 * bias.value * log_normalizer.stderr)
        fields["log_normalizer_error"] = _with_further_error(bias, log_normalizer.stderr)
        fields["log_normalizer_rmse"] = Estimate(root, square.stderr / (2 * root) if root else 0.0)
    return fields


def mean_shortfall(runs: Sequence[Floats], mean: Averager, log_normalizer: Estimate) -> Estimate:
    """The mean of ``(1 - W_hat / W)+``. A run that died counts as 1."""
    values = [shortfalls(each - log_normalizer.value) for each in runs]
    everyone = np.concatenate(values)
    slope = float(np.mean((1 - everyone) * (everyone > 0)))  # against log W
    return _with_further_error(mean(values), slope * log_normalizer.stderr)


def _numbers(batches: Sequence[Draws], name: str) -> list[Floats] | None:
    """A diagnostic's values in each batch, if all give it as numbers."""
    try:
        values = [np.asarray(batch.diagnostics.get(name)) for batch in batches]
    except ValueError:  # a ragged list
        return None
    are_numbers = all(value.dtype.kind in "biuf" and value.size for value in values)
    return [value.astype(np.float64) for value in values] if are_numbers else None


def mean_diagnostics(batches: Sequence[Draws]) -> dict[str, float]:
    sizes = [len(batch) for batch in batches]
    means = {}
    for name in batches[0].diagnostics:
        values = _numbers(batches, name)
        if values is not None:
            means[name] = float(np.average([value.mean() for value in values], weights=sizes))
    return means


def least_ess(batches: Sequence[Draws], mean: Averager) -> Estimate | None:
    """The mean of each run's least effective sample size, if the diagnostic ``ess`` has a row for each run."""
    values = _numbers(batches, "ess")
    if values is None or any(value.size % len(batch) for value, batch in zip(values, batches)):
        return None
    return mean([value.reshape(len(batch), -1).min(axis=1) for value, batch in zip(values, batches)])
