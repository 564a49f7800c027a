"""The finite forecasters' regrets, bounds and passes. These are counts, so they do not depend on the machine."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

import finite
from experiments.benchmarks.timing import Row
from experiments.flight_delays import flights
from experiments.problems.opponents import AnyForecaster, opponent
from finite.core.jit import Floats

_ROUNDS = 365
SWITCHES = 12  # of the sequence that trackers are held against: one a month
RATES = (1, 3, 10, 30, 100, 300, 1000)  # to choose from by hand, as multiples of the rate for the horizon
SHARES = (0.1, 1)  # likewise, for the share
_CONSTRAINTS = (
    finite.MaxShifts(2),
    finite.MaxShifts(16),
    finite.Escalation(),
    finite.Coherence(1),
    finite.MinLength(7),
    finite.Budget(150),
    finite.Subset(10),
)


def _game_of(name: str, space: finite.ActionSpace) -> Floats:
    """``(n, M, N)``: the losses of an opponent that does not look at the forecaster."""
    onlooker = finite.Uniform(space)
    losses_of = opponent(name, onlooker, _ROUNDS, rng=0)
    return np.array([losses_of(t, onlooker.marginals) for t in range(_ROUNDS)])


def drifting_demand() -> Floats:
    """``(n, 12, 6)``: the distance of six levels from a synthetic demand, with a season, a random walk and noise."""
    rng = np.random.default_rng(0)
    days, hours = np.arange(_ROUNDS)[:, None], np.arange(12)
    demand = 0.5 + 0.22 * np.sin(2 * np.pi * days / _ROUNDS) + 0.12 * np.cos(2 * np.pi * hours / 12)
    demand += rng.normal(0, 0.01, days.shape).cumsum(axis=0) + rng.normal(0, 0.06, days.shape)
    demand += rng.normal(0, 0.06, demand.shape)
    return np.minimum(np.abs(demand[:, :, None] - np.linspace(0.1, 0.9, 6)), 1.0)


def paid(forecaster: AnyForecaster, history: Iterable[Any], each_round: Callable[[], object] = lambda: None) -> float:
    """The sum of the expected losses."""
    total = 0.0
    for losses in history:
        total += forecaster.expected_loss(losses)
        forecaster.update(losses)
        each_round()
    return total


def _component_hedge(work: str, space: finite.ActionSpace, history: Floats) -> Row:
    forecaster, passes = finite.ComponentHedge(space, horizon=len(history)), []
    paid(forecaster, history, lambda: passes.append(forecaster.passes))
    figure = space.n_tasks * math.sqrt(len(history) * math.log(space.trellis.width) / 2)
    times, mean = (forecaster.bound() or math.inf) / figure, float(np.mean(passes))
    answer = f"bound {times:.2f}× M√(n ln N / 2)"
    met = times <= 1.15 and mean <= 20
    return Row(work, ours=mean, target="at most 1.15×, 20 passes", met=met, answer=answer, unit="passes")


def component_hedge() -> Iterator[Row]:
    yield _component_hedge("MaxShifts(m=2), flights", finite.ActionSpace(19, 5, finite.MaxShifts(2)), flights().losses)
    for constraint in _CONSTRAINTS:
        space = finite.ActionSpace(64, 6, constraint)
        for name in ("switching", "drift"):
            yield _component_hedge(f"{constraint}, {name}", space, _game_of(name, space))


def tracking() -> Iterator[Row]:
    """Self-tuned fixed share, beside AdaHedge and the best of a grid of fixed rates and shares, with no pruning."""
    games = {"flights": flights().losses, "drifting demand": drifting_demand()}
    for name in ("switching", "drift", "noisy"):
        games[name] = _game_of(name, finite.ActionSpace(10, 4, finite.MaxShifts(2)))
    for name, history in games.items():
        space = finite.ActionSpace(history.shape[1], history.shape[2], finite.MaxShifts(2))
        best = finite.best_sequence(space, history, SWITCHES).loss
        usual = finite.FixedShare(space, len(history), SWITCHES)
        assert usual.eta is not None and usual.alpha is not None
        grid = [finite.FixedShare(space, eta=a * usual.eta, alpha=b * usual.alpha) for a in RATES for b in SHARES]
        ours, by_hand = paid(finite.FixedShare(space), history) - best, min(paid(f, history) for f in grid) - best
        yield Row(name, "the best by hand", ours, by_hand, ours / by_hand, "at most 2×", ours <= 2 * by_hand, unit="")
        for beside, rival in (("the rate for the horizon", usual), ("AdaHedge", finite.Hedge(space))):
            theirs = paid(rival, history) - best
            yield Row("", beside, ours, theirs, ours / theirs, unit="")
