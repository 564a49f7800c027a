"""The Gibbs law on legal vectors: exponential weights, exactly (the paper's sections 4 and 5).

The law gives each legal vector x a chance in proportion to ``exp(-eta * loss(x))``. There are too many vectors to
list, but that weight is a product with one factor for each task. So one pass over the tasks finds the total weight of
all ways to finish a vector, from every state of the constraint. With that table a draw picks one action after another,
each with its exact chance given those before.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from finite._trellis import recentred
from finite._trellis.recentred import Recentred
from finite._trellis.tabulated import Tabulated
from finite.core import checks, rounding
from finite.core.jit import Floats, Ints
from finite.core.labels import NO_LABELS, Labels
from finite.core.streams import RngLike, generator, seeds
from finite.vectors import Vectors

_CANCELLATION = 1e-3  # a log normaliser this much smaller than its terms has lost digits


class Gibbs:
    """The law proportional to ``exp(-eta * loss(x))`` on a space's legal vectors. Get one from ``space.gibbs``.

    Weights never underflow. But where eta times the losses is past 4.5e9 and vectors nearly tie, the last digit of a
    loss decides between them, and building the law gives a :class:`RoundingWarning`.

    Args:
        space: the legal vectors.
        losses: ``(M, N)`` checked losses, which the law keeps.
        eta: the rate, at least 0.
        labels: the names of the tasks and actions, by which ``expected_loss`` reads a data frame.
    """

    def __init__(self, space: Vectors, losses: Floats, eta: float, labels: Labels = NO_LABELS) -> None:
        self.space = space
        self.eta = eta
        self._labels = labels
        self._tabulated = Tabulated(space.trellis, space.padded(losses), eta)
        self._law: Tabulated | Recentred = self._tabulated
        if self._tabulated.energy > rounding.SAFE_ENERGY:
            self._guard_against_rounding()
        #: The log of the sum over legal x of ``exp(-eta * loss(x))``.
        self.log_normalizer = self._law.log_normalizer

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        if "_table" in attributes:  # pickled by the first release, whose tables had other layouts
            space = attributes["space"]
            losses = np.ascontiguousarray(attributes["_losses"][:, : space.n_actions])
            attributes = vars(Gibbs(space, losses, attributes["eta"]))
        vars(self).update(attributes)

    def _guard_against_rounding(self) -> None:
        """Warn if the law hangs on last digits, and where the graph allows, still be right for the losses as given."""
        is_sensitive = not self._tabulated.moved_by_rounding() <= rounding.TOLERANCE
        if is_sensitive:
            rounding.warn_of_rounding()
        cancelled = abs(self._tabulated.log_normalizer) < _CANCELLATION * self._tabulated.energy
        if is_sensitive or cancelled:
            self._law = self._recentred or self._tabulated

    @cached_property
    def _recentred(self) -> Recentred | None:
        if self.space.trellis.max_edges > recentred.MAX_EDGES:
            return None
        return Recentred(self.space.graph, self._tabulated.losses, self.eta)

    def __repr__(self) -> str:
        return f"Gibbs({self.space!r}, eta={self.eta:.6g}, log_normalizer={self.log_normalizer:.6g})"

    @cached_property
    def _marginals(self) -> Floats:
        return np.minimum(self._law.marginals()[:, : self.space.n_actions], 1.0)

    def marginals(self) -> Floats:
        """``(M, N)``: the chance that task j plays action k. Under a Subset a row sums to the chance of playing."""
        return self._marginals.copy()

    def pairwise_marginals(self) -> Floats:
        """``(M, N, M, N)``: the chance that task i plays action k and task j plays action l. Costs M N passes."""
        n_tasks, n = self._marginals.shape
        checks.fits(40 * (n_tasks * n) ** 2, "the pairwise marginals", "use fewer tasks or actions")
        tasks, actions = np.nonzero(self._marginals)
        given = self._law.marginals_given(tasks, actions)
        out = np.zeros((n_tasks, n, n_tasks, n))
        out[tasks, actions] = self._marginals[tasks, actions, None, None] * given[:, :, :n]
        return out

    def expected_loss(self, losses: ArrayLike) -> float:
        """The mean loss of a draw.

        Args:
            losses: any finite ``(M, N)`` losses, such as the next round's.
        """
        return float((self._marginals * self.space.read(losses, self._labels)).sum())

    def sample(self, size: int | None = None, rng: RngLike = None) -> Ints:
        """Independent exact draws.

        Args:
            size: how many, or None for a single one.
            rng: a seed, a NumPy generator or None.

        Returns:
            ``(size, M)`` action indices, or ``(M,)`` when ``size`` is None.
        """
        count = 1 if size is None else checks.whole("size", size)
        checks.fits(8 * count * self.space.n_tasks, f"{count:,} draws", "draw them in several batches")
        draws = self._law.draw(seeds(generator(rng), count))
        return draws[0] if size is None else draws

    def _law_for_log_probs(self) -> Tabulated | Recentred:
        """A log-probability is a difference of two energies, so it loses digits even where the law is decided."""
        if self._law is not self._tabulated or self._tabulated.forced_energy <= rounding.SAFE_ENERGY:
            return self._law
        if self._recentred is None:
            rounding.warn_of_rounding()
        return self._recentred or self._tabulated

    def log_prob(self, x: ArrayLike) -> Any:
        """The logarithm of the chance of drawing ``x``.

        Args:
            x: one ``(M,)`` vector of action indices, or ``(B, M)`` of them.

        Returns:
            A float, or ``(B,)``. It is -inf for an illegal vector.
        """
        vectors = self.space.checked_vectors(x)
        rows = np.atleast_2d(vectors)
        legal = self.space.trellis.contains(rows)
        logs = np.full(len(rows), -np.inf)
        logs[legal] = np.minimum(self._law_for_log_probs().log_probs(rows[legal]), 0.0)
        return float(logs[0]) if vectors.ndim == 1 else logs
