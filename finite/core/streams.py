"""Randomness: generators at the public edge, and one independent stream for each draw inside kernels.

A kernel gets one 64-bit seed per draw and expands it with SplitMix64 (Steele, Lea and Flood, 2014). A batch therefore
gives the same draws however it is split over threads.
"""

from typing import Any, TypeAlias

import numpy as np

from finite.core.jit import Seeds, helper, lean_kernel

RngLike: TypeAlias = int | np.integer | np.random.Generator | np.random.SeedSequence | None


def generator(rng: RngLike) -> np.random.Generator:
    if isinstance(rng, np.random.Generator):  # as in every round, so be quick
        return rng
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(f"rng must be a non-negative whole number, a numpy Generator or None, got {rng!r}") from None


def seeds(rng: np.random.Generator, size: int) -> Seeds:
    if type(rng.bit_generator) is np.random.PCG64:  # the same numbers as below, sooner: every round comes here
        return rng.bit_generator.random_raw(size)
    return rng.integers(0, 2**64, size, dtype=np.uint64)


def own_generator(rng: RngLike) -> np.random.Generator:
    """A new PCG64 generator seeded from ``rng``, which its owner can save and nobody else advances."""
    return np.random.Generator(np.random.PCG64(seeds(generator(rng), 4)))


@helper
def uniform(state: Any) -> tuple[Any, float]:
    """The stream's next state, and a uniform draw in the open interval (0, 1)."""
    state += np.uint64(0x9E3779B97F4A7C15)
    z = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    z ^= z >> np.uint64(31)
    return state, (float(np.int64(z >> np.uint64(12))) + 0.5) * 2.0**-52


@lean_kernel
def next_uniform(stream: Seeds) -> float:
    """A uniform draw from the stream whose state is ``stream[0]``, for Python."""
    stream[0], u = uniform(stream[0])
    return u


def stream_generator(stream: Seeds) -> np.random.Generator:
    """A new generator, seeded from the stream whose state is ``stream[0]``."""
    return generator(int(next_uniform(stream) * 2**52))
