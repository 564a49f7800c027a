"""The Poisson estimator: an unbiased estimate of a segment's weight from a few evaluations of the loss.

For a Poisson process of rate lambda, the product of ``1 + a(u)`` over its points has the mean ``exp(lambda * integral
of a)``. With ``a = eta (coarse - loss) / lambda``, that turns the weight under a coarse approximation into the true
one. A filter with such weights still estimates W without bias (Fearnhead, Papaspiliopoulos and Roberts, 2008).
"""

import numpy as np

from continuum.model.draws import SamplingError
from continuum.model.function_loss import BATCH_VALUES, FunctionLoss
from continuum.model.loss import PiecewiseConstant
from finite.core import checks
from finite.core.interrupts import blocks
from finite.core.jit import Floats, Ints

_MOST_EVALUATIONS = 1e9  # in one call


def log_poisson_weights(
    loss: FunctionLoss,
    coarse: PiecewiseConstant,
    eta: float,
    actions: Ints,
    start: Floats,
    end: Floats,
    rng: np.random.Generator,
    intensity: float = 2.0,
) -> Floats:
    """``(K,)``: the logs of independent, unbiased estimates of ``exp(-eta * (loss - coarse))`` over K segments.

    Args:
        loss: The true loss.
        coarse: ``loss.coarse()``.
        eta: The law's rate.
        actions: ``(K,)``: the action of each segment.
        start: ``(K,)``: where each begins.
        end: ``(K,)``: where each ends.
        rng: The only source of randomness.
        intensity: The points for each unit of length, over ``eta * loss.spread``. At 1 an estimate can be 0; more
            costs evaluations in proportion, and divides the variance of the log by as much.
    """
    rate, widths = checks.real("intensity", intensity, 1) * eta * loss.spread, end - start
    if (cost := rate * widths.sum() * loss.evaluations_per_probe) > _MOST_EVALUATIONS:
        raise SamplingError(
            f"the random weights of one step would take about {cost:.2g} evaluations; lower eta, or use fewer "
            "particles or draws, or give the loss an approximation by loss.with_approximation"
        )
    counts = rng.poisson(rate * widths)
    last_points, log_weights = np.cumsum(counts), np.zeros(len(actions))
    for part in blocks(int(counts.sum()), 1 + BATCH_VALUES // loss.n_actions):
        segment = np.searchsorted(last_points, np.arange(part.start, part.stop), side="right")
        tasks = np.minimum(start[segment] + widths[segment] * rng.random(len(segment)), 1.0)
        saved = coarse(tasks) - loss.known(tasks) - loss.probe(tasks, rng)
        factors = np.maximum(1 + eta * saved[np.arange(len(segment)), actions[segment]] / rate, 0.0)
        with np.errstate(divide="ignore"):
            log_weights += np.bincount(segment, np.log(factors), len(actions))
    return log_weights
