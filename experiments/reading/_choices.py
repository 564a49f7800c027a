"""The options of ``read_losses`` that tables and arrays share, and the scaling that they ask for."""

from dataclasses import dataclass, field

import numpy as np

from experiments.reading import _order, _outliers, _scaling
from experiments.reading._context import Context
from finite.core.jit import Floats


@dataclass
class Choices:
    """The options of ``read_losses`` that bear on assembling, once checked."""

    rescale: bool = False
    scale: _scaling.Range | None = None
    duplicates: str | None = None
    equal_widths: bool = False
    orders: dict[str, _order.Stated | None] = field(default_factory=dict)  # by role


def scaled(
    values: Floats,
    choices: Choices,
    where: _scaling.WhereCell,
    context: Context,
    single_precision: bool,
    other_mend: str = "",
) -> _scaling.Scaled:
    if choices.scale:
        return _scaling.to_range(values, choices.scale, where, context)
    if not choices.rescale:
        return _scaling.as_they_are(values, where, single_precision, other_mend)
    losses = _scaling.to_own_range(values, where, context)
    _outliers.say_wild(np.fmax.reduce(np.abs(values), axis=1), values, values, where, context)
    return losses
