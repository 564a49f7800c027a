"""Trying a Markov move on exact draws: do they stay exact, and how far do they travel?

A right move leaves the law unchanged, so exact draws are still exact after any number of calls. A wrong one carries
them towards its own law, a little further with each call, and the tests of :func:`check_sampler` then see that.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from continuum.law import Gibbs
from continuum.measurement._besag_clifford import with_idle_shifts
from continuum.measurement._statistics import common_refinement
from continuum.measurement._verdict import judge
from continuum.measurement.check import check_each_law
from continuum.measurement.reference import Reference, exact_reference
from continuum.measurement.report import SamplerReport
from continuum.model.draws import Draws
from continuum.samplers.exact import Exact
from continuum.samplers.moves import apply_move, checked_move_function
from finite.core import checks
from finite.core.streams import RngLike, generator, own_generator

_SLOW = 0.1  # of the distance between independent draws


class Travel(NamedTuple):
    """How far a move carries draws. A distance is the mean share of the tasks at which two step functions differ."""

    #: The share of the step functions that one call changes.
    changed: float
    #: The distance from the start after one call, and after all of them.
    first_distance: float
    last_distance: float
    #: The distance between independent draws, which is where a move that mixes ends up.
    independent_distance: float

    def __str__(self) -> str:
        return (
            f"a call changes {self.changed:.1%} of the draws. They differ from their starts at "
            f"{100 * self.first_distance:.3g}% of the tasks after one call and {100 * self.last_distance:.3g}% after "
            f"the last; independent draws differ at {100 * self.independent_distance:.3g}%"
        )


@dataclass(frozen=True, eq=False, repr=False)
class MoveReport(SamplerReport):
    """What :func:`check_move` found: the verdict on the moved draws, and how far they travelled."""

    #: None with the built-in laws, whose own reports are in ``laws``.
    travel: Travel | None = None
    #: Whether any draw was ever changed.
    moves: bool = True

    @property
    def invariant(self) -> bool:
        """Whether the moved draws pass at the 1% level."""
        return super().ok

    @property
    def ok(self) -> bool:
        """Whether the moved draws pass, and the move does something."""
        return self.invariant and self.moves

    def _headline(self) -> str:
        return super()._headline() if self.moves or not self.invariant else "failed: the draws never move"

    def _remarks(self) -> list[str]:
        each = [f"on the {name} law, {report.travel}" for name, report in self.laws.items()]
        return [*super()._remarks(), *(each or [str(self.travel)])]


def _distances(first: Draws, second: Draws) -> Any:
    """``(size,)``: the share of the tasks at which each pair of step functions differs."""
    starts, of_first, of_second = common_refinement(first, second)
    return np.sum(np.diff(starts, axis=1, append=1.0) * (of_first != of_second), axis=1)


def _exact_starts(law: Gibbs, size: int, rng: np.random.Generator, reference: Any) -> tuple[Draws, Reference]:
    """Exact draws to move, and a reference that does not hold them."""
    known = exact_reference(law, 2 * size, rng, reference)
    if known.route == "table":
        return Exact().sample(known.law, size, rng), known
    if known.draws is None or len(known.draws) < 4:
        raise ValueError(
            "check_move needs exact draws, and on this law they cost too much. Try the move on a law with fewer "
            "shifts or a looser constraint, or pass trusted draws as reference="
        )
    size = min(size, len(known.draws) // 2)
    return with_idle_shifts(known.draws[:size].simplified(), rng), replace(known, draws=known.draws[size:])


def _check_on(
    move: Any, law: Gibbs, size: int, calls: int, rng: np.random.Generator, reference: Any, risk: float
) -> MoveReport:
    starts, known = _exact_starts(law, size, rng, reference)
    draws = after_one = apply_move(move, law, starts, rng, allow_illegal=True)
    moves = _distances(starts, draws).any()
    for _ in range(calls - 1):
        if (law.prior.log_weight(draws) == -np.inf).any():  # the next call might undo it, and so hide it
            break
        draws = apply_move(move, law, draws, rng, allow_illegal=True)
        moves = moves or _distances(starts, draws).any()

    first, last = _distances(starts, after_one), _distances(starts, draws)
    independent = _distances(starts, starts[np.roll(np.arange(len(starts)), 1)])
    travel = Travel(*(float(np.mean(values)) for values in (first > 0, first, last, independent)))
    report = judge(draws, law, known, own_generator(rng), risk)
    if report.ok and moves and travel.last_distance < _SLOW * travel.independent_distance:
        slow = f"in {calls} calls the draws hardly travel, so a fault has had little time to show; try more calls="
        report = replace(report, notes=(*report.notes, slow))
    return MoveReport(**vars(report), travel=travel, moves=bool(moves))


def check_move(
    move: Any, law: Gibbs | None = None, size: int = 2000, rng: RngLike = 0, *, calls: int = 50, reference: Any = None
) -> MoveReport:
    """Test whether a move leaves ``law`` unchanged, by feeding it exact draws, and say how far they travel.

    A right move that moves at all fails with a chance of at most 1%. It need not be reversible.

    Args:
        move: ``move(law, draws, rng)``, which returns as many Draws, each moved independently of the others.
        law: The ideal law. By default the three built-in ones of :func:`check_sampler`.
        size: The number of draws from each law.
        rng: A seed or a generator.
        calls: How often the move is applied before the draws are judged. A small fault adds up over many calls.
        reference: For a law with no table, as in :func:`check_sampler`. Half of any trusted draws may be moved.

    Returns:
        A :class:`MoveReport`: a SamplerReport that also has ``invariant``, ``moves`` and ``travel``.
    """
    checked_move_function(move)
    size, calls, random = checks.whole("size", size, 2), checks.whole("calls", calls, 1), generator(rng)
    if law is None and reference is not None:
        raise ValueError("reference needs the law that it stands for: check_move(move, law, reference=...)")
    report = check_each_law(lambda law, risk: _check_on(move, law, size, calls, random, reference, risk), law)
    if report.laws:
        report = replace(report, travel=None, moves=any(each.moves for each in report.laws.values()))
    idle = f"the move does nothing: {calls} calls changed no step function"
    return report if report.moves else replace(report, problems=(idle, *report.problems))
