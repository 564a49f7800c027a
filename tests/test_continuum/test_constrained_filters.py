"""Filters, moves and annealing under constraints and penalties, against quasi-Monte Carlo integrals over the prior."""

import functools
import math
import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_proposals import Plain, Restless, RestlessInBatches
from scipy import stats
from scipy.stats import qmc

from continuum import (
    SMC,
    Available,
    Budget,
    Coherence,
    DegeneracyWarning,
    Draws,
    Escalation,
    Exact,
    FunctionLoss,
    Gibbs,
    Guided,
    Metropolis,
    MinLength,
    ParticleGibbs,
    Penalty,
    Prior,
    Replayed,
    ResampleMove,
    SamplingError,
    SegmentPenalty,
    Tempered,
    Transitions,
    move,
)  # fmt: skip
from continuum.samplers import _filter
from continuum.samplers.filter_move import FilterMove

import constrained
import oracles
from oracles import LEVEL
from quadrature import LOSS, path_losses, random_loss

pytestmark = pytest.mark.filterwarnings("ignore::continuum.DegeneracyWarning")


def run_cost(previous, actions, start, end):
    return np.where((previous == 2) & (end - start < 0.3), np.inf, (previous >= 0) * 0.7 + start * actions)


def whole_cost(draws):
    ends = draws.at([0.05, 0.95])
    return np.where(ends[:, 0] == 1, np.inf, 2.0 * (ends[:, 0] != ends[:, 1]))


CONSTRAINTS = {
    "table": Transitions([[1, 0.3, 0.8], [0, 1, 0.5], [0.9, 0.1, 1]])
    & Available([0, 0.4, 0.5, 0.8, 1], [[1, 1, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]),
    "compiled": MinLength(0.22) & Budget(0.8, [0, 1, 2]),
    "penalties": SegmentPenalty(run_cost) & Penalty(whole_cost) & Coherence(1),
}
each_law = pytest.mark.parametrize("name", CONSTRAINTS)


@functools.cache
def case(name):
    """A law, and weighted nodes whose weights have the mean W."""
    law = Gibbs(LOSS, 2, 7, constraint=CONSTRAINTS[name])
    u = qmc.Sobol(5, seed=0).random_base2(17)
    nodes = Draws(np.sort(u[:, :2]), (3 * u[:, 2:]).astype(int))
    return law, nodes, np.exp(law.prior.log_weight(nodes) - law.eta * path_losses(LOSS, nodes.shifts, nodes.actions))


def fit(draws, name):
    """The p-value of the joint law of all actions and the shifts' quarters. No draw may be illegal."""

    def tally(some, weights=None):
        cells = np.ravel_multi_index((*(4 * some.shifts.T).astype(int), *some.actions.T), (4, 4, 3, 3, 3))
        return np.bincount(cells, weights, 432)

    law, nodes, weights = case(name)
    assert np.isfinite(law.log_weight(draws)).all()
    return oracles.fit(tally(draws), tally(nodes, weights) + 1e-9)


def exact_draws(name, size):
    _, nodes, weights = case(name)
    return nodes[np.random.default_rng(0).choice(len(nodes), size, p=weights / weights.sum())]


def bias(draws, normalizer):
    """The error of the mean estimate of W, with dead runs as zeros, in standard errors."""
    ratios = np.append(np.exp(draws.log_normalizers) / normalizer, np.zeros(np.sum(draws.diagnostics["dead_runs"])))
    assert stats.sem(ratios) < 0.12
    return (ratios.mean() - 1) / math.hypot(stats.sem(ratios), 0.002)


@each_law
@pytest.mark.parametrize("proposal", [Guided(), Prior(), RestlessInBatches()], ids=["guided", "prior", "memory"])
def test_filters_are_unbiased_with_few_particles_and_right_with_many(name, proposal):
    law, _, weights = case(name)
    assert abs(bias(SMC(proposal, 3, ess_threshold=0.8).sample(law, 4000, rng=0), weights.mean())) < 4
    draws = SMC(proposal, 48 if proposal == Guided() else 400).sample(law, 500, rng=0)
    assert fit(draws, name) > LEVEL


def test_the_fit_notices_the_relaxed_law():
    law = case("compiled")[0]
    assert fit(exact_draws("compiled", 500), "compiled") > LEVEL
    assert fit(SMC().sample(law.replace(eta=4), 500, rng=0), "compiled") < LEVEL


@pytest.mark.parametrize("sampler", [SMC(Plain(), 2), SMC(Prior(), 2, qmc=True)], ids=["plain", "qmc"])
def test_runs_of_the_particles_library_count_their_deaths(sampler):
    law, _, weights = case("compiled")
    draws = sampler.sample(law, 200, rng=0)
    assert draws.diagnostics["dead_runs"].sum() > 50 and abs(bias(draws, weights.mean())) < 4


@pytest.mark.parametrize("m, eta", [(2, 7), (50, 400)])
@pytest.mark.parametrize("constraint", [Escalation(), CONSTRAINTS["table"]], ids=["window", "joined"])
def test_guided_follows_the_table_of_the_constraint(constraint, m, eta):
    law = Gibbs(random_loss(0, 3 * m, 3), m, eta, constraint=constraint)
    draws = SMC(Guided(), 1).sample(law, 300, rng=0)
    ratios = np.exp(draws.log_normalizers - law.log_normalizer)
    assert not draws.diagnostics["dead_runs"].any() and ratios.std() < 0.3
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios)
    assert ratios.max() < Guided().weight_bound(3, m, law)


class Uncompiled(Guided):
    batchable = True

    def propose(self, law, segment, start, rng, progress):
        return super().propose(law, segment, start, rng, progress)


@pytest.mark.parametrize("name", ["table", "compiled"])
def test_the_compiled_filter_is_the_general_one(name):
    law = Gibbs(random_loss(0, 20, 3), 8, 40, constraint=CONSTRAINTS[name])
    ours, general = (SMC(proposal, 8).sample(law, 1500, rng=0) for proposal in (Guided(0.5), Uncompiled(0.5)))
    assert (ours.shifts != general.shifts).any()
    for feature in (lambda d: d.log_normalizers, lambda d: d.diagnostics["ess"][:, 5], law.loss.of):
        assert stats.ks_2samp(feature(ours), feature(general)).pvalue > LEVEL
    deaths = [draws.diagnostics["dead_runs"] for draws in (ours, general)]
    assert abs(deaths[0].mean() - deaths[1].mean()) <= 6 * stats.sem(deaths[1])


def test_the_guided_filter_agrees_with_rejection_at_16_shifts():
    law = Gibbs(random_loss(0, 48, 6), 16, 128, constraint=MinLength(0.5 / 16) & Budget(3.2))
    exact, draws = Exact().sample(law, 300, rng=0), SMC(n_particles=256, ess_threshold=0.8).sample(law, 300, rng=0)
    ratios = np.exp(draws.log_normalizers - exact.diagnostics["log_normalizer"])
    assert abs(ratios.mean() - 1) < 4 * math.hypot(stats.sem(ratios), exact.diagnostics["log_normalizer_error"])
    for feature in law.loss.of, Draws.count_shifts:
        assert stats.ttest_ind(feature(exact), feature(draws)).pvalue > LEVEL


def test_the_proved_bound_is_withdrawn_where_its_proof_fails():
    class Claiming(Prior):
        def weight_bound(self, n_actions, max_shifts):
            return 2.0

    sampler = SMC(Guided(), 1000, ess_threshold=0)
    assert sampler.total_variation_bound(3, 2, case("table")[0]) == sampler.total_variation_bound(3, 2) < 0.02
    assert sampler.total_variation_bound(3, 2, case("compiled")[0]) is None
    assert sampler.total_variation_bound(3, 2, Gibbs(FunctionLoss(LOSS, 3), 2, 1)) is None
    assert SMC(Claiming(), ess_threshold=0).total_variation_bound(3, 2, case("table")[0]) is None


class Dropping:
    """Draws ends up to 1.5, and drops those past 1. It checks what it is told against its own past."""

    batchable = True

    def propose(self, law, segment, start, rng, past, progress):
        edges = np.column_stack([np.zeros(len(start)), past.ends])
        np.testing.assert_allclose(progress.spent[:, 0], (np.diff(edges) * past.actions).sum(axis=1), atol=1e-12)
        if segment:
            assert (progress.action == past.actions[:, -1]).all()
            stayed = segment == 2 and past.actions[:, 0] == past.actions[:, 1]
            assert (progress.run_start == np.where(stayed, 0, edges[:, -2])).all()
        actions, end = rng.integers(3, size=len(start)), rng.uniform(start, 1.5)
        if segment == 2:
            return actions, np.ones(len(start)), np.full(len(start), -math.log(3))
        return actions, end, np.where(end > 1, np.inf, -np.log(3 * (1.5 - start)))


def test_a_proposal_may_drop_particles_and_read_their_progress():
    law, _, weights = case("compiled")
    assert abs(bias(SMC(Dropping(), 4).sample(law, 3000, rng=0), weights.mean())) < 4
    for run in SMC(Dropping(), 8).populations(law, 20, rng=0):
        assert np.isfinite(law.log_weight(run)).all() and run.weights.min() == 0


def test_a_filter_that_always_dies_gives_up(monkeypatch):
    monkeypatch.setattr(_filter, "_MOST_DEAD_RUNS", 20)
    law = Gibbs(LOSS, 2, 1, constraint=Penalty(lambda draws: np.full(len(draws), np.inf)))
    for sampler in SMC(n_particles=2), Tempered(2):
        with pytest.raises(SamplingError, match="segment 2.*in a row died"):
            sampler.sample(law, 1, rng=0)
    with pytest.raises(SamplingError, match="no step function to start from"):
        Metropolis().sample(law, 50, rng=0)


@each_law
@pytest.mark.parametrize("function", [lambda law, draws, rng: move(law, draws, 3, rng), FilterMove(n_particles=3)])
def test_moves_leave_a_constrained_law_unchanged(name, function):
    start = exact_draws(name, 6000)
    moved = function(case(name)[0], start, 1)
    assert (moved.shifts != start.shifts).any(axis=1).mean() > 0.15
    assert fit(moved, name) > LEVEL


@each_law
def test_particle_gibbs_leaves_a_constrained_law_unchanged(name):
    moved = ParticleGibbs(Prior(), 12).move(exact_draws(name, 300), case(name)[0], rng=0)
    assert moved.diagnostics["renewed"].mean() > 0.2 and fit(moved, name) > LEVEL


@each_law
def test_a_proposal_with_no_density_moves_only_to_legal_steps(name):
    law, start = case(name)[0], exact_draws(name, 10)
    for proposal in Plain(), Restless():
        for moved in ParticleGibbs(proposal, 4).move(start, law, rng=0), FilterMove(proposal)(law, start, 0):
            assert np.isfinite(law.log_weight(moved)).all()


class Unaware(Guided):
    """It draws without ``progress``, and vouches for methods that take it."""

    batchable, log_density, weight_bound = True, Guided.log_density, Guided.weight_bound

    def propose(self, law, segment, start, rng):
        return super().propose(law, segment, start, rng)


def test_claims_do_not_outlive_the_progress_that_they_rest_on():
    law = case("table")[0]
    assert fit(FilterMove(Unaware(), 3)(law, exact_draws("table", 1000), 0), "table") > LEVEL
    assert SMC(Unaware(), 1000, ess_threshold=0).total_variation_bound(3, 2, law) is None
    assert SMC(Unaware(), 1000, ess_threshold=0).total_variation_bound(3, 2) < 0.02


@pytest.mark.parametrize("proposal, size", [(Guided(), 2000), (Prior(), 2000), (Plain(), 100)], ids=type)
def test_the_filter_move_takes_unused_shifts_at_1(proposal, size):
    start = exact_draws("compiled", size).simplified()
    assert (start.shifts[:, 0] == 1).any()
    moved = FilterMove(proposal, 2)(case("compiled")[0], start, 0)
    assert (moved.shifts < 1).all() and fit(moved, "compiled") > LEVEL


def test_the_filter_move_leaves_alone_what_its_proposal_drops():
    class Late(Prior):
        batchable, log_density = True, Prior.log_density

        def log_lookahead(self, law, segment, start):
            return np.where(start > 0.5, 0, -np.inf)

    law = Gibbs(LOSS, 2, 1)
    start = Exact().sample(law, 50, rng=0)
    stayed, dropped = (FilterMove(Late())(law, start, 0).shifts == start.shifts).all(axis=1), start.shifts[:, 0] < 0.5
    assert stayed[dropped].all() and not stayed[~dropped].all()


def test_particle_gibbs_warns_when_its_filter_always_dies(monkeypatch):
    monkeypatch.setattr(_filter, "_MOST_DEAD_RUNS", 20)
    law = Gibbs(random_loss(0, 20, 3), 3, 3000, constraint=MinLength(0.45))
    with pytest.warns(DegeneracyWarning, match="every run.*died"):
        assert np.isfinite(law.log_weight(ParticleGibbs(burn_in=1).sample(law, rng=0))).all()


def test_moves_refuse_an_illegal_start():
    law, start = case("compiled")[0], Draws([[0.1, 0.5]], [[0, 1, 0]])
    for function in move, FilterMove(), lambda law, draws: ParticleGibbs().move(draws, law):
        with pytest.raises(ValueError, match="MinLength.*forbids"):
            function(law, start)


@each_law
def test_chains_reach_a_constrained_law(name):
    assert fit(Metropolis(12).sample(case(name)[0], 600, rng=0), name) > LEVEL


@each_law
def test_tempering_with_a_ladder_is_unbiased(name):
    law, _, weights = case(name)
    draws = Tempered(24, 1, ladder=[0.3, 1]).sample(law, 80, rng=0)
    assert abs(bias(draws, weights.mean())) < 4 and np.isfinite(law.log_weight(draws)).all()


@pytest.mark.parametrize(
    "constraint",
    [
        MinLength(0.4),
        Budget(0.01, [0] + [1] * 39),
        Coherence(0),
        Available([0, 0.5, 0.500001, 1], np.repeat([[1, 0], [1, 1], [0, 1]], 20, 1)),
    ],
    ids=["length", "budget", "constant", "gate"],
)
def test_starts_are_legal_where_the_prior_never_draws_one(constraint):
    law = Gibbs(random_loss(0, 5, 40), 12, 3, constraint=constraint)
    assert np.isinf(law.log_weight(law.prior.sample(1000, np.random.default_rng(0)))).all()
    for sampler in Tempered(16, 1), Metropolis(2), Replayed(ResampleMove(16)), ParticleGibbs(Prior(), 2, burn_in=1):
        assert np.isfinite(law.log_weight(sampler.sample(law, 1, rng=0))).all()


@pytest.mark.filterwarnings("ignore:.*rounding")
@settings(max_examples=12)
@given(st.integers(0, 999), st.integers(1, 4), st.integers(0, 5), st.sampled_from([0, 5, 3000]))
def test_no_draw_is_illegal_under_random_joins(seed, n, m, eta):
    rng = np.random.default_rng(seed)
    allowed = rng.random((3, n)) < 0.7
    allowed[:, 0] = True
    parts = [
        Transitions(rng.random((n, n)) * (rng.random((n, n)) < 0.6)),
        Available([0, 0.3, 0.6, 1], allowed),
        MinLength(rng.uniform(0, 0.6)),
        Budget(rng.uniform(1.1, n + 0.1)),
        SegmentPenalty(run_cost),
    ]
    constraint = functools.reduce(operator.and_, [parts[i] for i in rng.permutation(5)[: rng.integers(1, 6)]])
    law = Gibbs(random_loss(seed, 4, n), m, eta, constraint=constraint)
    draws = Metropolis(1).sample(law, 3, rng)
    found = [draws, FilterMove()(law, draws, rng), Tempered(8, 1).sample(law, 1, rng)]
    if eta < 100:  # on a sharp law, the relaxed law may have no legal draw to offer
        found += SMC(n_particles=32).populations(law, 2, rng)
    for some in found:
        assert (constrained.weights(law, some) > 0).all()


def test_the_backward_samplers_of_particles_honour_a_table_and_refuse_the_rest():
    import particles

    def run(name):
        model = SMC(Prior()).feynman_kac(case(name)[0], rng=0)
        np.random.seed(0)
        smc = particles.SMC(fk=model, N=8000, store_history=True)
        smc.run()
        return model, smc.hist

    model, history = run("table")
    assert fit(model.draws(history.backward_sampling_mcmc(400, nsteps=3)), "table") > LEVEL
    model, history = run("compiled")
    assert fit(model.backward_sample(history, 100), "compiled") > LEVEL
    with pytest.raises(ValueError, match="backward_sample"):
        history.backward_sampling_ON2(1)


def test_online_smoothing_survives_dead_particles_and_an_illegal_kept_path_is_named():
    import particles
    from particles import collectors, mcmc

    law, nodes, weights = case("table")
    model = SMC(Prior()).feynman_kac(law, rng=0)
    model.add_func = lambda t, xp, x: x["end"] * (t == 0)
    np.random.seed(0)
    smc = particles.SMC(fk=model, N=1500, collect=[collectors.Online_smooth_ON2()])
    smc.run()
    smoothed = getattr(smc.summaries, collectors.Online_smooth_ON2().summary_name)[-1]
    assert smoothed == pytest.approx(np.average(nodes.shifts[:, 0], weights=weights), abs=0.04)
    with pytest.raises(SamplingError, match="segment 1: it breaks the constraint"):
        mcmc.CSMC(fk=model, N=4, xstar=[{"action": k, "end": e} for k, e in [(1, 0.1), (0, 0.5), (2, 1.0)]]).run()


def hidden_loss(tasks):
    """``LOSS``, with a ripple that is too fine for the coarse approximation, and that no integral notices."""
    return 0.8 * LOSS(tasks) + 0.1 + 0.1 * np.sign(np.sin(20_000 * np.pi * tasks))[:, None] * [1, -1, 0.5]


@pytest.mark.parametrize("proposal", [Guided(), Prior(lookahead="mean"), RestlessInBatches()], ids=type)
def test_random_weights_are_unbiased(proposal):
    law, _, weights = case("compiled")
    loss = FunctionLoss(hidden_loss, 3)
    probed = law.replace(loss=loss, eta=law.eta / 0.8)
    draws = SMC(proposal, 3).sample(probed, 3000, rng=0)
    assert abs(bias(draws, weights.mean() * math.exp(-0.1 * probed.eta))) < 4 and loss.evaluations > 10_000


def test_random_weights_give_the_true_law():
    law = case("table")[0]
    probed = law.replace(loss=FunctionLoss(hidden_loss, 3), eta=law.eta / 0.8)
    assert fit(SMC(n_particles=32).sample(probed, 1000, rng=0), "table") > LEVEL
    assert len(SMC(n_particles=8, qmc=True).sample(probed, 2, rng=0)) == 2


@pytest.mark.parametrize("sampler", [Tempered(), Metropolis(), ResampleMove(), ParticleGibbs(), Replayed(Metropolis())])
def test_other_samplers_refuse_a_function_and_name_one_that_takes_it(sampler):
    with pytest.raises(ValueError, match="SMC"):
        sampler.sample(Gibbs(FunctionLoss(hidden_loss, 3), 2, 1))
