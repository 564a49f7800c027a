"""An update takes effect whole or not at all, and reads its input as it was meant."""

import itertools
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import continuum
import finite
from continuum import Hedge, PiecewiseConstant

from quadrature import LOSS, OTHER, random_loss

PACKAGES = tuple(str(Path(package.__file__).parent) for package in (continuum, finite))
BUILDERS = {
    "exact": lambda: Hedge(3, 2, eta=1, rng=0),
    "adahedge": lambda: Hedge(3, 2, rng=0),
    "grid": lambda: Hedge(3, 2, sampler=continuum.Discretized(0.3), rng=0),
    "living": lambda: Hedge(3, 2, eta=1, sampler=continuum.Metropolis(), rng=0),
    "component": lambda: continuum.ComponentHedge(3, 2, eta=1, rng=0),
    "fixed-share": lambda: continuum.FixedShare(3, 2, switches=1, eta=1, alpha=0.1, rng=0),
    "leader": lambda: continuum.FollowTheLeader(3, 2),
    "perturbed": lambda: continuum.FollowThePerturbedLeader(3, 2, horizon=9, epsilon=0.25, rng=0),
    "bandit": lambda: continuum.Bandit(3, 2, epsilon=0.3, eta=0.02, gamma=0.3, rng=0),
    "uniform": lambda: continuum.Uniform(3, 2, rng=0),
}


def update(f, loss):
    f.update(0.7 if f.feedback == "bandit" else loss)


def interrupted_update(f, loss, line):
    """Raise KeyboardInterrupt before the project's line of that number. Return how many lines ran."""
    counter = itertools.count()

    def trace(frame, event, argument):
        if not frame.f_code.co_filename.startswith(PACKAGES):
            return None
        if event == "line" and next(counter) == line:
            raise KeyboardInterrupt
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        update(f, loss)
    except KeyboardInterrupt:
        pass
    finally:
        sys.settrace(previous)
    return next(counter)


def future(f):
    seen = [f.rounds, f.bound(), f.act()]
    update(f, OTHER)
    return [*seen, f.act(), f.expected_loss(LOSS)]


@pytest.mark.filterwarnings("ignore:act.. gave several vectors")
@pytest.mark.parametrize("kind", BUILDERS)
def test_an_interrupted_update_leaves_the_forecaster_as_before_or_as_after(kind):
    f, loss = BUILDERS[kind](), random_loss(1, 40, 3)
    f.act(), update(f, random_loss(0, 40, 3)), f.act()
    start = pickle.dumps(f)
    before = future(pickle.loads(start))
    update(f, loss)
    after = future(f)
    lines = interrupted_update(pickle.loads(start), loss, -1)
    assert before != after and lines > 5
    for line in {*range(0, lines, 1 + lines // 30), *range(max(lines - 12, 0), lines)}:
        f = pickle.loads(start)
        interrupted_update(f, loss, line)
        assert future(f) in (before, after)


def test_single_precision_is_read_as_typed():
    typed = PiecewiseConstant([0, 0.1, 0.7, 1], [[0.1, 0.3], [0.2, 0.9], [1, 0]])
    single = PiecewiseConstant(typed.breaks.astype(np.float32), typed.values.astype(np.float32))
    assert np.array_equal(single.breaks, typed.breaks) and np.array_equal(single.values, typed.values)
    assert np.array_equal((typed / np.float32(0.1) * np.float32(0.3)).values, (typed / 0.1 * 0.3).values)
    assert np.array_equal(typed(np.float32([0.1, 0.7])), typed.values[1:])


def test_one_rounding_error_past_the_end_is_the_end():
    breaks = np.cumsum(np.float32([0] + [0.1] * 10), dtype=np.float32)
    values = np.tile(np.float32([breaks[-1], 0]), (10, 1))
    assert breaks[-1] > 1
    f = Hedge(2, 1, eta=1)
    f.update(PiecewiseConstant(breaks, values))
    assert f.law.loss.breaks[-1] == f.law.loss.values.max() == 1
    with pytest.raises(ValueError, match=r"\[0, 1\]"):
        f.update(PiecewiseConstant(breaks, values.astype(float)))
    with pytest.raises(ValueError, match="from 0 to 1"):
        PiecewiseConstant(breaks.astype(float), values)


def test_a_function_in_single_precision_may_be_one_rounding_error_above_1():
    above = np.nextafter(np.float32(1), np.float32(2))
    f = Hedge(2, 1, eta=1)
    f.update(PiecewiseConstant.from_function(lambda g: np.tile(np.float32([above, 0]), (len(g), 1)), 2))
    assert f.law.loss.values.tolist() == [[1, 0]]


@pytest.mark.parametrize("kind", BUILDERS)
def test_one_rounding_error_above_1_is_1_for_every_forecaster(kind):
    f, plain = BUILDERS[kind](), BUILDERS[kind]()
    for forecaster, one in ((f, np.nextafter(np.float32(1), np.float32(2))), (plain, np.float32(1))):
        forecaster.act()
        forecaster.update(one if f.feedback == "bandit" else PiecewiseConstant([0, 1], np.float32([[one, 0, 0.5]])))
    assert future(f) == future(plain)


FRAME = pd.DataFrame([[0.1, 0.9, 0.5], [0.8, 0.2, 0.3]], index=["day", "night"], columns=["low", "mid", "high"])


def halves(frame):
    return PiecewiseConstant([0, 0.5, 1], frame)


@pytest.mark.parametrize("kind", [kind for kind in BUILDERS if kind != "bandit"])
def test_a_frame_in_another_order_is_refused_also_after_saving(kind, tmp_path):
    f, plain = BUILDERS[kind](), BUILDERS[kind]()
    for frame in (FRAME.to_numpy(), pd.DataFrame(FRAME.to_numpy()), FRAME, FRAME.to_numpy(), FRAME):
        f.update(halves(frame)), plain.update(halves(FRAME.to_numpy()))
    f.save(tmp_path / "f")
    f = continuum.load(tmp_path / "f")
    step = continuum.StepFunction([], [0])
    for call in (f.update, f.expected_loss, lambda loss: f.loss(step, loss), lambda loss: f.comparator([loss])):
        with pytest.raises(ValueError, match="'high', 'low', 'mid', but the actions were 'low', 'mid', 'high'"):
            call(halves(FRAME.sort_index(axis=1)) / 2)
        with pytest.raises(ValueError, match="rows of this loss are 'night', 'day'"):
            call(pickle.loads(pickle.dumps(halves(FRAME[::-1]))))
    assert future(f) == future(plain)


def test_sums_and_functions_keep_labels_and_other_breaks_may_have_other_rows():
    turned = PiecewiseConstant.from_function(lambda g: pd.DataFrame({"mid": 0 * g, "low": 0 * g, "high": 0 * g}), 3)
    with pytest.raises(ValueError, match="columns of this loss are 'mid', 'low'"):
        LOSS + halves(FRAME) + turned
    total = halves(FRAME) + PiecewiseConstant([0, 0.2, 1], FRAME[::-1].add_suffix(" on Monday"))
    assert total(0.1) == pytest.approx(FRAME.sum().to_numpy())
    with pytest.raises(ValueError, match="ordered 'night', 'day'"):
        halves(FRAME.set_axis(pd.CategoricalIndex(FRAME.index, ["night", "day"], ordered=True)))


def test_the_bandit_learns_about_the_step_function_that_it_is_told_of():
    f, drew_once = BUILDERS["bandit"](), BUILDERS["bandit"]()
    first, second = f.act(), f.act()
    assert drew_once.act() == first != second
    unsure = pickle.loads(pickle.dumps(f))
    with pytest.warns(UserWarning, match="several"):
        unsure.update(0.9)
    for wrong in (continuum.StepFunction([0.123], [0, 1]), continuum.StepFunction([0.3, 0.6], [2, 0, 2]), [0, 1]):
        with pytest.raises(ValueError, match=r"step must be a step function that act\(\) gave"):
            f.update(0.9, wrong)
    f.update(0.9, first.simplified()), drew_once.update(0.9)
    assert f.expected_loss(LOSS) == drew_once.expected_loss(LOSS) != unsure.expected_loss(LOSS)
