"""Draws from the ideal law of a loss that is known only by evaluation, within a proved total variation.

The weight ``exp(-eta * loss)`` is, but for a constant, the mean of a product of factors ``1 + a`` over the points of a
Poisson process. So the ideal law is a margin of a joint law of the step function and the points, and a Gibbs sampler
can alternate between the two. Given the points, the step function is drawn exactly. Given the step function, the points
are a Poisson process again, drawn by thinning a denser one. Each sweep forgets the past with a known chance, so the
number of sweeps is fixed beforehand. docs/theory/functions.md has the proof.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from continuum.law import Gibbs
from continuum.model.draws import Draws, SamplingError
from continuum.model.function_loss import BATCH_VALUES, FunctionLoss
from continuum.samplers._given_points import Points, draw_given_points
from continuum.samplers.base import allocate, checked_law
from continuum.samplers.exact import Exact
from finite.core import checks
from finite.core.interrupts import blocks, checkpoint
from finite.core.jit import Floats, Ints, lean_kernel
from finite.core.streams import RngLike, generator

# The choices of lambda alpha^2, the log of the second moment of the random weight. The best is near ln 2.
_LOG_MOMENTS = np.geomspace(0.01, 5, 2000)
_MOST_ALPHA = 0.5  # with factors further apart, the exact draw given the points would reject too often


class Plan(NamedTuple):
    """What :class:`Thinning` will do for one draw."""

    #: Lambda, the rate of the Poisson process; and alpha, how far a point's factor can be from 1.
    rate: float
    alpha: float
    #: The number of sweeps after the first draw.
    sweeps: int
    #: The mean number of evaluations.
    evaluations: float
    #: The proved bound on the total variation from the ideal law.
    tv_bound: float


def cheapest_plan(exponent: float, tolerance: float) -> Plan:
    """The plan with the fewest points for a law whose eta times spread is ``exponent``."""
    if exponent <= tolerance:  # then the law of the known part is near enough
        return Plan(0.0, 0.0, 0, 0.0, exponent)
    with np.errstate(over="ignore"):  # an infinite cost is refused like any other that is too large
        alpha = np.minimum(2 * _LOG_MOMENTS / exponent, _MOST_ALPHA)
        rate = exponent / (2 * alpha)
        log_moment = exponent * alpha / 2
        log_first, log_sweep = np.log(-np.expm1(-log_moment)), np.log(-np.expm1(-log_moment * (1 + alpha)))
        sweeps = np.ceil(np.maximum((np.log(tolerance) - log_first) / log_sweep, 0))
        points = rate * (1 + sweeps * (1 + alpha))
    i = points.argmin()
    bound = np.exp(log_first[i] + sweeps[i] * log_sweep[i])
    return Plan(float(rate[i]), float(alpha[i]), int(sweeps[i]), float(points[i]), float(bound))


def _poisson_points(
    loss: FunctionLoss, eta: float, plan: Plan, rate: float, size: int, rng: np.random.Generator
) -> Points:
    """A Poisson process of this ``rate`` for each of ``size`` draws, with each action's factor at each point."""
    counts = rng.poisson(rate, size)
    is_point = np.arange(counts.max()) < counts[:, None]
    tasks = np.sort(np.where(is_point, rng.random(is_point.shape), np.inf), axis=1)[is_point]
    values = loss.probe(tasks, rng)
    _to_factors(values, eta / plan.rate)
    return Points(np.append(0, np.cumsum(counts)), tasks, values)


@lean_kernel
def _to_factors(values: Floats, scale: float) -> None:
    """Replace each loss by ``1 + a``, where a is ``scale`` times how far it lies below the middle of its row."""
    for i in range(len(values)):
        low = high = values[i, 0]
        for k in range(values.shape[1]):
            low, high = min(low, values[i, k]), max(high, values[i, k])
        for k in range(values.shape[1]):
            values[i, k] = 1.0 + scale * ((low + high) / 2 - values[i, k])


@lean_kernel
def _thin(points: Points, thresholds: Floats, shifts: Floats, actions: Ints) -> None:
    """Keep, in place, each point at which the factor of the action played is above its threshold."""
    first, tasks, factors = points
    kept = point = 0
    for draw in range(len(shifts)):
        segment = 0
        while point < first[draw + 1]:
            while segment < shifts.shape[1] and shifts[draw, segment] <= tasks[point]:
                segment += 1
            if factors[point, actions[draw, segment]] > thresholds[point]:
                tasks[kept] = tasks[point]
                for k in range(factors.shape[1]):
                    factors[kept, k] = factors[point, k]
                kept += 1
            point += 1
        first[draw + 1] = kept


@dataclass(frozen=True)
class Thinning:
    """Independent draws from the law of a :class:`FunctionLoss`, within a proved total variation.

    A draw takes about ``0.6 (eta R)^2 ln(1 / tolerance)`` evaluations, where R is ``loss.spread``. To lower R, state
    a piecewise-constant approximation and its error by ``loss.with_approximation``. A loss with no function in it is
    drawn exactly. Under a constraint the sweeps are not compiled, and take longer.

    Diagnostics: the mean ``evaluations`` of a draw, ``sweeps``, ``poisson_rate`` and ``tv_bound``.

    Args:
        tolerance: The largest total variation between one draw and the ideal law.
        max_evaluations: Refuse, before any evaluation, a law on which a draw would take more than this on average.
    """

    tolerance: float = 1e-6
    max_evaluations: int = 10_000_000

    takes_functions: ClassVar[bool] = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "tolerance", checks.real("tolerance", self.tolerance, 0, 1, above=True))
        object.__setattr__(self, "max_evaluations", checks.whole("max_evaluations", self.max_evaluations, 1))

    def total_variation_bound(self, n_actions: int, max_shifts: int, law: Gibbs | None = None) -> float:
        """The tolerance, whatever the sizes and the law."""
        return self.tolerance

    def plan(self, law: Gibbs) -> Plan:
        """The ``rate``, ``sweeps``, mean ``evaluations`` and ``tv_bound`` of a draw. Nothing is evaluated."""
        if checked_law(law).loss.is_piecewise or law.n_actions == 1:
            return cheapest_plan(0.0, self.tolerance)
        plan = cheapest_plan(min(law.eta * law.loss.spread, 1e300), self.tolerance)
        return plan._replace(evaluations=plan.evaluations * law.loss.evaluations_per_probe)

    def sample(self, law: Gibbs, size: int = 1, rng: RngLike = None) -> Draws:
        """As :meth:`Sampler.sample`. It raises :class:`SamplingError` if a draw would exceed ``max_evaluations``."""
        shifts, actions = allocate(law, size)
        plan, loss, random = self._affordable_plan(law), law.loss, generator(rng)
        known = law if loss.is_piecewise else law.cached(Thinning, lambda: law.replace(loss=loss.known))
        diagnostics = {"evaluations": 0.0, "sweeps": plan.sweeps, "poisson_rate": plan.rate, "tv_bound": plan.tv_bound}
        if not plan.rate or not len(shifts):
            draws = Exact().sample(known, size, random)
            return Draws.unchecked(draws.shifts, draws.actions, None, weights=None, **diagnostics)
        before, batch = loss.evaluations, 1 + int(BATCH_VALUES / ((plan.rate + 8) * law.n_actions))
        for part in blocks(len(shifts), batch):
            _run_chains(law, known, plan, shifts[part], actions[part], random)
        diagnostics["evaluations"] = (loss.evaluations - before) / len(shifts)
        return Draws.unchecked(shifts, actions, None, weights=None, **diagnostics)

    def _affordable_plan(self, law: Gibbs) -> Plan:
        plan = self.plan(law)
        remedy = "lower eta, give the loss an approximation by loss.with_approximation, or play with ProbingHedge"
        if plan.evaluations > self.max_evaluations:
            raise SamplingError(
                f"one draw would take about {plan.evaluations:.3g} evaluations, since eta times the loss's spread is "
                f"{law.eta * law.loss.spread:.3g}; raise max_evaluations={self.max_evaluations}, {remedy}"
            )
        checks.fits(64 * plan.rate * (law.n_actions + 1), "the points of one sweep", remedy)
        return plan


def _run_chains(law: Gibbs, known: Gibbs, plan: Plan, shifts: Floats, actions: Ints, rng: np.random.Generator) -> None:
    """Fill each row of ``shifts`` and ``actions`` with the last step function of a chain of its own."""
    for sweep in range(plan.sweeps + 1):
        checkpoint()
        most = 1 + plan.alpha if sweep else 1.0
        points = _poisson_points(law.loss, law.eta, plan, most * plan.rate, len(shifts), rng)
        if sweep:
            _thin(points, most * rng.random(len(points.tasks)), shifts, actions)
        draw_given_points(known, points, law.eta * law.loss.spread, shifts, actions, rng)
