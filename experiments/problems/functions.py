"""Losses that are known only by evaluation: two whose integrals we know, and a user's ``file.py:name``."""

from typing import Any

import numpy as np

import continuum
from finite.core.jit import Floats

_FREQUENCIES, _PHASES = np.array([1, 2, 3]), np.array([0, 0.3, 0.6])
_PERIODS = 65536
_REFERENCE_PIECES = 2048


def sines(tasks: Floats) -> Floats:
    """``(P, 3)``: a sine of another frequency for each action."""
    return 0.5 + 0.5 * np.sin(2 * np.pi * (_FREQUENCIES * tasks[:, None] + _PHASES))


def pulses(tasks: Floats) -> Floats:
    """``(P, 3)`` of 0 and 1. In each of many short periods, the share of ones is :func:`sines` at its middle."""
    period, phase = np.divmod(_PERIODS * tasks, 1)
    return ((phase[:, None] + np.arange(3) / 3) % 1 < sines((period + 0.5) / _PERIODS)).astype(np.float64)


def mean_sines() -> continuum.PiecewiseConstant:
    """The exact means of :func:`sines` on short pieces.

    For each shift, a step function's loss is within 1e-6 of that under the sines, and 1e-5 of that under the pulses.
    """
    edges = np.linspace(0, 1, _REFERENCE_PIECES + 1)[:, None]
    integrals = edges / 2 - np.cos(2 * np.pi * (_FREQUENCIES * edges + _PHASES)) / (4 * np.pi * _FREQUENCIES)
    return continuum.PiecewiseConstant(edges[:, 0], np.diff(integrals, axis=0) * _REFERENCE_PIECES)


def as_loss(given: Any, name: str, n_actions: int | None) -> continuum.Loss:
    """A user's loss or function. Without ``n_actions``, the function is asked for them."""
    if isinstance(given, continuum.Loss):
        return given
    if not callable(given):
        raise ValueError(f"{name} must be a function of the tasks, a loss or a Problem, got {type(given).__name__}")
    if n_actions is None:
        try:
            _, n_actions = np.shape(given(np.array([0.3, 0.7])))
        except Exception as error:
            raise ValueError(
                f"{name} must map (P,) tasks to (P, N) losses, but failed on two tasks ({error}); if it takes "
                f'(tasks, action), give the number of actions, as in "{name}(actions=3)"'
            ) from error
    return continuum.FunctionLoss(given, n_actions).in_unit_interval()
