import math
import pickle

import numpy as np
import pytest

import continuum
import finite
from continuum import SMC, Discretized, Guided, Hedge, PiecewiseConstant
from continuum.samplers.filter_move import FilterMove
from continuum.samplers.twisted import Twisted

import quadrature
from quadrature import LOSS, OTHER, random_loss


def test_rates_and_bounds_are_the_theorems():
    n, count = 20, finite.ActionSpace(4, 3, finite.MaxShifts(2)).count()
    ideal, coarse = Hedge(3, 2, horizon=n), Hedge(3, 2, horizon=n, sampler=Discretized(0.3))
    for _ in range(n):
        ideal.update(LOSS), coarse.update(LOSS)
    complexity, luck = 3 * math.log(3 * math.sqrt(n)), math.sqrt(n / 2 * math.log(20))
    assert ideal.eta == pytest.approx(math.sqrt(8 * complexity / n))
    assert ideal.bound(0.05) == pytest.approx(math.sqrt(n) * (1 + math.sqrt(complexity / 2)) + luck)
    assert coarse.eta == pytest.approx(math.sqrt(8 * math.log(count) / n))
    assert coarse.bound(0.05) == pytest.approx(math.sqrt(n * math.log(count) / 2) + 2 * n * 0.3 / 2 + luck)
    for f in (
        Hedge(3, 2, sampler=SMC()),
        Hedge(3, 2, horizon=n, sampler=SMC()),
        Hedge(3, 2, eta=1, sampler=continuum.Tempered()),
    ):
        assert f.bound() is None


@pytest.mark.parametrize(
    "options", [{"horizon": 400}, {"horizon": 400, "sampler": Discretized(0.03)}, {"sampler": Discretized(0.03)}]
)
@pytest.mark.parametrize("adaptive", [False, True])
def test_expected_regret_stays_under_the_bound(options, adaptive):
    f, history, paid, rng = Hedge(2, 2, **options), [], 0.0, np.random.default_rng(0)
    breaks = np.array([0, 0.315, 0.675, 1])
    for _ in range(400):
        noise = rng.random((3, 2))
        favourite = (f.marginals(breaks[:-1] + 0.15) + noise / 100).argmax(axis=1) if adaptive else [0, 1, 0]
        history.append(PiecewiseConstant(breaks, np.eye(2)[favourite]))
        paid += f.expected_loss(history[-1])
        f.update(history[-1])
    assert 0.02 * f.bound() < paid - f.comparator(history).loss <= f.bound()


def test_adahedge_matches_one_run_by_quadrature():
    f, total, gap = Hedge(3, 2), LOSS * 0, 0.0
    for t, loss in enumerate([LOSS, OTHER, OTHER, LOSS, OTHER, LOSS], start=1):
        complexity = 3 * math.log(3 * math.sqrt(t))
        cap = 10 * math.sqrt(8 * t * complexity) / (1 + np.ptp(total.values, axis=1).max())
        eta = min(complexity / gap, cap) if gap else cap
        assert f.eta == pytest.approx(eta, rel=1e-5)
        shifts, actions, weights = quadrature.nodes(continuum.Gibbs(total, 2, eta))
        p, now = weights / weights.sum(), quadrature.path_losses(loss, shifts, actions)
        gap += p @ now + math.log(p @ np.exp(-eta * now)) / eta
        f.update(loss)
        total += loss


def test_a_narrow_first_loss_does_not_blow_up_the_rate():
    f = Hedge(2, 2, rng=0)
    f.update(PiecewiseConstant([0, 0.5, 0.5 + 1e-9, 1], [[0, 0], [1, 0], [0, 0]]))
    for _ in range(3):
        f.act()
        assert f.last_draws.diagnostics["cells"] < 1000
        f.update(random_loss(0, 4, 2))


def test_memory_grows_only_with_distinct_breaks_and_refusals_change_nothing():
    f = Hedge(3, 2, horizon=100, rng=0)
    f.update(LOSS), f.update(OTHER)
    before = pickle.dumps(f)
    for bad in (LOSS * 2, random_loss(0, 2, 2), np.ones((3, 3))):
        with pytest.raises(ValueError, match="loss"):
            f.update(bad)
    assert pickle.dumps(f) == before
    for _ in range(100):
        f.update(LOSS)
    assert len(pickle.dumps(f)) < len(before) + 64


def test_the_bandit_learns_within_its_bound():
    n, loss = 6000, PiecewiseConstant([0, 0.4, 1], [[0, 1], [1, 0]])
    f, paid = continuum.Bandit(2, 1, horizon=n, epsilon=0.4, rng=0), 0.0
    for _ in range(n):
        paid += (now := loss.of(f.act()))
        f.update(now)
    assert paid < 0.2 * n and paid < f.bound() - n * 0.4 / 2
    assert f.expected_loss(loss) < 0.1
    assert continuum.Bandit(2, 1, horizon=10**6).epsilon < continuum.Bandit(2, 1, horizon=100).epsilon


def test_the_bandits_grid_and_bound_grow_like_the_cube_root_and_its_square():
    bounds, cells = [], []
    for n in 10**5, 10**8:
        f = continuum.Bandit(3, 2, horizon=n)
        f.rounds = n
        bounds.append(f.bound()), cells.append(round(1 / f.epsilon))
    assert 8 < cells[1] / cells[0] < 11 and cells[1] > 64
    assert 2 / 3 < math.log(bounds[1] / bounds[0], 1000) < 0.7 and bounds[1] < 0.04 * 10**8


class OwnSampler:
    def sample(self, law, size, rng):
        return continuum.Exact().sample(law, size, rng)


class OwnProposal(continuum.Prior):
    pass


def own_move(law, draws, rng):
    return draws


BUILDERS = {
    "exact": lambda: Hedge(3, 2, horizon=9, rng=1),
    "adahedge": lambda: Hedge(3, 2, rng=1),
    "grid": lambda: Hedge(3, 2, sampler=Discretized(0.3), rng=1),
    "rejection": lambda: Hedge(3, 2, eta=1, sampler=continuum.Rejection(999, "paper"), rng=1),
    "smc": lambda: Hedge(3, 2, eta=1, sampler=SMC(continuum.Guided(2), 8, qmc=True), rng=1),
    "tempered": lambda: Hedge(3, 2, eta=1, sampler=continuum.Tempered(8), rng=1),
    "ladder": lambda: Hedge(3, 2, eta=1, sampler=continuum.Tempered(8, move=FilterMove(), ladder=[0.5, 1]), rng=1),
    "own move": lambda: Hedge(3, 2, eta=1, sampler=continuum.Tempered(8, move=own_move, ladder=[0.5, 1]), rng=1),
    "state grid": lambda: Hedge(3, 2, eta=1, sampler=continuum.StateGrid(0.1), rng=1),
    "twisted": lambda: Hedge(3, 2, eta=1, sampler=SMC(Twisted(), 8), rng=1),
    "thinning": lambda: Hedge(3, 2, eta=1, sampler=continuum.Thinning(1e-3), rng=1),
    "own sampler": lambda: Hedge(3, 2, eta=1, sampler=OwnSampler(), rng=1),
    "own proposal": lambda: Hedge(3, 2, eta=1, sampler=SMC(OwnProposal()), rng=1),
    "bandit": lambda: continuum.Bandit(3, 2, horizon=900, epsilon=0.3, rng=1),
    "uniform": lambda: continuum.Uniform(3, 2, rng=1),
    "leader": lambda: continuum.FollowTheLeader(3, 2),
    "perturbed": lambda: continuum.FollowThePerturbedLeader(3, 2, horizon=9, rng=1),
}


def play(f, seed):
    trace = []
    for loss in (random_loss(10 * seed + t, 3, 3) for t in range(3)):
        step = f.act()
        trace.append((step, f.expected_loss(loss), f.marginals([0.5]).tolist(), f.bound(), f.rounds))
        f.update(loss.of(step) if f.feedback == "bandit" else loss)
    return trace


@pytest.mark.parametrize("kind", BUILDERS)
def test_a_saved_forecaster_goes_on_as_if_it_had_never_stopped(kind, tmp_path):
    f = BUILDERS[kind]()
    for seed in range(2):
        f.save(tmp_path / "f")
        loaded = continuum.load(tmp_path / "f", sampler=f.sampler if "own" in kind else None)
        assert play(loaded, seed) == play(pickle.loads(pickle.dumps(f)), seed) == play(f, seed)
    if "own" in kind:
        with pytest.raises(ValueError, match="sampler=..."):
            continuum.load(tmp_path / "f")
        with pytest.raises(ValueError, match="same sampler"):
            continuum.load(tmp_path / "f", sampler=SMC())
    with pytest.raises(finite.SavedFileError, match="continuum.load"):
        finite.load(tmp_path / "f")


@pytest.mark.parametrize("kind", ["uniform", "leader", "bandit", "grid"])
def test_expected_loss_is_the_mean_of_act(kind):
    f = BUILDERS[kind]()
    play(f, 0)
    losses = np.array([OTHER.of(f.act()) for _ in range(1500)])
    assert losses.mean() == pytest.approx(f.expected_loss(OTHER), abs=4 * losses.std() / 1500**0.5 + 1e-12)


@pytest.mark.parametrize("sizes", [(10**10, 2), (2, 10**10)])
@pytest.mark.parametrize("kind", ["Hedge", "Uniform", "FollowTheLeader", "FollowThePerturbedLeader", "Bandit"])
def test_oversize_forecasters_are_refused_at_once(kind, sizes):
    with pytest.raises(finite.SizeLimitError):
        getattr(continuum, kind)(*sizes, 100)


@pytest.mark.parametrize("rate", [{"horizon": 9}, {}], ids=str)
def test_hedge_keeps_a_function_loss_only_for_a_sampler_that_can_draw_from_it(rate, tmp_path):
    function = continuum.FunctionLoss(OTHER, 3)
    refusing = Hedge(3, 2, **rate)
    with pytest.raises(ValueError, match="Thinning"):
        refusing.update(function)
    assert refusing.rounds == 0 and refusing.act() is not None
    for sampler in continuum.Thinning(1e-3), SMC(Guided(), 256, ess_threshold=0):
        f = Hedge(3, 2, sampler=sampler, rng=0, **rate)
        f.update(LOSS), f.update(function), f.act()
        assert f.law.loss([0.1, 0.95]) == pytest.approx((LOSS + OTHER)([0.1, 0.95])) and not f.exact
        assert (f.bound() is None) == isinstance(sampler, SMC)
        with pytest.raises(ValueError, match="ProbingHedge"):
            f.save(tmp_path / "f")


def test_a_users_sampler_gets_a_function_loss_only_if_it_says_that_it_can_draw_from_one():
    class Mine:
        def sample(self, law, size=1, rng=None):
            return continuum.Thinning(0.1).sample(law, size, rng)

    f, function = Hedge(3, 2, eta=1, sampler=Mine(), rng=0), continuum.FunctionLoss(OTHER, 3)
    with pytest.raises(ValueError, match="Mine does not say.*takes_functions = True"):
        f.update(function)
    Mine.takes_functions = True
    f.update(function), f.act()
    assert f.rounds == 1 and function.evaluations > 0


def test_subclasses_from_before_constraints_keep_their_attributes_and_their_act():
    class Stubborn(continuum.FollowTheLeader):
        def __init__(self):
            super().__init__(3, 2)
            self.constraint, self.action_values = "mine", ["a", "b", "c"]

        def act(self):
            return continuum.StepFunction([], [2])

    f = Stubborn()
    f.update(LOSS)
    assert f.marginals([0.1, 0.9])[:, 2].all() and f.expected_loss(OTHER) == OTHER.of(f.act())
    assert f.comparator([LOSS]).loss == pytest.approx(continuum.best(LOSS, 2)[1]) and f.constraint == "mine"
