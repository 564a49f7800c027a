"""A test with a verdict: do a sampler's draws follow the ideal law (the paper's section 9.2)?

Samplers are usually compared with each other, because nobody knows the right answer. Here we do know it. The law turns
right draws into independent uniform numbers, gives each draw's exact density, and can be sampled exactly. Ten tests
look for departures from all that. They share a 1% chance of a false alarm, and each can say in words what it saw.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from continuum.law import Gibbs
from continuum.measurement import _sources
from continuum.measurement._verdict import judge
from continuum.measurement.report import LEVEL, SamplerReport
from continuum.model.draws import Draws, SamplingError
from continuum.model.loss import PiecewiseConstant
from continuum.samplers.base import checked_law, draw
from finite.core import checks
from finite.core.streams import RngLike, generator, own_generator

_RISK = 0.05  # that tv_certified is too high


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
) -> SamplerReport:
    """Test whether a sampler's draws are independent and follow ``law``.

    A right sampler fails with a chance of at most 1%, at any size. Passing shows only that a fault, if there is one,
    is too small for this many draws to reveal.

    Args:
        sampler: A plain sampler, one that lives through a game, or ready Draws without weights.
        law: The ideal law. By default three built-in ones, from diffuse to sharp. Ready Draws need theirs.
        size: The number of draws from each law. Ready Draws are all used.
        rng: A seed or a generator.
        losses: For a living sampler, the loss of each round of the game that leads to ``law``. Each draw ends a replay
            of its own. By default the law's loss is cut into equal rounds. Other samplers do not depend on the game.
        rates: ``(len(losses) + 1,)``: eta after each number of rounds. By default the law's throughout.
        made_by: For ready Draws, the sampler that made them. It is asked only for its ``own_law``.

    Returns:
        A :class:`SamplerReport`, with ``ok``, ``p_value``, ``tv_certified`` and ``problems``.
    """
    random = generator(rng)
    if isinstance(sampler, Draws):
        if law is None:
            raise ValueError("ready Draws need the law that they should follow: check_sampler(draws, law)")
        # A generator of our own, since the draws may have been made from this very seed.
        return judge(_sources.ready(sampler), checked_law(law), made_by, own_generator(random), _RISK)
    size = checks.whole("size", size, 2)
    if law is None and (losses is not None or rates is not None):
        raise ValueError("losses and rates need the law that they lead to: check_sampler(sampler, law, losses=...)")
    plain = _sources.as_plain_sampler(sampler, losses, rates)
    if law is None:
        report = _check_on_built_in_laws(plain, size, random)
    else:
        report = _check_on(checked_law(law), plain, size, random, _RISK)
    return replace(report, notes=(*report.notes, *_sources.notes_on_replays(plain)))


def _check_on(law: Gibbs, sampler: Any, size: int, rng: np.random.Generator, risk: float) -> SamplerReport:
    with _sources.quiet_filters():
        draws = _sources.independent(draw(sampler, law, size, rng))
    return judge(draws, law, sampler, own_generator(rng), risk)


def _check_on_built_in_laws(sampler: Any, size: int, rng: np.random.Generator) -> SamplerReport:
    laws = built_in_laws()
    reports, refusals = {}, []
    for name, law in laws.items():
        try:
            reports[name] = _check_on(law, sampler, size, rng, _RISK / len(laws))
        except SamplingError as error:
            refusals.append(f"the sampler gave up on the {name} law, which was left out: {error}")
    if not reports:
        raise SamplingError(f"no built-in law could be sampled, so pass one of your own; {refusals[0]}")
    joined = _join(reports)
    own_laws = {name: report.own_law for name, report in reports.items() if report.own_law is not None}
    return replace(joined, own_law=_join(own_laws) if own_laws else None, notes=(*joined.notes, *refusals))


def _join(reports: dict[str, SamplerReport]) -> SamplerReport:
    """One report for several laws, which share the chance of a false alarm equally."""
    count = len(reports)
    worst = min(reports.values(), key=lambda report: report.p_value)
    failed = {name: report for name, report in reports.items() if count * report.p_value <= LEVEL}
    problems = [f"on the {name} law, {words}" for name, report in failed.items() for words in report.problems]
    return SamplerReport(
        size=worst.size,
        p_value=min(1.0, count * worst.p_value),
        tv_certified=max((report.tv_certified for report in failed.values()), default=0.0),
        problems=tuple(problems),
        tests=tuple(test._replace(p_value=min(1.0, count * test.p_value)) for test in worst.tests),
        uniforms=worst.uniforms,
        notes=tuple(dict.fromkeys(note for report in reports.values() for note in report.notes)),
        laws=reports,
    )
