"""A game's losses with the user's own labels."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from continuum import PiecewiseConstant
from finite.core import checks
from finite.core.jit import Floats, Ints

if TYPE_CHECKING:
    from experiments.reading.decisions import Decisions
    from experiments.reading.log import Log

#: What a label means, however it is spelt: a number, the seconds of a time or date, or text.
Key = float | str
_MOSTLY_EMPTY_LIMIT = 1_000_000  # rounds times tasks, for a finite game in which tasks do not recur


class TableError(ValueError):
    """A table of losses cannot be read as it stands."""


def on_scale(losses: Floats, low: float, high: float) -> Floats:
    """With ``low`` as 0 and ``high`` as 1."""
    return (losses / 2 - low / 2) / (high / 2 - low / 2 or 1.0)  # halves cannot overflow


class Keys(NamedTuple):
    """A key for each label, by which the labels of two files are matched."""

    #: None for an array, whose rounds are only positions.
    rounds: list[Key] | None
    tasks: list[Key]
    actions: list[Key]


class Observed(NamedTuple):
    """How :func:`losses_from` made a table."""

    #: Such as "absolute", "pinball=0.9", or a function's name.
    loss: str
    #: What that measures, in words.
    unit: str
    #: hour, day or week.
    period: str
    #: The label of the round after the last.
    next_round: str
    #: Whether the last round stops earlier in the period than the others.
    last_round_is_partial: bool


@dataclass(frozen=True, eq=False, repr=False)
class LossTable:
    """What :func:`read_losses` and :func:`losses_from` return.

    ``losses`` is the finite game and ``on_continuum()`` the continuum one.

    Attributes:
        rounds: The ``n`` rounds' labels, in order: text for a table, and indices for an array.
        tasks: Likewise for the ``M`` tasks.
        actions: Likewise for the ``N`` actions.
        action_values: ``(N,)``, what constraints see: the values given, or the numbers in the labels, or else 1..N.
        notices: What was assumed in reading, in sentences.
        rescaled: The losses, in the data's own units, that count as 0 and as 1; None if they were taken as they are.
        keys: What each label means, by which the labels of two files are matched.
        observed: The loss, the period and the next round, if the table was made from observations.
        date_order: "day-first", "month-first" or "year-first", if the file's dates proved it.
        decisions: All that the reader worked out. Pass it when you read the next file of the same log.
        log: The rows of observations and forecasts, if the table was made from those.
    """

    rounds: list[Any]
    tasks: list[Any]
    actions: list[Any]
    action_values: Floats
    notices: tuple[str, ...]
    rescaled: tuple[float, float] | None
    # One entry for each (round, task) that is present, sorted by round and then by start.
    _round: Ints
    _task: Ints
    _values: Floats
    _start: Floats
    _end: Floats
    _ticks: dict[float, str]  # labels of places on [0, 1]
    keys: Keys | None = None
    observed: Observed | None = None
    date_order: str | None = None
    decisions: "Decisions | None" = None
    log: "Log | None" = None
    _unscaled: Floats | None = None  # as ``_values``, before any scaling and clipping

    def __repr__(self) -> str:
        return f"LossTable(n_rounds={len(self.rounds)}, n_tasks={len(self.tasks)}, n_actions={len(self.actions)})"

    @property
    def ticks(self) -> dict[float, str]:
        """Places on [0, 1] with their labels, for the axis of a picture."""
        return dict(self._ticks)

    @property
    def from_observations(self) -> bool:
        """Whether :func:`losses_from` made the table."""
        return self.observed is not None

    @property
    def n_entries(self) -> int:
        """How many pairs of a round and a task have losses. The other pairs cost nothing."""
        return len(self._values)

    @property
    def unit(self) -> str | None:
        """What the losses measure before scaling, in words, or None if they were not scaled."""
        if self.observed:
            return self.observed.unit
        return "the file's own units" if self.rescaled else None

    def regret_in_units(self, regret: Any) -> Any:
        """A difference of losses, in the data's own units.

        Args:
            regret: A regret, its standard error or a bound: a number or an array.

        Returns:
            The same, times the width of the scale.
        """
        low, high = self.rescaled or (0.0, 1.0)
        return regret * (high - low)

    def loss_in_units(self, loss: Any, on_continuum: bool = False) -> Any:
        """A total loss over all rounds and tasks, in the data's own units.

        Args:
            loss: The total of scaled losses: a number or an array.
            on_continuum: Whether a round's loss was an integral over [0, 1], and not a sum over the tasks.

        Returns:
            A number, or an array of the same shape.
        """
        low, _ = self.rescaled or (0.0, 1.0)
        extent = float((self._end - self._start).sum()) if on_continuum else self.n_entries
        return self.regret_in_units(loss) + low * extent

    def check_tasks_recur(self) -> None:
        """Refuse a large finite game whose tasks hardly ever come back: it would be slow, and teach nothing."""
        n_rounds, n_tasks = len(self.rounds), len(self.tasks)
        if n_rounds * n_tasks <= _MOSTLY_EMPTY_LIMIT or self.n_entries >= 2 * n_tasks or n_rounds == 1:
            return
        how_many = "no task recurs" if self.n_entries <= n_tasks else "hardly any task recurs"
        remedy = "Group the times, as with --slot 1h" if self.observed else "Check the round and task columns"
        raise TableError(
            f"{how_many}: {n_rounds:,} rounds have {n_tasks:,} different tasks, so a finite forecaster can learn "
            f"nothing. {remedy}, or play on the continuum with ctasks compare"
        )

    def with_actions(self, order: Sequence[int] | Ints) -> "LossTable":
        """The same game with its actions in another order.

        Args:
            order: Indices of actions. ``order[k]`` comes in place k, with its label and its value.
        """
        return dataclasses.replace(
            self._with_columns(lambda columns: columns[:, order]),
            actions=[self.actions[k] for k in order],
            action_values=self.action_values[order],
            keys=self.keys and self.keys._replace(actions=[self.keys.actions[k] for k in order]),
        )

    def _with_columns(self, change: Callable[[Floats], Floats]) -> "LossTable":
        """With that change to each array that has a column for each action."""
        return dataclasses.replace(
            self,
            _values=change(self._values),
            _unscaled=None if self._unscaled is None else change(self._unscaled),
            log=self.log and self.log._replace(rows=self.log.rows._replace(forecasts=change(self.log.rows.forecasts))),
        )

    def with_absent_action(self, label: str) -> "LossTable":
        """The same game with one more forecast, which comes last and is never available.

        Args:
            label: Its name.
        """
        return dataclasses.replace(
            self._with_columns(lambda columns: np.pad(columns, [(0, 0), (0, 1)], constant_values=np.nan)),
            actions=[*self.actions, label],
            action_values=np.append(self.action_values, self.action_values.max() + 1),
            keys=self.keys and self.keys._replace(actions=[*self.keys.actions, label.casefold()]),
        )

    def with_rounds(self, kept: Sequence[int]) -> "LossTable":
        """Some of the rounds, on the same scale.

        Args:
            kept: Their indices, increasing.
        """
        entries = np.isin(self._round, kept)
        keys = self.keys
        if keys and keys.rounds is not None:
            keys = keys._replace(rounds=[keys.rounds[t] for t in kept])
        return dataclasses.replace(
            self,
            rounds=[self.rounds[t] for t in kept],
            _round=np.searchsorted(kept, self._round[entries]),
            _task=self._task[entries],
            _values=self._values[entries],
            _unscaled=None if self._unscaled is None else self._unscaled[entries],
            _start=self._start[entries],
            _end=self._end[entries],
            keys=keys,
        )

    def with_tasks(self, tasks: list[Any], keys: list[Key], places: Sequence[int]) -> "LossTable":
        """The finite game among more tasks, of which the added ones cost nothing.

        Args:
            tasks: The labels of all the tasks.
            keys: A key for each of them.
            places: Where each of this table's tasks stands among them.
        """
        return dataclasses.replace(
            self,
            tasks=tasks,
            _task=np.asarray(places, dtype=np.int64)[self._task],
            keys=self.keys and self.keys._replace(tasks=keys),
        )

    def _dense(self, values: Floats) -> Floats:
        shape = len(self.rounds), len(self.tasks), len(self.actions)
        checks.fits(8 * np.prod(shape, dtype=float), f"losses of shape {shape}", "check the round and task columns")
        dense = np.zeros(shape)
        dense[self._round, self._task] = values
        return checks.read_only(dense)

    @cached_property
    def losses(self) -> Floats:
        """``(n, M, N)``, in [0, 1]. A task that is absent from a round costs nothing; an unavailable action has NaN."""
        return self._dense(self._values)

    @cached_property
    def unclipped_losses(self) -> Floats:
        """As ``losses``, but those that lie outside a fixed scale are below 0 or above 1."""
        if self._unscaled is None or self.rescaled is None:
            return self.losses
        values = on_scale(self._unscaled, *self.rescaled)
        return self.losses if np.array_equal(values, self._values, equal_nan=True) else self._dense(values)

    @property
    def losses_in_units(self) -> Floats:
        """As ``losses``, before any scaling and clipping."""
        return self.losses if self._unscaled is None else self._dense(self._unscaled)

    @cached_property
    def available(self) -> np.ndarray:
        """``(n, M, N)`` booleans: what may be played. All are True, unless the table was read with ``unavailable``."""
        available = np.ones(self.losses.shape, dtype=bool)
        if self.log and self.log.unavailable and self.keys:
            for t, key in enumerate(self.keys.rounds or ()):
                available[t] = self.log.available(self.log.of_round(key, self.keys.tasks), len(self.tasks))
        return checks.read_only(available)

    def on_continuum(self) -> list[PiecewiseConstant]:
        """The game with the tasks laid out on [0, 1].

        Returns:
            A loss for each of the ``n`` rounds. Stretches with no task cost nothing.
        """
        if np.isnan(self._values).any():
            raise TableError("some forecasts are unavailable, and have no loss; read the table without unavailable")
        firsts, out = np.searchsorted(self._round, np.arange(len(self.rounds) + 1)), []
        for part in map(slice, firsts[:-1], firsts[1:]):
            breaks = np.unique(np.concatenate([[0.0, 1.0], self._start[part], self._end[part]]))
            values = np.zeros((len(breaks) - 1, len(self.actions)))
            wide = self._end[part] > self._start[part]
            values[np.searchsorted(breaks, self._start[part][wide])] = self._values[part][wide]
            out.append(PiecewiseConstant(breaks, values))
        return out
