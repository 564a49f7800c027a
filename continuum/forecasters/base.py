"""What all continuum forecasters share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from continuum.forecasters import availability, bounds, constraint_record, loss_record
from continuum.forecasters.availability import Play
from continuum.forecasters.comparators import best_step
from continuum.law import Gibbs
from continuum.model import labels as _labels
from continuum.model.constraints import Available
from continuum.model.loss import Loss, PiecewiseConstant, any_loss
from continuum.model.running import RunningLoss
from continuum.model.step import StepFunction
from finite import Comparator, Constraint
from finite.core import checks, store
from finite.core.files import PathLike
from finite.core.jit import Floats


class Forecaster(store.Saved, ABC):
    """Each round: ``step = f.act()``, then ``f.update(loss)``.

    Args:
        n_actions: The number N of actions.
        max_shifts: The most shifts, m, that a step function may have.
        constraint: What every step function played must obey, as for :class:`Gibbs`.
        action_values: ``(N,)`` increasing numbers, which ``Coherence`` and ``Budget`` read.
    """

    #: What ``update`` takes: "full" for the round's loss function, "bandit" for the loss of the step function played.
    feedback = "full"
    _shown: tuple[str, ...] = ()
    _known_labels: _labels.Labels | None = None  # of the first round that came as a data frame
    #: What there is in this game that no bound covers, so that ``bound`` gives None; or None.
    why_no_bound: str | None = None
    _play: Play | None = None

    def __init__(
        self,
        n_actions: int,
        max_shifts: int,
        *,
        constraint: Constraint | None = None,
        action_values: ArrayLike | None = None,
    ) -> None:
        self.n_actions = checks.whole("n_actions", n_actions, 1)
        self.max_shifts = checks.whole("max_shifts", max_shifts)
        sizes = f"a forecaster with {self.n_actions:,} actions and {self.max_shifts:,} shifts"
        checks.fits(32 * (self.n_actions + self.max_shifts), sizes, "use fewer")
        if constraint is not None or action_values is not None:
            self._prior_law = self._prior_law.replace(constraint=constraint, action_values=action_values)
        #: The number of rounds played.
        self.rounds = 0

    def __repr__(self) -> str:
        constraint = () if self._prior_law.prior.is_plain else ("constraint",)
        names = ("n_actions", "max_shifts", *constraint, *self._shown, "rounds")
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    @cached_property
    def _prior_law(self) -> Gibbs:
        """The law before any loss. Every other law of the game is made from it."""
        return Gibbs(RunningLoss.zero(self.n_actions), self.max_shifts, 0.0)

    @cached_property  # so that a subclass may have an attribute of this name
    def constraint(self) -> Constraint | None:
        """The constraint, as it was given."""
        return self._prior_law.constraint

    @cached_property
    def action_values(self) -> Floats | None:
        """``(N,)``, or None where they were not given."""
        return self._prior_law.action_values

    @property
    def exact(self) -> bool:
        """Whether ``marginals`` and ``expected_loss`` are exact for the law that ``act`` draws from."""
        return True

    @abstractmethod
    def act(self, available: Available | None = None) -> StepFunction:
        """Draw this round's step function. Each call is a new draw from the same law.

        Args:
            available: Which actions may be played where in this round. The draw is then from the law given that only
                those are played. By default all may.

        Raises:
            NoLegalVectorError: If the available actions leave no legal step function.
        """

    @abstractmethod
    def update(self, loss: Any, available: Available | None = None) -> None:
        """End the round with its loss, whose values lie in [0, 1].

        A refused update changes nothing. After Ctrl-C the forecaster is as it was before the update, or as after it.

        Args:
            loss: A :class:`PiecewiseConstant` for these N actions. With ``available``, it may also be a ``(P, N)``
                table of the losses on its pieces, with NaN for what is absent.
            available: As in ``act``. The loss of an absent action is not read: at each task it is charged what the
                last ``act(available)`` paid there, or a new draw if there was none. From then on ``bound`` is None,
                and ``why_no_bound`` says so.
        """

    @abstractmethod
    def marginals(self, points: ArrayLike, available: Available | None = None) -> Floats:
        """The chance that ``act()`` plays each action at each task.

        Args:
            points: Tasks in [0, 1].
            available: As in ``act``.

        Returns:
            ``(len(points), N)``, with rows that add up to 1.
        """

    @abstractmethod
    def expected_loss(self, loss: Loss | ArrayLike, available: Available | None = None) -> float:
        """The mean loss of ``act()``.

        Args:
            loss: One round's loss, as in ``update``.
            available: As in ``act``.
        """

    def loss(self, step: StepFunction, loss: Loss | ArrayLike, available: Available | None = None) -> float:
        """What playing a step function costs.

        Args:
            step: The step function played.
            loss: One round's loss, as in ``update``.
            available: As in ``act``. A step function that plays an absent action is refused.
        """
        paid = self._read(loss, available).of(step)
        restriction = availability.checked(available, self.n_actions)
        if restriction and PiecewiseConstant(restriction.breaks, ~restriction.allowed).of(step) > checks.ROUNDING:
            raise ValueError(f"{step!r} plays an action that is not available; draw it by act(available)")
        return paid

    def bound(self, delta: float | None = None) -> float | None:
        """A bound on the regret so far, or None if none is proved.

        Args:
            delta: The chance that the bound may fail. Without it, the bound is on the expected regret.
        """
        return None

    def comparator(self, losses: Iterable[Loss]) -> Comparator:
        """The best legal step function in hindsight.

        Args:
            losses: The losses of a game's n rounds.

        Returns:
            The step function as ``play``, its total as ``loss``, and its ``(n,)`` ``round_losses``.
        """
        law = self._prior_law
        return best_step(map(self._read, losses), self.n_actions, self.max_shifts, law.constraint, law.action_values)

    def save(self, path: PathLike) -> None:
        """Write the forecaster, with its generator, to one file, atomically. ``continuum.load`` opens it.

        Args:
            path: The file to write, or to replace.
        """
        store.write(path, "continuum", {**self._record(), "n_actions": self.n_actions, "max_shifts": self.max_shifts})

    @property
    def _price(self) -> float:
        """What the constraint adds to the complexity in the bounds of exponential weights."""
        return bounds.constraint_price(self._prior_law.prior)

    def _need_table(self) -> None:
        """Refuse a constraint under which the law has no table."""
        if not self._prior_law.has_table:
            raise ValueError(
                f"{type(self).__name__} takes Escalation, Coherence, Transitions and Available, under which the law "
                f"has a table, but got {self.constraint!r}; Hedge plays under every constraint"
            )

    def _read(self, loss: Loss | ArrayLike, available: Available | None = None) -> PiecewiseConstant:
        """Any loss for these actions, checked, as breaks and values."""
        return self._read_any(availability.as_loss(loss, available)).piecewise()

    def _read_any(self, loss: Loss) -> Loss:
        _labels.agreed(self._known_labels, any_loss("loss", loss, self.n_actions).labels)
        return loss

    def _round(self, loss: Loss, available: Available | None = None) -> Any:
        """One round's loss as it is learnt from: checked, and with absent actions charged."""
        restriction = availability.checked(available, self.n_actions)
        observed = self._observed(loss, restriction)
        if restriction is None:
            return observed
        return availability.charged(observed, restriction, self._played(restriction))

    def _observed(self, loss: Loss, restriction: Available | None) -> Loss:
        """What this kind of forecaster takes from a round's loss. Where an action is present, it lies in [0, 1]."""
        read = self._read(loss)
        return (read if restriction is None else availability.present_only(read, restriction)).in_unit_interval()

    def _playing(self, step: StepFunction, available: Available | None, **attributes: Any) -> StepFunction:
        """Note that ``act(available)`` gives ``step``, and set these attributes."""
        vars(self).update(attributes, _play=Play(step, availability.checked(available, self.n_actions)))
        return step

    def _played(self, available: Available | None = None) -> StepFunction:
        """This round's last draw, if just these actions were available to it; and else a new one."""
        if self._play is not None and self._play.available == available:
            return self._play.step
        return self._act(available)

    def _act(self, available: Available | None) -> StepFunction:
        """``act(available)``, also for a subclass whose ``act`` takes no argument."""
        return self.act() if available is None else self.act(available)

    def _end_round(self, loss: Loss, **attributes: Any) -> None:
        """Set these attributes and note the labels of ``loss``, in one step that Ctrl-C cannot cut in two."""
        if self._play is not None and self._play.available is not None:
            attributes["why_no_bound"] = self.why_no_bound or availability.WHY_NO_BOUND
        vars(self).update(attributes, _play=None, _known_labels=_labels.agreed(self._known_labels, loss.labels))

    def _record(self) -> dict[str, Any]:
        record = super()._record()
        if self._known_labels is not None:
            record["labels"] = self._known_labels._asdict()
        return record | {
            "constraint": constraint_record.record(self._prior_law.prior),
            "play": self._play and self._play.record(),
            "why_no_bound": self.why_no_bound,
        }

    def _restore(self, record: dict[str, Any]) -> None:
        super()._restore(record)
        self._known_labels = _labels.rebuild(record.get("labels"))
        self._play = Play.restored(record["play"]) if record.get("play") else None
        self.why_no_bound = record.get("why_no_bound")


class Accumulating(Forecaster):
    """A forecaster that keeps the sum of its losses. Its memory grows only with their distinct breaks."""

    @cached_property
    def _cumulative(self) -> RunningLoss:
        """The sum of no losses, until the first round sets it."""
        return RunningLoss.zero(self.n_actions)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        if isinstance(self._cumulative, PiecewiseConstant):  # pickled when the sum was one loss
            self._cumulative = RunningLoss.from_loss(self._cumulative)

    def _record(self) -> dict[str, Any]:
        return {**super()._record(), "loss": loss_record.record_running(self._cumulative)}

    def _restore(self, record: dict[str, Any]) -> None:
        super()._restore(record)
        self._cumulative = loss_record.rebuild_running(record["loss"])
