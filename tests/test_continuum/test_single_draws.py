"""A game asks for one draw at a time, from a new law in each round. The verdict and the upper limit cover that too."""

import numpy as np
import pytest

from continuum import Draws, Exact, Gibbs, check_sampler, measure
from continuum.measurement import flaws

from quadrature import LOSS

LAW = Gibbs(LOSS, 2, 60)
WRONG = flaws.WrongRate(-0.6)


class BySize:
    def __init__(self, single, batch):
        self.single, self.batch = single, batch

    def sample(self, law, size, rng):
        return (self.single if size == 1 else self.batch).sample(law, size, rng)


@pytest.mark.parametrize(
    "single, batch, where, words",
    [
        (WRONG, Exact(), 0, "the batch passes, but the 150 draws made one at a time"),
        (Exact(), WRONG, -1, "only the batch"),
    ],
)
def test_it_is_said_when_only_one_of_the_two_fails(single, batch, where, words):
    report = check_sampler(BySize(single, batch), LAW, 150)
    assert not report.ok and report.problems[where].startswith(words) and report.tv_certified > 0.1
    assert (report.singles.ok, report.batch.ok) == (single != WRONG, batch != WRONG)
    assert report.p_value == pytest.approx(min(report.batch.p_value / 0.75, report.singles.p_value / 0.25))
    found = measure(BySize(single, batch), LAW, 150, rng=0)
    assert found.p_value < 0.01 and found.problems[where].startswith(words) and found.singles == 150
    assert (found.single_p_value > 0.01, found.batch_p_value > 0.01) == (single != WRONG, batch != WRONG)


def test_a_fault_in_both_is_not_put_down_to_either():
    report = check_sampler(WRONG, LAW, 150)
    assert not report.ok and "batch" not in repr(report)
    mild = check_sampler(flaws.WrongRate(-0.2), LAW, 1000, singles=10)
    assert mild.singles.ok and "may be too few" in mild.problems[-1] and "only" not in repr(mild)


class WarmsUpWithTheLaw:
    """Only its first draw from each law is wrong, and a game plays no other."""

    def sample(self, law, size, rng):
        calls = law.cached("calls", list)
        calls.append(size)
        return (WRONG if calls == [1] else Exact()).sample(law, size, rng)


def test_a_state_that_is_kept_with_the_law_does_not_hide_the_first_draw():
    report = check_sampler(WarmsUpWithTheLaw(), LAW.replace(), 100)
    assert report.batch.ok and not report.singles.ok


def test_the_number_of_single_draws_can_be_chosen():
    assert check_sampler(BySize(WRONG, Exact()), LAW, 50, singles=0).singles is None
    assert "20 draws and 30 single ones" in repr(check_sampler(Exact(), LAW, 20, singles=30))
    with pytest.raises(ValueError, match="singles must be at least 2"):
        check_sampler(Exact(), LAW, singles=1)


class Noisy:
    """Exact draws, with unbiased estimates of W whose logs have this standard deviation."""

    unbiased = True

    def __init__(self, spread):
        self.spread = spread

    def sample(self, law, size, rng):
        draws = Exact().sample(law, size, rng)
        errors = rng.normal(-(self.spread**2) / 2, self.spread, size)
        return Draws(draws.shifts, draws.actions, law.log_normalizer + errors)


def test_the_upper_limit_covers_single_draws_that_are_worse_than_the_batch():
    sampler = BySize(Noisy(0.5), Noisy(0.0))
    sampler.unbiased = True
    found = measure(sampler, LAW, 200, rng=0)
    assert found.tv_upper.value == 0 and 0.197 < found.tv_at_most < 0.3  # 2 Phi(1/4) - 1 = 0.197
    assert np.array_equal(found.log_normalizers, np.full(200, LAW.log_normalizer))
