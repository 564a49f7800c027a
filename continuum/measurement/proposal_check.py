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
from continuum.measurement._proposal_repeats import KEPT_STATE, living_particles, repeat_faults
from continuum.measurement._proposal_spacings import GRID, Fault, inner_segment_faults, last_segment_faults
from continuum.model.loss import PiecewiseConstant
from continuum.proposals.extension import Extender, Records, Segment, roots
from continuum.proposals.protocol import ProposalError, checked_proposal, prepared
from finite.core import html
from finite.core.interrupts import reraise_interrupt
from finite.core.streams import RngLike, generator

_DRAWS = 30_000  # for each start
_STARTS = (0.04, 0.37, 0.81)
_HISTORIES = 500  # that a proposal with memory draws, for the starts to be chosen among


@dataclass(frozen=True)
class ProposalReport:
    """What :func:`check_proposal` found. It is true if nothing was.

    Attributes:
        problems: In words, at most one of each kind.
    """

    problems: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether no problem was found."""
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return "\n".join(self.problems) if self.problems else "The proposal passed every check."

    def _repr_html_(self) -> str:
        return html.table("The proposal passed every check." if self.ok else "The proposal failed.", [], self.problems)


def _laws() -> list[Gibbs]:
    three = PiecewiseConstant([0, 0.3, 0.55, 1], [[0.1, 0.9, 0.5], [0.8, 0.3, 0.6], [0.7, 0.5, 0.1]])
    four = PiecewiseConstant([0, 0.62, 1], [[0.6, 0.2, 0.9, 0.4], [0.1, 0.8, 0.3, 0.7]])
    return [Gibbs(three, 2, 3.0), Gibbs(four, 3, 1.5), Gibbs(four, 1, 4.0), Gibbs(three, 0, 2.0)]


def _parents(extender: Extender, segment: int, rng: np.random.Generator) -> Records:
    """A few particles to continue. A proposal with memory gets histories of its own, with different last actions."""
    if segment == 0:
        return roots(1)
    if not extender.with_past:
        parents = roots(len(_STARTS))
        parents["end"] = _STARTS
        return parents
    drawn = living_particles(extender, segment, _HISTORIES, rng)
    if not len(drawn):
        raise ProposalError(f"before segment {segment}, every particle has ended at 1 or has a look-ahead of -inf")
    distances = [
        np.abs(drawn["end"] - start) + np.where(drawn["action"] == k, 0, 0.2) for k, start in enumerate(_STARTS)
    ]
    return drawn[np.argmin(distances, axis=1)]


def _density_faults(
    law: Gibbs, segment: int, parents: Records, name: str, draw: Callable[[Records], Segment]
) -> Iterator[Fault]:
    drawn = draw(np.tile(parents, _DRAWS))  # mixed, as in a filter
    for i, parent in enumerate(parents):
        own, start = slice(i, None, len(parents)), parent["end"]
        if segment == law.max_shifts:
            faults = last_segment_faults(law.n_actions, drawn.actions[own], drawn.log_density[own])
        else:
            faults = inner_segment_faults(
                law, segment, start, drawn.actions[own], drawn.end[own], drawn.log_density[own]
            )
        place = f"in segment {segment} from start {start:.3g}"
        if "past_actions" in parent.dtype.names:
            place += f" after the actions {parent['past_actions'].tolist()}"
        for fault in faults:
            yield Fault(fault.kind, f"{name}: {fault.kind}: {place}, {fault.message}")


def _lookahead_faults(extender: Extender, segment: int, rng: np.random.Generator) -> Iterator[Fault]:
    if "log_lookahead" in extender.with_past:
        parents = living_particles(extender, segment - 1, _HISTORIES, rng)
        particles = extender.draw(segment - 1, parents, rng)
    else:
        particles = roots(len(GRID) - 2)
        particles["end"] = GRID[1:-1]
    dead = (extender.lookahead(segment, particles) == -np.inf) & (particles["end"] < 1)
    if dead.any():
        where = f"in segment {segment} it is -inf at {particles['end'][dead][0]:g}"
        yield Fault("look-ahead", f"log_lookahead: missing support: {where}, where the law has mass")


def _given_density_faults(extender: Extender, segment: int, parents: Records, drawn: Segment) -> Iterator[Fault]:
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
    yield from repeat_faults(extender, segment)
    parents = _parents(extender, segment, rng)
    yield from _density_faults(law, segment, parents, "propose", lambda many: extender.propose(segment, many, rng))
    if segment and hasattr(proposal, "log_lookahead"):
        yield from _lookahead_faults(extender, segment, rng)
    if hasattr(proposal, "from_uniforms"):

        def from_uniforms(many: Records) -> Segment:
            return extender.propose(segment, many, rng.random((len(many), 2)))

        yield from _density_faults(law, segment, parents, "from_uniforms", from_uniforms)
    if extender.knows_density:
        some = np.tile(parents, 100)
        yield from _given_density_faults(extender, segment, some, extender.propose(segment, some, rng))


def _reported_faults(proposal: Any, law: Gibbs, segment: int, rng: np.random.Generator) -> Iterator[Fault]:
    """The segment's faults, with whatever the proposal raised as one more."""
    try:
        yield from _segment_faults(Extender(law, prepared(proposal, law)), segment, rng)
    except ProposalError as error:
        yield Fault("protocol", str(error))
    except Exception as error:
        reraise_interrupt(error)
        yield Fault("raised", f"in segment {segment}, it raised {type(error).__name__}: {error}")


def check_proposal(proposal: Any, rng: RngLike = 0) -> ProposalReport:
    """Try ``proposal`` on four small laws, and report what is wrong with it.

    It looks for wrong shapes, NaN, ends out of range, a density that does not match the draws, missing support,
    randomness that does not come from ``rng``, and state kept on ``self``. A proposal with memory is tried on histories
    that it drew itself. A pass is evidence, not proof: a density off by 5% can go unseen.

    Args:
        proposal: Any :class:`Proposal`.
        rng: A seed or generator for the trial draws.

    Returns:
        A report, which is true if no problem was found. Print it to read the problems.
    """
    checked_proposal(proposal)
    random = generator(rng)
    found: dict[str, str] = {}
    for law in _laws():
        setting = f" (N={law.n_actions}, m={law.max_shifts})"
        for segment in range(law.max_shifts + 1):
            for fault in _reported_faults(proposal, law, segment, random):
                found.setdefault(fault.kind, fault.message + setting)
                if fault.kind == KEPT_STATE:  # which would make every later trial fail for that one reason
                    return ProposalReport(tuple(found.values()))
    return ProposalReport(tuple(found.values()))
