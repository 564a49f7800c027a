"""Bringing losses into [0, 1]."""

from typing import Any

import numpy as np

from experiments.reading._context import Context, Range, WhereCell
from experiments.table import LossTable, TableError, on_scale
from finite.core.jit import Floats

_ROUNDING = 1e-12
_SINGLE_ROUNDING = 2.5e-7  # two steps of a float32 above 1


def _first(bad: np.ndarray) -> tuple[int, int]:
    row, column = np.unravel_index(bad.argmax(), bad.shape)
    return int(row), int(column)


def _own_range(values: Floats, context: Context, from_zero: bool) -> Range:
    """The least loss and the largest, those of earlier files included."""
    earlier = context.earlier.scale
    low, high = earlier or (np.inf, -np.inf)
    low, high = float(np.nanmin(values, initial=low)), float(np.nanmax(values, initial=high))
    if from_zero:
        low = min(low, 0.0)
        high = high if high > low else low + 1.0
    if earlier != [low, high]:
        context.notices.append(f"Losses were rescaled: {low:g} counts as 0 and {high:g} as 1.")
    return low, high


def _say_clipped(values: Floats, low: float, high: float, where: WhereCell, context: Context) -> None:
    cut = np.nan_to_num(np.abs(values - np.clip(values, low, high)))
    if n_outside := np.count_nonzero(cut > _ROUNDING * (high - low)):
        cell = _first(cut == cut.max())
        context.notices.append(
            f"Forecasters learn from losses clipped to the scale {low:g} to {high:g}. Outside it are {n_outside:,} "
            f"of {np.isfinite(values).sum():,}. The farthest is {values[cell]:g} ({where(*cell)}). Only ctasks run "
            "reports them in full."
        )


def scale_of(
    values: Floats,
    where: WhereCell,
    context: Context,
    *,
    from_zero: bool = False,
    single_precision: bool = False,
    other_remedy: str = "",
) -> Range | None:
    """The losses that count as 0 and 1: the user's, or their own range. None if they are in [0, 1] as they are.

    NaN stands for a missing loss. With ``from_zero``, their own range starts at 0 unless one is negative.
    """
    if values.size and np.isnan(values).all():
        raise TableError("every loss is missing; check that the right columns are named")
    if np.isinf(values).any():
        cell = _first(np.isinf(values))
        raise TableError(f"{where(*cell)}: the loss {values[cell]} is outside [0, 1]; give a finite one")
    if context.scale or context.rescale:
        low, high = context.scale or _own_range(values, context, from_zero)
        if context.scale:
            _say_clipped(values, low, high, where, context)
        context.decisions.scale = [low, high]
        return low, high
    slack = _SINGLE_ROUNDING if single_precision else _ROUNDING
    if (outside := (values < -slack) | (values > 1 + slack)).any():
        cell = _first(outside)
        raise TableError(
            f"{where(*cell)}: the loss {values[cell]:.15g} is outside [0, 1]; pass --rescale to map the losses onto "
            f"it{other_remedy}"
        )
    return None


def scaled_table(losses: Floats, scale: Range | None, context: Context, **fields: Any) -> LossTable:
    """The table of these entries' losses, clipped and scaled. ``fields`` label and place the entries."""
    return LossTable(
        notices=tuple(dict.fromkeys(context.notices)),
        decisions=context.decisions,
        rescaled=scale,
        _values=on_scale(np.clip(losses, *scale), *scale) if scale else np.clip(losses, 0, 1),
        _unscaled=losses if scale else None,
        **fields,
    )
