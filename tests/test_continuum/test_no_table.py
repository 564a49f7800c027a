"""Judging under constraints, and with no table: each route finds planted flaws, and passes right samplers."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from continuum import (
    SMC,
    Available,
    Budget,
    Discretized,
    Draws,
    Escalation,
    Exact,
    FunctionLoss,
    Gibbs,
    MinLength,
    Penalty,
    PiecewiseConstant,
    Prior,
    SegmentPenalty,
    Thinning,
    Transitions,
    check_sampler,
    measure,
)  # fmt: skip
from continuum.measurement import Reference, flaws, reference_for
from continuum.measurement._besag_clifford import reversibly_moved
from continuum.measurement.reference import with_normalizer

from quadrature import LOSS

PLAIN = Gibbs(LOSS, 2, 12)
LEAST = PLAIN.replace(constraint=MinLength(0.2))
BUDGET = PLAIN.replace(constraint=Budget(0.8, [0, 1, 2]))
COSTLY = PLAIN.replace(constraint=SegmentPenalty(lambda previous, actions, start, end: 1.5 * (previous >= 0)))
#: The same law as COSTLY.
COSTLY_TABLE = PLAIN.replace(constraint=Transitions(np.full((3, 3), np.exp(-1.5))))


class Under:
    """Exact draws under another constraint."""

    def __init__(self, constraint):
        self.constraint = constraint

    def sample(self, law, size, rng):
        return Exact().sample(law.cached(self, lambda: law.replace(constraint=self.constraint)), size, rng)


def by_route(route, law, size):
    if route == "moves":
        return Reference("moves", law, False)
    return Exact().sample(law, 2 * size, 99) if route == "reference" else None


@pytest.mark.parametrize("constraint", [Escalation(), Available([0, 0.4, 0.6, 1], [[1, 1, 0], [1, 1, 1], [0, 1, 1]])])
def test_a_constraint_that_fits_the_table_gets_the_full_check(constraint):
    law = PLAIN.replace(constraint=constraint, eta=30)
    report = check_sampler(Exact(), law, 300, singles=0)
    assert report.ok and len(report.tests) == 10 and report.route == "table"
    assert "eta were about" in check_sampler(flaws.WrongRate(0.5), law, 300, singles=0).problems[0]
    assert check_sampler(Discretized(0.1), law, 100, singles=0).own_law.ok


@pytest.mark.parametrize("broken", [Escalation(), MinLength(0.2)])
def test_illegal_draws_are_a_fault_that_is_named(broken):
    law = PLAIN.replace(constraint=Budget(2, [0, 1, 2]) & broken, eta=1)
    found = measure(Under(None), law, 50, rng=0, singles=0)
    assert found.p_value == 0 and found.tv_certified > 0.1
    assert "draws are illegal" in found.problems[0] and found.problems[0].endswith(f"breaks {broken!r}")


def test_a_living_sampler_fails_on_its_illegal_draws_too():
    living = SimpleNamespace(
        init=lambda law, rng: {},
        advance=lambda state, law, loss, rng: state,
        current=lambda state, law, rng: law.prior.sample(1, rng),
    )
    assert "breaks Escalation()" in check_sampler(living, PLAIN.replace(constraint=Escalation()), 20).problems[0]


@pytest.mark.parametrize("route", ["rejection", "reference", "moves"])
@pytest.mark.parametrize(
    "flaw, law, words",
    [
        (flaws.WrongRate(0.6), BUDGET, "the loss is too low"),
        (Under(MinLength(0.25)), LEAST, "the length of the shortest run"),
        (Under(None), COSTLY, "too many shifts|penalty is too high"),
        (flaws.Repeats(0.05), LEAST, "draws repeat"),
    ],
)
def test_each_route_finds_planted_flaws(route, flaw, law, words):
    report = check_sampler(flaw, law, 500, reference=by_route(route, law, 500), singles=0)
    assert not report.ok and report.route == route and report.uniforms is None
    assert any(some in "; ".join(report.problems) for some in words.split("|")), report


@pytest.mark.parametrize("route", ["reference", "moves"])
def test_false_alarms_with_no_table(route):
    p_values = []
    for seed in range(45):
        law = (LEAST, BUDGET, COSTLY)[seed % 3]
        draws = Exact().sample(law, 40 + 15 * (1 + seed % 5), seed)
        reference = draws[40:] if route == "reference" else by_route(route, law, 40)
        p_values.append(check_sampler(draws[:40], law, rng=seed, reference=reference).p_value)
    for level in (0.01, 0.1, 0.5):
        assert np.count_nonzero(np.array(p_values) <= level) <= stats.binom.ppf(0.99, 45, level)
    assert min(p_values) < 0.5


def test_the_moves_are_reversible_and_keep_the_law():
    """The law with a table is an independent answer for the one with a penalty."""
    rng = np.random.default_rng(0)
    starts = Exact().sample(COSTLY_TABLE, 3000, rng).simplified()
    moved = reversibly_moved(COSTLY, starts, rng)
    assert check_sampler(moved, COSTLY_TABLE).ok and np.mean(starts.at([0.5]) != moved.at([0.5])) > 0.2


def test_where_rejection_is_too_slow_the_report_says_what_moves_cannot_find():
    """Two modes, which are a millionth of the prior each. The draws miss one."""

    def penalty(draws):
        return np.where((np.abs(np.abs(draws.shifts[:, 0] - 0.5) - 0.25) < 1e-6), 0.0, np.inf)

    law = Gibbs(PiecewiseConstant([0, 1], [[0, 0]]), 1, 1, constraint=Penalty(penalty))
    rng = np.random.default_rng(0)
    both = Draws(rng.choice([0.25, 0.75], (400, 1)) + rng.uniform(-1e-6, 1e-6, (400, 1)), [[0, 1], [1, 0]] * 200)
    one = Draws(both.shifts[:200] % 0.5, both.actions[rng.permutation(200)])
    report = check_sampler(one, law)
    assert report.ok and report.route == "moves" and "cannot find wrong weights between separate modes" in repr(report)
    assert check_sampler(one, law, reference=both[200:]).tv_certified > 0.3


@pytest.mark.parametrize("route", ["rejection", "moves"])
def test_the_certified_distance_is_below_the_true_one(route):
    flaw = flaws.WrongRate(1.5)
    truth = flaw.distance(COSTLY_TABLE, 20_000)
    report = check_sampler(flaw, COSTLY, 1000, reference=by_route(route, COSTLY, 1000), singles=0)
    assert truth / 5 < report.tv_certified < truth


def test_log_w_is_found_within_its_error_and_the_limit_allows_for_it():
    truth, rng = COSTLY_TABLE.log_normalizer, np.random.default_rng(0)
    by_rejection = reference_for(COSTLY, 100, rng)
    by_filters = with_normalizer(Reference("moves", COSTLY, False), COSTLY, 100, rng)
    for known in (by_rejection, by_filters):
        value, error = known.log_normalizer
        assert abs(value - truth) < 4 * error < 0.05 and 2 * error < known.log_normalizer_at_most - value < 3 * error

    class Perfect:
        unbiased = True

        def sample(self, law, size, rng):
            draws = Exact().sample(COSTLY_TABLE, size, rng)
            return Draws(draws.shifts, draws.actions, np.full(size, truth))

    vague = replace(by_rejection, log_normalizer_at_most=truth + 0.1)
    found = measure(Perfect(), COSTLY, 100, rng=0, reference=vague, singles=0)
    assert 1 - np.exp(-0.1) < found.tv_at_most < 0.15 and "log W comes from rejection" in repr(found)
    assert abs(found.loss_error.value) < 4 * found.loss_error.stderr and found.tv_lower and found.tv_floor
    assert pickle.loads(pickle.dumps(reference_for(LEAST, 10, 0))).route == "rejection"


def test_a_filter_whose_runs_die_keeps_its_bracket():
    found = measure(SMC(Prior(), 2), LEAST, 400, rng=0, singles=0)
    assert found.dead_share > 0.1 and 0.2 < found.tv_certified < found.tv_upper.value < found.tv_at_most < 1


FUNCTION = PLAIN.replace(loss=FunctionLoss(LOSS, 3), eta=6)


@pytest.mark.parametrize("reference, route", [(PLAIN.replace(eta=6), "table"), (None, "thinning")])
def test_a_function_loss_is_judged_and_its_evaluations_counted(reference, route):
    found = measure(Thinning(), FUNCTION, 200, rng=0, reference=reference, singles=0)
    assert found.p_value > 0.01 and found.route == route and (found.loss_error is None) == (reference is None)
    assert found.evaluations == pytest.approx(Thinning().plan(FUNCTION).evaluations, rel=0.1)
    assert "loss is too low" in check_sampler(Exact().sample(PLAIN, 200, 0), FUNCTION, reference=reference).problems[0]


class Within:
    """Strays with the chance ``amount``, and says that it keeps within ``tolerance``."""

    def __init__(self, amount, tolerance):
        self.sample, self.tolerance = flaws.SomeFromPrior(amount).sample, tolerance

    def total_variation_bound(self, n_actions, max_shifts):
        return self.tolerance


@pytest.mark.parametrize("amount, tolerance, ok", [(0.05, 0.05, True), (0.3, 0.05, False), (0.05, 1e-9, False)])
def test_a_sampler_with_a_tolerance_fails_only_beyond_it(amount, tolerance, ok):
    report = check_sampler(Within(amount, tolerance), PLAIN.replace(eta=200), 400, singles=0)
    assert report.ok == ok == ("beyond the sampler's tolerance" in repr(report)) == (not report.problems)


@pytest.mark.parametrize(
    "law, reference, message",
    [
        (LEAST, LEAST, "the same law with a table"),
        (LEAST, "exact", "must be trusted Draws"),
        (LEAST, PLAIN.replace(max_shifts=3), "max_shifts=3"),
        (LEAST, Draws([[0.5, 1], [0.1, 1]], [[0, 1, 1]] * 2), "draw 1 breaks"),
        (None, PLAIN, "needs the law"),
        (FUNCTION.replace(eta=1e4), None, "needs reference="),
    ],
)
def test_a_bad_reference_is_refused(law, reference, message):
    with pytest.raises(ValueError, match=message):
        check_sampler(Exact(), law, 10, reference=reference)
