"""Playing a forecaster, and then its rivals on the same losses."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import continuum
import finite
from experiments import catalogue
from experiments.game import Game, play_game, rounds_table
from experiments.single_run import hindsight, turns
from experiments.single_run.turns import Round, Turn
from experiments.support.parallel import Progress
from experiments.table import LossTable
from finite.core.interrupts import checkpoint
from finite.core.jit import Floats, Ints

_LONGEST_EXACT = 2000  # rounds, for the best sequence, which takes n² / 2 passes
_GRID = 500
ADAHEDGE, AVERAGE, BLEND = "adahedge", "average", "blend"


class Match(NamedTuple):
    """A forecaster and its rivals, once all have played."""

    name: str
    forecaster: finite.Forecaster
    rivals: list[str]
    game: Game  # the forecaster's own
    rounds: pd.DataFrame  # a row for each player and round
    earlier_rounds: int  # that the forecaster had played before these

    @property
    def own_row(self) -> str:
        """The forecaster's name in ``rounds``."""
        return BLEND if finite.Blend.of(self.forecaster) else self.name


def comparator_grid(forecaster: Any, n: int, grid: int | None) -> int | None:
    """The blocks between which the best sequence may switch: ``grid``, or a coarse default for a long game."""
    if grid is None and isinstance(forecaster, finite.FixedShare | continuum.FixedShare) and n > _LONGEST_EXACT:
        return _GRID
    return grid


def play_rounds(
    rounds: Sequence[Round], table: LossTable | None, play: Callable[[int, Round], Turn], tick: Callable[[], object]
) -> list[Turn]:
    """``play(t, round)`` for each round. An error about what is available names its round."""
    played = []
    for t, round_ in enumerate(rounds):
        checkpoint()
        try:
            played.append(play(t, round_))
        except finite.NoLegalVectorError as error:
            label = table.rounds[t] if table else t
            raise finite.NoLegalVectorError(
                f"in the round {label}, {error}; loosen the constraint, or leave out --unavailable"
            ) from None
        tick()
    return played


def _paid(judge: finite.Forecaster, played: Sequence[Turn], vectors: Sequence[Ints]) -> Floats:
    """Each round's loss, of the judge's kind. A turn with no vector of its own plays the tasks that ``vectors`` do."""
    paid = []
    for turn, vector in zip(played, vectors):
        losses = np.repeat(turn.task_losses[:, None], judge.space.n_actions, axis=1)
        paid.append(judge.loss(vector if turn.vector is None else turn.vector, losses))
    return np.array(paid)


def _completed(round_: Round, turn: Turn, idle: int | None) -> Floats:
    """The round's losses, with an unavailable action charged what the forecaster paid at that task."""
    if round_.available is None:
        return round_.losses
    paid = turn.task_losses
    if idle is not None:  # where it paid nothing, the others' mean
        paid = np.where(turn.vector == idle, np.nanmean(round_.losses, axis=1), paid)
    return np.where(np.isnan(round_.losses), paid[:, None], round_.losses)


class _Player(NamedTuple):
    """Plays the rounds of one run, for the forecaster and then for each rival."""

    judge: finite.Forecaster  # the forecaster, whose kind of loss and of comparator all are held to
    table: LossTable | None
    rounds: list[Round]
    tick: Callable[[], object]

    @property
    def bounds_hold(self) -> bool:
        """They do not cover what was clipped."""
        return self.table is None or self.table.unclipped_losses is self.table.losses

    def own_game(self, grid: int | None, first_play: Ints | None) -> tuple[Game, list[Turn]]:
        judge, table, blend, is_new = self.judge, self.table, finite.Blend.of(self.judge), not self.judge.rounds

        def play(t: int, round_: Round) -> Turn:
            if blend and table and round_.rows:
                return turns.blend(blend, round_.rows, table)
            return turns.pick(judge, round_, True, None if t else first_play)

        played = play_rounds(self.rounds, table, play, self.tick)
        history = [_completed(round_, turn, judge.space.idle) for round_, turn in zip(self.rounds, played)]
        best = hindsight.comparator(judge, history, grid)
        paid = _paid(judge, played, self._vectors(played))
        expected = paid if blend else np.array([turn.expected_loss for turn in played])
        bound = np.array([turn.bound for turn in played]) if is_new and (blend or self.bounds_hold) else math.nan
        return Game(rounds_table(paid, expected, bound, best), history, best), played

    def _vectors(self, own: Sequence[Turn]) -> list[Ints]:
        """The forecaster's; or for a blend, one that plays every task."""
        every_task = np.zeros(self.judge.space.n_tasks, dtype=np.int64)
        return [turn.vector for turn in own if turn.vector is not None] or [every_task] * len(self.rounds)

    def average(self, own: Sequence[Turn], best: finite.Comparator) -> pd.DataFrame:
        table = self.table
        assert table is not None
        played = [turns.average(round_.rows, table) for round_ in self.rounds if round_.rows]
        paid = _paid(self.judge, played, self._vectors(own))
        return rounds_table(paid, math.nan, math.nan, best)

    def rival(self, rival: finite.Forecaster, best: finite.Comparator) -> pd.DataFrame:
        """AdaHedge has an expected loss if the loss is a sum over tasks, and a bound if the best is also one vector."""
        has_expected = isinstance(rival, finite.Hedge) and not isinstance(self.judge, finite.GlobalHedge)
        has_bound = has_expected and not isinstance(self.judge, finite.FixedShare) and self.bounds_hold
        played = play_rounds(self.rounds, self.table, lambda _, one: turns.pick(rival, one, has_expected), self.tick)
        expected, bound = np.array([(turn.expected_loss, turn.bound if has_bound else math.nan) for turn in played]).T
        return rounds_table(_paid(self.judge, played, self._vectors(played)), expected, bound, best)


def play_match(
    name: str,
    forecaster: finite.Forecaster,
    source: LossTable | str,
    n_rounds: int,
    seed: int,
    grid: int | None,
    progress: Progress,
    first_play: Ints | None = None,
) -> tuple[Match, list[Turn]]:
    """As ``play_beside_rivals``, with what the forecaster did in each round of a table."""
    own_row, earlier_rounds = BLEND if finite.Blend.of(forecaster) else name, forecaster.rounds
    rivals = [rival for rival in (ADAHEDGE, *catalogue.BASELINES) if rival != own_row]
    total = n_rounds * (1 + len(rivals))
    done = itertools.count(1)

    def tick() -> None:
        progress(next(done), total)

    if grid is not None and not isinstance(forecaster, finite.FixedShare):
        raise ValueError("grid coarsens the comparator of FixedShare alone; leave it out")
    grid = comparator_grid(forecaster, n_rounds, grid)
    own: list[Turn] = []
    if isinstance(source, LossTable):
        player = _Player(forecaster, source, turns.rounds_of(source)[:n_rounds], tick)
        game, own = player.own_game(grid, first_play)
    else:
        game = play_game(forecaster, source, n_rounds, seed, grid, tick, continuing=True, first_play=first_play)
        player = _Player(forecaster, None, [Round(losses, losses) for losses in game.history], tick)

    parts = {own_row: game.table}
    if (log := player.table and player.table.log) and log.has_forecasts and log.loss:
        parts[AVERAGE] = player.average(own, game.comparator)
    for rival in rivals:
        other = catalogue.finite_forecaster(rival, forecaster.space, n_rounds, {}, np.random.SeedSequence([seed, 2]))
        parts[rival] = player.rival(other, game.comparator)
    rounds = pd.concat(parts, names=["forecaster"]).reset_index("forecaster").reset_index(drop=True)
    return Match(name, forecaster, list(parts)[1:], game, rounds, earlier_rounds), own


def play_beside_rivals(
    name: str,
    forecaster: finite.Forecaster,
    source: LossTable | str,
    n_rounds: int,
    seed: int,
    grid: int | None,
    progress: Progress,
    first_play: Ints | None = None,
) -> Match:
    """Play ``forecaster`` on a table or against a named opponent, and replay its losses to each rival.

    The forecaster may have played before, while the rivals start afresh. ``first_play`` is a vector that it has
    already drawn for the first of these rounds.
    """
    return play_match(name, forecaster, source, n_rounds, seed, grid, progress, first_play)[0]
