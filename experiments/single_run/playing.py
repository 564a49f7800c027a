"""Playing a forecaster, and then the baselines on the same losses."""

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import continuum
import finite
from experiments import catalogue
from experiments.game import Game, Tick, play_game, rounds_table
from experiments.single_run import hindsight, one_round
from experiments.single_run.one_round import Round, Turn, play_each
from experiments.single_run.units import check_totals_fit
from experiments.support.parallel import Progress
from experiments.table import LossTable
from finite.core.jit import Floats, Ints

_LONGEST_EXACT = 2000  # rounds, for the best sequence, which takes n² / 2 passes
_GRID = 500
ADAHEDGE, AVERAGE, BLEND = "adahedge", "average", "blend"


class _Match(NamedTuple):
    name: str
    forecaster: finite.Forecaster
    rivals: list[str]  # the baselines' names
    game: Game  # the forecaster's own
    rounds: pd.DataFrame  # a row for each player and round
    earlier_rounds: int  # that the forecaster had played before these


class Match(_Match):
    """A forecaster and the baselines, once all have played."""

    #: What the forecaster did in each round of a table. It is no field, since programs unpack the others.
    turns: Sequence[Turn] = ()

    @property
    def own_row(self) -> str:
        """The forecaster's name in ``rounds``."""
        return BLEND if finite.Blend.of(self.forecaster) else self.name


def comparator_grid(forecaster: Any, n: int, grid: int | None) -> int | None:
    """The blocks between which the best sequence may switch: ``grid``, or a coarse default for a long game."""
    if grid is None and isinstance(forecaster, finite.FixedShare | continuum.FixedShare) and n > _LONGEST_EXACT:
        return _GRID
    return grid


def _paid(forecaster: finite.Forecaster, turns: Sequence[Turn]) -> Floats:
    """Each round's loss, of the kind that the forecaster is judged by. A turn with no vector plays every task."""
    space, paid = forecaster.space, []
    for turn in turns:
        vector = np.zeros(space.n_tasks, dtype=np.int64) if turn.vector is None else turn.vector
        paid.append(forecaster.loss(vector, np.repeat(turn.task_losses[:, None], space.n_actions, axis=1)))
    return np.array(paid)


def _completed(round_: Round, turn: Turn, idle: int | None) -> Floats:
    """The round's losses, with an unavailable action charged what the forecaster paid at that task."""
    if round_.available is None:
        return round_.losses
    paid = turn.task_losses
    if idle is not None:  # where it paid nothing, the others' mean
        paid = np.where(turn.vector == idle, np.nanmean(round_.losses, axis=1), paid)
    return np.where(np.isnan(round_.losses), paid[:, None], round_.losses)


def _play_table(
    forecaster: finite.Forecaster,
    table: LossTable,
    rounds: list[Round],
    grid: int | None,
    first_play: Ints | None,
    tick: Tick,
) -> tuple[Game, list[Turn]]:
    """As ``play_game``, for losses that may be clipped or unavailable, and for a blend."""
    blend = finite.Blend.of(forecaster)
    has_bound = not forecaster.rounds and (blend or not _is_clipped(table))

    def play(round_: Round) -> Turn:
        if blend:
            return one_round.blend(blend, round_, table)
        return one_round.pick(forecaster, round_, first_play if round_ is rounds[0] else None)

    turns = play_each(rounds, play, tick)
    history = [_completed(round_, turn, forecaster.space.idle) for round_, turn in zip(rounds, turns)]
    best, paid = hindsight.comparator(forecaster, history, grid), _paid(forecaster, turns)
    expected, bound = np.array([(turn.expected_loss, turn.bound) for turn in turns]).T
    results = rounds_table(paid, paid if blend else expected, bound if has_bound else math.nan, best)
    return Game(results, history, best), turns


def _is_clipped(source: LossTable | str) -> bool:
    """No bound covers what was clipped."""
    return isinstance(source, LossTable) and source.unclipped_losses is not source.losses


def play_match(
    name: str,
    forecaster: finite.Forecaster,
    source: LossTable | str,
    n_rounds: int,
    seed: int,
    grid: int | None,
    progress: Progress,
    first_play: Ints | None = None,
) -> Match:
    """Play ``forecaster`` on a table or against a named opponent, and replay its losses to each baseline.

    The forecaster may have played before, while the baselines are new. ``first_play`` is a vector that it has
    already drawn for the first of these rounds.
    """
    own_row, earlier_rounds = BLEND if finite.Blend.of(forecaster) else name, forecaster.rounds
    baselines = [other for other in (ADAHEDGE, *catalogue.BASELINES) if other != own_row]
    done = itertools.count(1)

    def tick() -> None:
        progress(next(done), n_rounds * (1 + len(baselines)))

    if grid is not None and not isinstance(forecaster, finite.FixedShare):
        raise ValueError("grid coarsens the comparator of FixedShare alone; leave it out")
    grid = comparator_grid(forecaster, n_rounds, grid)
    if isinstance(source, LossTable):
        check_totals_fit(source)
        rounds = one_round.rounds_of(source)[:n_rounds]
        game, own_turns = _play_table(forecaster, source, rounds, grid, first_play, tick)
    else:
        game = play_game(forecaster, source, n_rounds, seed, grid, tick, continuing=True, first_play=first_play)
        rounds, own_turns = [Round(t, losses, losses) for t, losses in enumerate(game.history)], []

    parts = {own_row: game.table}
    if isinstance(source, LossTable) and source.log and source.log.has_forecasts and source.log.loss:
        # It plays the tasks that the forecaster did.
        turns = [one_round.average(one, source)._replace(vector=own.vector) for one, own in zip(rounds, own_turns)]
        parts[AVERAGE] = rounds_table(_paid(forecaster, turns), math.nan, math.nan, game.comparator)
    for other in baselines:
        player = catalogue.finite_forecaster(other, forecaster.space, n_rounds, {}, np.random.SeedSequence([seed, 2]))
        # AdaHedge has an expected loss if the loss is a sum over tasks, and a bound if the best is also one vector.
        has_expected = other == ADAHEDGE and not isinstance(forecaster, finite.GlobalHedge)
        has_bound = has_expected and not isinstance(forecaster, finite.FixedShare) and not _is_clipped(source)
        turns = play_each(rounds, partial(one_round.pick, player, with_expected=has_expected), tick)
        expected, bound = np.array([(turn.expected_loss, turn.bound if has_bound else math.nan) for turn in turns]).T
        parts[other] = rounds_table(_paid(forecaster, turns), expected, bound, game.comparator)
    results = pd.concat(parts, names=["forecaster"]).reset_index("forecaster").reset_index(drop=True)
    if isinstance(source, LossTable):  # a bound that overflows says nothing
        results["bound"] = results["bound"].where(np.isfinite(source.regret_in_units(results["bound"])))
    match = Match(name, forecaster, list(parts)[1:], game, results, earlier_rounds)
    match.turns = own_turns
    return match
