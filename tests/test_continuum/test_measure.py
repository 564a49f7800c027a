"""``measure``: ready and weighted Draws, the bracket on total variation, trainings, and what is withheld."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from continuum import SMC, Draws, Exact, FunctionLoss, Gibbs, Prior, measure
from continuum.measurement import clock, flaws
from continuum.measurement._confidence_limits import lower_limit_of_mean, mean_exceeds_one
from finite import SizeLimitError

from quadrature import LOSS

LAW = Gibbs(LOSS, 2, 12)


class Claims:
    unbiased = True


def with_estimates(draws, errors):
    return Draws(draws.shifts, draws.actions, LAW.log_normalizer + np.broadcast_to(errors, len(draws)))


def test_ready_draws_are_measured_as_they_are():
    draws = flaws.WrongRate(1).sample(LAW, 400, 0)
    found = measure(draws, LAW, rng=0)
    assert found.size == 400 and found.seconds_per_draw is None and found.p_value < 1e-6
    assert found.loss_error.value == pytest.approx(LOSS.of(draws).mean() - LAW.expected_loss(LOSS))
    assert found.tv_certified == pytest.approx(flaws.WrongRate(1).distance(LAW, 20_000), abs=0.1)
    assert found.as_dict()["tv_certified"] == found.tv_certified and np.isnan(found.as_dict()["tv_upper"])
    assert pickle.loads(pickle.dumps(found)) == found
    assert found.problems[0] in repr(found) and found.problems[0] in found._repr_html_()


def test_ready_draws_have_an_upper_bound_only_if_their_maker_claims_it():
    draws = with_estimates(Exact().sample(LAW, 100, 0), 0.0)
    assert "made_by" in measure(draws, LAW, rng=0).withheld
    assert "does not claim" in measure(draws, LAW, rng=0, made_by=Exact()).withheld
    assert measure(draws, LAW, rng=0, made_by=Claims()).tv_upper == (0, 0)


@pytest.mark.parametrize(
    "rate_error, error, why",
    [(0, 0.2, "are biased: their mean is 1.22 times W"), (0, -0.7, "steadily 0.497 times W"), (1, 0, "bounds cross")],
)
def test_an_upper_bound_that_cannot_be_right_is_withheld(rate_error, error, why):
    found = measure(
        with_estimates(flaws.WrongRate(rate_error).sample(LAW, 400, 0), error), LAW, rng=0, made_by=Claims()
    )
    assert found.tv_upper is None and why in found.withheld and why in repr(found)
    assert found.log_normalizer_error.value == pytest.approx(error)


class Misreported(Prior):
    """Ends its segments too early, and reports too low a density."""

    def propose(self, law, segment, start, rng):
        actions, end, log_density = self.from_uniforms(law, segment, start, rng.random((len(start), 2)) ** [1, 3])
        return actions, end, log_density - 1


def test_a_proposal_with_a_wrong_density_gets_no_upper_bound():
    found = measure(SMC(Misreported(), n_particles=32), LAW, 200, rng=0)
    assert found.tv_upper is None and "check_proposal" in found.withheld and found.tv_lower.value > 0.1


@pytest.mark.parametrize("eta, n_particles", [(12, 2), (60, 4), (600, 8)])
def test_an_honest_filter_keeps_its_bracket_however_poor_it_is(eta, n_particles):
    found = measure(SMC(Prior(), n_particles=n_particles), Gibbs(LOSS, 2, eta), 300, rng=0)
    assert found.withheld is None and 0.2 < found.tv_certified < found.tv_at_most
    assert found.tv_upper.value < found.tv_at_most < found.tv_upper.value + 0.1


def test_weights_are_scaled_and_follow_their_draws():
    draws = Draws([[0.1], [0.2], [0.3]], [[0, 1], [1, 1], [1, 0]], weights=[1e308, 1e308, 0])
    for same in (draws, draws.simplified(), pickle.loads(pickle.dumps(draws))):
        assert same.weights.tolist() == [0.5, 0.5, 0]
    assert draws[1:].weights.tolist() == [1, 0] and "weighted" in repr(draws)
    assert Draws(draws.shifts, draws.actions).weights is None
    with pytest.raises(ValueError, match="unequal weights"):
        measure(draws, LAW)


def test_equal_weights_are_no_weights():
    draws = Exact().sample(LAW, 50, 0)
    weighted = Draws(draws.shifts, draws.actions, weights=np.full(50, 3))
    assert measure(weighted, LAW, rng=0).p_value == measure(draws, LAW, rng=0).p_value


@pytest.mark.parametrize(
    "weights, message", [([1], "shape"), ([1, -2], "logarithms"), ([1, np.nan], "finite"), ([0, 0], "all 0")]
)
def test_bad_weights_are_named(weights, message):
    with pytest.raises(ValueError, match=message):
        Draws([[0.1], [0.2]], [[0, 1], [1, 1]], weights=weights)


@pytest.mark.parametrize(
    "size, draw, mean",
    [
        (200, lambda rng, size: rng.random(size) > 0.004, 0.996),  # most samples look perfect
        (2, lambda rng, size: rng.random(size) > 0.5, 0.5),
        (300, lambda rng, size: rng.beta(8, 1, size), 8 / 9),
    ],
)
def test_the_limit_of_a_mean_holds_at_any_size(size, draw, mean):
    rng = np.random.default_rng(0)
    with np.errstate(divide="ignore"):
        samples = [np.log(draw(rng, size) * 1.0) for _ in range(200)]
    assert sum(mean_exceeds_one(logs - np.log(mean), 0.05) for logs in samples) <= 10
    assert mean - 1 / np.sqrt(size) < np.mean([lower_limit_of_mean(logs, 0.05) for logs in samples[:10]]) < mean


def test_perfect_estimates_prove_only_what_so_many_draws_can():
    found = measure(with_estimates(Exact().sample(LAW, 200, 0), 0.0), LAW, rng=0, made_by=Claims())
    assert 1 - 0.05 ** (1 / 200) < found.tv_at_most < 0.02 and found.as_dict()["tv_at_most"] == found.tv_at_most


def test_runs_that_died_count_as_estimates_of_zero():
    """Each run dies with the chance 1/4, and otherwise estimates 4/3 of W."""
    draws = with_estimates(Exact().sample(LAW, 600, 0), np.log(4 / 3))
    assert "biased" in measure(draws, LAW, rng=0, made_by=Claims()).withheld
    draws.diagnostics["dead_runs"] = np.tile([0, 0, 1], 200)
    found = measure(draws, LAW, rng=0, made_by=Claims())
    assert found.dead_share == found.tv_upper.value == 0.25 < found.tv_at_most < 0.3
    assert len(found.log_normalizers) == 800 and found.log_normalizer_rmse.value == pytest.approx(np.log(4 / 3))


class Learnt:
    """Each training takes 1,000 evaluations, and settles how noisy the estimates of W are."""

    unbiased = learns = True

    def sample(self, law, size, rng):
        def train():
            law.loss(rng.random(1000))
            return rng.uniform(0.05, 0.6)

        spread = law.cached("spread", train)
        return with_estimates(Exact().sample(LAW, size, rng), rng.normal(-(spread**2) / 2, spread, size))


def test_a_sampler_that_learns_is_trained_several_times_and_pays_for_it():
    law = LAW.replace(loss=FunctionLoss(LOSS, LOSS.n_actions))
    found = measure(Learnt(), law, 4000, rng=0, reference=LAW, singles=100)
    assert found.trainings == 8 and found.evaluations == 8 * 1000 / 4000 and found.evaluations_first_draw == 1000
    # The bound is about 0.4 times the spread, so it has the mean 0.13 and the deviation 0.063 over trainings.
    assert found.tv_upper.stderr == pytest.approx(0.063 / np.sqrt(8), rel=0.5)
    assert abs(found.tv_upper.value - 0.13) < 3 * found.tv_upper.stderr and found.tv_at_most > 0.18
    assert "worst of 8 trainings" in repr(found)


def test_where_exact_refuses_the_rest_is_still_measured(monkeypatch):
    right, wrong = with_estimates(Exact().sample(LAW, 300, 0), 0.0), flaws.WrongRate(1).sample(LAW, 300, 0)

    def refuse(*arguments):
        raise SizeLimitError("too large")

    monkeypatch.setattr(Exact, "sample", refuse)
    found = measure(right, LAW, rng=0, made_by=Claims())
    assert found.p_value > 0.01 and found.tv_at_most < 0.02 and found.loss_error and found.tv_lower
    assert found.tv_floor is None and "too large for Exact" in repr(found) and "tv_floor" in found.notes[-1]
    assert measure(wrong, LAW, rng=0).p_value < 1e-6


@pytest.mark.parametrize(
    "threads, own, others, seconds", [(2, 0.9, 0.05, 1), (2, 0, 0, 1), (1, 0.1, 2, 1), (2, 0.1, 0.8, np.nan)]
)
def test_a_time_is_withheld_if_it_was_spent_waiting_for_other_threads(monkeypatch, threads, own, others, seconds):
    """A sampler may sleep, or start threads of its own."""
    monkeypatch.setattr(clock, "_clocks", iter([(0, 0, 0), (1, own, own + others)]).__next__)
    monkeypatch.setattr(clock.threading, "active_count", lambda: threads)
    with clock.Stopwatch() as watch:
        pass
    np.testing.assert_equal(watch.seconds, seconds)


def test_no_other_thread_can_measure_during_a_measurement():
    class Probing:
        def sample(self, law, size, rng):
            with ThreadPoolExecutor(1) as pool:
                assert not pool.submit(clock.alone().acquire, blocking=False).result()
            return Exact().sample(law, size, rng)

    assert measure(Probing(), LAW, 2, rng=0).size == 2
