"""The ideal forecaster's rate and bound."""

import math

from finite import bounds


def complexity(n_actions: int, max_shifts: int, rounds: int) -> float:
    """What stands in for ln|A| on the continuum: (m + 1) ln(N sqrt(t))."""
    return (max_shifts + 1) * math.log(n_actions * math.sqrt(max(rounds, 1)))


def paper_rate(n_actions: int, max_shifts: int, horizon: int) -> float:
    """The ideal forecaster's tuned rate, ``sqrt(8 (m + 1) ln(N sqrt(n)) / n)``."""
    return bounds.tuned_rate(complexity(n_actions, max_shifts, horizon), horizon, 1)


def ideal(n_actions: int, max_shifts: int, eta: float, rounds: int, delta: float | None = None) -> float:
    """The paper's bound for the ideal forecaster, at any fixed rate. The extra sqrt(t) pays for misplaced shifts."""
    return math.sqrt(rounds) + bounds.hedge(complexity(n_actions, max_shifts, rounds), eta, rounds, 1, delta)
