"""The continuum forecasters' regrets, bounds and passes. These are counts, so they do not depend on the machine."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

import continuum
from experiments.benchmarks.regrets import RATES, SHARES, SWITCHES, drifting_demand, paid
from experiments.benchmarks.timing import Row
from experiments.problems import problem

_ROUNDS = 365
_HELD_ROUNDS, _HELD_GAMES = 1500, 20

Losses = Sequence[continuum.PiecewiseConstant]


def _component_hedge(name: str, constraint: continuum.Coherence | None) -> Row:
    game = problem(name, rounds=_ROUNDS)
    f, passes = continuum.ComponentHedge(game.n_actions, game.max_shifts, _ROUNDS, constraint=constraint), []
    paid(f, game.losses, lambda: passes.append(f.passes))
    times = (f.bound() or math.inf) / math.sqrt(_ROUNDS * math.log(game.n_actions) / 2)
    work, mean = f"ComponentHedge, {name}, {constraint or 'no constraint'}", float(np.mean(passes))
    answer, met = f"bound {times:.2f}× √(n ln N / 2)", times <= 1.15 and mean <= 20
    return Row(work, ours=mean, target="at most 1.15×, 20 passes", met=met, answer=answer, unit="passes")


def _tracking(name: str, losses: Losses) -> Iterator[Row]:
    """Self-tuned fixed share, beside AdaHedge and the best of a grid of fixed rates and shares, all pruned."""
    sizes = losses[0].n_actions, 2
    best = continuum.best_sequence(losses, 2, SWITCHES).loss
    usual = continuum.FixedShare(*sizes, len(losses), SWITCHES)
    assert usual.eta is not None and usual.alpha is not None
    rates = [(a * usual.eta, b * usual.alpha) for a in RATES if a <= 100 for b in SHARES]
    by_hand = min(paid(continuum.FixedShare(*sizes, eta=eta, alpha=alpha, prune=True), losses) for eta, alpha in rates)
    ours, theirs = paid(continuum.FixedShare(*sizes), losses) - best, by_hand - best
    work = f"Self-tuned FixedShare, {name}"
    yield Row(work, "the best by hand", ours, theirs, ours / theirs, "at most 2×", ours <= 2 * theirs, unit="")
    theirs = paid(continuum.Hedge(*sizes), losses) - best
    yield Row("", "AdaHedge", ours, theirs, ours / theirs, unit="")


def _held_rate(name: str, losses: Losses) -> Row:
    """The mean regret as played with a held rate, beside the exact expected regret of a rate tuned in every round."""
    sizes = losses[0].n_actions, 4
    never_held = continuum.Hedge(*sizes, hold_rate=False)
    total, best = paid(never_held, losses), never_held.comparator(losses).loss
    regrets = np.full(_HELD_GAMES, -best)
    for seed in range(_HELD_GAMES):
        f = continuum.Hedge(*sizes, rng=seed)
        for loss in losses:
            regrets[seed] += loss.of(f.act())
            f.update(loss)
    ours, theirs = float(regrets.mean()), total - best
    answer = f"standard error {regrets.std(ddof=1) / math.sqrt(_HELD_GAMES):.2f}"
    met = ours <= 4 / 3 * theirs
    return Row(f"Held rate, {name}", "never held", ours, theirs, ours / theirs, "at most 4/3×", met, answer, unit="")


def rows() -> Iterator[Row]:
    for name in ("24-pieces", "late-change"):
        yield _component_hedge(name, None)
        yield _component_hedge(name, continuum.Coherence(1))
    yield _component_hedge("new-breaks", None)

    demand = drifting_demand()
    breaks = np.linspace(0, 1, demand.shape[1] + 1)
    yield from _tracking("drifting demand", [continuum.PiecewiseConstant(breaks, values) for values in demand])
    yield from _tracking("flights", problem("flights").losses)

    noise = problem("new-breaks", rounds=_HELD_ROUNDS, actions=3).losses
    changing = problem("late-change", rounds=_HELD_ROUNDS).losses
    yield _held_rate("new-breaks", problem("new-breaks", rounds=_HELD_ROUNDS).losses)
    yield _held_rate("half late-change, half new-breaks", [(a + b) / 2 for a, b in zip(changing, noise)])
