"""What every trellis offers, and the driver that the compiled ones share (the paper's section 5.3).

A trellis is a graph with a layer for each task, whose paths are the legal vectors. There are far too many paths to
list, but they share their ends: all that matters for the rest of a path is the node that it has reached.

One pass from the last task to the first tabulates, as wide numbers, the weight of every way to finish a vector. A draw
then walks from the first task to the last, and marginals flow the same way. Losses are ``(M, width)``, where the width
includes the idle action if there is one; an infinite loss forbids its action.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finite._trellis import recycling
from finite.core import checks
from finite.core.jit import Floats, Ints, Seeds, kernel
from finite.core.threads import spread

#: What a ``fill`` kernel returns: the two fields of a :class:`Table`.
Sums = tuple[float, float]


@dataclass(frozen=True)
class Table:
    """What :meth:`Trellis.fill` found. Each kind of trellis adds what its own draws and marginals need."""

    log_normalizer: float
    #: Each task's weights are taken relative to one of its losses. This is the sum of the sizes of those losses.
    reference_size: float


class Trellis(ABC):
    n_tasks: int
    width: int
    #: About how many nanoseconds one draw takes.
    draw_cost: float

    @property
    @abstractmethod
    def max_edges(self) -> int:
        """At least the number of edges that the same vectors would have as an explicit graph."""

    @abstractmethod
    def fill(self, losses: Floats, eta: float) -> Table:
        """Tabulate the Gibbs law of ``losses``."""

    @abstractmethod
    def marginals(self, table: Any) -> Floats:
        """``(M, width)``."""

    @abstractmethod
    def draw(self, table: Any, seeds: Seeds) -> Ints:
        """``(len(seeds), M)``."""

    @abstractmethod
    def batch(self, losses: Floats, eta: float, marginals: bool) -> tuple[Floats, Floats]:
        """Log normalisers of ``(B, M, width)`` losses and, if asked, their marginals."""

    @abstractmethod
    def best(self, losses: Floats) -> Ints:
        """A legal vector of least loss."""

    @abstractmethod
    def count(self) -> int:
        """The number of legal vectors."""

    @abstractmethod
    def contains(self, vectors: Ints) -> NDArray[np.bool_]:
        """Which rows of ``(B, M)`` in-range indices are legal."""

    def usable(self, losses: Floats) -> Floats:
        """``(..., M, width)`` losses, infinite wherever no legal vector takes that action at that task.

        Each task's losses are compared with its least. One that is very low and unusable would cost the others digits.
        """
        return losses

    def best_of_each(self, losses: Floats) -> Ints:
        """``(B, M)`` best vectors of ``(B, M, width)`` losses."""
        return np.array([self.best(table) for table in losses])

    def log_count(self) -> float:
        """The logarithm of the number of legal vectors."""
        size = self.n_tasks * self.width
        checks.fits(8 * size, f"a table of {size:,} losses", "use fewer tasks or actions")
        return self.fill(np.zeros((self.n_tasks, self.width)), 0.0).log_normalizer


@dataclass(frozen=True)
class Kernels:
    """The compiled passes of one kind of trellis. Each takes the trellis's layout first, and returns no array."""

    fill: Callable[..., Sums]
    #: Computes the marginals.
    flow: Callable[..., None]
    draw: Callable[..., None]
    batch: Callable[..., None]
    best: Callable[..., None]


def batched(fill: Callable[..., Sums], flow: Callable[..., None]) -> Callable[..., None]:
    """The kernel that runs ``fill`` on each of many losses in one table's memory, and ``flow`` if ``out`` has room."""

    @kernel
    def batch(
        layout: Any, losses: Floats, eta: float, mant: Floats, expo: Floats, notes: Floats, logs: Floats, out: Floats
    ) -> None:
        for i in range(len(losses)):
            logs[i], _ = fill(layout, losses[i], eta, mant, expo, notes)
            if out.size:
                flow(layout, losses[i], eta, mant, expo, notes, out[i])

    return batch


@dataclass(frozen=True)
class Filled(Table):
    """The weight of every way to finish a vector, as the wide numbers ``mant * 2**expo``."""

    losses: Floats
    eta: float
    mant: Floats
    expo: Floats
    #: What the kind of trellis notes about each row, such as its total.
    notes: Floats


class Compiled(Trellis):
    """A trellis whose passes are kernels. It allocates for them, and spreads batches over threads."""

    kernels: Kernels
    layout: Any
    #: Of ``mant`` and of ``expo``.
    shape: tuple[int, ...]
    notes_shape: tuple[int, ...] = (0,)
    #: About how many terms one pass adds up.
    n_terms: int

    def _check_size(self, planes: int) -> None:
        size = math.prod(self.shape)
        needed = 8 * (planes * size + math.prod(self.notes_shape))
        if needed > checks.MAX_BYTES:  # every round comes here, and need not build the message
            checks.fits(needed, f"a table of {size:,} states", "use fewer tasks or actions, or a tighter constraint")

    def _empty_table(self) -> tuple[Floats, Floats, Floats]:
        self._check_size(planes=2)
        mant, expo = recycling.empty(self, (2, *self.shape))
        return mant, expo, np.empty(self.notes_shape)

    def _arguments(self, table: Filled) -> tuple[Any, ...]:
        return self.layout, table.losses, table.eta, table.mant, table.expo, table.notes

    def fill(self, losses: Floats, eta: float) -> Filled:
        losses = self.usable(losses)
        mant, expo, notes = self._empty_table()
        log_normalizer, reference_size = self.kernels.fill(self.layout, losses, eta, mant, expo, notes)
        return Filled(log_normalizer, reference_size, losses, eta, mant, expo, notes)

    def marginals(self, table: Filled) -> Floats:
        out = np.zeros((self.n_tasks, self.width))
        self.kernels.flow(*self._arguments(table), out)
        return out

    def draw(self, table: Filled, seeds: Seeds) -> Ints:
        out = np.empty((len(seeds), self.n_tasks), dtype=np.int64)
        arguments = self._arguments(table)
        spread(lambda part: self.kernels.draw(*arguments, seeds[part], out[part]), len(seeds), self.draw_cost)
        return out

    def batch(self, losses: Floats, eta: float, marginals: bool) -> tuple[Floats, Floats]:
        losses = self.usable(losses)
        log_normalizers = np.empty(len(losses))
        out = np.zeros(losses.shape if marginals else (len(losses), 0, 0))

        def work(part: slice) -> None:
            mant, expo, notes = self._empty_table()
            self.kernels.batch(self.layout, losses[part], eta, mant, expo, notes, log_normalizers[part], out[part])

        spread(work, len(losses), (10 if marginals else 4) * self.n_terms)
        return log_normalizers, out

    def best(self, losses: Floats) -> Ints:
        return self.best_of_each(losses[None])[0]

    def best_of_each(self, losses: Floats) -> Ints:
        self._check_size(planes=1)
        losses = self.usable(losses)
        value = np.empty(self.shape)
        out = np.empty((len(losses), self.n_tasks), dtype=np.int64)
        for i in range(len(losses)):
            self.kernels.best(self.layout, losses[i], value, out[i])
        return out
