"""The forecasters' regrets, bounds and passes. These are counts, so they do not depend on the machine."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

import continuum
import finite
from experiments.benchmarks.timing import Row, ratio_row
from experiments.flight_delays import flights
from experiments.problems import problem
from experiments.problems.opponents import AnyForecaster, opponent
from finite.core.jit import Floats

_ROUNDS = 365
_HELD_ROUNDS, _HELD_GAMES = 1500, 20
_SWITCHES = 12  # of the sequence that trackers are held against: one a month
_RATES = (1, 3, 10, 30, 100, 300, 1000)  # to choose from by hand, as multiples of the rate for the horizon
_SHARES = (0.1, 1)  # likewise, for the share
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


def _drifting_demand() -> Floats:
    """``(n, 12, 6)``: the distance of six levels from a synthetic demand, with a season, a random walk and noise."""
    rng = np.random.default_rng(0)
    days, hours = np.arange(_ROUNDS)[:, None], np.arange(12)
    demand = 0.5 + 0.22 * np.sin(2 * np.pi * days / _ROUNDS) + 0.12 * np.cos(2 * np.pi * hours / 12)
    demand += rng.normal(0, 0.01, days.shape).cumsum(axis=0) + rng.normal(0, 0.06, days.shape)
    demand += rng.normal(0, 0.06, demand.shape)
    return np.minimum(np.abs(demand[:, :, None] - np.linspace(0.1, 0.9, 6)), 1.0)


def _paid(forecaster: AnyForecaster, history: Iterable[Any]) -> float:
    """The sum of the expected losses."""
    total = 0.0
    for losses in history:
        total += forecaster.expected_loss(losses)
        forecaster.update(losses)
    return total


def _bound_and_passes(work: str, forecaster: Any, history: Iterable[Any], scale: float, formula: str) -> Row:
    """A ComponentHedge's mean passes in a round, and its bound as a multiple of ``scale``, which is ``formula``."""
    passes = []
    for losses in history:
        forecaster.update(losses)
        passes.append(forecaster.passes)
    times, mean = (forecaster.bound() or math.inf) / scale, float(np.mean(passes))
    answer, met = f"bound {times:.2f}× {formula}", times <= 1.15 and mean <= 20
    return Row(work, ours=mean, target="at most 1.15×, 20 passes", met=met, answer=answer, unit="passes")


def _finite_component_hedge(work: str, space: finite.ActionSpace, history: Floats) -> Row:
    forecaster = finite.ComponentHedge(space, horizon=len(history))
    scale = space.n_tasks * math.sqrt(len(history) * math.log(space.trellis.width) / 2)
    return _bound_and_passes(work, forecaster, history, scale, "M√(n ln N / 2)")


def component_hedge() -> Iterator[Row]:
    space = finite.ActionSpace(19, 5, finite.MaxShifts(2))
    yield _finite_component_hedge("MaxShifts(m=2), flights", space, flights().losses)
    for constraint in _CONSTRAINTS:
        space = finite.ActionSpace(64, 6, constraint)
        for name in ("switching", "drift"):
            yield _finite_component_hedge(f"{constraint}, {name}", space, _game_of(name, space))


def tracking() -> Iterator[Row]:
    """Self-tuned fixed share, beside AdaHedge and the best of a grid of fixed rates and shares, with no pruning."""
    games = {"flights": flights().losses, "drifting demand": _drifting_demand()}
    for name in ("switching", "drift", "noisy"):
        games[name] = _game_of(name, finite.ActionSpace(10, 4, finite.MaxShifts(2)))
    for name, history in games.items():
        space = finite.ActionSpace(history.shape[1], history.shape[2], finite.MaxShifts(2))
        best = finite.best_sequence(space, history, _SWITCHES).loss
        usual = finite.FixedShare(space, len(history), _SWITCHES)
        by_hand = min(_paid(finite.FixedShare(space, **rates), history) for rates in _grid_around(usual, _RATES))
        ours = _paid(finite.FixedShare(space), history) - best
        yield ratio_row(name, "the best by hand", ours, by_hand - best, 2, unit="")
        for beside, baseline in (("the rate for the horizon", usual), ("AdaHedge", finite.Hedge(space))):
            yield ratio_row("", beside, ours, _paid(baseline, history) - best, unit="")


def _grid_around(tracker: Any, factors: Sequence[int]) -> list[dict[str, Any]]:
    """The keywords to choose from by hand: multiples of the tracker's rate, and of its share."""
    return [{"eta": a * tracker.eta, "alpha": b * tracker.alpha} for a in factors for b in _SHARES]


def _continuum_component_hedge(name: str, constraint: continuum.Coherence | None) -> Row:
    game, work = problem(name, rounds=_ROUNDS), f"ComponentHedge, {name}, {constraint or 'no constraint'}"
    forecaster = continuum.ComponentHedge(game.n_actions, game.max_shifts, _ROUNDS, constraint=constraint)
    scale = math.sqrt(_ROUNDS * math.log(game.n_actions) / 2)
    return _bound_and_passes(work, forecaster, game.losses, scale, "√(n ln N / 2)")


def _continuum_tracking(name: str, losses: Sequence[continuum.PiecewiseConstant]) -> Iterator[Row]:
    """As ``tracking``, but the grid is pruned, and ends at 100 times the rate for the horizon."""
    sizes = losses[0].n_actions, 2
    best = continuum.best_sequence(losses, 2, _SWITCHES).loss
    grid = _grid_around(continuum.FixedShare(*sizes, len(losses), _SWITCHES), [a for a in _RATES if a <= 100])
    by_hand = min(_paid(continuum.FixedShare(*sizes, prune=True, **rates), losses) for rates in grid)
    ours = _paid(continuum.FixedShare(*sizes), losses) - best
    yield ratio_row(f"Self-tuned FixedShare, {name}", "the best by hand", ours, by_hand - best, 2, unit="")
    yield ratio_row("", "AdaHedge", ours, _paid(continuum.Hedge(*sizes), losses) - best, unit="")


def _held_rate(name: str, losses: Sequence[continuum.PiecewiseConstant]) -> Row:
    """The mean regret as played with a held rate, beside the exact expected regret of a rate tuned in every round."""
    sizes = losses[0].n_actions, 4
    never_held = continuum.Hedge(*sizes, hold_rate=False)
    total, best = _paid(never_held, losses), never_held.comparator(losses).loss
    regrets = np.full(_HELD_GAMES, -best)
    for seed in range(_HELD_GAMES):
        f = continuum.Hedge(*sizes, rng=seed)
        for loss in losses:
            regrets[seed] += loss.of(f.act())
            f.update(loss)
    work, ours, theirs = f"Held rate, {name}", float(regrets.mean()), total - best
    answer = f"standard error {regrets.std(ddof=1) / math.sqrt(_HELD_GAMES):.2f}"
    return ratio_row(work, "never held", ours, theirs, 4 / 3, target="at most 4/3×", answer=answer, unit="")


def on_continuum() -> Iterator[Row]:
    for name in ("24-pieces", "late-change"):
        yield _continuum_component_hedge(name, None)
        yield _continuum_component_hedge(name, continuum.Coherence(1))
    yield _continuum_component_hedge("new-breaks", None)

    demand = _drifting_demand()
    breaks = np.linspace(0, 1, demand.shape[1] + 1)
    yield from _continuum_tracking(
        "drifting demand", [continuum.PiecewiseConstant(breaks, values) for values in demand]
    )
    yield from _continuum_tracking("flights", problem("flights").losses)

    noise = problem("new-breaks", rounds=_HELD_ROUNDS, actions=3).losses
    changing = problem("late-change", rounds=_HELD_ROUNDS).losses
    yield _held_rate("new-breaks", problem("new-breaks", rounds=_HELD_ROUNDS).losses)
    yield _held_rate("half late-change, half new-breaks", [(a + b) / 2 for a, b in zip(changing, noise)])
