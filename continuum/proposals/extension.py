"""Extending particles by one segment: the call to the proposal, and the weight that corrects it.

A segment's weight is what the ideal law gives it, over what the proposal gave it. That is then multiplied by the
look-ahead at its end, and divided by the look-ahead at its start. Along a whole path the look-aheads cancel, so they
change which particles survive resampling, and not the law that the filter aims at.

Particles are NumPy records, so that indexing by ancestors moves all that a particle knows together:

==================  ==========================================================================================
``end``, ``action`` of its latest segment
``log_weight``      of that segment
``log_lookahead``   at its end, in the landscape's terms. A particle for which it is -inf is dead
``law``             a fingerprint of the law under which those two were computed
``past_actions``    for a proposal with memory: of all its segments, the latest included. Also ``past_ends``
``state``           for a proposal that returns one
==================  ==========================================================================================
"""

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from continuum.law import Gibbs
from continuum.proposals.protocol import (
    METHODS,
    Past,
    ProposalError,
    checked_lookahead,
    checked_move,
    checked_state,
    claim,
    parameters,
)
from finite.core.jit import Floats, Ints

Records: TypeAlias = NDArray[Any]
_FIELDS = [("end", "f8"), ("action", "i8"), ("log_weight", "f8"), ("log_lookahead", "f8"), ("law", "i8")]
_PLAIN = np.dtype(_FIELDS)


class Segment(NamedTuple):
    """One more segment for each of K particles."""

    actions: Ints  # (K,)
    end: Floats  # (K,)
    log_density: Floats  # (K,)
    state: NDArray[Any] | None  # (K, ...)


def _fingerprint(law: Gibbs) -> int:
    breaks, values = law.loss.arrays
    return zlib.crc32(np.concatenate([[law.eta, law.max_shifts], breaks, values.ravel()]).tobytes())


def roots(count: int) -> Records:
    """``count`` particles that have no segment yet."""
    return np.zeros(count, _PLAIN)


def past_of(particles: Records) -> Past:
    """A copy of the particles' histories, which a proposal may change as it likes."""
    names = particles.dtype.names or ()
    if "past_ends" not in names:
        return Past(np.empty((len(particles), 0), dtype=np.int64), np.empty((len(particles), 0)), None)
    state = particles["state"].copy() if "state" in names else None
    return Past(particles["past_actions"].copy(), particles["past_ends"].copy(), state)


class Extender:
    """Extends particles under ``law`` by a ``proposal`` that has been prepared for it."""

    def __init__(self, law: Gibbs, proposal: Any) -> None:
        self.law, self.proposal = law, proposal
        self.fingerprint = law.cached("fingerprint", lambda: _fingerprint(law))
        #: The names of the proposal's methods that take ``past``.
        self.with_past = {name for name in METHODS if "past" in parameters(proposal, name)}

    @property
    def knows_density(self) -> bool:
        """Whether the proposal can give the density of a segment that it did not draw.

        The parameters' names must match, since a helper of the proposal's own may well be called ``log_density``.
        """
        if claim(self.proposal, "log_density") is None:
            return False
        return parameters(self.proposal, "log_density")[:5] == ["law", "segment", "start", "actions", "end"]

    def _memory(self, method: str, particles: Records) -> dict[str, Past]:
        return {"past": past_of(particles)} if method in self.with_past else {}

    def _checked(self, segment: int, parents: Records, move: Any) -> Segment:
        actions, end, log_density = checked_move(self.law, segment, parents["end"], move)
        state = checked_state(segment, len(parents), move[3] if len(move) == 4 else None)
        if state is not None and not self.with_past:
            raise ProposalError(
                f"in segment {segment}, the result has the wrong shape: a fourth value is a state, but no method has "
                "a parameter named past to receive it"
            )
        return Segment(actions, end, log_density, state)

    def propose(self, segment: int, parents: Records, randomness: np.random.Generator | Floats) -> Segment:
        """The proposal's checked draw for living ``parents``, from a generator or from uniforms of shape (K, 2)."""
        method = "from_uniforms" if isinstance(randomness, np.ndarray) else "propose"
        if not hasattr(self.proposal, method):
            raise ValueError(f"qmc=True needs a proposal with from_uniforms, which {self.proposal!r} lacks")
        start, memory = parents["end"].copy(), self._memory(method, parents)
        move = getattr(self.proposal, method)(self.law, segment, start, randomness, **memory)
        return self._checked(segment, parents, move)

    def evaluate(self, segment: int, parents: Records, actions: Ints, end: Floats) -> Segment:
        """Given segments for living ``parents``, with the density that the proposal's ``log_density`` gives them."""
        start, memory = parents["end"].copy(), self._memory("log_density", parents)
        answer = self.proposal.log_density(self.law, segment, start, actions.copy(), end.copy(), **memory)
        density_and_state = answer if isinstance(answer, tuple) else (answer,)
        return self._checked(segment, parents, (actions, end, *density_and_state))

    def lookahead(self, segment: int, particles: Records) -> Floats:
        """``(K,)``: the look-ahead of particles that are about to draw ``segment``, in the landscape's terms."""
        left = self.law.max_shifts - segment
        if segment == 0 or left < 0:
            return np.zeros(len(particles))
        if left and particles["end"].max() >= 1:  # no room for the shifts that are left
            guess, inside = np.full(len(particles), -np.inf), particles["end"] < 1
            if inside.any():
                guess[inside] = self.lookahead(segment, particles[inside])
            return guess
        start = particles["end"].copy()
        if not hasattr(self.proposal, "log_lookahead"):
            return self.law.prior.log_room(segment, start)
        memory = self._memory("log_lookahead", particles)
        return checked_lookahead(self.proposal, self.law, segment, start, **memory) + self.law.floor_after(start)

    def log_target(self, segment: int, start: Floats, actions: Ints, end: Floats) -> Floats:
        """``(K,)``: the segments' factors in the prior's density times ``exp(-eta * loss)``, as logs."""
        constant = self.law.prior.log_segment(segment) + (0.0 if segment else self.law.offset)
        return constant - self.law.segment_energies(actions, start, end)

    def _blank(self, segment: int, count: int, state: NDArray[Any] | None) -> Records:
        if not self.with_past:
            return np.zeros(count, _PLAIN)
        fields: list[Any] = [*_FIELDS, ("past_actions", "i8", (segment + 1,)), ("past_ends", "f8", (segment + 1,))]
        if state is not None:
            fields.append(("state", state.dtype, state.shape[1:]))
        return np.zeros(count, fields)

    def attach(self, segment: int, parents: Records, added: Segment) -> Records:
        """The children of living ``parents`` that the segments ``added`` make, with their weights."""
        children = self._blank(segment, len(parents), added.state)
        children["end"], children["action"], children["law"] = added.end, added.actions, self.fingerprint
        if self.with_past:
            past = past_of(parents)
            children["past_actions"] = np.column_stack([past.actions, added.actions])
            children["past_ends"] = np.column_stack([past.ends, added.end])
        if added.state is not None:
            children["state"] = added.state
        lookahead = self.lookahead(segment + 1, children)
        correction = self.log_target(segment, parents["end"], added.actions, added.end) - added.log_density
        children["log_lookahead"] = lookahead
        children["log_weight"] = correction + (lookahead - parents["log_lookahead"])
        return children

    def _grow(self, segment: int, parents: Records, choose: Callable[[Any], Segment]) -> Records:
        """``choose(rows)`` gives the segments of those parents. A dead parent has a dead child, and costs no call."""
        alive = parents["log_lookahead"] > -np.inf
        if alive.all():
            return self.attach(segment, parents, choose(slice(None)))
        living = self.attach(segment, parents[alive], choose(alive))
        children = np.zeros(len(parents), living.dtype)
        children["end"], children["action"], children["law"] = parents["end"], parents["action"], self.fingerprint
        children["log_weight"] = children["log_lookahead"] = -np.inf
        children[alive] = living
        return children

    def draw(self, segment: int, parents: Records, randomness: np.random.Generator | Floats) -> Records:
        """A child for each of ``parents``, drawn by a generator or by uniforms of shape (K, 2)."""

        def choose(rows: Any) -> Segment:
            own = randomness[rows] if isinstance(randomness, np.ndarray) else randomness
            return self.propose(segment, parents[rows], own)

        return self._grow(segment, parents, choose)

    def follow(self, segment: int, parents: Records, actions: Ints, end: Floats) -> Records:
        """The children with these ``actions`` and ``end``, each ``(K,)``, weighted as if they had been drawn."""
        return self._grow(
            segment, parents, lambda rows: self.evaluate(segment, parents[rows], actions[rows], end[rows])
        )
