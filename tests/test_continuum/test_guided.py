import inspect
import math
import runpy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from continuum import SMC, Exact, Gibbs, Guided, Hedge, PiecewiseConstant, Prior, best
from continuum.proposals import guided_table
from finite.core import interrupts

from quadrature import LOSS, random_loss, staircase, tuned

pytestmark = pytest.mark.filterwarnings("ignore::continuum.DegeneracyWarning")


def free_stretch(n, m, width, eta=2000):
    """Action 0 is best, except on one short stretch where all tie. Spare shifts crowd into it."""
    values = np.ones((3, n))
    values[1] = values[:, 0] = 0
    return Gibbs(PiecewiseConstant([0, 0.5, 0.5 + width, 1], values), m, eta)


def comb():
    """Narrow spikes, each a little lighter than a cell."""
    breaks = 0.4809710776 + np.cumsum([0] + [0.0059868145, 0.0000049306] * 4 + [0.0059868145])
    values = [[0, 1], *[[0, 0], [0, 100], [0, 0], [100, 0]] * 2, [0, 0], [1, 0]]
    return Gibbs(PiecewiseConstant([0, *breaks, 1], values), 1, 1000)


def upper_bound(law, runs=200):
    errors = SMC(Guided(), 16).sample(law, runs, rng=0).log_normalizers - law.log_normalizer
    assert abs(errors.mean()) < 0.02
    return np.maximum(1 - np.exp(errors), 0).mean()


@pytest.mark.parametrize(
    "law", [comb(), free_stretch(30, 20, 0.03), free_stretch(100, 20, 0.01), free_stretch(200, 8, 1e-4, 500)]
)
def test_16_particles_suffice_where_shifts_crowd(law):
    assert upper_bound(law) < 0.02


@pytest.mark.parametrize("n, m, eta", [(2, 200, 127), (1000, 2, 300), (3, 2, 10**5)])
def test_large_sizes(n, m, eta):
    assert upper_bound(Gibbs(random_loss(1, 5, n), m, eta), 50) < 0.03


def test_many_pieces_and_a_huge_offset():
    assert upper_bound(Gibbs(random_loss(0, 50_000, 3) * 100 + 10**6, 3, 30)) < 0.03


@pytest.mark.parametrize("lookahead", ["least", "mean", "one-action"])
def test_the_prior_at_large_sizes(lookahead):
    law = Gibbs(random_loss(1, 5, 50), 200, 3)
    run = SMC(Prior(lookahead=lookahead), 500).population(law, rng=0)
    assert run.log_normalizer == pytest.approx(law.log_normalizer, abs=0.1)


def test_kernels_give_the_same_answers_in_blocks(monkeypatch):
    whole = SMC().sample(tuned(LOSS, 3, 100), 5, rng=0)
    monkeypatch.setattr(interrupts, "CALL_COST", 2500)
    np.testing.assert_array_equal(SMC().sample(tuned(LOSS, 3, 100), 5, rng=0).shifts, whole.shifts)


def log_ratios(proposal, law, shifts, actions):
    """The log of the ideal law's density over the proposal's, at any step functions."""
    edges = np.pad(shifts, ((0, 0), (1, 1)), constant_values=(0, 1))
    m, rows = law.max_shifts, np.arange(len(shifts))
    total = math.lgamma(m + 1) - (m + 1) * math.log(law.n_actions) - law.log_normalizer
    for j in range(m + 1):
        stretch = law.loss.integral(edges[:, j + 1]) - law.loss.integral(edges[:, j])
        total = total - law.eta * stretch[rows, actions[:, j]]
        total = total - proposal.log_density(law, j, edges[:, j], actions[:, j], edges[:, j + 1])
    return total


def worst_log_ratio(proposal, law):
    """Over ideal draws, the proposal's own, and crowds of shifts just to either side of the table's edges."""
    rng, edges = np.random.default_rng(0), proposal._table(law).edges
    ideal, own = Exact().sample(law, 300, rng), SMC(proposal, 300, ess_threshold=0).population(law, rng)
    cell = rng.integers(len(edges) - 1, size=(600, 1)) + rng.integers(2, size=(600, law.max_shifts))
    cell = np.minimum(cell, len(edges) - 2)
    crowded = np.sort(edges[cell] + np.diff(edges)[cell] * rng.choice([1e-6, 1 - 1e-6], size=cell.shape), axis=1)
    shifts = np.vstack([ideal.shifts, own.shifts, crowded])
    actions = np.vstack([ideal.actions, own.actions, rng.integers(law.n_actions, size=(600, law.max_shifts + 1))])
    return log_ratios(proposal, law, shifts, actions).max()


@pytest.mark.parametrize("resolution", [0.2, 1, 4])
@pytest.mark.parametrize("law", [comb(), free_stretch(50, 5, 0.002), tuned(staircase(3, 2), 2, 10**5)])
def test_the_weight_bound_holds_on_hard_laws(law, resolution):
    bound = Guided(resolution).weight_bound(law.n_actions, law.max_shifts)
    assert 0 < worst_log_ratio(Guided(resolution), law) <= math.log(bound)


def test_that_search_would_catch_a_table_that_is_too_coarse():
    assert worst_log_ratio(Guided(0.2), comb()) > math.log(Guided(1).weight_bound(2, 1))


@settings(max_examples=30)
@given(st.integers(0, 999), st.integers(1, 5), st.integers(0, 4), st.sampled_from([0, 3, 300]), st.floats(0.05, 3))
def test_the_weight_bound_and_its_premise_on_random_laws(seed, n, m, eta, resolution):
    law, proposal = Gibbs(random_loss(seed, 6, n), m, eta), Guided(resolution)
    assert worst_log_ratio(proposal, law) <= math.log(proposal.weight_bound(n, m)) + 1e-9
    masses = np.diff(np.interp(proposal._table(law).edges, law.landscape.breaks, law.landscape.mass))
    assert masses.max() * resolution * math.sqrt(m / 0.4) <= 1 + 1e-9


def test_the_bound_on_total_variation():
    rho = 2 * math.exp(2 * math.sqrt(0.8))
    assert SMC(ess_threshold=0).total_variation_bound(5, 2) == pytest.approx((rho - 1) / (127 + rho))
    assert SMC().total_variation_bound(5, 0) == 0

    class Altered(Guided):
        def from_uniforms(self, law, segment, start, u):
            return Prior().from_uniforms(law, segment, start, u)

    class Coarse(Guided):
        def _first_edges(self, law):
            return np.array([0.0, 1.0])

    unproved = [
        SMC(),
        SMC(ess_threshold=0, qmc=True),
        *(SMC(p, ess_threshold=0) for p in (Prior(), Altered(), Coarse())),
    ]
    assert [sampler.total_variation_bound(5, 2) for sampler in unproved] == [None] * 5
    assert [SMC(ess_threshold=0).total_variation_bound(5, m) for m in (20, 500)] == [None, None]


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("law", [comb(), free_stretch(50, 2, 0.002), tuned(staircase(2, 2), 1, 10**5)])
def test_the_measured_distance_is_under_the_proved_one(law, count):
    sampler = SMC(Guided(), count, ess_threshold=0)
    ratios = np.exp(sampler.sample(law, 1000, rng=0).log_normalizers - law.log_normalizer)
    assert 0 < np.maximum(1 - ratios, 0).mean() < sampler.total_variation_bound(law.n_actions, law.max_shifts)


def against_the_draws(t, run):
    """On each third of the tasks, the action that the filter plays most loses 1."""
    chances = np.array([np.bincount(played, run.weights, minlength=3) for played in run.at([0.1, 0.5, 0.9]).T])
    return PiecewiseConstant([0, 1 / 3, 2 / 3, 1], np.eye(3)[chances.argmax(axis=1)])


def pinned_then_moved(t, run):
    return PiecewiseConstant([0, 0.02 if t < 60 else 0.97, 1], [[0, 1, 1], [1, 0, 1]])


@pytest.mark.parametrize("opponent", [against_the_draws, pinned_then_moved])
@pytest.mark.parametrize("rate", [{"horizon": 150}, {}], ids=str)
def test_the_filters_regret_stays_under_its_bound_on_hard_sequences(opponent, rate):
    sampler, rng = SMC(Guided(), 256, ess_threshold=0), np.random.default_rng(0)
    forecaster, paid, ideal = Hedge(3, 1, sampler=sampler, **rate), 0.0, 0.0
    for t in range(150):
        run = sampler.population(forecaster.law, rng).draws()
        loss = opponent(t, run)
        chosen = sampler.population(forecaster.law, rng).draws()  # a run that the opponent has not seen
        paid += chosen.weights @ loss.of(chosen)
        ideal += forecaster.expected_loss(loss)
        forecaster.update(loss)
    assert 0 < paid - best(forecaster.law.loss, 1)[1] < forecaster.sharp_bound() < 150 / 3
    assert abs(paid - ideal) < 150 * sampler.total_variation_bound(3, 1) < 1.5


def test_a_copy_of_guided_works_outside_the_package(tmp_path):
    source = inspect.getsource(inspect.getmodule(Guided))
    imports = [line for line in (source + inspect.getsource(guided_table)).splitlines() if line.startswith("from ")]
    assert imports and not [line for line in imports if "._" in line or " _" in line]
    (tmp_path / "mine.py").write_text(source, encoding="utf-8")
    copy, law = runpy.run_path(str(tmp_path / "mine.py"))["Guided"](), tuned(LOSS, 3, 100)
    assert list(SMC(copy, 16).sample(law, 5, rng=0)) == list(SMC(Guided(), 16).sample(law, 5, rng=0))
    assert SMC(copy, ess_threshold=0).total_variation_bound(3, 1) == SMC(ess_threshold=0).total_variation_bound(3, 1)
