"""What a sampler is judged against: the best that is known of a law, or that can be found at a fair cost.

A law with a table answers everything exactly. Without one, rejection from the nearest law with a table gives exact
draws, and its acceptance gives W. Where rejection is too slow, only the test of reversible moves is left, and W has to
come from a large particle filter. For a function loss, thinning gives draws that are all but exact.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from continuum.law import Gibbs
from continuum.law.transform import as_steps
from continuum.measurement import _sampling
from continuum.measurement._confidence_limits import upper_limit
from continuum.measurement._statistics import log_mean_exp, stacked
from continuum.measurement.report import Estimate
from continuum.model.draws import Draws, SamplingError
from continuum.model.loss import PiecewiseConstant
from continuum.proposals.guided import Guided
from continuum.samplers.base import checked_law
from continuum.samplers.exact import Exact
from continuum.samplers.smc import SMC
from continuum.samplers.thinning import Thinning
from finite.core import checks
from finite.core.jit import Floats
from finite.core.streams import RngLike, generator, own_generator

#: The chance that ``log_normalizer_at_most`` is too low.
NORMALIZER_RISK = 0.01
#: A standard deviation of log W_hat up to which the mean of W_hat can be read off a sample.
STEADY = 0.5
_WORK_PER_DRAW = 10_000  # segments that rejection may propose for each draw under test
_LEAST_WORK = 1_000_000
_PILOT_SHARE = 0.02  # of that work
_BATCH = 500_000  # segments proposed at once
_DRAWS_PER_DRAW = 10  # exact ones for each draw under test, where they are cheap
_FEWEST_WANTED = 20_000  # which give W to within 1%
_PARTICLES = 4096
_TOLERANCE = 1e-9  # of thinning: among a million of its draws, the chance that any is not exact is 0.1%
_MOST_EVALUATIONS = 50_000  # for each of them
_PROBED_TASKS = 256


@dataclass(frozen=True, eq=False)
class Reference:
    """What :func:`reference_for` found out about a law. Pass it as ``reference=`` to judge samplers on that law."""

    #: Where the reference draws come from: "table", "rejection", "thinning", "reference" (yours) or "moves".
    route: str
    #: The law whose loss the tests read. For a function loss it is one with a piecewise-constant loss.
    law: Any
    #: Whether the exact answers of ``law`` are those of the law under test.
    has_table: bool
    #: Exact, independent draws; None on the routes "table" and "moves".
    draws: Draws | None = None
    #: The best known log W, and a 99% upper confidence limit for it.
    log_normalizer: Estimate | None = None
    log_normalizer_at_most: float = math.inf
    #: What a verdict that rests on this cannot say.
    notes: tuple[str, ...] = ()
    #: Where ``log_normalizer`` comes from, or why there is none; empty if it is exact.
    normalizer_note: str = ""


def _by_table(law: Gibbs) -> Reference:
    found = Reference("table", law, True, None, Estimate(law.log_normalizer, 0.0), law.log_normalizer)
    try:
        Exact().sample(law, 1, 0)
    except checks.SizeLimitError:
        return replace(found, route="moves", notes=("the law is too large for Exact, so reversible moves stood in",))
    return found


def _by_moves(law: Gibbs, why: str) -> Reference:
    note = (
        f"the draws were tested by reversible moves, since {why}. That finds local faults. It cannot find wrong "
        "weights between separate modes, or a mode that is missed; for those, pass trusted draws as reference="
    )
    return Reference("moves", law, False, notes=(note,))


def _accepted(law: Gibbs, trials: int, rng: np.random.Generator) -> Draws:
    """What rejection from the nearest law with a table keeps of so many trials."""
    batch, kept = 1 + _BATCH // (law.max_shifts + 1), []
    for done in range(0, trials, batch):
        proposed = Exact().sample(law.relaxed, min(batch, trials - done), rng)
        kept.append(proposed[law.log_acceptance(proposed) > -rng.standard_exponential(len(proposed))])
    return stacked(kept)


def _by_rejection(law: Gibbs, size: int, rng: np.random.Generator) -> Reference:
    """A pilot run fixes the number of trials beforehand, so that the count of accepted ones is binomial."""
    affordable = max(_WORK_PER_DRAW * size, _LEAST_WORK) // (law.max_shifts + 1)
    pilot = math.ceil(_PILOT_SHARE * affordable)
    try:
        seen = len(_accepted(law, pilot, rng))
    except checks.SizeLimitError:
        return _by_moves(law, "the law is too large for Exact")
    if seen < max(_PILOT_SHARE * size, 4):
        return _by_moves(law, f"exact draws cost too much: rejection kept {seen:,} of {pilot:,} trials")
    trials = min(affordable, math.ceil(max(_DRAWS_PER_DRAW * size, _FEWEST_WANTED) * pilot / seen))
    draws = _accepted(law, trials, rng)
    count, log_relaxed = len(draws), law.relaxed.log_normalizer
    if count < 2:
        return _by_moves(law, f"rejection kept {count} of {trials:,}")
    estimate = Estimate(log_relaxed + math.log(count / trials), math.sqrt(1 / count - 1 / trials))
    at_most = log_relaxed + math.log(upper_limit(count, trials, NORMALIZER_RISK))
    source = f"log W comes from rejection, which kept {count:,} of {trials:,} trials"
    return Reference("rejection", law, False, draws, estimate, at_most, normalizer_note=source)


def _with_piecewise_loss(law: Gibbs, rng: np.random.Generator) -> Gibbs:
    """``law``, with a function loss replaced by its values at a few tasks. Any loss makes a valid test statistic."""
    if law.loss.is_piecewise:
        return law
    tasks = (np.arange(_PROBED_TASKS) + rng.random(_PROBED_TASKS)) / _PROBED_TASKS
    return law.replace(loss=PiecewiseConstant(np.linspace(0, 1, _PROBED_TASKS + 1), law.loss(tasks)))


def _by_thinning(law: Gibbs, size: int, rng: np.random.Generator) -> Reference:
    sampler = Thinning(_TOLERANCE, _MOST_EVALUATIONS)
    try:
        each = int(min(max(_WORK_PER_DRAW / max(sampler.plan(law).evaluations, 1), 1), _DRAWS_PER_DRAW))
        draws = sampler.sample(law, each * size, rng)
    except ValueError as error:
        raise ValueError(
            f"this function loss needs reference=, as the same law with a table or as trusted Draws, since Thinning "
            f"could not make reference draws: {error}"
        ) from error
    return Reference("thinning", _with_piecewise_loss(law, rng), False, stacked([draws]))


def _by_trusted_draws(law: Gibbs, draws: Draws, rng: np.random.Generator) -> Reference:
    steps = as_steps(_sampling.ready(draws), law.n_actions, law.max_shifts)
    if (illegal := law.prior.log_weight(steps) == -np.inf).any():
        raise ValueError(f"reference must follow the law, but its draw {illegal.argmax()} breaks {law.constraint!r}")
    known = _by_table(law) if law.has_table else Reference("reference", _with_piecewise_loss(law, rng), False)
    return replace(known, route="reference", draws=steps[rng.permutation(len(steps))], notes=())


def exact_reference(law: Gibbs, size: int, rng: np.random.Generator, given: Any = None) -> Reference:
    """As :func:`reference_for`, with log W only where it comes at no further cost."""
    if isinstance(given, Draws):
        return _by_trusted_draws(law, given, own_generator(rng))
    if given is not None:
        other = given.law if isinstance(given, Reference) else given
        if not isinstance(other, Gibbs) or (other is given and not other.has_table):
            raise ValueError(f"reference must be trusted Draws, or the same law with a table, got {given!r}")
        if (other.n_actions, other.max_shifts) != (law.n_actions, law.max_shifts):
            raise ValueError(
                f"reference is for {other.n_actions} actions and max_shifts={other.max_shifts}, but the law has "
                f"{law.n_actions} and {law.max_shifts}"
            )
        return _by_table(given) if other is given else given
    if law.has_table:
        return _by_table(law)
    return (_by_rejection if law.loss.is_piecewise else _by_thinning)(law, size, own_generator(rng))


def _from_runs(reference: Reference, runs: Floats, source: str) -> Reference:
    """With log W from the mean of unbiased estimates, given by their logs, if they agree well enough."""
    if not np.isfinite(runs).all() or runs.std() > STEADY:
        return replace(reference, normalizer_note=f"log W is not known: {source} do not agree on it")
    log_mean = log_mean_exp(runs)
    error = float(np.exp(runs - log_mean).std(ddof=1)) / math.sqrt(len(runs))
    return replace(
        reference,
        log_normalizer=Estimate(log_mean, error),
        log_normalizer_at_most=log_mean + float(special.stdtrit(len(runs) - 1, 1 - NORMALIZER_RISK)) * error,
        normalizer_note=f"log W comes from {source}, by Student's limit. If they all miss a mode, the upper limit on "
        "total variation misses it too",
    )


def with_normalizer(reference: Reference, law: Gibbs, size: int, rng: np.random.Generator) -> Reference:
    """``reference``, with the best log W that can be found if it has none."""
    if reference.log_normalizer is not None or reference.normalizer_note:
        return reference
    if reference.route == "reference" and law.loss.is_piecewise:
        rejection = _by_rejection(law, size, rng)
        if rejection.log_normalizer is not None:
            return replace(rejection, route=reference.route, draws=reference.draws)
    n_runs = min(max(size // 32, 16), 256)
    try:
        with _sampling.quiet_filters():
            runs = SMC(Guided(), _PARTICLES).sample(law, n_runs, rng)
    except (SamplingError, checks.SizeLimitError, ImportError) as error:
        return replace(reference, normalizer_note=f"log W is not known, since a filter could not estimate it: {error}")
    return _from_runs(reference, _sampling.log_estimates(runs), f"{n_runs} filters of {_PARTICLES:,} particles")


def reference_for(law: Gibbs, size: int = 2000, rng: RngLike = None, reference: Any = None) -> Reference:
    """Find exact draws and log W for ``law`` once, where many samplers are to be judged on it.

    Args:
        law: The ideal law.
        size: The number of draws on which each sampler will be judged. The effort is in proportion to it.
        rng: A seed or a generator.
        reference: What you know already, as in :func:`check_sampler`.

    Returns:
        A :class:`Reference`, which can be pickled.
    """
    size, random = checks.whole("size", size, 2), generator(rng)
    return with_normalizer(exact_reference(checked_law(law), size, random, reference), law, size, random)
