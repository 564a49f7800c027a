"""Running every test on one batch of draws, and joining the results into a report."""

from dataclasses import replace
from typing import Any

import numpy as np

from continuum.law import Gibbs
from continuum.law.grid_law import GridLaw
from continuum.law.transform import as_steps
from continuum.measurement import _step_tests, _uniform_tests
from continuum.measurement._diagnosis import likeliest_cause, problems_in_words
from continuum.measurement._lower_bound import certified_distance, lower_limit
from continuum.measurement._p_values import Outcome
from continuum.measurement._repeats import repeated_shifts
from continuum.measurement._sample import Sample, marginal_points
from continuum.measurement.report import Finding, SamplerReport
from continuum.model.draws import Draws
from finite.core.jit import Floats

#: How the chance of a false alarm is shared out. Where several tests fail beyond doubt, they are listed in this order.
_SHARES = {
    "repeats and grids": 0.02,
    "loss": 0.35,
    "places of shifts": 0.12,
    "choices of actions": 0.08,
    "number of shifts": 0.05,
    "links between choices": 0.14,
    "actions at one task": 0.05,
    "actions at two tasks": 0.08,
    "stray draws": 0.08,
    "order of the draws": 0.03,
}
_BY_DESIGN = "its law is another than the ideal one, by design"


def _run_tests(sample: Sample, reference: _step_tests.ReferenceDraws, points: Floats) -> dict[str, Outcome]:
    steps, law = sample.steps, sample.law
    loss_ranks = _step_tests.ranks(sample.energy, reference.energy, sample.rng)
    found = {
        "stray draws": _step_tests.stray_draws(sample, reference),
        "loss": _step_tests.loss_of_draws(sample, reference, loss_ranks),
        "choices of actions": _uniform_tests.choices_of_actions(sample),
        "actions at one task": _step_tests.actions_at_tasks(steps, points, law.marginals(points)),
        "order of the draws": _uniform_tests.order_of_draws(sample, loss_ranks),
    }
    if steps.shifts.shape[1] > 0:
        found["places of shifts"] = _uniform_tests.places_of_shifts(sample)
        found["number of shifts"] = _step_tests.number_of_shifts(sample, reference)
        found["links between choices"] = _uniform_tests.links_between_choices(sample)
        found["actions at two tasks"] = _step_tests.actions_at_pairs_of_tasks(sample, reference)
        if isinstance(law, Gibbs):
            found["repeats and grids"] = repeated_shifts(steps, law)
    return found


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


def _against(draws: Draws, law: Gibbs | GridLaw, ideal: Gibbs, rng: np.random.Generator, risk: float) -> SamplerReport:
    sample = Sample(as_steps(draws, ideal.n_actions, ideal.max_shifts), law, rng)
    n_impossible = int(np.count_nonzero(sample.energy == np.inf))
    if n_impossible:
        words = f"{n_impossible:,} of the {len(draws):,} draws are impossible under the law"
        report = _report(len(draws), {"stray draws": Outcome(0.0, words)}, None)
        return replace(report, tv_certified=lower_limit(n_impossible, len(draws), risk))

    reference = _step_tests.draw_reference(sample)
    found = _run_tests(sample, reference, marginal_points(ideal))
    report = _report(len(draws), found, sample.uniforms)
    if report.ok:
        return report
    distance = certified_distance(sample, risk)
    cause = likeliest_cause(sample.energy, reference.energy)
    report = replace(report, tv_certified=distance, problems=problems_in_words(report.tests, found, cause, distance))
    if distance and any("repeat" in words or "Markov" in words for words in report.problems):
        return replace(report, notes=("tv_certified takes the draws to be independent, and these may not be",))
    return report


def _against_marginals(draws: Draws, law: Any, ideal: Gibbs) -> SamplerReport:
    points = marginal_points(ideal)
    chances = np.asarray(law.marginals(points), dtype=np.float64)
    if chances.shape != (len(points), ideal.n_actions):
        raise ValueError(f"own_law's marginals must have shape {(len(points), ideal.n_actions)}, got {chances.shape}")
    report = _report(len(draws), {"actions at one task": _step_tests.actions_at_tasks(draws, points, chances)}, None)
    return replace(report, notes=("only marginals were checked, since this law is neither a Gibbs nor a GridLaw",))


def judge(draws: Draws, law: Gibbs, sampler: Any, rng: np.random.Generator, risk: float = 0.05) -> SamplerReport:
    """Hold ``draws`` against ``law``, and against the own law of the ``sampler`` that made them, if it has one.

    ``risk`` is the chance that ``tv_certified`` may be too high.
    """
    report = _against(draws, law, law, rng, risk)
    own = sampler.own_law(law) if callable(getattr(sampler, "own_law", None)) else law
    if own is law:
        return report
    if report.ok:
        report = replace(report, notes=(*report.notes, f"{_BY_DESIGN}, though these draws do not show it"))
    else:
        report = replace(report, problems=(_BY_DESIGN, *report.problems))
    if isinstance(own, Gibbs | GridLaw):
        shape = own if isinstance(own, Gibbs) else law
        return replace(report, own_law=_against(draws, own, shape, rng, risk))
    if callable(getattr(own, "marginals", None)):
        return replace(report, own_law=_against_marginals(draws, own, law))
    return replace(report, notes=(*report.notes, "its own law has no marginals(points), so it could not be checked"))
