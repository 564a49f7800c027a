"""Getting the draws under test: a batch, single draws as a game asks for them, or replays; and what they cost."""

import math
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from continuum.law import Gibbs
from continuum.measurement.clock import Stopwatch
from continuum.model.draws import Draws
from continuum.model.loss import PiecewiseConstant
from continuum.samplers.base import checked_sampler, draw, lives_through_game
from continuum.samplers.replay import Replayed
from continuum.samplers.smc import DegeneracyWarning
from finite.core import checks
from finite.core.jit import Floats
from finite.core.streams import own_generator
from finite.core.warned import collected_warnings

#: How often a sampler that learns is trained anew, by default.
TRAININGS = 8
_FEWEST_SINGLES = 500
_BATCHES = 5
_PATIENCE = 0.5  # seconds spent on first draws, after which two are enough


def as_plain_sampler(sampler: Any, losses: Iterable[PiecewiseConstant] | None, rates: ArrayLike | None) -> Any:
    """``sampler`` itself, or its replays if it lives through a game. A plain sampler has no use for the game."""
    is_living = lives_through_game(checked_sampler(sampler))
    return Replayed(sampler, losses, rates, allow_illegal=True) if is_living else sampler


def is_replayed(sampler: Any) -> bool:
    return bool(getattr(sampler, "replays_game", False))


def learns(sampler: Any) -> bool:
    """Whether ``sampler`` trains something at random for each law, and keeps it with that law."""
    return bool(getattr(sampler, "learns", False))


def notes_on_replays(sampler: Any) -> tuple[str, ...]:
    if not is_replayed(sampler):
        return ()
    if sampler.losses is None:
        return ("each draw ends a replay of the law's loss in equal rounds; pass losses= to replay the real game",)
    return (f"each draw ends a replay of its own of the {len(sampler.losses):,} rounds",)


def _independent(draws: Draws) -> Draws:
    if draws.weights is not None and len(draws) and np.ptp(draws.weights) > 0:
        raise ValueError(
            "draws with unequal weights cannot be judged: a population's particles are related, and the tests need "
            "independent draws. Pick one particle by weight from each of many runs, or pass the sampler itself"
        )
    return draws


def ready(draws: Draws) -> Draws:
    """``draws``, unless they are too few to judge, or a weighted population."""
    if len(draws) < 2:
        raise ValueError(f"at least 2 draws are needed, got {len(draws)}")
    return _independent(draws)


def quiet_filters() -> AbstractContextManager[Any]:
    """Hold back a filter's warning that its draws may be poor, since we are about to find out."""
    return collected_warnings(DegeneracyWarning)


def batch(sampler: Any, law: Gibbs, size: int, rng: np.random.Generator) -> Draws:
    """One call's draws. Illegal ones are let through, for the verdict to name."""
    return _independent(draw(sampler, law, size, rng, allow_illegal=True))


def log_estimates(draws: Draws) -> Floats:
    """log W_hat of every run behind ``draws``, which must have ``log_normalizers``. A run that died has ``-inf``."""
    n_dead = int(np.sum(draws.diagnostics.get("dead_runs", 0)))
    return np.append(np.asarray(draws.log_normalizers), np.full(n_dead, -np.inf))


def count_of_singles(sampler: Any, size: int, singles: int | None) -> int:
    """How many single draws go with a batch of ``size``. None do for replays, each of which is a game already."""
    if singles is None:
        singles = min(size, max(_FEWEST_SINGLES, size // 4))
    elif checks.whole("singles", singles) == 1:
        raise ValueError("singles must be at least 2, or 0 to judge the batch alone")
    return 0 if is_replayed(sampler) else singles


def _depends_on_earlier_calls(sampler: Any, law: Gibbs, rng: np.random.Generator) -> bool:
    """Whether one seed gives another draw on a ``law`` that has been used than on a new copy of it."""
    seed = int(rng.integers(2**63))
    used, new = (batch(sampler, copy, 1, np.random.default_rng(seed)) for copy in (law, law.replace()))
    return not (np.array_equal(used.shifts, new.shifts) and np.array_equal(used.actions, new.actions))


def single_draws(
    sampler: Any, law: Gibbs, count: int, rng: np.random.Generator, trained: Sequence[Gibbs] = ()
) -> list[Draws]:
    """``count`` calls with ``size=1``, once ``law`` has been used for a batch.

    A game also hands over a new law in every round. So does this, unless it makes no difference to the draw. A sampler
    that learns would be trained for each draw, so it shares a few copies of the law: the ``trained`` ones, if any.
    """
    if count and learns(sampler):
        copies = trained or [law.replace() for _ in range(TRAININGS)]
        return [batch(sampler, copies[i * len(copies) // count], 1, rng) for i in range(count)]
    if count and _depends_on_earlier_calls(sampler, law, rng):
        return [batch(sampler, law.replace(), 1, rng) for _ in range(count)]
    return [batch(sampler, law, 1, rng) for _ in range(count)]


class Costed(NamedTuple):
    """One call's draws, and what it cost for each of them. A cost that is not known is NaN."""

    draws: Draws
    seconds: float = math.nan
    evaluations: float = math.nan


class Collected(NamedTuple):
    """All that :func:`measure` asks of a sampler."""

    batches: list[Costed]
    #: Single draws from copies of the law that had no tables yet.
    firsts: list[Costed]
    singles: list[Draws]
    #: The number of batches if each had a training of its own, and otherwise 0.
    trainings: int = 0


def _costed(sampler: Any, law: Gibbs, size: int, rng: np.random.Generator) -> Costed:
    before = getattr(law.loss, "evaluations", math.nan)
    with Stopwatch() as watch:
        draws = batch(sampler, law, size, rng)
    return Costed(draws, watch.seconds / size, (getattr(law.loss, "evaluations", math.nan) - before) / size)


def _even_parts(size: int, count: int) -> list[int]:
    return [len(part) for part in np.array_split(np.arange(size), min(count, size))]


def collect(sampler: Any, law: Gibbs, size: int, singles: int, trainings: int, rng: np.random.Generator) -> Collected:
    """``size`` draws in a few batches, after untimed draws that compile kernels and build the law's tables.

    A sampler that learns makes each of ``trainings`` batches on a new copy of the law, with its training on the clock.
    """
    warm_up = Costed(batch(sampler, law, 1, rng))
    if is_replayed(sampler):  # each costs a whole game, so even the first is kept; and each starts from nothing
        kept = [warm_up] if size > 2 else []
        batches = [_costed(sampler, law, part, rng) for part in _even_parts(size - len(kept), _BATCHES)]
        return Collected(kept + batches, batches, [])
    batch(sampler, law, 2, np.random.default_rng(0))  # a batch may run other kernels than one draw
    parts = _even_parts(size, trainings if learns(sampler) else _BATCHES)
    laws = [law.replace() if learns(sampler) else law for _ in parts]
    batches = [_costed(sampler, own_law, part, rng) for own_law, part in zip(laws, parts)]
    # However many single and first draws there are, the rest of the measurement gets the same random numbers.
    random = own_generator(rng)
    single_ones = single_draws(sampler, law, singles, random, laws)
    firsts: list[Costed] = []
    while len(firsts) < 2 or (len(firsts) < _BATCHES and sum(first.seconds for first in firsts) < _PATIENCE):
        firsts.append(_costed(sampler, law.replace(), 1, random))
    return Collected(batches, firsts, single_ones, len(batches) * learns(sampler))
