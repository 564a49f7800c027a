"""A test with a verdict: do a sampler's draws follow the ideal law (the paper's section 9.2)?

Samplers are usually compared with each other, because nobody knows the right answer. Here we do know it. The law turns
right draws into independent uniform numbers, gives each draw's exact density, and can be sampled exactly. Ten tests
look for departures from all that. They share a 1% chance of a false alarm, and each can say in words what it saw. A law
with no table gets the tests that need only reference draws.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from continuum.law import Gibbs
from continuum.measurement import _sampling
from continuum.measurement._bonferroni import Report, joined
from continuum.measurement._verdict import RISK, judge_sampler
from continuum.measurement.clock import alone
from continuum.measurement.reference import exact_reference
from continuum.measurement.report import SamplerReport
from continuum.model.draws import Draws, SamplingError
from continuum.model.loss import PiecewiseConstant
from continuum.samplers.base import checked_law
from finite.core import checks
from finite.core.streams import RngLike, generator, own_generator


def built_in_laws() -> dict[str, Gibbs]:
    """The laws that :func:`check_sampler` uses when it is given none, from nearly the prior to nearly one plan."""
    three = PiecewiseConstant([0, 0.23, 0.61, 1], [[0.1, 0.9, 0.5], [0.8, 0.2, 0.6], [0.7, 0.55, 0.05]])
    four = PiecewiseConstant(
        [0, 0.13, 0.37, 0.52, 0.81, 1],
        [
            [0.6, 0.1, 0.8, 0.4],
            [0.2, 0.7, 0.5, 0.3],
            [0.9, 0.6, 0.1, 0.5],
            [0.5, 0.8, 0.4, 0.2],
            [0.7, 0.3, 0.9, 0.35],
        ],
    )
    return {"diffuse": Gibbs(three, 2, 6), "moderate": Gibbs(four, 4, 30), "sharp": Gibbs(three, 2, 200)}


def check_sampler(
    sampler: Any,
    law: Gibbs | None = None,
    size: int = 2000,
    rng: RngLike = 0,
    *,
    losses: Iterable[PiecewiseConstant] | None = None,
    rates: ArrayLike | None = None,
    made_by: Any = None,
    reference: Any = None,
    singles: int | None = None,
) -> SamplerReport:
    """Test whether a sampler's draws are independent and follow ``law``.

    It judges one batch, and draws that are made one at a time, as a game asks for them. A right sampler fails with a
    chance of at most 1% in all, at any size. Passing shows only that a fault, if there is one, is too small for this
    many draws to reveal.

    Args:
        sampler: A plain sampler, one that lives through a game, or ready Draws without weights.
        law: The ideal law. By default three built-in ones, from diffuse to sharp. Ready Draws need theirs.
        size: The number of draws in the batch, for each law. Ready Draws are all used.
        rng: A seed or a generator.
        losses: For a living sampler, the loss of each round of the game that leads to ``law``. Each draw ends a replay
            of its own. By default the law's loss is cut into equal rounds. Other samplers do not depend on the game.
        rates: ``(len(losses) + 1,)``: eta after each number of rounds. By default the law's throughout.
        made_by: For ready Draws, the sampler that made them. It is asked only for its ``own_law`` and ``tolerance``.
        reference: For a law with no table: trusted, independent Draws; the same law with a table; or what
            :func:`reference_for` returned. By default exact draws are made where they are affordable. Elsewhere the
            test of reversible moves stands in, and the report says what that cannot find.
        singles: The number of draws made one at a time, or 0 for none. By default a quarter of ``size``, but at least
            500 or ``size``, whichever is less.

    Returns:
        A :class:`SamplerReport`, with ``ok``, ``p_value``, ``tv_certified`` and ``problems``.
    """
    random = generator(rng)
    if isinstance(sampler, Draws):
        if law is None:
            raise ValueError("ready Draws need the law that they should follow: check_sampler(draws, law)")
        draws = _sampling.ready(sampler)
        random = own_generator(random)  # since the draws may have been made from this very seed
        known = exact_reference(checked_law(law), len(draws), random, reference)
        return judge_sampler(draws, [], law, known, made_by, random)
    size = checks.whole("size", size, 2)
    if law is None and (losses is not None or rates is not None):
        raise ValueError("losses and rates need the law that they lead to: check_sampler(sampler, law, losses=...)")
    if law is None and reference is not None:
        raise ValueError("reference needs the law that it stands for: check_sampler(sampler, law, reference=...)")
    plain = _sampling.as_plain_sampler(sampler, losses, rates)
    n_singles = _sampling.count_of_singles(plain, size, singles)

    def check_on(law: Gibbs, risk: float) -> SamplerReport:
        known = exact_reference(law, size, random, reference)
        draws = _sampling.batch(plain, law, size, random)
        for_tests = own_generator(random)
        single_ones = _sampling.single_draws(plain, law, n_singles, random)
        return judge_sampler(draws, single_ones, law, known, plain, for_tests, risk)

    with alone(), _sampling.quiet_filters():
        report = check_each_law(check_on, law)
    return replace(report, notes=(*report.notes, *_sampling.notes_on_replays(plain)))


def check_each_law(check_on: Callable[[Gibbs, float], Report], law: Gibbs | None) -> Report:
    """``check_on(law, risk)``; or with no law, one report on all the built-in ones, which share the risks equally."""
    if law is not None:
        return check_on(checked_law(law), RISK)
    laws = built_in_laws()
    reports, refusals = {}, []
    for name, built_in in laws.items():
        try:
            reports[name] = check_on(built_in, RISK / len(laws))
        except SamplingError as error:
            refusals.append(f"the sampler gave up on the {name} law, which was left out: {error}")
    if not reports:
        raise SamplingError(f"no built-in law could be sampled, so pass one of your own; {refusals[0]}")
    report = joined([(1.0, f"on the {name} law, ", report) for name, report in reports.items()])
    own_laws = {name: each.own_law for name, each in reports.items() if each.own_law is not None}
    own_law = report.own_law and replace(report.own_law, laws=own_laws)
    return replace(report, own_law=own_law, notes=(*report.notes, *refusals), laws=reports)
