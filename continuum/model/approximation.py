"""A function of the task as a piecewise-constant loss.

Start from equal pieces, and replace the function on each by its mean over a few probes. How far the probes stray from
that mean estimates the error. Halve the pieces with the largest errors, and go on until their sum is small enough.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from continuum.model.labels import Labels, action_labels
from finite.core import checks
from finite.core.jit import Floats

_FIRST_PIECES = 1024
_MAX_VALUES = 10_000_000
_MARGIN = 0.8  # nine probes can underrate the error of a piece with a jump
_PROBES = np.clip(np.linspace(0, 1, 9), 1e-9, 1 - 1e-9)  # inside the piece: a jump on its edge is no error
_WEIGHTS = np.array([1, *[2] * 7, 1]) / 16


class Approximation(NamedTuple):
    breaks: Floats  # (P + 1,)
    values: Floats  # (P, N)
    error: float  # estimated
    rounding: float  # how far a value may be off, at the function's own precision
    labels: Labels | None


class _Pieces(NamedTuple):
    """Pieces in any order."""

    start: Floats  # (P,)
    width: Floats  # (P,)
    values: Floats  # (P, N): each action's mean
    errors: Floats  # (P,): the integral over the piece of the largest deviation of any action


def _probes(start: Floats, width: Floats) -> Floats:
    return (start[:, None] + width[:, None] * _PROBES).ravel()


def _fit(at_probes: ArrayLike, n_actions: int, start: Floats, width: Floats) -> _Pieces:
    probed = checks.floats("psi(g)", at_probes)
    shape = len(start) * len(_PROBES), n_actions
    if probed.shape != shape:
        raise ValueError(f"psi(g) must have shape (len(g), n_actions) = {shape}, got {probed.shape}")
    probed = probed.reshape(len(start), len(_PROBES), n_actions)
    mean = np.clip(_WEIGHTS @ probed, probed.min(axis=1), probed.max(axis=1))
    deviation = np.abs(probed - mean[:, None]).max(axis=2)
    return _Pieces(start, width, mean, width * (deviation @ _WEIGHTS))


def approximate(psi: Callable[[Floats], ArrayLike], n_actions: int, tol: float) -> Approximation:
    """``psi``, on pieces so fine that the estimated error is under ``tol``."""
    start, width = np.arange(_FIRST_PIECES) / _FIRST_PIECES, np.full(_FIRST_PIECES, 1 / _FIRST_PIECES)
    first_answer = psi(_probes(start, width))
    pieces = _fit(first_answer, n_actions, start, width)
    while pieces.errors.sum() > _MARGIN * tol:
        halve = (pieces.errors >= pieces.errors.mean() / 2) & (pieces.width > 2.0**-50)
        if not halve.any() or pieces.values.size + np.count_nonzero(halve) * n_actions > _MAX_VALUES:
            raise checks.SizeLimitError(
                f"psi still has an error of {pieces.errors.sum():.2g} with {len(pieces.start):,} pieces "
                f"({checks.describe_bytes(pieces.values.nbytes)}), and they cannot be halved further; raise tol={tol!r}"
            )
        start, half = pieces.start[halve], pieces.width[halve] / 2
        start, width = np.append(start, start + half), np.append(half, half)
        halves = _fit(psi(_probes(start, width)), n_actions, start, width)
        pieces = _Pieces(*(np.concatenate([old[~halve], new]) for old, new in zip(pieces, halves)))
    order = np.argsort(pieces.start)
    start, values = pieces.start[order], pieces.values[order]
    changes = np.append(True, (values[1:] != values[:-1]).any(axis=1))  # equal neighbours become one piece
    breaks, error = np.append(start[changes], 1.0), float(pieces.errors.sum())
    return Approximation(breaks, values[changes], error, checks.rounding_of(first_answer), action_labels(first_answer))
