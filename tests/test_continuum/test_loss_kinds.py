"""What every kind of loss offers."""

import numpy as np
import pytest

import continuum
from continuum.model.running import RunningLoss

from quadrature import LOSS, OTHER

STEP = continuum.StepFunction([0.2, 0.7], [2, 0, 1])
TASKS = np.linspace(0, 1, 41)


def test_a_running_loss_behaves_like_its_merged_sum():
    running, merged = 1 + (2 * (RunningLoss.of(LOSS) + OTHER) - LOSS) / 4, 1 + (2 * (LOSS + OTHER) - LOSS) / 4
    assert isinstance(running, RunningLoss) and running.is_piecewise
    assert running(TASKS) == pytest.approx(merged(TASKS))
    assert running.of(STEP) == pytest.approx(merged.of(STEP)) == running.piecewise().of(STEP)


class PaysForShifts(continuum.PiecewiseConstant):
    def of(self, step):
        return super().of(step) + 0.01 * len(step.shifts)


@pytest.mark.parametrize(
    "use",
    [
        lambda loss: continuum.Gibbs(loss, 2, 1.0),
        lambda loss: continuum.Hedge(3, 2, eta=1.0).update(loss),
        lambda loss: continuum.best(loss, 2),
        lambda loss: loss + OTHER,
        lambda loss: OTHER + loss,
        lambda loss: 2 * loss,
        lambda loss: loss / 2,
    ],
)
def test_a_subclass_whose_of_disagrees_with_its_values_is_refused(use):
    loss = PaysForShifts(LOSS.breaks, LOSS.values)
    for _ in range(2):
        with pytest.raises(ValueError, match=r"PaysForShifts\.of gives .* SegmentPenalty"):
            use(loss)


def test_a_subclass_whose_of_agrees_is_accepted():
    class Roundabout(continuum.PiecewiseConstant):
        def of(self, step):
            return (2 * self).of(step) / 2

    law = continuum.Gibbs(Roundabout(LOSS.breaks, LOSS.values), 2, 1.0)
    assert law.log_normalizer == continuum.Gibbs(LOSS, 2, 1.0).log_normalizer
