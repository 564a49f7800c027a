"""The rate and the regret bound of Hedge with a given sampler, from what that sampler says of itself."""

from typing import Any

from continuum.forecasters import bounds
from continuum.samplers.base import lives_through_game
from continuum.samplers.claims import draws_exactly, has_finite_choice, has_own_law
from finite import bounds as finite_bounds
from finite.core import checks


def tuned_rate(sampler: Any, n_actions: int, max_shifts: int, horizon: int) -> float:
    """The rate at which ``Hedge(n_actions, max_shifts, horizon, sampler=sampler)`` plays."""
    if not hasattr(sampler, "own_rate"):
        return bounds.paper_rate(n_actions, max_shifts, horizon)
    rate = sampler.own_rate(n_actions, max_shifts, horizon)
    return checks.real(f"the result of {type(sampler).__name__}.own_rate", rate, 0)


def _distance_from_ideal(sampler: Any, n_actions: int, max_shifts: int) -> float | None:
    """A proved bound on the total variation between one draw and the ideal law, or None."""
    if has_own_law(sampler):
        return None
    if draws_exactly(sampler):
        return 0.0
    if not hasattr(sampler, "total_variation_bound"):
        return None
    distance = sampler.total_variation_bound(n_actions, max_shifts)
    if distance is None:
        return None
    return checks.real(f"the result of {type(sampler).__name__}.total_variation_bound", distance, 0)


def _ideal_in_advance(n_actions: int, max_shifts: int, eta: float | None, rounds: int) -> float:
    if eta is None:
        return bounds.adahedge_in_advance(n_actions, max_shifts, rounds)
    return bounds.ideal(n_actions, max_shifts, eta, rounds)


def regret_bound(
    sampler: Any,
    n_actions: int,
    max_shifts: int,
    eta: float | None,
    rounds: int,
    delta: float | None = None,
    *,
    ideal: float | None = None,
) -> float | None:
    """The bound on the regret of Hedge with ``sampler``, or None if none is proved. No game is played.

    Args:
        sampler: Any sampler.
        n_actions: The number N of actions.
        max_shifts: The most shifts, m, that a step function may have.
        eta: The fixed rate, or None for the rate that tunes itself.
        rounds: The number of rounds played.
        delta: The chance that the bound may fail. Without it, the bound is on the expected regret.
        ideal: A bound on the ideal forecaster's expected regret, to build on. By default the paper's for a fixed
            rate, and else AdaHedge's bound in advance.
    """
    deviation = finite_bounds.deviation(rounds, 1, delta)
    if delta is not None and lives_through_game(sampler):  # its luck carries over, so the rounds' luck need not cancel
        return None
    if hasattr(sampler, "own_bound"):
        own = sampler.own_bound(n_actions, max_shifts, eta, rounds)
        return None if own is None else own + deviation
    distance = _distance_from_ideal(sampler, n_actions, max_shifts)
    if distance is None or (eta is None and has_finite_choice(sampler)):
        return None
    growth = distance if eta is None else distance + eta / 8
    if distance > 0 and growth >= 1:  # no round's regret exceeds 1 anyway, so such a bound would never say anything
        return None
    if ideal is None:
        ideal = _ideal_in_advance(n_actions, max_shifts, eta, rounds)
    return ideal + rounds * distance + deviation
