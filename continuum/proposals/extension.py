"""Extending particles by one segment: the call to the proposal, and the weight that corrects it.

A segment's weight is what the ideal law gives it, over what the proposal gave it. That is then multiplied by the
look-ahead at its end, and divided by the look-ahead at its start. Along a whole path the look-aheads cancel, so they
change which particles survive resampling, and not the law that the filter aims at. What the law gives a segment
includes the constraint's weight. For a loss known only by evaluation it is a random, unbiased estimate.

Particles are NumPy records, so that indexing by ancestors moves all that a particle knows together:

==================  ==========================================================================================
``end``, ``action`` of its latest segment
``log_weight``      of that segment
``log_lookahead``   at its end, in the landscape's terms. A particle for which it is -inf is dead
``law``             a fingerprint of the law under which those two were computed
``past_actions``    for a proposal with memory: of all its segments, the latest included. Also ``past_ends``
``state``           for a proposal that returns one
``progress``        under a constraint: its row for ``law.prior.extend``. ``log_constraint`` sums that weight
==================  ==========================================================================================
"""

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from continuum.law import Gibbs
from continuum.model import rules
from continuum.model.draws import Draws
from continuum.model.prior import StepPrior
from continuum.model.random_weights import log_poisson_weights
from continuum.proposals.capabilities import METHODS, claim, parameters, signature
from continuum.proposals.protocol import (
    Past,
    Progress,
    ProposalError,
    checked_lookahead,
    checked_move,
    checked_state,
    piecewise_law,
)
from finite.core.jit import Floats, Ints
from finite.core.streams import RngLike, generator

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
    constraint = 0 if law.prior.is_plain else id(law.prior)
    return zlib.crc32(np.concatenate([[law.eta, law.max_shifts, constraint], breaks, values.ravel()]).tobytes())


def budget_units(prior: StepPrior) -> Floats:
    """``(B,)``: a particle's row of progress counts each budget's cost less its total, in these units."""
    return np.abs(prior.budget_excess).max(axis=1)


def scaled_penalty(log_weights: Floats, power: float) -> Floats:
    """A penalty's log weights, times ``power``. What is forbidden stays so, at the power 0 too."""
    return np.multiply(log_weights, power, out=log_weights.copy(), where=log_weights > -np.inf)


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
    """Extends particles under ``law`` by a ``proposal`` that has been prepared for it.

    Args:
        law: The law that the filter aims at.
        proposal: The proposal.
        penalty_power: The share of a whole-path ``Penalty`` that is charged, with the last segment.
        intensity: Of the Poisson points from which a ``FunctionLoss`` is estimated.
    """

    def __init__(self, law: Gibbs, proposal: Any, *, penalty_power: float = 1.0, intensity: float = 2.0) -> None:
        self.law, self.true_loss, self.proposal = piecewise_law(law), law.loss, proposal
        self.penalty_power, self.intensity = penalty_power, intensity
        self.fingerprint = self.law.cached("fingerprint", lambda: _fingerprint(self.law))
        taken = {name: signature(proposal, name) for name in METHODS}
        #: The names of the proposal's methods that are given ``past``, and of those that are given ``progress``.
        self.with_past = {name for name in METHODS if "past" in taken[name]}
        self.with_progress = {
            name
            for name in METHODS
            if (given := taken[name].get("progress")) and (given.default is given.empty or not law.prior.is_plain)
        }
        self._keeps_past = bool(self.with_past) or law.prior.has_whole_penalty
        self._keeps_progress = bool(self.with_progress) or not law.prior.is_plain

    @property
    def remembers(self) -> bool:
        """Whether a particle's next segment, or its weight, depends on more than where it starts."""
        return self._keeps_past or bool(self.with_progress)

    @property
    def knows_density(self) -> bool:
        """Whether the proposal can give the density of a segment that it did not draw.

        The parameters' names must match, since a helper of the proposal's own may well be called ``log_density``.
        Under a constraint, a density is that of the draws only if both are told the particles' progress, or neither is.
        """
        told = {
            name in self.with_progress for name in METHODS if name != "log_lookahead" and hasattr(self.proposal, name)
        }
        if claim(self.proposal, "log_density") is None or (len(told) > 1 and not self.law.prior.is_plain):
            return False
        return parameters(self.proposal, "log_density")[:5] == ["law", "segment", "start", "actions", "end"]

    def _progress(self, particles: Records) -> Floats:
        known = "progress" in (particles.dtype.names or ())
        return particles["progress"] if known else self.law.prior.start(len(particles))

    def _memory(self, method: str, particles: Records) -> dict[str, Any]:
        memory: dict[str, Any] = {"past": past_of(particles)} if method in self.with_past else {}
        if method in self.with_progress:
            prior, rows = self.law.prior, self._progress(particles)
            spent = rows[:, rules.SPENT :] * budget_units(prior) + particles["end"][:, None] * prior.budget_totals
            memory["progress"] = Progress(
                rows[:, rules.ACTION].astype(np.int64), rows[:, rules.RUN_START].copy(), spent
            )
        return memory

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

    def lookahead(self, segment: int, particles: Records, alive: NDArray[np.bool_] | bool = True) -> Floats:
        """``(K,)``: the look-ahead of particles that are about to draw ``segment``, in the landscape's terms.

        It is -inf for those that are not ``alive``, or have no room for their shifts. The proposal never sees them.
        """
        left = self.law.max_shifts - segment
        if segment == 0 or left < 0:
            return np.where(alive, np.zeros(len(particles)), -np.inf)
        asked = alive & (particles["end"] < (1 if left else np.inf))
        if not asked.all():
            guess = np.full(len(particles), -np.inf)
            if asked.any():
                guess[asked] = self.lookahead(segment, particles.compress(asked))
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

    def log_constraint(self, segment: int, parents: Records, actions: Ints, end: Floats) -> tuple[Floats, Floats]:
        """``(K,)``: the constraint's log weight for these segments after ``parents``; and the children's progress."""
        prior = self.law.prior
        log_weights, progress = prior.extend(self._progress(parents), segment, actions, parents["end"], end)
        if segment == self.law.max_shifts and prior.has_whole_penalty:
            past, legal = past_of(parents), log_weights > -np.inf
            paths = Draws.unchecked(past.ends[legal], np.column_stack([past.actions, actions])[legal], None)
            log_weights[legal] += scaled_penalty(prior.log_whole_penalty(paths), self.penalty_power)
        return log_weights, progress

    def _blank(self, segment: int, count: int, state: NDArray[Any] | None) -> Records:
        fields: list[Any] = []
        if self._keeps_progress:
            fields += [("progress", "f8", (rules.SPENT + len(self.law.prior.budget_totals),)), ("log_constraint", "f8")]
        if self._keeps_past:
            fields += [("past_actions", "i8", (segment + 1,)), ("past_ends", "f8", (segment + 1,))]
        if state is not None:
            fields.append(("state", state.dtype, state.shape[1:]))
        return np.zeros(count, _FIELDS + fields if fields else _PLAIN)

    def attach(self, segment: int, parents: Records, added: Segment, rng: RngLike = None) -> Records:
        """The children of living ``parents`` that the segments ``added`` make. ``rng`` is for random weights."""
        children, start = self._blank(segment, len(parents), added.state), parents["end"]
        children["end"], children["action"], children["law"] = added.end, added.actions, self.fingerprint
        if self._keeps_past:
            children["past_actions"][:, -1], children["past_ends"][:, -1] = added.actions, added.end
            if segment:
                children["past_actions"][:, :-1] = parents["past_actions"]
                children["past_ends"][:, :-1] = parents["past_ends"]
        if added.state is not None:
            children["state"] = added.state
        correction = self.log_target(segment, start, added.actions, added.end) - added.log_density
        if self._keeps_progress:
            log_constraint, children["progress"] = self.log_constraint(segment, parents, added.actions, added.end)
            correction += log_constraint
            children["log_constraint"] = log_constraint
            if "log_constraint" in (parents.dtype.names or ()):
                children["log_constraint"] += parents["log_constraint"]
        if not self.true_loss.is_piecewise:
            end = np.where(correction > -np.inf, added.end, start)  # the dead cost no evaluation
            correction += log_poisson_weights(
                self.true_loss, self.law.loss, self.law.eta, added.actions, start, end, generator(rng), self.intensity
            )
        lookahead = self.lookahead(segment + 1, children, correction > -np.inf)
        children["log_lookahead"] = lookahead
        children["log_weight"] = correction + (lookahead - parents["log_lookahead"])
        return children

    def _grow(self, segment: int, parents: Records, choose: Callable[[Records, Any], Segment], rng: RngLike) -> Records:
        """``choose(living, rows)`` gives their segments. A dead parent has a dead child, and costs no call."""
        alive = parents["log_lookahead"] > -np.inf
        if alive.all():
            return self.attach(segment, parents, choose(parents, slice(None)), rng)
        rows = np.flatnonzero(alive)
        living = parents.take(rows)
        born = self.attach(segment, living, choose(living, rows), rng) if len(rows) else self._blank(segment, 0, None)
        children = np.zeros(len(parents), born.dtype)
        children["end"], children["action"], children["law"] = parents["end"], parents["action"], self.fingerprint
        children["log_weight"] = children["log_lookahead"] = -np.inf
        children.put(rows, born)
        return children

    def draw(
        self, segment: int, parents: Records, randomness: np.random.Generator | Floats, rng: RngLike = None
    ) -> Records:
        """A child for each of ``parents``, drawn by a generator; or by (K, 2) uniforms, and weighed by ``rng``."""
        if isinstance(randomness, np.ndarray):
            return self._grow(
                segment, parents, lambda living, rows: self.propose(segment, living, randomness[rows]), rng
            )
        return self._grow(segment, parents, lambda living, _: self.propose(segment, living, randomness), randomness)

    def follow(self, segment: int, parents: Records, actions: Ints, end: Floats) -> Records:
        """The children with these ``actions`` and ``end``, each ``(K,)``, weighted as if they had been drawn."""
        self.true_loss.piecewise()  # a kept path would have to keep its random weights too, so this refuses
        return self._grow(
            segment, parents, lambda living, rows: self.evaluate(segment, living, actions[rows], end[rows]), None
        )
