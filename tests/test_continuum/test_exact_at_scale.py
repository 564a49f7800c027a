"""Exact, and the forecasters' other parts, with many shifts and actions."""

import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

import continuum
from continuum import Exact, Gibbs, PiecewiseConstant
from continuum.law import envelope
from continuum.samplers import _envelope_rejection
from finite.core import checks, interrupts
from finite.core.interrupts import Abandoned, abandoned_when

import oracles
from quadrature import LOSS, normalizer, random_loss


def costly_segments(m, n_actions, eta):
    """Where only action 0 is free: the law of how many segments play another. Their length is a beta variable."""
    k = np.arange(m + 2)
    weights = stats.binom.logpmf(k, m + 1, 1 - 1 / n_actions) + np.log(special.hyp1f1(m + 1 - k, m + 1, eta))
    return special.softmax(weights)


@pytest.mark.parametrize("m, n_actions, eta", [(200, 100, 8), (100, 2, 127), (8, 1000, 60), (200, 3, 0.5)])
def test_draws_match_a_closed_form(m, n_actions, eta):
    law = Gibbs(PiecewiseConstant([0, 1], [np.arange(n_actions) > 0]), m, eta)
    counts = np.bincount(np.count_nonzero(Exact().sample(law, 1500, 0).actions, axis=1), minlength=m + 2)
    assert oracles.fit(counts, costly_segments(m, n_actions, eta)) > 1e-3
    assert oracles.fit(counts, costly_segments(m, n_actions, 1.5 * eta + 30)) < 1e-3


def test_a_finer_table_that_does_not_fit_is_done_without(monkeypatch):
    def law(m):
        return Gibbs(PiecewiseConstant([0, 1], [[0, 1, 1]]), m, 30)

    assert Exact().sample(law(6), 3000, 0).diagnostics["cells"] > 20
    build = _envelope_rejection.build_table

    def only_the_first_fits(law, delta):
        checks.fits(0 if delta == 1.5 else math.inf, "the table", "lower eta")
        return build(law, delta)

    monkeypatch.setattr(_envelope_rejection, "build_table", only_the_first_fits)
    draws = Exact().sample(law(6), 3000, 0)
    counts = np.bincount(np.count_nonzero(draws.actions, axis=1), minlength=8)
    assert draws.diagnostics["cells"] == 20 and oracles.fit(counts, costly_segments(6, 3, 30)) > 1e-3
    with pytest.raises(checks.SizeLimitError):  # nothing would ever be accepted
        Exact().sample(law(100), 1, 0)


def test_the_mean_loss_on_an_uneven_law_matches_matrix_exponentials():
    loss, other, m, eta = random_loss(0, 4, 6), random_loss(1, 2, 6), 30, 150
    paid = other.of(Exact().sample(Gibbs(loss, m, eta), 4000, 0))
    up, down = (math.log(normalizer(loss * eta + other * step, m, 1)) for step in (1e-4, -1e-4))
    assert paid.mean() == pytest.approx((down - up) / 2e-4, abs=4 * paid.std() / 4000**0.5)


@pytest.mark.parametrize(
    "law",
    [
        Gibbs(random_loss(0, 7, 5), 150, 300),
        Gibbs(PiecewiseConstant([0, 1e-9, 0.5, 1], [[0, 1e11], [0, 0], [200, 0]]), 60, 1),
        Gibbs(PiecewiseConstant([0, 1e-305, 1], [[1e307, 0], [0, 30]]), 8, 1),
    ],
    ids=["many shifts", "uneven cells", "cells near the smallest float"],
)
def test_the_table_matches_its_recursion_with_no_term_left_out(law):
    table, m, n = envelope.build_table(law, 1.5), law.max_shifts, law.n_actions
    phi = np.column_stack([np.interp(table.edges, law.landscape.breaks, column) for column in law.landscape.phi.T])
    log_f = np.full((m + 1, n), -np.inf)
    log_f[0] = -math.log(n)
    added = np.subtract.outer(np.arange(m + 1), np.arange(m + 1))
    for width, loss in zip(np.diff(table.edges), np.diff(phi, axis=0)):
        log_volumes = np.where(added > 0, added * math.log(width) - special.gammaln(abs(added) + 1), -np.inf)
        inflow = np.logaddexp.reduce(log_volumes + np.logaddexp.reduce(log_f, axis=1), axis=1) - math.log(n)
        log_f = np.logaddexp(log_f - loss, inflow[:, None])
    exponents = np.floor(table.total[-1])
    found = np.log(table.total[-1] - exponents + 1) + exponents * math.log(2)
    assert found == pytest.approx(np.logaddexp.reduce(log_f, axis=1), abs=1e-9)


def test_short_kernel_calls_change_no_draw_and_can_be_stopped(monkeypatch):
    whole = Exact().sample(Gibbs(LOSS, 4, 100), 50, 0)
    monkeypatch.setattr(interrupts, "CALL_COST", 0)
    law = Gibbs(LOSS, 4, 100)
    with pytest.raises(Abandoned), abandoned_when(lambda: True):
        Exact().sample(law, 50, 0)
    cut = Exact().sample(law, 50, 0)
    assert np.array_equal(cut.shifts, whole.shifts) and cut.diagnostics["trials"].max() > 1
    assert np.array_equal(cut.diagnostics["trials"], whole.diagnostics["trials"])
    with pytest.raises(Abandoned), abandoned_when(lambda: True):
        Exact().sample(law, 50, 0)  # now in the draws, since the table is there


@pytest.mark.parametrize("m", [0, 149, 150, 400])
def test_the_best_step_function_with_many_shifts(m):
    loss = random_loss(0, 300, 100)
    least = np.zeros((m + 1, 100))
    for areas in loss.areas:
        least[1:] = np.minimum(least[1:], least[:-1].min(axis=1, keepdims=True))
        least += areas
    step, value = continuum.best(loss, m)
    assert len(step.shifts) <= m and [value, loss.of(step)] == pytest.approx([least.min()] * 2, abs=1e-12)


def test_discretized_with_more_shifts_than_super_tasks_plays_each_alone():
    loss = random_loss(0, 9, 100)
    f = continuum.Hedge(100, 200, eta=400, sampler=continuum.Discretized(1 / 64), rng=0)
    f.update(loss)
    edges = np.linspace(0, 1, 65)
    chances = special.softmax(-400 * np.diff(loss.integral(edges), axis=0), axis=1)
    middles = [(left + right) / 2 for left, right in itertools.pairwise(edges)]
    assert f.marginals(middles) == pytest.approx(chances, abs=1e-12)
    played = f.sampler.sample(f.law, 300, 0).at(middles)
    assert oracles.fit(np.bincount(played.ravel(), minlength=100), chances.sum(axis=0)) > 1e-3


def test_a_table_that_keeps_only_some_edges_gives_the_same_draws(monkeypatch):
    law = continuum.Gibbs(random_loss(0, 30, 7), 12, 900)
    whole = continuum.Exact().sample(law, 500, 0)
    monkeypatch.setattr(envelope, "_KEPT_BYTES", 50_000)
    thinned = law.replace()
    draws = continuum.Exact().sample(thinned, 500, 0)
    assert _envelope_rejection.envelope_for(thinned, 500).table.skip_bits >= 3
    np.testing.assert_array_equal(draws.actions, whole.actions)
    np.testing.assert_array_equal(draws.shifts, whole.shifts)
