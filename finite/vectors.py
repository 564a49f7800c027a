"""What a law or a forecaster needs to know about the legal vectors, whichever constraint gave them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finite import _copy
from finite._trellis.base import Trellis
from finite._trellis.graph import Graph
from finite.core import checks
from finite.core.jit import Floats, Ints
from finite.core.labels import NO_LABELS, Labels, check_stated_order


class Vectors(ABC):
    """The sizes of a set of legal vectors, its kernels, and checks of arguments against it.

    :class:`finite.ActionSpace` builds these from a constraint. Laws and forecasters check an argument once, with a
    ``checked_`` method, and from there on call the methods that check nothing.
    """

    #: M and N.
    n_tasks: int
    n_actions: int
    #: The index of the idle action under a Subset, else None.
    idle: int | None
    #: The graph whose paths are the legal vectors, with its kernels. They take :meth:`padded` losses.
    trellis: Trellis

    @property
    @abstractmethod
    def graph(self) -> Graph:
        """The same vectors as an explicit graph, which may be built only when asked for."""

    @property
    @abstractmethod
    def _orders_tasks(self) -> bool:
        """Whether the constraint would allow other plays if the tasks stood in another order."""

    @property
    @abstractmethod
    def _orders_actions(self) -> bool:
        """The same for the actions."""

    def checked_vectors(self, x: ArrayLike) -> Ints:
        """``x`` as one ``(M,)`` vector of action indices or ``(B, M)`` of them, legal or not."""
        vectors, width = checks.indices("x", x), self.trellis.width
        if vectors.ndim not in (1, 2) or vectors.shape[-1] != self.n_tasks:
            raise ValueError(f"x must hold one action for each of {self.n_tasks} tasks, got shape {vectors.shape}")
        if vectors.size and vectors.max() >= width:
            raise ValueError(f"x must hold action indices 0..{width - 1}, got {vectors.max()}")
        return vectors

    def checked_losses(self, losses: ArrayLike, finite: bool = True) -> Floats:
        """A private copy of any ``(M, N)`` losses, by default all finite."""
        table = _copy.if_large_and_finite(losses)
        if table is None:
            table = checks.floats("losses", losses, finite)
        if table.shape != (self.n_tasks, self.n_actions):
            raise ValueError(
                f"losses must have shape {(self.n_tasks, self.n_actions)} (tasks, actions), got {table.shape}"
            )
        return table

    def checked_round(self, losses: ArrayLike) -> Floats:
        """A private copy of one round's ``(M, N)`` losses, which lie in [0, 1] up to rounding."""
        return checks.in_unit_interval("losses", self.checked_losses(losses), slack=checks.rounding_of(losses))

    def aligned(self, given: Any, table: Floats, known: Labels = NO_LABELS) -> tuple[Floats, Labels]:
        """The checked ``table`` of the losses ``given``, in the order of the ``known`` labels; and the labels after."""
        table, labels = known.aligned(given, table)
        if labels.tasks != known.tasks and self._orders_tasks:
            check_stated_order(given.index, "rows", "losses.sort_index()")
        if labels.actions != known.actions and self._orders_actions:
            check_stated_order(given.columns, "columns", "losses.sort_index(axis=1)")
        return table, labels

    def read(self, losses: ArrayLike, known: Labels = NO_LABELS) -> Floats:
        """A private copy of any finite ``(M, N)`` losses, in the order of the ``known`` labels."""
        table, _ = self.aligned(losses, self.checked_losses(losses), known)
        return table

    def checked_history(self, losses: ArrayLike, labels: Labels = NO_LABELS) -> Floats:
        """A private copy of a game's ``(n, M, N)`` losses. Labelled rounds are aligned, from ``labels`` on."""
        history = checks.floats("losses", losses)
        if history.shape[1:] != (self.n_tasks, self.n_actions) or not len(history):
            raise ValueError(
                f"losses must have shape (n, {self.n_tasks}, {self.n_actions}): at least one round, then tasks and "
                f"actions; got {history.shape}"
            )
        if isinstance(losses, Sequence):
            for t, given in enumerate(losses):
                history[t], labels = self.aligned(given, history[t], labels)
        return history

    def padded(self, losses: Floats) -> Floats:
        """With a column of zeros for the idle action, if there is one."""
        return losses if self.idle is None else np.concatenate([losses, np.zeros((*losses.shape[:-1], 1))], axis=-1)

    def loss_unchecked(self, x: Ints, losses: Floats) -> Any:
        """The total loss along ``x``, or each row of it, for arguments that are already checked."""
        total = self.padded(losses)[np.arange(self.n_tasks), x].sum(axis=-1)
        return float(total) if x.ndim == 1 else total

    def round_losses(self, vectors: Ints, history: Floats) -> Floats:
        """The loss of ``vectors[t]`` under ``history[t]``, for each t."""
        return np.take_along_axis(self.padded(history), vectors[:, :, None], axis=2).sum(axis=(1, 2))

    def best_unchecked(self, losses: Floats) -> tuple[Ints, float]:
        """A legal vector of least loss, and that loss, for losses that are already checked."""
        x = self.trellis.best(self.padded(losses))
        loss = self.loss_unchecked(x, losses)
        if not math.isfinite(loss):
            raise ValueError("the losses of the best vector add up to more than float64 holds; scale them down")
        return x, loss
