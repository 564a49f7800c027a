import math
import pickle
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import continuum
import finite
from continuum import SMC, Discretized, Exact, Gibbs, Guided, PiecewiseConstant, Prior, Rejection, Tempered

import oracles
import quadrature
from oracles import LEVEL
from quadrature import LOSS, OTHER, random_loss, staircase, tuned

pytestmark = pytest.mark.filterwarnings("ignore::continuum.DegeneracyWarning")
ALL = [Exact(), Rejection(), Discretized(0.3), SMC(Prior(), 16), SMC(Guided(), 4), Tempered(16)]


@pytest.mark.parametrize(
    "sampler, size, eta",
    [
        (Exact(), 200_000, 1.5),
        (Exact(), 200_000, 6),
        (Exact(), 200_000, 25),
        (Rejection(), 100_000, 6),
        (Rejection(envelope="paper"), 100_000, 6),
        (SMC(Prior(), 300), 2000, 6),
        (SMC(Guided(), 8), 2000, 12),
        (Tempered(32), 6000, 12),
        (Tempered(1, n_sweeps=40), 40_000, 12),  # one particle: the moves alone must leave the law unchanged
    ],
)
def test_draws_fit_the_law_and_not_a_wrong_one(sampler, size, eta):
    draws = sampler.sample(Gibbs(LOSS, 2, eta), size, rng=0)
    assert quadrature.fit(draws, Gibbs(LOSS, 2, eta)) > LEVEL
    assert quadrature.fit(draws, Gibbs(LOSS, 2, eta * (1.5 if size < 10_000 else 1.25))) < LEVEL


def assert_follows(draws, law, points, other):
    for played, p in zip(draws.at(points).T, law.marginals(points)):
        counts = np.bincount(played, minlength=len(p))
        tails = np.minimum(stats.binom.cdf(counts, len(draws), p), stats.binom.sf(counts - 1, len(draws), p))
        assert tails.min() > 1e-7
    losses = other.of(draws)
    noise = 5 * losses.std() / len(draws) ** 0.5 + 10 / law.eta / len(draws)  # with room for rare excursions
    assert losses.mean() == pytest.approx(law.expected_loss(other), rel=1e-9, abs=noise)


@given(st.integers(0, 999), st.integers(1, 9), st.integers(1, 4), st.integers(1, 7), st.sampled_from([2, 100, 10**6]))
def test_exact_follows_random_laws(seed, pieces, n_actions, m, n):
    law = tuned(random_loss(seed, pieces, n_actions), m, n)
    draws = Exact().sample(law, 2000, rng=seed)
    assert (np.diff(draws.shifts) >= 0).all()
    assert_follows(draws, law, np.r_[law.loss.breaks, 0.41], law.loss)


@pytest.mark.parametrize("n", [10**4, 10**6])
def test_exact_places_pinned_shifts_by_their_closed_form(n):
    law = tuned(staircase(5, 5), 4, n)
    offsets = (Exact().sample(law, 20_000, rng=0).shifts - np.arange(1, 5) / 5).ravel() * law.eta * n
    assert stats.kstest(offsets, "laplace").pvalue > LEVEL > stats.kstest(1.05 * offsets, "laplace").pvalue


@pytest.mark.parametrize("height", [2e7, 3e7, 1e9])
def test_a_feature_a_millionth_wide(height):
    loss = PiecewiseConstant([0, 0.3, 0.3 + 1e-6, 1], [[0, 1e4], [height, 0], [0, 1e4]])
    law = Gibbs(loss, 2, 1)
    draws = Exact().sample(law, 20_000, rng=0)
    assert_follows(draws, law, [0.2999, 0.3000005, 0.30001, 0.9], loss)
    assert draws.diagnostics["cells"] < 50_000


@pytest.mark.parametrize("m, n, size", [(60, 10**4, 5000), (100, 10**6, 200), (200, 1, 2000)])
def test_far_more_shifts_than_the_loss_needs(m, n, size):
    law = tuned(LOSS, m, n)
    draws = Exact().sample(law, size, rng=0)
    assert_follows(draws, law, [0.1, 0.2, 0.6502], law.loss)
    assert list(draws[3:5]) == [draws[3], draws[4]]


@pytest.mark.parametrize("epsilon, edges", [(0.3, [0, 0.3, 0.6, 0.9, 1]), (1 / 3, [0, 1 / 3, 2 / 3, 1]), (1, [0, 1])])
def test_discretized_matches_enumeration(epsilon, edges):
    vectors = oracles.listed(len(edges) - 1, 3, lambda _, x: np.count_nonzero(np.diff(x)) <= 2)
    inner, law = np.tile(edges[1:-1], (len(vectors), 1)), Gibbs(LOSS, 2, 4)
    p = oracles.softmin(4 * quadrature.path_losses(LOSS, inner, vectors))
    draws = Discretized(epsilon).sample(law, 40_000, rng=0)
    assert set(draws.shifts.ravel()) <= set(edges[1:])
    assert (np.diff(draws.actions) == 0).tolist() == (draws.shifts == 1).tolist()
    assert oracles.fit_vectors(draws.at(edges[:-1]), vectors, p) > LEVEL
    assert oracles.fit_vectors(draws.at(edges[:-1]), vectors, p**1.5) < LEVEL
    on_grid = Discretized(epsilon).grid_law(law)
    np.testing.assert_allclose(on_grid.marginals(edges[:-1]), oracles.marginals(vectors, p, 3))
    assert on_grid.expected_loss(OTHER) == pytest.approx(p @ quadrature.path_losses(OTHER, inner, vectors))


@pytest.mark.parametrize("envelope", ["best", "paper"])
def test_rejection_knows_its_acceptance_and_gives_up_at_once(envelope):
    report = Rejection(envelope=envelope).sample(Gibbs(LOSS, 2, 8), 20_000, rng=0).diagnostics
    assert report["acceptance"] == pytest.approx(report["expected_acceptance"], rel=0.03)
    with pytest.raises(continuum.SamplingError, match="max_trials.*Exact"):
        Rejection(envelope=envelope).sample(tuned(LOSS, 2, 10**6))


@pytest.mark.parametrize(
    "sampler", ALL + [SMC(Prior(), 9, scheme, 1) for scheme in continuum.RESAMPLING_SCHEMES] + [SMC(qmc=True)]
)
def test_a_seed_fixes_the_draws_and_global_state_is_left_alone(sampler):
    law = Gibbs(LOSS, 3, 5)
    np.random.seed(1)
    with finite.threads(1):
        first = sampler.sample(law, 40, rng=3)
    assert np.random.random() == np.random.RandomState(1).random()
    again = pickle.loads(pickle.dumps(sampler)).sample(pickle.loads(pickle.dumps(law)), 40, rng=3)
    assert list(first) == list(again) != list(sampler.sample(law, 40, rng=4))


@pytest.mark.parametrize("sampler", [*ALL, SMC(n_particles=1, qmc=True), SMC(n_particles=1, resampling="ssp")])
@pytest.mark.parametrize("n, m, eta", [(1, 0, 1), (1, 3, 1), (3, 0, 2), (3, 2, 0)])
def test_degenerate_laws(sampler, n, m, eta):
    law = Gibbs(random_loss(0, 3, n), m, eta)
    draws = sampler.sample(law, 5, rng=0)
    assert draws.shifts.shape == (5, m) and draws.actions.max() < n
    assert np.isfinite(law.loss.of(draws)).all() and len(sampler.sample(law, 0)) == 0


@pytest.mark.parametrize("proposal", [Prior(), Guided(0.05)])
@pytest.mark.parametrize(
    "options",
    [{"resampling": s, "ess_threshold": 1} for s in continuum.RESAMPLING_SCHEMES]
    + [{"qmc": True}, {"ess_threshold": 0}],
)
def test_smc_is_unbiased_for_the_normaliser(proposal, options):
    law = Gibbs(LOSS + 40, 2, 9)
    ratios = np.exp(SMC(proposal, 48, **options).sample(law, 150, rng=0).log_normalizers - law.log_normalizer)
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / 150**0.5 < 0.25


@pytest.mark.parametrize("n", [1, 100, 10**4, 10**6])
@pytest.mark.parametrize(
    "loss, m",
    [(staircase(11, 2), 10), (staircase(11, 8), 10), (staircase(11, 3), 4), (random_loss(0, 24, 8), 4), (LOSS, 10)],
)
def test_guided_stays_within_three_percent_with_16_particles(loss, m, n):
    law = tuned(loss, m, n)
    errors = SMC(Guided(), 16).sample(law, 60, rng=0).log_normalizers - law.log_normalizer
    assert np.maximum(1 - np.exp(errors), 0).mean() <= 0.03
    assert abs(errors.mean()) < 0.03


def test_the_population_and_its_ancestry():
    law = Gibbs(LOSS, 3, 9)
    run = SMC(Prior(), 20_000, ess_threshold=1).population(law, rng=0)
    draws, line = continuum.Draws(run.shifts, run.actions), run.ancestors[1][run.ancestors[2]]
    np.testing.assert_array_equal(run.shifts[:, 1], run.segment_ends[1, line])
    assert run.weights @ OTHER.of(draws) == pytest.approx(law.expected_loss(OTHER), abs=0.005)
    assert run.ess[-1] == pytest.approx(1 / (run.weights**2).sum())


def test_the_model_runs_in_particles_itself():
    import particles

    law = tuned(LOSS, 3, 10**4)
    model = pickle.loads(pickle.dumps(SMC().feynman_kac(law)))
    assert isinstance(model, particles.FeynmanKac)
    estimates = [run["output"].logLt for run in particles.multiSMC(fk=model, N=200, nruns=3, store_history=True)]
    assert len(set(estimates)) == 3 and estimates == pytest.approx([law.log_normalizer] * 3, abs=0.05)


def test_failures_are_loud(monkeypatch):
    law = tuned(staircase(5, 5), 4, 10**4)
    with pytest.warns(continuum.DegeneracyWarning, match="segment"):
        SMC(Prior()).sample(law, rng=0)
    with pytest.raises(continuum.SamplingError, match="did not reach"):
        Tempered(max_stages=2).sample(law, rng=0)
    with pytest.raises(ValueError, match="systematic"):
        SMC(resampling="idiotic")
    monkeypatch.setitem(sys.modules, "particles", None)
    with pytest.raises(ImportError, match="pip install .*particles"):
        SMC().sample(law)


def test_tempering_finds_a_sharp_law():
    law = tuned(random_loss(0, 24, 8), 4, 10**4)
    found = continuum.measure(Tempered(), law, 100, rng=0)
    assert abs(found.loss_error.value) < 4 * found.loss_error.stderr and found.tv_upper is None


class Shifted:
    """Exact for the wrong rate, so that its errors are known."""

    unbiased = True

    def sample(self, law, size, rng):
        draws = Exact().sample(Gibbs(law.loss, law.max_shifts, law.eta / 2), size, rng)
        return continuum.Draws(draws.shifts, draws.actions, law.log_normalizer + rng.normal(-0.125, 0.5, size))


def test_measure_recovers_known_errors():
    law, wrong, points = Gibbs(LOSS, 2, 12), Gibbs(LOSS, 2, 6), [0.1, 0.5, 0.8]
    found = continuum.measure(Shifted(), law, 20_000, loss=OTHER, points=points, rng=0, singles=0)
    for estimate, truth in [
        (found.tv_upper, 2 * stats.norm.cdf(0.25) - 1),
        (found.tv_lower, np.abs(law.marginals(points) - wrong.marginals(points)).sum(axis=1).max() / 2),
        (found.loss_error, wrong.expected_loss(OTHER) - law.expected_loss(OTHER)),
        (found.log_normalizer_error, -0.125),
        (found.log_normalizer_variance, 0.25),
    ]:
        assert abs(estimate.value - truth) < 4 * estimate.stderr < 0.02
    assert found.tv_floor.value < 0.015 and math.isnan(found.as_dict()["ess"])
