"""Running every test on a sampler's draws, and joining the results into a report."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from continuum.law import Gibbs
from continuum.law.transform import as_steps
from continuum.measurement import _rank_tests, _rosenblatt_tests
from continuum.measurement._besag_clifford import reversibly_moved
from continuum.measurement._bonferroni import BATCH_SHARE, batch_and_singles
from continuum.measurement._confidence_limits import lower_limit
from continuum.measurement._diagnosis import likeliest_cause, problems_in_words
from continuum.measurement._p_values import Outcome
from continuum.measurement._rank_tests import ReferenceStatistics
from continuum.measurement._statistics import Sample, marginal_points, stacked
from continuum.measurement._ties_and_grids import repeated_shifts
from continuum.measurement._tv_lower_bound import count_event
from continuum.measurement.reference import Reference, exact_reference
from continuum.measurement.report import Finding, SamplerReport
from continuum.model.draws import Draws
from finite.core.jit import Floats

#: The chance that ``tv_certified`` is too high.
RISK = 0.05
#: The name of the one test that is run if a draw is illegal.
LEGALITY = "illegal draws"
#: Each test's share of the chance of a false alarm, scaled over those that are run. Where several fail beyond doubt,
#: they are listed in this order.
_SHARES = {
    LEGALITY: 1.0,
    "repeats and grids": 0.02,  # shared or round shifts, of which the law has none
    "loss": 0.35,  # against the reference draws'
    "runs and costs": 0.3,  # likewise; with no table, in place of the uniforms and of stray draws
    "places of shifts": 0.12,  # each shift's column of uniforms: mean, spread, tails and shape
    "choices of actions": 0.08,  # each action's column, likewise
    "number of shifts": 0.05,  # against the reference draws'
    "links between choices": 0.14,  # each pair of columns, against independence
    "actions at one task": 0.05,  # counts, against the exact marginals or the reference draws'
    "actions at two tasks": 0.08,  # counts of pairs, against the reference draws'
    "stray draws": 0.08,  # the law, against a mixture of it and its prior
    "order of the draws": 0.03,  # each draw, against its neighbours
}
_RISKS = np.geomspace(1e-15, 1, 301)
_BY_DESIGN = "its law is another than the ideal one, by design"


def _own_ranks(values: Floats, rng: np.random.Generator) -> Floats:
    """Uniforms in the same order as ``values``. They are independent if those are, whatever their law."""
    uniforms = np.empty(len(values))
    uniforms[np.lexsort([rng.random(len(values)), values])] = np.sort(rng.random(len(values)))
    return uniforms


def _run_tests(sample: Sample, others: Sample | None, points: Floats) -> tuple[dict[str, Outcome], ReferenceStatistics]:
    """The reference draws are taken from ``others``, or with None made from the law's table."""
    compared, each = sample, _rank_tests.count_of_references(sample)
    if others is not None:
        compared = sample[: len(others)]
        others = others[: len(compared) * min(each, len(others) // len(compared))]
    batches = sample.exact_batches(len(sample) * each) if others is None else [others]
    reference = ReferenceStatistics.of(batches, len(compared))

    steps, has_shifts = sample.steps, sample.steps.shifts.shape[1] > 0
    found = {"loss": _rank_tests.loss_of_draws(compared, reference)}
    if has_shifts:
        found["number of shifts"] = _rank_tests.number_of_shifts(compared, reference)
        found["actions at two tasks"] = _rank_tests.actions_at_pairs_of_tasks(compared, reference)
        if sample.is_continuous:
            found["repeats and grids"] = repeated_shifts(steps, sample.law)
    if others is not None and not sample.has_table:
        found["runs and costs"] = _rank_tests.runs_and_costs(compared, others)
        found["actions at one task"] = _rank_tests.actions_among_references(compared, others, points)
        uniforms = _own_ranks(sample.run_statistics["the length of the first run"], sample.rng)[:, None]
    else:
        found["stray draws"] = _rank_tests.stray_draws(compared, reference)
        found["choices of actions"] = _rosenblatt_tests.choices_of_actions(sample)
        found["actions at one task"] = _rank_tests.actions_at_tasks(steps, points, sample.law.marginals(points))
        if has_shifts:
            found["places of shifts"] = _rosenblatt_tests.places_of_shifts(sample)
            found["links between choices"] = _rosenblatt_tests.links_between_choices(sample)
        uniforms = sample.uniforms
    found["order of the draws"] = _rosenblatt_tests.order_of_draws(uniforms, _own_ranks(sample.energy, sample.rng))
    return found, reference


def _report(size: int, found: dict[str, Outcome], uniforms: Floats | None) -> SamplerReport:
    """Bonferroni's rule over the tests that were run."""
    total = sum(_SHARES[name] for name in found)
    tests = tuple(
        Finding(name, min(1.0, found[name].p_value * total / share), found[name].words)
        for name, share in _SHARES.items()
        if name in found
    )
    p_value = min(test.p_value for test in tests)
    return SamplerReport(size, p_value, 0.0, problems_in_words(tests, found, None, 0.0), tests, uniforms)


def _legality(sample: Sample, law: Gibbs, risk: float) -> SamplerReport | None:
    """The report on draws of which some cannot be the law's at all; None if all can."""
    illegal = np.flatnonzero(law.prior.log_weight(sample.steps) == -np.inf)
    if count := len(illegal):
        step = sample.steps[int(illegal[0])].simplified()
        words = f"are illegal: {step!r} breaks {law.prior.broken_part(step)!r}"
    elif count := int(np.count_nonzero(sample.energy == np.inf)):
        words = "are impossible under the law"
    else:
        return None
    report = _report(len(sample), {LEGALITY: Outcome(0.0, f"{count:,} of the {len(sample):,} draws {words}")}, None)
    return replace(report, tv_certified=lower_limit(count, len(sample), risk))


def judge(
    draws: Draws, law: Gibbs, known: Reference, rng: np.random.Generator, risk: float = RISK, tolerance: float = 0.0
) -> SamplerReport:
    """Hold independent ``draws`` against what is ``known`` of ``law``.

    ``risk`` is the chance that ``tv_certified`` may be too high. Draws that are promised only to within a total
    variation of ``tolerance`` fail only if they break that promise.
    """
    sample = Sample(as_steps(draws, law.n_actions, law.max_shifts), known.law, rng, known.has_table)
    if report := _legality(sample, law, risk):
        return replace(report, route=known.route)
    is_moved, notes = known.route == "moves", known.notes
    given = reversibly_moved(known.law, sample.steps, rng) if is_moved else known.draws
    others = None if given is None else sample.like(given)
    if others is not None and len(others) < len(sample):
        notes += (f"with only {len(others):,} reference draws, most tests could use only as many of the draws",)
    found, reference = _run_tests(sample, others, marginal_points(known.law if sample.is_continuous else law))
    report = _report(len(draws), found, sample.uniforms if known.has_table else None)
    report = replace(report, notes=notes, route=known.route)
    if report.ok:
        return report

    counts = count_event(sample, others, risk)
    # The moved draws are no further from the law than their starts, so one of the two is at least half the gap away.
    scale = 0.5 if is_moved else 1.0
    if tolerance:
        # Either all draws can be taken for exact ones, or an event shows a greater distance.
        p_beyond = next((level for level in _RISKS if scale * counts.gap_at_least(level) > tolerance), 1.0)
        p_value = min(1.0, max(report.p_value, 2 * min(report.p_value + len(draws) * tolerance, p_beyond)))
        report = replace(report, p_value=p_value)
        if report.ok:
            note = f"the tests see a difference, but none is shown beyond the sampler's tolerance of {tolerance:g}"
            return replace(report, problems=(), notes=(*notes, note))
    distance = scale * counts.gap_at_least(risk)
    cause = None if is_moved else likeliest_cause(sample.energy, reference.energy, known.has_table)
    report = replace(report, tv_certified=distance, problems=problems_in_words(report.tests, found, cause, distance))
    if distance and any("repeat" in words or "Markov" in words for words in report.problems):
        return replace(report, notes=(*notes, "tv_certified takes the draws to be independent, and these may not be"))
    return report


def _against_marginals(draws: Draws, law: Any, ideal: Gibbs) -> SamplerReport:
    points = marginal_points(ideal)
    chances = np.asarray(law.marginals(points), dtype=np.float64)
    if chances.shape != (len(points), ideal.n_actions):
        raise ValueError(f"own_law's marginals must have shape {(len(points), ideal.n_actions)}, got {chances.shape}")
    report = _report(len(draws), {"actions at one task": _rank_tests.actions_at_tasks(draws, points, chances)}, None)
    return replace(report, notes=("only marginals were checked, since this law is neither a Gibbs nor a GridLaw",))


def _with_own_law(
    report: SamplerReport, draws: Draws, law: Gibbs, own: Any, rng: np.random.Generator, risk: float
) -> SamplerReport:
    """``report``, with one more against the law that the sampler aims at by design."""
    if hasattr(own, "uniforms") and hasattr(own, "grid"):
        return replace(report, own_law=judge(draws, law, Reference("table", own, True), rng, risk))
    if hasattr(own, "uniforms") and hasattr(own, "prior"):
        return replace(report, own_law=judge(draws, own, exact_reference(own, len(draws), rng), rng, risk))
    if callable(getattr(own, "marginals", None)):
        return replace(report, own_law=_against_marginals(draws, own, law))
    return replace(report, notes=(*report.notes, "its own law has no marginals(points), so it could not be checked"))


def _tolerance(sampler: Any, law: Gibbs) -> float:
    """The total variation that ``sampler`` was asked to allow itself, where it has proved that it keeps to it."""
    if hasattr(sampler, "tolerance") and callable(getattr(sampler, "total_variation_bound", None)):
        return float(sampler.total_variation_bound(law.n_actions, law.max_shifts) or 0.0)
    return 0.0


def judge_sampler(
    batch: Draws,
    singles: Sequence[Draws],
    law: Gibbs,
    known: Reference,
    sampler: Any,
    rng: np.random.Generator,
    risk: float = RISK,
) -> SamplerReport:
    """Hold a ``batch`` and any ``singles`` against ``law``, and against the own law of their ``sampler``, if any."""
    own = sampler.own_law(law) if callable(getattr(sampler, "own_law", None)) else law

    def judge_part(draws: Draws, risk: float) -> SamplerReport:
        report = judge(draws, law, known, rng, risk, _tolerance(sampler, law))
        return report if own is law else _with_own_law(report, draws, law, own, rng, risk)

    report = judge_part(batch, risk * BATCH_SHARE if singles else risk)
    if singles:
        report = batch_and_singles(report, judge_part(stacked(singles), risk * (1 - BATCH_SHARE)))
    if own is law:
        return report
    if report.ok:
        return replace(report, notes=(*report.notes, f"{_BY_DESIGN}, though these draws do not show it"))
    return replace(report, problems=(_BY_DESIGN, *report.problems))
