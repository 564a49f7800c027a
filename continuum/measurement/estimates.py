"""How far a sampler's draws are from the ideal law (the paper's section 9.2), and what they cost.

The distance that matters is total variation: the most by which the sampler and the law disagree on the chance of any
event. A forecaster whose draws are that far off loses at most that much more in a round. It cannot be computed from
draws, but it can be bracketed. The draws themselves give a lower bound, and a filter's estimates of W an upper one.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from continuum.law import Gibbs
from continuum.measurement import _estimators, _sampling
from continuum.measurement._estimators import Averager
from continuum.measurement._sampling import Collected, Costed
from continuum.measurement._statistics import marginal_points, stacked
from continuum.measurement._tv_upper_bound import distance_at_most, reason_to_doubt
from continuum.measurement._verdict import LEGALITY, judge_sampler
from continuum.measurement.clock import alone
from continuum.measurement.reference import Reference, exact_reference, with_normalizer
from continuum.measurement.report import Estimate, SamplerReport, shown
from continuum.model.draws import Draws
from continuum.model.loss import Loss, PiecewiseConstant, any_loss
from continuum.model.step import unit_points
from continuum.samplers.base import checked_law
from finite.core import checks, html
from finite.core.streams import RngLike, generator, own_generator

#: The fields of a Measurement that hold an Estimate of something about the sampler.
ESTIMATES = (
    "tv_upper", "tv_lower", "tv_floor", "loss_error", "log_normalizer_error", "log_normalizer_variance",
    "log_normalizer_rmse", "ess", "seconds_per_draw", "seconds_first_draw",
)  # fmt: skip
_P_VALUES = ("p_value", "batch_p_value", "single_p_value")
_NUMBERS = ("tv_certified", "tv_at_most", "dead_share", "evaluations", "evaluations_first_draw")


@dataclass(frozen=True, repr=False)
class Measurement:
    """What :func:`measure` found. A field is None where it does not apply, or where ``notes`` say why."""

    size: int
    #: The mean of ``(1 - W_hat / W)+``, which bounds total variation from above if the sampler is ``unbiased``.
    #: It is an estimate of that bound, for the batch. Quote ``tv_at_most``.
    tv_upper: Estimate | None
    #: The largest total variation between drawn and ideal marginals at any point: a lower bound, plus noise.
    tv_lower: Estimate | None
    #: That noise: the same figure for as many exact draws.
    tv_floor: Estimate | None
    #: The mean loss of the draws, less the ideal law's.
    loss_error: Estimate | None
    #: The mean of ``log W_hat - log W``, and the variance of ``log W_hat``, over the runs that did not die.
    log_normalizer_error: Estimate | None
    log_normalizer_variance: Estimate | None
    #: The mean, over runs, of a run's least effective sample size.
    ess: Estimate | None
    #: The time for a draw within a batch, once kernels are compiled and the law's tables built. For a living
    #: sampler, this and the next are the time of a whole replay. For one that learns, both include its training.
    seconds_per_draw: Estimate | None
    #: The time for one draw from a new law, with its tables: what a round of a game costs.
    seconds_first_draw: Estimate | None
    #: As in :func:`check_sampler`, against the ideal law: the draws fail if the p-value is at most 0.01, and their
    #: total variation is at least ``tv_certified`` with 95% confidence.
    p_value: float = math.nan
    tv_certified: float = math.nan
    problems: tuple[str, ...] = ()
    #: Why there is no ``tv_upper`` and no ``tv_at_most``.
    withheld: str | None = None
    #: The mean of each of the sampler's numeric diagnostics.
    diagnostics: Mapping[str, float] = field(default_factory=dict, hash=False)
    #: The p-value against the sampler's own law, if by design it has another one than the ideal law.
    own_law_p_value: float | None = None
    #: What was left out or assumed, and why.
    notes: tuple[str, ...] = ()
    #: A 95% upper confidence limit on total variation, valid at any size. It covers the batch and the single draws.
    tv_at_most: float | None = None
    #: The number of draws that were made one at a time, and the p-values of the batch alone and of those alone.
    singles: int = 0
    batch_p_value: float | None = None
    single_p_value: float | None = None
    #: Where the reference draws came from: "table", "rejection", "thinning", "reference" (yours) or "moves".
    route: str = "table"
    #: The best known log W. With a table its standard error is 0.
    log_normalizer: Estimate | None = None
    #: ``log W_hat`` of each run behind the batch, ``-inf`` for one that died; and the share that died.
    log_normalizers: tuple[float, ...] = ()
    dead_share: float | None = None
    #: The root mean square of ``log W_hat - log W``, over the runs that did not die.
    log_normalizer_rmse: Estimate | None = None
    #: The tasks at which a FunctionLoss was evaluated, for a draw within a batch and for one from a new law.
    evaluations: float | None = None
    evaluations_first_draw: float | None = None
    #: How often a sampler that learns was trained anew. The standard errors then include the trainings' variance.
    trainings: int = 0

    def as_dict(self) -> dict[str, float]:
        """One flat row of numbers: ``name`` and ``name_stderr`` for each estimate, NaN where it does not apply."""
        row: dict[str, float] = {"size": self.size}
        for name in ESTIMATES:
            row[name], row[f"{name}_stderr"] = getattr(self, name) or (math.nan, math.nan)
        for name in (*_P_VALUES, *_NUMBERS, "singles", "trainings"):
            row[name] = math.nan if getattr(self, name) is None else getattr(self, name)
        return row

    def _rows(self) -> list[tuple[str, str]]:
        def present(*names: str) -> list[tuple[str, Any]]:
            return [(name, getattr(self, name)) for name in names if getattr(self, name) is not None]

        rows = [(name, shown(value).removeprefix("= ")) for name, value in present(*_P_VALUES, "own_law_p_value")]
        rows += [(name, f"{value:.3g}") for name, value in present(*_NUMBERS) if value or name != "dead_share"]
        rows += [(name, str(value)) for name, value in present(*ESTIMATES)]
        return rows + [(f"mean {name}", f"{value:.3g}") for name, value in self.diagnostics.items()]

    def _remarks(self) -> list[str]:
        withheld = [f"no upper limit: {self.withheld}"] if self.withheld else []
        return [*self.problems, *withheld, *(f"note: {note}" for note in self.notes)]

    def __repr__(self) -> str:
        lines = [f"Measurement of {self.size:,} draws"]
        lines += [f"  {name:<24} {value}" for name, value in self._rows()]
        lines += [f"  - {remark}" for remark in self._remarks()]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return html.table(f"Measurement of {self.size:,} draws", self._rows(), self._remarks())


def _why_no_claim(sampler: Any, draws: Sequence[Draws]) -> str | None:
    """Why the upper bound does not apply in the first place, or None."""
    if any(part.log_normalizers is None for part in draws):
        return "the draws come with no estimates of W"
    if sampler is None:
        return "ready Draws do not say whether their estimates of W are unbiased; pass made_by=sampler"
    if not getattr(sampler, "unbiased", False):
        return "the sampler does not claim that its estimates of W are unbiased"
    return None


def _upper_bound(
    collected: Collected, known: Reference, report: SamplerReport, mean: Averager, from_marginals: float
) -> dict[str, Any]:
    """The fields ``tv_upper`` and ``tv_at_most`` for a sampler that claims to be unbiased, or why they are withheld."""
    if any(test.name == LEGALITY for test in report.tests):
        return {"withheld": "some draws are illegal, so the weights cannot be right"}
    if known.log_normalizer is None:
        return {"withheld": known.normalizer_note}
    runs = [_sampling.log_estimates(part.draws) for part in collected.batches]
    groups = [np.concatenate(runs)]
    if collected.singles:
        groups.append(np.concatenate([_sampling.log_estimates(one) for one in collected.singles]))
    lower = [max((report.batch or report).tv_certified, from_marginals), (report.singles or report).tv_certified]
    for lead, group, at_least in zip(("", "in single draws, "), groups, lower):
        if reason := reason_to_doubt(group, known.log_normalizer, 0.0 if report.ok else at_least):
            return {"withheld": lead + reason}
    if collected.trainings:
        groups[:1] = runs
    return {
        "tv_upper": _estimators.mean_shortfall(runs, mean, known.log_normalizer),
        "tv_at_most": max(distance_at_most(groups, known), report.tv_certified),
    }


def _notes_on(fields: dict[str, Any], collected: Collected, known: Reference) -> Iterator[str]:
    if "log_normalizers" in fields and known.log_normalizer and known.normalizer_note:
        yield known.normalizer_note
    if "tv_at_most" in fields and collected.trainings:
        median = ", and so for the median training" * (collected.trainings >= 5)
        yield f"tv_at_most holds for the worst of {collected.trainings} trainings{median}; a rare one may be worse"
    if collected.firsts and not (fields["seconds_per_draw"] and fields["seconds_first_draw"]):
        yield "a time is withheld, since other threads of this process were at work meanwhile"
    if left_out := [name for name in ("tv_lower", "tv_floor", "loss_error") if fields[name] is None]:
        yield f"left out, for want of a table or of enough exact draws: {', '.join(left_out)}"


def _measured(
    collected: Collected, sampler: Any, law: Gibbs, known: Reference, loss: Loss, points: Any, rng: np.random.Generator
) -> Measurement:
    batches = [part.draws for part in collected.batches]
    draws = stacked(batches)
    mean: Averager = _estimators.mean_of_means if collected.trainings else _estimators.pooled_mean
    report = judge_sampler(draws, collected.singles, law, known, sampler, rng)
    lower, floor = _estimators.marginal_distances(batches, bool(collected.trainings), known, points, rng)
    fields: dict[str, Any] = dict.fromkeys(ESTIMATES) | {
        "tv_lower": lower,
        "tv_floor": floor,
        "loss_error": _estimators.loss_error(batches, mean, known, loss),
        "ess": _estimators.least_ess(batches, mean),
        "seconds_per_draw": _estimators.mean_of_known([part.seconds for part in collected.batches]),
        "seconds_first_draw": _estimators.mean_of_known([part.seconds for part in collected.firsts]),
        "evaluations": _estimators.mean_evaluations(collected.batches),
        "evaluations_first_draw": _estimators.mean_evaluations(collected.firsts[:2]),  # the rest depend on the clock
        "withheld": _why_no_claim(sampler, [*batches, *collected.singles]),
    }
    if all(part.log_normalizers is not None for part in batches):
        known = with_normalizer(known, law, len(draws), rng)
        fields |= _estimators.normalizer_errors([*map(_sampling.log_estimates, batches)], mean, known.log_normalizer)
    if not fields["withheld"]:
        beyond_noise = lower.value - floor.value - 4 * math.hypot(lower.stderr, floor.stderr) if lower and floor else 0
        fields |= _upper_bound(collected, known, report, mean, beyond_noise)
    return Measurement(
        size=len(draws),
        p_value=report.p_value,
        tv_certified=report.tv_certified,
        problems=report.problems,
        diagnostics=_estimators.mean_diagnostics(batches),
        own_law_p_value=report.own_law.p_value if report.own_law else None,
        notes=(*report.notes, *_sampling.notes_on_replays(sampler), *_notes_on(fields, collected, known)),
        singles=len(collected.singles),
        batch_p_value=(report.batch or report).p_value,
        single_p_value=report.singles.p_value if report.singles else None,
        route=known.route,
        log_normalizer=known.log_normalizer,
        trainings=collected.trainings,
        **fields,
    )


def measure(
    sampler: Any,
    law: Gibbs,
    size: int = 1000,
    loss: Loss | None = None,
    points: ArrayLike | None = None,
    rng: RngLike = None,
    *,
    losses: Iterable[PiecewiseConstant] | None = None,
    rates: ArrayLike | None = None,
    made_by: Any = None,
    reference: Any = None,
    singles: int | None = None,
    trainings: int = _sampling.TRAININGS,
) -> Measurement:
    """Hold a sampler's draws against ``law``: the verdict, bounds on the distance, errors and times.

    Degenerate weights raise no warning here, since ``ess`` reports them.

    Args:
        sampler: A plain sampler, one that lives through a game, or ready Draws without weights.
        law: The ideal law.
        size: The number of draws in the batch. Ready Draws are all used.
        loss: The loss whose mean is compared, by default the law's own.
        points: The tasks at which marginals are compared.
        rng: A seed or a generator.
        losses: For a living sampler, the rounds of the game that is replayed, as in :func:`check_sampler`.
        rates: For a living sampler, eta after each number of rounds.
        made_by: For ready Draws, the sampler that made them. It is asked only for its claims, such as ``unbiased``.
        reference: For a law with no table, what to judge against, as in :func:`check_sampler`.
        singles: The number of further draws that are made one at a time, as in :func:`check_sampler`.
        trainings: How often a sampler with ``learns = True`` is trained anew. The batch is shared among them.

    Returns:
        A :class:`Measurement`.
    """
    random, trainings = generator(rng), checks.whole("trainings", trainings, 2)
    size = len(_sampling.ready(sampler)) if isinstance(sampler, Draws) else checks.whole("size", size, 2)
    if points is not None and not len(points := np.ravel(unit_points("points", points))):
        raise ValueError("points must hold at least one task")
    if loss is not None:
        any_loss("loss", loss, checked_law(law).n_actions)
    with alone(), _sampling.quiet_filters():
        known = exact_reference(checked_law(law), size, random, reference)
        if isinstance(sampler, Draws):
            collected, sampler = Collected([Costed(sampler)], [], []), made_by
        else:
            sampler = _sampling.as_plain_sampler(sampler, losses, rates)
            n_singles = _sampling.count_of_singles(sampler, size, singles)
            collected = _sampling.collect(sampler, law, size, n_singles, trainings, random)
        loss = (known.law if known.has_table else law).loss if loss is None else loss
        points = marginal_points(known.law) if points is None else points
        # A generator of our own, since ready Draws may have been made from this very seed.
        return _measured(collected, sampler, law, known, loss, points, own_generator(random))
