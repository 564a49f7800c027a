"""How far a sampler's draws are from the ideal law (the paper's section 9.2), and what they cost.

The distance that matters is total variation: the most by which the sampler and the law disagree on the chance of any
event. A forecaster whose draws are that far off loses at most that much more in a round. It cannot be computed from
draws, but it can be bracketed. The draws themselves give a lower bound, and a filter's estimates of W an upper one.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from continuum.law import Gibbs
from continuum.measurement import _sources
from continuum.measurement._sample import marginal_points
from continuum.measurement._timing import Timed, timed_draws
from continuum.measurement._upper_bound import reason_to_doubt, shortfalls
from continuum.measurement._verdict import judge
from continuum.measurement.report import shown
from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant
from continuum.model.step import unit_points
from continuum.samplers.base import checked_law
from continuum.samplers.exact import Exact
from finite.core import checks, html
from finite.core.jit import Floats
from finite.core.streams import RngLike, generator, own_generator

_RESAMPLES = 100
_ESTIMATES = (
    "tv_upper", "tv_lower", "tv_floor", "loss_error", "log_normalizer_error", "log_normalizer_variance", "ess",
    "seconds_per_draw", "seconds_first_draw",
)  # fmt: skip


class Estimate(NamedTuple):
    """A Monte Carlo estimate and its standard error."""

    value: float
    stderr: float

    def __str__(self) -> str:
        return f"{self.value:.3g} ± {self.stderr:.2g}"


@dataclass(frozen=True, repr=False)
class Measurement:
    """What :func:`measure` found. A field is None where it does not apply to the sampler."""

    size: int
    #: The mean of ``(1 - W_hat / W)+``, which bounds total variation from above if the sampler is ``unbiased``.
    tv_upper: Estimate | None
    #: The largest total variation between drawn and ideal marginals at any point: a lower bound, plus noise.
    tv_lower: Estimate
    #: That noise: the same figure for as many exact draws.
    tv_floor: Estimate
    #: The mean loss of the draws, less the ideal law's.
    loss_error: Estimate
    #: The mean of ``log W_hat - log W``, and the variance of ``log W_hat``.
    log_normalizer_error: Estimate | None
    log_normalizer_variance: Estimate | None
    #: The mean, over runs, of a run's least effective sample size.
    ess: Estimate | None
    #: The time for a draw within a batch, once kernels are compiled and the law's tables built. For a living
    #: sampler, this and the next are the time of a whole replay.
    seconds_per_draw: Estimate | None
    #: The time for one draw from a new law, with its tables: what a round of a game costs.
    seconds_first_draw: Estimate | None
    #: As in :func:`check_sampler`, against the ideal law: the draws fail if the p-value is at most 0.01, and their
    #: total variation is at least ``tv_certified`` with 95% confidence.
    p_value: float = math.nan
    tv_certified: float = math.nan
    problems: tuple[str, ...] = ()
    #: Why there is no ``tv_upper``.
    withheld: str | None = None
    #: The mean of each of the sampler's numeric diagnostics.
    diagnostics: Mapping[str, float] = field(default_factory=dict, hash=False)
    #: The p-value against the sampler's own law, if by design it has another one than the ideal law.
    own_law_p_value: float | None = None
    #: What was left out or assumed, and why.
    notes: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, float]:
        """One flat row of numbers: ``name`` and ``name_stderr`` for each estimate, NaN where it does not apply."""
        row: dict[str, float] = {"size": self.size}
        for name in _ESTIMATES:
            row[name], row[f"{name}_stderr"] = getattr(self, name) or (math.nan, math.nan)
        return row | {"p_value": self.p_value, "tv_certified": self.tv_certified}

    def _rows(self) -> list[tuple[str, str]]:
        p_values = {"p_value": self.p_value, "own_law_p_value": self.own_law_p_value}
        rows = [(name, shown(value).removeprefix("= ")) for name, value in p_values.items() if value is not None]
        rows.append(("tv_certified", f"{self.tv_certified:.3g}"))
        rows += [(name, str(getattr(self, name))) for name in _ESTIMATES if getattr(self, name) is not None]
        return rows + [(f"mean {name}", f"{value:.3g}") for name, value in self.diagnostics.items()]

    def _remarks(self) -> list[str]:
        withheld = [f"no tv_upper: {self.withheld}"] if self.withheld else []
        return [*self.problems, *withheld, *(f"note: {note}" for note in self.notes)]

    def __repr__(self) -> str:
        lines = [f"Measurement of {self.size:,} draws"]
        lines += [f"  {name:<24} {value}" for name, value in self._rows()]
        lines += [f"  - {remark}" for remark in self._remarks()]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return html.table(f"Measurement of {self.size:,} draws", self._rows(), self._remarks())


def _mean(values: ArrayLike) -> Estimate:
    sample = np.asarray(values, dtype=np.float64)
    return Estimate(float(sample.mean()), float(sample.std(ddof=1) / math.sqrt(len(sample))))


def _marginal_distance(draws: Draws, points: Floats, ideal: Floats, rng: np.random.Generator) -> Estimate:
    """With the bootstrap's standard error."""
    size, played = len(draws), draws.at(points)
    weights = np.vstack(
        [np.ones(size), *(np.bincount(rng.integers(size, size=size), minlength=size) for _ in range(_RESAMPLES))]
    )
    gaps = [np.abs(weights @ (played == k) / size - ideal[:, k]) for k in range(ideal.shape[1])]
    distances = np.sum(gaps, axis=0).max(axis=1) / 2
    return Estimate(float(distances[0]), float(distances[1:].std(ddof=1)))


def _normalizer_errors(batches: list[Draws], law: Gibbs) -> Floats | None:
    """``log W_hat - log W`` for each draw, if the sampler estimates W."""
    estimates = [batch.log_normalizers for batch in batches if batch.log_normalizers is not None]
    return np.concatenate(estimates) - law.log_normalizer if len(estimates) == len(batches) else None


def _numbers(batches: list[Draws], name: str) -> list[Floats] | None:
    """A diagnostic's values in each batch, if all give it as numbers."""
    try:
        values = [np.asarray(batch.diagnostics.get(name)) for batch in batches]
    except ValueError:  # a ragged list
        return None
    are_numbers = all(value.dtype.kind in "biuf" and value.size for value in values)
    return [value.astype(np.float64) for value in values] if are_numbers else None


def _mean_diagnostics(batches: list[Draws]) -> dict[str, float]:
    sizes = [len(batch) for batch in batches]
    means = {}
    for name in batches[0].diagnostics:
        values = _numbers(batches, name)
        if values is not None:
            means[name] = float(np.average([value.mean() for value in values], weights=sizes))
    return means


def _least_ess(batches: list[Draws]) -> Estimate | None:
    """The mean of each run's least effective sample size, if the diagnostic ``ess`` has a row for each run."""
    values = _numbers(batches, "ess")
    if values is None or any(value.size % len(batch) for value, batch in zip(values, batches)):
        return None
    return _mean(np.concatenate([value.reshape(len(batch), -1).min(axis=1) for value, batch in zip(values, batches)]))


def _why_no_claim(sampler: Any, errors: Floats | None) -> str | None:
    """Why the upper bound does not apply in the first place, or None."""
    if errors is None:
        return "the draws come with no estimates of W"
    if sampler is None:
        return "ready Draws do not say whether their estimates of W are unbiased; pass made_by=sampler"
    if not getattr(sampler, "unbiased", False):
        return "the sampler does not claim that its estimates of W are unbiased"
    return None


def measure(
    sampler: Any,
    law: Gibbs,
    size: int = 1000,
    loss: PiecewiseConstant | None = None,
    points: ArrayLike | None = None,
    rng: RngLike = None,
    *,
    losses: Iterable[PiecewiseConstant] | None = None,
    rates: ArrayLike | None = None,
    made_by: Any = None,
) -> Measurement:
    """Hold a sampler's draws against ``law``: the verdict, bounds on the distance, errors and times.

    Degenerate weights raise no warning here, since ``ess`` reports them.

    Args:
        sampler: A plain sampler, one that lives through a game, or ready Draws without weights.
        law: The ideal law.
        size: The number of draws. Ready Draws are all used.
        loss: The loss whose mean is compared, by default the law's own.
        points: The tasks at which marginals are compared.
        rng: A seed or a generator.
        losses: For a living sampler, the rounds of the game that is replayed, as in :func:`check_sampler`.
        rates: For a living sampler, eta after each number of rounds.
        made_by: For ready Draws, the sampler that made them. It is asked only for ``unbiased`` and ``own_law``.

    Returns:
        A :class:`Measurement`.
    """
    random = generator(rng)
    loss = checked_law(law).loss if loss is None else loss
    where = marginal_points(checked_law(law)) if points is None else np.ravel(unit_points("points", points))
    if not len(where):
        raise ValueError("points must hold at least one task")
    expected, ideal = law.expected_loss(loss), law.marginals(where)
    if isinstance(sampler, Draws):
        timed = Timed([_sources.ready(sampler)], [], [])
        sampler = made_by
    else:
        sampler = _sources.as_plain_sampler(sampler, losses, rates)
        timed = timed_draws(sampler, law, checks.whole("size", size, 2), random)
    batches = timed.batches
    draws = Draws(np.vstack([batch.shifts for batch in batches]), np.vstack([batch.actions for batch in batches]))
    size = len(draws)

    random = own_generator(random)  # ready Draws may have been made from this very seed
    report = judge(draws, law, sampler, random)
    lower = _marginal_distance(draws, where, ideal, random)
    floor = _marginal_distance(Exact().sample(law, size, random), where, ideal, random)

    errors = _normalizer_errors(batches, law)
    withheld = _why_no_claim(sampler, errors)
    upper = error = variance = None
    if errors is not None:
        error = _mean(errors)
        variance = _mean((errors - errors.mean()) ** 2 * size / (size - 1))
        beyond_noise = 0.0 if report.ok else lower.value - floor.value - 4 * math.hypot(lower.stderr, floor.stderr)
        withheld = withheld or reason_to_doubt(errors, report.tv_certified, beyond_noise)
        upper = None if withheld else _mean(shortfalls(errors))
    return Measurement(
        size=size,
        tv_upper=upper,
        tv_lower=lower,
        tv_floor=floor,
        loss_error=_mean(loss.of(draws) - expected),
        log_normalizer_error=error,
        log_normalizer_variance=variance,
        ess=_least_ess(batches),
        seconds_per_draw=_mean(timed.seconds_per_draw) if timed.seconds_per_draw else None,
        seconds_first_draw=_mean(timed.seconds_first_draw) if timed.seconds_first_draw else None,
        p_value=report.p_value,
        tv_certified=report.tv_certified,
        problems=report.problems,
        withheld=withheld,
        diagnostics=_mean_diagnostics(batches),
        own_law_p_value=None if report.own_law is None else report.own_law.p_value,
        notes=(*report.notes, *_sources.notes_on_replays(sampler)),
    )
