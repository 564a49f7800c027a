"""Checking that a proposal's draws depend on its arguments alone: not on other randomness, or on earlier calls."""

import pickle
import random
from collections.abc import Iterator
from typing import Any

import numpy as np

from continuum.measurement._proposal_density import Fault
from continuum.proposals.extension import Extender, Records, roots

KEPT_STATE = "state on self"
_PARTICLES = 20
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


def living_particles(extender: Extender, segments: int, count: int, rng: np.random.Generator) -> Records:
    """Up to ``count`` particles with this many segments that the proposal drew. The living stand in for the dead."""
    particles = roots(count)
    for segment in range(segments):
        if len(particles):
            particles = extender.draw(segment, np.resize(particles, count), rng)
            particles = particles[particles["log_lookahead"] > -np.inf]
    return particles


def _attributes(proposal: Any) -> dict[str, bytes]:
    """What the proposal keeps on itself, apart from generators, in a form that can be compared."""
    found = {}
    for name, value in getattr(proposal, "__dict__", {}).items():
        if not isinstance(value, _GENERATORS):
            try:
                found[name] = pickle.dumps(value)
            except (pickle.PicklingError, TypeError, AttributeError, RuntimeError):
                found[name] = str(id(value)).encode()
    return found


def _changed(before: dict[str, bytes], after: dict[str, bytes]) -> list[str]:
    return [f"self.{name}" for name, value in after.items() if before.get(name) != value]


def _same(first: Records, second: Records) -> bool:
    return all(np.array_equal(first[name], second[name]) for name in ("action", "end", "log_weight"))


def _kept_state(segment: int, names: list[str]) -> Fault:
    where = f" ({', '.join(names)})" if names else ""
    return Fault(
        KEPT_STATE,
        f"propose: in segment {segment}, the draws depend on state kept on self{where} from an earlier call. "
        "Resampling reorders the particles, but not that state. Take a parameter named past, which holds each "
        "particle's own actions and ends, and return any other state as a fourth value",
    )


def determinism_faults(extender: Extender, segment: int) -> Iterator[Fault]:
    """Draw ``segment`` for the same parents twice, and then once more after another run has used the proposal."""

    def grow(seed: int) -> Records:
        return living_particles(extender, segment, _PARTICLES, np.random.default_rng(seed))

    def extend(parents: Records) -> Records:
        return extender.draw(segment, parents, np.random.default_rng(0)) if len(parents) else parents

    parents = grow(1)
    with_own_run = _attributes(extender.proposal)
    first = extend(parents)
    after_first = _attributes(extender.proposal)
    if not _same(first, extend(grow(1))):
        names = _changed(after_first, _attributes(extender.proposal))
        if names:
            yield _kept_state(segment, names)
        else:
            yield Fault("repeatable", "propose: the same rng gave different draws; take all randomness from rng")
        return

    grow(2)
    with_other_run = _attributes(extender.proposal)
    if not _same(first, extend(parents)):
        yield _kept_state(segment, _changed(with_own_run, with_other_run))
