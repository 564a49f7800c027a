"""The rate and the regret bound of Hedge with a given sampler, from what that sampler says of itself."""

import inspect
import math
from functools import partial
from typing import Any

from continuum.forecasters import bounds
from continuum.law import Gibbs
from continuum.samplers import claims
from continuum.samplers.base import lives_through_game
from finite import bounds as finite_bounds
from finite.core import checks


def claim_about(sampler: Any, name: str, law: Gibbs | None) -> Any:
    """The sampler's optional method ``name``, or None if it has none that speaks of such a law.

    A method speaks of a constraint, or of a ``FunctionLoss``, only if it takes the keyword ``law``.
    """
    method = getattr(sampler, name, None)
    if method is None or law is None or (law.prior.is_plain and law.has_table):
        return method
    return partial(method, law=law) if "law" in inspect.signature(method).parameters else None


def has_finite_choice(sampler: Any, law: Gibbs | None) -> bool:
    """Whether ``sampler`` says that, for such a law, it chooses among finitely many step functions."""
    names = "own_complexity", "own_least_loss"
    return claims.has_finite_choice(sampler) and all(claim_about(sampler, name, law) for name in names)


def why_no_bound(law: Gibbs) -> str | None:
    """Why exponential weights have no bound under this law's constraint; or None, if they have one."""
    if bounds.constraint_price(law.prior) < math.inf:
        return None
    return f"under {law.constraint!r}, the step functions near the best one may have next to no weight"


def tuned_rate(sampler: Any, n_actions: int, max_shifts: int, horizon: int) -> float:
    """The rate at which ``Hedge(n_actions, max_shifts, horizon, sampler=sampler)`` plays.

    A constraint does not change it. Every bound holds at any rate, and adds what the constraint costs.
    """
    if not hasattr(sampler, "own_rate"):
        return bounds.paper_rate(n_actions, max_shifts, horizon)
    rate = sampler.own_rate(n_actions, max_shifts, horizon)
    return checks.real(f"the result of {type(sampler).__name__}.own_rate", rate, 0)


def _distance_from_ideal(sampler: Any, n_actions: int, max_shifts: int, law: Gibbs | None) -> float | None:
    """A proved bound on the total variation between one draw and the ideal law, or None."""
    if claims.has_own_law(sampler):
        return None
    if claims.draws_exactly(sampler):
        return 0.0
    stated = claim_about(sampler, "total_variation_bound", law)
    distance = stated(n_actions, max_shifts) if stated else None
    if distance is None:
        return None
    return checks.real(f"the result of {type(sampler).__name__}.total_variation_bound", distance, 0)


def regret_bound(
    sampler: Any,
    n_actions: int,
    max_shifts: int,
    eta: float | None,
    rounds: int,
    delta: float | None = None,
    *,
    ideal: float | None = None,
    law: Gibbs | None = None,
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
        law: Any law of the game, for its constraint and its kind of loss. By default there is no constraint.
    """
    deviation = finite_bounds.deviation(rounds, 1, delta)
    if delta is not None and lives_through_game(sampler):  # its luck carries over, so the rounds' luck need not cancel
        return None
    if own_bound := claim_about(sampler, "own_bound", law):
        own = own_bound(n_actions, max_shifts, eta, rounds)
        return None if own is None else own + deviation
    distance = _distance_from_ideal(sampler, n_actions, max_shifts, law)
    price = 0.0 if law is None else bounds.constraint_price(law.prior)
    if distance is None or price == math.inf or (eta is None and has_finite_choice(sampler, law)):
        return None
    growth = distance if eta is None else distance + eta / 8
    if distance > 0 and growth >= 1:  # no round's regret exceeds 1 anyway, so such a bound would never say anything
        return None
    if ideal is None and eta is not None:
        ideal = bounds.ideal(n_actions, max_shifts, eta, rounds, price=price)
    elif ideal is None:
        ideal = bounds.adahedge_in_advance(n_actions, max_shifts, rounds, price=price)
    return ideal + rounds * distance + deviation
