"""Regret bounds and the rates that minimise them.

``complexity`` is minus the log prior mass of the comparator: ln|A| for plain exponential weights. ``scale`` is the
largest loss of a round. With ``delta`` a bound holds with probability 1 - delta, and without it in expectation.
"""

import math

from finite.core import checks


def tuned_rate(complexity: float, horizon: int, scale: float) -> float:
    """The rate at which :func:`hedge` is ``scale * sqrt(horizon * complexity / 2)``."""
    return math.sqrt(8 * complexity / horizon) / scale if scale else 0.0


def deviation(rounds: int, scale: float, delta: float | None) -> float:
    """How far the loss of independent draws may exceed its mean (Hoeffding and Azuma)."""
    if delta is None:
        return 0.0
    return scale * math.sqrt(-rounds / 2 * math.log(checks.real("delta", delta, 0, 1, above=True)))


def hedge(complexity: float, eta: float, rounds: int, scale: float, delta: float | None = None) -> float:
    """Exponential weights at any fixed rate. At the tuned rate this is the paper's Proposition 1."""
    if eta == 0:  # nothing is learned: only the trivial bound is left, unless there is nothing to learn
        return (rounds * scale if complexity else 0.0) + deviation(rounds, scale, delta)
    return complexity / eta + eta * rounds * scale**2 / 8 + deviation(rounds, scale, delta)


def adahedge(complexity: float, rounds: int, scale: float, delta: float | None = None) -> float:
    """AdaHedge (de Rooij, van Erven, Grünwald and Koolen, 2014), with each round's variance at its worst."""
    return scale * (math.sqrt(rounds * complexity) + 4 / 3 * complexity + 2) + deviation(rounds, scale, delta)


def largest_gap(complexity: float, rounds: int, scale: float) -> float:
    """The most that the mixability gap can reach, where the rate is ``complexity`` over that gap."""
    return scale * (math.sqrt(rounds * complexity) / 2 + 1)


def stretches(switches: int, rounds: int, pruned: bool) -> float:
    """How many of fixed share's restarts it takes to follow a sequence with at most ``switches`` switches.

    With pruning, restarts die of age, and a stretch of length L is covered by a chain of at most log2(L) + 1 of them.
    """
    segments = min(switches + 1, max(rounds, 1))
    return segments * (math.log2(max(rounds, 1) / segments) + 1 if pruned else 1.0)


def tracking_complexity(log_count: float, alpha: float, switches: int, rounds: int, pruned: bool) -> float:
    """The complexity, under fixed share, of a sequence with at most ``switches`` switches; inf if it has no mass."""
    switches = min(switches, max(rounds - 1, 0))
    complexity = stretches(switches, rounds, pruned) * log_count
    for count, chance in ((switches, alpha), (rounds - 1 - switches, 1 - alpha)):
        if count > 0:
            complexity += -count * math.log(chance) if chance else math.inf
    return complexity


def prefix_leverage(n_tasks: int, n_actions: int, shifts: int) -> float:
    """A bound on the leverage of exploring uniformly on the prefixes, under a limit of one or more shifts.

    It is their number, times the most of them that a legal vector needs, each with the sign + or -.
    """
    rank = n_tasks * (n_actions - 1) + 1
    return float(rank * min(2 * shifts + 1 if n_actions > 2 else shifts + 2, rank))


def bandit(log_count: float, eta: float, gamma: float, rank: int, rounds: int, scale: float) -> float:
    """Linear bandit feedback, in expectation against losses fixed in advance. Needs ``eta <= 2 gamma / leverage``."""
    if eta == 0:
        return hedge(log_count, 0.0, rounds, scale)
    return scale * (log_count / eta + eta * rank * rounds / 4 + gamma * rounds)


def optimistic_bandit(
    log_count: float, eta: float, gamma: float, rank: int, rounds: int, scale: float, delta: float | None = None
) -> float:
    """Linear bandit feedback with a bonus, against any opponent. Needs ``gamma >= eta (2 + eta) leverage / 4``.

    Three things can go wrong, each with chance ``delta / 3``: the best vector's estimates, the total weight, the draws.
    """
    if eta == 0:
        return hedge(log_count, 0.0, rounds, scale)
    third = None if delta is None else delta / 3
    complexity = log_count if third is None else log_count - math.log(third)
    variance = eta * rank * rounds * (1 / 2 + 3 * eta / 8)
    return scale * (2 * complexity / eta + variance + gamma * rounds) + deviation(rounds, scale, third)
