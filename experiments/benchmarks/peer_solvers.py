"""The same problems, posed to other libraries. Their inputs are built beforehand, off the clock."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import continuum
import finite
from finite.core.jit import Floats

Solver = Callable[[], float]


class Chain(NamedTuple):
    """A constraint as a hidden Markov model with 0/1 transitions, whose likelihood is the normaliser."""

    start: Floats
    transitions: Floats
    log_emissions: Floats


def chain(space: finite.ActionSpace, energies: Floats) -> Chain:
    """A state is (counter, action). Actions have the values 1..N."""
    constraint, n = space.constraint, space.n_actions
    if isinstance(constraint, finite.MaxShifts | finite.Subset):
        top = constraint.m
    else:
        top = int(constraint.total) if isinstance(constraint, finite.Budget) else 0
    width = n if space.idle is None else n + 1
    counter, action = np.divmod(np.arange((top + 1) * width), width)
    logs = -space.padded(energies)[:, action]
    step = action - action[:, None]
    # The counter's value at the first task, and what each transition adds to it. Past its top there is no state.
    first = np.zeros_like(action)
    if isinstance(constraint, finite.MaxShifts):
        gain = np.where(step != 0, 1, 0)
    elif isinstance(constraint, finite.Budget):
        first = gain = action + 1
    elif isinstance(constraint, finite.Subset):
        first = gain = np.where(action < n, 1, 0)
        logs[-1, counter != top] = -np.inf
    elif isinstance(constraint, finite.Coherence):
        gain = np.where(np.abs(step) > constraint.gamma, 1, 0)
    else:
        gain = np.where(step < 0, 1, 0)
    start = np.where(counter == first, 1.0, 0.0)
    transitions = np.where(counter == counter[:, None] + gain, 1.0, 0.0)
    return Chain(start, transitions, np.ascontiguousarray(logs))


def hmmlearn_scaled(model: Chain) -> Solver:
    from hmmlearn import _hmmc

    emissions = np.exp(model.log_emissions)
    return lambda: _hmmc.forward_scaling(model.start, model.transitions, emissions)[0]


def hmmlearn_log(model: Chain) -> Solver:
    from hmmlearn import _hmmc

    return lambda: _hmmc.forward_log(*model)[0]


def dynamax(model: Chain) -> Solver:
    import jax

    jax.config.update("jax_enable_x64", True)
    from dynamax.hidden_markov_model import hmm_posterior_sample

    sample, arguments = jax.jit(hmm_posterior_sample), (jax.random.PRNGKey(0), *map(jax.numpy.asarray, model))
    return lambda: float(jax.block_until_ready(sample(*arguments))[0])


def ruptures_dynp(loss: continuum.PiecewiseConstant, max_shifts: int) -> Solver:
    import ruptures

    class BestAction(ruptures.base.BaseCost):
        model, min_size = "best action", 1

        def fit(self, signal: Floats) -> Any:
            self.signal, self.sums = signal, np.vstack([np.zeros(signal.shape[1]), np.cumsum(signal, axis=0)])
            return self

        def error(self, start: int, end: int) -> float:
            return (self.sums[end] - self.sums[start]).min()

    def solve() -> float:
        search = ruptures.Dynp(custom_cost=BestAction(), min_size=1, jump=1).fit(areas)
        return search.cost.sum_of_costs(search.predict(max_shifts))

    areas = np.diff(loss.breaks)[:, None] * loss.values
    return solve


def bootstrap_filter(law: continuum.Gibbs, count: int) -> Solver:
    """The filter that a user would write on particles: the prior proposes, the loss weighs."""
    import particles

    breaks, rates, m = law.loss.breaks, law.eta * law.loss.values, law.max_shifts
    phi, rng = law.eta * law.loss.integral(breaks), np.random.default_rng(0)

    def integral(g: Floats, k: Any) -> Floats:
        piece = np.searchsorted(breaks[1:-1], g)
        return phi[piece, k] + (g - breaks[piece]) * rates[piece, k]

    class Bootstrap(particles.FeynmanKac):
        def M0(self, N: int) -> Floats:
            return self.M(0, np.zeros((N, 2)))

        def M(self, t: int, xp: Floats) -> Floats:
            end = 1 - (1 - xp[:, 0]) * rng.random(len(xp)) ** (1 / (m - t)) if t < m else np.ones(len(xp))
            return np.column_stack([end, rng.integers(law.n_actions, size=len(xp))])

        def logG(self, t: int, xp: Floats, x: Floats) -> Floats:
            k = x[:, 1].astype(int)
            return (integral(xp[:, 0], k) if t else 0) - integral(x[:, 0], k)

    def solve() -> float:
        run = particles.SMC(fk=Bootstrap(T=m + 1), N=count, collect="off")
        run.run()
        return run.logLt if math.isfinite(run.logLt) else math.nan

    return solve
