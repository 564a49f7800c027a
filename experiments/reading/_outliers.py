"""Noticing an outlier, such as a code of -9999 for a missing value."""

import numpy as np

from experiments.reading._context import Context, WhereCell
from experiments.reading._loss_functions import LossFunction
from experiments.reading.time_series._series import Series
from finite.core.jit import Floats

_TIMES_THE_USUAL = 20
_TIMES_THE_NEXT = 4  # so that the tail of an ordinary distribution has no outlier


def _least_outlier(sizes: Floats, context: Context) -> float:
    """The least size that lies far above both the usual one and the next below it; infinite if none does."""
    sizes = np.sort(sizes[sizes > 0])
    if not len(sizes):
        return np.inf
    median = float(sizes[(len(sizes) - 1) // 2])
    usual = context.earlier.usual_size or median
    sizes = np.append(usual, sizes[sizes > usual])
    is_outlier = (sizes[1:] / _TIMES_THE_USUAL >= usual) & (sizes[1:] / _TIMES_THE_NEXT >= sizes[:-1])
    context.decisions.usual_size = usual if is_outlier.any() else max(usual, median)
    return sizes[1:][is_outlier].min(initial=np.inf)


def _usual_scale(usual_losses: Floats, context: Context) -> str:
    """For the option ``scale``. A saved forecaster accepts none but its own."""
    low, high = context.earlier.scale or (0.0, 1.0)
    if not context.earlier.scale and np.isfinite(usual_losses).any():
        low, high = float(np.nanmin(usual_losses)), float(np.nanmax(usual_losses))
        low = 0.0 if low >= 0 and (low <= high / 2 or low == high) else low
    return f"{low:g},{high:g}" if low else f"{high:g}"


def _say_outliers(sizes: Floats, cells: Floats, losses: Floats, where: WhereCell, context: Context) -> None:
    """Give notice of rows whose ``sizes`` are outliers. ``cells`` has each row's numbers, and ``losses`` its losses."""
    outliers = sizes >= _least_outlier(sizes[np.isfinite(sizes)], context)
    if not outliers.any():
        return
    row, usual = int(outliers.argmax()), ~outliers & np.isfinite(sizes)
    middle = np.nanmedian(cells[usual] if usual.any() else cells[row])
    column = int(np.nanargmax(np.abs(cells[row] - middle)))
    value = f"{cells[row, column]:.15g}"
    others = f" The same goes for {outliers.sum() - 1:,} more of the rows." if outliers.sum() > 1 else ""
    scale = "the fixed scale" if context.scale else f"--scale={_usual_scale(losses[usual], context)}"
    context.notices.append(
        f"The value {value} ({where(row, column)}) is far from the rest.{others} A loss that dwarfs the others can all "
        f"but stop the learning at every task. If it stands for a missing value, pass {context.missing_flag(value)}. "
        f"If it is real, {scale} limits what is learned from it."
    )


def check_losses(values: Floats, where: WhereCell, context: Context) -> None:
    """For a table of losses that sets its own scale. A row's size is its distance from the median loss."""
    if context.rescale and not context.scale:
        low, high = context.earlier.scale or (-np.inf, np.inf)  # most of a later file may be outliers
        middle = np.clip(np.nanquantile(values, 0.5, method="lower"), low, high)
        _say_outliers(np.fmax.reduce(np.abs(values - middle), axis=1), values, values, where, context)


def check_observations(series: Series, forecasts: Floats, losses: Floats, loss: LossFunction, context: Context) -> None:
    """A row's size is the spread of its numbers, which tomorrow's rows have too; or its loss, if that can differ."""

    def where(row: int, column: int) -> str:
        return f"{series.rows.where(row)}, under {series.names[column]!r}"

    if loss.name == "percentage" or loss.slope is None:
        sizes = np.fmax.reduce(np.abs(losses), axis=1)
    else:
        largest, least = (f(series.observed, f.reduce(forecasts, axis=1)) for f in (np.fmax, np.fmin))
        sizes = loss.apply(least, largest) if loss.name == "squared" else largest - least
    _say_outliers(sizes, np.column_stack([series.observed, series.forecasts]), losses, where, context)
