"""Trying a proposal on small laws, to find the faults that would bias a particle filter without a sign.

A filter trusts the density that its proposal reports. If that is wrong, or if some step functions are never proposed,
the filter still runs, and no number of particles brings it to the ideal law. So the check draws many segments from a
few starts, and holds them against the reported density and against the law.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from continuum.law import Gibbs
from continuum.measurement._proposal_density import HOLE, Fault, Target, inner_segment_faults, last_segment_faults
from continuum.measurement._proposal_determinism import KEPT_STATE, determinism_faults, living_particles
from continuum.model.loss import PiecewiseConstant
from continuum.proposals.extension import Extender, Records, Segment, roots
from continuum.proposals.guided import Guided
from continuum.proposals.protocol import ProposalError, checked_proposal, piecewise_law, prepared
from continuum.samplers.base import checked_law
from finite.core import html
from finite.core.interrupts import reraise_interrupt
from finite.core.jit import Floats
from finite.core.streams import RngLike, generator

_DRAWS = 30_000  # for each start
_COMPLETIONS = 8_000  # of each start, by which the law's mass is estimated
_UNTRIED = "untried"  # the kind of a remark that is no fault
_STARTS = (0.04, 0.37, 0.81)
_HISTORIES = 500  # that a proposal with memory draws, for the starts to be chosen among


@dataclass(frozen=True)
class ProposalReport:
    """What :func:`check_proposal` found. It is true if nothing was.

    Attributes:
        problems: In words, at most one of each kind.
        notes: What could not be tried.
    """

    problems: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether no problem was found."""
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return "\n".join([*(self.problems or ["The proposal passed every check."]), *self._notes()])

    def _notes(self) -> list[str]:
        return [f"note: {note}" for note in self.notes]

    def _repr_html_(self) -> str:
        headline = "The proposal passed every check." if self.ok else "The proposal failed."
        return html.table(headline, [], [*self.problems, *self._notes()])


def _laws() -> list[Gibbs]:
    three = PiecewiseConstant([0, 0.3, 0.55, 1], [[0.1, 0.9, 0.5], [0.8, 0.3, 0.6], [0.7, 0.5, 0.1]])
    four = PiecewiseConstant([0, 0.62, 1], [[0.6, 0.2, 0.9, 0.4], [0.1, 0.8, 0.3, 0.7]])
    return [Gibbs(three, 2, 3.0), Gibbs(four, 3, 1.5), Gibbs(four, 1, 4.0), Gibbs(three, 0, 2.0)]


def _parents(extender: Extender, segment: int, rng: np.random.Generator) -> Records:
    """A few particles to continue. Where the past matters, they are the proposal's own, with different last actions."""
    if segment == 0:
        return roots(1)
    if not extender.remembers and extender.law.prior.is_plain:
        parents = roots(len(_STARTS))
        parents["end"] = _STARTS
        return parents
    drawn = living_particles(extender, segment, _HISTORIES, rng)
    distances = [
        np.abs(drawn["end"] - start) + np.where(drawn["action"] == k, 0, 0.2) for k, start in enumerate(_STARTS)
    ]
    return drawn[np.argmin(distances, axis=1)] if len(drawn) else drawn


def _completed(law: Gibbs, segment: int, parents: Records, rng: np.random.Generator) -> tuple[Records, Floats]:
    """Finish each of ``parents`` by a guided filter: the first child of each, and the log weight of all its rest."""
    guided, parents = Extender(law, prepared(Guided(), law)), parents.copy()
    parents["log_lookahead"] = 0.0
    first = particles = guided.draw(segment, parents, rng)
    log_weights = first["log_weight"].copy()
    for later in range(segment + 1, law.max_shifts + 1):
        particles = guided.draw(later, particles, rng)
        log_weights += particles["log_weight"]
    return first, log_weights


def _target(law: Gibbs, segment: int, parent: Records, rng: np.random.Generator) -> Target:
    children, log_weights = _completed(law, segment, np.repeat(parent, _COMPLETIONS), rng)
    weights = np.zeros(_COMPLETIONS)
    if log_weights.max() > -np.inf:
        weights = np.exp(log_weights - np.logaddexp.reduce(log_weights))
    return Target(children["action"], children["end"], weights)


def _density_faults(
    law: Gibbs, segment: int, parents: Records, targets: list[Target], name: str, draw: Callable[[Records], Segment]
) -> Iterator[Fault]:
    drawn = draw(np.tile(parents, _DRAWS))  # mixed, as in a filter
    for i, (parent, target) in enumerate(zip(parents, targets)):
        own, start = slice(i, None, len(parents)), parent["end"]
        if segment == law.max_shifts:
            faults = last_segment_faults(law.n_actions, target, drawn.actions[own], drawn.log_density[own])
        else:
            faults = inner_segment_faults(
                law.n_actions, target, start, drawn.actions[own], drawn.end[own], drawn.log_density[own]
            )
        place = f"in segment {segment} from start {start:.3g}"
        if "past_actions" in parent.dtype.names:
            place += f" after the actions {parent['past_actions'].tolist()}"
        for fault in faults:
            yield Fault(fault.kind, f"{name}: {fault.kind}: {place}, {fault.message}")


def _lookahead_faults(extender: Extender, segment: int, parents: Records, rng: np.random.Generator) -> Iterator[Fault]:
    """Whether the look-ahead drops a child of ``parents`` that could have finished legally."""
    parents = np.tile(parents, 1000)
    drawn = extender.propose(segment, parents, rng)
    children = extender.attach(segment, parents, drawn)
    are_dropped = (children["log_lookahead"] == -np.inf) & (children["end"] < 1) & np.isfinite(drawn.log_density)
    if not extender.law.prior.is_plain:
        are_dropped &= children["log_constraint"] > -np.inf
    if are_dropped.any():
        dropped = children[are_dropped]
        can_finish = _completed(extender.law, segment + 1, dropped, rng)[1] > -np.inf
        if can_finish.any():
            where = f"in segment {segment + 1} it is -inf at {dropped['end'][can_finish][0]:g}"
            yield Fault("look-ahead", f"log_lookahead: {HOLE}: {where}, where the law has mass")


def _given_density_faults(extender: Extender, segment: int, parents: Records, drawn: Segment) -> Iterator[Fault]:
    kept = np.isfinite(drawn.log_density)
    if not kept.any():
        return
    parents, drawn = parents[kept], Segment._make(None if values is None else values[kept] for values in drawn)
    given = extender.evaluate(segment, parents, drawn.actions, drawn.end)
    gaps = np.abs(given.log_density - drawn.log_density)
    if gaps.max() > 1e-6:
        i = gaps.argmax()
        yield Fault(
            "log_density",
            f"log_density: in segment {segment} it gives {given.log_density[i]:.6g} to action {drawn.actions[i]} from "
            f"{parents['end'][i]:.3g} to {drawn.end[i]:.3g}, where propose gave {drawn.log_density[i]:.6g}",
        )
    if (given.state is None) != (drawn.state is None):
        yield Fault("log_density", f"log_density: in segment {segment} it must return a state just when propose does")


def _segment_faults(extender: Extender, segment: int, rng: np.random.Generator) -> Iterator[Fault]:
    law, proposal = extender.law, extender.proposal
    yield from determinism_faults(extender, segment)
    parents = _parents(extender, segment, rng)
    if not len(parents):
        words = f"before segment {segment}, every particle has ended at 1 or been dropped"
        yield Fault("protocol" if law.prior.is_plain else _UNTRIED, words)
        return
    targets = [_target(law, segment, parents[[i]], rng) for i in range(len(parents))]
    if not any(target.is_reliable for target in targets):
        yield Fault(_UNTRIED, f"{HOLE} could not be looked for in every segment, since the law's mass is hard to find")

    def propose(many: Records) -> Segment:
        return extender.propose(segment, many, rng)

    yield from _density_faults(law, segment, parents, targets, "propose", propose)
    if segment < law.max_shifts and hasattr(proposal, "log_lookahead"):
        yield from _lookahead_faults(extender, segment, parents, rng)
    if hasattr(proposal, "from_uniforms"):

        def from_uniforms(many: Records) -> Segment:
            return extender.propose(segment, many, rng.random((len(many), 2)))

        yield from _density_faults(law, segment, parents, targets, "from_uniforms", from_uniforms)
    if extender.knows_density:
        some = np.tile(parents, 100)
        yield from _given_density_faults(extender, segment, some, propose(some))


def _reported_faults(proposal: Any, law: Gibbs, segment: int, rng: np.random.Generator) -> Iterator[Fault]:
    """The segment's faults, with whatever the proposal raised as one more."""
    try:
        yield from _segment_faults(Extender(law, prepared(proposal, law, rng)), segment, rng)
    except ProposalError as error:
        yield Fault("protocol", str(error))
    except Exception as error:
        reraise_interrupt(error)
        yield Fault("raised", f"in segment {segment}, it raised {type(error).__name__}: {error}")


def check_proposal(proposal: Any, rng: RngLike = 0, *, law: Gibbs | None = None) -> ProposalReport:
    """Try ``proposal`` on four small laws, or on yours, and report what is wrong with it.

    It looks for wrong shapes, NaN, ends out of range, a density that does not match the draws, missing support,
    randomness that does not come from ``rng``, and state kept on ``self``. A proposal with memory is tried on histories
    that it drew itself. A pass is evidence, not proof: a density off by 5% can go unseen.

    Args:
        proposal: Any :class:`Proposal`.
        rng: A seed or generator for the trial draws.
        law: The law to try it on, such as one with the constraint that the proposal knows about. The proposal may then
            leave out what is illegal, and nothing else.

    Returns:
        A report, which is true if no problem was found. Print it to read the problems.
    """
    checked_proposal(proposal)
    random = generator(rng)
    found: dict[str, str] = {}
    for tried in _laws() if law is None else [piecewise_law(checked_law(law))]:
        setting = f" (N={tried.n_actions}, m={tried.max_shifts})"
        for segment in range(tried.max_shifts + 1):
            if KEPT_STATE not in found:  # which would make every later trial fail for that one reason
                for fault in _reported_faults(proposal, tried, segment, random):
                    found.setdefault(fault.kind, fault.message + setting)
                    if fault.kind == KEPT_STATE:
                        break
    notes = (found.pop(_UNTRIED),) if _UNTRIED in found else ()
    return ProposalReport(tuple(found.values()), notes)
