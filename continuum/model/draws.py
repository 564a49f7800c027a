"""What every sampler returns, and what it raises when it gives up."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from continuum.model.step import StepFunction, checked_steps, unit_points
from finite.core import checks
from finite.core.jit import Floats, Ints, lean_kernel


class SamplingError(ValueError, RuntimeError):
    """A sampler gave up on this law."""


class NoTableError(ValueError):
    """The law has no table, so what was asked of it has no exact answer."""


class IllegalDrawError(ValueError):
    """A step function breaks the constraint of the law that it should follow."""


def _checked_weights(weights: ArrayLike, size: int) -> Floats:
    """A private copy of ``weights`` that adds up to 1."""
    values = checks.floats("weights", weights)
    if values.shape != (size,):
        raise ValueError(f"weights must have shape ({size},), one for each draw, got {values.shape}")
    if size == 0:
        return values
    usable = np.isfinite(values) & (values >= 0)
    if not usable.all():
        first = int(np.argmin(usable))
        raise ValueError(
            f"weights must be finite and not negative, got {values[first]} for draw {first}; "
            "for logarithms, pass np.exp(log_weights - log_weights.max())"
        )
    if values.max() == 0:
        raise ValueError("weights are all 0; at least one draw needs a positive weight")
    scaled = values / values.max()  # so that the sum cannot overflow
    return scaled / scaled.sum()


class Draws:
    """A batch of step functions: independent draws, or with ``weights`` one weighted population.

    Args:
        shifts: ``(size, m)``, each row sorted. Unused shifts sit at 1.
        actions: ``(size, m + 1)``. Unused shifts repeat the last action.
        log_normalizers: ``(size,)``, each draw's estimate of log W, or None.
        diagnostics: How the sampler did, by name.
        weights: ``(size,)``, not negative, or None for equal weights. They are scaled to add up to 1.
    """

    weights: Floats | None = None  # also for Draws that were pickled without any

    def __init__(
        self,
        shifts: ArrayLike,
        actions: ArrayLike,
        log_normalizers: ArrayLike | None = None,
        diagnostics: Mapping[str, Any] | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        self.shifts, self.actions = checked_steps(shifts, actions, 2)
        self.log_normalizers = None if log_normalizers is None else checks.floats("log_normalizers", log_normalizers)
        if self.log_normalizers is not None and self.log_normalizers.shape != (len(self),):
            raise ValueError(f"log_normalizers must have shape ({len(self)},), got {self.log_normalizers.shape}")
        self.diagnostics = dict(diagnostics or {})
        self.weights = None if weights is None else _checked_weights(weights, len(self))

    @classmethod
    def unchecked(
        cls,
        shifts: Floats,
        actions: Ints,
        log_normalizers: Floats | None,
        *,
        weights: Floats | None = None,
        **diagnostics: Any,
    ) -> Self:
        """Draws that take over these arrays as they are, for a sampler whose kernel has filled them.

        Args:
            shifts: ``(size, m)`` float64, each row sorted.
            actions: ``(size, m + 1)`` int64.
            log_normalizers: ``(size,)``, or None.
            weights: ``(size,)``, already adding up to 1, or None.
            **diagnostics: How the sampler did, by name.

        Returns:
            Draws that share these arrays.
        """
        draws = cls.__new__(cls)
        draws.shifts, draws.actions = shifts, actions
        draws.log_normalizers, draws.diagnostics = log_normalizers, diagnostics
        draws.weights = weights
        return draws

    def __repr__(self) -> str:
        sizes = f"size={len(self)}, max_shifts={self.shifts.shape[1]}"
        weighted = "" if self.weights is None else ", weighted"
        return f"Draws({sizes}{weighted}, diagnostics={list(self.diagnostics)})"

    def __len__(self) -> int:
        return len(self.actions)

    def __getitem__(self, index: Any) -> Any:
        """A StepFunction; or for a slice or an array of indices, those Draws without the batch's diagnostics.

        The weights of those Draws are scaled to add up to 1 again.
        """
        if self.actions[index].ndim == 2:
            estimates = None if self.log_normalizers is None else self.log_normalizers[index]
            weights = None if self.weights is None else self.weights[index]
            return Draws(self.shifts[index], self.actions[index], estimates, weights=weights)
        shifts, actions = np.array(self.shifts[index], np.float64), np.array(self.actions[index], np.int64)
        return StepFunction.unchecked(shifts, actions) if actions.ndim == 1 else StepFunction(shifts, actions)

    def __iter__(self) -> Iterator[StepFunction]:
        return (self[i] for i in range(len(self)))

    def at(self, points: ArrayLike) -> Ints:
        """The action of each draw at each task.

        Args:
            points: Tasks in [0, 1].

        Returns:
            ``(size, len(points))``.
        """
        g = np.ravel(unit_points("points", points))
        segment = np.zeros((len(self), len(g)), dtype=np.int64)
        for times in self.shifts.T:
            segment += times[:, None] <= g
        return np.take_along_axis(self.actions, segment, axis=1)

    def count_shifts(self) -> Ints:
        """``(size,)``: how many times each draw's action really changes."""
        return np.count_nonzero(self.simplified().shifts < 1, axis=1)

    def simplified(self) -> "Draws":
        """The same step functions in arrays of the same shape, with each shift that changes nothing moved to 1."""
        shifts, actions = kernel_arrays(self)
        _simplify(shifts, actions)
        simple = Draws.unchecked(shifts, actions, self.log_normalizers, weights=self.weights)
        simple.diagnostics = dict(self.diagnostics)
        return simple


@lean_kernel
def _simplify(shifts: Floats, actions: Ints) -> None:
    size, m = shifts.shape
    for i in range(size):
        runs, start = 0, 0.0
        for j in range(m + 1):
            end = shifts[i, j] if j < m else 1.0
            if end > start and (runs == 0 or actions[i, j] != actions[i, runs - 1]):
                actions[i, runs] = actions[i, j]
                if runs:
                    shifts[i, runs - 1] = start
                runs += 1
            start = end
        for j in range(max(runs, 1), m + 1):
            shifts[i, j - 1], actions[i, j] = 1.0, actions[i, j - 1]


def kernel_arrays(draws: Draws) -> tuple[Floats, Ints]:
    """Copies of the draws' ``shifts`` and ``actions``, in the form that compiled kernels take."""
    shifts, actions = np.array(draws.shifts, np.float64, order="C"), np.array(draws.actions, np.int64, order="C")
    if actions.shape != (len(shifts), shifts.shape[1] + 1):  # kernels trust this
        checked_steps(shifts, actions, 2)
    return shifts, actions


def as_draws(draws: Draws | StepFunction, n_actions: int) -> Draws:
    """Draws that play only a law's actions."""
    if isinstance(draws, StepFunction):
        draws = Draws(draws.shifts[None], draws.actions[None])
    if not isinstance(draws, Draws):
        raise ValueError(f"draws must be Draws or a StepFunction, got {type(draws).__name__}")
    if len(draws) and draws.actions.max() >= n_actions:
        raise ValueError(f"draws play action {draws.actions.max()}, but the law has actions 0..{n_actions - 1}")
    return draws
