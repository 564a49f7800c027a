"""Fixed share, the best sequence, and Component Hedge."""

import itertools
import math

import numpy as np
import pytest

import continuum
import finite
from continuum import Coherence, ComponentHedge, FixedShare, Gibbs, Hedge, PiecewiseConstant

import quadrature
from quadrature import LOSS, OTHER, random_loss


def expected_losses(f, losses):
    paid = []
    for loss in losses:
        paid.append(f.expected_loss(loss))
        f.update(loss)
    return np.array(paid)


@pytest.mark.parametrize("constraint", [None, continuum.Escalation()], ids=repr)
def test_fixed_share_matches_its_recursion_on_quadrature_nodes(constraint):
    shifts, actions, prior = quadrature.nodes(Gibbs(LOSS, 2, 0))
    prior = prior * (constraint is None or (np.diff(actions) >= 0).all(axis=1))
    weights = prior = prior / prior.sum()
    f, paid = FixedShare(3, 2, eta=3, alpha=0.2, constraint=constraint), {}
    for loss in (LOSS, OTHER):
        paid[loss] = quadrature.path_losses(loss, shifts, actions)
    for loss in (LOSS, LOSS, OTHER, OTHER, LOSS):
        assert f.expected_loss(loss) == pytest.approx(weights @ paid[loss], rel=1e-9)
        f.update(loss)
        weights = weights * np.exp(-3 * paid[loss])
        weights = 0.8 * weights / weights.sum() + 0.2 * prior


@pytest.mark.parametrize("prune", [False, True])
def test_with_no_shifts_it_is_the_finite_fixed_share(prune):
    rows = np.random.default_rng(0).random((20, 1, 4))
    f = FixedShare(4, 0, eta=2, alpha=0.1, prune=prune)
    twin = finite.FixedShare(finite.ActionSpace(1, 4), eta=2, alpha=0.1, prune=prune)
    paid = expected_losses(f, [PiecewiseConstant([0, 1], row) for row in rows])
    assert paid == pytest.approx(expected_losses(twin, rows)) and f.n_restarts == twin.n_restarts


@pytest.mark.parametrize("options", [{"horizon": 36}, {"horizon": 36, "prune": True}, {}], ids=str)
def test_fixed_share_tracks_within_its_bound(options):
    first = quadrature.staircase(2, 2)
    losses = [first] * 12 + [-first + 1] * 12 + [first] * 12
    f = FixedShare(2, 1, switches=2, **options)
    paid = expected_losses(f, losses).sum()
    assert f.comparator(losses).loss == 0 and paid <= f.bound() < f.bound(0.1)
    assert options or paid < 0.5 * expected_losses(Hedge(2, 1), losses).sum()


def test_self_tuned_fixed_share_is_free_of_scale_and_survives_a_jump_in_it():
    losses = [random_loss(t // 3, 3, 3) for t in range(8)]
    whole = expected_losses(FixedShare(3, 2), losses)
    assert expected_losses(FixedShare(3, 2), [loss / 2**20 for loss in losses]) * 2**20 == pytest.approx(whole)
    sliver = PiecewiseConstant([0, 0.5, 0.5 + 1e-9, 1], [[0, 0, 0], [1, 0, 0], [0, 0, 0]])
    for start in sliver, LOSS * 1e-9, LOSS * 0:
        f = FixedShare(3, 2)
        assert expected_losses(f, [start, start, *losses[:3]]).sum() < f.bound() < math.inf


@pytest.mark.parametrize("constraint", [None, Coherence(1)], ids=repr)
@pytest.mark.parametrize("switches", [0, 1, 2, 9])
def test_the_best_sequence_is_the_best_over_all_cuts(switches, constraint):
    losses = [random_loss(seed, 4, 3) for seed in range(6)]

    def least(cuts):
        stretches = itertools.pairwise((0, *cuts, 6))
        return sum(continuum.best(sum(losses[a + 1 : b], losses[a]), 2, constraint)[1] for a, b in stretches)

    found = continuum.best_sequence(losses, 2, switches, constraint=constraint)
    assert found.loss == pytest.approx(min(map(least, itertools.combinations(range(1, 6), min(switches, 5)))))
    assert found.exact and sum(a != b for a, b in itertools.pairwise(found.play)) <= switches
    coarse = continuum.best_sequence(losses, 2, switches, grid=3, constraint=constraint)
    assert coarse.exact == (switches == 0) and -1e-12 <= coarse.loss - found.loss <= coarse.slack + 1e-12


def test_the_best_sequence_never_counts_on_a_way_through_an_absent_action():
    rules = Coherence(1) & continuum.Available([0, 0.25, 0.75, 1], [[1, 1, 1], [1, 0, 1], [1, 1, 1]])
    barred = PiecewiseConstant([0, 0.5, 1], [[0, 1, 1], [1, 1, 0]])  # free, if one could pass through action 1 at 0.5
    losses = [barred, PiecewiseConstant([0, 1], [[0, 1, 1]]), PiecewiseConstant([0, 1], [[0.4, 1, 0]])]
    # A switch after the first round would then lose 0.4. It does lose 0.65, and one after the second loses 0.5.
    assert continuum.best_sequence(losses, 2, 1, constraint=rules).loss == pytest.approx(0.5)


def test_with_free_shifts_component_hedge_is_hedge_at_each_task():
    f = ComponentHedge(3, 4, eta=2)
    expected_losses(f, [LOSS, OTHER, LOSS])
    tasks = [0.1, 0.3, 0.5, 0.8, 0.95]
    weights = np.exp(-2 * (2 * LOSS + OTHER)(tasks))
    widths, target = np.diff((LOSS + OTHER).breaks), weights / weights.sum(axis=1, keepdims=True)
    ours, uniform = (widths @ (p * np.log(p / target)).sum(axis=1) for p in (f.marginals(tasks), 1 / 3))
    assert ours < 0.1 < 0.5 < uniform  # in relative entropy, of which the solver may leave 0.1


@pytest.mark.parametrize("n_actions, m", [(2, 0), (3, 2), (12, 30)])
@pytest.mark.parametrize("new_breaks", [False, True])
def test_component_hedge_keeps_its_bound_against_its_favourite(n_actions, m, new_breaks):
    n, rng = 40, np.random.default_rng(0)
    f, losses, paid, passes = ComponentHedge(n_actions, m, horizon=n), [], 0.0, []
    for _ in range(n):
        breaks = np.r_[0, np.sort(rng.random(3)), 1] if new_breaks else np.linspace(0, 1, 41) ** 2
        chances = f.marginals(breaks[:-1]) + rng.random((len(breaks) - 1, n_actions)) / 100
        losses.append(PiecewiseConstant(breaks, chances >= np.median(chances, axis=1, keepdims=True)))
        paid += f.expected_loss(losses[-1])
        f.update(losses[-1])
        passes.append(f.passes)
    assert (
        0 < paid - f.comparator(losses).loss <= f.bound() == pytest.approx(1.1 * math.sqrt(n * math.log(n_actions) / 2))
    )
    assert np.mean(passes) <= 20


def test_component_hedge_passes_through_an_action_as_the_best_does():
    loss = PiecewiseConstant([0, 0.5, 1], [[0, 1, 1], [1, 1, 0]])
    f = ComponentHedge(3, 2, horizon=60, rng=0, constraint=Coherence(1))
    assert expected_losses(f, [loss] * 60).sum() <= f.bound() < 7
    assert f.act().actions.tolist() == [0, 1, 2]
