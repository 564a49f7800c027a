"""What all continuum forecasters share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from continuum.forecasters import loss_record
from continuum.forecasters.comparators import best_step
from continuum.law import Gibbs
from continuum.model import labels as _labels
from continuum.model.loss import PiecewiseConstant, checked_loss
from continuum.model.running import RunningLoss
from continuum.model.step import StepFunction
from finite import Comparator
from finite.core import checks, store
from finite.core.files import PathLike
from finite.core.jit import Floats


class Forecaster(store.Saved, ABC):
    """Each round: ``step = f.act()``, then ``f.update(loss)``.

    Args:
        n_actions: The number N of actions.
        max_shifts: The most shifts, m, that a step function may have.
    """

    #: What ``update`` takes: "full" for the round's loss function, "bandit" for the loss of the step function played.
    feedback = "full"
    _shown: tuple[str, ...] = ()
    _known_labels: _labels.Labels | None = None  # of the first round that came as a data frame

    def __init__(self, n_actions: int, max_shifts: int) -> None:
        self.n_actions = checks.whole("n_actions", n_actions, 1)
        self.max_shifts = checks.whole("max_shifts", max_shifts)
        sizes = f"a forecaster with {self.n_actions:,} actions and {self.max_shifts:,} shifts"
        checks.fits(32 * (self.n_actions + self.max_shifts), sizes, "use fewer")
        #: The number of rounds played.
        self.rounds = 0

    def __repr__(self) -> str:
        names = ("n_actions", "max_shifts", *self._shown, "rounds")
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    @cached_property
    def _prior_law(self) -> Gibbs:
        """The law before any loss. Every other law of the game is made from it."""
        return Gibbs(RunningLoss.zero(self.n_actions), self.max_shifts, 0.0)

    @property
    def exact(self) -> bool:
        """Whether ``marginals`` and ``expected_loss`` are exact for the law that ``act`` draws from."""
        return True

    @abstractmethod
    def act(self) -> StepFunction:
        """Draw this round's step function."""

    @abstractmethod
    def update(self, loss: Any) -> None:
        """End the round with its loss, whose values lie in [0, 1].

        A refused update changes nothing. After Ctrl-C the forecaster is as it was before the update, or as after it.

        Args:
            loss: A :class:`PiecewiseConstant` for these N actions.
        """

    @abstractmethod
    def marginals(self, points: ArrayLike) -> Floats:
        """The chance that ``act()`` plays each action at each task.

        Args:
            points: Tasks in [0, 1].

        Returns:
            ``(len(points), N)``, with rows that add up to 1.
        """

    @abstractmethod
    def expected_loss(self, loss: PiecewiseConstant) -> float:
        """The mean loss of ``act()``.

        Args:
            loss: One round's loss.
        """

    def loss(self, step: StepFunction, loss: PiecewiseConstant) -> float:
        """What playing a step function costs.

        Args:
            step: The step function played.
            loss: One round's loss.
        """
        return self._read(loss).of(step)

    def bound(self, delta: float | None = None) -> float | None:
        """A bound on the regret so far, or None if none is proved.

        Args:
            delta: The chance that the bound may fail. Without it, the bound is on the expected regret.
        """
        return None

    def comparator(self, losses: Iterable[PiecewiseConstant]) -> Comparator:
        """The best step function in hindsight.

        Args:
            losses: The losses of a game's n rounds.

        Returns:
            The step function as ``play``, its total as ``loss``, and its ``(n,)`` ``round_losses``.
        """
        return best_step(map(self._read, losses), self.n_actions, self.max_shifts)

    def save(self, path: PathLike) -> None:
        """Write the forecaster, with its generator, to one file, atomically. ``continuum.load`` opens it.

        Args:
            path: The file to write, or to replace.
        """
        store.write(path, "continuum", {**self._record(), "n_actions": self.n_actions, "max_shifts": self.max_shifts})

    def _read(self, loss: PiecewiseConstant) -> PiecewiseConstant:
        """Any loss for these actions, checked."""
        _labels.agreed(self._known_labels, checked_loss("loss", loss, self.n_actions).labels)
        return loss

    def _round(self, loss: PiecewiseConstant) -> PiecewiseConstant:
        """One round's loss, checked."""
        return self._read(loss).in_unit_interval()

    def _end_round(self, loss: PiecewiseConstant, **attributes: Any) -> None:
        """Set these attributes and note the labels of ``loss``, in one step that Ctrl-C cannot cut in two."""
        vars(self).update(attributes, _known_labels=_labels.agreed(self._known_labels, loss.labels))

    def _record(self) -> dict[str, Any]:
        record = super()._record()
        if self._known_labels is not None:
            record["labels"] = self._known_labels._asdict()
        return record

    def _restore(self, record: dict[str, Any]) -> None:
        super()._restore(record)
        self._known_labels = _labels.rebuild(record.get("labels"))


class Accumulating(Forecaster):
    """A forecaster that keeps the sum of its losses. Its memory grows only with their distinct breaks."""

    def __init__(self, n_actions: int, max_shifts: int) -> None:
        super().__init__(n_actions, max_shifts)
        self._cumulative = RunningLoss.zero(self.n_actions)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        if isinstance(attributes["_cumulative"], PiecewiseConstant):  # pickled when the sum was one loss
            self._cumulative = RunningLoss.from_loss(attributes["_cumulative"])

    def _record(self) -> dict[str, Any]:
        return {**super()._record(), "loss": loss_record.record_running(self._cumulative)}

    def _restore(self, record: dict[str, Any]) -> None:
        super()._restore(record)
        self._cumulative = loss_record.rebuild_running(record["loss"])
