"""Where the draws under test come from: a plain sampler, replays of a living one, or ready Draws."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant
from continuum.samplers.base import checked_sampler, lives_through_game
from continuum.samplers.replay import Replayed
from continuum.samplers.smc import DegeneracyWarning
from finite.core.warned import collected_warnings


def as_plain_sampler(sampler: Any, losses: Iterable[PiecewiseConstant] | None, rates: ArrayLike | None) -> Any:
    """``sampler`` itself, or its replays if it lives through a game. A plain sampler has no use for the game."""
    return Replayed(sampler, losses, rates) if lives_through_game(checked_sampler(sampler)) else sampler


def notes_on_replays(sampler: Any) -> tuple[str, ...]:
    if not isinstance(sampler, Replayed):
        return ()
    if sampler.losses is None:
        return ("each draw ends a replay of the law's loss in equal rounds; pass losses= to replay the real game",)
    return (f"each draw ends a replay of its own of the {len(sampler.losses):,} rounds",)


def independent(draws: Draws) -> Draws:
    """``draws``, unless they are too few to judge, or a weighted population."""
    if draws.weights is not None and len(draws) and np.ptp(draws.weights) > 0:
        raise ValueError(
            "draws with unequal weights cannot be judged: a population's particles are related, and the tests need "
            "independent draws. Pick one particle by weight from each of many runs, or pass the sampler itself"
        )
    return draws


def ready(draws: Draws) -> Draws:
    if len(draws) < 2:
        raise ValueError(f"at least 2 draws are needed, got {len(draws)}")
    return independent(draws)


def quiet_filters() -> AbstractContextManager[Any]:
    """Hold back a filter's warning that its draws may be poor, since we are about to find out."""
    return collected_warnings(DegeneracyWarning)
