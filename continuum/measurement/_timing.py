"""Drawing for :func:`measure`, with a clock running."""

import time
from typing import Any, NamedTuple

import numpy as np

from continuum.law import Gibbs
from continuum.measurement import _sources
from continuum.model.draws import Draws
from continuum.samplers.base import draw
from continuum.samplers.replay import Replayed
from finite.core.streams import own_generator

_BATCHES = 5
_PATIENCE = 0.5  # seconds spent on first draws, after which two are enough


class Timed(NamedTuple):
    """Batches of draws, and several readings of each time."""

    batches: list[Draws]
    seconds_per_draw: list[float]
    seconds_first_draw: list[float]


def _timed(sampler: Any, law: Gibbs, size: int, rng: np.random.Generator) -> tuple[Draws, float]:
    began = time.perf_counter()
    draws = draw(sampler, law, size, rng)
    return draws, (time.perf_counter() - began) / size


def _first_draws(sampler: Any, law: Gibbs, rng: np.random.Generator) -> list[float]:
    """The time of one draw from a copy of the law that has no tables yet."""
    seconds: list[float] = []
    while len(seconds) < 2 or (len(seconds) < _BATCHES and sum(seconds) < _PATIENCE):
        _, reading = _timed(sampler, Gibbs(law.loss, law.max_shifts, law.eta), 1, rng)
        seconds.append(reading)
    return seconds


def timed_draws(sampler: Any, law: Gibbs, size: int, rng: np.random.Generator) -> Timed:
    """``size`` draws in a few batches, after one untimed draw that compiles kernels and builds the law's tables."""
    is_replayed = isinstance(sampler, Replayed)
    with _sources.quiet_filters():
        warm_up = draw(sampler, law, 1, rng)
        # A replay costs a whole game, so even the first is kept as a draw.
        batches = [warm_up] if is_replayed and size > 2 else []
        left = size - len(batches)
        per_draw = []
        for part in np.array_split(np.arange(left), min(_BATCHES, left)):
            batch, seconds = _timed(sampler, law, len(part), rng)
            batches.append(_sources.independent(batch))
            per_draw.append(seconds)
        # Every replay starts from nothing, so each is a first draw. How many others are timed depends on the clock,
        # so they get a generator of their own.
        first = per_draw if is_replayed else _first_draws(sampler, law, own_generator(rng))
    return Timed(batches, per_draw, first)
