"""Ctrl-C at any line of an update leaves the forecaster as it was before, or as it is after."""

import copy
import itertools
import sys
from pathlib import Path

import numpy as np
import pytest

import finite

SPACE = finite.ActionSpace(3, 2, finite.MaxShifts(1))
LOSSES = np.random.default_rng(0).random((3, 3, 2))
FOLDER = Path(finite.__file__).parent
# These never see a forecaster, so an interrupt inside them is one at the line that called them.
BELOW = (str(FOLDER / "core"), str(FOLDER / "_trellis"))
BUILDERS = {
    "adahedge": lambda: finite.Hedge(SPACE, rng=0),
    "self-tuned share": lambda: finite.FixedShare(SPACE, rng=0),
    "component": lambda: finite.ComponentHedge(SPACE, horizon=5, rng=0),
    "fixed share": lambda: finite.FixedShare(SPACE, horizon=5, switches=1, prune=True, rng=0),
    "bandit": lambda: finite.Bandit(SPACE, eta=0.1, gamma=0.5, rng=0),
    "optimistic": lambda: finite.HighProbabilityBandit(SPACE, eta=0.1, gamma=0.5, rng=0),
    "global": lambda: finite.GlobalHedge(SPACE, horizon=5, rng=0),
    "particles": lambda: finite.GlobalHedge(SPACE, horizon=5, max_states=1, n_particles=20, rng=0),
    "leader": lambda: finite.FollowTheLeader(SPACE),
    "perturbed": lambda: finite.FollowThePerturbedLeader(SPACE, horizon=5, rng=0),
    "uniform": lambda: finite.Uniform(SPACE, rng=0),
}


def feedback(f, t):
    return LOSSES[t].sum() / 2 if f.feedback == "bandit" else LOSSES[t]


def interrupted(f, line):
    """Whether the update reached its ``line``-th line, and was interrupted there."""
    lines = itertools.count()

    def trace(frame, event, _):
        if event == "line" and next(lines) == line:
            raise KeyboardInterrupt
        file = frame.f_code.co_filename
        return trace if file.startswith(str(FOLDER)) and not file.startswith(BELOW) else None

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        f.update(feedback(f, 1))
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(previous)
    return False


def future(f):
    if f.rounds == 1:
        f.update(feedback(f, 1))
    x = f.act()
    f.update(feedback(f, 2))
    return f.rounds, x.tolist(), f.marginals().tolist()


@pytest.mark.parametrize("kind", BUILDERS)
def test_an_interrupted_update_is_all_or_nothing(kind):
    start = BUILDERS[kind]()
    start.act(), start.update(feedback(start, 0)), start.act(), start.marginals()
    right = future(copy.deepcopy(start))
    for line in itertools.count():
        f = copy.deepcopy(start)
        if not interrupted(f, line):
            break
        assert future(f) == right
    assert line > 5
