"""What all finite forecasters share."""

import copy
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from finite import _space_record, availability
from finite.availability import Mask
from finite.comparators import Comparator, best_vector
from finite.constraints import Budget
from finite.core import checks, store
from finite.core.files import PathLike
from finite.core.jit import Floats, Ints
from finite.core.labels import NO_LABELS, Labels
from finite.core.streams import RngLike, own_generator
from finite.law import Gibbs
from finite.space import ActionSpace

_UNAVAILABLE = "some actions were unavailable, and the bound is proved only where every legal vector can be played"
_NEW_ACTION = "an action was added during the game, and the bound is proved only for a fixed set of legal vectors"


class Forecaster(store.Saved, ABC):
    """The base of all finite forecasters. Each round is ``x = f.act()``, then ``f.update(losses)``.

    Losses may be data frames. The first that ``update`` sees fixes the order of the tasks and actions, and later ones
    are read by their labels.

    Args:
        space: the legal vectors.
        rng: a seed, a NumPy generator or None.
    """

    #: What ``update`` takes: "full" for the (M, N) losses, "bandit" for the loss of the vector played.
    feedback = "full"
    #: The attributes in its repr.
    _shown: tuple[str, ...] = ()
    _labels = NO_LABELS
    #: What has happened in this game that no bound covers, so that ``bound`` gives None; or None.
    why_no_bound: str | None = None
    #: Why this kind of forecaster refuses unavailable actions, if it does.
    _needs_every_action: str | None = None
    _drew_among_available = False  # in this round's last draw

    def __init__(self, space: ActionSpace, rng: RngLike = None) -> None:
        if not isinstance(space, ActionSpace):
            raise ValueError(f"space must be a finite.ActionSpace, got {space!r}")
        size = space.n_tasks * space.n_actions
        checks.fits(8 * size, f"a table of {size:,} losses", "use fewer tasks or actions")
        self.space = space
        #: The number of rounds played.
        self.rounds = 0
        self._rng = own_generator(rng)

    def __repr__(self) -> str:
        shown = "".join(f"{name}={getattr(self, name)!r}, " for name in self._shown)
        return f"{type(self).__name__}({self.space!r}, {shown}rounds={self.rounds})"

    def _mask(self, available: ArrayLike | None, labels: Labels | None = None) -> Mask | None:
        """What is available, checked and in the known order. None if everything is."""
        if available is None:
            return None
        mask = availability.checked_mask(self.space, available, labels or self._labels)
        if mask is not None and self._needs_every_action:
            raise ValueError(
                f"{type(self).__name__} needs every action to be available, since {self._needs_every_action}; "
                "Hedge does not"
            )
        return mask

    def _mask_of_draw(self, available: ArrayLike | None) -> Mask | None:
        """The same for ``act``, whose draw among fewer vectors no bound covers."""
        mask = self._mask(available)
        self._drew_among_available = mask is not None
        return mask

    def _read_available(self, losses: ArrayLike, available: ArrayLike) -> tuple[Floats, Labels, Mask | None]:
        """Any ``(M, N)`` losses in the known order, with 0 for whatever is absent; the labels; and the mask."""
        table, labels = self.space.aligned(losses, self.space.checked_losses(losses, finite=False), self._labels)
        mask = self._mask(available, labels)
        return self.space.checked_losses(table if mask is None else np.where(mask, table, 0.0)), labels, mask

    def _read_round(self, losses: ArrayLike, available: ArrayLike | None = None) -> tuple[Floats, dict[str, Any]]:
        """A round's checked losses in the known order, absent actions charged; and attributes for ``_end_round``."""
        if available is None:
            table, labels = self.space.aligned(losses, self.space.checked_round(losses), self._labels)
            mask = None
        else:
            table, labels, mask = self._read_available(losses, available)
            table = checks.in_unit_interval("losses", table, slack=checks.rounding_of(losses))
        changes: dict[str, Any] = {"_labels": labels}
        if mask is not None:
            table = np.where(mask, table, availability.mean_played_loss(table, self.marginals(mask)))
        if mask is not None or self._drew_among_available:
            changes.update(why_no_bound=self.why_no_bound or _UNAVAILABLE, _drew_among_available=False)
        return table, changes

    def _read(self, losses: ArrayLike) -> Floats:
        """Any finite ``(M, N)`` losses, checked and in the known order."""
        return self.space.read(losses, self._labels)

    def _end_round(self, **attributes: Any) -> None:
        """Count the round and set these attributes, in one step that Ctrl-C cannot cut in two.

        An update first computes its new state without touching the old, and then calls this.
        """
        vars(self).update(attributes, rounds=self.rounds + 1)

    @property
    def exact(self) -> bool:
        """Whether ``marginals`` and ``expected_loss`` are exact for the law that ``act`` draws from."""
        return True

    @property
    def scale_free(self) -> bool:
        """Whether it would play the same if all losses were multiplied by one positive number."""
        return False

    @abstractmethod
    def act(self, available: ArrayLike | None = None) -> Ints:
        """Draw this round's play. Each call is a new draw from the same law.

        Args:
            available: ``(M, N)`` booleans: which actions may be played at each task in this round. The draw is then
                from the law given that only those are played. By default all may.

        Returns:
            A legal vector of ``(M,)`` action indices.

        Raises:
            NoLegalVectorError: if the available actions leave no legal vector.
        """

    @abstractmethod
    def update(self, losses: Any, available: ArrayLike | None = None) -> None:
        """End the round. After Ctrl-C the forecaster is as before or as after it; a refusal changes nothing.

        Args:
            losses: ``(M, N)`` in [0, 1]: what each action lost at each task.
            available: as in ``act``. The loss of an absent action is not read, and may be NaN: it is charged the
                forecaster's own expected loss at that task. ``bound`` is then None for good: see ``why_no_bound``.
        """

    @abstractmethod
    def marginals(self, available: ArrayLike | None = None) -> Floats:
        """The marginals of the law that ``act`` draws from.

        Args:
            available: as in ``act``.

        Returns:
            ``(M, N)``: the chance that task j plays action k.
        """

    def expected_loss(self, losses: ArrayLike, available: ArrayLike | None = None) -> float:
        """The mean loss of ``act(available)`` in a round.

        Args:
            losses: the round's ``(M, N)`` losses.
            available: as in ``update``.
        """
        if available is None:
            return float((self.marginals() * self._read(losses)).sum())
        table, _, mask = self._read_available(losses, available)
        return float((self.marginals(mask) * table).sum())

    def loss(self, x: ArrayLike, losses: ArrayLike, available: ArrayLike | None = None) -> float:
        """What playing a vector costs in a round.

        Args:
            x: ``(M,)`` action indices.
            losses: the round's ``(M, N)`` losses.
            available: as in ``update``. A vector that plays an absent action is refused.
        """
        vector = self.space.checked_vectors(x)
        if available is None:
            return float(self.space.loss_unchecked(vector, self._read(losses)))
        table, _, mask = self._read_available(losses, available)
        if mask is not None and self.space.loss_unchecked(vector, (~mask).astype(np.float64)):
            raise ValueError(f"x={vector.tolist()} plays an action that is not available; draw it by act(available)")
        return float(self.space.loss_unchecked(vector, table))

    def rescale(self, factor: float) -> None:
        """Go on as if every loss so far had been multiplied by ``factor``, to make room in [0, 1] for larger ones.

        Args:
            factor: in (0, 1]. The forecaster must be ``scale_free``.
        """
        factor = checks.real("factor", factor, 0, 1, above=True)
        if not self.scale_free:
            raise ValueError(f"{self!r} would have played otherwise on other losses; use a rate that tunes itself")
        vars(self).update(self._rescaled(factor))

    def _rescaled(self, factor: float) -> dict[str, Any]:
        """The attributes that ``rescale`` changes."""
        return {}

    def with_new_action(self, value: float | None = None) -> Self:
        """A copy of the forecaster with one more action, the last. Its ``bound`` is None if a round has been played.

        At each task, the new action starts with the mean cumulative loss of what the forecaster now plays there. The
        next data frame fixes the actions' labels anew, so give it the old columns in their order, and then the new one.

        Args:
            value: of the new action, above all the others. By default the last value plus 1.
        """
        values, constraint = self.space.actions, self.space.constraint
        if constraint and any(isinstance(part, Budget) and part.costs is not None for part in constraint.parts):
            raise ValueError(f"{constraint!r} has no cost for a new action; start a new forecaster")
        value = values[-1] + 1 if value is None else checks.real("value", value, values[-1], above=True)
        space = ActionSpace(self.space.n_tasks, np.append(values, value), constraint)
        other = copy.copy(self)
        vars(other).update(
            self._with_action_added(space),
            space=space,
            why_no_bound=self.why_no_bound or (_NEW_ACTION if self.rounds else None),
            _labels=Labels(self._labels.tasks),
            _rng=copy.deepcopy(self._rng),
            _metadata=copy.deepcopy(self.metadata),
        )
        return other

    def _with_action_added(self, space: ActionSpace) -> dict[str, Any]:
        """The attributes that change on ``space``, which has one more action."""
        raise ValueError(f"{type(self).__name__} cannot take a new action during a game; Hedge and FixedShare can")

    def _with_new_column(self, cumulative: Floats) -> Floats:
        """``(..., M, N + 1)`` cumulative losses, with those that a new action starts from."""
        return np.concatenate([cumulative, availability.mean_played_loss(cumulative, self.marginals())], axis=-1)

    def bound(self, delta: float | None = None) -> float | None:
        """A bound on the regret of the rounds played so far, or None if none is proved.

        Args:
            delta: None for a bound in expectation, or the chance with which the bound may fail.
        """
        return None

    def comparator(self, losses: ArrayLike) -> Comparator:
        """The best in hindsight, for this forecaster's kind of regret.

        Args:
            losses: a game's ``(n, M, N)`` losses.

        Returns:
            A :class:`Comparator` whose ``play`` is ``(M,)``.
        """
        return best_vector(self.space, self.space.checked_history(losses, self._labels))

    def _record(self) -> dict[str, Any]:
        record = super()._record()
        if self._labels != NO_LABELS:
            record["labels"] = self._labels._asdict()
        if self.why_no_bound or self._drew_among_available:
            record["unbounded"] = {"why": self.why_no_bound, "drew_among_available": self._drew_among_available}
        return record

    def _restore(self, record: dict[str, Any]) -> None:
        super()._restore(record)
        if "labels" in record:
            self._labels = Labels(tuple(record["labels"]["tasks"]), tuple(record["labels"]["actions"]))
        if "unbounded" in record:
            self.why_no_bound = record["unbounded"]["why"]
            self._drew_among_available = record["unbounded"]["drew_among_available"]

    def save(self, path: PathLike) -> None:
        """Write the forecaster, with its generator, to one file. ``finite.load`` opens it.

        Args:
            path: the file. One that is already there is replaced whole, or not at all.
        """
        store.write(path, "finite", {**self._record(), "space": _space_record.record(self.space)})


class GibbsForecaster(Forecaster):
    """A forecaster that draws from one Gibbs law in each round. Whatever changes that law sets ``_law`` to None."""

    _law: Gibbs | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_law": None}

    @abstractmethod
    def _losses_and_rate(self) -> tuple[Floats, float]:
        """Those of this round's law."""

    @property
    def law(self) -> Gibbs:
        """The law that ``act`` draws from."""
        if self._law is None:
            self._law = Gibbs(self.space, *self._losses_and_rate(), self._labels)
        return self._law

    def _law_given(self, mask: Mask | None) -> Gibbs:
        return self.law if mask is None else availability.law_given(self.space, *self._losses_and_rate(), mask)

    def act(self, available: ArrayLike | None = None) -> Ints:
        return self._law_given(self._mask_of_draw(available)).sample(rng=self._rng)

    def marginals(self, available: ArrayLike | None = None) -> Floats:
        return self._law_given(self._mask(available)).marginals()
