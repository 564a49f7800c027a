"""Processor time, which leaves out waiting for other programs."""

import time
from collections.abc import Callable, Sequence

import continuum
from finite.core.warned import collected_warnings


def cpu_seconds(work: Callable[[], object], at_least: float) -> float:
    """The mean processor time of a call, repeated for ``at_least`` seconds."""
    calls, spent = 0, 0.0
    began = time.process_time()
    while spent <= at_least:
        work()
        calls += 1
        spent = time.process_time() - began
    return spent / calls


def milliseconds_per_round(forecaster: continuum.Hedge, losses: Sequence[continuum.PiecewiseConstant]) -> float:
    """Play those rounds, each a draw and an update, and return their mean time."""
    with collected_warnings(continuum.DegeneracyWarning):
        began = time.process_time()
        for loss in losses:
            forecaster.act()
            forecaster.update(loss)
        return 1000 * (time.process_time() - began) / len(losses)
