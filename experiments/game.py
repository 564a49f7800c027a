"""The game loop, for any forecaster and opponent."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import continuum
import finite
from experiments.problems import Problem, opponents
from experiments.problems.opponents import AnyForecaster, Opponent
from experiments.reading import read_losses
from finite.core import checks
from finite.core.interrupts import checkpoint
from finite.core.jit import Floats
from finite.core.labels import Labels
from finite.core.streams import RngLike

_BYTES_PER_ROUND = 300  # that a game keeps, besides the losses
Tick = Callable[[], object]


class _Round(NamedTuple):
    paid: float
    expected: float
    bound: float


class Game(NamedTuple):
    """A finished game: the table that ``play`` returns, each round's losses, and the best play in hindsight."""

    table: pd.DataFrame
    history: list[Any]
    comparator: finite.Comparator


def is_continuum_history(source: Any) -> bool:
    """Whether ``source`` lists the rounds' losses as functions on [0, 1]."""
    return isinstance(source, list | tuple) and bool(source) and isinstance(source[0], continuum.Loss)


def thinned(table: pd.DataFrame, points: int = 50) -> pd.DataFrame:
    """At most that many evenly spaced rounds, with the first and the last."""
    if len(table) <= points:
        return table
    return table.iloc[np.unique(np.linspace(0, len(table) - 1, points).round().astype(int))]


def _fixed_losses(source: Any, on_continuum: bool) -> Any:
    """A sequence of rounds' losses from a Problem, a list of continuum losses, or anything that read_losses takes."""
    if isinstance(source, Problem):
        if not on_continuum:
            raise ValueError(f"{source.name} is a game on the continuum, and needs a forecaster from continuum")
        return source.losses
    if is_continuum_history(source):
        return source
    table = read_losses(source)
    return table.on_continuum() if on_continuum else table.losses


def _opponent(forecaster: AnyForecaster, source: Any, n_rounds: int | None, rng: RngLike) -> tuple[Opponent, int]:
    """The function that gives each round's losses, and the number of rounds."""
    rounds = None if n_rounds is None else checks.whole("n_rounds", n_rounds, 1)
    if isinstance(source, str) or callable(source):
        if rounds is None:
            raise ValueError(f"n_rounds is needed to play against {source!r}; for a file, pass read_losses(path)")
        size = _BYTES_PER_ROUND
        if isinstance(forecaster, finite.Forecaster):
            size += 8 * forecaster.space.n_tasks * forecaster.space.n_actions
        checks.fits(rounds * size, f"the losses and results of {rounds:,} rounds", "play fewer rounds")
        if isinstance(source, str):
            return opponents.opponent(source, forecaster, rounds, rng), rounds
        return source, rounds
    losses = _fixed_losses(source, isinstance(forecaster, continuum.Forecaster))
    if rounds is not None and rounds > len(losses):
        raise ValueError(f"n_rounds={rounds} is more than the {len(losses)} rounds of losses given")
    return (lambda t, marginals: losses[t]), rounds or len(losses)


def _check(forecaster: Any, grid: int | None, continuing: bool) -> None:
    if not isinstance(forecaster, AnyForecaster):
        raise ValueError(f"forecaster must be a finite or continuum Forecaster, such as Hedge, got {forecaster!r}")
    if forecaster.rounds and not continuing:
        raise ValueError(f"the forecaster has already played {forecaster.rounds} rounds; regret needs a new one")
    if not isinstance(forecaster, finite.FixedShare | continuum.FixedShare):
        if grid is not None:
            raise ValueError("grid coarsens the comparator of FixedShare alone; leave it out")
    elif forecaster.switches is None:
        raise ValueError("regret needs a number of switches to compare with; build FixedShare with switches=")


def _play_round(forecaster: Any, played: Any, losses: Any, integrable: Any, with_expected: bool) -> _Round:
    """The forecaster learns from ``losses``, and pays by ``integrable``. Only for a function loss do they differ."""
    paid = forecaster.loss(played, integrable)
    expected = forecaster.expected_loss(integrable) if with_expected and forecaster.exact else math.nan
    forecaster.update(paid if forecaster.feedback == "bandit" else losses)
    if not forecaster.exact:  # it may have turned approximate during the update
        expected = math.nan
    bound = forecaster.bound()
    return _Round(paid, expected, math.nan if bound is None else bound)


def rounds_table(
    paid: Floats, expected: Floats | float, bound: Floats | float, best: finite.Comparator
) -> pd.DataFrame:
    """The table that :func:`play` returns, from each round's figures. A single NaN stands for a column of them."""
    return pd.DataFrame(
        {
            "round": np.arange(1, len(paid) + 1),
            "loss": paid,
            "expected_loss": expected,
            "best_loss": best.round_losses,
            "regret": np.cumsum(paid - best.round_losses),
            "expected_regret": np.cumsum(expected - best.round_losses),
            "bound": bound,
            "best_is_exact": best.exact,
        }
    )


def play_game(
    forecaster: Any,
    source: Any,
    n_rounds: int | None,
    rng: RngLike,
    grid: int | None,
    tick: Tick | None = None,
    *,
    expected_every: int = 1,
    continuing: bool = False,
    first_play: Any = None,
) -> Game:
    """As ``play``, but with the losses and the comparator beside the table. ``tick()`` is called after each round.

    A forecaster that is ``continuing`` may have played before. Regret is then over these rounds alone, and has no
    bound. ``first_play`` is played in the first round instead of a new draw.
    """
    _check(forecaster, grid, continuing)
    every = checks.whole("expected_every", expected_every)
    has_played = forecaster.rounds > 0
    adversary, n = _opponent(forecaster, source, n_rounds, rng)
    history: list[Any] = []
    rounds: list[_Round] = []
    labels = Labels()
    integrable = source.with_integrals().losses if isinstance(source, Problem) else None
    if isinstance(source, Problem) and not source.is_piecewise:
        for notice in source.notices():
            warnings.warn(notice, stacklevel=3)
    for t in range(n):
        checkpoint()
        losses = adversary(t, forecaster.marginals)
        if integrable:
            history.append(integrable[t])
        elif isinstance(forecaster, finite.Forecaster) and hasattr(losses, "columns"):
            in_order, labels = labels.aligned(losses, forecaster.space.checked_round(losses))
            history.append(np.array(in_order))
            if forecaster.feedback == "bandit":  # it is never shown a table, and so knows no labels
                losses = in_order
        else:  # an array is copied, since the opponent may write the next round's losses into it
            history.append(losses if isinstance(losses, continuum.Loss) else np.array(losses))
        played = first_play if t == 0 and first_play is not None else forecaster.act()
        with_expected = every > 0 and (t + 1) % every == 0
        rounds.append(_play_round(forecaster, played, losses, integrable[t] if integrable else losses, with_expected))
        if tick:
            tick()
    best = forecaster.comparator(history) if grid is None else forecaster.comparator(history, grid=grid)
    paid, expected, bound = np.array(rounds, dtype=float).T
    return Game(rounds_table(paid, expected, math.nan if has_played else bound, best), history, best)


def play(
    forecaster: AnyForecaster,
    opponent: Any,
    n_rounds: int | None = None,
    rng: RngLike = None,
    grid: int | None = None,
    *,
    expected_every: int = 1,
) -> pd.DataFrame:
    """Play a whole game.

    Args:
        forecaster: A finite or continuum forecaster that has not played yet.
        opponent: A name in ``OPPONENTS``, a function ``(t, marginals) -> losses``, or the losses themselves: a
            LossTable, DataFrame, array, list or Problem.
        n_rounds: The length of the game. By default, all of the losses given.
        rng: Seeds a named opponent.
        grid: Coarsens the comparator of ``FixedShare``, whose exact cost is quadratic in the rounds.
        expected_every: Compute the exact expected loss only in every this-many-th round, or with 0 never. On the
            continuum each costs a pass over all the breaks so far. The draws do not depend on it.

    Returns:
        A table with one row for each round. ``loss``, ``expected_loss`` and ``best_loss`` are the round's own; the best
        is the forecaster's comparator over the whole game. ``regret`` and ``expected_regret`` are cumulative, and
        ``bound`` is on the latter. What is skipped, not exact or not proved is NaN, as is ``expected_regret`` from the
        first missing expected loss on. ``best_is_exact`` is False for an approximate comparator.
    """
    return play_game(forecaster, opponent, n_rounds, rng, grid, expected_every=expected_every).table
