"""A proposal that learns its look-ahead from pilot runs.

The best filter would weigh each action by the mean weight that a particle goes on to collect with it. That function is
called the twist. Here it is fitted to a pilot run, from the last segment back to the first, and the next pilot run uses
the fit. This is the iterated auxiliary particle filter of Guarniero, Johansen and Lee (2017), and the controlled SMC of
Heng, Bishop, Deligiannidis and Doucet (2020), with products of small histograms as the class of functions.

Every name that this file takes from ``continuum`` is in its ``__all__``, so you can copy it as a start for your own.
"""

import copy
import inspect
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuum.law import Gibbs
from continuum.proposals.guided import Guided
from continuum.proposals.protocol import Progress
from continuum.samplers.smc import SMC, DegeneracyWarning, Population

Array = NDArray[Any]
_BINS = 12
_PASSES = 3  # of iterative proportional fitting
_PRIOR_COUNT = 8.0  # particles' worth of belief that a factor is 1. No factor is 0, so no step function is ruled out


def _features(start: Array, progress: Progress) -> list[Array]:
    """What the twist reads of each particle: where it is, the age of its run, and what it has spent."""
    return [start, start - progress.run_start, *progress.spent.T]


class _Twist(NamedTuple):
    """For one segment: a product of factors, for the action that the segment plays."""

    edges: list[Array]  # of each feature's bins
    by_feature: list[Array]  # each (bins, 2): for a change of action, and for none
    by_action: Array  # (N + 1, N): after each action; the last row is for segment 0

    def bins(self, start: Array, progress: Progress) -> list[Array]:
        return [np.searchsorted(edges, values) for edges, values in zip(self.edges, _features(start, progress))]

    def weights(self, start: Array, progress: Progress) -> Array:
        """``(K, N)``: the twist of each particle and action."""
        pair = np.ones((len(start), 2))
        for table, bins in zip(self.by_feature, self.bins(start, progress)):
            pair *= table.take(bins, axis=0)
        stays = progress.action[:, None] == np.arange(self.by_action.shape[1])
        return self.by_action.take(progress.action, axis=0) * np.where(stays, pair[:, 1:], pair[:, :1])


def _fit(n_actions: int, start: Array, progress: Progress, actions: Array, log_values: Array) -> _Twist:
    """The twist that predicts the mean of the values, up to a constant: a Poisson regression on the bins."""
    edges = [np.quantile(values, np.arange(1, _BINS) / _BINS) for values in _features(start, progress)]
    twist = _Twist(edges, [np.ones((_BINS, 2)) for _ in edges], np.ones((n_actions + 1, n_actions)))
    values = np.exp(log_values - log_values.max())
    values /= values.mean()
    cells = [2 * bins + (actions == progress.action) for bins in twist.bins(start, progress)]
    cells.append(progress.action % (n_actions + 1) * n_actions + actions)
    predicted = np.ones(len(values))
    for table, cell in list(zip([*twist.by_feature, twist.by_action], cells)) * _PASSES:
        predicted /= table.flat[cell]
        seen, expected = (np.bincount(cell, amounts, table.size) for amounts in (values, predicted))
        table.flat[:] = (seen + _PRIOR_COUNT) / (expected + _PRIOR_COUNT)
        predicted *= table.flat[cell]
    return twist


class _Learnt:
    """``base``, with its choice of action twisted. Its look-ahead is then the mean twist of that choice."""

    def __init__(self, base: Any, twists: dict[int, _Twist]) -> None:
        self.base, self.twists = base, twists
        stated = vars(type(base))  # what a subclass has merely inherited may be about other code
        self.batchable = stated.get("batchable", False)
        self.log_density = self._log_density if "log_density" in stated else None

    def weights(self, segment: int, start: Array, progress: Progress) -> Array | None:
        return self.twists[segment].weights(start, progress) if segment in self.twists else None

    def _told(self, segment: int, start: Array, progress: Progress) -> dict[str, Any]:
        return {"progress": progress, "allowed": self.weights(segment, start, progress)}

    def propose(self, law: Gibbs, segment: int, start: Array, rng: np.random.Generator, progress: Progress) -> Any:
        return self.base.propose(law, segment, start, rng, **self._told(segment, start, progress))

    def from_uniforms(self, law: Gibbs, segment: int, start: Array, u: Array, progress: Progress) -> Any:
        return self.base.from_uniforms(law, segment, start, u, **self._told(segment, start, progress))

    def _log_density(
        self, law: Gibbs, segment: int, start: Array, actions: Array, end: Array, progress: Progress
    ) -> Any:
        return self.base.log_density(law, segment, start, actions, end, **self._told(segment, start, progress))

    def log_lookahead(self, law: Gibbs, segment: int, start: Array, progress: Progress) -> Any:
        return self.base.log_lookahead(law, segment, start, **self._told(segment, start, progress))


class _Step(NamedTuple):
    """The particles of one generation of a pilot run, each before and after its segment."""

    start: Array
    before: Progress
    end: Array
    after: Progress
    log_weights: Array


def _steps(law: Gibbs, run: Population) -> Iterator[_Step]:
    """Read the run's family tree from its root. Every parent is alive, since a pilot always resamples."""
    assert run.segment_log_weights is not None
    count, costs = len(run.weights), law.prior.budget_costs.T
    end, after = np.zeros(count), Progress(np.full(count, -1), np.zeros(count), np.zeros((count, costs.shape[1])))
    for segment, parents in enumerate([np.arange(count), *run.ancestors]):
        start, before = end[parents], Progress._make(column[parents] for column in after)
        actions, end = run.segment_actions[segment], run.segment_ends[segment]
        run_start = np.where(actions == before.action, before.run_start, start)
        after = Progress(actions, run_start, before.spent + (end - start)[:, None] * costs[actions])
        yield _Step(start, before, end, after, run.segment_log_weights[segment])


def _refitted(law: Gibbs, old: _Learnt, run: Population) -> _Learnt:
    new = _Learnt(old.base, {})
    for segment, step in reversed(list(enumerate(_steps(law, run)))):
        # Take the old twist out of each segment's weight, and put in the new one of the segment after it.
        log_values, actions = step.log_weights.copy(), step.after.action
        if (weights := old.weights(segment, step.start, step.before)) is not None:
            log_values += np.log(weights[np.arange(len(actions)), actions])
        if segment < law.max_shifts:
            alive = log_values > -np.inf
            onward = law, segment + 1, step.end[alive], Progress._make(column[alive] for column in step.after)
            log_values[alive] += new.log_lookahead(*onward) - old.log_lookahead(*onward)
        new.twists[segment] = _fit(law.n_actions, step.start, step.before, actions, log_values)
    return new


@dataclass(frozen=True)
class Twisted:
    """Learns from pilot runs what a constraint or a penalty will cost a particle, and steers another proposal by that.

    The twist depends on the task, the age of the current run, what was spent, and the last and the next action. It
    changes the choice of action and the look-ahead; a segment's end is drawn by ``proposal``. It is trained once
    for a law. A poor fit makes the weights noisier, and never biases them.

    Args:
        proposal: ``Guided()``; ``Prior()``, which builds no table; or any that takes ``progress`` and ``allowed``.
        n_particles: Of each pilot run.
        n_pilots: The number of pilot runs, each of which uses the fit to the last.
    """

    proposal: Any = field(default_factory=Guided)
    n_particles: int = 2048
    n_pilots: int = 2

    def __post_init__(self) -> None:
        try:
            inspect.signature(self.proposal.propose).bind("law", "segment", "start", "rng", progress=None, allowed=None)
            inspect.signature(self.proposal.log_lookahead).bind("law", "segment", "start", progress=None, allowed=None)
        except (AttributeError, TypeError):
            raise ValueError(
                "proposal must be an object such as Guided() or Prior(), whose propose and log_lookahead take progress "
                f"and allowed, got {self.proposal!r}"
            ) from None
        for name in ("n_particles", "n_pilots"):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, Integral) or value < 1:
                raise ValueError(f"{name} must be a whole number of at least 1, got {value!r}")
            object.__setattr__(self, name, int(value))

    def prepare(self, law: Gibbs, rng: np.random.Generator) -> Any:
        """The proposal that is trained for ``law``. :class:`SMC` calls this, and keeps the result with the law."""
        base = copy.copy(self.proposal)  # it may keep its tables in itself
        if hasattr(base, "prepare"):
            base = base.prepare(law, rng) if SMC(base).learns else base.prepare(law)
        learnt: Any = _Learnt(base, {})
        for _ in range(self.n_pilots):
            with warnings.catch_warnings(action="ignore", category=DegeneracyWarning):  # which training is to cure
                run = SMC(learnt, self.n_particles, ess_threshold=1).population(law, rng)
            learnt = _refitted(law, learnt, run)
        return learnt
