"""What every sampler owes every kind of law: right draws, or a refusal that names the cause. Add yours to SAMPLERS."""

import functools
import math

import numpy as np
import pytest

import continuum
from continuum import SMC, Budget, Escalation, Gibbs, MinLength, Penalty, Prior, SegmentPenalty

import constrained
from constrained import AVAILABLE, WEIGHTS
from quadrature import LOSS, OTHER

pytestmark = pytest.mark.filterwarnings("ignore::continuum.DegeneracyWarning")

PENALTIES = SegmentPenalty(lambda previous, k, start, end: (previous == 0) + k * (end - start) ** 2) & Penalty(
    lambda draws: np.where(draws.actions[:, 0] == 1, np.inf, draws.shifts[:, 0])
)
#: The constraint of each kind of law, and whether its loss is known only by evaluation.
KINDS = {
    "plain": (None, False),
    "window": (Escalation(), False),
    "weights and availability": (WEIGHTS & AVAILABLE, False),
    "least length and budget": (MinLength(0.2) & Budget(1.8), False),
    "penalties": (PENALTIES, False),
    "function": (None, True),
    "function and constraint": (Escalation() & MinLength(0.2), True),
}
TABLES = {"plain", "window", "weights and availability"}
PIECEWISE = {name for name, (_, is_function) in KINDS.items() if not is_function}

#: Each sampler, at settings that bring it close to these mild laws, and the kinds that it accepts.
SAMPLERS = {
    "exact": (continuum.Exact(), PIECEWISE),
    "rejection": (continuum.Rejection(), TABLES),
    "discretized": (continuum.Discretized(0.05), TABLES),
    "state-grid": (continuum.StateGrid(0.005), TABLES),
    "smc-prior": (SMC(Prior(), 256), KINDS),
    "smc-guided": (SMC(n_particles=64), KINDS),
    "tempered": (continuum.Tempered(48, 1), PIECEWISE),
    "tempered-ladder": (continuum.Tempered(48, 1, ladder=[0.5, 1]), PIECEWISE),
    "resample-move": (continuum.ResampleMove(32), PIECEWISE),
    "replayed": (continuum.Replayed(continuum.Metropolis(2)), PIECEWISE),
    "metropolis": (continuum.Metropolis(8), PIECEWISE),
    "particle-gibbs": (continuum.ParticleGibbs(burn_in=1), PIECEWISE),
    "thinning": (continuum.Thinning(0.05), KINDS),
}
PAIRS = [(name, kind) for name in SAMPLERS for kind in KINDS]
SIZE = 150


def loss_of(kind, loss):
    return continuum.FunctionLoss(loss, 3) if KINDS[kind][1] else loss


@functools.cache
def reference(kind):
    return constrained.by_importance(Gibbs(LOSS, 2, 4.0, constraint=KINDS[kind][0]), 6000)


def test_every_exported_sampler_is_listed():
    exported = {kind for name in continuum.__all__ if hasattr(kind := getattr(continuum, name), "sample")}
    assert exported - {continuum.Sampler} == {type(sampler) for sampler, _ in SAMPLERS.values()}


@pytest.mark.parametrize("name, kind", [pair for pair in PAIRS if pair[1] in SAMPLERS[pair[0]][1]])
def test_draws_are_legal_seeded_and_near_the_law(name, kind):
    sampler, law = SAMPLERS[name][0], Gibbs(loss_of(kind, LOSS), 2, 4.0, constraint=KINDS[kind][0])
    draws = sampler.sample(law, SIZE, 0)
    assert draws.shifts.shape == (SIZE, 2) and constrained.weights(law, draws).all()
    assert len(sampler.sample(law, 0, 0)) == 0
    assert list(sampler.sample(law, 1, 5)) == list(sampler.sample(law.replace(), 1, 5))

    prior_draws, weights = reference(kind)
    if hasattr(sampler, "own_law"):
        losses = OTHER.of(draws)
        assert abs(losses.mean() - sampler.own_law(law).expected_loss(OTHER)) < 4 * losses.std() / SIZE**0.5
    else:
        assert constrained.largest_z(draws, prior_draws, weights) < 4.5
    if getattr(sampler, "unbiased", False):
        estimates = np.append(np.exp(draws.log_normalizers), np.zeros(np.sum(draws.diagnostics.get("dead_runs", 0))))
        error = math.hypot(*(values.std() / len(values) ** 0.5 for values in (estimates, weights)))
        assert abs(estimates.mean() - weights.mean()) < 4.5 * error


@pytest.mark.parametrize("kind", [kind for kind in KINDS if KINDS[kind][0] is not None])
def test_a_sampler_that_ignored_the_constraint_would_be_noticed(kind):
    draws = continuum.Exact().sample(Gibbs(LOSS, 2, 4.0), SIZE, 0)
    assert constrained.largest_z(draws, *reference(kind)) > 4.5


@pytest.mark.parametrize("name, kind", [pair for pair in PAIRS if pair[1] not in SAMPLERS[pair[0]][1]])
def test_a_refusal_names_a_sampler_that_works(name, kind):
    with pytest.raises(ValueError, match="SMC"):
        SAMPLERS[name][0].sample(Gibbs(loss_of(kind, LOSS), 2, 4.0, constraint=KINDS[kind][0]), 1, 0)


@pytest.mark.parametrize("name, kind", [pair for pair in PAIRS if pair[1] in SAMPLERS[pair[0]][1]])
def test_a_game_plays_only_legal_step_functions(name, kind):
    f = continuum.Hedge(3, 2, eta=1.5, sampler=SAMPLERS[name][0], rng=0, constraint=KINDS[kind][0])
    for loss in (LOSS, OTHER, LOSS):
        step = f.act()
        assert constrained.weight(KINDS[kind][0], step.shifts, step.actions, [1, 2, 3]) > 0
        f.update(loss_of(kind, loss))
    assert f.law.constraint == KINDS[kind][0]
