"""A stand-in for a proposal that can draw segments, but cannot give the density of a segment that it did not draw.

Conditional SMC needs that density, for the path that it keeps. So each particle first asks the proposal for a batch of
trial segments, and makes a histogram of them. The particle is drawn from the histogram, whose density is known
everywhere, and the kept path is weighed against a histogram made in the same way. The trials are extra random variables
that every particle has alike, so the filter is still exact. It pays with more calls and somewhat noisier weights.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from continuum.law import Gibbs
from continuum.model.draws import SamplingError
from continuum.proposals.extension import Extender, Records, roots
from continuum.proposals.protocol import Past
from continuum.samplers._weights import pick
from finite.core.jit import Floats, Ints

_TRIALS = 128
_TRIALS_PER_BAR = 4


class _Histogram(NamedTuple):
    """For K particles, B bars on [0, N]. Action k with its end a share s of the way from start to 1 lies at k + s."""

    edges: Floats  # (K, B + 1)
    chances: Floats  # (K, B)


def _position(start: Floats, actions: Ints, end: Floats) -> Floats:
    room = np.where(start < 1, 1 - start, 1.0)
    share = np.clip((end - start) / room, 0, 1)
    return np.minimum(actions + share, np.nextafter(actions + 1.0, 0))


def _histogram(law: Gibbs, segment: int, start: Floats, trials: Records) -> _Histogram:
    count, n = len(start), law.n_actions
    if segment == law.max_shifts:
        # A bar for each action, with one bar's worth of trials spread over all so that none is impossible.
        tally = np.full((count, n), _TRIALS_PER_BAR / n)
        np.add.at(tally, (np.arange(count)[:, None], trials["action"]), 1)
        edges = np.tile(np.arange(n + 1.0), (count, 1))
    else:
        positions = np.sort(_position(start[:, None], trials["action"], trials["end"]), axis=1)
        inner = positions[:, _TRIALS_PER_BAR // 2 :: _TRIALS_PER_BAR]
        edges = np.column_stack([np.zeros(count), inner, np.full(count, n)])
        tally = np.where(np.diff(edges, axis=1) > 0, 1.0, 0.0)
    return _Histogram(edges, tally / tally.sum(axis=1, keepdims=True))


class HistogramProposal:
    """Follows ``inner``'s proposal through histograms of its draws, taking a generator from ``source`` for each batch.

    A proposal with memory must only be shown histories that it made. So each particle has a shadow, the trial that is
    nearest to it, and the next trials continue the shadow. The shadows are this proposal's state.
    """

    def __init__(self, inner: Extender, source: Callable[[], np.random.Generator]) -> None:
        self.inner, self.source = inner, source

    def __repr__(self) -> str:
        return f"HistogramProposal({self.inner.proposal!r})"

    def _trials(self, segment: int, start: Floats, past: Past) -> Records:
        """``(K, trials)``."""
        if self.inner.remembers and past.state is not None:
            parents = past.state
        else:
            parents = roots(len(start))
            parents["end"] = start
        return self.inner.draw(segment, np.repeat(parents, _TRIALS), self.source()).reshape(len(start), _TRIALS)

    def _weigh(
        self, segment: int, start: Floats, actions: Ints, end: Floats, trials: Records, bars: _Histogram
    ) -> tuple[Floats, Records]:
        """The histograms' log density at these segments, and each segment's shadow."""
        rows, position = np.arange(len(start)), _position(start, actions, end)
        bar = np.count_nonzero(bars.edges[:, 1:-1] <= position[:, None], axis=1)
        log_density = np.log(bars.chances[rows, bar] / (bars.edges[rows, bar + 1] - bars.edges[rows, bar]))
        if segment < self.inner.law.max_shifts:
            log_density -= np.log1p(-start)

        distance = np.abs(trials["end"] - end[:, None]) + np.where(trials["action"] == actions[:, None], 0, 1)
        distance[trials["log_lookahead"] == -np.inf] += 2  # the dead come last
        if segment < self.inner.law.max_shifts - 1:
            distance[trials["end"] >= 1] = np.inf
        if np.isinf(distance.min(axis=1)).any():
            raise SamplingError(f"the weights collapsed in segment {segment}: {_TRIALS} draws all have weight zero")
        shadows = trials[rows, distance.argmin(axis=1)]
        shadows["log_lookahead"] = 0.0  # a shadow lives for as long as its particle does
        return log_density, shadows

    def propose(
        self, law: Gibbs, segment: int, start: Floats, rng: np.random.Generator, past: Past
    ) -> tuple[Ints, Floats, Floats, Records]:
        """Actions, ends, log densities and shadows, each ``(K,)``."""
        trials = self._trials(segment, start, past)
        bars = _histogram(law, segment, start, trials)
        rows, bar = np.arange(len(start)), pick(bars.chances, 1 - rng.random(len(start)))
        position = rng.uniform(bars.edges[rows, bar], bars.edges[rows, bar + 1])
        actions = np.minimum(position.astype(np.int64), law.n_actions - 1)
        end = np.ones(len(start)) if segment == law.max_shifts else start + (1 - start) * (position - actions)
        log_density, shadows = self._weigh(segment, start, actions, end, trials, bars)
        return actions, end, log_density, shadows

    def log_density(
        self, law: Gibbs, segment: int, start: Floats, actions: Ints, end: Floats, past: Past
    ) -> tuple[Floats, Records]:
        """The log densities of given segments under fresh histograms, and their shadows, each ``(K,)``."""
        trials = self._trials(segment, start, past)
        return self._weigh(segment, start, actions, end, trials, _histogram(law, segment, start, trials))

    def log_lookahead(self, law: Gibbs, segment: int, start: Floats, past: Past) -> Floats:
        """``(K,)``: the proposal's own look-ahead; at the shadow, if it depends on the past."""
        assert past.state is not None
        shadows, remembers = past.state, "log_lookahead" in self.inner.with_past | self.inner.with_progress
        if not remembers:
            shadows["end"] = start
        guess = self.inner.lookahead(segment, shadows)
        if remembers:  # that the shadow is lost does not mean that the particle is
            guess = np.where(guess > -np.inf, guess, law.prior.log_room(segment, start))
        return guess - law.floor_after(start)
